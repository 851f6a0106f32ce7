"""A back-test of the squares on a local Dask cluster: two worker processes against one.

    python -m benchmarks.cluster [STEP]

STEP selects a subset: 8 means every eighth square. By default all squares are used. Each worker has
one thread, and fits use short chains. Memory is the total for the workers and this process, which
runs the scheduler.
"""

import sys
import threading
import time

import dask
import numpy as np
import pandas as pd
import psutil
from distributed import Client, LocalCluster

import bayesreserve as br
from benchmarks.squares import SETS, SHORTER, squares

PARTS = 4
# As the manual advises. Otherwise a worker releases and reallocates memory for each array.
dask.config.set({"distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None})


def _megabytes() -> float:
    here = psutil.Process()
    return sum(own.memory_info().rss for own in (here, *here.children(recursive=True))) / 2**20


def run(books: dict[str, br.Triangle], workers: int) -> tuple[br.Backtest, dict[str, float]]:
    """The back-test, with its time and the peak memory in each quarter of that time."""
    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    memory, over = [], threading.Event()

    def watch() -> None:
        while not over.wait(1):
            memory.append(_megabytes())

    with LocalCluster(n_workers=workers, **options) as cluster, Client(cluster) as client:
        (watcher := threading.Thread(target=watch, daemon=True)).start()
        start = time.perf_counter()
        executor = client.get_executor()
        found = br.backtest(books, seed=1, executor=executor, sampling=SHORTER, progress=False)
        seconds = time.perf_counter() - start
        over.set()
        watcher.join()
    peaks = {
        f"MB, quarter {n}": own.max() for n, own in enumerate(np.array_split(memory, PARTS), 1)
    }
    return found, {"seconds": seconds, **peaks}


def main(step: int = 1) -> None:
    """Print a row for each size of cluster."""
    books = {f"{s} / {n}": own for s in (*SETS, "early_rest") for n, own in squares(s).items()}
    books = dict([*books.items()][::step])
    # Fill the cache, so that neither timing includes compilation.
    br.backtest(dict([*books.items()][:4]), seed=1, executor=1, sampling=SHORTER, progress=False)
    (two, second), (one, first) = run(books, 2), run(books, 1)
    print(pd.DataFrame({"one worker": first, "two workers": second}).T.round().to_string())
    refused = two.failures["refused"].sum()
    print(
        f"{len(books)} squares: {refused} are refused and {len(two.failures) - refused} fail. Two "
        f"workers are {first['seconds'] / second['seconds']:.2f} times as fast as one. The scores "
        f"{'are the same' if one.scores.equals(two.scores) else 'DIFFER'}."
    )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
