"""Where a command's results go."""

import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Self

from bayesreserve import Analysis, Backtest, Bridge, Comparison, Sensitivity
from bayesreserve.display.tables import Page, as_text, remarks
from bayesreserve.errors import InputError
from bayesreserve.reporting import results_json
from bayesreserve.reporting.document import PAGE_SIGNATURE
from bayesreserve.runtime import progress
from bayesreserve.runtime.files import all_or_none, check_target, expanded

_KINDS = ("results", "backtest", "comparison", "sensitivity", "bridge")
_PAGE, _WORKBOOK = "report.html", "results.xlsx"
_Result = Analysis | Backtest | Bridge | Comparison | Sensitivity


@dataclass(frozen=True)
class Output:
    """The terminal and an optional output folder. ``kind`` is the stem of the JSON file's name."""

    folder: Path | None
    kind: str

    @classmethod
    def checked(cls, folder: Path | None, kind: str) -> Self:
        """Check the folder before the calculation starts, so that no work is lost."""
        if folder:
            from bayesreserve.reporting.workbook import check_replaceable

            check_target(folder / f"{kind}.json", results_json.SIGNATURE)
            check_target(folder / _PAGE, PAGE_SIGNATURE)
            check_replaceable(folder / _WORKBOOK)
            for other in _KINDS:
                if other != kind and expanded(folder / f"{other}.json").exists():
                    raise InputError(
                        f"{folder}: this folder contains {other}.json, whose report would be "
                        "overwritten. Give each kind of result a folder of its own."
                    )
        return cls(folder, kind)

    def deliver(
        self,
        result: _Result,
        page: Page,
        notices: Sequence[str] = (),
        others: Sequence[tuple[Path | None, Callable[[Path], None]]] = (),
        *,
        detail: bool = False,
        refits: bool = True,
    ) -> None:
        """Print the page, the warnings and the notices, and write the files.

        ``others`` pairs each further output path (None if not requested) with its writer. If one
        fails, the rest are still written. ``detail`` and ``refits`` apply only to an ``Analysis``.
        """
        print(as_text([*page, *remarks("Warnings", result.warnings)]))
        print_remarks("Notices", [*result.notices, *notices])
        failures = []
        if self.folder:
            try:
                self._write(result, self.folder, detail=detail, refits=refits)
            except InputError as error:
                failures.append(f"{error} The files in {self.folder} are left as they were.")
        for path, write in others:
            if path:
                try:
                    write(path)
                    print(f"Wrote {path}", file=sys.stderr)
                except InputError as error:
                    failures.append(str(error))
        if failures:
            raise InputError("\n".join(failures))

    def _write(self, result: _Result, folder: Path, *, detail: bool, refits: bool) -> None:
        print(file=sys.stderr)
        writers: dict[str, Callable[[Path], None]] = {
            f"{self.kind}.json": result.to_json,
            _WORKBOOK: result.to_excel,
            _PAGE: result.report,
        }
        if isinstance(result, Analysis):
            writers[_WORKBOOK] = partial(result.to_excel, refits=refits)
            writers[_PAGE] = partial(result.report, detail=detail, refits=refits)
        with progress.shown(True), all_or_none():
            for name, write in writers.items():
                write(folder / name)
        for name in reversed(writers):
            print(f"Wrote {folder / name}", file=sys.stderr)


def earlier_estimates(templates: Path | None, files: Sequence[Path] | None) -> list[object]:
    """Open the files of ``--earlier``, after checking that ``--templates`` can be written."""
    from bayesreserve.analysis.templates.earlier_estimates import opened
    from bayesreserve.reporting.workbook import check_replaceable

    if files and not templates:
        raise InputError("--earlier: name the workbook to write with --templates.")
    if templates:
        check_replaceable(templates)
    return [opened(file) for file in files or ()]


def print_remarks(heading: str, items: Sequence[str]) -> None:
    """Print a list of warnings or notices to standard error."""
    sys.stdout.flush()
    if items:
        print(f"\n{as_text(remarks(heading, items))}", file=sys.stderr)
