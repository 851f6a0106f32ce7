"""Where tasks run: here, in local processes, on a Dask cluster, or in any other ``Executor``."""

import signal
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future
from contextlib import contextmanager
from typing import Any

from bayesreserve.errors import InputError, check_count, check_type
from bayesreserve.runtime import threads

Workers = Executor | int | None
"""An executor, a number of local processes, or None to start local processes only for long work."""

IN_A_WORKER = "_BAYESRESERVE_WORKER"  # set in the environment of our local processes
_MOST_UNASKED = 16  # default limit; each takes about 500 MB, and further cores are used as threads
_MOST_PROCESSES = 60  # the most that Windows can wait for
_WORTH_STARTING = 20.0  # seconds of work; a new process spends a few seconds on imports
# Above this, one line's blocks keep all cores busy, and more processes would only use more memory.
MANY_SCENARIOS = 250_000
_FEW_LINES = 8


class LocalProcesses(Executor):
    """A pool of processes that starts when first needed, and restarts if a process dies.

    Loky spawns the processes on every system. Unlike the standard library, it does not rerun the
    user's script, so the script needs no ``if __name__ == "__main__"``.
    """

    def __init__(self, count: int | None) -> None:
        self.asked = count is not None
        self._most = self.count = count or min(threads.available_cores(), _MOST_UNASKED)
        self._pool: Executor | None = None

    def takes_over(self, tasks: int, seconds_each: float) -> bool:
        """Whether the remaining tasks should move to the pool. If so, size the pool for them."""
        pays = self.asked or self._pool is not None or tasks * seconds_each > _WORTH_STARTING
        count = min(tasks, self._most)
        if pays and count > 1 and (self._pool is None or count > self.count):
            self.shutdown()
            self.count = count
        return pays and count > 1

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        """Submit a task, starting or restarting the pool if necessary."""
        from loky import ProcessPoolExecutor

        if self._pool is not None:
            try:
                return self._pool.submit(fn, *args, **kwargs)
            except BrokenExecutor:
                self.shutdown()
        # Ctrl-C reaches every process of a terminal. Only this one acts on it, and ends the rest.
        deaf = {"initializer": signal.signal, "initargs": (signal.SIGINT, signal.SIG_IGN)}
        lasting = {"LOKY_MAX_MEMORY_LEAK_SIZE": "1e15"}  # or loky restarts a large line's worker
        self._pool = ProcessPoolExecutor(self.count, **deaf, env=lasting | {IN_A_WORKER: "1"})
        return self._pool.submit(fn, *args, **kwargs)

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """End the processes at once, whatever they are doing."""
        pool: Any = self._pool
        self._pool = None
        if pool is not None:
            pool.shutdown(wait, kill_workers=True)


def is_default_executor(executor: Executor) -> bool:
    """Whether the caller gave no ``executor``."""
    return isinstance(executor, LocalProcesses) and not executor.asked


def for_scenarios(executor: Executor, scenarios: int, lines: int) -> Executor:
    """The executor for the simulation.

    By default a few lines stay in this process, because workers keep no claims for revisions.
    """
    stays_here = scenarios > MANY_SCENARIOS or lines <= _FEW_LINES
    return LocalProcesses(1) if stays_here and is_default_executor(executor) else executor


def is_cut_off(executor: Executor) -> bool:
    """Whether a Dask client has closed. A result that it was fetching then never arrives."""
    return getattr(getattr(executor, "_client", None), "status", None) == "closed"


@contextmanager
def open_executor(workers: Workers) -> Iterator[Executor]:
    """Open the requested executor. An executor that the caller supplied is left open afterwards."""
    threads.available_cores()  # refuse an invalid setting now, or it would look like a failed task
    if isinstance(workers, int):
        check_count("executor", workers, 1, _MOST_PROCESSES)
    elif workers is not None:
        hint = "Give a number of processes, or an executor such as a Dask client's get_executor()."
        check_type("executor", workers, Executor, hint)
        yield workers
        return
    with LocalProcesses(workers) as processes:
        yield processes


@contextmanager
def executor_from_flags(processes: int | None, scheduler: str | None) -> Iterator[Workers]:
    """The ``executor`` argument that corresponds to ``--workers`` and ``--scheduler``."""
    if processes is not None:
        check_count("--workers", processes, 1, _MOST_PROCESSES)
    if scheduler is None:
        yield processes
        return
    if processes is not None:
        raise InputError(
            "--workers: a cluster has its own workers. Give --workers or --scheduler, not both."
        )
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            '--scheduler: Dask is not installed. Install the extra "dask": pip install ".[dask]".'
        ) from None
    try:
        client = Client(scheduler, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f'--scheduler: no Dask scheduler answers at "{scheduler}" ({error}). Give the address '
            "that `dask scheduler` prints."
        ) from None
    with client:
        yield client.get_executor()
