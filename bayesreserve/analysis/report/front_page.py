"""The report's summary: the headline figures, their benchmarks and their main drivers."""

from collections.abc import Iterator
from typing import cast

import numpy as np
import pandas as pd

from bayesreserve.analysis.portfolio import (
    Portfolio,
    booked_tables,
    coupled_lines,
    headings_of,
    rows_shown,
)
from bayesreserve.analysis.provisions.with_provisions import WithProvisions, terms_of
from bayesreserve.analysis.refits.findings import Refits
from bayesreserve.analysis.report.common import most_capital
from bayesreserve.analysis.report.differences import why_the_scr_differs
from bayesreserve.analysis.report.provisions import not_given
from bayesreserve.analysis.report.reconciliation import largest_step
from bayesreserve.analysis.report.sensitivities import largest_changes
from bayesreserve.capital.mc_errors import best_estimate_and_margin_errors
from bayesreserve.choices import TOTAL
from bayesreserve.display.tables import Table, amount_format
from bayesreserve.reporting.capital_tables import variant_of_method_ii
from bayesreserve.reporting.dependence_tables import in_a_sentence
from bayesreserve.reporting.document import Headline, Part, Points, Section, caution
from bayesreserve.runoff.forecast import run_of
from bayesreserve.runoff.headings import ReserveHeadings
from bayesreserve.triangle import valuation_month

_FIRST_PAGE = {
    "reserve_mean": "reserve",
    "chain_ladder": "chain ladder",
    "best_estimate": "best estimate",
    "risk_margin_II": "risk margin",
    "fair_value_II": "with margin",
    "scr": "SCR",
}
_MOST_BOOKED_LINES = 5  # that get a sentence each; the table of booked reserves has every line


def summary(analysis: Portfolio, refits: Refits) -> Iterator[Section]:
    """The first page, written for a director."""
    terms, table = headings_of(analysis), analysis.summary()
    shown = table[list(_FIRST_PAGE)].rename(columns=_FIRST_PAGE).rename(columns=terms)
    title = terms("Results by line; the reserve and the chain ladder are not discounted")
    yield Section(
        "Summary",
        [
            *(_provisions(analysis) if terms_of(analysis) else _headlines(analysis)),
            Table(title, rows_shown(analysis, shown), name="Summary"),
            *(
                ["The total SCR and the total risk margin are after diversification."]
                if analysis.dependence
                else []
            ),
            *([] if terms_of(analysis) else not_given(analysis)),
            *booked_tables(analysis),
            caution(analysis.warnings),
            _yardsticks(analysis),
            Points("Why the SCR differs from the benchmarks", why_the_scr_differs(analysis)),
            Points("What drives the figures", drivers(analysis) + _tornado(analysis, refits)),
        ],
    )


def _tornado(analysis: Portfolio, refits: Refits) -> list[str]:
    doubt = " Some cases failed or are unreliable; see the section on sensitivities."
    return [
        sentence + doubt * bool(refits["tornado"].notices)
        for sentence in largest_changes(analysis, refits)[:1]
    ]


def _provisions(analysis: Portfolio) -> list[Part]:
    """The net figures with the gross ones beside them, and then the same by line."""
    provided = cast(WithProvisions, analysis)
    gross, net, steps = provided.gross, provided.net, provided.technical_provisions()
    before, (estimate, margin, whole, scr) = _headlines(gross), _headlines(net)
    notes = {
        "Net best estimate": (estimate, f"Gross: {before[0].value}. Discounted, with expenses."),
        "Risk margin": (margin, f"Without reinsurance: {before[1].value}. {margin.note}"),
        "Net technical provisions": (whole, "The net best estimate plus the risk margin."),
        "Net capital (SCR)": (scr, f"Gross: {before[3].value}. {scr.note}"),
    }
    headlines = [Headline(label, x.value, note) for label, (x, note) in notes.items()]
    columns = {
        "gross best estimate": steps["gross_best_estimate"],
        "recoverables": steps["gross_best_estimate"] - steps["net_best_estimate"],
        "net best estimate": steps["net_best_estimate"],
        "risk margin": steps["risk_margin"],
        "net provisions": steps["technical_provision"],
        "gross SCR": gross.summary()["scr"],
        "net SCR": net.summary()["scr"],
    }
    title = "Claims provisions, gross and net of reinsurance"
    if analysis.dependence:
        title += "; risk margins are allocated from the total, and each line's SCR is stand-alone"
    return [
        *headlines,
        Table(title, rows_shown(analysis, pd.DataFrame(columns)), name="Gross and net"),
        *not_given(analysis),
        "Apart from the section on technical provisions, the rest of this report covers only the "
        "claims in the triangles, before these adjustments.",
    ]


def _headlines(analysis: Portfolio) -> list[Headline]:
    total, basis, terms = analysis.total, analysis.capital, headings_of(analysis)
    spec = amount_format(analysis.summary().loc[[TOTAL], list(_FIRST_PAGE)])
    errors = best_estimate_and_margin_errors(coupled_lines(analysis))

    def headline(label: str, value: float | None, note: str, error: float = np.nan) -> Headline:
        simulated = f" Monte Carlo error {error:{spec}}." if np.isfinite(error) else ""
        return Headline(
            label, "n/a" if value is None else format(value, spec), f"{note}.{simulated}"
        )

    once = f"1 year in {1 / (1 - basis.level):,.0f}"
    scr = (
        "The one-year loss that is exceeded in"
        if basis.risk_measure == "var"
        else "The mean one-year loss in the worst"
    )
    estimate = (
        "The expected present value of future claim payments"
        + (", as booked" if analysis.booked is not None else "")
        if terms == ReserveHeadings()
        else "Case reserves are excluded where paid claims are missing"
    )
    cost = f"The cost of holding capital, at {100 * basis.cost_of_capital:g}% a year"
    cost += variant_of_method_ii(basis)
    return [
        headline(terms("Best estimate"), total.best_estimate, estimate, errors[0]),
        headline("Risk margin", total.risk_margin["II"], cost, errors[1]),
        headline("With margin", total.fair_value["II"], terms("Best estimate plus risk margin")),
        headline("Capital (SCR)", total.scr, f"{scr} {once}", total.scr_mc_error),
    ]


