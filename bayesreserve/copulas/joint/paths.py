"""Join complete paths so that they reproduce both the one-year and the ultimate total.

Next year's losses are coupled as in the total, but only to within narrow strata. Within each
stratum the paths are ordered by their later losses, following a second sample of the copula. That
order is then adjusted ``_ROUNDS`` times towards the total's distribution of present values.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from bayesreserve.copulas.coupling import Coupling
from bayesreserve.runoff.outcomes import Outcomes
from bayesreserve.runtime.arrays import FloatArray, IntArray

_ROUNDS = 10


@dataclass(frozen=True, eq=False)
class _Strata:
    """The strata of one line, or of the sum of a composite's lines.

    Attributes
    ----------
    of_joint
        The stratum of each joint scenario.
    paths
        The line's own scenarios by stratum, and within each by their later losses.
    """

    of_joint: IntArray
    paths: IntArray
    later: FloatArray
    present: FloatArray

    def sources(self, scores: FloatArray) -> IntArray:
        """Within each stratum, assign higher later losses to joint scenarios with higher scores."""
        sources = np.empty_like(self.paths)
        sources[_by_stratum(self.of_joint, scores)] = self.paths
        return sources


def for_both_horizons(
    first: Coupling, second: Coupling, lines: Mapping[str, Outcomes], total: Outcomes
) -> dict[str, IntArray]:
    """The index of each line's scenario in each joint scenario.

    ``first`` is the total's coupling, and ``second`` is an independent sample of the same copula.
    """
    losses = {name: line.first_year for name, line in lines.items()}
    later = {name: line.present - line.first_year for name, line in lines.items()}
    by_first, by_second = (
        first.of("losses").sources(losses),
        second.of("later_losses").placed(later),
    )
    placed, strata, sources = {name: losses[name][by_first[name]] for name in lines}, {}, {}
    for names in first.units():
        loss, later_loss, joint_loss, score = (
            np.sum([values[name] for name in names], axis=0)
            for values in (losses, later, placed, by_second)
        )
        paths = _by_stratum(_strata(loss), later_loss)
        strata[names] = _Strata(_strata(joint_loss), paths, later_loss, loss + later_loss)
        sources[names] = strata[names].sources(score)
    if len(strata) == 1:  # its paths are joint already
        return by_first
    target = np.sort(total.present)
    for _ in range(_ROUNDS):
        sources = _nearer(strata, sources, target)
    return {name: chosen for names, chosen in sources.items() for name in names}


def _nearer(
    strata: Mapping[tuple[str, ...], _Strata],
    sources: Mapping[tuple[str, ...], IntArray],
    target: FloatArray,
) -> dict[tuple[str, ...], IntArray]:
    """One step towards the total's own distribution of present values.

    Two independent samples seldom have their extremes together, so their total has too thin a tail.
    Each scenario's shortfall from the target at its rank is therefore added to its lines' scores.
    """
    present = np.sum([strata[names].present[chosen] for names, chosen in sources.items()], axis=0)
    order, shortfall = np.argsort(present), np.empty(len(target))
    shortfall[order] = target - present[order]
    spreads = {names: own.later.std() for names, own in strata.items()}
    scale = max(sum(spreads.values()), 1e-300)
    return {
        names: own.sources(own.later[sources[names]] + spreads[names] / scale * shortfall)
        for names, own in strata.items()
    }


def _strata(values: FloatArray) -> IntArray:
    """The stratum of each value. Strata narrow towards the tails; 100,000 values give about 600."""
    ranks = (np.argsort(np.argsort(values)) + 0.5) / len(values)
    return np.asarray(2 * len(values) ** 0.5 * np.arccos(1 - 2 * ranks) / np.pi, np.int16)


def _by_stratum(strata: IntArray, values: FloatArray) -> IntArray:
    order = np.argsort(values)
    return order[np.argsort(strata[order], kind="stable")]
