"""Sharing the processor's cores out, so that each has one thing to do.

No figure depends on the number of cores: work is cut up in the same way whatever it is.
"""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sized
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from functools import cache
from typing import Any, TypeVar

from bayesreserve.errors import InputError

VARIABLE = "BAYESRESERVE_CORES"
_MOST_THREADS = 8  # beyond this they wait for the interpreter, and each holds a block in memory
_Item = TypeVar("_Item")
_Result = TypeVar("_Result")
_share: ContextVar[int | None] = ContextVar("cores", default=None)
_cancellation: ContextVar[threading.Event | None] = ContextVar("cancellation", default=None)


class Cancelled(KeyboardInterrupt):
    """Another thread has asked for the work to end. It ends as it would on Ctrl-C."""


@contextmanager
def cancelled_by(event: threading.Event) -> Iterator[None]:
    """Let the long steps inside this block end early, once the event is set."""
    token = _cancellation.set(event)
    try:
        yield
    finally:
        _cancellation.reset(token)


def check_cancelled() -> None:
    """Called between the pieces of a long step."""
    if (event := _cancellation.get()) and event.is_set():
        raise Cancelled


def available_cores() -> int:
    """The cores that the work in hand may use."""
    if share := _share.get():
        return share
    if given := os.environ.get(VARIABLE, "").strip():
        if not (given.isdecimal() and int(given)):
            raise InputError(f'{VARIABLE}: "{given}" is no number of cores. Give 1 or more.')
        return int(given)
    return _cpu_count()


@cache
def _cpu_count() -> int:
    from loky import cpu_count  # it also knows a container's quota

    return int(cpu_count())


@contextmanager
def limited_to(count: int) -> Iterator[None]:
    """Give the work inside this block so many cores."""
    token = _share.set(count)
    try:
        with single_threaded_algebra():
            yield
    finally:
        _share.reset(token)


def in_threads(work: Callable[[_Item], _Result], items: Iterable[_Item]) -> Iterator[_Result]:
    """Each item's result, in order. Only a few are worked out ahead of the one that is taken."""
    threads = min(
        available_cores(), _MOST_THREADS, len(items) if isinstance(items, Sized) else _MOST_THREADS
    )

    def checked(item: _Item) -> _Result:
        check_cancelled()
        return work(item)

    with single_threaded_algebra():
        if threads <= 1:
            yield from map(checked, items)
            return
        pool, ahead = ThreadPoolExecutor(threads), deque[Future[_Result]]()
        try:
            for item in items:
                context = copy_context()
                context.run(_share.set, 1)
                ahead.append(pool.submit(context.run, checked, item))
                if len(ahead) > 2 * threads:
                    yield ahead.popleft().result()
            while ahead:
                yield ahead.popleft().result()
        finally:
            pool.shutdown(cancel_futures=True)


class _BlasThreadLimit:
    """The setting belongs to the process, so the first thread in sets it and the last resets it."""

    def __init__(self) -> None:
        self.lock, self.users = threading.RLock(), 0
        self.limit: Any = None

    @contextmanager
    def __call__(self) -> Iterator[None]:
        with self.lock:
            if not self.users:
                _take_control()
                self.limit = _libraries().limit(limits=1, user_api="blas")
            self.users += 1
        try:
            yield
        finally:
            with self.lock:
                self.users -= 1
                if not self.users:
                    _take_control()
                    self.limit.restore_original_limits()


single_threaded_algebra = _BlasThreadLimit()
"""Keeps BLAS to one thread. Its own threads would fight ours, and change a sum's last bits."""


def _take_control() -> None:
    """Recent threadpoolctl obeys only the thread that last set OpenBLAS, and ignores any other."""
    for library in _libraries().lib_controllers:
        if hasattr(library, "clear_controlling_thread"):
            library.clear_controlling_thread(force=True)


@cache
def _libraries() -> Any:
    import scipy.linalg  # noqa: F401  (it brings a BLAS of its own, which must be found)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
