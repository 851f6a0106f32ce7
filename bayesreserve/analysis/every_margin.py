"""Every margin of a portfolio in one table, with the workings of each system."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from bayesreserve.capital.coupled_lines import Book
from bayesreserve.capital.margin_basis import MarginBasis
from bayesreserve.capital.margins.ifrs17 import confidence_level
from bayesreserve.capital.registry import SYSTEMS
from bayesreserve.display.tables import Displayed, Page, remarks
from bayesreserve.reporting import margin_tables as reporting
from bayesreserve.reporting.results_json import plain_json
from bayesreserve.runoff.headings import Terms
from bayesreserve.runtime import progress

_INDEX = {
    "summary": ["line", "method"],
    "by_year": ["line", "year"],
    "regimes": ["line", "regime"],
    "wacek": ["line"],
    "wacek_origins": ["line", "origin"],
    "posthuma": ["line"],
    "insureware": ["line"],
    "fungibility": ["fungible_lines", "fungible_years"],
    "correlations": ["line", "year", "other_year"],
    "standard_formula": ["line"],
}


@dataclass(frozen=True, repr=False, eq=False)
class Margins(Displayed):
    """The margins of every paper and regime, for each line and the total.

    Attributes
    ----------
    by_year
        At the start of each year: best estimate, SCR, their ratio, and each system's capital.
    regimes
        The SCR and the margin under each.
    wacek, wacek_origins
        The margin and the market-clearing capital; by line, solvency capital and its return too.
    posthuma
        The risk-adjusted value, and that at no spread.
    insureware, fungibility, correlations
        The distressed year beside the ultimate horizon; the total's under each of the four options;
        and the correlations between the payments of calendar years.
    standard_formula
        With the standard and the undertaking-specific σ. It is empty unless all segments are known.
    """

    basis: MarginBasis
    notices: tuple[str, ...]
    by_year: pd.DataFrame
    regimes: pd.DataFrame
    wacek: pd.DataFrame
    wacek_origins: pd.DataFrame
    posthuma: pd.DataFrame
    insureware: pd.DataFrame
    fungibility: pd.DataFrame
    correlations: pd.DataFrame
    standard_formula: pd.DataFrame
    _summary: pd.DataFrame
    _terms: Terms

    def summary(self) -> pd.DataFrame:
        """By line and method: ``amount``, ``share`` of the best estimate, ``confidence_level``."""
        return self._summary.copy()

    def to_dict(self) -> dict[str, Any]:
        """The key ``margins`` of ``results.json``: each table as a list of rows."""
        tables = margin_frames(self)
        rows = {name: table.reset_index().to_dict("records") for name, table in tables.items()}
        return dict(plain_json(rows | {"notices": self.notices, "basis": asdict(self.basis)}))

    @classmethod
    def _from_dict(cls, record: Mapping[str, Any], terms: Terms) -> Self:
        """A table that is newer than the record is empty."""
        tables = {
            name: pd.DataFrame(record.get(name), columns=None if record.get(name) else index)
            .set_index(index)
            .astype(float)
            for name, index in _INDEX.items()
        }
        summary = tables.pop("summary")
        return cls(
            MarginBasis(**record["basis"]),
            tuple(record["notices"]),
            **tables,
            _summary=summary,
            _terms=terms,
        )

    def _page(self) -> Page:
        return [*margins_page(self), *remarks("Notices", self.notices)]


def margin_frames(found: Margins) -> dict[str, pd.DataFrame]:
    """Every table by name."""
    return {name: getattr(found, name) for name in _INDEX} | {"summary": found._summary}


def margins_page(found: Margins) -> Page:
    """Everything that the margins print, except their notices."""
    return found._terms.page(reporting.page(margin_frames(found), each_line=True))


def every_margin(book: Book, terms: Terms) -> Margins:
    """Work out each system."""
    progress.report("Working out every margin")
    systems = [system(book) for system in SYSTEMS]
    rows, years = {}, {}
    for name, outcomes in book.outcomes.items():
        present, count = outcomes.remaining[0], len(outcomes.losses)
        for method, amount in (x for s in systems for x in s.margins.get(name, {}).items()):
            rows[name, method] = {"amount": amount, "share": np.nan, "confidence_level": np.nan}
            if amount is not None:
                rows[name, method]["share"] = (
                    amount / present.mean() if present.mean() > 0 else np.nan
                )
                rows[name, method]["confidence_level"] = confidence_level(present, amount)
        columns = {k: v[:count] for s in systems for k, v in s.by_year.get(name, {}).items()}
        years[name] = pd.DataFrame(columns, range(1, count + 1))
    return Margins(
        basis=book.basis,
        notices=tuple(notice for system in systems for notice in system.notices),
        by_year=pd.concat(years, names=_INDEX["by_year"]),
        **{name: table for system in systems for name, table in system.tables.items()},
        _summary=pd.DataFrame.from_dict(rows, "index", dtype=float).rename_axis(_INDEX["summary"]),
        _terms=terms,
    )
