"""Inflation shared between lines: one path of annual shocks, added to each line's mean rates.

Each line is simulated and re-reserved at its mean rates. A year's shock then applies to that year's
payments and to all later ones, so it also changes the best estimate at the end of the year.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import TypeVar

import numpy as np
from scipy.special import ndtri

from bayesreserve.errors import InputError, listed
from bayesreserve.judgement.inflation import Inflation, at_prices
from bayesreserve.models.base import Model
from bayesreserve.models.blend import for_each_model, member_fits
from bayesreserve.models.fitted_model import FittedModel
from bayesreserve.models.judged import given_judgement, in_version_of
from bayesreserve.models.registry import revised_model
from bayesreserve.runoff.simulation.scenarios import Block, Scenarios
from bayesreserve.runtime.arrays import FloatArray
from bayesreserve.runtime.seeds import Stage, stream
from bayesreserve.triangle import due_periods

_Result = TypeVar("_Result")


def _inflations(fit: FittedModel) -> list[Inflation | None]:
    """The inflation option of the fitted model, or of each model in a blend."""
    given = (given_judgement(member.model).get("inflation") for member in member_fits(fit))
    return [x if isinstance(x, Inflation) else None for x in given]


def shared_sd(fit: FittedModel) -> float:
    """The standard deviation of the fit's shared annual inflation rate, or 0 if none is shared."""
    deviations = {x.sd if x and x.shared else 0.0 for x in _inflations(fit)}
    if len(deviations) > 1:
        raise InputError(
            f"{fit.triangle.name}: the models of a blend must all have the same shared inflation "
            "sd. Give the inflation to the blend itself."
        )
    return deviations.pop()


def unshared_inflation_notices(fits: Mapping[str, FittedModel]) -> list[str]:
    """A notice if several lines have uncertain inflation, and not all of them share it."""
    uncertain = [name for name, fit in fits.items() if any(x and x.sd for x in _inflations(fit))]
    if len(uncertain) < 2 or not (own := [name for name in uncertain if not shared_sd(fits[name])]):
        return []
    return [
        f"Several lines have uncertain inflation, and that of {listed(own)} is not shared. Only "
        "the copula links it to the other lines, so much of that risk is diversified away. If the "
        "lines are exposed to the same inflation, give each Inflation(..., shared=True)."
    ]


def at_mean_rates(fit: FittedModel) -> FittedModel:
    """The same fit without the shocks of any shared inflation."""

    def certain(model: Model) -> Model:
        inflation = replace(given_judgement(model)["inflation"], sd=0.0, shared=False)
        return revised_model(model, {"inflation": inflation})

    if not shared_sd(fit):
        return fit
    return replace(fit, model=in_version_of(fit.model, for_each_model(fit.model, certain)))


def price_index(
    sd: float, years: int, scenarios: slice, seed: int, *place: str | int
) -> FloatArray:
    """Each year's prices relative to those at the mean rates, from year 0: (year, scenario).

    A scenario has the same shocks in every line, regardless of each line's block size.
    """
    steps = np.zeros((years + 1, scenarios.stop - scenarios.start))
    for year in range(1, years + 1):
        rng = stream(seed, Stage.INFLATION, *place, year)
        rng.bit_generator.advance(scenarios.start)  # type: ignore[attr-defined]
        steps[year] = sd * ndtri(np.maximum(rng.random(steps.shape[1]), 2.0**-53)) - sd**2 / 2
    return np.asarray(np.exp(steps.cumsum(axis=0)))


@dataclass(frozen=True, eq=False)
class InflatedScenarios(Scenarios):
    """Scenarios with shared inflation shocks. ``fitted`` is the fit at the mean rates."""

    sd: float = 0.0

    @cached_property
    def at_mean_rates(self) -> Scenarios:
        """The same scenarios without the shocks."""
        return Scenarios(**{x.name: getattr(self, x.name) for x in fields(Scenarios) if x.init})

    def map_blocks(
        self, work: Callable[[Block], _Result], count: int, stage: Stage
    ) -> Iterator[_Result]:
        """Apply ``work`` to blocks that include the shocks, which count as systemic risk."""
        triangle, place = self.fitted.triangle, (stage, *(self.split or ())[1:])

        def inflated(block: Block) -> _Result:
            periods = np.arange(due_periods(triangle, block.cumulative.shape[1]).max() + 1)
            years = -(-periods * triangle.development_months // 12)
            prices = price_index(self.sd, years[-1], block.scenarios, self.seed, *place)
            future = block.future._replace(amounts=block.cumulative.copy())
            future = at_prices(triangle, future, prices[years])
            return work(Block(block.scenarios, future, (block.future, prices)))

        return self.at_mean_rates.map_blocks(inflated, count, stage)


def reported_scenarios(fit: FittedModel, seed: int, count: int, *, process_risk: bool) -> Scenarios:
    """A forecast's scenarios, including any shared inflation."""
    own = Scenarios.of(at_mean_rates(fit), seed, count, Stage.REPORTED, process_risk=process_risk)
    if not (sd := shared_sd(fit)):
        return own
    return InflatedScenarios(own.fitted, seed, process_risk, own.tables, sd=sd)
