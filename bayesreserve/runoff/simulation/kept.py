"""A cache of a model's simulated cells, so that a revision need not simulate them again.

No result depends on the cache. A missing block is regenerated from its seed.
"""

import shutil
import tempfile
import threading
import weakref
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import replace
from itertools import count
from typing import Any, TypeVar

import numpy as np

from bayesreserve.judgement.future import Futures
from bayesreserve.runoff.simulation.packing import Packed
from bayesreserve.runtime.disk_arrays import ArrayFile
from bayesreserve.triangle import Triangle

BUDGET = 3_000_000_000
"""The most bytes of temporary files per process. The least recently used are deleted first."""
_MOST_FILES = 40
_LEFT_FREE = 1_000_000_000  # bytes of the temporary folder
_Value = TypeVar("_Value")
_is_keeping: ContextVar[bool] = ContextVar("keeping", default=False)
_lock = threading.RLock()
_uses = count()


@contextmanager
def keeping(wanted: bool) -> Iterator[None]:
    """Set whether cells simulated inside this context are cached."""
    token = _is_keeping.set(wanted)
    try:
        yield
    finally:
        _is_keeping.reset(token)


def is_keeping() -> bool:
    """Whether simulated cells are currently being cached."""
    return _is_keeping.get()


class Kept:
    """One simulation's cache: its blocks in a temporary file, and a few small values."""

    def __init__(self) -> None:
        self.values, self.last_use = dict[Hashable, Any](), next(_uses)
        self.drop_blocks()

    def drop_blocks(self) -> None:
        """The file is deleted once no thread reads it."""
        self.blocks, self.size = dict[Hashable, Callable[[], Packed]](), 0
        self._file: ArrayFile | None = None

    def value(self, key: Hashable, make: Callable[[], _Value]) -> _Value:
        """Return the cached value, or make a new one."""
        if (value := self.values.get(key)) is None:
            value = make()
            if is_keeping():
                self.values[key] = value
        return value

    def future(self, key: Hashable, make: Callable[[], Futures], triangle: Triangle) -> Futures:
        """Return the cached block, or make a new one. It is cached if a file can be written."""
        if read := self.blocks.get(key):
            return read().future(make)
        future = make()
        if is_keeping():
            with suppress(OSError):
                self._keep(key, Packed.of(future, triangle))
        return future

    def _keep(self, key: Hashable, packed: Packed) -> None:
        with _lock:
            if key not in self.blocks and self._make_room(packed.rows.nbytes):
                self._file = self._file or ArrayFile()
                rows, rest = self._file.add(packed.rows), replace(packed, rows=np.empty(0))
                self.blocks[key] = lambda: replace(rest, rows=rows())
                self.size += packed.rows.nbytes

    def _make_room(self, size: int) -> bool:
        """No one simulation takes more than a quarter of the budget."""
        if self.size + size > BUDGET // 4:
            return False
        if shutil.disk_usage(tempfile.gettempdir()).free < size + _LEFT_FREE:
            return False
        every = (x for each in [*_kept.values()] for x in each.values())
        others = sorted((x for x in every if x.size and x is not self), key=lambda x: x.last_use)
        while len(others) >= _MOST_FILES or self.size + size + sum(x.size for x in others) > BUDGET:
            others.pop(0).drop_blocks()
        return True


_kept: weakref.WeakKeyDictionary[Any, dict[Hashable, Kept]] = weakref.WeakKeyDictionary()


def kept_for(owner: object, key: Hashable) -> Kept:
    """The cache for this key. It is freed with its owner, which is a posterior or a fit."""
    with _lock:
        kept = _kept.setdefault(owner, {}).setdefault(key, Kept())
        kept.last_use = next(_uses)
        return kept
