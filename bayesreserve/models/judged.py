"""How an actuary's judgement acts on a model, and in which order.

Past inflation is taken out of the triangle, and the model is fitted without the excluded cells. It
is simulated as it was fitted, with any prior loss ratio. Its scenarios are then shifted to the
selected factors. Any case reserves that are open at the last column are paid, unless a tail
replaces them; the tail is added; and future inflation is put in.
"""

from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, fields, replace
from inspect import get_annotations
from typing import ClassVar

import numpy as np
import xarray as xr

from bayesreserve.classical.mack_errors import MackSteps
from bayesreserve.errors import InputError
from bayesreserve.judgement import recentring
from bayesreserve.judgement.inflation import (
    Inflation,
    case_reserve_deflators,
    double_count_warnings,
    future_prices,
    in_todays_prices,
    inflated,
    inflation_notice,
    price_uplift,
)
from bayesreserve.judgement.loss_ratio import (
    LossRatio,
    PriorUltimates,
    loss_ratio_notice,
    premium_warnings,
    prior_ultimates,
)
from bayesreserve.judgement.options import EXCLUSIONS, JudgementOptions, given_judgement
from bayesreserve.judgement.selected import (
    selection_notices,
    selection_warnings,
    shifts,
    step_weights,
)
from bayesreserve.judgement.tail import (
    Tail,
    adds_nothing,
    check_measure,
    curve_warnings,
    large_tail_warnings,
    sample_tail_after,
    tail_factors,
    tail_notice,
    tail_shares,
    with_growth,
)
from bayesreserve.models.base import (
    CONSTANT,
    Cells,
    Model,
    NextDiagonal,
    Posterior,
    flattened,
    picked,
)
from bayesreserve.models.inputs import empty_origin_notices, empty_origin_warnings, is_empty
from bayesreserve.models.sampling.gamma import gamma_draws
from bayesreserve.runtime.arrays import BoolArray, Draws, FloatArray, IntArray
from bayesreserve.runtime.seeds import stream, stream_for
from bayesreserve.triangle import Triangle, has_business

_PACKAGE = "bayesreserve."
_OPTIONS = [option.name for option in fields(JudgementOptions)]
# The model's mean is measured this well before it is moved.
_CELLS_TO_MEASURE, _SCENARIOS_TO_MEASURE = 20_000_000, (4000, 200_000)


