"""Longer chains for the lines that carry an analysis's risk.

A few posterior draws can account for much of the probability of exceeding the SCR. With chains of
the usual length, the draws then add more Monte Carlo error to the SCR than the scenarios do. A line
contributes to the total's error in proportion to its share of the variance, so the draws are
allocated by those shares (Neyman allocation).
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from bayesreserve.models.base import Model, Sampling
from bayesreserve.models.judged import fitted_together, line_model
from bayesreserve.models.line_model import HasLearntPriors
from bayesreserve.runoff.checks.yardstick import chain_ladder_or_none
from bayesreserve.runoff.run_off_options import SCENARIOS
from bayesreserve.triangle import MEASURES, Triangle

_MOST_TIMES = 6
_MOST_AMOUNTS = 350  # limit on the multiple times the known amounts: large triangles sample slowly


def sampling_by_line(
    sampling: Sampling, scenarios: int, lines: Mapping[str, Triangle], models: Mapping[str, Model]
) -> dict[str, Sampling]:
    """The sampler settings of each line.

    Chains are lengthened only under the default settings, and with at least the default number of
    scenarios. Pooled lines are never lengthened, since they are fitted together and twice.
    """
    by_line = dict.fromkeys(lines, sampling)
    ours = [
        name
        for name in lines
        if isinstance(line_model(models[name], lines[name]), HasLearntPriors)
        and not fitted_together(models[name])
    ]
    if sampling == Sampling() and scenarios >= SCENARIOS and ours:
        shares = _shares_of_variance(lines)
        for name in ours:
            times = min(round(_MOST_TIMES * shares[name]), _MOST_AMOUNTS // _amounts(lines[name]))
            by_line[name] = replace(sampling, draws=max(times, 1) * sampling.draws)
    return by_line


def _shares_of_variance(lines: Mapping[str, Triangle]) -> dict[str, float]:
    """Each line's share of the Merz–Wüthrich one-year variance; equal if any line has none."""
    variances = {}
    for name in sorted(lines):
        ladder = chain_ladder_or_none(lines[name])
        variances[name] = (
            ladder.one_year_se[0] ** 2 if ladder and len(ladder.one_year_se) else np.nan
        )
    total = sum(variances.values())
    return {name: x / total if total > 0 else 1 / len(lines) for name, x in variances.items()}


def _amounts(triangle: Triangle) -> int:
    tables = (getattr(triangle, measure) for measure in MEASURES)
    return sum(int(np.isfinite(table).sum()) for table in tables if table is not None)
