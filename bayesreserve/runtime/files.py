"""Path expansion, and atomic writes that never overwrite an input file."""

import os
import secrets
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path

from bayesreserve.errors import InputError


@dataclass(frozen=True)
class _Replacement:
    """A temporary file and the target that it will replace. ``path`` is as the user gave it."""

    path: str | os.PathLike[str]
    temporary: Path
    target: Path


_waiting: ContextVar[list[_Replacement] | None] = ContextVar("waiting", default=None)


def expanded(path: str | os.PathLike[str], folder: Path = Path()) -> Path:
    """Resolve a user's path relative to ``folder``, expanding ``~`` or ``~name``.

    The name of a file or a folder may itself start with a tilde.
    """
    given = Path(path)
    first = given.parts[0] if given.parts else ""
    is_file_name = len(given.parts) == 1 and bool(given.suffix)
    is_literal = first != "~" and (is_file_name or os.path.lexists(folder / first))
    try:
        return folder / (given if is_literal else given.expanduser())
    except RuntimeError:
        raise InputError(
            f'{path}: "{first}" refers to a home folder that does not exist. Write "~/" for your '
            "own home folder, or give the full path."
        ) from None


def check_target(path: str | os.PathLike[str], signature: bytes) -> None:
    """Refuse a path that cannot be written, or whose existing file is of a different kind.

    ``signature`` is the bytes with which every file of the output's kind starts.
    """
    target = expanded(path).resolve()
    with explaining_write_errors(path):
        folder = next(parent for parent in target.parents if parent.exists())
        if target.is_dir() or not folder.is_dir() or not os.access(folder, os.W_OK):
            cause = "it is a folder" if target.is_dir() else f"{folder} is not a writable folder"
            raise InputError(f"{path}: the file cannot be written, because {cause}.")
        if target.is_file():
            _check_unlocked(path, target)
        if target.exists():
            with target.open("rb") as file:
                start = file.read(len(signature)) if target.is_file() else None
            if start not in (b"", signature):
                raise InputError(
                    f"{path}: this is another kind of file, perhaps an input, so it was not "
                    "overwritten. Choose another name."
                )


@contextmanager
def replacing(path: str | os.PathLike[str], signature: bytes) -> Iterator[Path]:
    """Yield a temporary path, which replaces ``path`` when the block finishes successfully."""
    check_target(path, signature)
    target = expanded(path).resolve()
    temporary = _temporary_beside(target)
    with explaining_write_errors(path), all_or_none() as waiting:
        target.parent.mkdir(parents=True, exist_ok=True)
        waiting.append(_Replacement(path, temporary, target))
        yield temporary
        with temporary.open("r+b") as file:
            os.fsync(file.fileno())


@contextmanager
def all_or_none() -> Iterator[list[_Replacement]]:
    """Defer every ``replacing`` in the block to its end, so all files are replaced or none is."""
    if (waiting := _waiting.get()) is not None:
        yield waiting
        return
    token = _waiting.set(waiting := [])
    try:
        yield waiting
        _put_in_place(waiting)
    finally:
        _waiting.reset(token)
        _remove([replacement.temporary for replacement in waiting])


@contextmanager
def explaining_write_errors(path: str | os.PathLike[str]) -> Iterator[None]:
    """Turn a failure to write into an error that names the file."""
    try:
        yield
    except OSError as error:
        raise InputError(
            f"{path}: the file cannot be written ({error.strerror or error})."
        ) from None


def _put_in_place(replacements: Sequence[_Replacement]) -> None:
    """Replace each target. If one fails, restore the earlier ones from backup copies."""
    copies: dict[Path, Path] = {}
    replaced: list[Path] = []
    try:
        for replacement in replacements:
            with explaining_write_errors(replacement.path):
                if replacement is not replacements[-1] and replacement.target.exists():
                    copies[replacement.target] = _temporary_beside(replacement.target)
                    shutil.copy2(replacement.target, copies[replacement.target])
                try:
                    replacement.temporary.replace(replacement.target)
                except PermissionError:
                    raise _locked(replacement.path) from None
            replaced.append(replacement.target)
    except BaseException:
        for target in replaced:
            with explaining_write_errors(target):
                if target in copies:
                    copies[target].replace(target)
                else:
                    target.unlink()
        raise
    finally:
        _remove(list(copies.values()))


def _check_unlocked(path: str | os.PathLike[str], target: Path) -> None:
    """Detect a locked file.

    Windows refuses to rename an open file, even to its own name. A network share refuses to open
    such a file for writing.
    """
    try:
        target.rename(target)
        if os.access(target, os.W_OK):
            target.open("r+b").close()
    except PermissionError:
        raise _locked(path) from None


def _locked(path: str | os.PathLike[str]) -> InputError:
    return InputError(
        f"{path}: the file is locked or read-only. It may be open in Excel or another program. "
        "Close it and run again, or choose another name."
    )


def _temporary_beside(target: Path) -> Path:
    return target.with_name(f".{target.name[:100]}.{secrets.token_hex(4)}.tmp")


def _remove(temporaries: Sequence[Path]) -> None:
    for temporary in temporaries:
        with suppress(OSError):  # an error here would hide the original failure
            temporary.unlink()
