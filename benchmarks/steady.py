"""Each model's reserves on steady real books, over the chain ladder's.

A book is steady if Mack's error is under a tenth of its reserve, and the chain ladder of its latest
two diagonals is within a tenth of the full one. Both are known before any model is fitted.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

import bayesreserve as br
from bayesreserve.choices import BLEND, MODEL_CLASSES
from bayesreserve.runoff.simulation.scenarios import Scenarios
from bayesreserve.runtime.seeds import Stage
from bayesreserve.triangle import calendar_periods, without_diagonals
from benchmarks.squares import SETS, SHORTER, squares, workers


def is_steady(book: br.Triangle) -> bool:
    """By the chain ladder alone."""
    recent = replace(book, paid=np.where(calendar_periods(book) >= -2, book.paid, np.nan))
    try:
        full, latest = br.chain_ladder(book), br.chain_ladder(recent)
    except br.InputError:
        return False
    return bool(max(full.mack_se, abs(latest.reserve - full.reserve)) < full.reserve / 10)


def ratios(book: br.Triangle) -> dict[str, float]:
    """To the last column, as the chain ladder has no settlement."""
    found = {}
    for name in (name for name in MODEL_CLASSES if name != BLEND):
        model = br.models.Forte(sampler="gibbs") if name == "forte" else name
        fit = br.fit(book, model, seed=1, sampling=SHORTER, progress=False)
        last = Scenarios.of(fit, 1, 20_000, Stage.BACKTEST).gathered(
            lambda b: b.cumulative[:, 9], 20_000, Stage.BACKTEST
        )
        ultimate = last.sum(axis=0).mean()
        found[name] = (ultimate - book.latest.sum()) / br.chain_ladder(book).reserve
    return found


def main() -> None:
    """Print a row for each model."""
    books = [without_diagonals(own, 9) for name in SETS for own in squares(name).values()]
    with workers() as pool:
        found = pd.DataFrame(pool.map(ratios, filter(is_steady, books)))
    within = (found - 1).abs() <= 0.25
    table = found.agg(["min", "median", "max"]).T.assign(within_a_quarter=within.sum())
    print(f"{len(found)} steady books; all are within a quarter on {within.all(axis=1).sum()}")
    print(table.round(2).to_string())


if __name__ == "__main__":
    main()
