"""The tables of capital and margins, by line and in total."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from bayesreserve.capital.capital_basis import CapitalBasis
from bayesreserve.capital.figures import Figures
from bayesreserve.capital.margins.methods_i_to_iv import METHODS
from bayesreserve.currencies.curves import Curves
from bayesreserve.curve import Curve
from bayesreserve.display.tables import Table, amount_format
from bayesreserve.errors import listed

_PLAIN = ("reserve_mean", "reserve_sd", "best_estimate", "one_year_sd", "scr", "scr_mc_error")
_BY_METHOD = ("risk_margin", "fair_value", "risk_capital")
_HEADINGS = {
    "reserve_mean": "reserve",
    "reserve_sd": "std error",
    "best_estimate": "best estimate",
    "one_year_sd": "one-year sd",
    "scr": "SCR",
    "scr_mc_error": "its MC error",
}


def summary(figures: Mapping[str, Figures], by_origin: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """A row for each line and, last, the total. ``by_origin`` holds the lines' own summaries."""
    rows = [
        {key: getattr(line, key) for key in _PLAIN}
        | {
            f"{key}_{method}": getattr(line, key)[method]
            for key in _BY_METHOD
            for method in METHODS
        }
        for line in figures.values()
    ]
    table = pd.DataFrame(rows, index=pd.Index(list(figures), name="line"), dtype=float)
    totals = pd.DataFrame([frame.iloc[-1] for frame in by_origin.values()])
    for place, key in ((0, "latest"), (1, "ultimate"), (4, "chain_ladder")):
        lines = totals[key].to_numpy()
        table.insert(place, key, np.append(lines, np.sort(lines).sum()))
    return table


def capital(table: pd.DataFrame, basis: CapitalBasis, curves: Curves) -> list[Table]:
    """A summary as the tables to print."""
    margins = (
        f"Risk margins: I {100 * basis.quantile_level:g}% quantile, "
        f"II {100 * basis.cost_of_capital:g}% cost of capital{variant_of_method_ii(basis)}, "
        "III no discounting, IV Forte et al."
    )

    def by_method(key: str) -> pd.DataFrame:
        return table[[f"{key}_{method}" for method in METHODS]].set_axis(METHODS, axis=1)

    return [
        Table(
            f"Best estimate and SCR ({risk_measure(basis)}), {discounting(curves)}",
            table[list(_HEADINGS)].rename(columns=_HEADINGS),
            name="Best estimate and SCR",
        ),
        Table(margins, by_method("risk_margin"), name="Margins I to IV"),
        Table("Fair value: best estimate plus margin", by_method("fair_value"), name="Fair value"),
        Table("Risk capital: SCR less margin", by_method("risk_capital"), name="Risk capital"),
    ]


def variant_of_method_ii(basis: CapitalBasis) -> str:
    """Words to append to a phrase if method II does not charge each simulated SCR in full."""
    proportional = basis.future_capital == "proportional"
    return (
        (f" tapered by {basis.taper:g}" if basis.taper < 1 else "")
        + ("" if basis.charge_first_year else " from year 2")
        + (" (with the SCR in proportion to the best estimate)" if proportional else "")
    )


def allocation(title: str, shares: pd.DataFrame) -> Table:
    """Shares of the SCR, with their Monte Carlo errors, and of the margins."""
    headings = {key: _HEADINGS[key] for key in ("scr", "scr_mc_error")}
    headings |= {f"risk_margin_{method}": method for method in METHODS}
    return Table(title, shares[list(headings)].rename(columns=headings))


def allocation_to_lines(
    shares: pd.DataFrame, lines: Mapping[str, Figures]
) -> Iterator[Table | str]:
    """The lines' shares, with a note on any share that exceeds its line's own SCR."""
    title = "The total's SCR and risk margins, allocated to the lines"
    yield replace(allocation(title, shares), name="Allocation")
    scr = shares["scr"]
    if above := [n for n, x in lines.items() if scr[n] > x.scr and not np.isclose(scr[n], x.scr)]:
        yield (
            f"The allocated SCR exceeds the stand-alone SCR for {listed(above)}. Allocations are "
            "not capped, and Monte Carlo error can cause this when one line dominates the total."
        )


def risk_measure(basis: CapitalBasis) -> str:
    """What the SCR is, for a title."""
    return f"{100 * basis.level:g}% {'VaR' if basis.risk_measure == 'var' else 'TVaR'}"


def discounting(curves: Curves | Curve | None) -> str:
    """How figures are discounted, for a title."""
    return f"discounted at {curves}" if curves else "not discounted: no curve was given"


def diversification(benefit: float, scr: float) -> str:
    """The benefit in a sentence."""
    alone = scr + benefit
    share = f", or {benefit / alone:z.1%} of the lines' SCRs" if alone > 0 else ""
    return f"Diversification saves {benefit:{amount_format(alone)}}{share}."
