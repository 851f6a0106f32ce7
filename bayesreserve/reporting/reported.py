"""The methods that write a result as a report, a workbook and a JSON file."""

import os
from dataclasses import replace
from typing import Any

from bayesreserve.reporting.document import Document
from bayesreserve.reporting.results_json import write_json


class Reported:
    """A result that can be written as an HTML report, an Excel workbook and a JSON file."""

    def to_dict(self) -> dict[str, Any]:
        """The figures, the warnings and the audit trail, as plain Python values.

        Returns
        -------
        dict
            What ``to_json`` writes. A figure that is not available is None.
        """
        raise NotImplementedError

    def to_json(self, path: str | os.PathLike[str]) -> None:
        """Write the figures, the warnings and the audit trail as a JSON file.

        The file holds what ``to_dict`` returns, in UTF-8, with ``null`` for a figure that is not
        available.

        Parameters
        ----------
        path
            The file to write, such as ``"results.json"``. Missing folders are created. An earlier
            results file is replaced. Any other existing file raises ``InputError``.
        """
        write_json(self.to_dict(), path)

    def _document(self) -> Document:
        raise NotImplementedError

    def report(self, path: str | os.PathLike[str], *, title: str | None = None) -> None:
        """Write a report as one HTML file, which works offline and prints well.

        It holds the tables and plots, the warnings, the assumptions and the audit trail.

        Parameters
        ----------
        path
            The file to write, such as ``"report.html"``. Missing folders are created. An earlier
            report is replaced. Any other existing file raises ``InputError``.
        title
            The report's heading. By default the result supplies its own.
        """
        write_page(self._document(), path, title)

    def to_excel(self, path: str | os.PathLike[str]) -> None:
        """Write an Excel workbook with a sheet for each of the report's tables.

        The first sheet lists the contents, and the last has the warnings and assumptions. The
        workbook also includes tables that are too long for the report.

        Parameters
        ----------
        path
            The file to write, such as ``"results.xlsx"``. Missing folders are created. A workbook
            that bayesreserve wrote is replaced. Any other existing file raises ``InputError``.
        """
        from bayesreserve.reporting import workbook

        workbook.write(self._document(), path)


def write_page(
    document: Document, path: str | os.PathLike[str], title: str | None, *, detail: bool = False
) -> None:
    """Write the HTML report. The sections of detail are omitted unless ``detail`` is true."""
    from bayesreserve.reporting import page

    sections = [section for section in document.sections if detail or not section.detail]
    page.write(replace(document, title=title or document.title, sections=sections), path)
