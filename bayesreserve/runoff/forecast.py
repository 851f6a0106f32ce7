"""The simulated run-off of one line."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from bayesreserve import limits
from bayesreserve.arrays import FloatArray, read_only
from bayesreserve.curve import NO_DISCOUNTING, TIMINGS, Curve, Timing
from bayesreserve.diagonals import calendar_periods
from bayesreserve.display import Displayed, Page, Table, amount_format, told
from bayesreserve.errors import InputError, check_choice, check_count, check_type
from bayesreserve.models.fitting import Fitted
from bayesreserve.plots import development, distributions
from bayesreserve.plots.style import Axes
from bayesreserve.runoff import checks
from bayesreserve.runoff.in_the_box import ActuaryInTheBox
from bayesreserve.runoff.least_squares import LeastSquares
from bayesreserve.runoff.origins import ByOrigin
from bayesreserve.runoff.outcomes import Kept, Rereserving, run_off
from bayesreserve.runoff.scenarios import Block, Scenarios
from bayesreserve.runoff.schedule import Schedule
from bayesreserve.seeds import Stage

SCENARIOS = 100_000
_LEAST_SCENARIOS = 100
_Result = TypeVar("_Result")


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
        self,
        fit: Fitted,
        scenarios: int,
        curve: Curve | None,
        runoff: RunOff,
        seed: int,
        kept: Kept | None = None,
    ) -> None:
        check_simulation(scenarios, curve, runoff)
        self.fit, self.scenarios, self.curve = fit, int(scenarios), curve
        self.runoff, self.seed = runoff, seed
        self._curve = curve or NO_DISCOUNTING
        columns = kept.columns if kept else self._futures.pilot().cumulative.shape[1]
        self._schedule = Schedule.of(fit.triangle, columns, self._curve, runoff.timing)
        self._check_size()
        self._kept = kept or run_off(
            self._futures, self.scenarios, self._schedule, self._rereserving, self._curve
        )

    @cached_property
    def reserves(self) -> xr.DataArray:
        """Each origin's future payments, undiscounted: (scenario, origin)."""
        ultimates = np.hstack([*self._replay(lambda block: block.cumulative[:, -1].copy())])
        rows = ultimates - self.fit.triangle.latest[:, None]
        return _labelled("reserve", rows, origin=list(self.fit.triangle.origins))

    @cached_property
    def payments(self) -> xr.DataArray:
        """The payments of each future development period, from 1: (scenario, period)."""
        schedule = self._schedule
        rows = np.hstack([*self._replay(lambda block: schedule.by_period(block.cumulative))])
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
        later = np.hstack([*self._replay(self._rereserving.values)])
        ends = np.ones((1, self.scenarios))
        today = np.vstack([self._kept.opening * ends, later, 0 * ends])
        years = range(len(today))
        return _labelled("best_estimate", today / self._curve.discount(years)[:, None], year=years)

    @property
    def warnings(self) -> tuple[str, ...]:
        """Reasons not to trust the figures."""
        triangle, reserve = self.fit.triangle, self._kept.outcomes.reserve
        found = (*self.fit.warnings, *checks.wildness(reserve))
        if has_tail(self):
            return found  # the chain ladder has no tail, so it is no yardstick here
        return (*found, *checks.doubts(triangle, reserve))

    @property
    def notices(self) -> tuple[str, ...]:
        """What was assumed or left out."""
        found = [
            *self.fit.notices,
            *checks.assumptions(self.fit.triangle, self._schedule, self.curve),
        ]
        if not self.runoff.process_risk:
            found.append("Process risk is switched off: the capital covers parameter risk only.")
        if self.runoff.rereserving == "actuary_in_the_box":
            found.append(
                "Losses are those of a rerun chain ladder, measured from its best estimate of "
                f"{self._kept.opening:{amount_format(self._kept.opening)}}, not the model's."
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

    def plot_development(
        self, ax: Axes | None = None, *, origins: Sequence[int | str] | None = None
    ) -> Axes:
        """A fan of each origin's development; by default of the latest six, a year apart."""
        triangle, labels = self.fit.triangle, [str(own) for own in self.fit.triangle.origins]
        for origin in origins or ():
            check_choice("origins", str(origin), labels)
        spaced = range(len(labels) - 1, -1, -(12 // triangle.origin_months))[:6][::-1]
        rows = [labels.index(str(own)) for own in origins] if origins else list(spaced)
        known = pd.DataFrame(triangle.cumulative, labels).iloc[rows]
        years = calendar_periods(triangle, self._kept.columns) * triangle.development_months / 12
        title = f"{triangle.name}: development of {triangle.measure} claims"
        return development.fans(known, self._sample[rows], years[rows], title, triangle.unit, ax)

    def plot_cash_flows(self, ax: Axes | None = None) -> Axes:
        """The payments of each future year."""
        triangle = self.fit.triangle
        kind = "cash flows" if triangle.measure == "paid" else "emergence of IBNR"
        title = f"{triangle.name}: {kind}"
        return distributions.cash_flows(
            self._schedule.by_year(self._sample), title, triangle.unit, ax
        )

    def plot_reserve(self, ax: Axes | None = None) -> Axes:
        """The distribution of the undiscounted reserve, with its quantiles."""
        triangle, classical = self.fit.triangle, self.summary()["chain_ladder"].iloc[-1]
        return distributions.reserve(
            self._kept.outcomes.reserve, classical, triangle.name, triangle.unit, ax
        )

    def plot_one_year(self, ax: Axes | None = None) -> Axes:
        """The distribution of next year's loss, with its quantiles."""
        triangle, losses = self.fit.triangle, self._kept.outcomes.losses[0]
        mark = {"99.5%": float(np.quantile(losses, 0.995))}
        return distributions.one_year(losses, mark, triangle.name, triangle.unit, ax)

    @property
    def _futures(self) -> Scenarios:
        return Scenarios(self.fit, self.seed, self.runoff.process_risk)

    @cached_property
    def _sample(self) -> FloatArray:
        """Enough completed triangles for a plot."""
        count = int(np.clip(400_000 // self.fit.triangle.cumulative.size, 400, 4000))
        return self._futures.gathered(lambda block: block.cumulative, count, Stage.PLOTS)

    def _check_size(self) -> None:
        name, years = self.fit.triangle.name, self._schedule.horizon
        if not years:
            raise InputError(
                f"{name}: every origin has reached the last development period, so there is "
                "nothing to forecast. If the line is settled, leave it out (--lines); if its "
                "future cells are filled in, cut it at the valuation date (--valuation)."
            )
        size, fewer = (
            self.scenarios * years,
            f"Ask for {limits.SCENARIO_YEARS // years:,} scenarios.",
        )
        limits.check_size(name, size, limits.SCENARIO_YEARS, "simulated years", fewer)

    @cached_property
    def _rereserving(self) -> Rereserving:
        if self.runoff.rereserving == "least_squares":
            return LeastSquares.train(self._futures, self._schedule, self.scenarios)
        return ActuaryInTheBox.of(self._futures, self._schedule)

    def _replay(self, work: Callable[[Block], _Result]) -> Iterator[_Result]:
        """The scenarios again. Those of a saved forecast may differ under other versions."""
        triangle = self.fit.triangle

        def checked(block: Block) -> _Result:
            ultimate = self._kept.outcomes.reserve[block.scenarios] + triangle.latest.sum()
            if not np.allclose(block.cumulative[:, -1].sum(axis=0), ultimate, rtol=1e-9, atol=0):
                raise InputError(
                    f"{triangle.name}: the installed versions draw other scenarios than those "
                    "saved. The saved figures stand; for more detail, simulate the fit again."
                )
            return work(block)

        return self._futures.each(checked, self.scenarios, Stage.REPORTED)

    def _page(self) -> Page:
        return [origin_table(self), *told(self)]


def check_simulation(scenarios: int, curve: Curve | None, runoff: RunOff) -> None:
    """Refuse settings that no simulation could use."""
    check_count("scenarios", scenarios, _LEAST_SCENARIOS, limits.SCENARIOS)
    check_type("runoff", runoff, RunOff, "Make one with br.RunOff(...).")
    if curve is not None:
        check_type("curve", curve, Curve, "Use br.Curve.flat(0.03) or br.read_curve(path).")


def kept_by(forecast: Forecast) -> Kept:
    """What a forecast holds, for coupling, capital and saving."""
    return forecast._kept


def has_tail(forecast: Forecast) -> bool:
    """Whether it goes on beyond the triangle's last column."""
    return forecast._kept.columns > forecast.fit.triangle.cumulative.shape[1]


def outcomes_by_origin(forecast: Forecast) -> Iterator[ByOrigin]:
    """The scenarios again, block by block, with each origin's own losses."""
    given = forecast._schedule, forecast._rereserving, forecast._curve
    return forecast._replay(lambda block: ByOrigin.of(block, *given))


def mean_cells(forecast: Forecast) -> FloatArray:
    """The mean of the completed triangles."""
    sums = [*forecast._replay(lambda block: block.cumulative.sum(axis=-1))]
    return np.asarray(np.sum(sums, axis=0) / forecast.scenarios)


def other_payments(forecast: Forecast, count: int, seed: int, *, process_risk: bool) -> FloatArray:
    """Fresh paths of undiscounted payments, with no re-reserving: (year, scenario)."""
    futures, by_year = Scenarios(forecast.fit, seed, process_risk), forecast._schedule.by_year
    return futures.gathered(lambda block: by_year(block.cumulative), count, Stage.MORE_PATHS)


def origin_table(forecast: Forecast) -> Table:
    """The summary by origin, under its title."""
    triangle = forecast.fit.triangle
    kind = "paid claims" if triangle.measure == "paid" else "incurred claims (the reserve is IBNR)"
    title = f"{triangle.name}: {forecast.fit.model.name} model on {kind}, undiscounted"
    headings = {
        "reserve_mean": "reserve",
        "reserve_sd": "std error",
        "chain_ladder": "chain ladder",
    }
    return Table(title, forecast.summary().rename(columns=headings | {"mack_se": "Mack error"}))


def _labelled(name: str, rows: FloatArray, **axis: range | list[int | str]) -> xr.DataArray:
    return xr.DataArray(read_only(rows).T, dict(axis), ("scenario", *axis), name)
