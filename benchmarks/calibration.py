"""Simulation-based calibration of the default model (Talts and others, 2018).

Parameters are drawn from the prior, and a triangle is simulated from them. If the sampler is
correct, the rank of each true value among its posterior draws is uniformly distributed. "reserve"
is the rank of one scenario from the true parameters among the scenarios of the fit.

The model normally infers two things from the triangle: the unit of its amounts, and the model's
form. The triangle does not exist until it is simulated, so both are fixed here, for the simulation
and for the fit.
"""

import sys
from functools import partial
from typing import Any
from unittest import mock

import numpy as np
import pandas as pd
from scipy.stats import kstest

import bayesreserve as br
from bayesreserve.models.base import flattened
from bayesreserve.models.hierarchical import data, likelihood
from bayesreserve.models.hierarchical.future import Projection
from bayesreserve.models.hierarchical.parameters import step_design
from bayesreserve.models.hierarchical.priors import Form, shipped_priors
from bayesreserve.runoff.scores import percentile
from bayesreserve.runtime.arrays import BoolArray, Draws
from benchmarks.squares import SHORTER, workers

MODEL = br.models.Hierarchical(tail=1.0)
SIZE = 8
VECTORS = ("curve", "factor", "noise", "speed", "calendar", "carry", "case_noise", "case_calendar")
LEVEL = 0.01  # the significance level of all the tests together


def planted(form: Form, rng: np.random.Generator) -> tuple[br.Triangle, Draws]:
    """Draw parameters from the prior, and simulate a triangle one development step at a time."""
    premium = rng.lognormal(0, 0.2, SIZE)
    known = np.add.outer(range(SIZE), range(SIZE)) < SIZE
    paid, case = (
        np.where(known, premium[:, None] * rng.lognormal(np.log(0.3), 0.15, (SIZE, 1)), np.nan)
        for _ in range(2)
    )

    def triangle() -> br.Triangle:
        incurred = paid + case if form == "with_case_reserves" else None
        return br.Triangle(paid, incurred=incurred, premium=premium)

    def state(cells: BoolArray) -> dict[str, Any]:
        so_far = MODEL._model_data(triangle())
        at_truth = {name: values[..., 0] for name, values in truth.items()}
        given = {**so_far.priors.constants, **step_design(so_far), **at_truth}
        return likelihood.with_base(given | likelihood.cell_data(so_far, cells))

    truth = MODEL.sample_prior(triangle(), 1, rng)
    for step in range(SIZE - 1):
        rows = known[:, step + 1]
        cells = np.outer(rows, np.arange(SIZE - 1) == step)
        paid[rows, step + 1] = paid[rows, step] + likelihood.payment_law(np, state(cells)).draw(rng)
        if form == "with_case_reserves":
            case[rows, step + 1] = likelihood.case_law(np, state(cells)).draw(rng)
    factors = Projection.of(MODEL._model_data(triangle()), truth, None, None).factors()["factor"]
    return triangle(), {**truth, "factor": factors}


def quantities(triangle: br.Triangle, draws: Draws, rng: np.random.Generator) -> Draws:
    """The scalars whose ranks are tested."""
    cells = MODEL.simulate(triangle, draws, rng, process_risk=True)[0]
    found = {name: values for name, values in draws.items() if values.ndim == 1}
    for name in (name for name in VECTORS if name in draws):
        found |= {f"{name}, first": draws[name][0], f"{name}, last": draws[name][-1]}
    return found | {"reserve": cells.cumulative[:, -1].sum(axis=0)}


def ranks(form: Form, seed: int) -> dict[str, float]:
    """The percentile of each true value in the posterior of one simulated triangle."""
    rng = np.random.default_rng([seed, [*shipped_priors()].index(form)])
    with (
        mock.patch.object(data, "_unit", return_value=1.0),
        mock.patch.object(data, "form_of", return_value=(form, [])),
    ):
        triangle, truth = planted(form, rng)
        fit = br.fit(triangle, MODEL, seed=seed, sampling=SHORTER, progress=False)
        true = quantities(triangle, truth, rng)
        drawn = quantities(triangle, flattened(fit.posterior.draws), rng)
    return {name: float(percentile(drawn[name], values[0])) for name, values in true.items()}


def main() -> None:
    """Print each quantity's test of uniformity; exit 1 if any fails."""
    books, tables = int(sys.argv[1]) if sys.argv[1:] else 200, {}
    with workers() as pool:
        for form in shipped_priors():
            found = pd.DataFrame(pool.map(partial(ranks, form), range(books)))
            tables[form] = pd.DataFrame(
                {
                    "p-value": found.apply(lambda x: kstest(x / 100, "uniform").pvalue),
                    "inside 90%": 100 * ((found - 50).abs() <= 45).mean(),
                }
            )
    table = pd.concat(tables)
    limit = LEVEL / len(table)
    print(table.round(3).to_string())
    print(f"Smallest of {len(table)} p-values: {table['p-value'].min():.4f}. Limit: {limit:.4f}.")
    sys.exit(int(table["p-value"].min() < limit))


if __name__ == "__main__":
    main()
