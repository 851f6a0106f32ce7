"""A comparison's tables as they are printed."""

from collections.abc import Mapping

import pandas as pd

from bayesreserve.analysis.refits.holdout import ONE_YEAR
from bayesreserve.capital.margins.methods_i_to_iv import METHODS
from bayesreserve.choices import TOTAL
from bayesreserve.display.tables import Table
from bayesreserve.runoff.headings import ReserveHeadings
from bayesreserve.studies.backtest import Backtest
from bayesreserve.studies.calibration import calibration
from bayesreserve.studies.comparison.market_methods import HEADINGS, KEY
from bayesreserve.triangle import MEASURES

FIGURES = {
    "reserve_mean": "reserve",
    "reserve_sd": "std error",
    "best_estimate": "best estimate",
    "scr": "SCR",
} | {f"risk_margin_{method}": f"margin {method}" for method in METHODS}
_GAPS = {"gap": "gap to best", "gap_se": "its error"}
_SCORES = _GAPS | {"crps": "CRPS", "crps_se": "std error", "inside_90": "inside 90%"}


def methods_tables(methods: pd.DataFrame, terms: ReserveHeadings) -> list[Table | str]:
    """Each line's reserves by origin and method, and the key to their headings."""
    headings = {"case_reserve": "case reserve"} | {
        f"{method}_{measure}": f"{heading} {measure}"
        for method, heading in HEADINGS.items()
        for measure in MEASURES
    }
    tables = [
        Table(
            terms(f"{line}: the reserve by origin and method, undiscounted"),
            table.droplevel(0).dropna(axis=1, how="all").rename(columns=headings),
            name=f"Methods {line}",
        )
        for line, table in methods.groupby("line", sort=False)
    ]
    return [*tables, KEY]


def figures_table(title: str, figures: pd.DataFrame, terms: ReserveHeadings) -> Table:
    """The main figures of one line, or of the total."""
    return Table(title, figures[[*FIGURES]].rename(columns=FIGURES).rename(columns=terms))


def data_table(by_line: pd.DataFrame) -> Table:
    """The data that each model used. Lines are named only if the data differ between them."""
    rows = {}
    for label, data in by_line["data"].drop(index=TOTAL).groupby("model", sort=False):
        lines: dict[str, list[str]] = {}
        for line, kinds in data.droplevel("model").fillna("not known").items():
            lines.setdefault(kinds, []).append(str(line))
        for kinds, names in lines.items():
            rows[label if len(lines) == 1 else f"{label} in {', '.join(names)}"] = kinds
    frame = pd.Series(rows, name="data").rename_axis("model").to_frame()
    return Table("The data that each model used", frame, {"data": "s"}, name="Data used")


def scores_table(title: str, scores: pd.DataFrame, name: str = "") -> Table:
    """A table of held-out scores."""
    shown = scores.drop(columns="data", errors="ignore").rename(columns=_SCORES)
    formats = dict.fromkeys(shown.columns, "z.2f") | {"cells": ".0f", "inside 90%": ".0f"}
    return Table(title, shown, formats, name=name)


def one_year_table(backtests: Mapping[str, Backtest]) -> list[Table]:
    """Coverage of the one-year loss. CRPS is omitted, because each model has its own outcome."""
    rows = {}
    for label, test in backtests.items():
        years = test.scores[test.scores["target"] == ONE_YEAR]
        if len(years):
            coverage = calibration(years)
            rows[label] = {
                "years": coverage["forecasts"],
                "inside 90%": coverage["inside_90"],
                "above 99.5%": coverage["above"],
                "mean percentile": years["percentile"].mean(),
            }
    frame = pd.DataFrame.from_dict(rows, orient="index").rename_axis("model")
    title = "The loss of one year by true refit, over all lines and hidden years"
    return [Table(title, frame, dict.fromkeys(frame.columns, ".0f"))] if rows else []


def leave_one_out_table(loo: pd.DataFrame) -> list[Table]:
    """The leave-one-out table, or an empty list unless two models share a likelihood."""
    shown = loo.rename(columns=_GAPS | {"elpd_se": "std error"})
    formats = dict.fromkeys(shown.columns, ".1f")
    formats |= {"likelihood": "s", "cells": "d", "unreliable": "d"}
    title = "Leave-one-out log density (higher is better)"
    return [Table(title, shown, formats)] if len(loo) else []
