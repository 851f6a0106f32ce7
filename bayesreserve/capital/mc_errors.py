"""The Monte Carlo errors of the total's best estimate and cost-of-capital margin."""

import numpy as np

from bayesreserve.capital.coupled_lines import CoupledLines
from bayesreserve.capital.margins.methods_i_to_iv import capital_and_margins
from bayesreserve.runtime.batches import BATCHES


def best_estimate_and_margin_errors(portfolio: CoupledLines) -> tuple[float, float]:
    """From the scatter of both figures over the batches of scenarios."""
    figures = []
    for number, coupling in enumerate(portfolio.coupling.batches()):
        total = coupling.total({n: f._line.batch(number) for n, f in portfolio.forecasts.items()})
        _, margins, _ = capital_and_margins(total, portfolio.capital)
        figures.append([total.expected_remaining[0], margins["II"]])
    estimate, margin = np.array(figures, dtype=float).std(axis=0, ddof=1) / np.sqrt(BATCHES)
    return float(estimate), float(margin)
