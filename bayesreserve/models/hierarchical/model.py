"""The default model, and the order in which its parts act."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import xarray as xr

from bayesreserve.errors import InputError, check_between, check_not_negative, check_type
from bayesreserve.judgement import recentring
from bayesreserve.judgement.inflation import (
    Inflation,
    case_reserve_deflators,
    future_prices,
    inflated,
)
from bayesreserve.judgement.tail import check_measure, sample_tail
from bayesreserve.models.base import (
    Cells,
    FittedModel,
    NextDiagonal,
    Posterior,
    Sampling,
    labelled,
)
from bayesreserve.models.hierarchical import inference, volumes
from bayesreserve.models.hierarchical.beyond_last_column import (
    SETTLEMENT_YEARS,
    settlement_shares,
    with_case_reserves_paid,
    with_tail,
)
from bayesreserve.models.hierarchical.data import ModelData
from bayesreserve.models.hierarchical.format1.model import Format1Model, is_format_1
from bayesreserve.models.hierarchical.future import (
    CompletedTriangle,
    Projection,
    development_factors,
    next_cells,
    ultimates,
    youngest,
)
from bayesreserve.models.hierarchical.increments import in_money, on_cells
from bayesreserve.models.hierarchical.options import HierarchicalOptions, fitted_steps
from bayesreserve.models.hierarchical.parameters import EFFECTS, bounds
from bayesreserve.models.hierarchical.pooling import CURVE_TERMS, CurvePrior
from bayesreserve.models.hierarchical.priors import Form, Priors, shipped_priors
from bayesreserve.models.judged import measured, with_known_amounts
from bayesreserve.runtime.arrays import BoolArray, Draws, FloatArray, IntArray
from bayesreserve.runtime.seeds import stream_for
from bayesreserve.triangle import Triangle, step_labels

_AXES = {"speed": "origin", "calendar": "period", "case_calendar": "period", "curve": "term"}
# Of the variance of systemic change beyond the least. It is Solvency II's lowest correlation.
_SHARED = 0.25


@dataclass(frozen=True, kw_only=True, repr=False)
class Hierarchical(HierarchicalOptions):
    """The default model, which ``model="hierarchical"`` names.

    It is a chain ladder with a smooth pattern, lumpy payments, and change from year to year. It
    uses case reserves and premium where the triangle has them, each as far as the data ask. Its
    options add your judgement, and by default there is none.

    Parameters
    ----------
    tail
        The development beyond the last column, as a ``Tail``. For short, give its factor, such as
        1.05, or ``"curve"`` to extrapolate. By default the case reserves that are open at the last
        column, if they are modelled, are paid within five years, and there is no other tail.
        ``Tail(1.05, on="incurred")`` and ``"curve"`` keep them. A plain factor replaces them, and
        1 stops at that column.
    loss_ratio
        A prior loss ratio, as a ``LossRatio``. For short, give the expected ratio, such as 0.7, or
        a mapping from origins to theirs. By default there is none.
    selected
        Your own factors or a benchmark pattern, as a ``Selected``. By default there are none.
    inflation
        Claims inflation, as an ``Inflation``. For short, give a future yearly rate, such as 0.02,
        which comes on top of the past's. By default only the triangle's own is projected.
    exclude
        Increments to leave out of the fit, as pairs of origin and step: ``[(2019, "2-3")]``. Their
        amounts still count as paid. By default none is left out.
    exclude_diagonals
        Calendar periods whose increments are left out of the fit, such as ``[2020]`` or
        ``["2020Q2"]``. By default none is left out.
    latest_diagonals
        The number of the latest diagonals whose increments are fitted. By default all are.
    drop_high, drop_low
        How many of each step's highest and lowest link ratios to leave out of the fit. By default
        none is. This lowers the risk too, as the rest scatter less.
    pooled
        If true, the line shares its curve of development with the other pooled lines of an
        analysis. The default is False.
    elapsed
        How many of the triangle's latest diagonals came after the valuation date. The model then
        counts its years from that date, and measures the origins' sizes as they stood at it. The
        default of 0 suits an ordinary valuation.
    paid_only
        If true, any incurred claims that the triangle has are ignored. The default is False.
    systemic
        A multiple, from 0 to under 10, on the change from year to year that reaches all origins at
        once, in the past and the future alike. The model is calibrated at the default of 1.

    Examples
    --------
    A short form stands for the class that it names. Give the model to ``br.fit`` or ``br.analyse``.

    >>> import bayesreserve as br
    >>> model = br.models.Hierarchical(tail=1.05, loss_ratio=0.7, exclude=[(2019, "2-3")])
    >>> model.tail
    Tail(factor=1.05, sd=0.025, years=10)
    >>> model.loss_ratio
    LossRatio(expected=0.7, weight=1.0, uncertainty=0.1)
    """

    paid_only: bool = False
    systemic: float = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        check_type("paid_only", self.paid_only, bool, "Write true or false.")
        check_not_negative("systemic", self.systemic)
        check_between("systemic", self.systemic, -1, 10, "Write half as much as 0.5.")

    def sample(self, triangle: Triangle, sampling: Sampling, rng: np.random.Generator) -> Posterior:
        """Draw from the posterior by NUTS, given the increments and any case reserves.

        Parameters
        ----------
        triangle, sampling, rng
            As in ``Model.sample``.

        Returns
        -------
        Posterior
            The draws of the model's parameters, and of ``factor``: each step's expected factor for
            the origins that have yet to take it, after any selection.
        """
        return self._sample_under(CurvePrior(), triangle, sampling, rng)

    def sample_prior(self, triangle: Triangle, count: int, rng: np.random.Generator) -> Draws:
        """Draw the parameters from the prior, as for a book of whose development nothing is known.

        Parameters
        ----------
        triangle, count, rng
            As in the notes of ``Model``.

        Returns
        -------
        dict of numpy.ndarray
            The parameters by name, each with ``count`` draws along its last axis.
        """
        return inference.prior_draws(self._model_data(triangle), self.systemic, count, rng)

    def simulate(
        self, triangle: Triangle, draws: Draws, rng: np.random.Generator, *, process_risk: bool
    ) -> list[Cells]:
        """Draw each future increment and any case reserve, with the judgement that is given.

        Parameters
        ----------
        triangle, draws, rng, process_risk
            As in ``Model.simulate``.

        Returns
        -------
        list of Cells
            An entry for the triangle's measure, and a second for the incurred claims if case
            reserves are modelled. Columns beyond the triangle's last hold any tail.
        """
        if is_format_1(draws):
            frozen = Format1Model._like(self)
            return frozen.simulate(triangle, draws, rng, process_risk=process_risk)
        data = self._model_data(triangle)
        amounts, case_reserves = self._completed(data, draws, rng, process_risk=process_risk)
        amounts *= data.unit
        if isinstance(self.inflation, Inflation):
            shocks = stream_for("systemic", rng)
            prices = future_prices(self.inflation, triangle, amounts.shape, shocks)
            amounts = inflated(triangle, amounts, prices)
            case_reserves = None if case_reserves is None else case_reserves * prices
        measures = [
            Cells(triangle.name, triangle.measure, with_known_amounts(amounts, triangle.cumulative))
        ]
        if case_reserves is not None and triangle.incurred is not None:
            incurred = amounts + data.unit * case_reserves
            known = triangle.incurred + 0 * triangle.cumulative
            measures.append(Cells(triangle.name, "incurred", with_known_amounts(incurred, known)))
        return measures

    def replicate(self, triangle: Triangle, draws: Draws, rng: np.random.Generator) -> FloatArray:
        """Draw each fitted increment afresh, from the amounts before it.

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
        if is_format_1(draws):
            return Format1Model._like(self).replicate(triangle, draws, rng)
        data = self._model_data(triangle)
        cells, _ = self._fitted_cells(data)
        moves = inference.known_law(data, draws, cells).draw(rng)
        return on_cells(
            moves * in_money(triangle, np.diff(data.amounts), data.unit)[cells, None], cells
        )

    def log_likelihood(self, triangle: Triangle, draws: Draws) -> FloatArray:
        """Give the log density of each fitted increment, or the log of its chance if it is zero.

        Parameters
        ----------
        triangle, draws
            As in the notes of ``Model``.

        Returns
        -------
        numpy.ndarray
            Values of shape (origin, step, draw), with NaN for an increment that is not fitted.
        """
        if is_format_1(draws):
            return Format1Model._like(self).log_likelihood(triangle, draws)
        data = self._model_data(triangle)
        cells, _ = self._fitted_cells(data)
        increments = np.diff(data.amounts)
        moves, worth = (
            increments[cells, None],
            in_money(triangle, increments, data.unit)[cells, None],
        )
        density = inference.known_law(data, draws, cells).log_density(np, moves, 1)
        return on_cells(density - (moves != 0) * np.log(worth), cells)

    def _priors(self) -> Mapping[Form, Priors]:
        return shipped_priors()

    def _model_data(self, triangle: Triangle) -> ModelData:
        if self.paid_only and triangle.measure != "paid":
            raise InputError(
                f"{triangle.name}: paid_only ignores incurred claims, and those are the measure "
                "that is fitted. Fit the paid claims, or leave the option out."
            )
        if self.paid_only and triangle.incurred is not None:
            triangle = replace(triangle, incurred=None)
        whole, notices = volumes.for_whole_periods(self._in_todays_prices(triangle))
        data = self._data_of(whole)
        return replace(data, notices=(*notices, *data.notices))

    def _data_of(self, real: Triangle) -> ModelData:
        """Of a triangle in today's prices, whose premium is that of whole periods already."""
        return ModelData.of(real, self._priors(), self.elapsed, self._excluded_amounts(real))

    def _fitted_cells(self, data: ModelData) -> tuple[BoolArray, list[str]]:
        unknown = np.isnan(data.amounts + data.case_reserves)
        return fitted_steps(self, data.triangle, data.informative, data.has_claims, unknown)

    def _sample_under(
        self, curve: CurvePrior, triangle: Triangle, sampling: Sampling, rng: np.random.Generator
    ) -> Posterior:
        """The posterior under this prior for the curve, which pooling takes from other lines."""
        data = self._model_data(triangle)
        if not data.has_case_reserves:
            check_measure(self._tail, triangle, "this fit of the hierarchical model")
        cells, notices = self._fitted_cells(data)
        notices += self._notices(data)
        priors = data.priors.with_curve(curve)
        draws, statistics = inference.posterior_draws(
            data, priors, self.systemic, cells, sampling, rng
        )
        residuals = inference.residuals(data, draws, cells)
        factors = development_factors(data, draws)
        needed = {"factor", "case_tail"} if self._tail else {"factor"}
        draws = {n: x for n, x in factors.items() if self.loss_ratio or n in needed} | draws
        rises = draws["growth"] * draws["step_effect"] if "fall" in draws else draws["factor"] - 1
        draws |= self._selection(triangle, draws["factor"])
        if self._tail:
            pattern = np.log(np.maximum(rises, 1e-12))
            draws |= sample_tail(self._tail, triangle, draws | {"pattern": pattern}, rng)
            draws["tail"], notice = self._tail_beside_case_reserves(data.triangle, draws)
            notices.append(notice)
        dataset = _labelled(data, draws, sampling, self.elapsed)
        dataset = self._with_recentring(data.triangle, dataset, rng)
        return Posterior(dataset, residuals, statistics, [*data.notices, *notices])

    def _with_and_without_shared_change(
        self, triangle: Triangle, draws: xr.Dataset
    ) -> Iterator[xr.Dataset]:
        """Draws that are all the posterior's mean: with the shocks that lines share, and none."""
        if is_format_1(draws):
            return
        means = {name: x.to_numpy().mean(axis=(0, 1)) for name, x in draws.items()}
        shared = {}
        for name, (least, _) in bounds(self._model_data(triangle).form, self.systemic).items():
            if name.endswith("calendar"):
                further = float((draws[EFFECTS[name].scale] ** 2).mean()) - least**2
                shared[EFFECTS[name].scale] = np.sqrt(least**2 + _SHARED * further)
        for values in (means | shared, means | dict.fromkeys(shared, 0.0)):
            yield draws.copy(
                data={n: np.broadcast_to(x, draws[n].shape) for n, x in values.items()}
            )

    def _next_diagonal(self, triangle: Triangle, draws: xr.Dataset) -> NextDiagonal | None:
        """Where one diagonal is the whole of next year, and the simulation is this class's own."""
        is_ours = type(self).simulate is Hierarchical.simulate and not is_format_1(draws)
        if not is_ours or triangle.development_months != 12:
            return None
        data = self._model_data(triangle)
        if not len(origins := youngest(data)):
            return None
        shape = 2, 1 + data.has_case_reserves, 1 + len(origins)
        is_exact = not (self.loss_ratio or self.inflation)
        return NextDiagonal(shape, partial(next_cells, data), partial(ultimates, data), is_exact)

    def _premium_warnings(self, triangle: Triangle) -> list[str]:
        """None for premium that the model grosses up, of which a notice tells."""
        real = self._in_todays_prices(triangle)
        if volumes.is_earned_in_part(real, real.premium):
            return []
        return super()._premium_warnings(triangle)

    def _notices(self, data: ModelData) -> list[str]:
        notices = self._judgement_notices(data.triangle)
        if data.has_case_reserves:
            if not self._tail:
                fate = f"are the reserve's tail, and are paid within {SETTLEMENT_YEARS} years"
            elif self._tail._keeps_case_reserves:
                fate = f"stay in the reserve, and are paid within {SETTLEMENT_YEARS} years"
            else:
                fate = "give way to the tail"
            notices.append(
                "The case reserves are modelled beside the payments. Those still open at the last "
                f"column {fate}."
            )
        if self.exclude or self.drop_high or self.drop_low:
            notices.append(
                "This model is fitted afresh without the excluded link ratios, and its trends "
                "change with them. So the reserve can move further than the chain ladder's, or the "
                "other way."
            )
        if self.systemic != 1:
            notices.append(
                f"Systemic change is scaled by {self.systemic:g}, as asked. The back-tests on real "
                "outcomes hold for a scale of 1."
            )
        return notices

    def _completed(
        self, data: ModelData, draws: Draws, rng: np.random.Generator, *, process_risk: bool
    ) -> CompletedTriangle:
        process_rng = rng if process_risk else None
        years = SETTLEMENT_YEARS * data.has_case_reserves
        future = Projection.of(data, draws, stream_for("systemic", rng), process_rng, years)
        tail = self._tail_factors(data.triangle, draws)
        prior = self._prior_ultimates(data.triangle, draws, stream_for("parameter", rng))
        square = future.completed(prior)
        if self.selected or self.loss_ratio:
            moved = self._recentred(data.triangle, data.unit * square.amounts, draws, rng)
            square = square._replace(amounts=moved / data.unit)
        start = square.amounts[:, -1]
        if self._pays_case_reserves(data.triangle, draws):
            calm = Projection.of(data, draws, None, None, years)
            case, deflators = (
                future.open_case_reserves(square, prior),
                self._deflators(data.triangle),
            )
            square = with_case_reserves_paid(future, calm, square, case, deflators)
            start = start + case * (deflators @ settlement_shares(draws, len(deflators)))
        return with_tail(future, square, start, tail, prior) if len(tail) else square

    def _projects_case_reserves(self, triangle: Triangle, draws: Collection[str]) -> bool:
        return "carry" in draws

    def _settlement(self, triangle: Triangle, draws: Draws) -> FloatArray:
        if "case_tail" not in draws:  # a caller's own draws, or those of an earlier version
            draws = {**draws, **development_factors(self._data_of(triangle), draws)}
        deflators = self._deflators(triangle)
        real_share = deflators @ settlement_shares(draws, len(deflators))
        return np.asarray(1 + (draws["case_tail"] - 1) * real_share)

    def _deflators(self, triangle: Triangle) -> FloatArray:
        """For each step in which open case reserves are paid."""
        steps = SETTLEMENT_YEARS * 12 // triangle.development_months
        return case_reserve_deflators(self.inflation, triangle, steps)

    def _recentring(
        self, triangle: Triangle, draws: Draws, rng: np.random.Generator
    ) -> dict[str, FloatArray]:
        data = self._data_of(triangle)

        def simulated(some: Draws) -> FloatArray:
            future = Projection.of(data, some, rng, rng)
            return data.unit * future.completed(self._prior_ultimates(triangle, some, rng)).amounts

        mean, deviations = measured(triangle, draws, simulated)
        central = self._prior_ultimates(triangle, draws, None)

        def base(amounts: FloatArray, origins: IntArray, step: int) -> FloatArray:
            usual = data.older(mean[:, step, None], origins, step).amounts
            own_amount = np.where(triangle.latest[origins, None] > 0, amounts, usual)
            return data.has_business[origins, None] * central.blended(own_amount, origins, step)

        weights = self._weights_of_judgement(triangle)
        wanted = recentring.selected_cells(triangle, mean, draws, weights, base)
        return recentring.recentring(triangle, mean, deviations, wanted)


def _labelled(data: ModelData, draws: Draws, sampling: Sampling, elapsed: int) -> xr.Dataset:
    """A year of the calendar effects is named by its last period, where 0 is the latest."""
    a_year = 12 // data.triangle.development_months
    coordinates = {
        "development": step_labels(data.triangle),
        "origin": data.triangle.origins,
        "period": (a_year * np.arange(1 - data.past_years, 1) + -elapsed % a_year).tolist(),
        "term": CURVE_TERMS,
    }
    chains = {
        name: values.T.reshape(sampling.chains, sampling.draws, *values.shape[:-1])
        for name, values in draws.items()
    }
    return labelled(chains, dict.fromkeys(draws, "development") | _AXES, coordinates)


def uses_case_reserves(fit: FittedModel) -> bool:
    """Whether the default model took them beside the payments."""
    return isinstance(fit.model, Hierarchical) and "carry" in fit.posterior.draws


def has_ceiling(fit: FittedModel) -> bool:
    """Whether its scenarios are the default model's, whose expected claims have a ceiling."""
    return isinstance(fit.model, Hierarchical) and not is_format_1(fit.posterior.draws)
