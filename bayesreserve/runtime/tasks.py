"""Running independent tasks, and yielding their results as they finish."""

import pickle
import time
import warnings
from collections import deque
from collections.abc import Callable, Generator, Mapping
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from contextlib import closing, nullcontext
from functools import partial
from typing import Any, TypeVar

from bayesreserve.errors import InputError
from bayesreserve.runtime import progress, threads
from bayesreserve.runtime.versions import versions
from bayesreserve.runtime.workers import LocalProcesses, is_cut_off, is_default_executor

_Key = TypeVar("_Key")
_Result = TypeVar("_Result")
_FEW_TASKS = 4  # up to this many tasks report their own progress; more are only counted
_MOST_SUBMITTED = 256  # tasks submitted at once to an executor of unknown size


def as_finished(
    tasks: Mapping[_Key, Callable[[], _Result]], executor: Executor, step: str
) -> Generator[tuple[_Key, _Result | Exception], None, None]:
    """Each task's result, or its error. Closing this cancels the tasks that have not begun."""
    waiting, times = deque(tasks), list[float]()

    def count(done: int) -> None:
        progress.report(f"{step}: {done} of {len(tasks)} done")

    while waiting and isinstance(executor, LocalProcesses):
        # The first task also imports and compiles, so its time is not representative.
        if executor.takes_over(len(waiting), sum(times[1:]) / max(len(times) - 1, 1)):
            break
        key, start = waiting.popleft(), time.perf_counter()
        if len(tasks) > _FEW_TASKS:
            count(len(times))
        with progress.hidden() if len(tasks) > _FEW_TASKS else nullcontext():
            result = _caught(tasks[key])
        times.append(time.perf_counter() - start)
        yield key, result
    if waiting:
        count(len(times))
        with closing(_on_executor({key: tasks[key] for key in waiting}, executor)) as results:
            for done, finished in enumerate(results, start=len(times) + 1):
                yield finished
                count(done)


def _on_executor(
    tasks: Mapping[_Key, Callable[[], _Result]], executor: Executor
) -> Generator[tuple[_Key, _Result | Exception], None, None]:
    """If a process dies, all of its pool's tasks fail. Each is then retried once, on its own."""
    local = executor if isinstance(executor, LocalProcesses) else None
    share = max(threads.available_cores() // local.count, 1) if local else 1
    waiting, suspects = deque(tasks), deque[_Key]()
    running: dict[Future[bytes], tuple[_Key, bool]] = {}
    try:
        while waiting or suspects or running:
            alone = bool(suspects) or any(again for _, again in running.values())
            queue = suspects if alone else waiting
            while queue and len(running) < (
                1 if alone else 2 * local.count if local else _MOST_SUBMITTED
            ):
                key = queue.popleft()
                try:
                    running[_submitted(tasks[key], executor, share)] = key, alone
                except _Unsendable as error:
                    yield key, _caught(tasks[key]) if is_default_executor(executor) else error
                except Exception as error:
                    yield key, error
            threads.check_cancelled()
            # On Windows, Ctrl-C is handled only between waits.
            for future in wait(running, 0.2, FIRST_COMPLETED).done:
                key, again = running.pop(future)
                result = _caught(partial(_received, future))
                if isinstance(result, BrokenExecutor) and local and not again:
                    suspects.append(key)
                else:
                    yield key, result
            while running and is_cut_off(executor):
                _, (key, _) = running.popitem()
                yield key, ConnectionError("the Dask client has lost its scheduler")
    finally:
        if not local:  # local processes are killed instead, as loky mishandles a cancelled task
            for future in running:
                future.cancel()


class _Unsendable(InputError):
    """A task contains an object that cannot be pickled for another process."""


def _submitted(task: Callable[[], Any], executor: Executor, share: int) -> Future[bytes]:
    """Submit a task. Cloudpickle is used because it can send a model defined in a notebook."""
    import cloudpickle

    try:
        packed = cloudpickle.dumps(task)
    except Exception as error:
        raise _Unsendable(
            f"model: it cannot be sent to another process ({error}). Give executor=1."
        ) from error
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")  # Dask warns of large posteriors
        return executor.submit(_in_a_worker, packed, share, versions())


def _received(future: Future[bytes]) -> Any:
    return pickle.loads(future.result())


def _in_a_worker(packed: bytes, share: int, expected: Mapping[str, str | None]) -> bytes:
    """Run a task. The audit trail records the caller's versions, so the worker's must match."""
    import cloudpickle

    for package, version in versions().items():
        if package != "python" and version != expected.get(package):
            raise InputError(
                f"executor: a worker has {package} {version}, and this process has "
                f"{expected.get(package)}. Install the same versions on both."
            )
    with threads.limited_to(share), progress.hidden():
        return cloudpickle.dumps(pickle.loads(packed)())


def _caught(task: Callable[[], _Result]) -> _Result | Exception:
    try:
        return task()
    except Exception as error:  # a model may be the user's own, and fail in any way
        return error
