"""The tail: development beyond the triangle's last development period."""

import math
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, replace
from typing import Literal

import numpy as np

from bayesreserve.errors import (
    InputError,
    check_between,
    check_choice,
    check_count,
    check_not_negative,
)
from bayesreserve.judgement.maturity import maturity, step_ages
from bayesreserve.runtime.arrays import Draws, FloatArray
from bayesreserve.triangle import Triangle

_YEARS_FITTED = 5
_YEARS_COMPARED = 2
_LARGE_TAIL, _YEARS_OF_GROWTH = 0.1, 10  # a given tail beyond both may be a typing error
_USUAL_DECAY = -0.7
_NO_DECAY = -1e-9  # the slope through equal factors is zero but for rounding
_LEAST_CURVE, _MOST_CURVE = 0.5, 2  # the extrapolated tails that are plausible


@dataclass(frozen=True, repr=False)
class Tail:
    """Development beyond the triangle's last development period, for the option ``tail``.

    The tail factor is either given, or extrapolated from the last development steps. A given factor
    on paid claims covers all payments after the last development period, so it replaces the case
    reserves that are still open then. Use ``on="incurred"`` to add a tail to those case reserves.
    An extrapolated tail keeps any case reserves that the model projects, and adds only the
    development that exceeds them.

    Parameters
    ----------
    factor
        The factor from the last development period to ultimate, such as 1.05. By default it is
        extrapolated from the fitted development curve.
    sd
        The standard deviation of a given factor. The default is half the factor's distance from 1.
        It requires ``factor``, because an extrapolated tail has its own uncertainty.
    years
        The number of years over which the tail is paid, from 1 to 60. The default is 10.
    on
        With ``"incurred"``, the factor applies to the incurred claims at the last development
        period. The model must then project incurred claims. By default the factor applies to the
        fitted measure.

    Examples
    --------
    >>> import bayesreserve as br
    >>> br.models.Tail(1.05)
    Tail(factor=1.05, sd=0.025, years=10)
    >>> br.models.Tail(1.03, on="incurred")
    Tail(factor=1.03, sd=0.015, years=10, on='incurred')
    >>> model = br.models.Hierarchical(tail=br.models.Tail(years=15))  # extrapolated
    """

    factor: float | None = None
    sd: float | None = None
    years: int = 10
    _: KW_ONLY
    on: Literal["incurred"] | None = None

    def __repr__(self) -> str:
        on = f", on={self.on!r}" if self.on else ""
        return f"Tail(factor={self.factor!r}, sd={self.sd!r}, years={self.years!r}{on})"

    def __post_init__(self) -> None:
        if self.on == "paid":  # type: ignore[comparison-overlap]
            raise InputError(
                'tail, on: only "incurred" can be given. Without this option the factor applies to '
                "the measure that is fitted, which is paid claims by default."
            )
        if self.on is not None:
            check_choice("tail, on", self.on, ["incurred"])
        check_count("tail, years", self.years, 1, 60)
        if self.factor is None:
            if self.sd is not None:
                raise InputError(
                    "tail: an sd needs a factor. Give a factor, or omit sd to extrapolate the tail."
                )
            return
        check_between("tail, factor", self.factor, 0.5, math.inf, "Write 5% more as 1.05.")
        if self.sd is None:
            object.__setattr__(self, "sd", round(abs(self.factor - 1) / 2, 12))
        check_not_negative("tail, sd", self.sd)
        if self.factor <= 1:
            hint = "A larger sd could make the factor negative."
            check_between("tail, sd", self.sd, -1, self.factor / 5, hint)

    @property
    def _keeps_case_reserves(self) -> bool:
        return self.factor is None or self.on == "incurred"


def keeps_case_reserves(tail: Tail | None) -> bool:
    """Whether case reserves open at the last development period stay in the reserve."""
    return tail is None or tail._keeps_case_reserves  # noqa: SLF001


def check_measure(tail: Tail | None, triangle: Triangle, method: str) -> None:
    """Reject a tail on incurred claims for a method that projects paid claims only."""
    if tail and tail.on and tail.on != triangle.measure:
        raise InputError(
            f'{triangle.name}, tail: on="incurred" needs a projection of incurred claims, and '
            f"{method} projects only the paid ones. Give a factor on paid claims that covers the "
            "case reserves, or fit the incurred claims (--measure incurred)."
        )


def adds_nothing(tail: Tail) -> bool:
    """Whether the tail factor is exactly 1, with no uncertainty."""
    return (tail.factor, tail.sd) == (1, 0)


