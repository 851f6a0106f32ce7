"""One pass through a line's scenarios by origin, which serves the allocation and the margins."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from bayesreserve.capital.capital_basis import CapitalBasis
from bayesreserve.capital.scr import allocation_weights
from bayesreserve.runoff.line_run import LineRun
from bayesreserve.runtime.arrays import FloatArray
from bayesreserve.runtime.disk_arrays import DiskArrays
from bayesreserve.triangle import Triangle


@dataclass(frozen=True, eq=False)
class OriginReplay:
    """The results by origin that a forecast does not store.

    Attributes
    ----------
    tail_losses
        By year and origin, the mean loss in the scenarios that make up that year's SCR.
    first_year_errors
        By origin, the standard error of that mean in the first year.
    tail_surprises
        By origin, the excess over its mean in the scenarios around method I's quantile.
    discounts
        By origin, the reserve minus its present value.
    variance_shares
        By year and origin, the share of the variance of the line's loss.
    adverse_year
        By origin, next year on average and in the scenarios whose loss is nearest to the SCR.
    mean_cells
        The mean of the completed triangles.
    """

    tail_losses: FloatArray
    first_year_errors: FloatArray
    tail_surprises: FloatArray
    discounts: FloatArray
    variance_shares: FloatArray
    adverse_year: pd.DataFrame
    mean_cells: FloatArray
    _arrays: DiskArrays

    @property
    def payments(self) -> FloatArray:
        """The line's undiscounted payments: (year, scenario)."""
        return self._arrays["payments"]

    @classmethod
    def of(cls, run: LineRun, basis: CapitalBasis) -> Self:
        """Replay the line's scenarios."""
        outcomes, ultimate = run.outcomes, basis.quantile_horizon == "ultimate"
        # Subtracting equal weights measures each origin's losses from their mean.
        even = 1 / run.valuation.count
        is_windowed, measure = run.valuation.allocates_by_window, basis.risk_measure
        near = allocation_weights(outcomes.first_year, basis.level, measure)
        of_scr = basis.level, measure if is_windowed else "tvar"
        weights = np.array([allocation_weights(year, *of_scr) for year in outcomes.losses]) - even
        ranked = outcomes.remaining[0] if ultimate else outcomes.first_year
        beyond = (
            allocation_weights(ranked, basis.quantile_level, "var" if is_windowed else "tvar")
            - even
        )
        centred = outcomes.losses - outcomes.losses.mean(axis=1, keepdims=True)

        origins, payments = len(run.valuation.fit.triangle.origins), np.empty_like(centred)
        losses, covariances = np.zeros((2, len(weights), origins))
        surprises, discounts, squares = np.zeros((3, origins))
        mean_and_adverse_weights = np.column_stack([np.full_like(near, even), near])
        first_year = np.zeros((3, origins, 2))
        cells = np.zeros(run.valuation.schedule.years.shape)
        for block in run.by_origin():
            cells += even * block.cell_sums
            figures = np.array([block.first_payments, block.first_amounts, block.losses[0]])
            first_year += figures @ mean_and_adverse_weights[block.scenarios]
            squares += block.losses[0] ** 2 @ near[block.scenarios]
            payments[:, block.scenarios] = block.payments
            losses += np.einsum("tos,ts->to", block.losses, weights[:, block.scenarios])
            covariances += np.einsum("tos,ts->to", block.losses, centred[:, block.scenarios])
            surprises += (block.present if ultimate else block.losses[0]) @ beyond[block.scenarios]
            discounts += even * (block.reserve - block.present).sum(axis=1)
        variances = covariances.sum(axis=1, keepdims=True)
        shares = covariances / np.where(variances > 0, variances, np.inf)
        paid, amounts, first_losses = first_year
        adverse = _adverse_year(run.valuation.fit.triangle, paid.T, amounts.T, first_losses.T)
        errors = np.sqrt(np.maximum(squares - first_losses[:, 1] ** 2, 0) * (near @ near))
        errors *= 1 if is_windowed else np.nan
        arrays = DiskArrays([("payments", payments)])
        return cls(losses, errors, surprises, discounts, shares, adverse, cells, arrays)


def _adverse_year(
    triangle: Triangle, paid: FloatArray, amounts: FloatArray, losses: FloatArray
) -> pd.DataFrame:
    """Each array has two rows: the mean over all scenarios, and over the adverse scenarios."""
    ratios = amounts / np.where(triangle.latest > 0, triangle.latest, np.nan)
    columns = {
        "expected_link_ratio": ratios[0],
        "link_ratio": ratios[1],
        "expected_paid": paid[0],
        "paid": paid[1],
        "rereserving": losses[1] - losses[0] - (paid[1] - paid[0]),
        "loss": losses[1] - losses[0],
    }
    return pd.DataFrame(columns, pd.Index(triangle.origins, name="origin"))
