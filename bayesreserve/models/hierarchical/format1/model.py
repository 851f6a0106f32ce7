"""The model of format 1, and the order in which its parts act."""

from collections.abc import Container
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from bayesreserve.judgement import exclusions
from bayesreserve.judgement.inflation import Inflation, future_prices, inflated, inflation_notice
from bayesreserve.judgement.loss_ratio import LossRatio, loss_ratio_errors, prior_ultimates
from bayesreserve.judgement.recentring import SHIFT, recentred, recentring
from bayesreserve.judgement.selected import selection_notices, shifts, step_weights
from bayesreserve.judgement.tail import Tail, sample_tail, tail_factors, tail_notice
from bayesreserve.models.base import (
    CONSTANT,
    Cells,
    Posterior,
    Sampling,
    flattened,
    labelled,
)
from bayesreserve.models.hierarchical.format1 import future, inference
from bayesreserve.models.hierarchical.format1.data import Format1Data
from bayesreserve.models.hierarchical.format1.effects import Format1Effects
from bayesreserve.models.hierarchical.format1.priors import SCALES, effects_of
from bayesreserve.models.hierarchical.increments import in_money, on_cells
from bayesreserve.models.hierarchical.options import HierarchicalOptions, fitted_steps
from bayesreserve.models.hierarchical.pooling import CURVE_TERMS, CurvePrior
from bayesreserve.models.judged import measured
from bayesreserve.runtime.arrays import BoolArray, Draws, FloatArray
from bayesreserve.triangle import Triangle, step_labels

_SHOCK = 0.25
_DIMENSIONS = {"speed": "origin", "calendar": "period", "curve": "term"} | dict.fromkeys(
    ["factor", "pattern", "noise", "drift", "selection"], "development"
)


@dataclass(frozen=True, kw_only=True)
class Format1Model(HierarchicalOptions):
    """It has a drift, and a shock that begins at the valuation date."""

    def sample(self, triangle: Triangle, sampling: Sampling, rng: np.random.Generator) -> Posterior:
        """Run NUTS on the increments."""
        return sample_under(CurvePrior(), self, triangle, sampling, rng)

    def _sample_under(
        self, curve: CurvePrior, triangle: Triangle, sampling: Sampling, rng: np.random.Generator
    ) -> Posterior:
        return sample_under(curve, self, triangle, sampling, rng)

    def sample_prior(self, triangle: Triangle, count: int, rng: np.random.Generator) -> Draws:
        """Draw the parameters of a book of which nothing is known."""
        data = _model_data(self, triangle)
        return inference.prior_draws(data, _effects(self, data, CurvePrior()), count, rng)

    def simulate(
        self, triangle: Triangle, draws: Draws, rng: np.random.Generator, *, process_risk: bool
    ) -> list[Cells]:
        """Draw each future increment, with the judgement that is given."""
        data = _model_data(self, triangle)
        draws = _with_fresh_shock(self, draws, rng)
        judgement = _judgement(self, data, draws, rng)
        square = self._completed(data, draws, judgement, rng, process_risk=process_risk)
        if isinstance(self.inflation, Inflation):
            prices = future_prices(self.inflation, triangle, square.shape, rng)
            square = inflated(triangle, square, prices)
        return [Cells(triangle.name, triangle.measure, square)]

    def replicate(self, triangle: Triangle, draws: Draws, rng: np.random.Generator) -> FloatArray:
        """Draw each fitted increment afresh, from the amount before it."""
        data = _model_data(self, triangle)
        cells, _ = _fitted_cells(self, data)
        moves = data.known_law(draws, cells).draw(rng)
        return on_cells(moves * in_money(triangle, data.increments, data.unit)[cells, None], cells)

    def log_likelihood(self, triangle: Triangle, draws: Draws) -> FloatArray:
        """The log density of each fitted increment, or the log of its chance if it is zero."""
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
            if SHIFT not in draws:  # a caller's own draws, without the posterior's constants
                tables = _recentring(self, data, draws, rng)
                draws = {**draws, **{name: table[..., None] for name, table in tables.items()}}
            cells = recentred(data.triangle, cells, draws)
        return future.with_tail(data, draws, judgement, cells, rng, process_risk=process_risk)


def is_format_1(draws: Container[Any]) -> bool:
    """Whether these are this model's."""
    return "shock" in draws


def sample_under(
    curve: CurvePrior,
    model: Format1Model,
    triangle: Triangle,
    sampling: Sampling,
    rng: np.random.Generator,
) -> Posterior:
    """The posterior under this prior for the curve, which pooling takes from other lines."""
    data = _model_data(model, triangle)
    cells, notices = _fitted_cells(model, data)
    if isinstance(model.loss_ratio, LossRatio):
        weighted = prior_ultimates(model.loss_ratio, data.triangle)[0].astype(bool).sum()
        weight = model.loss_ratio.weight
        notices.append(f"A prior loss ratio has a weight of {weight:.0%} on {weighted} origins.")
    effects = _effects(model, data, curve)
    draws, statistics = inference.posterior_draws(data, effects, cells, sampling, rng)
    draws["curve"] = curve.mean[:, None] + np.linalg.cholesky(curve.covariance) @ draws["curve"]
    residuals = inference.residuals(data, draws, cells)
    draws = {"factor": future.factors(data, draws)} | draws
    if model.selected:
        selection = shifts(model.selected, triangle, draws["factor"])[:, None]
        draws["selection"] = np.broadcast_to(selection, draws["factor"].shape)
        draws["factor"] = draws["factor"] + selection
        notices += selection_notices(model.selected, triangle)
    if isinstance(model.tail, Tail):
        draws |= sample_tail(model.tail, triangle, draws, rng, _unbounded_height)
        notices.append(tail_notice(model.tail, draws))
    if isinstance(model.inflation, Inflation):
        notices.append(inflation_notice(model.inflation))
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
    if model.selected:
        dataset = with_recentring(model, triangle, dataset, rng)
    return Posterior(dataset, residuals, statistics, [*data.notices, *notices])


def with_recentring(
    model: Format1Model, triangle: Triangle, draws: xr.Dataset, rng: np.random.Generator
) -> xr.Dataset:
    """The draws, with the constants that move their scenarios on to the selected factors."""
    tables = _recentring(model, _model_data(model, triangle), flattened(draws), rng)
    return draws.assign_coords(
        {n: (("origin", "development"), x, CONSTANT) for n, x in tables.items()}
    )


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
    """The data say nothing of it, and fresh draws fill its tail better."""
    return draws if model.elapsed else {**draws, "shock": rng.standard_normal(len(draws["shock"]))}


def _model_data(model: Format1Model, triangle: Triangle) -> Format1Data:
    triangle = model._in_todays_prices(triangle)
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
