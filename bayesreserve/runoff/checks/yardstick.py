"""The chain-ladder benchmark for a model, on the same basis as the model's reserve."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesreserve.choices import TOTAL
from bayesreserve.classical.chain_ladder import ChainLadder, chain_ladder
from bayesreserve.classical.mack_errors import MackSteps, completed_triangle
from bayesreserve.errors import InputError
from bayesreserve.runoff.unpaid import Unpaid
from bayesreserve.runtime.arrays import FloatArray
from bayesreserve.triangle import Triangle


class StandardErrors(NamedTuple):
    """Mack's by origin and in total, and Merz and Wüthrich's for next year."""

    by_origin: FloatArray
    total: float
    one_year: float


def chain_ladder_or_none(triangle: Triangle) -> ChainLadder | None:
    """The chain ladder, where the triangle has one."""
    try:
        return chain_ladder(triangle)
    except InputError:
        return None


def unpaid_and_errors(classical: ChainLadder) -> tuple[FloatArray, StandardErrors]:
    """The unpaid claims by origin under a chain ladder without judgement, and their errors."""
    triangle, factors = classical.triangle, classical.factors
    unpaid = Unpaid.of(triangle, completed_triangle(triangle, factors))
    by_origin, total, by_year = MackSteps.of(triangle).reserve_variances(unpaid.weights[:, 1:])
    is_withheld = np.isnan(classical.one_year_se).any()  # as where an open origin is negative
    one_year = math.nan if is_withheld else math.sqrt(by_year[:1].sum())
    return unpaid.reserves, StandardErrors(np.sqrt(by_origin), math.sqrt(total), one_year)


def classical_columns(triangle: Triangle) -> pd.DataFrame:
    """The chain-ladder reserve and Mack's standard error, by origin and in total.

    Like a model's results, they include case reserves and exclude claims that have not occurred.
    """
    table = pd.DataFrame(np.nan, [*triangle.origins, TOTAL], ["chain_ladder", "mack_se"])
    if classical := chain_ladder_or_none(triangle):
        reserves, errors = unpaid_and_errors(classical)
        table["chain_ladder"] = np.append(reserves, reserves.sum())
        table["mack_se"] = np.append(errors.by_origin, errors.total)
    return table
