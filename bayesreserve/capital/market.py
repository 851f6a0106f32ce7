"""Wacek's inputs from simulated lines, and his margins for each line and origin."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from bayesreserve.capital.margin_basis import Market
from bayesreserve.copulas.coupling import Coupling, by_year
from bayesreserve.errors import InputError
from bayesreserve.runoff.outcomes import Outcomes
from bayesreserve.runtime.arrays import FloatArray


@dataclass(frozen=True, eq=False)
class Needs:
    """What some lines need together at the end of each year, as if they were the market.

    Attributes
    ----------
    funding
        Each line's F: the total's quantile less its mean, shared out by covariance.
    deviations, adverse
        The total's NSD and f; zero in a year with no risk.
    """

    funding: dict[str, FloatArray]
    deviations: FloatArray
    adverse: FloatArray

    @classmethod
    def of(cls, coupling: Coupling, lines: Mapping[str, Outcomes], level: float) -> Self:
        """Each year is coupled by its own losses, and the best estimates follow those."""
        years = max(len(own.losses) for own in lines.values())
        growth = 1 + next(iter(lines.values())).curve.forward_rates(years)
        funding: dict[str, FloatArray] = {name: np.zeros(years) for name in lines}
        deviations, adverse = np.zeros((2, years))
        scale = max(own.reserve.std() for own in lines.values())
        for year, losses in enumerate(by_year(lines, "losses")):
            sources = coupling.sources(losses)
            parts = {name: losses[name][own] - losses[name].mean() for name, own in sources.items()}
            total = np.sum(list(parts.values()), axis=0)
            if not total.std() > 1e-6 * scale:  # a regression leaves rounding behind
                continue
            deviations[year] = np.quantile(total, level) / total.std()
            for name, part in parts.items():
                funding[name][year] = (
                    deviations[year] * growth[year] * (part * total).mean() / total.std()
                )
            still_open = [name for name in sources if len(lines[name].losses) > year + 1]
            unpaid = [
                lines[name].best_estimate_after(year + 1)[sources[name]] for name in still_open
            ]
            if unpaid:
                adverse[year] = _excess(np.sum(unpaid, axis=0), total, level)
        return cls(funding, deviations, adverse)

    def as_market(self, correlation: float | Mapping[str, float]) -> Market:
        """A year in which these lines have no risk takes the figures of the one before."""

        def filled(values: FloatArray) -> list[float]:
            own = pd.Series(np.where(np.abs(values) > 1e-6, values, np.nan))
            return own.ffill().bfill().fillna(0).tolist()

        if not self.deviations.any():
            raise InputError("market: this portfolio has no risk, so it has no price for any.")
        return Market(
            deviations=filled(self.deviations),
            adverse=filled(self.adverse),
            correlation=correlation,
        )

    def in_market(self, market: Market, lines: Mapping[str, Outcomes]) -> "Needs":
        """The same lines as a small part of another market: equation (3.5)."""
        years = np.arange(len(self.adverse))
        deviations, adverse = (
            np.array(own)[np.minimum(years, len(own) - 1)]
            for own in (market.deviations, market.adverse)
        )
        funding = {}
        for name, own in lines.items():
            given = market.correlation
            sigma = np.pad(own.losses.std(axis=1), (0, len(years) - len(own.losses)))
            sigma *= 1 + own.curve.forward_rates(len(years))
            funding[name] = (
                deviations * (given[name] if isinstance(given, Mapping) else given) * sigma
            )
        return Needs(funding, deviations, adverse)


def _excess(unpaid: FloatArray, losses: FloatArray, level: float) -> float:
    """How far the unpaid value lies above its mean, around the losses' quantile.

    A fraction of a mean near zero has no bound, so there it is one of the standard deviation.
    """
    half = max((1 - level) / 2, 2 / len(losses))
    low, high = np.quantile(losses, [level - half, min(level + half, 1)])
    adverse = unpaid[(losses >= low) & (losses <= high)].mean()
    return float((adverse - unpaid.mean()) / (max(unpaid.mean(), unpaid.std()) or 1))
