"""What an analysis's report says, section by section."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, cast

import numpy as np
import pandas as pd

from bayesreserve.analysis.every_margin import margin_sheets, margin_tables
from bayesreserve.analysis.fitted import Fit, factor_table
from bayesreserve.analysis.portfolio import Portfolio, booked_tables
from bayesreserve.capital.registry import MARGIN_TITLES
from bayesreserve.choices import TOTAL
from bayesreserve.copulas.dependence import describe, evidence_tables
from bayesreserve.diagnostics import CHECKS
from bayesreserve.display.plots.style import Axes
from bayesreserve.display.tables import Table, amount_format
from bayesreserve.errors import listed
from bayesreserve.reporting import capital_tables
from bayesreserve.reporting.document import (
    Document,
    Headline,
    Part,
    Picture,
    Points,
    Section,
    audit_trail,
    caution,
)
from bayesreserve.runoff.forecast import has_tail, origin_table
from bayesreserve.runoff.headings import ReserveHeadings
from bayesreserve.triangle import triangle_tables, valuation_month

_LIMITS = (
    "The figures cover reserve risk alone, on the amounts in the triangles. They have no premium, "
    "catastrophe, market, credit or operational risk, and no expenses unless the triangles do.",
    "A model knows its triangles and the stated judgement. A change in law, claims handling or "
    "inflation that these do not show can lie outside its range.",
    "The reserve of each future year is estimated by regression, or by rerunning the chain ladder. "
    "Neither is a full refit of the model.",
    "Simulated figures have Monte Carlo error. That of the SCR is given beside it.",
)
_FIRST_PAGE = {
    "reserve_mean": "reserve",
    "chain_ladder": "chain ladder",
    "best_estimate": "best estimate",
    "risk_margin_II": "risk margin",
    "fair_value_II": "with margin",
    "scr": "SCR",
}


def document(analysis: Portfolio, settings: Mapping[str, Any]) -> Document:
    """A page for a director, and then all that an actuary and an auditor ask for."""
    triangles = [fit.triangle for fit in _fits(analysis).values()]
    dates = listed({t.valuation: 0 for t in triangles if t.valuation})
    first = next(iter(analysis.forecasts.values()))
    facts = [
        f"Valued at {dates}" if dates else "Valued at the latest diagonal",
        f"{len(triangles)} lines" if len(triangles) > 1 else triangles[0].name,
        f"amounts in {analysis.unit or 'the unit of the triangles'}",
        capital_tables.discounting(first.curve),
    ]
    sections = [section for write in SECTIONS for section in write(analysis)]
    return Document(
        "Reserve risk report",
        " · ".join(facts),
        [*sections, audit_trail(settings)],
        margin_sheets(analysis.margins()),
    )


def _fits(analysis: Portfolio) -> dict[str, Fit]:
    return {name: cast(Fit, forecast.fit) for name, forecast in analysis.forecasts.items()}


def _summary(analysis: Portfolio) -> Iterator[Section]:
    total, table = analysis.total, analysis.summary()
    spec = amount_format(table.loc[[TOTAL], list(_FIRST_PAGE)])

    def amount(value: float | None) -> str:
        return "n/a" if value is None else format(value, spec)

    basis, margin = analysis.capital, total.risk_margin["II"]
    once = f"1 year in {1 / (1 - basis.level):,.0f}"
    scr = (
        f"The loss that is exceeded in {once}"
        if basis.risk_measure == "var"
        else f"The mean loss of the worst {once}"
    )
    terms, is_booked = analysis._terms, analysis.booked is not None
    shown = table[list(_FIRST_PAGE)].rename(columns=_FIRST_PAGE).rename(columns=terms)
    yield Section(
        "Summary",
        [
            Headline(
                terms("Best estimate"),
                amount(total.best_estimate),
                "The expected value of what is still to come" + ", as booked" * is_booked
                if terms == ReserveHeadings()
                else "Without paid amounts, case reserves are left out",
            ),
            Headline(
                "Risk margin",
                amount(margin),
                f"The cost of holding capital, at {100 * basis.cost_of_capital:g}% a year",
            ),
            Headline("With margin", amount(total.fair_value["II"]), "The two together"),
            Headline("Capital (SCR)", amount(total.scr), scr),
            Table(
                terms("By line; the reserve and the chain ladder are not discounted"),
                shown if analysis.dependence else shown.iloc[:1],
                name="Summary",
            ),
            *booked_tables(analysis),
            Points("What drives the figures", drivers(analysis)),
            caution(analysis.warnings),
            *(_distributions(analysis) if _has_room(analysis) else []),
        ],
    )


def _has_room(analysis: Portfolio) -> bool:
    """Whether two pictures still fit on the first printed page."""
    rows = len(analysis.lines) if analysis.booked is None else 2 * len(analysis.lines) + 4
    return rows + 2 * len(analysis.warnings) <= 10


def _distributions(analysis: Portfolio) -> list[Picture]:
    return [Picture(analysis.plot_reserve), Picture(analysis.plot_one_year)]


def _data(analysis: Portfolio) -> Iterator[Section]:
    parts: list[Part] = []
    for name, fit in _fits(analysis).items():
        parts += [replace(t, name=f"{t.name} {name}") for t in triangle_tables(fit.triangle)]
    yield Section("The data as read", parts)


def _each_line(analysis: Portfolio) -> Iterator[Section]:
    yield Section("Each line", [])
    for name in analysis.lines:
        yield _line(analysis, name)


def _line(analysis: Portfolio, name: str) -> Section:
    fit, forecast = _fits(analysis)[name], analysis.forecasts[name]
    shares = capital_tables.allocation(
        f"{name}: its own SCR and risk margins, by origin", analysis.allocation(name)
    )
    pictures: list[Callable[[Axes], Axes]] = [
        forecast.plot_development,
        forecast.plot_cash_flows,
        forecast.plot_reserve,
        forecast.plot_one_year,
        fit.plot_factors if fit._has_factors else fit.triangle.plot,
        *(partial(fit.plot_residuals, by=by) for by in ("origin", "development", "calendar")),
    ]
    parts: list[Part] = [
        replace(origin_table(forecast), name=f"Origins {name}"),
        *map(Picture, pictures),
        replace(factor_table(fit), name=f"Factors {name}"),
        replace(shares, name=f"Capital {name}"),
    ]
    return Section(name, parts, within=True)


def _dependence(analysis: Portfolio) -> Iterator[Section]:
    if not (dependence := analysis.dependence):
        return
    benefit = capital_tables.diversification(analysis.diversification, analysis.total.scr)
    fitted = [copula for copula in (dependence, *dependence.groups.values()) if copula.source]
    pictures = [Picture(plot) for copula in fitted for plot in (copula.plot_ranks, copula.plot_tau)]
    title = "The total's SCR and risk margins, allocated to the lines"
    parts: list[Part] = [
        f"{describe(dependence)} {benefit}",
        *pictures,
        *evidence_tables(dependence),
        Picture(analysis.plot_allocation, rows=2 * len(analysis.lines)),
        replace(capital_tables.allocation(title, analysis.allocation()), name="Allocation"),
    ]
    yield Section("Dependence", parts)


def _capital(analysis: Portfolio) -> Iterator[Section]:
    table, margins = analysis.summary(), analysis.margins()
    curve = analysis._curve
    parts: list[Part] = [
        *capital_tables.capital(
            table if analysis.dependence else table.iloc[:1], analysis.capital, curve
        ),
        *([] if _has_room(analysis) else _distributions(analysis)),
        Picture(analysis.plot_capital),
        Picture(analysis.plot_margins, rows=len(MARGIN_TITLES)),
        *margin_tables(margins, [TOTAL] if analysis.dependence else list(analysis.lines)),
    ]
    yield Section("Capital and margins", analysis._terms.page(parts))


def _diagnostics(analysis: Portfolio) -> Iterator[Section]:
    chains = {name: (fit.model.name, fit.diagnostics) for name, fit in _fits(analysis).items()}
    if analysis.dependence and analysis.dependence.diagnostics:
        chains[TOTAL] = f"{analysis.dependence.family} copula", analysis.dependence.diagnostics
    rows = {
        name: [
            model,
            diagnostics.r_hat,
            diagnostics.ess,
            diagnostics.divergences,
            diagnostics.draws,
            "passed" if diagnostics.passed else f"failed: {'; '.join(diagnostics.problems)}",
        ]
        for name, (model, diagnostics) in chains.items()
    }
    formats = {
        "model": "s",
        "R-hat": ".3f",
        "effective draws": ",.0f",
        "divergences": ",d",
        "draws": ",d",
        "checks": "s",
    }
    frame = pd.DataFrame.from_dict(rows, orient="index", columns=list(formats)).rename_axis("line")
    words = f"{CHECKS} They show that the sampler worked, not that the model is right."
    yield Section(
        "Diagnostics",
        [words, Table("The worst over all parameters", frame, formats, name="Diagnostics")],
    )


def _assumptions(analysis: Portfolio) -> Iterator[Section]:
    notices = [*analysis.notices, *analysis.margins().notices]
    yield Section(
        "Assumptions and limits",
        [
            Points("What was assumed or left out", notices),
            Points("What the figures do not cover", _LIMITS),
        ],
    )


def drivers(portfolio: Portfolio) -> list[str]:
    """Shares are stated only of a total that is above zero."""
    total, spec = portfolio.total, amount_format(portfolio.summary()["reserve_mean"])
    sentences, terms = [], portfolio._terms
    if portfolio.dependence and total.best_estimate > 0 and total.scr > 0:
        shares = portfolio.allocation()["scr"].drop(TOTAL)
        name = str(shares.idxmax())
        sentences.append(
            f"{name} takes the most capital: it has "
            f"{portfolio.lines[name].best_estimate / total.best_estimate:z.0%} of the "
            f"{terms.best_estimate} and {shares[name] / total.scr:.0%} of the capital."
        )
    if 0 < (recent_reserve := _reserve_of_latest_two_years(portfolio)) < total.reserve_mean:
        sentences.append(
            f"Claims of the latest two years, which are the least developed, make up "
            f"{recent_reserve / total.reserve_mean:.0%} of the {terms.reserve}."
        )
    low, high = np.quantile(portfolio.reserves, [0.05, 0.95])
    sentences.append(
        f"With a chance of nine in ten, between {low:{spec}} and {high:{spec}} is still to come."
    )
    if (chain_ladder := portfolio.summary()["chain_ladder"][TOTAL]) > 0:
        gap = total.reserve_mean / chain_ladder - 1
        side = (
            f"{abs(gap):.0%} {'above' if gap > 0 else 'below'}"
            if abs(gap) >= 0.005
            else "in line with"
        )
        tail = any(map(has_tail, portfolio.forecasts.values()))
        kind = "which leaves out the tail" if tail else "the usual yardstick"
        sentences.append(f"The {terms.reserve} is {side} that of the chain ladder, {kind}.")
    if portfolio.dependence:
        sentences.append(
            f"If all lines had their bad year together, the capital would be "
            f"{total.scr + portfolio.diversification:{spec}}. The difference rests on the assumed "
            "dependence between them, which claims data can show only roughly."
        )
    return sentences


def _reserve_of_latest_two_years(portfolio: Portfolio) -> float:
    reserve = 0.0
    for forecast in portfolio.forecasts.values():
        triangle = forecast.fit.triangle
        recent = triangle.starts >= valuation_month(triangle) - 24
        reserve += forecast.summary()["reserve_mean"].iloc[:-1][recent].sum()
    return reserve


# The report's order. A section is registered by its line here, and the audit trail comes last.
SECTIONS: Iterable[Callable[[Portfolio], Iterable[Section]]] = (
    _summary,
    _data,
    _each_line,
    _dependence,
    _capital,
    _diagnostics,
    _assumptions,
)
