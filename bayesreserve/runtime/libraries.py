"""Importing ArviZ and PyMC, which need a writable home folder that a server may lack."""

import atexit
import logging
import os
import shlex
import shutil
import sys
import tempfile
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib import import_module
from typing import Any

_lock = threading.RLock()


@cache
def spare_folder() -> str:
    """A private folder that lasts as long as the process."""
    folder = tempfile.mkdtemp(prefix="bayesreserve-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


@contextmanager
def importing(**variables: str) -> Iterator[None]:
    """Temporarily set these environment variables and ensure a home folder, under a lock.

    A user in a container often has no home folder, but ArviZ and PyTensor both require one.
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


def load_pymc() -> Any:
    """PyMC, imported so that it needs neither a C++ compiler nor a home folder to write in."""

    def is_wanted(record: logging.LogRecord) -> bool:
        return "g++ not" not in record.getMessage()  # our code and nutpie's go through LLVM

    load_arviz()
    logger = logging.getLogger("pytensor.configdefaults")
    logger.addFilter(is_wanted)
    try:
        with importing():
            _load_pytensor()
            import pymc
    finally:
        logger.removeFilter(is_wanted)
    return pymc


def _load_pytensor() -> None:
    """Import PyTensor, retrying with a temporary folder if it cannot create its ``compiledir``."""
    try:
        import_module("pytensor")
    except (OSError, ValueError) as error:
        if "compiledir" not in str(error):
            raise
        for name in [name for name in sys.modules if name.startswith("pytensor.")]:
            del sys.modules[name]
        given, folder = os.environ.get("PYTENSOR_FLAGS", ""), shlex.quote(spare_folder())
        flags = f"{given},base_compiledir={folder},compiledir={folder}/compiled"
        with importing(PYTENSOR_FLAGS=flags):
            import_module("pytensor")


@cache
def load_arviz() -> Any:
    """Import ArviZ with its warning suppressed, before PyMC or nutpie imports it."""
    with importing(), _stamp_set_aside(), warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)  # 0.23 announces version 1 on import
        import arviz
    return arviz


@contextmanager
def _stamp_set_aside() -> Iterator[None]:
    """Redirect ArviZ's cache to a temporary folder.

    ArviZ 0.23 writes the date to the user's cache on import, and the import fails if that write
    does, as when two processes write at once. No variable moves the cache on every system.
    """
    import platformdirs

    usual = platformdirs.user_cache_dir
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:

        def cache_folder(appname: str | None = None, *more: Any, **options: Any) -> str:
            return folder if appname == "arviz" else usual(appname, *more, **options)

        platformdirs.user_cache_dir = cache_folder
        try:
            yield
        finally:
            platformdirs.user_cache_dir = usual
