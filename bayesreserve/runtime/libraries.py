"""Importing libraries that insist on writing in the home folder, which a server may not allow."""

import atexit
import os
import shutil
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

_lock = threading.RLock()


@cache
def spare_folder() -> str:
    """A private folder that lasts as long as the process."""
    folder = tempfile.mkdtemp(prefix="bayesreserve-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


@contextmanager
def importing(**variables: str) -> Iterator[None]:
    """An environment with these variables and with a home, for one thread at a time.

    A container's user often has no home at all, and ArviZ and PyTensor both ask for it.
    """
    with _lock:
        if os.path.expanduser("~") == "~":
            variables |= dict.fromkeys(["HOME", "USERPROFILE"], spare_folder())
        before = {name: os.environ.get(name) for name in variables}
        os.environ.update(variables)
        try:
            yield
        finally:
            for name, value in before.items():
                if value is None:
                    del os.environ[name]
                else:
                    os.environ[name] = value
