"""The page of a sensitivity study, from its table."""

import numpy as np
import pandas as pd

from bayesreserve.capital.margins.methods_i_to_iv import METHODS
from bayesreserve.copulas.families.registry import FAMILIES
from bayesreserve.display.tables import Page, Table, amount_format
from bayesreserve.errors import listed
from bayesreserve.studies.sensitivity_cases import AT_QUANTILE

_HEADINGS = {
    "tau": "tau",
    "rank_correlation": "rank corr.",
    "scr": "SCR",
    "scr_mc_error": "error",
    "scr_change": "change",
    "scr_change_mc_error": "its error",
    "diversification": "saved",
} | {f"risk_margin_{method}": method for method in METHODS}
_TITLES = {
    ("reference", "copula"): "Reference copulas",
    ("fitted",): "Gumbel, Clayton and Frank, each as fitted",
    ("family",): "By family and Kendall's tau",
    ("level", "cost_of_capital", "curve"): "By level, cost of capital and curve",
}
NET = {
    "best_estimate": "best estimate",
    "scr": "SCR",
    "scr_mc_error": "error",
    "scr_change": "change",
    "scr_change_mc_error": "its error",
    "risk_margin_II": "margin II",
}
"""The figures that are given for the net provisions too."""
_OF_STRESSES = {
    "best_estimate_change": "best estimate",
    "scr_change": "SCR",
    "scr_change_mc_error": "its error",
    "risk_margin_II_change": "margin II",
    "return_period": "return period",
}


def page(table: pd.DataFrame, basis: str) -> Page:
    """The cases other than stresses, in up to four tables."""
    words = (
        "The tables give the total SCR, its change from the first row, the diversification benefit "
        f'("saved"), and risk margins I to IV. The basis is {basis}. Errors are Monte Carlo '
        "standard errors, and all cases use the same random numbers."
    )
    if table["rank_correlation"].notna().any():
        words += (
            " Tau is the copula's Kendall's tau. The rank correlation is Spearman's correlation "
            "between the simulated one-year losses, averaged over all pairs of lines."
        )
    parts: list[Table | str] = [words]
    for kinds, title in _TITLES.items():
        if len(rows := table[table["varied"].isin(kinds)]):
            shown = rows.set_index("case")[list(_HEADINGS)].rename(columns=_HEADINGS)
            formats = dict.fromkeys(["tau", "rank corr."], "z.2f")
            parts.append(Table(title, shown.dropna(axis=1, how="all"), formats))
    spec = amount_format(table["scr"])
    largest = (table[f"risk_margin_{method}_mc_error"].max() for method in METHODS)
    errors = [f"{m} {e:{spec}}" for m, e in zip(METHODS, largest, strict=True) if pd.notna(e)]
    return [*parts, f"The margins' errors are at most: {'; '.join(errors)}.", *_net(table)]


def _net(table: pd.DataFrame) -> Page:
    if "net_scr" not in table:
        return []
    is_grid = table["varied"] == "family"
    cases = table["case"].where(~is_grid, table["case"] + table["tau"].map(", tau {:g}".format))
    shown = table.set_index(cases)[[f"net_{key}" for key in NET]].set_axis([*NET.values()], axis=1)
    return [
        "The other tables describe only the claims in the triangles. The next table gives the "
        "claims provisions, including expenses and net of reinsurance.",
        Table("The net provisions in each case", shown, name="Net provisions"),
    ]


def stresses(table: pd.DataFrame, shocks: dict[str, str], scenarios: int) -> Page:
    """The table of stress tests, if there are any. ``shocks`` describes each stress in words."""
    if (rows := table[table["varied"] == "stress"].set_index("case")).empty:
        return []
    shown = rows[list(_OF_STRESSES)].rename(columns=_OF_STRESSES).rename_axis("stress")
    is_beyond = np.isinf(shown["return period"])
    shown["return period"] = shown["return period"].mask(is_beyond)
    words = (
        "Each stress applies on top of the analysis's assumptions and booked reserves. Its loss is "
        "the change in the best estimate. The return period is the mean number of years between "
        "one-year losses at least that large, from any cause. It does not give the probability of "
        "the stress itself, and interest rate risk is not modelled."
    )
    if is_beyond.any():
        names = listed(rows.index[is_beyond])
        words += f" None of the {scenarios:,} scenarios loses as much as {names}."
    what = "\n".join(f"{label}: {text}." for label, text in shocks.items())
    title = "Stress tests: the change in the total's figures"
    return [words, what, Table(title, shown, {"return period": ",.1f"}, name="Stress tests")]


def verdict(table: pd.DataFrame) -> list[str]:
    """Summarise the effect of the choice of copula on the SCR, in a few sentences."""
    scr = table[table["varied"] == "reference"].set_index("case")["scr"]
    if "independence" not in scr or not (own := scr.iloc[0]) > 0:
        return []
    spec, (low, high) = amount_format(table["scr"]), scr[["independence", "full dependence"]]

    def against(amount: float) -> str:
        return f"{amount:{spec}} ({amount / own - 1:+z.0%})"

    def ends(rows: pd.DataFrame) -> str:
        least, most = (rows.iloc[int(pick(rows["scr"]))] for pick in (np.argmin, np.argmax))
        under = (f"{against(x['scr'])} under {FAMILIES[x['family']].title}" for x in (least, most))
        return "from {} to {}".format(*under)

    correlation = table["rank_correlation"].iloc[0]
    at = f", at a rank correlation of {correlation:z.2f}" if pd.notna(correlation) else ""
    sentences = [
        f"The analysis has an SCR of {own:{spec}}{at}. From independence to full dependence the "
        f"SCR ranges from {against(low)} to {against(high)}."
    ]
    if len(fitted := table[table["varied"] == "fitted"]):
        is_prudent = fitted["case"].str.endswith(AT_QUANTILE)
        sentences.append(
            f"With Gumbel, Clayton and Frank each fitted to the data, the SCR ranges "
            f"{ends(fitted[~is_prudent])}. At the {AT_QUANTILE} of each family's tau, it ranges "
            f"{ends(fitted[is_prudent])}."
        )
    if (grid := table[table["varied"] == "family"])["family"].nunique() > 1:
        spans = grid.groupby("tau")["scr"].max() - grid.groupby("tau")["scr"].min()
        sentences.append(
            f"For a given tau, the family alone moves the SCR by up to "
            f"{spans.max():{spec}} ({spans.max() / own:.0%}), at a tau of {spans.idxmax():g}."
        )
    if table.loc[table["varied"].isin(["fitted", "family"]), "shared_systemic"].any():
        sentences.append(
            "These copulas apply on top of the systemic change that the lines share. Independence "
            "excludes that shared change, so its SCR can be below that of even the weakest copula."
        )
    return [" ".join(sentences)]
