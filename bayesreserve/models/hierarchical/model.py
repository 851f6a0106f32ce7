"""The default model: its options, and its posterior."""

from collections.abc import Collection, Mapping
from copy import copy
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

import numpy as np
import xarray as xr

from bayesreserve.errors import (
    InputError,
    check_between,
    check_count,
    check_not_negative,
    check_type,
    listed,
)
from bayesreserve.judgement.inflation import past_deflator, past_inflation_notices
from bayesreserve.judgement.options import OPTIONS, doubted_amounts
from bayesreserve.models.base import Model, Posterior, Sampling, labelled
from bayesreserve.models.hierarchical import inference, volumes
from bayesreserve.models.hierarchical.book.conflict import prior_evidence
from bayesreserve.models.hierarchical.book.given import checked_priors, normals_of, scaled_priors
from bayesreserve.models.hierarchical.book.line import LineWithPriors
from bayesreserve.models.hierarchical.data import ModelData, fitted_steps
from bayesreserve.models.hierarchical.future import (
    development_factors,
)
from bayesreserve.models.hierarchical.increments import in_money, on_cells
from bayesreserve.models.hierarchical.pooling import CURVE_TERMS, CurvePrior
from bayesreserve.models.hierarchical.priors import Form, Priors, shipped_priors
from bayesreserve.models.judged import FittedTogether, JudgedModel, with_options
from bayesreserve.models.line_model import LineModel
from bayesreserve.runtime.arrays import BoolArray, Draws, FloatArray
from bayesreserve.runtime.seeds import branch
from bayesreserve.triangle import Triangle, step_labels

_AXES = {"speed": "origin", "calendar": "period", "case_calendar": "period", "curve": "term"}


