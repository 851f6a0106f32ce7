"""The page of every margin, from its tables."""

from collections.abc import Mapping

import pandas as pd

from bayesreserve.capital.coupled_lines import TOTAL
from bayesreserve.display.tables import Page, Table

METHODS = {
    "I": "I, quantile",
    "II": "II, cost of capital",
    "III": "III, no discounting",
    "IV": "IV, Forte et al.",
    "solvency_ii": "Solvency II",
    "solvency_ii_2027": "Solvency II from 2027",
    "solvency_uk": "Solvency UK",
    "swiss": "Swiss Solvency Test",
    "ifrs17_confidence_level": "IFRS 17, confidence level",
    "ifrs17_tvar": "IFRS 17, TVaR",
    "ifrs17_cost_of_capital": "IFRS 17, cost of capital",
    "meyers_capital_cash_flow": "Meyers, capital cash flow",
    "meyers_swiss": "Meyers, Swiss",
    "meyers_solvency_ii": "Meyers, Solvency II",
    "meyers_exit_capital_cash_flow": "Meyers at exit, capital cash flow",
    "meyers_exit_swiss": "Meyers at exit, Swiss",
    "meyers_exit_solvency_ii": "Meyers at exit, Solvency II",
    "wacek": "Wacek",
    "posthuma": "Posthuma",
    "insureware": "Insureware, one year",
    "insureware_ultimate": "Insureware, ultimate",
}
_HEADINGS = {
    "share": "of best estimate",
    "scr": "SCR",
    "mvm": "MVM",
    "scr_ratio": "SCR / best estimate",
    "market_clearing_capital": "market-clearing capital",
    "return_on_solvency_capital": "return on it",
    "first_year": "VaR(1)",
    "ultimate_scr": "ultimate SCR",
    "ultimate_mvm": "its MVM",
    "specific_sigma": "own sigma",
    "specific_scr": "SCR with it",
    "model_scr": "model's SCR",
    "risk_free_value": "at no spread",
    "insureware_capital": "VaR(k)",
}
_FRACTIONS = {
    "share",
    "confidence_level",
    "scr_ratio",
    "return_on_solvency_capital",
    "sigma",
    "specific_sigma",
}


def page(tables: Mapping[str, pd.DataFrame], *, each_line: bool) -> Page:
    """Every margin of the total or of each line, and then the workings."""
    lines = list(tables["summary"].index.unique("line"))
    lines, whole = (lines, TOTAL) if len(lines) > 2 else (lines[:1], lines[0])

    def of(name: str, line: str) -> pd.DataFrame:
        return pd.DataFrame(tables[name].xs(line, level="line"))

    options = tables["fungibility"]
    labels = [
        f"lines {'fungible' if a else 'apart'}, years {'fungible' if b else 'apart'}"
        for a, b in options.index
    ]
    years = ["best_estimate", "scr", "scr_ratio", "insureware_capital", "ultimate_capital"]
    correlations = (
        of("correlations", whole)["correlation"].unstack().iloc[:12, :12].rename(columns=str)
    )
    parts = [
        *(
            _table(f"{line}: every margin", of("summary", line).rename(METHODS))
            for line in (lines if each_line else [whole])
        ),
        _table(f"{whole}: the regimes", of("regimes", whole).rename(METHODS)),
        _table("Wacek: market-consistent margins", tables["wacek"].loc[lines]),
        _table("Posthuma: risk-adjusted value", tables["posthuma"].loc[lines]),
        _table(
            "Insureware: a distressed first year, and the ultimate horizon",
            tables["insureware"].loc[lines],
        ),
        _table(f"{whole}: Insureware's fungibility options", options.set_axis(labels)),
        _table(f"{whole}: capital by year, at its start", of("by_year", whole)[years]),
        Table(
            f"{whole}: correlations between the years' payments",
            correlations,
            dict.fromkeys(correlations.columns, "z.2f"),
            name="Correlations between years",
        ),
    ]
    if tables["standard_formula"].empty:
        return [
            *parts,
            "The standard formula is not shown. It needs each line's segment and whole reserve.",
        ]
    return [
        *parts,
        _table("The standard formula for reserve risk", tables["standard_formula"].loc[lines]),
    ]


def workings(tables: Mapping[str, pd.DataFrame]) -> list[Table]:
    """The tables in full, under the keys that they have in the JSON file."""
    titles = {
        "summary": "Every margin by line",
        "by_year": "Capital by line and year",
        "regimes": "Regimes by line",
        "wacek_origins": "Wacek by origin",
        "correlations": "Correlations by line",
    }
    formats = dict.fromkeys(_FRACTIONS, ".1%") | {"correlation": ".2f"}
    return [Table(title, tables[name], formats) for name, title in titles.items()]


def _table(title: str, frame: pd.DataFrame) -> Table:
    headings = {name: _HEADINGS.get(name, name.replace("_", " ")) for name in frame.columns}
    formats = {headings[name]: "z.1%" for name in _FRACTIONS & set(headings)} | {"segment": ".0f"}
    own, _, rest = title.rpartition(": ")
    name = (
        own
        if own in ("Wacek", "Posthuma", "Insureware")
        else rest.removeprefix("the ").removeprefix("The ")
    )
    return Table(title, frame.rename(columns=headings), formats, name=name[0].upper() + name[1:])
