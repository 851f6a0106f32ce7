"""What the refits for a report have in common."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import pandas as pd

from bayesreserve.analysis.stages.running import Results
from bayesreserve.display.tables import plain_numbers
from bayesreserve.models.base import Sampling
from bayesreserve.runoff.forecast import run_of

_SHORT = {"chains": 2, "draws": 400, "tune": 400}
_MOST_SCENARIOS = 20_000


@dataclass(frozen=True, eq=False)
class Findings:
    """A table of refits, with notices on any rows that are missing or unreliable."""

    table: pd.DataFrame
    notices: tuple[str, ...]

    def shown(self) -> pd.DataFrame:
        """The table for a user, with the notices among its ``attrs``."""
        table = plain_numbers(self.table)
        table.attrs["notices"] = self.notices
        return table

    def record(self) -> dict[str, Any]:
        """The table and notices as plain values, for a saved analysis."""
        columns = self.table.reset_index().to_dict("list")
        return {"index": list(self.table.index.names), "columns": columns, "notices": self.notices}

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> Self:
        """The inverse of ``record``."""
        table = pd.DataFrame(record["columns"]).set_index(record["index"]).astype(float)
        return cls(table, tuple(record["notices"]))


Refits = Mapping[str, Findings]
"""The ``backtest`` and the ``tornado``, or neither if they were skipped."""


def short_chains(results: Results) -> Sampling:
    """The public validation's chains, but never longer or less cautious than any line's own."""
    samplings = [forecast.fit.sampling for forecast in results.forecasts.values()]
    lengths: dict[str, Any] = {
        key: min(most, *(getattr(sampling, key) for sampling in samplings))
        for key, most in _SHORT.items()
    }
    target_accept = max(sampling.target_accept for sampling in samplings)
    return Sampling(**lengths, target_accept=target_accept, retry=False)


def few_scenarios(results: Results) -> int:
    """Enough scenarios to estimate a percentile, or the change in an SCR."""
    return min(next(iter(results.forecasts.values())).scenarios, _MOST_SCENARIOS)


def why_not_refitted(results: Results) -> tuple[str, ...]:
    """Any reasons why a refit would not be comparable with the saved figures."""
    runs = map(run_of, results.forecasts.values())
    return tuple({reason: None for run in runs for reason in run.valuation.why_not_refitted})
