"""A model's own cells, kept so that a revision need not simulate them again.

No figure depends on what is kept. A block that is missing is replayed from its seed.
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
"""The bytes of temporary files that a process keeps at most. The least recently used go first."""
_MOST_FILES = 40
_LEFT_FREE = 1_000_000_000  # bytes of the temporary folder
_Value = TypeVar("_Value")
_is_keeping: ContextVar[bool] = ContextVar("keeping", default=False)
_lock = threading.RLock()
_uses = count()


@contextmanager
def keeping(wanted: bool) -> Iterator[None]:
    """Say whether the cells that are simulated inside this block are to be kept."""
    token = _is_keeping.set(wanted)
    try:
        yield
    finally:
        _is_keeping.reset(token)


def is_keeping() -> bool:
    """Whether they are."""
    return _is_keeping.get()


class Kept:
    """What is kept of one simulation: its blocks in a temporary file, and a few small values."""

    def __init__(self) -> None:
        self.values, self.last_use = dict[Hashable, Any](), next(_uses)
        self.drop_blocks()

    def drop_blocks(self) -> None:
        """The file is deleted once no thread reads it."""
        self.blocks, self.size = dict[Hashable, Callable[[], Packed]](), 0
        self._file: ArrayFile | None = None

    def value(self, key: Hashable, make: Callable[[], _Value]) -> _Value:
        """The one that was kept, or else a new one."""
        if (value := self.values.get(key)) is None:
            value = make()
            if is_keeping():
                self.values[key] = value
        return value

    def future(self, key: Hashable, make: Callable[[], Futures], triangle: Triangle) -> Futures:
        """The same for a block. If no file can be written, it is not kept."""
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
    """It lasts no longer than its owner, which is a posterior or a fit."""
    with _lock:
        kept = _kept.setdefault(owner, {}).setdefault(key, Kept())
        kept.last_use = next(_uses)
        return kept
