"""What the refits for a report have in common."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import pandas as pd

from bayesreserve.analysis.portfolio import Portfolio
from bayesreserve.display.tables import plain_numbers
from bayesreserve.models.base import Sampling

_SHORT = {"chains": 2, "draws": 400, "tune": 400}
_MOST_SCENARIOS = 20_000


@dataclass(frozen=True, eq=False)
class Findings:
    """A table, and why any of its rows are missing or in doubt."""

    table: pd.DataFrame
    notices: tuple[str, ...]

    def shown(self) -> pd.DataFrame:
        """The table for a user, with the notices among its ``attrs``."""
        table = plain_numbers(self.table)
        table.attrs["notices"] = self.notices
        return table

    def record(self) -> dict[str, Any]:
        """As a saved analysis holds it."""
        columns = self.table.reset_index().to_dict("list")
        return {"index": list(self.table.index.names), "columns": columns, "notices": self.notices}

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> Self:
        """The inverse of ``record``."""
        table = pd.DataFrame(record["columns"]).set_index(record["index"]).astype(float)
        return cls(table, tuple(record["notices"]))


Refits = Mapping[str, Findings]
"""The ``backtest`` and the ``tornado``, or neither if they were skipped."""


def short_chains(portfolio: Portfolio) -> Sampling:
    """As in the public validation, but never longer nor less careful than any line's own."""
    samplings = [forecast.fit.sampling for forecast in portfolio.forecasts.values()]
    lengths: dict[str, Any] = {
        key: min(most, *(getattr(sampling, key) for sampling in samplings))
        for key, most in _SHORT.items()
    }
    target_accept = max(sampling.target_accept for sampling in samplings)
    return Sampling(**lengths, target_accept=target_accept, retry=False)


def few_scenarios(portfolio: Portfolio) -> int:
    """Enough for a percentile, or for the change in an SCR."""
    return min(next(iter(portfolio.forecasts.values())).scenarios, _MOST_SCENARIOS)


def why_not_refitted(portfolio: Portfolio) -> tuple[str, ...]:
    """A refit of format 1 would be of today's model, and say nothing of the saved figures."""
    is_old = any(forecast._format == 1 for forecast in portfolio.forecasts.values())
    return ("Version 0.1.0 saved these figures. To refit them, run the analysis again.",) * is_old
