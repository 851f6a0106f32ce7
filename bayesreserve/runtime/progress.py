"""Progress of long steps, on standard error or in a notebook's cell."""

import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar

from bayesreserve.runtime import threads
from bayesreserve.runtime.text import printable

_Writer = Callable[[str, str], None]
_writer: ContextVar[_Writer | None] = ContextVar("progress", default=None)
_told: ContextVar[list[str] | None] = ContextVar("notices", default=None)


def report(step: str, detail: str = "") -> None:
    """Report the current step, if a caller has enabled progress. Also check for cancellation."""
    threads.check_cancelled()
    write = _writer.get()
    if write:
        write(printable(step), detail)


def tell(place: str, notices: Iterable[str]) -> None:
    """Print notices for a result that has no ``notices`` attribute of its own."""
    for notice in dict.fromkeys(notices):
        text = notice if notice.startswith(place) else f"{place}: {notice}"
        if (told := _told.get()) is None:
            print(printable(f"Notice: {text}"), file=sys.stderr)
        else:
            told.append(text)


@contextmanager
def collected(write: _Writer) -> Iterator[list[str]]:
    """Pass the block's progress to ``write``, and collect its notices instead of printing them."""
    tokens = _writer.set(write), _told.set(told := list[str]())
    try:
        yield told
    finally:
        _writer.reset(tokens[0])
        _told.reset(tokens[1])


@contextmanager
def shown(wanted: bool) -> Iterator[None]:
    """Show the steps that are reported inside this block."""
    if not wanted or _writer.get():
        yield
        return
    with _medium() as write:
        token = _writer.set(write)
        try:
            yield
        finally:
            _writer.reset(token)


@contextmanager
def hidden() -> Iterator[None]:
    """Suppress progress inside this block, for a caller that reports a summary instead."""
    token = _writer.set(lambda _step, _detail: None)
    try:
        yield
    finally:
        _writer.reset(token)


def _medium() -> AbstractContextManager[_Writer]:
    from rich.console import Console

    console = Console(stderr=True)
    if console.is_jupyter:
        return _notebook_line()
    return _spinner() if console.is_terminal else _log()


@contextmanager
def _spinner() -> Iterator[_Writer]:
    from rich.console import Console
    from rich.text import Text

    with Console(stderr=True).status("") as status:
        yield lambda step, detail: status.update(Text(f"{step} {detail}"))


@contextmanager
def _notebook_line() -> Iterator[_Writer]:
    from IPython.display import display

    line = display({"text/plain": ""}, raw=True, display_id=True)
    try:
        yield lambda step, detail: line.update({"text/plain": f"{step} {detail}"}, raw=True)
    finally:
        line.update({"text/plain": ""}, raw=True)


@contextmanager
def _log() -> Iterator[_Writer]:
    printed = set()

    def write(step: str, _detail: str) -> None:
        if step not in printed:
            print(step, file=sys.stderr, flush=True)
        printed.add(step)

    yield write


@contextmanager
def working(show_progress: bool) -> Iterator[None]:
    """Show progress if requested, and limit BLAS to one thread so that figures are reproducible."""
    with shown(show_progress), threads.single_threaded_algebra():
        yield
