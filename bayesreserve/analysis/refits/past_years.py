"""The back-test of an analysis on its own latest years."""

import math
from typing import Any

import pandas as pd

from bayesreserve.analysis.fitting.joint_fits import fitted_with
from bayesreserve.analysis.refits.findings import (
    Findings,
    few_scenarios,
    short_chains,
    why_not_refitted,
)
from bayesreserve.analysis.refits.holdout import NEXT, ONE_YEAR, Record, Trial, run_trial
from bayesreserve.analysis.stages.running import Results
from bayesreserve.runtime import progress
from bayesreserve.triangle import valuation_month

_YEARS = 3
_COLUMNS = {
    "expected": (NEXT, "mean"),
    "actual": (NEXT, "outcome"),
    "percentile": (NEXT, "percentile"),
    "loss": (ONE_YEAR, "outcome"),
    "loss_percentile": (ONE_YEAR, "percentile"),
    "scr": (ONE_YEAR, "capital"),
}


def past_years(results: Results) -> Findings:
    """Refit each line as at one, two and three years ago, and score the following year."""
    if reasons := why_not_refitted(results):
        return Findings(_table([]), reasons)
    fits = {name: forecast.fit for name, forecast in results.forecasts.items()}
    models = {name: fit.model for name, fit in fits.items()}
    notices = []
    settings = short_chains(results), few_scenarios(results) // 2, results.options.seed
    records: dict[tuple[str, int], Record] = {}
    for group in dict.fromkeys(fitted_with(name, models) for name in fits):
        lines = {name: fits[name].triangle for name in group}
        (months, _), *others = {(t.development_months, valuation_month(t)) for t in lines.values()}
        if others:
            notices.append("Pooled lines of different periods or dates cannot be back-tested.")
            continue
        for years in range(1, _YEARS + 1):
            progress.report(f"{group[0]}: back-testing", f"{years} of {_YEARS}")
            with progress.hidden():
                by_line = run_trial(Trial(lines, models, years * 12 // months, *settings))
            records |= {(name, years): by_line[name] for name in group}
    rows = []
    for (name, years), record in sorted(records.items(), key=lambda x: list(fits).index(x[0][0])):
        trial = f"{name}, {years} year{'s' if years > 1 else ''} ago"
        if reason := record.get("error") or record.get("refit_error"):
            notices.append(f"{trial}: {reason.removeprefix(f'{name}: ')}")
        if faults := record.get("faults"):
            notices.append(f"{trial}, is unreliable: {'; '.join(faults)}.")
        if scores := {row["target"]: row for row in record.get("scores", ())}:
            figures = (
                scores.get(target, {}).get(key, math.nan) for target, key in _COLUMNS.values()
            )
            rows.append([name, years, *figures])
    return Findings(_table(rows), tuple(notices))


def _table(rows: list[list[Any]]) -> pd.DataFrame:
    table = pd.DataFrame(rows, columns=["line", "years_ago", *_COLUMNS])
    return table.set_index(["line", "years_ago"]).astype(float)
