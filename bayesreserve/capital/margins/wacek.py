"""The additive, market-consistent margins of Wacek (2010).

``funding[..., t]`` is F, a source's part of what the market needs at the end of year ``t + 1``
beyond its mean. ``adverse[t]`` is f, the fraction by which the market's unpaid value then exceeds
its mean; the last year has none. The required return is the forward rate plus ``spread``.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bayesreserve.capital.arguments import check_spread, numbers
from bayesreserve.curve import Curve
from bayesreserve.errors import InputError, check_between
from bayesreserve.runtime.arrays import FloatArray


class MarketConsistent(NamedTuple):
    """The margin and the market-clearing capital at the start of each year, today first."""

    margin: FloatArray
    capital: FloatArray


class Solvency(NamedTuple):
    """An insurer's own capital, and the return on it that the market's margin pays."""

    capital: float
    expected_return: float


def wacek_margins(
    funding: ArrayLike, adverse: ArrayLike, curve: Curve, spread: float = 0.06
) -> MarketConsistent:
    """Equations (3.9) and (3.10), for one source or for a row each."""
    check_spread(spread)
    needs = numbers("funding", funding, (1, 2))
    years = needs.shape[-1]
    forward, fractions = curve.forward_rates(years), _fractions(adverse, years)
    margin, capital, later = np.empty_like(needs), np.empty_like(needs), np.zeros(needs.shape[:-1])
    for t in reversed(range(years)):
        capital[..., t] = (needs[..., t] + fractions[t] * later) / (1 + forward[t] + spread)
        margin[..., t] = later = (spread * capital[..., t] + later) / (1 + forward[t])
    return MarketConsistent(margin, capital)


def wacek_coefficients(adverse: ArrayLike, curve: Curve, spread: float = 0.06) -> FloatArray:
    """What each year's funding adds to today's margin: equations (3.8) and (4.1).

    There is one more of them than of ``adverse``.
    """
    check_spread(spread)
    fractions = _fractions(adverse, np.size(adverse) + 1)
    cost = spread / (1 + curve.forward_rates(len(fractions)) + spread)
    carried = np.append(1, np.cumprod(1 + fractions * cost)[:-1])
    return np.asarray(curve.discount(np.arange(len(cost)) + 1) * carried * cost)


def wacek_solvency(
    market: MarketConsistent,
    own_funding: float,
    own_adverse: float,
    curve: Curve,
    spread: float = 0.06,
) -> Solvency:
    """Equation (3.11), from one source's margins and its own F and f of the first year."""
    check_spread(spread)
    check_between("own_funding", own_funding, -np.inf, np.inf)
    check_between("own_adverse", own_adverse, -np.inf, np.inf)
    rate, later = curve.forward_rates(1)[0], numbers("margin", market.margin)[1:2].sum()
    capital = float((own_funding + own_adverse * later) / (1 + rate + spread))
    earned = rate + spread * market.capital[0] / capital if capital > 0 else np.nan
    return Solvency(capital, float(earned))


def _fractions(adverse: ArrayLike, years: int) -> FloatArray:
    given = numbers("adverse", adverse) if np.size(adverse) else np.empty(0)
    if len(given) < years - 1:
        raise InputError(f"adverse: give a fraction for each of the first {years - 1} years.")
    return np.append(given[: years - 1], 0)
