"""The three files that a result can write of itself."""

import os
from dataclasses import replace
from typing import Any

from bayesreserve.reporting.document import Document
from bayesreserve.reporting.results_json import write_json


class Reported:
    """A result that writes itself as a report, as a workbook and as JSON."""

    def to_dict(self) -> dict[str, Any]:
        """The contents of its JSON file."""
        raise NotImplementedError

    def to_json(self, path: str | os.PathLike[str]) -> None:
        """Write the figures, the warnings and the audit trail."""
        write_json(self.to_dict(), path)

    def _document(self) -> Document:
        raise NotImplementedError

    def report(self, path: str | os.PathLike[str], *, title: str | None = None) -> None:
        """Write one HTML file, which works offline and prints well."""
        from bayesreserve.reporting import page

        document = self._document()
        page.write(replace(document, title=title or document.title), path)

    def to_excel(self, path: str | os.PathLike[str]) -> None:
        """Write a workbook with a sheet for each of the report's tables."""
        from bayesreserve.reporting import workbook

        workbook.write(self._document(), path)
