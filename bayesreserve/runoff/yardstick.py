"""The chain ladder to show beside a model, on the same footing as the model's reserve."""

import math

import numpy as np
import pandas as pd

from bayesreserve.classical.chain_ladder import ChainLadder, chain_ladder
from bayesreserve.classical.mack_errors import MackSteps, completed_triangle
from bayesreserve.errors import InputError
from bayesreserve.runoff.unpaid import Unpaid
from bayesreserve.runtime.arrays import FloatArray
from bayesreserve.triangle import Triangle


def chain_ladder_or_none(triangle: Triangle) -> ChainLadder | None:
    """The chain ladder, where the triangle has one."""
    try:
        return chain_ladder(triangle)
    except InputError:
        return None


def unpaid_and_errors(classical: ChainLadder) -> tuple[FloatArray, tuple[FloatArray, float, float]]:
    """What it finds unpaid by origin, and its errors: by origin, in total and over one year."""
    triangle, factors = classical.triangle, classical.factors
    unpaid = Unpaid.of(triangle, completed_triangle(triangle, factors))
    steps = MackSteps.of(triangle)._replace(variances=classical.sigmas**2)
    by_origin, total, by_year = steps.reserve_variances(unpaid.weights[:, 1:])
    return unpaid.reserves, (np.sqrt(by_origin), math.sqrt(total), math.sqrt(by_year[:1].sum()))


def classical_columns(triangle: Triangle) -> pd.DataFrame:
    """Its reserve and Mack's error, by origin and in total.

    Like a model's, they have the case reserves, and no claims that have yet to occur.
    """
    table = pd.DataFrame(np.nan, [*triangle.origins, "Total"], ["chain_ladder", "mack_se"])
    if classical := chain_ladder_or_none(triangle):
        reserves, (by_origin, total, _) = unpaid_and_errors(classical)
        table["chain_ladder"] = np.append(reserves, reserves.sum())
        table["mack_se"] = np.append(by_origin, total)
    return table
