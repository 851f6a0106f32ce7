"""The full squares of the Casualty Actuarial Society's Loss Reserving Database, for benchmarks."""

import multiprocessing
import os
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import pandas as pd

import bayesreserve as br

FOLDER = Path(os.environ.get("CAS_SQUARES", Path(__file__).parents[2] / "shared/data/cas"))
SETS = ("meyers_200", "later")
SHORTER = br.Sampling(chains=2, draws=400, tune=250, retry=False)


def table_of(name: str) -> pd.DataFrame:
    """One of the folder's files."""
    path = FOLDER / f"{name}.csv"
    if not path.exists():
        raise SystemExit(
            f"{path} is missing. Set CAS_SQUARES to the folder of the squares, which "
            "benchmarks.cas_files prepares."
        )
    return pd.read_csv(path)


def squares(name: str) -> dict[str, br.Triangle]:
    """The squares of one file, named "line / company"."""
    found = {}
    for (line, company), cells in table_of(name).groupby(["line", "company"]):
        table = cells.set_index(["origin", "development"]).unstack()
        found[f"{line} / {company}"] = br.Triangle(
            table["paid"],
            incurred=table["incurred"],
            premium=table["premium"][1],
            origins=table.index,
            name=f"{line} / {company}",
        )
    return found


def published(name: str) -> pd.DataFrame:
    """A table of other models' results, with the squares' names as ``square``."""
    table = table_of(name)
    return table.assign(square=table["line"] + " / " + table["company"].astype(str))


def workers() -> ProcessPoolExecutor:
    """A process for each core, each with one thread for its linear algebra."""
    os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"
    return ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn"))
