"""One step of one origin. The same lines serve PyMC and NumPy, whichever ``math`` is.

With B the amount that payments grow from, and K the case reserve at the start of the step,

    mean payment       = (growth B + payout K) step_effect multiplier(change)
                         - fall B multiplier(-change)
    mean case reserve  = (new_claims B + carry K) case_step_effect multiplier(case change) offset

The large part of K is paid at face value as it is released, whatever ``payout`` is. In the paid
form, ``fall`` includes the step effect.

Amounts are in units of the triangle's average origin.
"""

from typing import Any, NamedTuple

import numpy as np

from bayesreserve.models.hierarchical.increments import Increment, logistic

FLOOR = 0.004  # of what the prior pattern expects an origin to have reached
_PRIOR_WEIGHT = 0.4  # of that same amount, which steadies the usual one
_LEAST_SIZE = 1e-4  # of the base; keeps some noise where next to nothing more is expected
_LARGE = 2  # times the older origins' case reserves
_EVEN_SKEW = 0.09  # the relative noise at which the skew is half way


class Rates(NamedTuple):
    """What a payment, or the next case reserve, depends on.

    Attributes
    ----------
    on_base, on_case
        Its usual share of the base and of the case reserve.
    step_effect
        How far the step departs from the smooth curves, as a multiple.
    change
        The systemic change that has reached the cell.
    claim_size
        The logarithm of what is typical, if anything is paid or open at all.
    """

    on_base: Any
    on_case: Any
    fall: Any
    step_effect: Any
    change: Any
    noise: Any
    claim_size: Any


class NoiseShape(NamedTuple):
    """What the laws of all books' amounts share. ``law`` shows where each one acts."""

    power: Any
    least_upside: Any
    most_upside: Any


class Moments(NamedTuple):
    """An amount's mean, and the size that its noise goes by: the same, unless it can fall."""

    mean: Any
    size: Any


class StepStart(NamedTuple):
    """An origin at the start of a step.

    Attributes
    ----------
    own
        Its amount, plus its stand-in.
    usual
        Its amount at the loss ratio of itself and the origins before it.
    stand_in
        The older origins' level when this one last stood at zero or less, since a zero says little
        of its size. It is 0 for an origin that has always been above zero.
    """

    own: Any
    usual: Any
    stand_in: Any


def start(amount: Any, stand_in: Any, older: Any, weight: Any) -> StepStart:
    """From its stand-in of a step earlier, and what the origins before it show."""
    stand_in = np.where(amount <= 0, older, stand_in)
    own_amount = np.maximum(amount, 0) + stand_in
    return StepStart(own_amount, own_amount + weight * (older - own_amount), stand_in)


def base(own_amount: Any, usual: Any, prior: Any, kappa: Any) -> Any:
    """What payments grow from: the chain ladder's at kappa = 0, and Bornhuetter-Ferguson's at 1."""
    expected = usual + _PRIOR_WEIGHT * (prior - usual)
    return own_amount + kappa * (expected - own_amount) + FLOOR * prior


def large_part(case: Any, older: Any, weight: Any) -> Any:
    """What a case reserve holds beyond anything that the origins before it would suggest."""
    return np.where(weight > 0, np.maximum(case - _LARGE * older, 0), 0.0)


def payout(usual: Any, released: Any, case: Any, large: Any) -> Any:
    """The share of a case reserve that is paid. Of its ``large`` part, all that is released is."""
    return usual + (released - usual) * (large / (case + 1e-300))


def multiplier(math: Any, change: Any) -> Any:
    """About 1 + change, but between 0 and 2. A symmetric change of any size leaves a mean of 1."""
    return 2 * logistic(math, 2 * change)


def usual_amount(base: Any, case: Any, rates: Rates) -> Any:
    """On the smooth curves, with no change."""
    return rates.on_base * base + rates.on_case * case


def moments(math: Any, base: Any, case: Any, offset: Any, rates: Rates) -> Moments:
    """Of a payment, whose ``offset`` is 1, or of the next case reserve."""
    change = multiplier(math, rates.change)
    rise = usual_amount(base, case, rates) * rates.step_effect * change * offset
    fall = rates.fall * base * (2 - change)
    return Moments(rise - fall, rise + fall + _LEAST_SIZE * base)


def offset(math: Any, excess: Any, usual_case: Any, strength: Any) -> Any:
    """What is paid in excess of the usual comes partly out of the next case reserve."""
    return math.exp(-strength * excess / math.sqrt(usual_case * usual_case + excess * excess))


def law(math: Any, amount: Moments, noise: Any, claim_size: Any, shape: NoiseShape) -> Increment:
    """Smaller amounts are relatively noisier, more skewed and more often zero.

    The odds of zero are a claim's size to the amount's. Otherwise the amount is one claim larger,
    so that zeros leave its mean as it is.
    """
    claim = math.exp(claim_size)
    size, zero_odds = amount.size + claim, claim / amount.size
    scale = math.exp(noise + shape.power * math.log(size))
    relative = scale / (_EVEN_SKEW * size)
    lumpy = 1 - 1 / (1 + relative * math.sqrt(relative))
    return Increment(
        mean=amount.mean * (1 + zero_odds),
        scale=scale,
        upside=shape.least_upside + (shape.most_upside - shape.least_upside) * lumpy,
        zero_odds=zero_odds,
    )
