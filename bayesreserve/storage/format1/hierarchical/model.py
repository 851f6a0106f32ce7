"""The default model of version 0.1.0: its sampling, simulation and judgement."""

from copy import copy
from dataclasses import replace
from typing import Any, ClassVar, cast

import numpy as np
import xarray as xr

from bayesreserve.judgement import exclusions
from bayesreserve.judgement.inflation import (
    Inflation,
    future_prices,
    inflated,
    past_inflation_notices,
)
from bayesreserve.judgement.loss_ratio import LossRatio, loss_ratio_errors, prior_ultimates
from bayesreserve.judgement.recentring import SHIFT, recentred, recentring
from bayesreserve.judgement.selected import step_weights
from bayesreserve.judgement.tail import Tail, sample_tail, tail_factors
from bayesreserve.models.base import (
    Cells,
    Model,
    Posterior,
    Sampling,
    labelled,
)
from bayesreserve.models.hierarchical.data import fitted_steps
from bayesreserve.models.hierarchical.increments import in_money, on_cells
from bayesreserve.models.hierarchical.model import Hierarchical
from bayesreserve.models.hierarchical.pooling import CURVE_TERMS, CurvePrior
from bayesreserve.models.judged import as_today, line_model
from bayesreserve.models.line_model import LineModel, measured
from bayesreserve.runtime.arrays import BoolArray, Draws, FloatArray
from bayesreserve.storage.format1.hierarchical import future, inference
from bayesreserve.storage.format1.hierarchical.data import Format1Data
from bayesreserve.storage.format1.hierarchical.effects import Format1Effects
from bayesreserve.storage.format1.hierarchical.priors import SCALES, effects_of
from bayesreserve.triangle import Triangle, step_labels

_SHOCK = 0.25
_DIMENSIONS = {"speed": "origin", "calendar": "period", "curve": "term"} | dict.fromkeys(
    ["factor", "pattern", "noise", "drift", "selection"], "development"
)


class Format1Model(Hierarchical):
    """The default model of version 0.1.0, which has a drift and a shock after the valuation date.

    It compares equal to the ``Hierarchical`` with the same options, which replaces it in a new fit.
    """

    def __eq__(self, other: Any) -> bool:
        return self._as_today() == as_today(other)

    def __hash__(self) -> int:
        return hash(self._as_today())

    def __repr__(self) -> str:
        return repr(self._as_today())

    def _as_today(self) -> Model:
        return recast(self, next(x for x in type(self).__mro__ if not issubclass(x, Format1Model)))

    def _in_this_version(self, other: Model) -> Model:
        return frozen(other)

    def _on(self, triangle: Triangle) -> LineModel:
        return self._line(_Format1Line, triangle)

    def _sample_under(
        self, curve: CurvePrior, triangle: Triangle, sampling: Sampling, rng: np.random.Generator
    ) -> Posterior:
        return sample_under(curve, self, triangle, sampling, rng)

    def sample_prior(self, triangle: Triangle, count: int, rng: np.random.Generator) -> Draws:
        """Draw the parameters from the prior, without using the observed development."""
        data = _model_data(self, triangle)
        return inference.prior_draws(data, _effects(self, data, CurvePrior()), count, rng)

    def simulate(
        self, triangle: Triangle, draws: Draws, rng: np.random.Generator, *, process_risk: bool
    ) -> list[Cells]:
        """Simulate each future increment, applying any judgement."""
        data = _model_data(self, triangle)
        draws = _with_fresh_shock(self, draws, rng)
        judgement = _judgement(self, data, draws, rng)
        square = self._completed(data, draws, judgement, rng, process_risk=process_risk)
        if isinstance(self.inflation, Inflation):
            prices = future_prices(self.inflation, triangle, square.shape, rng)
            square = inflated(triangle, square, prices)
        return [Cells(triangle.name, triangle.measure, square)]

    def replicate(self, triangle: Triangle, draws: Draws, rng: np.random.Generator) -> FloatArray:
        """Simulate each fitted increment, given the observed amount before it."""
        data = _model_data(self, triangle)
        cells, _ = _fitted_cells(self, data)
        moves = data.known_law(draws, cells).draw(rng)
        return on_cells(moves * in_money(triangle, data.increments, data.unit)[cells, None], cells)

    def log_likelihood(self, triangle: Triangle, draws: Draws) -> FloatArray:
        """The log density of each fitted increment, or its log probability if it is zero."""
        data = _model_data(self, triangle)
        cells, _ = _fitted_cells(self, data)
        moves, can_be_zero = data.increments[cells, None], ~data.blank[cells, None]
        density = data.known_law(draws, cells).log_density(np, moves, can_be_zero)
        return on_cells(
            density
            - (moves != 0) * np.log(in_money(triangle, data.increments, data.unit)[cells, None]),
            cells,
        )

    def _completed(
        self,
        data: Format1Data,
        draws: Draws,
        judgement: future.Format1Judgement,
        rng: np.random.Generator,
        *,
        process_risk: bool,
    ) -> FloatArray:
        cells = future.completed(data, draws, judgement, rng, process_risk=process_risk)
        if self.selected:
            if SHIFT not in draws:  # draws supplied by a caller lack the recentring constants
                tables = _recentring(self, data, draws, rng)
                draws = {**draws, **{name: table[..., None] for name, table in tables.items()}}
            cells = recentred(data.triangle, cells, draws)
        return future.with_tail(data, draws, judgement, cells, rng, process_risk=process_risk)


