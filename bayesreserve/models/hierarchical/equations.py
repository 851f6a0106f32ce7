"""The equations for one development step of one origin. ``math`` is PyMC's module or NumPy.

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

FLOOR = 0.004  # as a share of the origin's cumulative amount under the prior pattern
_PRIOR_WEIGHT = 0.4  # the weight on that same amount, which stabilises the expected amount
_LEAST_SIZE = 1e-4  # of the base; keeps some variance where almost no development is expected
_LARGE = 2  # times the case reserve that the older origins imply
_EVEN_SKEW = 0.09  # the relative volatility at which the skew is halfway between its limits


class Rates(NamedTuple):
    """What a payment, or the next case reserve, depends on.

    Attributes
    ----------
    on_base, on_case
        The expected amount per unit of the base and per unit of the opening case reserve.
    step_effect
        The step's multiplicative departure from the smooth curves.
    change
        The cumulative systemic change in the cell.
    claim_size
        The logarithm of a typical non-zero payment or case reserve.
    """

    on_base: Any
    on_case: Any
    fall: Any
    step_effect: Any
    change: Any
    noise: Any
    claim_size: Any


class NoiseShape(NamedTuple):
    """Constants of the process distribution that all portfolios share. See ``law``."""

    power: Any
    least_upside: Any
    most_upside: Any


class Moments(NamedTuple):
    """An amount's mean, and the size that sets its variance. They differ if decreases can occur."""

    mean: Any
    size: Any


class StepStart(NamedTuple):
    """An origin at the start of a step.

    Attributes
    ----------
    own
        The origin's cumulative amount, floored at zero, plus ``stand_in``.
    usual
        The origin's amount at the average loss ratio of this and the earlier origins.
    stand_in
        The amount implied by older origins when this origin was last zero or negative, since a
        zero says little about its size. It is 0 for an origin that has always been positive.
    """

    own: Any
    usual: Any
    stand_in: Any


def start(amount: Any, stand_in: Any, older: Any, weight: Any) -> StepStart:
    """The state at the start of a step, given the previous stand-in and the earlier origins."""
    stand_in = np.where(amount <= 0, older, stand_in)
    own_amount = np.maximum(amount, 0) + stand_in
    return StepStart(own_amount, own_amount + weight * (older - own_amount), stand_in)


def base(own_amount: Any, usual: Any, prior: Any, kappa: Any) -> Any:
    """What payments grow from: the chain ladder's at kappa = 0, and Bornhuetter-Ferguson's at 1."""
    expected = usual + _PRIOR_WEIGHT * (prior - usual)
    return own_amount + kappa * (expected - own_amount) + FLOOR * prior


def large_part(case: Any, older: Any, weight: Any) -> Any:
    """The part of a case reserve above ``_LARGE`` times the amount that earlier origins imply."""
    return np.where(weight > 0, np.maximum(case - _LARGE * older, 0), 0.0)


def payout(usual: Any, released: Any, case: Any, large: Any) -> Any:
    """The share of a case reserve that is paid. Its ``large`` part is paid in full on release."""
    return usual + (released - usual) * (large / (case + 1e-300))


def multiplier(math: Any, change: Any) -> Any:
    """About 1 + change, but between 0 and 2. A symmetric change of any size leaves a mean of 1."""
    return 2 * logistic(math, 2 * change)


def usual_amount(base: Any, case: Any, rates: Rates) -> Any:
    """The expected amount on the smooth curves, without step effects or systemic change."""
    return rates.on_base * base + rates.on_case * case


def moments(math: Any, base: Any, case: Any, offset: Any, rates: Rates) -> Moments:
    """The mean and size of a payment (with an ``offset`` of 1) or of a closing case reserve."""
    change = multiplier(math, rates.change)
    rise = usual_amount(base, case, rates) * rates.step_effect * change * offset
    fall = rates.fall * base * (2 - change)
    return Moments(rise - fall, rise + fall + _LEAST_SIZE * base)


def offset(math: Any, excess: Any, usual_case: Any, strength: Any) -> Any:
    """The multiplier that reduces the closing case reserve after an unusually high payment."""
    return math.exp(-strength * excess / math.sqrt(usual_case * usual_case + excess * excess))


def law(math: Any, amount: Moments, noise: Any, claim_size: Any, shape: NoiseShape) -> Increment:
    """An amount's distribution. Small ones are relatively more volatile, skewed and often zero.

    The odds of zero are the typical claim size over the amount's size. A non-zero amount is one
    claim larger, so that the zeros leave the mean unchanged.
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
