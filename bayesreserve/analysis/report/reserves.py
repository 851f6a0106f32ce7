"""The sections on the reserves and on the risk margins."""

from collections.abc import Iterator

import pandas as pd

from bayesreserve.analysis.portfolio import Portfolio, headings_of, rows_shown
from bayesreserve.analysis.refits.findings import Refits
from bayesreserve.capital.capital_basis import regime_of
from bayesreserve.capital.margins.methods_i_to_iv import METHODS
from bayesreserve.capital.registry import MARGIN_TITLES
from bayesreserve.choices import TOTAL
from bayesreserve.display.tables import Table
from bayesreserve.reporting.capital_tables import variant_of_method_ii
from bayesreserve.reporting.document import Part, Picture, Section
from bayesreserve.runoff.headings import ReserveHeadings

_HEADINGS = {"paid_beyond": "paid beyond last column", "ibnr": "IBNR"}


def reserves(analysis: Portfolio, _refits: Refits) -> Iterator[Section]:
    """The reserves by line and by origin, and their distribution."""
    parts: list[Part] = []
    if analysis.dependence:
        parts.append(_reserving_table(analysis, None))
    parts += [_reserving_table(analysis, name) for name in analysis.lines]
    wide = analysis.percentiles().unstack().loc[[*analysis.lines, TOTAL]]
    columns = {
        f"{heading} {level}%": wide[level, quantity]
        for quantity, heading in {
            "reserve": headings_of(analysis).reserve,
            "one_year": "loss",
        }.items()
        for level in wide.columns.unique(0)
    }
    title = headings_of(analysis)(
        "Percentiles of the undiscounted reserve, and of the one-year loss (the negative of the "
        "claims development result)"
    )
    parts += [
        Table(title, rows_shown(analysis, pd.DataFrame(columns)), name="Percentiles"),
        Picture(analysis.plot_reserve),
        Picture(analysis.plot_one_year),
    ]
    yield Section("Reserves", parts)


def _reserving_table(analysis: Portfolio, line: str | None) -> Table:
    """The reserving table, without columns that are empty or only repeat others."""
    table = analysis.reserving_table(line).dropna(axis=1, how="all")
    terms = (
        ReserveHeadings.of([analysis.forecasts[line].fit.triangle])
        if line
        else headings_of(analysis)
    )
    needless = ["incurred"] * ("paid" in table and bool(table["paid"].notna().all()))
    needless += ["paid_beyond"] * (not table["paid_beyond"].any())
    table = table.drop(columns=needless, errors="ignore")
    headings = _HEADINGS | {"best_estimate": terms.best_estimate}
    table.columns = pd.Index([headings.get(key, key.replace("_", " ")) for key in table.columns])
    title = (
        f"{line or 'All lines'}: from claims to ultimate; only the {terms.best_estimate} is "
        "discounted"
    )
    return Table(title, table, {"loss ratio": ".1%"}, name=f"Reserves {line or 'by line'}")


def margins(analysis: Portfolio, _refits: Refits) -> Iterator[Section]:
    """Methods I to IV, under the regime in force."""
    basis, every, terms = analysis.capital, analysis.margins().summary(), headings_of(analysis)
    names = {method: MARGIN_TITLES[method] for method in METHODS}

    def by_line(column: str) -> pd.DataFrame:
        table = every[column].unstack().loc[[*analysis.lines, TOTAL], list(names)]
        return rows_shown(analysis, table.rename(columns=names).rename_axis(columns=None))

    regime = MARGIN_TITLES.get(regime_of(basis) or "")
    is_ultimate = basis.quantile_horizon == "ultimate"
    horizon = "the present value of future payments" if is_ultimate else "the one-year loss"
    yield Section(
        "Risk margins",
        [
            f"Method II is the risk margin of {regime or 'the specified capital basis'}: a cost "
            f"of capital of {100 * basis.cost_of_capital:g}% a year on the "
            f"SCR{variant_of_method_ii(basis)}, until the claims are settled. Method I is the "
            f"{100 * basis.quantile_level:g}% quantile of {horizon}, minus the mean. Method III "
            "is the margin that results from not discounting. Method IV is Forte, Ialenti and "
            "Pirra's simplified cost-of-capital formula.",
            Table("The margin by each method", by_line("amount"), name="Risk margins"),
            Table(
                terms(
                    "IFRS 17 confidence level: the probability that best estimate plus margin is "
                    "sufficient"
                ),
                by_line("confidence_level"),
                dict.fromkeys(names.values(), ".1%"),
                name="Confidence levels",
            ),
            Picture(analysis.plot_capital),
        ],
    )