@dataclass(frozen=True, kw_only=True, repr=False)
class JudgedModel(JudgementOptions):
    """A model that takes judgement.

    Its ``sample`` fits ``_in_todays_prices`` without the ``_excluded`` cells, and hands the
    posterior to ``_with_judgement``. In place of ``simulate`` and ``replicate`` it writes
    ``_project`` and ``_replicate``, which see the triangle and the factors as they were fitted.
    """

    name: ClassVar[str]
    _refuses: ClassVar[Mapping[str, str]] = {}  # options with no meaning here, and why
    _always_recorded: ClassVar[Collection[str]] = ()  # in the settings, though they are not given

    def __post_init__(self) -> None:
        unset = {name: getattr(JudgementOptions, name) for name in self._redefined}
        theirs = {name: x for name in unset if (x := getattr(self, name)) is not unset[name]}
        vars(self).update(unset)
        super().__post_init__()
        vars(self).update({n: theirs.get(n, getattr(type(self), n, None)) for n in unset})
        for option in given_judgement(self).keys() & self._refuses.keys():
            raise InputError(
                f"{option}: this has no meaning for the {self.name} model, which "
                f"{self._refuses[option]}. The hierarchical, mack and odp models take it."
            )

    def __repr__(self) -> str:
        unset = self._unset
        shown = (f"{f.name}={getattr(self, f.name)!r}" for f in fields(self) if f.name not in unset)
        return f"{type(self).__qualname__}({', '.join(shown)})"

    def simulate(
        self, triangle: Triangle, draws: Draws, rng: np.random.Generator, *, process_risk: bool
    ) -> list[Cells]:
        """Complete the triangle once for each draw, with the judgement that is given.

        Parameters
        ----------
        triangle, draws, rng, process_risk
            As in ``Model.simulate``.

        Returns
        -------
        list of Cells
            An entry for the triangle's measure, and one for the other measure if that is modelled
            too. Columns beyond the triangle's last hold any tail.
        """
        real = self._in_todays_prices(triangle)
        if not self._moves_the_future:
            unjudged = self._prior_ultimates(real, draws, None)
            return self._project(real, draws, unjudged, rng, process_risk=process_risk)
        # The lines of a composite share a generator, but not the errors of their judgement.
        line_rng = stream(int(rng.integers(2**63)), triangle.name)
        prior = self._prior_ultimates(real, draws, stream_for("parameter", rng, line_rng))
        measures = self._project(real, as_fitted(draws), prior, rng, process_risk=process_risk)
        projected = _of_measure(measures, triangle)
        amounts = self._recentred(real, projected, draws, line_rng)
        columns, tail = triangle.cumulative.shape[1], self._tail
        others = [cells for cells in measures if cells.measure != triangle.measure]
        gaps = (
            (others[0].cumulative - projected)[:, :columns] if others else projected[:0, :columns]
        )
        if pays_case_reserves := self._pays_case_reserves(real, draws):
            amounts = self._with_case_reserves_paid(real, amounts)
        elif tail:
            amounts = amounts[:, :columns]
        settled_by = amounts.shape[1]
        if tail:
            noise = line_rng if process_risk else None
            growth = self._tail_growth(real, amounts[:, -1], draws, prior, noise)
            amounts = with_growth(amounts, columns - 1, growth)
        gaps = _closing(gaps, settled_by if pays_case_reserves else amounts.shape[1], amounts)
        if isinstance(inflation := self._judgement.inflation, Inflation):
            shocks = stream_for("systemic", rng, line_rng)
            prices = future_prices(inflation, triangle, amounts.shape, shocks)
            amounts, gaps = inflated(triangle, amounts, prices), gaps * prices[: len(gaps)]
        return [
            replace(cells, cumulative=amounts)
            if cells.measure == triangle.measure
            else replace(
                cells,
                cumulative=with_known_amounts(amounts + gaps, getattr(triangle, cells.measure)),
            )
            for cells in measures
        ]

    def replicate(self, triangle: Triangle, draws: Draws, rng: np.random.Generator) -> FloatArray:
        """Draw each fitted increment afresh, for predictive checks.

        Parameters
        ----------
        triangle, draws, rng
            As in the notes of ``Model``.

        Returns
        -------
        numpy.ndarray
            Increments in the triangle's unit, of shape (origin, step, draw). Those that are not
            fitted are NaN.
        """
        real = self._in_todays_prices(triangle)
        moves = self._replicate(real, as_fitted(draws), rng) / self._uplift(triangle)[:, 1:, None]
        return np.where(self._excluded(real)[0][..., None], np.nan, moves)

    def _project(
        self,
        triangle: Triangle,
        draws: Draws,
        prior: PriorUltimates,
        rng: np.random.Generator,
        *,
        process_risk: bool,
    ) -> list[Cells]:
        raise NotImplementedError

    def _replicate(self, triangle: Triangle, draws: Draws, rng: np.random.Generator) -> FloatArray:
        raise NotImplementedError

    def _with_and_without_shared_change(
        self, triangle: Triangle, draws: xr.Dataset
    ) -> Iterator[xr.Dataset]:
        """Draws with the systemic change that lines share and without it, if the model has any."""
        return iter(())

    def _next_diagonal(self, triangle: Triangle, draws: xr.Dataset) -> NextDiagonal | None:
        """The way to draw it alone, if the model has one."""
        return None

    @property
    def _redefined(self) -> set[str]:
        """The options that a user's subclass has a meaning of its own for, as it may from 0.1.0."""
        theirs = [kind for kind in type(self).__mro__ if not kind.__module__.startswith(_PACKAGE)]
        declared = {name for kind in theirs for name in (*vars(kind), *get_annotations(kind))}
        return declared.intersection(_OPTIONS).difference(self._always_recorded)

    @property
    def _judgement(self) -> JudgementOptions:
        if not (redefined := self._redefined):
            return self
        return JudgementOptions(**{n: getattr(self, n) for n in _OPTIONS if n not in redefined})

    @property
    def _tail(self) -> Tail | None:
        return tail if isinstance(tail := self._judgement.tail, Tail) else None

    @property
    def _unset(self) -> set[str]:
        return set(_OPTIONS) - given_judgement(self).keys() - self._redefined

    def _excluded(self, triangle: Triangle) -> tuple[BoolArray, list[str]]:
        return JudgementOptions._excluded(self._judgement, triangle)

    def _excluded_increments(self, triangle: Triangle) -> BoolArray:
        return JudgementOptions._excluded_increments(self._judgement, triangle)

    def _doubts(self, triangle: Triangle, draws: xr.Dataset) -> list[str]:
        """Warnings of a model or of judgement that does not seem to suit this triangle."""
        selected, tail = self._judgement.selected, self._tail
        drawn = {name: draws[name].to_numpy() for name in ("tail", "tail_decay") if name in draws}
        return [
            *(
                empty_origin_warnings(triangle, self.name)
                if self._fills_empty_origins(draws)
                else ()
            ),
            *(selection_warnings(selected, triangle) if selected else ()),
            *self._premium_warnings(triangle),
            *self._inflation_warnings(),
            *(large_tail_warnings(tail, triangle) if tail else ()),
            *(curve_warnings(tail, drawn) if tail and len(drawn) == 2 else ()),
        ]

    def _fills_empty_origins(self, draws: xr.Dataset) -> bool:
        """Whether it forecasts payments for an origin with neither business nor claims."""
        return False

    def _inflation_warnings(self) -> list[str]:
        given = given_judgement(self)
        if not isinstance(inflation := given.get("inflation"), Inflation):
            return []
        has_factor = self._tail and self._tail.factor and not adds_nothing(self._tail)
        names = ("tail", "selected", "loss_ratio") if has_factor else ("selected", "loss_ratio")
        return double_count_warnings(inflation, [name for name in names if name in given])

    def _premium_warnings(self, triangle: Triangle) -> list[str]:
        return premium_warnings(triangle, self._loss_ratio_weights(triangle))

    @property
    def _moves_the_future(self) -> bool:
        return bool(given_judgement(self).keys() - EXCLUSIONS)

    def _in_todays_prices(self, triangle: Triangle) -> Triangle:
        if isinstance(self._judgement.inflation, Inflation):
            return in_todays_prices(self._judgement.inflation, triangle)
        return triangle

    def _uplift(self, triangle: Triangle) -> FloatArray:
        if isinstance(self._judgement.inflation, Inflation):
            return price_uplift(self._judgement.inflation, triangle)
        return np.ones(triangle.cumulative.shape)

    def _loss_ratio_weights(self, triangle: Triangle) -> FloatArray:
        if isinstance(self._judgement.loss_ratio, LossRatio):
            return prior_ultimates(self._judgement.loss_ratio, triangle)[0]
        return np.zeros(len(triangle.origins))

    def _with_judgement(
        self, triangle: Triangle, posterior: Posterior, rng: np.random.Generator
    ) -> Posterior:
        """The posterior with what the judgement adds to it. The triangle is in today's prices."""
        left_out, notices = self._excluded(triangle)
        if not self._fills_empty_origins(posterior.draws):
            notices += empty_origin_notices(triangle, is_empty(triangle))
        notices += [*posterior.notices, *self._judgement_notices(triangle)]
        draws, fitted = posterior.draws, flattened(posterior.draws)
        added = self._selection(triangle, fitted["factor"])
        if tail := self._tail:
            if not self._projects_case_reserves(triangle, fitted):
                check_measure(tail, triangle, f"the {self.name} model")
            factors = added.get("factor", fitted["factor"])
            added |= sample_tail_after(tail, triangle, factors.mean(axis=1), factors.shape[1], rng)
            added["tail"], notice = self._tail_beside_case_reserves(triangle, fitted | added)
            sigma = 0.0 if adds_nothing(tail) else self._tail_sigma(triangle, fitted | added)
            added["tail_sigma"] = np.full_like(added["tail"], sigma)
            notices.append(notice)
        for name, values in added.items():
            like = draws["factor"] if values.ndim > 1 else draws["factor"][..., 0]
            draws = draws.assign({name: (like.dims, values.T.reshape(like.shape))})
        residuals = np.where(left_out, np.nan, np.asarray(posterior.residuals))
        draws = self._with_recentring(triangle, draws, rng)
        return replace(posterior, draws=draws, residuals=residuals, notices=notices)

    def _judgement_notices(self, triangle: Triangle) -> list[str]:
        notices = []
        if isinstance(self._judgement.loss_ratio, LossRatio):
            notices.append(loss_ratio_notice(self._judgement.loss_ratio, triangle))
        if self._judgement.selected:
            notices += selection_notices(self._judgement.selected, triangle)
        if isinstance(self._judgement.inflation, Inflation):
            notices.append(inflation_notice(self._judgement.inflation))
        return notices

    def _selection(self, triangle: Triangle, factors: FloatArray) -> dict[str, FloatArray]:
        """The factors after any selection, and what that adds to them: (step, draw)."""
        if not self._judgement.selected:
            return {}
        selection = shifts(self._judgement.selected, triangle, factors)[:, None]
        return {"factor": factors + selection, "selection": selection + 0 * factors}

    def _projects_case_reserves(self, triangle: Triangle, draws: Collection[str]) -> bool:
        """Whether it projects incurred claims beside the paid ones that are its measure."""
        return False

    def _pays_case_reserves(self, triangle: Triangle, draws: Collection[str]) -> bool:
        """Whether it pays those that are open at the last column, which a tail may replace."""
        is_replaced = self._tail is not None and not self._tail._keeps_case_reserves
        return self._projects_case_reserves(triangle, draws) and not is_replaced

    def _settlement(self, triangle: Triangle, draws: Draws) -> FloatArray:
        """If it pays them, the factor by which they raise the paid claims, in today's prices."""
        raise NotImplementedError

    def _with_case_reserves_paid(self, triangle: Triangle, amounts: FloatArray) -> FloatArray:
        """The model's own columns beyond the last, less the inflation that they allow for."""
        columns = triangle.cumulative.shape[1]
        payments = np.diff(amounts[:, columns - 1 :], axis=1)
        deflators = case_reserve_deflators(self._judgement.inflation, triangle, payments.shape[1])
        paid = np.cumsum(payments * deflators[:, None], axis=1)
        return with_growth(amounts[:, :columns], columns - 1, paid)

    def _tail_beside_case_reserves(
        self, triangle: Triangle, draws: Draws
    ) -> tuple[FloatArray, str]:
        """The draws of the tail factor, and its notice. A curve is at least the case reserves."""
        tail = self._tail
        assert tail is not None
        if not self._pays_case_reserves(triangle, draws):
            return draws["tail"], tail_notice(tail, draws)
        settlement = self._settlement(triangle, draws)
        factor = draws["tail"]
        if tail.factor is None:  # against their mean, so that they keep their own uncertainty
            factor = settlement * np.maximum(factor / settlement.mean(), 1)
        return factor, tail_notice(tail, {"tail": factor}, settlement)

    def _tail_factors(self, triangle: Triangle, draws: Draws) -> FloatArray:
        """After any case reserves that are paid: (step, scenario). A tail of 1 has no steps."""
        if not (tail := self._tail) or adds_nothing(tail):
            return draws["factor"][:0]
        if tail.factor is None and self._pays_case_reserves(triangle, draws):
            beyond = np.maximum(draws["tail"] / self._settlement(triangle, draws), 1)
            draws = {**draws, "tail": beyond}
        return tail_factors(tail, triangle, draws)

    def _tail_sigma(self, triangle: Triangle, draws: Draws) -> float:
        """Mack's sigma for the whole tail, as in the closed form."""
        try:
            steps = MackSteps.of(triangle, self._excluded(triangle)[0])
            sigma = steps.sigma_of_tail(float(draws["tail"].mean()))
        except InputError:
            sigma = np.nan
        if np.isnan(sigma):
            raise InputError(
                f"{triangle.name}, tail: the {self.name} model takes a tail's noise from Mack's "
                "sigmas, and this triangle gives none. The hierarchical model needs none."
            )
        return sigma

    def _tail_growth(
        self,
        triangle: Triangle,
        start: FloatArray,
        draws: Draws,
        prior: PriorUltimates,
        noise: np.random.Generator | None,
    ) -> FloatArray:
        """What the tail has added to these amounts after each step: (origin, step, scenario).

        Without noise, the oldest origin's next payment would give the whole tail away.
        """
        assert self._tail is not None
        first, factors = triangle.cumulative.shape[1], self._tail_factors(triangle, draws)
        variances = draws["tail_sigma"] ** 2 * tail_shares(self._tail, triangle, draws)
        if self._tail.factor is None and self._pays_case_reserves(triangle, draws):
            # The case reserves have their own noise, and the sigma is that of the whole tail.
            variances *= (factors.prod(axis=0) - 1) / np.maximum(draws["tail"] - 1, 1e-12)

        @prior.growing
        def advance(base: FloatArray, _origins: IntArray, column: int) -> FloatArray:
            mean = base * factors[column - first]
            return gamma_draws(noise, mean, base * variances[column - first]) if noise else mean

        amounts, growth = start, np.empty((len(start), len(factors), start.shape[1]))
        for step in range(len(factors)):
            amounts = advance(amounts, np.arange(len(start)), first + step)
            growth[:, step] = amounts - start
        return growth

    def _prior_ultimates(
        self, triangle: Triangle, draws: Draws, rng: np.random.Generator | None
    ) -> PriorUltimates:
        """With no generator, at the means. The step after the last column pays case reserves."""
        if not isinstance(self._judgement.loss_ratio, LossRatio):
            return PriorUltimates(np.zeros(len(triangle.origins)), np.empty(0), np.empty(0))
        settlement: FloatArray = np.ones(draws["factor"].shape[-1])
        if self._pays_case_reserves(triangle, draws):
            settlement = self._settlement(triangle, draws)
        factors = [draws["factor"], settlement, self._tail_factors(triangle, draws)]
        return PriorUltimates.of(self._judgement.loss_ratio, triangle, np.vstack(factors), rng)

    def _with_recentring(
        self, triangle: Triangle, draws: xr.Dataset, rng: np.random.Generator
    ) -> xr.Dataset:
        """The draws, with the constants that shift their scenarios to the judgement's mean."""
        if not (self._judgement.selected or self._judgement.loss_ratio):
            return draws
        tables = self._recentring(triangle, flattened(draws), rng)
        return draws.assign_coords(origin=list(triangle.origins)).assign_coords(
            {name: (("origin", "development"), x, CONSTANT) for name, x in tables.items()}
        )

    def _recentred(
        self, triangle: Triangle, cells: FloatArray, draws: Draws, rng: np.random.Generator
    ) -> FloatArray:
        """Any columns beyond the triangle's last keep their increments."""
        if not (self._judgement.selected or self._judgement.loss_ratio):
            return cells
        if recentring.SHIFT not in draws:  # a caller's own, without the posterior's constants
            tables = self._recentring(triangle, draws, rng)
            draws = {name: table[..., None] for name, table in tables.items()}
        columns, moved = triangle.cumulative.shape[1], cells.copy()
        recentring.recentred(triangle, moved[:, :columns], draws)
        moved[:, columns:] += (moved[:, columns - 1] - cells[:, columns - 1])[:, None]
        return moved

    def _recentring(
        self, triangle: Triangle, draws: Draws, rng: np.random.Generator
    ) -> dict[str, FloatArray]:
        def simulated(some: Draws) -> FloatArray:
            prior = self._prior_ultimates(triangle, some, rng)
            measures = self._project(triangle, as_fitted(some), prior, rng, process_risk=True)
            return _of_measure(measures, triangle)[:, : triangle.cumulative.shape[1]]

        mean, deviations = measured(triangle, draws, simulated)
        # An origin with nothing paid has no amount for a selected factor to act on.
        grows = (triangle.latest > 0) | (self._loss_ratio_weights(triangle) > 0)
        weights = grows[:, None] * self._weights_of_judgement(triangle)
        written = has_business(triangle, triangle.cumulative)
        prior = self._prior_ultimates(triangle, draws, None)

        def base(amounts: FloatArray, origins: IntArray, step: int) -> FloatArray:
            return written[origins, None] * prior.blended(amounts, origins, step)

        wanted = recentring.selected_cells(triangle, mean, draws, weights, base)
        return recentring.recentring(triangle, mean, deviations, wanted)

    def _weights_of_judgement(self, triangle: Triangle) -> FloatArray:
        """By origin and step, how far the mean follows the factors and not the model's cells."""
        steps = triangle.link_ratios.shape[1]
        by_step = (
            step_weights(self._judgement.selected, triangle)
            if self._judgement.selected
            else np.zeros(steps)
        )
        return 1 - np.outer(1 - self._loss_ratio_weights(triangle), 1 - by_step)


