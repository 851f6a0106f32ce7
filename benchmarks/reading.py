"""Reading transactions beside ``pandas.read_csv``, and each limit under a cap."""

import tempfile
import timeit
from pathlib import Path

import pandas as pd

import bayesreserve as br
from benchmarks.process import measure
from tests.books import payments
from tests.reading.oversized import OVERSIZED

ROWS = (100_000, 1_000_000, 5_000_000)


def speed(folder: Path) -> pd.DataFrame:
    """The better of two readings of each size."""
    table, path = {}, folder / "payments.csv"
    for rows in ROWS:
        payments(rows, seed=1).to_csv(path, index=False, date_format="%d/%m/%Y")
        ours = min(timeit.repeat(lambda: br.read_triangles(path), number=1, repeat=2))
        peer = min(timeit.repeat(lambda: pd.read_csv(path), number=1, repeat=2))
        table[rows] = {"seconds": ours, "pandas": peer, "ratio": ours / peer}
    return pd.DataFrame(table).T.round(2)


def refusals(folder: Path) -> pd.DataFrame:
    """Each refusal, in a process with 4 GB of address space and a minute."""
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
        print(refusals(Path(name)).to_string(), speed(Path(name)).to_string(), sep="\n\n")
