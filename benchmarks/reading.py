"""Reading speed against ``pandas.read_csv`` and calamine, and the cost of rejecting huge inputs."""

import tempfile
import timeit
from pathlib import Path

import numpy as np
import pandas as pd
from python_calamine import CalamineWorkbook

import bayesreserve as br
from benchmarks.process import measure
from tests.books import payments
from tests.reading import workings, writers
from tests.reading.oversized import OVERSIZED

ROWS = (100_000, 1_000_000, 5_000_000)
WORKINGS = (
    "Link ratios", "Share of ultimate", "Weights", "Projected claims", "Future claims",
    "Incremental paid", "Paid by calendar year", "Paid loss ratios", "Results",
)  # fmt: skip


def speed(folder: Path) -> pd.DataFrame:
    """The faster of two timings for each file size."""
    table, path = {}, folder / "payments.csv"
    for rows in ROWS:
        payments(rows, seed=1).to_csv(path, index=False, date_format="%d/%m/%Y")
        ours = min(timeit.repeat(lambda: br.read_triangles(path), number=1, repeat=2))
        peer = min(timeit.repeat(lambda: pd.read_csv(path), number=1, repeat=2))
        table[rows] = {"seconds": ours, "pandas": peer, "ratio": ours / peer}
    return pd.DataFrame(table).T.round(2)


def _sheet(rng: np.random.Generator, size: int, contents: str) -> list[list[object]]:
    """Ten tables: ten titled lines, or one line and nine of its workings."""
    line, years = workings.invented_line(rng, size), list(range(2026 - size, 2026))
    if contents == "lines":
        lines = (workings.invented_line(rng, size) for _ in range(10))
        tables = [[[f"Cover {k} paid"], *workings.wide(x.paid, years)] for k, x in enumerate(lines)]
    else:
        tables = [[["Cumulative paid"], *workings.wide(line.paid, years)]] + [
            [[title]] * (contents == "titled workings") + workings.WORKINGS[title](line, years, rng)
            for title in WORKINGS
        ]
    return [row for table in tables for row in (*table, [])]


def workbooks(folder: Path) -> pd.DataFrame:
    """The fastest of three timings. The goal is three times calamine's time, plus a second."""

    def by_calamine() -> None:
        workbook = CalamineWorkbook.from_path(path)
        for name in workbook.sheet_names:
            workbook.get_sheet_by_name(name).to_python()

    table, path, rng = {}, folder / "book.xlsx", np.random.default_rng(1)
    for contents in ("titled workings", "untitled workings", "lines"):
        for size, sheets in ((10, 5), (10, 50), (10, 500), (20, 50)):
            book = {f"Class {k}": _sheet(rng, size, contents) for k in range(sheets)}
            path.write_bytes(writers.xlsx(book))
            lines = len(br.read_triangles(path))
            ours = min(timeit.repeat(lambda: br.read_triangles(path), number=1, repeat=3))
            peer = min(timeit.repeat(by_calamine, number=1, repeat=3))
            row = {
                "lines": lines,
                "seconds": ours,
                "calamine": peer,
                "of goal": ours / (3 * peer + 1) if sheets == 50 else np.nan,
            }
            table[contents, size, 10 * sheets] = row
    return pd.DataFrame(table).T.rename_axis(["contents", "origins", "tables"]).round(2)


def refusals(folder: Path) -> pd.DataFrame:
    """Time the rejection of each oversized input, with limits of 4 GB and one minute."""
    commands = {"--help, for comparison": ["--help"]}
    for index, (name, (_, write)) in enumerate(OVERSIZED.items()):
        write(folder / str(index))
        commands[name] = ["show", str(folder / str(index))]
    commands["scenarios"] = ["run", "data/motor.csv", "--scenarios", "1000000000"]
    runs = {
        name: measure("-m", "bayesreserve", *arguments, most_gigabytes=4, most_seconds=60)
        for name, arguments in commands.items()
    }
    return pd.DataFrame(
        {
            name: [run.status, round(run.seconds, 1), round(run.megabytes)]
            for name, run in runs.items()
        },
        ["exit", "seconds", "MB"],
    ).T


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        for part in (refusals, speed, workbooks):
            print(part(Path(name)).to_string(), end="\n\n")