def _yardsticks(analysis: Portfolio) -> Table:
    table = analysis.yardsticks().join(analysis.summary()[["scr", "one_year_sd"]])
    headings = {
        "scr": "SCR",
        "merz_wuthrich_scr": "Merz–Wüthrich SCR",
        "standard_formula_scr": "standard formula",
    }
    if (
        table["standard_formula_scr"].isna().any()
        and table["standard_formula_lowest"].notna().any()
    ):
        headings["standard_formula_lowest"] = "at the lowest sigma"
        headings["standard_formula_highest"] = "at the highest sigma"
    headings |= {"one_year_sd": "one-year sd", "merz_wuthrich_se": "Merz–Wüthrich sd"}
    shown = rows_shown(analysis, table[list(headings)].rename(columns=headings))
    title = "The SCR compared with Merz–Wüthrich (undiscounted) and the standard formula"
    return Table(title, shown, name="Yardsticks")


def drivers(portfolio: Portfolio) -> list[str]:
    """Sentences on what drives the figures. Shares are stated only of a positive total."""
    total, spec = portfolio.total, amount_format(portfolio.summary()["reserve_mean"])
    terms, name = headings_of(portfolio), most_capital(portfolio)
    sentences = list(_booked_reserves(portfolio, spec))
    if portfolio.dependence and total.best_estimate > 0 and total.scr > 0:
        shares = portfolio.allocation()["scr"]
        sentences.append(
            f"{name} requires the most capital. It accounts for "
            f"{portfolio.lines[name].best_estimate / total.best_estimate:z.0%} of the "
            f"{terms.best_estimate} and {shares[name] / total.scr:.0%} of the SCR after "
            "diversification."
        )
    if 0 < (recent_reserve := _reserve_of_latest_two_years(portfolio)) < total.reserve_mean:
        sentences.append(
            "Claims of the latest two origin years, which are the least developed, make up "
            f"{recent_reserve / total.reserve_mean:.0%} of the {terms.reserve}."
        )
    if total.scr > 0 and portfolio.lines[name].scr > 0:
        shares = portfolio.allocation(name)["scr"]
        largest = int(shares.iloc[:-1].argmax())
        sentences.append(
            f"Origin {shares.index[largest]} contributes most to the SCR of {name}, with a share "
            f"of {shares.iloc[largest] / shares.iloc[-1]:.0%}."
        )
    low, high = np.quantile(portfolio.reserves, [0.05, 0.95])
    sentences.append(
        f"The 90% prediction interval of the undiscounted {terms.reserve} is {low:{spec}} to "
        f"{high:{spec}}."
    )
    if (chain_ladder := portfolio.summary()["chain_ladder"][TOTAL]) > 0:
        gap = total.reserve_mean / chain_ladder - 1
        side = (
            f"{abs(gap):.0%} {'above' if gap > 0 else 'below'}"
            if abs(gap) >= 0.005
            else "in line with"
        )
        tail = any(run_of(forecast).has_tail for forecast in portfolio.forecasts.values())
        kind = ", which has no tail" if tail else ""
        why = f" {largest_step(portfolio, spec)}" if abs(gap) >= 0.005 else ""
        sentences.append(f"The {terms.reserve} is {side} the chain ladder estimate{kind}.{why}")
    if portfolio.dependence:
        sentences.append(
            "Without diversification between the lines, the SCR would be "
            f"{total.scr + portfolio.diversification:{spec}}. The diversification benefit depends "
            "on the assumed dependence, which claims data can indicate only roughly. "
            f"{in_a_sentence(portfolio.correlations())}"
        )
    return sentences


def _booked_reserves(portfolio: Portfolio, spec: str) -> Iterator[str]:
    """Each booked line's own probability of sufficiency, followed by that of the total."""
    if (table := portfolio.booked) is None:
        return
    excess = table["booked"] - table["model_reserve"]

    def compared(subject: str, row: str) -> str:
        return (
            f"{subject} is {abs(excess[row]):{spec}} {'above' if excess[row] >= 0 else 'below'} "
            "the model's mean. Under the model, its probability of sufficiency is "
            f"{table['percentile'][row]:.1f}%."
        )

    def of_line(name: str) -> str:
        terms = ReserveHeadings.of([portfolio.forecasts[name].fit.triangle])
        return compared(f"The booked {terms.reserve} of {name}", name)

    booked = [name for name, x in portfolio.forecasts.items() if run_of(x).booking]
    booked.sort(key=lambda name: -abs(excess[name]))
    sentences = [of_line(name) for name in booked[:_MOST_BOOKED_LINES]]
    if portfolio.dependence:
        whole = f"The total {headings_of(portfolio).reserve} of all lines, after booking,"
        sentences.append(compared(whole, TOTAL))
    yield from sentences[:-1]
    yield f"{sentences[-1]} The other figures use the booked amounts as the mean."


def _reserve_of_latest_two_years(portfolio: Portfolio) -> float:
    reserve = 0.0
    for forecast in portfolio.forecasts.values():
        triangle = forecast.fit.triangle
        recent = triangle.starts >= valuation_month(triangle) - 24
        reserve += forecast.summary()["reserve_mean"].iloc[:-1][recent].sum()
    return reserve