def _bounded_height(growth: FloatArray, fitted: FloatArray) -> FloatArray:
    """The level of the tail curve: the mean ratio of the last steps' growth to the pattern's.

    The pattern's growth can be nearly zero. The ratio is therefore bounded so that, in the middle
    of those steps, the curve does not exceed their average growth.
    """
    most = np.abs(growth).mean(axis=0) / np.exp(np.log(fitted).mean(axis=0))
    return np.asarray(np.clip((growth / fitted).mean(axis=0), -most, most))


def sample_tail(
    tail: Tail,
    triangle: Triangle,
    draws: Draws,
    rng: np.random.Generator,
    height_of: Callable[[FloatArray, FloatArray], FloatArray] = _bounded_height,
) -> dict[str, FloatArray]:
    """Draw the tail factor, and the rate of decay that spreads it over the years.

    The model saved in file format 1 passes its own ``height_of``.
    """
    age, count = maturity(step_ages(triangle)), _steps_fitted(triangle)
    if count < 2 and tail.factor is None:
        raise InputError(
            f"{triangle.name}, tail: a curve cannot be extrapolated from one step. Give a factor."
        )
    age, pattern = age[-count:], draws["pattern"][-count:]
    slope = np.polyfit(age, pattern, 1)[0] if count > 1 else np.full_like(pattern[0], _USUAL_DECAY)
    decay = np.minimum(slope, 0)
    if tail.factor is None:
        # The slope comes from the pattern, and the level from the factors themselves.
        height = height_of(draws["factor"][-count:] - 1, np.exp(pattern))
        at_zero = height * np.exp(pattern.mean(axis=0) - decay * age.mean())
        factor = np.prod(1 + at_zero * np.exp(decay * _ages(tail, triangle)), axis=0)
    else:
        factor = _given(tail.factor, tail.sd or 0.0, rng.standard_normal(decay.shape))
    return {"tail": factor, "tail_decay": decay}


def sample_tail_after(
    tail: Tail, triangle: Triangle, factors: FloatArray, count: int, rng: np.random.Generator
) -> dict[str, FloatArray]:
    """Like ``sample_tail``, but centred on the chain ladder's tail for these factors."""
    expected = expected_tail(tail, triangle, factors)
    factor = float(expected["tail"][0])
    sd = Tail(factor).sd if tail.sd is None else tail.sd
    drawn = _given(factor, sd or 0.0, rng.standard_normal(count))
    return {"tail": drawn, "tail_decay": np.repeat(expected["tail_decay"], count)}


def expected_tail(tail: Tail, triangle: Triangle, factors: FloatArray) -> Draws:
    """The chain ladder's tail for these development factors, as a single draw."""
    if not len(factors):
        raise InputError(
            f"{triangle.name}, tail: the triangle has one development period, so the tail's "
            "payment rate cannot be estimated. Add development periods, or remove the tail."
        )
    growth = factors[:, None] - 1
    if not (growth[-_steps_fitted(triangle) :] > 0).all():
        if tail.factor is None:
            raise InputError(
                f"{triangle.name}, tail: one of the last factors is 1 or less, so they show no "
                "curve to extrapolate. Give a factor."
            )
        growth = np.exp(_USUAL_DECAY * maturity(step_ages(triangle)))[:, None]
    draws = {"factor": 1 + growth, "pattern": np.log(np.maximum(growth, 1e-300))}
    certain = replace(tail, sd=0.0) if tail.factor else tail
    drawn = sample_tail(certain, triangle, draws, np.random.default_rng(0))
    if tail.factor is None and drawn["tail"][0] > _MOST_CURVE:
        raise InputError(
            f"{triangle.name}, tail: the last factors hardly fall, so their curve would multiply "
            f"the claims by {drawn['tail'][0]:.3g}. Give a tail factor instead."
        )
    return drawn


def tail_factors(tail: Tail, triangle: Triangle, draws: Draws) -> FloatArray:
    """The factor of each tail step: (step, scenario). Their product is the tail factor."""
    return np.maximum(draws["tail"], 0.01) ** tail_shares(tail, triangle, draws)


def tail_after(tail: Tail, shares: FloatArray, months: int, period: int) -> Tail | None:
    """The tail that remains once the triangle's last development period is ``months`` later.

    ``shares`` are the shares of the tail's steps, each of which lasts ``period`` months.
    """
    years = tail.years - months // 12
    if adds_nothing(tail):
        return tail
    if years < 1:
        return None
    if tail.factor is None:
        return replace(tail, years=years)
    left = float(shares @ np.clip(np.arange(1, len(shares) + 1) - months / period, 0, 1))
    factor, sd = round(tail.factor**left, 9), round(left * (tail.sd or 0.0), 9)
    return replace(tail, factor=factor, sd=sd, years=years)


