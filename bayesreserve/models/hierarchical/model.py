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
    """The default model, also available as ``model="hierarchical"``.

    This is an incremental chain ladder with a smooth development pattern, heavy-tailed payments and
    systemic change (calendar-period effects). It uses case reserves and premium where available,
    with weights estimated from the data. The options add your own judgement; by default there is
    none.

    Parameters
    ----------
    tail
        Development beyond the last development period, as a ``Tail``, a factor such as 1.05, or
        ``"curve"`` to extrapolate. By default, any modelled case reserves that are still open are
        paid within five years, and there is no other tail. ``Tail(1.05, on="incurred")`` and
        ``"curve"`` keep those case reserves. A plain factor replaces them, so a factor of 1 ends
        the projection at the last development period.
    loss_ratio
        A prior loss ratio, as a ``LossRatio``, an expected ratio such as 0.7, or a mapping from
        origins to ratios. By default there is none.
    selected
        Your own development factors or a benchmark pattern, as a ``Selected``. By default there
        are none.
    inflation
        Claims inflation, as an ``Inflation`` or a future annual rate such as 0.02. By default, only
        the inflation implicit in the triangle is projected. A plain rate is added to that
        inflation.
    exclude
        Increments to exclude from the fit, as pairs of origin and development step, such as
        ``[(2019, "2-3")]``. Their amounts still count as paid. By default none is excluded.
    exclude_diagonals
        Calendar periods whose increments are excluded from the fit, such as ``[2020]`` or
        ``["2020Q2"]``. By default none is excluded.
    latest_diagonals
        Fit only the increments of this many latest diagonals. By default all are fitted.
    drop_high, drop_low
        The number of highest and lowest link ratios to exclude at each step. The default is 0.
        Excluding them also lowers the estimated risk, since the remaining ratios vary less.
    pooled
        If true, the line shares information on its development curve with the other pooled lines
        of an analysis. The default is False.
    elapsed
        The number of the triangle's latest diagonals that fall after the valuation date. Calendar
        years are then counted from that date, and the origins' sizes are measured at it. The
        default of 0 suits an ordinary valuation.
    paid_only
        If true, any incurred claims in the triangle are ignored. The default is False.
    systemic
        A multiplier for the size of past and future systemic change. It must be at least 0 and
        below 10. The model is calibrated at the default of 1.
    priors
        Your own priors for portfolio-level parameters. This maps a name from ``Fit.priors`` to a
        mean and a standard deviation, in the parameter's own units. A mean outside the parameter's
        range is rejected, and you are warned if the data contradict a prior. The default priors
        were estimated from other portfolios.

    Examples
    --------
    Plain numbers are converted to the option's class. Pass the model to ``fit`` or ``analyse``.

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
    # Set only by `load`, for a fit whose priors and constants differ from this version's.
    _saved_priors: Mapping[Form, Priors] | None = field(default=None, compare=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        check_type("pooled", self.pooled, bool, "Write true or false.")
        check_count("elapsed", self.elapsed, 0, 1200)
        check_type("paid_only", self.paid_only, bool, "Write true or false.")
        check_not_negative("systemic", self.systemic)
        check_between("systemic", self.systemic, -1, 10, "Write 0.5 to halve the systemic change.")
        object.__setattr__(self, "priors", checked_priors(self.priors, self.systemic))

    def sample(self, triangle: Triangle, sampling: Sampling, rng: np.random.Generator) -> Posterior:
        """Draw from the posterior by NUTS, given the increments and any case reserves.

        The posterior holds the model's parameters and ``factor``. This is each step's expected
        factor, after any selection, for the origins that have not yet completed the step.
        """
        return self._sample_under(CurvePrior(), triangle, sampling, rng)

    def sample_prior(self, triangle: Triangle, count: int, rng: np.random.Generator) -> Draws:
        """Draw the parameters from the prior, without using the observed development."""
        data = self._model_data(triangle)
        return inference.prior_draws(data, self.systemic, data.priors.drawn(count, rng), rng)

    def replicate(self, triangle: Triangle, draws: Draws, rng: np.random.Generator) -> FloatArray:
        """Simulate each fitted increment, given the observed amounts before it."""
        data = self._model_data(triangle)
        cells, _ = self._fitted_cells(data)
        moves = inference.known_law(data, draws, cells).draw(rng)
        return on_cells(
            moves * in_money(triangle, np.diff(data.amounts), data.unit)[cells, None], cells
        )

    def log_likelihood(self, triangle: Triangle, draws: Draws) -> FloatArray:
        """Return the log density of each fitted increment, or its log probability if it is zero."""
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
                f"{triangle.name}: paid_only ignores incurred claims, but this fit is to incurred "
                "claims. Fit the paid claims, or remove the option."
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
                "This model is refitted without the excluded link ratios, which also changes its "
                "trends. The reserve can therefore move further than the chain ladder's, or in "
                "the opposite direction."
            )
        if self.systemic != 1:
            notices.append(
                f"Systemic change is scaled by {self.systemic:g}, as requested. The back-test "
                "results apply only to a scale of 1."
            )
        return notices


def sample_pooled(
    model: Any, curve: CurvePrior, triangle: Triangle, sampling: Sampling, rng: np.random.Generator
) -> Posterior:
    """A pooled model's posterior, under the prior for the curve that the other lines give."""
    posterior: Posterior = model._sample_under(curve, triangle, sampling, rng)  # noqa: SLF001
    return posterior


def learnt_priors(model: Hierarchical) -> Mapping[Form, Priors]:
    """The model's default priors, ignoring any that the user has given."""
    return model._priors()  # noqa: SLF001


def with_saved_priors(model: Model, priors: Mapping[Form, Priors] | None) -> Model:
    """The default model with these priors, or this version's for None. Others are unchanged."""
    if not isinstance(model, Hierarchical) or model._saved_priors is priors:  # noqa: SLF001
        return model
    vars(other := copy(model)).update(_saved_priors=priors)
    return other


def with_systemic_scaled(model: Any, multiple: float) -> Model:
    """The default model with its systemic change, and any priors for it, times ``multiple``."""
    priors = scaled_priors(model.priors, multiple)
    return with_options(model, {"systemic": multiple * model.systemic, "priors": priors})


def _given_priors_notice(priors: Mapping[str, tuple[float, float]]) -> str:
    given = [f"{name} {mean:g} ± {sd:g}" for name, (mean, sd) in priors.items()]
    return (
        f"These priors are given: {listed(given, len(given))}. The back-test results apply only "
        "to the default priors."
    )


def _labelled(data: ModelData, draws: Draws, sampling: Sampling, elapsed: int) -> xr.Dataset:
    """Label the draws. Each calendar year is labelled by its last period, with 0 the latest."""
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
