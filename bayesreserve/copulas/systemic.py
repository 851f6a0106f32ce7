"""The systemic change that lines share, which their residuals cannot reveal.

The default model gives every line a minimum of systemic change, however stable its history. This
minimum has external causes, such as prices and the law, so it is a common shock to all lines. Part
of any systemic change above the minimum is shared too. Without the common shock, splitting a
portfolio into segments would diversify this risk away.
"""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from scipy.special import ndtr, softmax, stdtr

from bayesreserve.copulas.correlation import pairs
from bayesreserve.models.blend import member_fits
from bayesreserve.models.fitted_model import FittedModel, line_of
from bayesreserve.models.line_model import SharesChange
from bayesreserve.runoff.simulation.scenarios import Scenarios
from bayesreserve.runoff.simulation.shared_inflation import at_mean_rates
from bayesreserve.runtime.arrays import FloatArray
from bayesreserve.runtime.seeds import Stage

_CELLS, _SCENARIOS = 4_000_000, (2000, 20_000)


class SharedChange(NamedTuple):
    """A copula's option ``shared_systemic``, and the correlation that the shared change adds."""

    asked: bool | None = None
    correlation: float = 0.0


class ReserveSpread(NamedTuple):
    """A reserve's 99% quantile minus its mean, under the common shock alone and under all risks."""

    shared: float
    whole: float


# Cached because each value takes three simulations, and groups and studies request it repeatedly.
_spread_cache: WeakKeyDictionary[FittedModel, ReserveSpread] = WeakKeyDictionary()


def spreads_of(fits: Mapping[str, FittedModel]) -> dict[str, ReserveSpread]:
    """Each line's ``ReserveSpread``. Empty unless at least two lines can share systemic change."""
    if not can_share_change(fits.values()):
        return {}
    _spread_cache.update({fit: _spread(fit) for fit in fits.values() if fit not in _spread_cache})
    return {name: _spread_cache[fits[name]] for name in sorted(fits)}


def can_share_change(fits: Iterable[FittedModel]) -> bool:
    """Whether at least two of the fits have systemic change to share."""
    return sum(map(_shares_change, fits)) > 1


def group_spread(spreads: Collection[ReserveSpread]) -> ReserveSpread:
    """The spread of a group's total, treating its lines' other risks as independent."""
    shared = sum(line.shared for line in spreads)
    rest = sum(line.whole**2 - line.shared**2 for line in spreads)
    return ReserveSpread(shared, float(np.sqrt(shared**2 + rest)))


def shared_correlation(spreads: Collection[ReserveSpread]) -> float:
    """The single correlation between all lines that adds as much risk as the common shock.

    Pairwise correlations could weaken a strong copula between a stable line and a volatile one.
    """
    shared, whole = (pairs(np.outer(x, x)).sum() for x in np.reshape([*spreads], (-1, 2)).T)
    return float(shared / whole) if whole else 0.0


def with_shared_change(u: FloatArray, correlation: float, rng: np.random.Generator) -> FloatArray:
    """Scores whose ranks join the lines, from a copula's uniforms of shape (point, line).

    Both the shock and the copula's term have heavy tails, as reserves do.
    """
    shock = _student_quantile(rng.random((len(u), 1)))
    return np.asarray(correlation**0.5 * shock + (1 - correlation) ** 0.5 * _student_quantile(u))


def levels_given_the_shock(level: float, correlation: float) -> tuple[FloatArray, FloatArray]:
    """A quadrature over the shock in ``with_shared_change``.

    Returns the weight of each node, and the copula's uniform at which a line's score, given that
    node, equals the score's quantile at ``level``.
    """
    from scipy.optimize import brentq

    if not correlation:
        return np.ones(1), np.array([level])
    z = np.linspace(-7, 7, 281)
    weights, shocks = softmax(-z * z / 2), correlation**0.5 * _student_quantile(ndtr(z))

    def levels(score: float) -> FloatArray:
        return np.asarray(stdtr(4, (score - shocks) / max(1 - correlation, 1e-9) ** 0.5))

    score = brentq(lambda score: weights @ levels(score) - level, -1e4, 1e4)
    return weights, np.clip(levels(score), 1e-15, 1 - 1e-15)


def _student_quantile(p: FloatArray) -> FloatArray:
    """The Student-t quantile for four degrees of freedom, which has a closed form."""
    root = 2 * np.sqrt(np.maximum(p * (1 - p), 1e-300))
    size = np.sqrt(np.maximum(np.cos(np.arccos(root) / 3) / root - 1, 0))
    return np.asarray(2 * np.sign(p - 0.5) * size)


def _shares_change(fit: FittedModel) -> bool:
    return any(isinstance(line_of(member), SharesChange) for member in member_fits(fit))


def _spread(fit: FittedModel) -> ReserveSpread:
    fit = at_mean_rates(fit)  # shared inflation comes on top of the coupling
    count = int(np.clip(_CELLS // fit.triangle.cumulative.size, *_SCENARIOS))
    futures, line = Scenarios.of(fit, fit.seed, count, Stage.PILOT), line_of(fit)

    def ultimates(scenarios: Scenarios) -> FloatArray:
        return scenarios.gathered(lambda x: x.cumulative[:, -1].sum(axis=0), count, Stage.PILOT)

    whole = _upside(ultimates(futures))
    if not (_shares_change(fit) and isinstance(line, SharesChange)):
        return ReserveSpread(0.0, whole)
    # Both simulations use the same random numbers, so any risk added by judgement cancels.
    pair = zip(("shocked", "calm"), line.with_and_without_shared_change(futures.draws), strict=True)
    shocked, calm = (
        ultimates(replace(futures, process_risk=False, variant=name, changes=changes))
        for name, changes in pair
    )
    return ReserveSpread(min(_upside(shocked - calm), whole), whole)


def _upside(values: FloatArray) -> float:
    return max(float(np.quantile(values, 0.99) - values.mean()), 0.0)
