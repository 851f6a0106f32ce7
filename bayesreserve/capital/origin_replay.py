"""One pass through a line's scenarios by origin, for all that the allocation and margins need."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from bayesreserve.capital.capital_basis import CapitalBasis
from bayesreserve.capital.scr import tail_weights
from bayesreserve.runoff.forecast import Forecast, outcomes_by_origin
from bayesreserve.runtime.arrays import FloatArray
from bayesreserve.runtime.disk_arrays import DiskArrays


@dataclass(frozen=True, eq=False)
class OriginReplay:
    """What a forecast does not keep.

    Attributes
    ----------
    tail_losses
        By year and origin, the mean loss in the scenarios beyond that year's SCR.
    tail_surprises
        By origin, the excess over its mean in the scenarios beyond method I's quantile.
    discounts
        By origin, the reserve less its present value.
    variance_shares
        By year and origin, the share of the variance of the line's loss.
    """

    tail_losses: FloatArray
    tail_surprises: FloatArray
    discounts: FloatArray
    variance_shares: FloatArray
    _arrays: DiskArrays

    @property
    def payments(self) -> FloatArray:
        """The line's undiscounted payments: (year, scenario)."""
        return self._arrays["payments"]

    @classmethod
    def of(cls, forecast: Forecast, basis: CapitalBasis) -> Self:
        """Replay the forecast's scenarios."""
        outcomes, ultimate = forecast._line.outcomes, basis.quantile_horizon == "ultimate"
        # Less the mean of all scenarios, since each origin's losses are measured from that.
        even = 1 / forecast.scenarios
        weights = np.array([tail_weights(year, basis.level) for year in outcomes.losses]) - even
        ranked = outcomes.remaining[0] if ultimate else outcomes.losses[0]
        beyond = tail_weights(ranked, basis.quantile_level) - even
        centred = outcomes.losses - outcomes.losses.mean(axis=1, keepdims=True)

        origins, payments = len(forecast.fit.triangle.origins), np.empty_like(centred)
        losses, covariances = np.zeros((2, len(weights), origins))
        surprises, discounts = np.zeros((2, origins))
        for block in outcomes_by_origin(forecast):
            payments[:, block.scenarios] = block.payments
            losses += np.einsum("tos,ts->to", block.losses, weights[:, block.scenarios])
            covariances += np.einsum("tos,ts->to", block.losses, centred[:, block.scenarios])
            surprises += (block.present if ultimate else block.losses[0]) @ beyond[block.scenarios]
            discounts += even * (block.reserve - block.present).sum(axis=1)
        variances = covariances.sum(axis=1, keepdims=True)
        shares = covariances / np.where(variances > 0, variances, np.inf)
        return cls(losses, surprises, discounts, shares, DiskArrays([("payments", payments)]))
