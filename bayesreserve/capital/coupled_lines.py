"""The simulated lines from which all the risk margins are calculated."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayesreserve.capital.capital_basis import CapitalBasis
from bayesreserve.capital.margin_basis import MarginBasis
from bayesreserve.capital.origin_replay import OriginReplay
from bayesreserve.choices import TOTAL
from bayesreserve.copulas.coupling import Coupling, coupling_of
from bayesreserve.copulas.dependence import Dependence
from bayesreserve.copulas.joint.paths import for_both_horizons
from bayesreserve.curve import Curve, Timing
from bayesreserve.runoff.forecast import Forecast, run_of
from bayesreserve.runoff.inflation_path import Quantity
from bayesreserve.runoff.outcomes import Outcomes
from bayesreserve.runtime import progress
from bayesreserve.runtime.arrays import FloatArray, IntArray
from bayesreserve.runtime.disk_arrays import DiskArrays
from bayesreserve.runtime.seeds import Stage, stream

_PATHS_AT_ONCE = 100_000
Payments = Mapping[str, FloatArray]
"""Each line's undiscounted payments, of shape (year, scenario), over the years of the longest."""


@dataclass(frozen=True, eq=False)
class CoupledLines:
    """The lines, their total and the options in force.

    ``replay`` gives a named line's replay, and ``own_coupling`` the coupling behind the total. The
    portfolio calculates each on first use, and caches it.
    """

    forecasts: Mapping[str, Forecast]
    total: Outcomes
    dependence: Dependence | None
    replay: Callable[[str], OriginReplay]
    own_coupling: Callable[[], Coupling]
    capital: CapitalBasis
    margin_basis: MarginBasis
    seed: int

    @property
    def lines(self) -> dict[str, Outcomes]:
        """Each line's outcomes."""
        return {name: run_of(forecast).outcomes for name, forecast in self.forecasts.items()}

    @property
    def outcomes(self) -> dict[str, Outcomes]:
        """The outcomes of each line, followed by those of the total."""
        return self.lines | {TOTAL: self.total}

    @property
    def curve(self) -> Curve:
        """The curve of the reporting currency. Without discounting, all its rates are zero."""
        return self.total.reporting_curve

    @property
    def timing(self) -> Timing:
        """The timing of payments within a year. Shorter periods are treated as mid-year."""
        yearly = all(
            forecast.fit.triangle.development_months == 12 for forecast in self.forecasts.values()
        )
        return next(iter(self.forecasts.values())).runoff.timing if yearly else "middle"

    @property
    def spread(self) -> float:
        """The required return over the risk-free rate."""
        return (
            self.capital.cost_of_capital
            if self.margin_basis.spread is None
            else self.margin_basis.spread
        )

    @property
    def coupling(self) -> Coupling:
        """The portfolio's coupling."""
        return self.own_coupling()

    def sources(self, by: str) -> dict[str, IntArray]:
        """The index of each line's scenario in each joint scenario, for one horizon or "both"."""
        if by == "both":
            seed = int(stream(self.seed, Stage.LATER_YEARS).integers(2**63))
            second = coupling_of(self.dependence, self.forecasts, seed)
            return for_both_horizons(self.coupling, second, self.lines, self.total)
        coupling = self.coupling.of("losses" if by == "one_year" else "remaining")
        return coupling.sources(self._values(by))

    def placed(self, by: str) -> dict[str, FloatArray]:
        """Each line's one-year loss or present value, by joint scenario."""
        values, sources = self._values(by), self.sources(by)
        return {name: line_values[sources[name]] for name, line_values in values.items()}

    @cached_property
    def payments(self) -> Payments:
        """The payments in the portfolio's own scenarios."""
        return DiskArrays(
            (name, self._padded(self.replay(name).payments)) for name in self.forecasts
        )

    @property
    def origin_shares(self) -> dict[str, FloatArray]:
        """Each origin's share of the variance of its line's loss: (origin, year)."""
        return {name: self._padded(self.replay(name).variance_shares).T for name in self.forecasts}

    def without_process_risk(self) -> Payments:
        """The payments in the same number of scenarios, with parameter risk only."""
        return DiskArrays(
            (
                name,
                self._padded(
                    run_of(forecast).other_payments(
                        forecast.scenarios, forecast.seed, process_risk=False
                    )
                ),
            )
            for name, forecast in self.forecasts.items()
        )

    def paths(self) -> Iterator[tuple[Payments, Coupling]]:
        """The paths for the distressed year in blocks, each with its coupling."""
        if self.margin_basis.paths is None:
            yield self.payments, self.coupling
            return
        edges = np.linspace(
            0, self.margin_basis.paths, -(-self.margin_basis.paths // _PATHS_AT_ONCE) + 1
        ).astype(int)
        for block, count in enumerate(np.diff(edges).tolist()):
            progress.report(
                "Drawing paths for the distressed year", f"{edges[block] / edges[-1]:.0%}"
            )
            seed = int(stream(self.seed, Stage.DISTRESS, block).integers(2**63))
            with progress.hidden():
                payments = {
                    name: self._padded(
                        run_of(forecast).other_payments(
                            count, seed, process_risk=forecast.runoff.process_risk
                        )
                    )
                    for name, forecast in self.forecasts.items()
                }
            yield payments, coupling_of(self.dependence, self.forecasts, seed, count)

    def after_each_year(self, payments: Payments) -> Iterator[tuple[str, FloatArray]]:
        """The sum of the payments from each year onwards, for each line and then the total."""
        lines = DiskArrays((name, x[::-1].cumsum(axis=0)[::-1]) for name, x in payments.items())
        yield from lines.items()
        yield TOTAL, coupled_total(lines, self.coupling, "reserve")

    def _values(self, by: str) -> dict[str, FloatArray]:
        return {n: x.first_year if by == "one_year" else x.present for n, x in self.lines.items()}

    def _padded(self, years: FloatArray) -> FloatArray:
        return np.pad(years, ((0, self.total.years - len(years)), (0, 0)))


def coupled_total(lines: Payments, coupling: Coupling, quantity: Quantity) -> FloatArray:
    """The total of the lines' rows, each row coupled by its own ranks."""
    years = range(len(next(iter(lines.values()))))
    rows = ({name: x[year] for name, x in lines.items()} for year in years)
    return np.array([coupling.of(quantity, year).added(row) for year, row in enumerate(rows)])


def expected_payments(after: FloatArray) -> FloatArray:
    """Each year's mean payments, from the sums of those from each year on: (year, scenario)."""
    return np.asarray(-np.diff(after.mean(axis=1), append=0))
