"""The simulated run-off of one line."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, Protocol

import numpy as np
import pandas as pd
import xarray as xr

from bayesreserve import limits
from bayesreserve.arrays import FloatArray, read_only
from bayesreserve.curve import NO_DISCOUNTING, TIMINGS, Curve, Timing
from bayesreserve.display import Displayed, Page, Table, remarks
from bayesreserve.errors import InputError, check_choice, check_count, check_type
from bayesreserve.models.fitting import Fitted
from bayesreserve.runoff import checks
from bayesreserve.runoff.in_the_box import ActuaryInTheBox
from bayesreserve.runoff.least_squares import LeastSquares
from bayesreserve.runoff.outcomes import Outcomes
from bayesreserve.runoff.scenarios import Block, Scenarios
from bayesreserve.runoff.schedule import Schedule

SCENARIOS = 100_000
_LEAST_SCENARIOS = 100


@dataclass(frozen=True, kw_only=True)
class RunOff:
    """How futures are simulated and revalued.

    Parameters
    ----------
    rereserving
        ``"least_squares"`` estimates the model's own updated mean. ``"actuary_in_the_box"`` reruns
        the chain ladder each year, and opens on the chain ladder's reserve.
    timing
        Payments fall in the ``"middle"`` or at the ``"end"`` of their period.
    process_risk
        If false, each cell takes its expected value given the parameters.
    """

    rereserving: Literal["least_squares", "actuary_in_the_box"] = "least_squares"
    timing: Timing = "middle"
    process_risk: bool = True

    def __post_init__(self) -> None:
        check_choice("rereserving", self.rereserving, ("least_squares", "actuary_in_the_box"))
        check_choice("timing", self.timing, TIMINGS)
        check_type("process_risk", self.process_risk, bool, "Write True or False.")


class _Rereserving(Protocol):
    def values(self, block: Block) -> FloatArray:
        """The value today of the reserve at the end of each year but the last."""


@dataclass(frozen=True, eq=False)
class _Kept:
    """What one pass through the scenarios leaves behind."""

    outcomes: Outcomes
    opening: float
    origin_mean: FloatArray
    origin_sd: FloatArray


class Forecast(Displayed):
    """Scenarios of one line's future payments and of its reserve, year by year.

    Made by ``Fit.simulate``. It keeps what capital needs, and replays the same scenarios from its
    seed when asked for more.

    Attributes
    ----------
    curve
        None if nothing is discounted.
    """

    def __init__(
        self, fit: Fitted, scenarios: int, curve: Curve | None, runoff: RunOff, seed: int
    ) -> None:
        check_simulation(scenarios, curve, runoff)
        self.fit, self.scenarios, self.curve = fit, int(scenarios), curve
        self.runoff, self.seed = runoff, seed
        self._futures = Scenarios(fit, seed, runoff.process_risk)
        columns = next(self._futures.blocks(1, "measuring")).cumulative.shape[1]
        self._curve = curve or NO_DISCOUNTING
        self._schedule = Schedule.of(fit.triangle, columns, self._curve, runoff.timing)
        self._check_size()
        self._rereserving: _Rereserving = (
            LeastSquares.train(self._futures, self._schedule, self.scenarios)
            if runoff.rereserving == "least_squares"
            else ActuaryInTheBox.of(self._futures, self._schedule)
        )
        self._kept = self._run()

    @cached_property
    def reserves(self) -> xr.DataArray:
        """Each origin's future payments, undiscounted: (scenario, origin)."""
        rows = np.hstack([self._origin_reserves(block) for block in self._blocks()])
        return _labelled("reserve", rows, origin=list(self.fit.triangle.origins))

    @cached_property
    def payments(self) -> xr.DataArray:
        """The payments of each future development period, from 1: (scenario, period)."""
        schedule = self._schedule
        rows = np.hstack([schedule.by_period(block.cumulative) for block in self._blocks()])
        return _labelled("payment", rows, period=range(1, len(rows) + 1))

    @property
    def present_values(self) -> xr.DataArray:
        """The value today of all future payments: (scenario)."""
        return _labelled("present_value", self._kept.outcomes.remaining[0])

    @property
    def losses(self) -> xr.DataArray:
        """The loss of each year from 1, valued at its start: (scenario, year)."""
        rows = self._kept.outcomes.losses
        return _labelled("loss", rows, year=range(1, len(rows) + 1))

    @cached_property
    def best_estimates(self) -> xr.DataArray:
        """The best estimate at the end of each year, with today as year 0: (scenario, year)."""
        later = np.hstack([self._rereserving.values(block) for block in self._blocks()])
        ends = np.ones((1, self.scenarios))
        today = np.vstack([self._kept.opening * ends, later, 0 * ends])
        years = range(len(today))
        return _labelled("best_estimate", today / self._curve.discount(years)[:, None], year=years)

    @property
    def warnings(self) -> tuple[str, ...]:
        """Reasons not to trust the figures."""
        triangle = self.fit.triangle
        if self._schedule.years.shape[1] > triangle.cumulative.shape[1]:
            return self.fit.warnings  # the chain ladder has no tail, so it is no yardstick here
        return (*self.fit.warnings, *checks.doubts(triangle, self._kept.outcomes.reserve))

    @property
    def notices(self) -> tuple[str, ...]:
        """What was assumed or left out."""
        found = [*self.fit.notices, *checks.assumptions(self.fit.triangle, self._schedule, self.curve)]
        if not self.runoff.process_risk:
            found.append("Process risk is switched off: the capital covers parameter risk only.")
        if isinstance(self._rereserving, ActuaryInTheBox):
            found.append(
                "Losses are those of a rerun chain ladder, measured from its best estimate of "
                f"{self._kept.opening:,.6g} and not from the model's."
            )
        return tuple(found)

    def with_curve(self, curve: Curve | None) -> "Forecast":
        """The same scenarios under another curve."""
        return Forecast(self.fit, self.scenarios, curve, self.runoff, self.seed)

    def summary(self) -> pd.DataFrame:
        """Latest, ultimate, reserve and error by origin and in total, beside the chain ladder's."""
        triangle, total = self.fit.triangle, self._kept.outcomes.reserve
        latest = np.append(triangle.latest, triangle.latest.sum())
        reserve = np.append(self._kept.origin_mean, total.mean())
        classical = checks.yardstick(triangle)
        beside = None if classical is None else classical.summary()
        return pd.DataFrame(
            {
                "latest": latest,
                "ultimate": latest + reserve,
                "reserve_mean": reserve,
                "reserve_sd": np.append(self._kept.origin_sd, total.std(ddof=1)),
                "chain_ladder": np.nan if beside is None else beside["reserve"].to_numpy(),
                "mack_se": np.nan if beside is None else beside["mack_se"].to_numpy(),
            },
            index=pd.Index([*triangle.origins, "Total"], name="origin"),
        )

    def _check_size(self) -> None:
        name, years = self.fit.triangle.name, self._schedule.horizon
        if not years:
            raise InputError(
                f"{name}: every origin has reached the last development period, so there is "
                "nothing to forecast. If the future cells are filled in, cut the triangle at the "
                "valuation date."
            )
        size, fewer = self.scenarios * years, f"Ask for {limits.SCENARIO_YEARS // years:,} scenarios."
        limits.check_size(name, size, limits.SCENARIO_YEARS, "simulated years", fewer)

    def _blocks(self) -> Iterator[Block]:
        return self._futures.blocks(self.scenarios, "simulating")

    def _origin_reserves(self, block: Block) -> FloatArray:
        return block.cumulative[:, -1] - self.fit.triangle.latest[:, None]

    def _run(self) -> _Kept:
        # Both arrays hold values of today until the last two lines.
        remaining = np.empty((self._schedule.horizon, self.scenarios))
        losses, reserve = np.empty_like(remaining), np.empty(self.scenarios)
        sizes, means, variances = [], [], []
        for block in self._blocks():
            paid = self._schedule.value_by_year(block.cumulative)
            remaining[:, block.scenarios] = np.cumsum(paid[::-1], axis=0)[::-1]
            held = self._rereserving.values(block)
            losses[:, block.scenarios] = paid + np.diff(held, axis=0, prepend=0, append=0)
            by_origin = self._origin_reserves(block)
            reserve[block.scenarios] = by_origin.sum(axis=0)
            sizes.append(by_origin.shape[1])
            means.append(by_origin.mean(axis=1))
            variances.append(by_origin.var(axis=1))

        mean = np.average(means, axis=0, weights=sizes)
        variance = np.average(variances + (means - mean) ** 2, axis=0, weights=sizes)
        box = self._rereserving
        opening = box.opening if isinstance(box, ActuaryInTheBox) else float(remaining[0].mean())
        losses[0] -= opening
        starts = self._curve.discount(np.arange(len(losses)))[:, None]
        remaining /= starts
        losses /= starts
        outcomes = Outcomes(self._curve, *map(read_only, (reserve, remaining, losses)))
        return _Kept(outcomes, opening, mean, np.sqrt(variance * self.scenarios / (self.scenarios - 1)))

    def _page(self) -> Page:
        return [
            origin_table(self),
            *remarks("Warnings", self.warnings),
            *remarks("Notices", self.notices),
        ]


