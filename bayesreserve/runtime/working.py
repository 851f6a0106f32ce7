"""What holds while a public call is at work."""

from collections.abc import Iterator
from contextlib import contextmanager

from bayesreserve.runtime import progress, threads


@contextmanager
def working(show_progress: bool) -> Iterator[None]:
    """Its steps are shown if that is wanted, and no figure depends on the threads of BLAS."""
    with progress.shown(show_progress), threads.single_threaded_algebra():
        yield
