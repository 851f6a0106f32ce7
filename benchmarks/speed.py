"""Speed and peak memory, each compared with a peer that is measured in the same run.

    python -m benchmarks.speed [draws] [scenarios] [answer] [revisions] [commands] [comparison]
        [report] [size]

With no argument, every part is run. Each task runs in a fresh process. A task that is timed inside
its process has a warm-up run first, so imports and compilation are excluded. Memory is the peak of
the process, including imports.
"""

import statistics
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import pandas as pd

from benchmarks.process import Measured, measure
from benchmarks.real_books import WORKING_LINE
from benchmarks.work import REVISIONS

REPEATS = 3
_UNIT = "ODP bootstrap, 10,000"
_SLOWER = ("curve", "loss ratio", "exclusion")


class Row(NamedTuple):
    """Our task and the peer's. ``goal`` applies to the peer's time divided by ours."""

    work: str
    peer: str
    ours: Measured
    theirs: Measured
    goal: str


def command(*arguments: str, repeats: int = 1) -> Measured:
    """Time a whole process. With repeats, return the run with the median time."""
    runs = [measure(*arguments) for _ in range(repeats)]
    for run in runs:
        if run.status:
            raise SystemExit(f"{' '.join(arguments)} failed: {run.last_line}")
    return sorted(runs, key=lambda run: run.seconds)[repeats // 2]


def work(call: str) -> Measured:
    """Run a function of ``benchmarks.work``, which returns its own timings."""
    run = command("-c", f"from benchmarks import work; print(*work.{call})")
    return replace(run, seconds=statistics.median(map(float, run.last_line.split())))


@cache
def unit(line: str) -> Measured:
    """The bootstrap of chainladder with 10,000 resamples of this triangle."""
    return work(f"bootstrap(10_000, 9, {line!r})")


def draws() -> Iterator[Row]:
    """Seconds for a thousand effective draws of the worst parameter."""
    for model in ("hierarchical", "csr"):
        ours, theirs = (work(f"{own}({model!r}, {REPEATS})") for own in ("draws", "pymc_draws"))
        yield Row(f"1,000 effective draws, {model}", "pm.sample", ours, theirs, "30 times as fast")


def scenarios() -> Iterator[Row]:
    """Our simulation with re-reserving in every year, against a bootstrap of the ultimate only."""
    ours, theirs = work(f"simulation(100_000, {REPEATS})"), work(f"bootstrap(100_000, {REPEATS})")
    yield Row("100,000 scenarios", "ODP bootstrap", ours, theirs, "20 times, in 0.1 of the memory")
    yield Row("100,000 scenarios", _UNIT, ours, unit("genins"), "1.5 or more")
    ours = work(f"simulation(100_000, {REPEATS}, {WORKING_LINE!r})")
    yield Row("100,000 scenarios, working line", _UNIT, ours, unit(WORKING_LINE), "1 or more")


def answer() -> Iterator[Row]:
    """From the triangle to a distribution. The times are close, so more runs are used."""
    yield Row("a fit and 10,000", _UNIT, work("answer(10_000, 9)"), unit("genins"), "1 or more")
    ours = work(f"answer(10_000, {REPEATS}, {WORKING_LINE!r})")
    yield Row("a fit and 10,000, working line", _UNIT, ours, unit(WORKING_LINE), "1 or more")


def revisions() -> Iterator[Row]:
    """Revisions of the working book at default settings. All rows share one process's memory."""
    run = command("-c", f"from benchmarks import work; print(*work.revisions({REPEATS}))")
    goals = {
        f"revise the {name}": "0.5 or more" if name in _SLOWER else "3 or more"
        for name in REVISIONS
    }
    goals = {"analyse the working book": "under 1.5 GB", **goals, "its margins": ""}
    for (name, goal), seconds in zip(goals.items(), run.last_line.split(), strict=True):
        yield Row(name, _UNIT, replace(run, seconds=float(seconds)), unit(WORKING_LINE), goal)


def commands() -> Iterator[Row]:
    """The demo and ``--help``. An untimed first demo fills the cache."""
    with tempfile.TemporaryDirectory() as folder:
        demo = "-m", "bayesreserve", "demo", "--out", folder, "--skip-refits"
        command(*demo)
        peer = command("-c", "import pymc", repeats=REPEATS)
        yield Row("demo", "import pymc", command(*demo, repeats=REPEATS), peer, "0.33 or more")
    helped = command("-m", "bayesreserve", "--help", repeats=REPEATS)
    yield Row("--help", "import pymc", helped, peer, "5 times as fast")


def comparison() -> Iterator[Row]:
    """Processor time of whole commands on the motor lines, once their models are compiled."""
    command(
        "-c", "from benchmarks import work; work.draws('hierarchical', 0); work.draws('csr', 0)"
    )
    with tempfile.TemporaryDirectory() as folder:
        given = "data/motor.csv", "--curve", "data/curve.csv", "--seed", "1", "--out"
        run = "-m", "bayesreserve", "run", *given, f"{folder}/run", "--skip-refits"
        compare = "-m", "bayesreserve", "compare", *given, f"{folder}/compare"
        ours, theirs = (replace(x, seconds=x.busy) for x in (command(*compare), command(*run)))
    yield Row("compare, processor time", "run", ours, theirs, "0.25 or more")


def report() -> Iterator[Row]:
    """The time that the report's explanations add to ``run --out`` on the motor lines."""
    run = command("-c", f"from benchmarks import work; print(*work.report({REPEATS}))")
    times = [replace(run, seconds=float(seconds)) for seconds in run.last_line.split()]
    yield Row("the report's explanations", "the run without them", times[1], times[0], "5 or more")
    yield Row("back-test and tornado", "the run without them", times[2], times[0], "0.5 or more")


def size() -> Iterator[Row]:
    """Large analyses, each against one with a tenth of the scenarios or a tenth of the cells."""
    goal = "0.1 or more, under 2 GB"
    ours, theirs = work("lines(12, 1_000_000)"), work("lines(12, 100_000)")
    yield Row("12 lines, 1,000,000 scenarios", "100,000 scenarios", ours, theirs, goal)
    yield Row("120 by 120 months", "38 by 38", work("monthly(120)"), work("monthly(38)"), goal)


PARTS = {
    part.__name__: part
    for part in (draws, scenarios, answer, revisions, commands, comparison, report, size)
}


def main() -> None:
    """Print a row for each task."""
    rows = {}
    for name in sys.argv[1:] or PARTS:
        for row in PARTS[name]():
            times = f"{row.ours.seconds:.2f} s against {row.theirs.seconds:.2f} s"
            print(f"Measured {row.work}: {times}", file=sys.stderr, flush=True)
            rows[row.work, row.peer] = {
                "seconds": round(row.ours.seconds, 2),
                "peer's": round(row.theirs.seconds, 2),
                "times as fast": round(row.theirs.seconds / row.ours.seconds, 3),
                "MB": round(row.ours.megabytes),
                "peer's MB": round(row.theirs.megabytes),
                "memory / peer's": round(row.ours.megabytes / row.theirs.megabytes, 3),
                "goal": row.goal,
            }
    print(pd.DataFrame.from_dict(rows, orient="index").to_string())


if __name__ == "__main__":
    main()
