"""Every margin of a portfolio in one table, with the workings of each method."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from bayesreserve.capital.coupled_lines import CoupledLines
from bayesreserve.capital.margin_basis import MarginBasis
from bayesreserve.capital.margins.base import MarginTables, shown
from bayesreserve.capital.margins.ifrs17 import confidence_level
from bayesreserve.capital.registry import MARGIN_METHODS, MARGIN_TITLES, TABLE_INDEXES
from bayesreserve.display.tables import Displayed, Page, Table, remarks
from bayesreserve.reporting.results_json import plain_json
from bayesreserve.runoff.headings import ReserveHeadings
from bayesreserve.runtime import progress


@dataclass(frozen=True, repr=False, eq=False)
class Margins(Displayed):
    """The margins of every paper and regime, for each line and the total."""

    basis: MarginBasis
    notices: tuple[str, ...]
    _tables: Mapping[str, pd.DataFrame]
    _terms: ReserveHeadings

    @property
    def by_year(self) -> pd.DataFrame:
        """At the start of each year: best estimate, SCR, their ratio, and each method's capital."""
        return self._tables["by_year"]

    @property
    def regimes(self) -> pd.DataFrame:
        """The SCR and the margin under each regime."""
        return self._tables["regimes"]

    @property
    def wacek(self) -> pd.DataFrame:
        """By line: the margin, the market-clearing capital, solvency capital and its return."""
        return self._tables["wacek"]

    @property
    def wacek_origins(self) -> pd.DataFrame:
        """The margin and the market-clearing capital of each origin."""
        return self._tables["wacek_origins"]

    @property
    def posthuma(self) -> pd.DataFrame:
        """The risk-adjusted value, and that at no spread."""
        return self._tables["posthuma"]

    @property
    def insureware(self) -> pd.DataFrame:
        """The distressed year beside the ultimate horizon."""
        return self._tables["insureware"]

    @property
    def fungibility(self) -> pd.DataFrame:
        """The total's distressed year under each of the four options."""
        return self._tables["fungibility"]

    @property
    def correlations(self) -> pd.DataFrame:
        """The correlations between the payments of calendar years."""
        return self._tables["correlations"]

    @property
    def standard_formula(self) -> pd.DataFrame:
        """With the standard and the undertaking-specific σ; empty unless all segments are known."""
        return self._tables["standard_formula"]

    def summary(self) -> pd.DataFrame:
        """By line and method: ``amount``, ``share`` of the best estimate, ``confidence_level``."""
        return self._tables["summary"].copy()

    def to_dict(self) -> dict[str, Any]:
        """The key ``margins`` of ``results.json``: each table as a list of rows."""
        rows = {key: self._tables[key].reset_index().to_dict("records") for key in TABLE_INDEXES}
        return dict(plain_json(rows | {"notices": self.notices, "basis": asdict(self.basis)}))

    @classmethod
    def _from_dict(cls, record: Mapping[str, Any], terms: ReserveHeadings) -> Self:
        """A table that is newer than the record is empty."""
        tables = {
            key: pd.DataFrame(record.get(key), columns=None if record.get(key) else index)
            .set_index(index)
            .astype(float)
            for key, index in TABLE_INDEXES.items()
        }
        return cls(MarginBasis(**record["basis"]), tuple(record["notices"]), tables, terms)

    def _page(self) -> Page:
        return [*margins_page(self), *remarks("Notices", self.notices)]


def margins_page(margins: Margins) -> Page:
    """Everything that the margins print, except their notices."""
    return margins._terms.page(margin_tables(margins, MarginTables(margins._tables).lines))


def margin_tables(margins: Margins, lines: list[str]) -> Page:
    """Every margin of these lines, and then each method's workings."""
    tables = MarginTables(margins._tables)
    summaries = [
        shown(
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
    """Work out each method."""
    progress.report("Working out every margin")
    workings = [method.calculate(portfolio) for method in MARGIN_METHODS]
    rows, by_year = {}, {}
    for name, outcomes in portfolio.outcomes.items():
        present, years = outcomes.remaining[0], len(outcomes.losses)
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
    return Margins(portfolio.basis, notices, tables, terms)
