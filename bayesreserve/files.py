"""Users' paths, and writing a file so that it is never seen half written nor replaces an input."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from bayesreserve.errors import InputError


def expanded(path: str | os.PathLike[str], folder: Path = Path()) -> Path:
    """A user's path, from ``folder``, with the home folder in the place of ``~`` or ``~name``.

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
            f'{path}: "{first}" stands for a home folder, and there is no such one. Write "~/" for '
            "your own, or give the path in full."
        ) from None


def check_target(path: str | os.PathLike[str], signature: bytes) -> None:
    """Refuse a path that cannot be written, or that holds another kind of file than the output.

    ``signature`` is what every file of the output's kind starts with.
    """
    target = expanded(path).resolve()
    with explained(path):
        folder = next(parent for parent in target.parents if parent.exists())
        if target.is_dir() or not folder.is_dir() or not os.access(folder, os.W_OK):
            cause = "it is a folder" if target.is_dir() else f"{folder} is no folder to write in"
            raise InputError(f"{path}: the file cannot be written, as {cause}.")
        if target.exists():
            with target.open("rb") as file:
                start = file.read(len(signature)) if target.is_file() else None
            if start not in (b"", signature):
                raise InputError(
                    f"{path}: this is another kind of file, perhaps an input, and it is left as it "
                    "is. Write to another name."
                )


@contextmanager
def replacing(path: str | os.PathLike[str], signature: bytes) -> Iterator[Path]:
    """A temporary path that takes the place of ``path`` once the block has written it."""
    check_target(path, signature)
    target = expanded(path).resolve()
    temporary = target.with_name(f".{target.name[:100]}.{secrets.token_hex(4)}.tmp")
    with explained(path):
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield temporary
            with temporary.open("r+b") as file:
                os.fsync(file.fileno())
            temporary.replace(target)
        finally:
            temporary.unlink(missing_ok=True)


@contextmanager
def explained(path: str | os.PathLike[str]) -> Iterator[None]:
    """Turn a failure to write into an error that names the file."""
    try:
        yield
    except OSError as error:
        raise InputError(
            f"{path}: the file cannot be written ({error.strerror or error})."
        ) from None
