"""Each model's reserve divided by the chain ladder reserve, on stable real portfolios.

A portfolio is stable ("steady") if it meets two conditions, neither of which needs a model fit.
Mack's standard error is below 10% of the reserve. The chain ladder reserve from the latest two
diagonals is within 10% of the reserve from all diagonals.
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
    """Whether the portfolio meets both conditions."""
    recent = replace(book, paid=np.where(calendar_periods(book) >= -2, book.paid, np.nan))
    try:
        full, latest = br.chain_ladder(book), br.chain_ladder(recent)
    except br.InputError:
        return False
    return bool(max(full.mack_se, abs(latest.reserve - full.reserve)) < full.reserve / 10)


def ratios(book: br.Triangle) -> dict[str, float]:
    """The ratios up to the last development period, since the chain ladder has no tail."""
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
    count = within.all(axis=1).sum()
    print(f"{len(found)} steady books. On {count}, every model is within 25% of the chain ladder.")
    print(table.round(2).to_string())


if __name__ == "__main__":
    main()
