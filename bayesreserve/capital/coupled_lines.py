"""The simulated lines that every system of margins is worked out on."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayesreserve.capital.basis import CapitalBasis
from bayesreserve.capital.margin_basis import MarginBasis
from bayesreserve.copulas.coupling import Coupling
from bayesreserve.curve import Curve, Timing
from bayesreserve.runoff.forecast import Forecast, kept_by, other_payments, outcomes_by_origin
from bayesreserve.runoff.outcomes import Outcomes
from bayesreserve.runtime import progress
from bayesreserve.runtime.arrays import FloatArray
from bayesreserve.runtime.disk_arrays import Shelf
from bayesreserve.runtime.seeds import Stage, stream

TOTAL = "Total"
_PATHS_AT_ONCE = 100_000
Payments = Mapping[str, FloatArray]
"""Each line's undiscounted payments, of shape (year, scenario), over the years of the longest."""


@dataclass(frozen=True, eq=False)
class Book:
    """``couple`` gives the lines' coupling, for so many scenarios and a seed."""

    forecasts: Mapping[str, Forecast]
    total: Outcomes
    couple: Callable[[int, int], Coupling]
    capital: CapitalBasis
    basis: MarginBasis
    seed: int

    @property
    def lines(self) -> dict[str, Outcomes]:
        """Each line's outcomes."""
        return {name: kept_by(own).outcomes for name, own in self.forecasts.items()}

    @property
    def outcomes(self) -> dict[str, Outcomes]:
        """The lines', and last the total's."""
        return self.lines | {TOTAL: self.total}

    @property
    def curve(self) -> Curve:
        """With no discounting, a flat zero."""
        return self.total.curve

    @property
    def timing(self) -> Timing:
        """When in a year its payments fall. The ends of shorter periods lie around its middle."""
        yearly = all(own.fit.triangle.development_months == 12 for own in self.forecasts.values())
        return next(iter(self.forecasts.values())).runoff.timing if yearly else "middle"

    @property
    def spread(self) -> float:
        """The required return over the risk-free rate."""
        return self.capital.cost_of_capital if self.basis.spread is None else self.basis.spread

    @cached_property
    def coupling(self) -> Coupling:
        """That of the portfolio."""
        return self.couple(len(self.total.reserve), self.seed)

    @property
    def payments(self) -> Payments:
        """Those of the portfolio's own scenarios."""
        return self._replayed[0]

    @property
    def origin_shares(self) -> dict[str, FloatArray]:
        """Each origin's share of the variance of its line's loss: (origin, year)."""
        return self._replayed[1]

    def without_process_risk(self) -> Payments:
        """As many scenarios, of parameter risk alone."""
        return Shelf(
            (name, self._padded(other_payments(own, own.scenarios, own.seed, process_risk=False)))
            for name, own in self.forecasts.items()
        )

    def paths(self) -> Iterator[tuple[Payments, Coupling]]:
        """The paths for the distressed year in blocks, each with its coupling."""
        if self.basis.paths is None:
            yield self.payments, self.coupling
            return
        edges = np.linspace(0, self.basis.paths, -(-self.basis.paths // _PATHS_AT_ONCE) + 1).astype(
            int
        )
        for block, count in enumerate(np.diff(edges).tolist()):
            progress.report(
                "Drawing paths for the distressed year", f"{edges[block] / edges[-1]:.0%}"
            )
            seed = int(stream(self.seed, Stage.DISTRESS, block).integers(2**63))
            with progress.hidden():
                payments = {
                    name: self._padded(
                        other_payments(own, count, seed, process_risk=own.runoff.process_risk)
                    )
                    for name, own in self.forecasts.items()
                }
            yield payments, self.couple(count, seed)

    @cached_property
    def _replayed(self) -> tuple[Payments, dict[str, FloatArray]]:
        shares = {}

        def replayed(name: str, forecast: Forecast) -> FloatArray:
            losses = self.lines[name].losses
            centred = losses - losses.mean(axis=1, keepdims=True)
            payments = np.empty_like(losses)
            covariances = np.zeros((len(losses), len(forecast.fit.triangle.origins)))
            for own in outcomes_by_origin(forecast):
                payments[:, own.scenarios] = own.payments
                covariances += np.einsum("tos,ts->to", own.losses, centred[:, own.scenarios])
            variances = covariances.sum(axis=1, keepdims=True)
            shares[name] = self._padded(covariances / np.where(variances > 0, variances, np.inf)).T
            return self._padded(payments)

        return Shelf((name, replayed(name, own)) for name, own in self.forecasts.items()), shares

    def _padded(self, years: FloatArray) -> FloatArray:
        return np.pad(years, ((0, len(self.total.losses) - len(years)), (0, 0)))


def coupled_total(lines: Payments, coupling: Coupling) -> FloatArray:
    """The total of the lines' rows, each row coupled by its own ranks."""
    years = range(len(next(iter(lines.values()))))
    return np.array([coupling.added({n: x[t] for n, x in lines.items()}) for t in years])
