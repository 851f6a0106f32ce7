"""The chain ladder to show beside a model, on the same footing as the model's reserve."""

import numpy as np
import pandas as pd

from bayesreserve.classical import ChainLadder, chain_ladder, completed, mack_errors
from bayesreserve.errors import InputError
from bayesreserve.runoff.unpaid import Unpaid
from bayesreserve.triangle import Triangle


def yardstick(triangle: Triangle) -> ChainLadder | None:
    """The chain ladder, where the triangle has one."""
    try:
        return chain_ladder(triangle)
    except InputError:
        return None


def classical_columns(triangle: Triangle) -> pd.DataFrame:
    """Its reserve and Mack's error, by origin and in total.

    Like a model's, they have the case reserves, and no claims that have yet to occur.
    """
    table = pd.DataFrame(np.nan, [*triangle.origins, "Total"], ["chain_ladder", "mack_se"])
    if classical := yardstick(triangle):
        unpaid = Unpaid.of(triangle, completed(triangle, classical.factors))
        by_origin, total = mack_errors(
            triangle, classical.factors, classical.sigmas**2, unpaid.weights[:, 1:]
        )
        table["chain_ladder"] = np.append(unpaid.reserves, unpaid.reserves.sum())
        table["mack_se"] = np.append(by_origin, total)
    return table
