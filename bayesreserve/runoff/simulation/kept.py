"""The memory of a model's own cells, so that a revision need not simulate them again.

No figure depends on what is kept. A block that is missing is replayed from its seed, and one that
could be kept is rounded in the same way whether it is or not.
"""

import threading
import weakref
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import count
from typing import Any, TypeVar

BUDGET = 720_000_000
"""The bytes that a process keeps at most, for all its analyses. The oldest are dropped first."""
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
    """What is kept of one simulation."""

    def __init__(self) -> None:
        self.values, self.size, self.last_use = dict[Hashable, Any](), 0, next(_uses)

    def get(
        self, key: Hashable, make: Callable[[], _Value], size: Callable[[_Value], int]
    ) -> _Value:
        """The value that was kept, or else a new one."""
        if (value := self.values.get(key)) is not None:
            return value
        value = make()
        if is_keeping():
            with _lock:
                if key not in self.values and self._has_room(size(value)):
                    self.values[key] = value
                    self.size += size(value)
        return value

    def _has_room(self, size: int) -> bool:
        """No one simulation takes more than half of the budget."""
        if self.size + size > BUDGET // 2:
            return False
        others = [x for each in [*_kept.values()] for x in each.values() if x is not self]
        excess = self.size + size + sum(other.size for other in others) - BUDGET
        for other in sorted(others, key=lambda kept: kept.last_use):
            if excess > 0:
                excess, other.values, other.size = excess - other.size, {}, 0
        return True


_kept: weakref.WeakKeyDictionary[Any, dict[Hashable, Kept]] = weakref.WeakKeyDictionary()


def kept_for(owner: object, key: Hashable) -> Kept:
    """It lasts no longer than its owner, which is a posterior or a fit."""
    with _lock:
        kept = _kept.setdefault(owner, {}).setdefault(key, Kept())
        kept.last_use = next(_uses)
        return kept