def check_simulation(scenarios: int, curve: Curve | None, runoff: RunOff) -> None:
    """Refuse settings that no simulation could use."""
    check_count("scenarios", scenarios, _LEAST_SCENARIOS, limits.SCENARIOS)
    check_type("runoff", runoff, RunOff, "Make one with br.RunOff(...).")
    if curve is not None:
        check_type("curve", curve, Curve, "Use br.Curve.flat(0.03) or br.read_curve(path).")


def outcomes_of(forecast: Forecast) -> Outcomes:
    """What coupling and capital need of a forecast."""
    return forecast._kept.outcomes


def origin_table(forecast: Forecast) -> Table:
    """The summary by origin, under its title."""
    triangle = forecast.fit.triangle
    kind = "paid claims" if triangle.measure == "paid" else "incurred claims (the reserve is IBNR)"
    title = f"{triangle.name}: {forecast.fit.model.name} model on {kind}, undiscounted"
    headings = {"reserve_mean": "reserve", "reserve_sd": "std error", "chain_ladder": "chain ladder"}
    return Table(title, forecast.summary().rename(columns=headings | {"mack_se": "Mack error"}))


def _labelled(name: str, rows: FloatArray, **axis: range | list[int | str]) -> xr.DataArray:
    return xr.DataArray(read_only(rows).T, dict(axis), ("scenario", *axis), name)
