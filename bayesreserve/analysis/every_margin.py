"""Every margin of a portfolio in one table, with the workings of each method."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayesreserve.capital.coupled_lines import CoupledLines
from bayesreserve.capital.margin_basis import MarginBasis
from bayesreserve.capital.margins.base import MarginTables, printed_table
from bayesreserve.capital.margins.ifrs17 import confidence_level
from bayesreserve.capital.registry import MARGIN_METHODS, MARGIN_TITLES, TABLE_INDEXES
from bayesreserve.display.tables import Displayed, Page, Table, plain_numbers, remarks
from bayesreserve.reporting.results_json import plain_json
from bayesreserve.runoff.headings import ReserveHeadings
from bayesreserve.runtime import progress

_ONE_CURVE = (
    "The methods of Meyers, Posthuma and Insureware discount the payments of every line with the "
    "curve of the reporting currency."
)


@dataclass(frozen=True, repr=False, eq=False)
class Margins(Displayed):
    """The risk margins of every method and regime, for each line and the total.

    ``Portfolio.margins`` returns this object. ``summary`` compares the margins, and the properties
    hold the workings of each method. Tables by line end with the line ``"Total"``. Amounts are in
    the unit of the triangles. Rates and shares are fractions.

    Attributes
    ----------
    basis
        The ``MarginBasis`` that holds the options in force.
    notices
        What the methods assumed or omitted, as sentences.
    """

    basis: MarginBasis
    notices: tuple[str, ...]
    _tables: Mapping[str, pd.DataFrame]
    _terms: ReserveHeadings

    @property
    def by_year(self) -> pd.DataFrame:
        """The run-off of the best estimate and of each method's capital.

        There is a row for each line and future ``year``, and year 1 starts today. The columns are:

        - ``best_estimate``, ``scr`` and ``scr_ratio``: the expected best estimate and the SCR at
          the start of the year, and the ratio of the SCR to the best estimate.
        - ``meyers_capital`` and ``meyers_exit_capital``: Meyers's capital, with process risk and
          without it.
        - ``wacek_funding``: Wacek's F, the line's share of the market's unexpected loss at the end
          of the year.
        - ``payments`` and ``posthuma_quantile``: the year's expected payments, and the quantile of
          all payments outstanding at the start of the year.
        - ``insureware_capital`` and ``insureware_upgrade``: the year's risk capital, and the
          increase in its provision after a distressed first year.
        - ``ultimate_capital``: the capital that covers the whole of the remaining run-off.
        """
        return plain_numbers(self._tables["by_year"])

    @property
    def regimes(self) -> pd.DataFrame:
        """The SCR and the cost-of-capital margin under each solvency regime.

        There is a row for each line and ``regime``: ``"solvency_ii"``, ``"solvency_ii_2027"``,
        ``"solvency_uk"`` and ``"swiss"``. The columns are ``scr`` and ``margin``.
        """
        return plain_numbers(self._tables["regimes"])

    @property
    def wacek(self) -> pd.DataFrame:
        """Wacek's market-consistent margin, with a row for each line.

        The columns are:

        - ``margin``: the risk margin.
        - ``market_clearing_capital``: the capital for which the margin pays the required return.
        - ``solvency_capital``: the capital that the line would need on a stand-alone basis.
        - ``return_on_solvency_capital``: the return that the margin gives on that capital.
        """
        return plain_numbers(self._tables["wacek"])

    @property
    def wacek_origins(self) -> pd.DataFrame:
        """Wacek's margin, with a row for each line and origin and none for the total.

        The columns are ``margin`` and ``market_clearing_capital``.
        """
        return plain_numbers(self._tables["wacek_origins"])

    @property
    def posthuma(self) -> pd.DataFrame:
        """Posthuma's risk-adjusted value of the payments, with a row for each line.

        The columns are the risk-adjusted ``value`` and the ``risk_free_value``, which uses a spread
        of zero. The margin is the difference between them.
        """
        return plain_numbers(self._tables["posthuma"])

    @property
    def insureware(self) -> pd.DataFrame:
        """Insureware's capital and margin after a distressed year, with a row for each line.

        The columns are:

        - ``first_year``: the risk capital for next year's payments.
        - ``upgrade``: the increase in later years' provisions after a distressed first year.
        - ``scr``: the sum of ``first_year`` and ``upgrade``.
        - ``mvm`` and ``technical_provisions``: the market value margin, and that margin plus the
          best estimate.
        - ``ultimate_scr`` and ``ultimate_mvm``: the capital and margin on the ultimate horizon.
        """
        return plain_numbers(self._tables["insureware"])

    @property
    def fungibility(self) -> pd.DataFrame:
        """The total's ``scr`` and ``mvm`` by Insureware's method, under each of its four options.

        There is a row for each combination of ``fungible_lines`` and ``fungible_years``. These
        state whether a surplus in one line, or in one year, can cover a deficit in another.
        """
        return plain_numbers(self._tables["fungibility"])

    @property
    def correlations(self) -> pd.DataFrame:
        """The correlations between the payments of future calendar years.

        There is a row for each line, ``year`` and ``other_year``, and one column, ``correlation``.
        """
        return plain_numbers(self._tables["correlations"])

    @property
    def standard_formula(self) -> pd.DataFrame:
        """Solvency II's standard formula for reserve risk, with a row for each line.

        The columns are:

        - ``segment`` and ``volume``: the line's Solvency II segment and its volume measure.
        - ``sigma`` and ``scr``: the prescribed standard deviation, and the SCR that it gives.
        - ``specific_sigma`` and ``specific_scr``: the undertaking-specific equivalents.
        - ``model_scr``: the 99.5% quantile of the simulated one-year loss.

        The table is empty unless every line's segment (see ``MarginBasis``) and latest paid claims
        are known.
        """
        return plain_numbers(self._tables["standard_formula"])

    def summary(self) -> pd.DataFrame:
        """Tabulate the margins of all the methods side by side.

        Returns
        -------
        pandas.DataFrame
            A row for each ``line`` and ``method``. The columns are the margin's ``amount``, its
            ``share`` of the best estimate, and its ``confidence_level``. The confidence level is
            the probability that the best estimate plus the margin covers the present value of the
            payments. A figure that is not available is NaN.
        """
        return plain_numbers(self._tables["summary"])

    def to_dict(self) -> dict[str, Any]:
        """Return the margins as plain Python values, as under ``margins`` in ``results.json``.

        Returns
        -------
        dict
            The ``summary`` and each other table under its name, as a list of rows; the
            ``notices``; and the options, under ``basis``.
        """
        rows = {key: self._tables[key].reset_index().to_dict("records") for key in TABLE_INDEXES}
        return dict(plain_json(rows | {"notices": self.notices, "basis": asdict(self.basis)}))

    def _page(self) -> Page:
        return [*margins_page(self), *remarks("Notices", self.notices)]


def saved_margins(record: Mapping[str, Any], terms: ReserveHeadings) -> Margins:
    """The inverse of ``Margins.to_dict``. A table that an older record lacks is empty."""
    tables = {
        key: pd.DataFrame(record.get(key), columns=None if record.get(key) else index)
        .set_index(index)
        .astype(float)
        for key, index in TABLE_INDEXES.items()
    }
    return Margins(MarginBasis(**record["basis"]), tuple(record["notices"]), tables, terms)


def margins_page(margins: Margins) -> Page:
    """Everything that the margins print, except their notices."""
    return margins._terms.page(margin_tables(margins, MarginTables(margins._tables).lines))


def margin_tables(margins: Margins, lines: list[str]) -> Page:
    """Every margin of these lines, and then each method's workings."""
    tables = MarginTables(margins._tables)
    summaries = [
        printed_table(
            f"{line}: every margin",
            "Every margin",
            tables.of_line("summary", line).rename(MARGIN_TITLES),
            fractions=["share", "confidence_level"],
            share="of best estimate",
        )
        for line in lines
    ]
    return [*summaries, *(part for method in MARGIN_METHODS for part in method.page(tables))]