def shared_change(model: Model, triangle: Triangle, draws: xr.Dataset) -> list[xr.Dataset]:
    """A model's draws with the change that lines share, and without. Most models give none."""
    if not isinstance(model, JudgedModel):
        return []
    return [*model._with_and_without_shared_change(triangle, draws)]


def next_diagonal(model: Model, triangle: Triangle, draws: xr.Dataset) -> NextDiagonal | None:
    """A model's way to draw next year's cells alone. Most models have none."""
    return model._next_diagonal(triangle, draws) if isinstance(model, JudgedModel) else None


def as_fitted(draws: Draws) -> Draws:
    """With the factors as they were before any selection."""
    if "selection" not in draws:
        return draws
    return {**draws, "factor": draws["factor"] - draws["selection"]}


def measured(
    triangle: Triangle, draws: Draws, simulated: Callable[[Draws], FloatArray]
) -> tuple[FloatArray, FloatArray]:
    """The mean of the cells that these draws give, and the deviation of each origin's last."""
    size = triangle.cumulative.size
    count = int(np.clip(_CELLS_TO_MEASURE // size, *_SCENARIOS_TO_MEASURE))
    evenly = np.arange(count) * draws["factor"].shape[-1] // count
    blocks = np.array_split(evenly, count * size // 10**6 + 1)
    return recentring.moments(simulated(picked(draws, chosen)) for chosen in blocks)


def with_known_amounts(cells: FloatArray, known: FloatArray) -> FloatArray:
    """Scenarios with the known amounts put in, to their last digit."""
    origins, columns = np.nonzero(~np.isnan(known))
    cells[origins, columns] = known[origins, columns, None]
    return cells


def _of_measure(measures: list[Cells], triangle: Triangle) -> FloatArray:
    return next(cells.cumulative for cells in measures if cells.measure == triangle.measure)


def _closing(gaps: FloatArray, settled_by: int, amounts: FloatArray) -> FloatArray:
    """The other measure's gap to the fitted one, which closes evenly within so many columns."""
    left = np.linspace(1, 0, settled_by - gaps.shape[1] + 1)[1:]
    left = np.pad(left, (0, amounts.shape[1] - settled_by))[:, None]
    return np.concatenate([gaps, gaps[:, -1:] * left], axis=1)
