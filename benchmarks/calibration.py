"""Simulation-based calibration of the default model (Talts and others, 2018).

Parameters are drawn from the prior and a triangle from them. If the sampler draws from the right
posterior, the rank of each true value among its draws is uniform. "reserve" is the rank of a
future drawn from the true parameters, among the futures of the fit.

The model reads two things off the triangle, which does not exist before it is drawn: the unit of
its amounts, and which set of priors suits it. Both are held here, for drawing and fitting alike.
"""

import sys
from dataclasses import replace
from unittest import mock

import numpy as np
import pandas as pd
from scipy.stats import kstest

import bayesreserve as br
from bayesreserve.models.base import Draws, flattened
from bayesreserve.models.hierarchical.format1 import book, future
from bayesreserve.models.hierarchical.format1.priors import FALLING, RISING
from bayesreserve.runoff.scores import percentile
from benchmarks.squares import SHORTER, workers

MODEL = br.models.Hierarchical()
SIZE = 8
LEVEL = 0.01  # for all the tests together


def planted(measure: str, rng: np.random.Generator) -> tuple[br.Triangle, Draws]:
    """Parameters from the prior, and a triangle that grows from them column by column."""
    premium = rng.lognormal(0, 0.2, SIZE)
    known = np.add.outer(range(SIZE), range(SIZE)) < SIZE
    first = premium * rng.lognormal(np.log(0.3 if measure == "paid" else 0.9), 0.15, SIZE)
    triangle = br.Triangle(**{measure: np.where(known, first[:, None], np.nan)}, premium=premium)
    truth = MODEL.sample_prior(triangle, 1, rng)
    for step in range(SIZE - 1):
        cells = triangle.cumulative.copy()
        moves = MODEL.replicate(triangle, truth, rng)[:, step, 0]
        cells[:, step + 1] = cells[:, step] + np.where(
            known[:, step + 1], np.nan_to_num(moves), np.nan
        )
        triangle = replace(triangle, **{measure: cells})
    return triangle, {
        **truth,
        "factor": future.factors(book.Book.of(triangle, 0, 0.0, ~known), truth),
    }


def quantities(triangle: br.Triangle, draws: Draws, rng: np.random.Generator) -> Draws:
    """The scalars whose ranks are tested."""
    (cells,) = MODEL.simulate(triangle, draws, rng, process_risk=True)
    found = {name: values for name, values in draws.items() if values.ndim == 1}
    for name in ("curve", "factor", "noise", "speed", "calendar"):
        found |= {f"{name}, first": draws[name][0], f"{name}, last": draws[name][-1]}
    return found | {"reserve": cells.cumulative[:, -1].sum(axis=0)}


def ranks(case: tuple[str, int]) -> dict[str, float]:
    """The percentile of each true value in one planted book's posterior."""
    rng = np.random.default_rng([case[1], case[0] == "paid"])
    priors = RISING if case[0] == "paid" else FALLING
    with mock.patch.multiple(book, _unit=lambda _: 1.0, _priors=lambda *_, **__: (priors, [])):
        triangle, truth = planted(case[0], rng)
        fit = br.fit(triangle, MODEL, seed=case[1], sampling=SHORTER, progress=False)
        true = quantities(triangle, truth, rng)
        drawn = quantities(triangle, flattened(fit.posterior.draws), rng)
    return {name: float(percentile(drawn[name], values[0])) for name, values in true.items()}


def main() -> None:
    """Print each quantity's test of uniformity; exit 1 if any fails."""
    books, tables = int(sys.argv[1]) if sys.argv[1:] else 200, {}
    with workers() as pool:
        for measure in ("paid", "incurred"):
            found = pd.DataFrame(pool.map(ranks, [(measure, seed) for seed in range(books)]))
            tables[measure] = pd.DataFrame(
                {
                    "p-value": found.apply(lambda x: kstest(x / 100, "uniform").pvalue),
                    "inside 90%": 100 * ((found - 50).abs() <= 45).mean(),
                }
            )
    table = pd.concat(tables)
    limit = LEVEL / len(table)
    print(table.round(3).to_string())
    print(f"The least of {len(table)} p-values is {table['p-value'].min():.4f}; limit {limit:.4f}.")
    sys.exit(int(table["p-value"].min() < limit))


if __name__ == "__main__":
    main()