def margin_sheets(margins: Margins) -> list[Table]:
    """The tables in full for the workbook, under the keys that they have in the JSON file."""
    titles = {"summary": "Every margin by line", "by_year": "Capital by line and year"}
    titles |= {key: title for method in MARGIN_METHODS for key, title in method.sheets.items()}
    formats = dict.fromkeys(["share", "confidence_level", "scr_ratio"], ".1%")
    formats["correlation"] = ".2f"
    return [Table(title, margins._tables[key], formats) for key, title in titles.items()]


def every_margin(portfolio: CoupledLines, terms: ReserveHeadings) -> Margins:
    """Calculate the margins by every method."""
    progress.report("Calculating every margin")
    workings = [method.calculate(portfolio) for method in MARGIN_METHODS]
    rows, by_year = {}, {}
    for name, outcomes in portfolio.outcomes.items():
        present, years = outcomes.remaining[0], outcomes.years
        for key, amount in (item for w in workings for item in w.margins.get(name, {}).items()):
            row = rows[name, key] = {"amount": amount, "share": np.nan, "confidence_level": np.nan}
            if amount is not None:
                row["share"] = amount / present.mean() if present.mean() > 0 else np.nan
                row["confidence_level"] = confidence_level(present, amount)
        columns = {k: v[:years] for w in workings for k, v in w.by_year.get(name, {}).items()}
        by_year[name] = pd.DataFrame(columns, range(1, years + 1))
    summary = pd.DataFrame.from_dict(rows, "index", dtype=float)
    tables = {
        "summary": summary.rename_axis(TABLE_INDEXES["summary"]),
        "by_year": pd.concat(by_year, names=TABLE_INDEXES["by_year"]),
        **{key: table for w in workings for key, table in w.tables.items()},
    }
    notices = tuple(notice for w in workings for notice in w.notices)
    if any(line.curve != portfolio.curve for line in portfolio.lines.values()):
        notices += (_ONE_CURVE,)
    return Margins(portfolio.margin_basis, notices, tables, terms)
