"""Dividing the processor's cores among threads, without oversubscribing them.

Work is always split into the same pieces, so no figure depends on the number of cores.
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
_MOST_THREADS = 8  # more would only wait for the GIL, and each holds a block in memory
_Item = TypeVar("_Item")
_Result = TypeVar("_Result")
_share: ContextVar[int | None] = ContextVar("cores", default=None)
_cancellation: ContextVar[threading.Event | None] = ContextVar("cancellation", default=None)


class Cancelled(KeyboardInterrupt):
    """Another thread has cancelled the work, which stops as it would on Ctrl-C."""


@contextmanager
def cancelled_by(event: threading.Event) -> Iterator[None]:
    """Let the long steps inside this block end early, once the event is set."""
    token = _cancellation.set(event)
    try:
        yield
    finally:
        _cancellation.reset(token)


def check_cancelled() -> None:
    """Raise ``Cancelled`` if requested. Long calculations call this between their pieces."""
    if (event := _cancellation.get()) and event.is_set():
        raise Cancelled


def available_cores() -> int:
    """The number of cores that the current work may use."""
    if share := _share.get():
        return share
    if given := os.environ.get(VARIABLE, "").strip():
        if not (given.isdecimal() and int(given)):
            raise InputError(f'{VARIABLE}: "{given}" is not a number of cores. Give 1 or more.')
        return int(given)
    return _cpu_count()


@cache
def _cpu_count() -> int:
    from loky import cpu_count  # unlike os.cpu_count, it respects a container's quota

    return int(cpu_count())


@contextmanager
def limited_to(count: int) -> Iterator[None]:
    """Limit the work inside this block to ``count`` cores."""
    token = _share.set(count)
    try:
        with single_threaded_algebra():
            yield
    finally:
        _share.reset(token)


def in_threads(work: Callable[[_Item], _Result], items: Iterable[_Item]) -> Iterator[_Result]:
    """Yield each item's result in order. Only a few are calculated ahead of the consumer."""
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
    """The limit is process-wide: the first thread to enter sets it, and the last restores it."""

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
"""Limits BLAS to one thread. Its threads would compete with ours and alter rounding."""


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
