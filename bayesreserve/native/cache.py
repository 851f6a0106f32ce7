"""The on-disk cache of compiled code. A faulty cache causes recompilation, never a wrong result."""

import hashlib
import os
import secrets
import time
from contextlib import suppress
from pathlib import Path

VARIABLE = "BAYESRESERVE_CACHE"
_SEAL = hashlib.sha256().digest_size
# Windows cannot open a file that another process is replacing. Retry after these pauses (seconds).
_PAUSES = (0.001, 0.003, 0.01, 0.03, 0.1, 0.3) if os.name == "nt" else ()


def folder() -> Path:
    """The folder named by ``BAYESRESERVE_CACHE``, or else the system's user cache folder."""
    from platformdirs import user_cache_path

    if named := os.environ.get(VARIABLE):
        return Path(os.path.expanduser(named))  # Path.expanduser raises for an unknown home
    return user_cache_path("bayesreserve", appauthor=False)


def read(name: str) -> bytes | None:
    """Return an entry, or None if it is missing, damaged or was written under another name."""
    try:
        sealed = _bytes_of(folder() / name)
    except OSError:
        return None
    content = sealed[_SEAL:]
    return content if sealed[:_SEAL] == _seal(name, content) else None


def write(name: str, content: bytes) -> None:
    """Write an entry atomically. A failure to write is ignored."""
    temporary = folder() / f".{secrets.token_hex(8)}.tmp"
    with suppress(OSError):
        folder().mkdir(mode=0o700, parents=True, exist_ok=True)
        try:
            temporary.write_bytes(_seal(name, content) + content)
            temporary.replace(folder() / name)
        finally:
            temporary.unlink(missing_ok=True)


def _bytes_of(path: Path) -> bytes:
    for pause in _PAUSES:
        try:
            return path.read_bytes()
        except PermissionError:
            time.sleep(pause)
    return path.read_bytes()


def _seal(name: str, content: bytes) -> bytes:
    return hashlib.sha256(name.encode() + content).digest()
