"""Conversion of an analysis's provisions to and from a record and groups of arrays.

The cash flows and the gross and net scenarios are stored, so that no figure depends on a replay.
"""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import pandas as pd

from bayesreserve.capital.figures import Figures
from bayesreserve.curve import Curve
from bayesreserve.provisions.line_provisions import AdjustedRun, Basis, LineProvisions
from bayesreserve.provisions.steps import Steps
from bayesreserve.provisions.terms import Provisions
from bayesreserve.runoff.line_run import LineRun
from bayesreserve.runoff.outcomes import Outcomes
from bayesreserve.storage import records
from bayesreserve.storage.dependence_records import Record
from bayesreserve.storage.netcdf import Groups


def of_provisions(
    lines: Mapping[str, LineProvisions],
    totals: Mapping[Basis, tuple[Figures, Outcomes, pd.DataFrame]],
) -> tuple[Record, Groups]:
    """``totals`` holds the figures, the scenarios and the allocation of each basis."""
    record: Record = {"lines": {}, "totals": {}}
    groups: dict[str, Any] = {}
    for index, (name, line) in enumerate(lines.items()):
        outcomes = {}
        for run in (line.gross, line.net):
            if isinstance(run, AdjustedRun):
                group = _group(index, run.basis)
                outcomes[run.basis], arrays = records.of_line_outcomes(run.line, group)
                groups |= arrays
        record["lines"][name] = {"flows": line.flows.to_dict("list"), "outcomes": outcomes}
    for basis, (figures, total, allocation) in totals.items():
        shares = allocation.iloc[:-1].to_dict("index")
        record["totals"][basis] = {"figures": asdict(figures), "allocation": shares}
        groups[f"total_{basis}"] = records.of_outcomes(total)
    return record, groups


def to_provisions(
    record: Record, groups: Groups, runs: Mapping[str, LineRun], terms: Mapping[str, Provisions]
) -> dict[str, LineProvisions]:
    """Restore each line's provisions. ``runs`` must be in the lines' own currencies."""
    lines = {}
    for index, (name, saved) in enumerate(record.get("lines", {}).items()):
        run, flows = runs[name], pd.DataFrame(saved["flows"])
        outcomes = {
            basis: records.to_line_outcomes(x, groups[_group(index, basis)], run.valuation.curve)
            for basis, x in saved["outcomes"].items()
        }
        lines[name] = LineProvisions(run, terms[name], Steps.of(terms[name], run), flows, outcomes)
    return lines


def to_totals(record: Record, groups: Groups, curve: Curve) -> dict[Basis, dict[str, Any]]:
    """For each basis, the fields of its ``Portfolio`` that are stored."""
    return {
        basis: {
            "total": records.to_figures(saved["figures"]),
            "_total": records.to_outcomes(groups[f"total_{basis}"], curve),
            "_saved_allocation": records.to_allocation(saved["allocation"]),
        }
        for basis, saved in record.get("totals", {}).items()
    }


def _group(index: int, basis: Basis) -> str:
    return f"provisions{index}_{basis}"
