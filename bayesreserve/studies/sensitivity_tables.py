"""The page of a sensitivity study, from its table."""

import pandas as pd

from bayesreserve.capital.margins.methods_i_to_iv import METHODS
from bayesreserve.display.tables import Page, Table, amount_format

_HEADINGS = {
    "tau": "tau",
    "scr": "SCR",
    "scr_mc_error": "error",
    "scr_change": "change",
    "scr_change_mc_error": "its error",
    "diversification": "saved",
} | {f"risk_margin_{method}": method for method in METHODS}
_TITLES = {
    ("reference", "copula"): "Reference copulas",
    ("family",): "By family and Kendall's tau",
    ("level", "cost_of_capital", "curve"): "By level, cost of capital and curve",
}


def page(table: pd.DataFrame, basis: str) -> Page:
    """The cases in up to three tables, and what they come to."""
    parts: list[Table | str] = [
        f"The tables give the total's SCR, its change from the first row, what diversification "
        f"saves, and risk margins I to IV: {basis}. Errors are Monte Carlo standard errors, and "
        "all cases share their random numbers."
    ]
    for kinds, title in _TITLES.items():
        if len(rows := table[table["varied"].isin(kinds)]):
            shown = rows.set_index("case")[list(_HEADINGS)].rename(columns=_HEADINGS)
            parts.append(Table(title, shown.dropna(axis=1, how="all"), {"tau": "z.2f"}))
    spec = amount_format(table["scr"])
    largest = (table[f"risk_margin_{method}_mc_error"].max() for method in METHODS)
    errors = [f"{m} {e:{spec}}" for m, e in zip(METHODS, largest, strict=True) if pd.notna(e)]
    return [*parts, f"The margins' errors are at most: {'; '.join(errors)}.", *verdict(table)]


def verdict(table: pd.DataFrame) -> list[str]:
    """How much of the capital is the choice of copula."""
    scr = table[table["varied"] == "reference"].set_index("case")["scr"]
    spec, grid = amount_format(table["scr"]), table[table["varied"] == "family"]
    if "independence" not in scr or not scr.iloc[0] > 0:
        return []
    low, high = scr["independence"], scr["full dependence"]
    sentences = (
        f"From independence to full dependence the SCR runs from {low:{spec}} to {high:{spec}}, "
        f"a span of {(high - low) / scr.iloc[0]:z.0%} of the analysis's own."
    )
    if grid["family"].nunique() > 1:
        spans = grid.groupby("tau")["scr"].max() - grid.groupby("tau")["scr"].min()
        sentences += (
            f" At one and the same tau, the family moves it by up to {spans.max():{spec}} "
            f"({spans.max() / scr.iloc[0]:.0%}, at {spans.idxmax():g})."
        )
    return [sentences]
