"""The Monte Carlo errors of the total's best estimate and cost-of-capital margin."""

import numpy as np

from bayesreserve.capital.coupled_lines import CoupledLines
from bayesreserve.capital.margins.methods_i_to_iv import capital_and_margins
from bayesreserve.runoff.forecast import run_of
from bayesreserve.runtime.batches import half_sample_error, halves


def best_estimate_and_margin_errors(coupled: CoupledLines) -> tuple[float, float]:
    """Estimate both errors from half-samples, since a single batch is too small for a quantile."""
    figures = []
    for half in halves():
        included = np.resize(half, coupled.coupling.order.shape[1])
        lines = {
            name: run_of(forecast).line.only(half) for name, forecast in coupled.forecasts.items()
        }
        total = coupled.coupling.only(included).total(lines)
        _, margins, _ = capital_and_margins(total, coupled.capital)
        figures.append([total.expected_remaining[0], margins["II"]])
    estimates, margin = np.array(figures, dtype=float).T
    return half_sample_error(estimates), half_sample_error(margin)