def tail_notice(tail: Tail, draws: Draws, settlement: FloatArray | None = None) -> str:
    """Describe the tail. ``settlement`` is the factor for any case reserves that it keeps."""
    if adds_nothing(tail) and settlement is None:
        return "The tail is 1, so the figures stop at the last development period."
    source = "extrapolated from the curve" if tail.factor is None else "given"
    mean, sd = tail.factor or draws["tail"].mean(), draws["tail"].std()
    notice = f"A tail of {mean:.3f} ± {sd:.3f}, {source}, runs for {tail.years} years."
    if settlement is None:
        return notice
    if tail.factor is not None:
        return f"{notice} It applies to incurred claims, in addition to the open case reserves."
    return (
        f"{notice} The case reserves open at the last development period imply a factor of "
        f"{settlement.mean():.3f}, and the curve adds only the development that exceeds them."
    )


def curve_warnings(tail: Tail, draws: Draws) -> list[str]:
    """Warnings about an extrapolated tail that is not plausible."""
    if tail.factor is not None:
        return []
    mean = draws["tail"].mean()
    if np.median(draws["tail_decay"]) > _NO_DECAY:
        return [
            "The last factors do not fall, so they show no curve to extrapolate. The tail of "
            f"{mean:.3f} continues their average growth for all of its {tail.years} years. Give a "
            "tail factor instead."
        ]
    if not _LEAST_CURVE <= mean <= _MOST_CURVE:
        return [
            f"The extrapolated tail multiplies the claims by {mean:.3g}, so the results depend "
            "more on the curve than on the triangle. Give a tail factor instead."
        ]
    return []


def large_tail_warnings(tail: Tail, triangle: Triangle) -> list[str]:
    """A warning if a given factor is far more than the last steps or the case reserves suggest."""
    if tail.factor is None:
        return []
    amounts = triangle.cumulative
    if tail.on and triangle.incurred is not None:
        amounts = triangle.incurred
    steps = min(_YEARS_COMPARED * 12 // triangle.development_months, amounts.shape[1] - 1)
    before, after = amounts[:, -steps - 1 : -1], amounts[:, amounts.shape[1] - steps :]
    paired = ~np.isnan(before + after)
    if not (volume := before[paired].sum()) > 0:
        return []
    yearly = (after[paired].sum() / volume - 1) * 12 / triangle.development_months
    case = amounts[:, -1] if triangle.incurred is None else triangle.incurred[:, -1]
    known = ~np.isnan(case + amounts[:, -1])
    still_open = case[known].sum() / max(amounts[known, -1].sum(), 1e-300) - 1
    if tail.factor - 1 <= max(_LARGE_TAIL, _YEARS_OF_GROWTH * yearly, 2 * still_open):
        return []
    return [
        f"The tail of {tail.factor:.3f} is far larger than the last development steps suggest. In "
        f"those steps, claims grow by {yearly:z.1%} a year. Check the factor: 3% more is written "
        "1.03."
    ]


def _steps_fitted(triangle: Triangle) -> int:
    steps = triangle.cumulative.shape[1] - 1
    return min(_YEARS_FITTED * 12 // triangle.development_months, -(-steps * 2 // 3))


def tail_shares(tail: Tail, triangle: Triangle, draws: Draws) -> FloatArray:
    """Each step's share of the tail's logarithm: (step, scenario)."""
    ages = _ages(tail, triangle)
    decay = np.exp(draws["tail_decay"] * (ages - ages[0]))
    return decay / decay.sum(axis=0)


def _ages(tail: Tail, triangle: Triangle) -> FloatArray:
    steps = np.arange(1, tail.years * 12 // triangle.development_months + 1)
    return maturity(step_ages(triangle)[-1] + steps * triangle.development_months / 12)[:, None]


def _given(mean: float, sd: float, normals: FloatArray) -> FloatArray:
    """Draw a given factor. Its excess over 1 is lognormal, and a factor of 1 or less is normal."""
    if mean <= 1:
        return mean + sd * normals
    sigma = math.sqrt(math.log1p((sd / (mean - 1)) ** 2))
    return 1 + (mean - 1) * np.exp(sigma * normals - sigma**2 / 2)
