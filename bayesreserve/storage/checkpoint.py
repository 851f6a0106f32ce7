"""A folder of finished work, from which an interrupted run resumes.

``trials.jsonl`` has the seed, followed by a line for each back-test trial. Each fit and each
forecast has a netCDF file. Work is keyed by a hash of everything that it depends on, so a run with
different settings or versions does not find it.
"""

import json
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from bayesreserve.errors import InputError
from bayesreserve.reporting.results_json import plain_json
from bayesreserve.runtime.files import check_target, expanded, explaining_write_errors, replacing
from bayesreserve.runtime.seeds import resolve_seed
from bayesreserve.storage import netcdf

FORMAT = 2
_NAME = "bayesreserve_trials"
_SIGNATURE = f'{{"{_NAME}"'.encode()


@dataclass(frozen=True, eq=False)
class Checkpoint:
    """An open folder. ``path`` is its file of trials.

    Attributes
    ----------
    seed
        The seed that was given, or else the seed of the run that created the folder.
    finished
        The finished trials, by key.
    """

    path: Path
    seed: int
    finished: Mapping[str, Any]

    @classmethod
    def open(cls, folder: str | os.PathLike[str], seed: int | None) -> Self:
        """Read the folder, or create it."""
        if not isinstance(folder, str | os.PathLike):
            raise InputError('resume: expected the name of a folder, such as "finished".')
        path = Path(folder) / "trials.jsonl"
        check_target(path, _SIGNATURE)
        file = expanded(path)
        if not (file.exists() and file.stat().st_size):
            seed = resolve_seed(seed)
            with replacing(path, _SIGNATURE) as temporary:
                temporary.write_text(json.dumps({_NAME: FORMAT, "seed": seed}), encoding="utf-8")
        header, *entries = map(_parsed, file.read_bytes().splitlines())
        if not isinstance(header.get(_NAME), int) or "seed" not in header:
            raise InputError(f"{path}: the first line is damaged. Delete the file to start again.")
        if header[_NAME] > FORMAT:
            raise InputError(
                f"{path}: the file has format {header[_NAME]}, but this version of bayesreserve "
                f"reads only up to format {FORMAT}. Install a newer version."
            )
        finished = {e["key"]: e["lines"] for e in entries if e.keys() == {"key", "lines"}}
        return cls(file, resolve_seed(header["seed"] if seed is None else seed), finished)

    def add(self, key: str, lines: Mapping[str, Any]) -> None:
        """Append a trial. It starts a new line, in case the previous line was truncated."""
        entry = json.dumps(plain_json({"key": key, "lines": lines}))
        with explaining_write_errors(self.path), self.path.open("a", encoding="utf-8") as file:
            file.write(f"\n{entry}")

    def save(self, key: str, record: Mapping[str, Any], groups: netcdf.Groups) -> None:
        """Write a fit or a forecast."""
        file = self.path.with_name(f"{key}.nc")
        with explaining_write_errors(file):
            file.unlink(missing_ok=True)  # any existing file is one that could not be read
        netcdf.write(file, record, groups)

    def load(self, key: str) -> tuple[dict[str, Any], netcdf.Groups] | None:
        """A saved fit or forecast, or None if its file is missing or damaged."""
        try:
            return netcdf.read(self.path.with_name(f"{key}.nc"))
        except InputError:
            return None


def resuming(
    folder: str | os.PathLike[str] | None, seed: int | None
) -> tuple[Checkpoint | None, int]:
    """The checkpoint, if a folder is named, and the seed to use."""
    checkpoint = None if folder is None else Checkpoint.open(folder, seed)
    return checkpoint, checkpoint.seed if checkpoint else resolve_seed(seed)


def _parsed(line: bytes) -> dict[str, Any]:
    """A truncated line gives an empty entry, so its trial is run again."""
    try:
        entry = json.loads(line)
    except ValueError:
        return {}
    return entry if isinstance(entry, dict) else {}