@dataclass(frozen=True, kw_only=True, repr=False)
class Hierarchical(JudgedModel):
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
    priors
        Your own priors for parameters of the whole book, as a mapping from a parameter's name in
        ``Fit.priors`` to its mean and standard deviation, in that parameter's own units. A mean
        outside the parameter's range is refused, and a warning says if the data contradict a
        prior. By default all the priors are those learnt from other books.

    Examples
    --------
    A short form stands for the class that it names. Give the model to ``br.fit`` or ``br.analyse``.

    >>> import bayesreserve as br
    >>> model = br.models.Hierarchical(tail=1.05, loss_ratio=0.7, exclude=[(2019, "2-3")])
    >>> model.tail
    Tail(factor=1.05, sd=0.025, years=10)
    >>> model.loss_ratio
    LossRatio(expected=0.7, weight=1.0, uncertainty=0.1)

    A prior that leans towards Bornhuetter–Ferguson:

    >>> br.models.Hierarchical(priors={"kappa": (0.8, 0.1)}).priors
    {'kappa': (0.8, 0.1)}
    """

    name: ClassVar[str] = "hierarchical"
    _always_recorded: ClassVar[Collection[str]] = OPTIONS

    pooled: bool = False
    elapsed: int = 0
    paid_only: bool = False
    systemic: float = 1.0
    priors: Mapping[str, tuple[float, float]] | None = field(default=None, hash=False)
    # Only `load` sets it, for a fit whose learnt priors and constants are not today's.
    _saved_priors: Mapping[Form, Priors] | None = field(default=None, compare=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        check_type("pooled", self.pooled, bool, "Write true or false.")
        check_count("elapsed", self.elapsed, 0, 1200)
        check_type("paid_only", self.paid_only, bool, "Write true or false.")
        check_not_negative("systemic", self.systemic)
        check_between("systemic", self.systemic, -1, 10, "Write half as much as 0.5.")
        object.__setattr__(self, "priors", checked_priors(self.priors, self.systemic))

    def sample(self, triangle: Triangle, sampling: Sampling, rng: np.random.Generator) -> Posterior:
        """Draw from the posterior by NUTS, given the increments and any case reserves.

        The posterior holds the model's parameters, and ``factor``: each step's expected factor for
        the origins that have yet to take it, after any selection.
        """
        return self._sample_under(CurvePrior(), triangle, sampling, rng)

    def sample_prior(self, triangle: Triangle, count: int, rng: np.random.Generator) -> Draws:
        """Draw the parameters from the prior, as for a book whose development is unknown."""
        data = self._model_data(triangle)
        return inference.prior_draws(data, self.systemic, data.priors.drawn(count, rng), rng)

    def replicate(self, triangle: Triangle, draws: Draws, rng: np.random.Generator) -> FloatArray:
        """Draw each fitted increment afresh, from the amounts before it."""
        data = self._model_data(triangle)
        cells, _ = self._fitted_cells(data)
        moves = inference.known_law(data, draws, cells).draw(rng)
        return on_cells(
            moves * in_money(triangle, np.diff(data.amounts), data.unit)[cells, None], cells
        )

    def log_likelihood(self, triangle: Triangle, draws: Draws) -> FloatArray:
        """Give the log density of each fitted increment, or the log of its chance if it is zero."""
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
        return self._saved_priors or shipped_priors()

    def _as_today(self) -> Model:
        return with_saved_priors(self, None)

    def _in_this_version(self, other: Model) -> Model:
        return with_saved_priors(other, self._saved_priors)

    def _model_data(self, triangle: Triangle) -> ModelData:
        data = self._under_learnt_priors(triangle)
        normals = normals_of(self.priors or {}, data, self.systemic)
        return replace(data, priors=data.priors.with_marginals(normals)) if normals else data

    def _under_learnt_priors(self, triangle: Triangle) -> ModelData:
        if self.paid_only and triangle.measure != "paid":
            raise InputError(
                f"{triangle.name}: paid_only ignores incurred claims, and those are the measure "
                "that is fitted. Fit the paid claims, or leave the option out."
            )
        if self.paid_only and triangle.incurred is not None:
            triangle = replace(triangle, incurred=None)
        whole, notices = volumes.for_whole_periods(self._in_todays_prices(triangle))
        doubted, deflator = doubted_amounts(self, whole), past_deflator(self.inflation, whole)
        data = ModelData.of(whole, self._priors(), self.elapsed, doubted, deflator)
        return replace(data, notices=(*notices, *data.notices))

    def _fitted_cells(self, data: ModelData) -> tuple[BoolArray, list[str]]:
        unknown = np.isnan(data.amounts + data.case_reserves)
        return fitted_steps(self, data.triangle, data.informative, data.has_claims, unknown)

    def _sample_under(
        self, curve: CurvePrior, triangle: Triangle, sampling: Sampling, rng: np.random.Generator
    ) -> Posterior:
        """The posterior under this prior for the curve, which pooling takes from other lines."""
        data = self._model_data(triangle)
        cells, notices = self._fitted_cells(data)
        notices += self._notices()
        priors = data.priors.with_curve(curve)
        draws, statistics = inference.posterior_draws(
            data, priors, self.systemic, cells, sampling, rng
        )
        residuals = inference.residuals(data, draws, cells)
        factors = development_factors(data, draws)
        draws = {name: factors[name] for name in ("factor", "case_tail") if name in factors} | draws
        dataset = _labelled(data, draws, sampling, self.elapsed)
        learnt = self._under_learnt_priors(triangle) if self.priors else data
        if normals := normals_of(self.priors or {}, learnt, self.systemic):
            evidence = prior_evidence(learnt, normals, self.systemic, cells, branch(rng, "priors"))
            dataset = dataset.assign_coords(evidence)
            notices.append(_given_priors_notice(self.priors or {}))
        sampled = Posterior(dataset, residuals, statistics, [*data.notices, *notices])
        return self._on(triangle).judged(sampled, lambda _: rng, whole=True)

    def _on(self, triangle: Triangle) -> LineModel:
        further = {"data_of": self._model_data, "systemic": self.systemic}
        return self._line(LineWithPriors, triangle, **further, given=self.priors or {})

    @property
    def _given_priors(self) -> Collection[str]:
        return self.priors or ()

    @property
    def _unset(self) -> set[str]:
        return super()._unset | {"_saved_priors"} | (set() if self.priors else {"priors"})

    @property
    def _fitted_together(self) -> FittedTogether:
        return "pooled" if self.pooled else None

    def _notices(self) -> list[str]:
        notices = past_inflation_notices(self.inflation)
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


def sample_pooled(
    model: Any, curve: CurvePrior, triangle: Triangle, sampling: Sampling, rng: np.random.Generator
) -> Posterior:
    """A pooled model's posterior, under the prior for the curve that the other lines give."""
    posterior: Posterior = model._sample_under(curve, triangle, sampling, rng)  # noqa: SLF001
    return posterior


def learnt_priors(model: Hierarchical) -> Mapping[Form, Priors]:
    """Those that it fits and simulates with, whatever priors are given."""
    return model._priors()  # noqa: SLF001


def with_saved_priors(model: Model, priors: Mapping[Form, Priors] | None) -> Model:
    """The default model on these priors and constants, or on today's. Any other is as it was."""
    if not isinstance(model, Hierarchical) or model._saved_priors is priors:  # noqa: SLF001
        return model
    vars(other := copy(model)).update(_saved_priors=priors)
    return other


def with_systemic_scaled(model: Any, multiple: float) -> Model:
    """The default model with so many times its systemic change, in any priors for that too."""
    priors = scaled_priors(model.priors, multiple)
    return with_options(model, {"systemic": multiple * model.systemic, "priors": priors})


def _given_priors_notice(priors: Mapping[str, tuple[float, float]]) -> str:
    given = [f"{name} {mean:g} ± {sd:g}" for name, (mean, sd) in priors.items()]
    return (
        f"These priors are given: {listed(given, len(given))}. The back-tests on real outcomes "
        "hold for the learnt priors."
    )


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
