"""The files that the workbench saves, and those that it hands to the browser."""

import filecmp
import shutil
import tempfile
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from bayesreserve.analysis.analyse import Analysis, analysis_of, results_of
from bayesreserve.errors import InputError
from bayesreserve.runtime.files import expanded, explaining_write_errors
from bayesreserve.ui.inputs import Inputs
from bayesreserve.ui.recovery import is_upload

SAVED = {"toml": ".toml", "analysis": ".nc"}
"""The suffix of each kind of file that is saved under a path."""
DOWNLOADED = {"report": "report.html", "workbook": "results.xlsx", "templates": "templates.xlsx"}


class Export(NamedTuple):
    """A request for a file. ``deliver`` sends a download, and returns whether that succeeded."""

    kind: str
    path: Path | None
    refits: bool
    deliver: Callable[[str, bytes], bool]


def target_of(kind: str, text: str) -> Path:
    """The path that a user has typed."""
    path = expanded(text.strip().strip('"')).absolute()
    if path.suffix.lower() != SAVED[kind]:
        raise InputError(f"Give a name that ends in {SAVED[kind]}.")
    return path


def proposed_path(file: Path | None, kind: str) -> Path:
    """An unused file name, beside the user's own file or else in the working folder."""
    is_own = file and not (is_upload(file) or file.is_relative_to(Path(__file__).parents[1]))
    folder, stem = file.parent if file and is_own else Path.cwd(), file.stem if file else "analysis"
    paths = (folder / f"{stem}{f'-{n}' if n > 1 else ''}{SAVED[kind]}" for n in range(1, 10**6))
    return next(path for path in paths if not path.exists())


def write(export: Export, analysis: Analysis, inputs: Inputs) -> tuple[str, bytes] | None:
    """Save a file, or return the name and contents of a download."""
    if export.path and export.kind == "toml":
        _with_lasting_source(analysis, inputs, export.path.parent).to_toml(export.path)
        return None
    if export.path:
        analysis.save(export.path, refits=export.refits)
        return None
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, DOWNLOADED[export.kind])
        if export.kind == "templates":
            analysis.to_templates(path)
        else:
            writer = analysis.report if export.kind == "report" else analysis.to_excel
            writer(path, refits=export.refits)
        return path.name, path.read_bytes()


def _with_lasting_source(analysis: Analysis, inputs: Inputs, folder: Path) -> Analysis:
    """Copy an uploaded claims file beside the TOML file, since uploads are deleted later.

    If a different file already has that name, the triangles are written as a CSV file instead.
    """
    source = inputs.reading and inputs.reading.file
    if not (source and is_upload(source.path)):
        return analysis
    copy = folder / source.path.name
    with explaining_write_errors(copy):
        if not copy.exists():
            folder.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(source.path, copy)
        is_same = filecmp.cmp(source.path, copy, shallow=False)
    lasting, results = source._replace(path=copy) if is_same else None, results_of(analysis)
    triangles = {name: replace(x, _source=lasting) for name, x in results.options.triangles.items()}
    return analysis_of(replace(results, options=replace(results.options, triangles=triangles)))
