"""Unsaved changes and uploaded files, kept on disk so that a crash loses neither."""

import datetime as dt
import json
import secrets
import shutil
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath
from typing import Any

import psutil

from bayesreserve.runtime.files import explaining_write_errors, replacing
from bayesreserve.ui.history import History
from bayesreserve.ui.inputs import Change

_FORMAT = 1
_KEYS = {"owner", "file", "digest", "changes", "pinned", "uploads"}
_SIGNATURE = b'{"format": '
_UPLOAD_SECONDS = 3600  # an upload that no journal names is kept this long, as it may be in use


def folder() -> Path:
    """The system's place for the state of a user's programs."""
    from platformdirs import user_state_path

    return user_state_path("bayesreserve", appauthor=False) / "workbench"


def new_upload(name: str) -> Path:
    """Create an empty upload in its own folder. The name is sanitised to stay in that folder."""
    plain = "".join("_" if x in '<>:"|?*' or x < " " else x for x in PureWindowsPath(name).name)
    path = folder() / "uploads" / secrets.token_hex(8) / (plain.strip(". ")[-120:] or "upload")
    with explaining_write_errors(path):
        folder().mkdir(mode=0o700, parents=True, exist_ok=True)
        path.parent.mkdir(parents=True)
        path.touch()
    return path


def is_upload(path: Path) -> bool:
    """Whether a file is in the uploads folder."""
    return path.is_relative_to(folder() / "uploads")


@dataclass(frozen=True)
class Journal:
    """The unsaved changes of a workbench that was closed or crashed, and the source they apply to.

    Attributes
    ----------
    pinned
        The number of changes up to the baseline, if one was pinned.
    """

    path: Path
    file: Path | None
    digest: str | None
    changes: list[Change]
    pinned: int | None
    written: dt.datetime

    def is_for(self, history: History | None) -> bool:
        """Whether the changes apply to this history. With nothing open, any file's changes do."""
        if history is None:
            return self.file is not None
        is_same = self.digest is not None and self.digest == history.digest
        return is_same if self.file is None else self.file == history.file


def keep(path: Path, history: History, *, is_open: bool = True) -> None:
    """Write a history's journal. On closing, delete it instead if there are no unsaved changes."""
    if not (is_open or history.is_unsaved):
        path.unlink(missing_ok=True)
        return
    process = psutil.Process()
    record = {
        "format": _FORMAT,
        "owner": [process.pid, process.create_time()] if is_open else None,
        "file": history.file and str(history.file),
        "digest": history.digest,
        "changes": history.changes if history.is_unsaved else [],
        "pinned": history.steps.index(history.pinned) if history.pinned in history.steps else None,
        "uploads": [x.name for x in _uploads() if x.name in repr((history.file, history.changes))],
    }
    with explaining_write_errors(path):
        folder().mkdir(mode=0o700, parents=True, exist_ok=True)
    with replacing(path, _SIGNATURE) as temporary:
        temporary.write_text(json.dumps(record), encoding="utf-8")


def new_journal() -> Path:
    """A path for a new journal."""
    return folder() / f"{secrets.token_hex(8)}.json"


def abandoned() -> list[Journal]:
    """The journals with changes that no running workbench owns, the newest first."""
    journals = [
        Journal(
            path,
            record["file"] and Path(record["file"]),
            record["digest"],
            [Change(*change) for change in record["changes"]],
            record["pinned"],
            dt.datetime.fromtimestamp(record["written"]),
        )
        for path, record in _records()
        if record["changes"] and not _is_running(record["owner"])
    ]
    return sorted(journals, key=lambda journal: journal.written, reverse=True)


def tidy(own_uploads: list[Path]) -> None:
    """Delete abandoned journals that have no changes, and uploads that no journal refers to."""
    named = set()
    for path, record in _records():
        if record["changes"] or _is_running(record["owner"]):
            named.update(record["uploads"])
        else:
            path.unlink(missing_ok=True)
    own = {path.parent for path in own_uploads}
    for upload in (upload for upload in _uploads() if upload.name not in named):
        with suppress(OSError):
            if upload in own or time.time() - upload.stat().st_mtime > _UPLOAD_SECONDS:
                shutil.rmtree(upload)


def _uploads() -> list[Path]:
    return list((folder() / "uploads").glob("*"))


def _records() -> Iterator[tuple[Path, dict[str, Any]]]:
    """A file that is damaged, or of a later format, is left alone."""
    for path in folder().glob("*.json"):
        with suppress(OSError, ValueError, KeyError, TypeError):
            record = json.loads(path.read_bytes()) | {"written": path.stat().st_mtime}
            if record["format"] == _FORMAT and record.keys() >= _KEYS:
                yield path, record


def _is_running(owner: list[Any] | None) -> bool:
    """Whether a journal's owner is running. Process IDs are reused, so check the start time too."""
    with suppress(psutil.Error):
        process = owner and psutil.Process(owner[0])
        if owner and process and process.status() != psutil.STATUS_ZOMBIE:
            return bool(abs(process.create_time() - owner[1]) < 2)
    return False