class _Format1Line(LineModel):
    version: ClassVar[str] = "0.1.0"

    def notices(self, draws: xr.Dataset) -> list[str]:
        return [
            "This is the default model of version 0.1.0, which differs from the current default "
            "model. To use the current model, run the analysis again."
        ]

    def as_fitted(self, model: Model) -> Model:
        return frozen(model)

    def tail_draws(self, draws: Draws, rng: np.random.Generator) -> dict[str, FloatArray]:
        return sample_tail(self.options["tail"], self.triangle, draws, rng, _unbounded_height)

    def tail_sigma(self, draws: Draws) -> None:
        return None

    def recentring(self, draws: Draws, rng: np.random.Generator) -> Draws:
        model = cast(Format1Model, self.model)
        if not model.selected:
            return {}
        tables = _recentring(model, _model_data(model, self.triangle), draws, rng)
        return {name: table[..., None] for name, table in tables.items()}


def frozen(model: Model, kind: type = Format1Model) -> Model:
    """Convert the default model, or a user's subclass of it, to the equations of format 1."""
    if not isinstance(model := as_today(model), Hierarchical):
        return model
    is_ours = type(model) is Hierarchical
    return recast(
        model,
        kind
        if is_ours
        else type(type(model).__name__, (type(model), kind), {"__module__": __name__}),
    )


def recast(model: Model, kind: type) -> Model:
    """Copy a model with its options, and change the copy's class to ``kind``."""
    other = copy(model)
    object.__setattr__(other, "__class__", kind)
    return other


def sample_under(
    curve: CurvePrior,
    model: Format1Model,
    triangle: Triangle,
    sampling: Sampling,
    rng: np.random.Generator,
) -> Posterior:
    """Sample the posterior, given a prior for the curve (from other lines, if they are pooled)."""
    data = _model_data(model, triangle)
    cells, notices = _fitted_cells(model, data)
    effects = _effects(model, data, curve)
    draws, statistics = inference.posterior_draws(data, effects, cells, sampling, rng)
    draws["curve"] = curve.mean[:, None] + np.linalg.cholesky(curve.covariance) @ draws["curve"]
    residuals = inference.residuals(data, draws, cells)
    draws = {"factor": future.factors(data, draws)} | draws
    coordinates = {
        "development": step_labels(triangle),
        "origin": triangle.origins,
        "period": range(1 - len(draws["calendar"]), 1),
        "term": CURVE_TERMS,
    }
    chains = {
        name: values.T.reshape(sampling.chains, sampling.draws, *values.shape[:-1])
        for name, values in draws.items()
    }
    dataset = labelled(chains, _DIMENSIONS, coordinates)
    notices = [*data.notices, *notices, *past_inflation_notices(model.inflation)]
    sampled = Posterior(dataset, residuals, statistics, notices)
    return line_model(model, triangle).judged(sampled, lambda _: rng, whole=True)


def _recentring(
    model: Format1Model, data: Format1Data, draws: Draws, rng: np.random.Generator
) -> dict[str, FloatArray]:
    assert model.selected
    triangle = data.triangle

    def simulated(some: Draws) -> FloatArray:
        chosen_draws = _with_fresh_shock(model, some, rng)
        return future.completed(
            data, chosen_draws, _judgement(model, data, chosen_draws, rng), rng, process_risk=True
        )

    mean, deviations = measured(triangle, draws, simulated)
    judgement = _judgement(model, data, draws, rng)
    central = replace(judgement, tail=judgement.tail.mean(axis=1, keepdims=True))
    if isinstance(model.loss_ratio, LossRatio):
        central = replace(
            central, ultimates=prior_ultimates(model.loss_ratio, triangle)[1][:, None]
        )
    wanted = future.selected_cells(
        data, mean, draws, step_weights(model.selected, triangle), central
    )
    return recentring(triangle, mean, deviations, wanted)


def _unbounded_height(growth: FloatArray, fitted: FloatArray) -> FloatArray:
    return np.asarray((growth / fitted).mean(axis=0))


def _with_fresh_shock(model: Format1Model, draws: Draws, rng: np.random.Generator) -> Draws:
    """Redraw the future shock, unless some diagonals after the valuation date are known.

    Without such diagonals its posterior equals its prior, and new draws cover its tail better.
    """
    return draws if model.elapsed else {**draws, "shock": rng.standard_normal(len(draws["shock"]))}


def _model_data(model: Format1Model, triangle: Triangle) -> Format1Data:
    triangle = line_model(model, triangle).real
    doubted = exclusions.excluded_amounts(triangle, exclusions.in_cells(triangle, model.exclude))
    return Format1Data.of(triangle, model.elapsed, _SHOCK, doubted)


def _effects(model: Format1Model, data: Format1Data, curve: CurvePrior) -> Format1Effects:
    return Format1Effects.stack(
        effects_of(data.triangle, data.priors, curve, model.elapsed), SCALES
    )


def _judgement(
    model: Format1Model, data: Format1Data, draws: Draws, rng: np.random.Generator
) -> future.Format1Judgement:
    triangle, scenarios = data.triangle, draws["factor"].shape[1]
    judgement = future.Format1Judgement(
        np.empty((0, scenarios)), np.zeros(len(triangle.origins)), np.empty(0)
    )
    if isinstance(model.tail, Tail):
        judgement = replace(judgement, tail=tail_factors(model.tail, triangle, draws))
    if isinstance(model.loss_ratio, LossRatio):
        weights, expected = prior_ultimates(model.loss_ratio, triangle)
        ultimates = np.outer(expected, loss_ratio_errors(model.loss_ratio, scenarios, rng))
        judgement = replace(judgement, weights=weights, ultimates=ultimates)
    return judgement


def _fitted_cells(model: Format1Model, data: Format1Data) -> tuple[BoolArray, list[str]]:
    unknown = np.isnan(data.triangle.cumulative)
    return fitted_steps(model, data.triangle, data.informative, data.shock_size == 0, unknown)
