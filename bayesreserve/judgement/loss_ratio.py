"""A prior loss ratio, which blends the forecast towards Bornhuetter-Ferguson."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayesreserve.errors import (
    InputError,
    check_between,
    check_choice,
    check_not_negative,
    check_weight,
    listed,
)
from bayesreserve.judgement.kind import JudgementKind
from bayesreserve.judgement.prior_ultimates import PriorUltimates
from bayesreserve.runtime.arrays import FloatArray
from bayesreserve.triangle import Triangle, has_business, valuation_month

_HINT = "Write 70% as 0.7."


@dataclass(frozen=True)
class LossRatio:
    """A prior loss ratio, for a model's option ``loss_ratio``.

    The loss ratio is the expected ultimate claims divided by premium. It moves the forecast towards
    Bornhuetter-Ferguson. The triangle needs premium for the origins concerned.

    Parameters
    ----------
    expected
        One ratio for all origins, such as 0.7 for 70%, or a mapping from origins to their ratios.
    weight
        The credibility of the ratios, above 0 and at most 1. The default of 1 gives
        Bornhuetter-Ferguson with the model's pattern. A lower weight blends that with the model's
        own forecast.
    uncertainty
        The coefficient of variation of the ratios, 0.1 by default. Within a scenario, the ratios
        of all origins have the same proportional error.

    Examples
    --------
    >>> import bayesreserve as br
    >>> prior = br.models.LossRatio({2023: 0.72, 2024: 0.75}, weight=0.5)
    >>> br.models.Hierarchical(loss_ratio=prior).loss_ratio
    LossRatio(expected={'2023': 0.72, '2024': 0.75}, weight=0.5, uncertainty=0.1)
    """

    expected: float | Mapping[Any, float]
    weight: float = 1.0
    uncertainty: float = 0.1

    def __post_init__(self) -> None:
        if hasattr(self.expected, "items"):
            by_origin = {str(origin): ratio for origin, ratio in self.expected.items()}
            object.__setattr__(self, "expected", by_origin)
            for origin, ratio in by_origin.items():
                check_between(f"loss_ratio, origin {origin}", ratio, 0, 10, _HINT)
        else:
            hint = f"{_HINT} For several, give a mapping by origin."
            check_between("loss_ratio", self.expected, 0, 10, hint)
        check_weight("loss_ratio, weight", self.weight)
        check_not_negative("loss_ratio, uncertainty", self.uncertainty)


def prior_ultimates(loss_ratio: LossRatio, triangle: Triangle) -> tuple[FloatArray, FloatArray]:
    """By origin, the weight and the expected ultimate; both zero where no ratio is given."""
    origins = [str(origin) for origin in triangle.origins]
    given = loss_ratio.expected
    by_origin = given if isinstance(given, Mapping) else dict.fromkeys(origins, given)
    for origin in by_origin:
        check_choice(f"{triangle.name}, loss_ratio, origin", origin, origins)
    ratios = np.array([by_origin.get(origin, 0.0) for origin in origins], dtype=float)
    premium = np.full(len(origins), np.nan) if triangle.premium is None else triangle.premium
    written = has_business(triangle, triangle.cumulative)
    ratios *= written
    lacking = np.array(origins)[(ratios > 0) & ~(premium > 0)]
    if lacking.size:
        raise InputError(
            f"{triangle.name}, origin {listed(lacking)}: a loss ratio needs premium, and there is "
            "none. Add premium to the triangle, or give ratios for the other origins only."
        )
    return loss_ratio.weight * (ratios > 0), np.where(ratios > 0, ratios * premium, 0.0)


def loss_ratio_errors(
    loss_ratio: LossRatio, scenarios: int, rng: np.random.Generator
) -> FloatArray:
    """For each scenario, the true loss ratio divided by the expected one."""
    sigma = math.sqrt(math.log1p(loss_ratio.uncertainty**2))
    return rng.lognormal(-(sigma**2) / 2, sigma, scenarios)


def loss_ratio_notice(loss_ratio: LossRatio, triangle: Triangle) -> str:
    """The assumption in a sentence."""
    weighted = int(np.count_nonzero(prior_ultimates(loss_ratio, triangle)[0]))
    origins = f"{weighted} origin{'' if weighted == 1 else 's'}"
    return f"A prior loss ratio has a weight of {loss_ratio.weight:.0%} on {origins}."


def premium_warnings(triangle: Triangle, weights: FloatArray) -> list[str]:
    """Warn if the premium of an incomplete origin period appears to be only the earned part.

    ``weights`` are those of each origin's loss ratio.
    """
    share = (valuation_month(triangle) - triangle.starts[-1]) / triangle.origin_months
    if share >= 1 or triangle.premium is None or len(triangle.premium) < 2:
        return []
    before, last = triangle.premium[-2:]
    if not (weights[-1] and last < before * (1 + share) / 2):
        return []
    return [
        f"Origin {triangle.origins[-1]} has {last / before:.0%} of the premium of the previous "
        "origin. A loss ratio needs the premium of the whole origin period. If this is only the "
        "premium earned so far, the reserve is far too low."
    ]


def for_origins(loss_ratio: LossRatio, is_kept: Callable[[str], bool]) -> LossRatio:
    """Keep only the ratios of the origins for which ``is_kept`` is true."""
    if not isinstance(loss_ratio.expected, Mapping):
        return loss_ratio
    ratios = {name: ratio for name, ratio in loss_ratio.expected.items() if is_kept(name)}
    return replace(loss_ratio, expected=ratios)


def prior_in_block(
    loss_ratio: LossRatio, triangle: Triangle, factors: FloatArray, rng: np.random.Generator | None
) -> PriorUltimates:
    """The prior ultimates for a block of scenarios, or their means if ``rng`` is None.

    ``factors`` has shape (step, scenario), and its last step leads to the ultimate.
    """
    weights, expected = prior_ultimates(loss_ratio, triangle)
    factors = factors if rng else factors.mean(axis=1, keepdims=True)
    errors = loss_ratio_errors(loss_ratio, factors.shape[1], rng) if rng else np.ones(1)
    to_ultimate = np.maximum(np.cumprod(factors[::-1], axis=0)[::-1], 0.01)
    return PriorUltimates(weights, np.outer(expected, errors), to_ultimate, errors)


def loss_ratio_weights(options: Mapping[str, Any], triangle: Triangle) -> FloatArray:
    """By origin, the weight of any loss ratio among these options."""
    if loss_ratio := options.get("loss_ratio"):
        return prior_ultimates(loss_ratio, triangle)[0]
    return np.zeros(len(triangle.origins))


def _by_origin(given: Any) -> LossRatio | None:
    return LossRatio(given) if hasattr(given, "items") and "expected" not in given else None


KIND = JudgementKind(
    LossRatio,
    "a prior loss ratio",
    notices=lambda option, line, _: [loss_ratio_notice(option, line.real)],
    warnings=lambda _, line, _draws: premium_warnings(
        line.real, loss_ratio_weights(line.options, line.real)
    ),
    in_full=_by_origin,
)
