"""Selected development factors or a benchmark pattern, with a credibility weight."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from bayesreserve.errors import InputError, as_tuple, check_between, check_weight, listed
from bayesreserve.judgement.kind import JudgementKind, Projects
from bayesreserve.runtime.arrays import Draws, FloatArray
from bayesreserve.triangle import Triangle, column_ages, ratio_frame, step_labels

_FAR = 1.5  # times the highest link ratio
# Limits on a factor's growth against the average growth: a multiple, and a minimum difference.
_OUTSIDE_THE_RANGE, _WITHIN_THE_RANGE = (2.0, 0.03), (4.0, 0.2)


@dataclass(frozen=True)
class Selected:
    """Your own development factors or a benchmark pattern, for the option ``selected``.

    Each expected factor becomes ``weight * selected + (1 - weight) * fitted``. With a weight of 1,
    the mean reserve equals the chain-ladder reserve under these factors, except for origins with no
    payments. If the model uses case reserves, those still open at the last development period are
    added, unless you set ``tail=1``. Each origin keeps the model's coefficient of variation.

    Parameters
    ----------
    factors
        The development factors starting from the first step, or a mapping from steps such as
        ``"3-4"`` to their factors. Other steps keep their fitted factors. Give either ``factors``
        or ``pattern``.
    pattern
        The cumulative proportion of the ultimate at each development period, such as
        ``[0.5, 0.8, 1.0]``.
    weight
        The credibility of the selection, above 0 and at most 1. It is required. With 0.5, each
        factor lies halfway between yours and the fitted one.

    Examples
    --------
    >>> import bayesreserve as br
    >>> selected = br.models.Selected({"1-2": 1.8, "2-3": 1.2}, weight=0.5)
    >>> br.models.Hierarchical(selected=selected).selected
    Selected(factors={'1-2': 1.8, '2-3': 1.2}, pattern=None, weight=0.5)
    """

    factors: Sequence[float] | Mapping[str, float] | None = None
    _: KW_ONLY
    pattern: Sequence[float] | None = None
    weight: float = None  # type: ignore[assignment]  # so that omitting it gives a clear error

    def __post_init__(self) -> None:
        if (self.factors is None) == (self.pattern is None):
            raise InputError("selected: give either factors or a pattern.")
        if self.weight is None:
            raise InputError(
                'selected: the option "weight" is missing. Give weight=1 to use your factors '
                "alone, or weight=0.5 to average them with the fitted factors."
            )
        check_weight("selected, weight", self.weight)
        if self.pattern is not None:
            object.__setattr__(self, "pattern", as_tuple("selected, pattern", self.pattern))
            for share in self.pattern:
                check_between("selected, pattern", share, 0, math.inf)
        elif isinstance(self.factors, Mapping) or _is_labelled(self.factors):
            object.__setattr__(self, "factors", dict(self.factors))  # type: ignore[arg-type]
        else:
            object.__setattr__(self, "factors", as_tuple("selected, factors", self.factors))
        if not factors_by_step(self):
            raise InputError("selected: there is no factor in it. Give at least one.")
        for step, factor in factors_by_step(self).items():
            first = str(step).partition("-")[0]
            if not first.isdecimal() or step != f"{int(first)}-{int(first) + 1}" or not int(first):
                raise InputError(
                    f'selected: "{step}" is not a development step. Write "1-2", "2-3" and so on.'
                )
            hint = "Give factors such as 1.25, or a cumulative pattern."
            check_between(f"selected, step {step}", factor, 0.5, math.inf, hint)


def shifts(selected: Selected, triangle: Triangle, factors: FloatArray) -> FloatArray:
    """What the selection adds to each step's factor, given the draws of the fitted ones."""
    pattern = selected.pattern
    if pattern and triangle.measure == "paid" and pattern[-1] < 0.8 * max(pattern):
        raise InputError(
            f"{triangle.name}, selected: the pattern falls, so it looks incremental. Give "
            "cumulative proportions. If the paid amounts really do fall, give factors instead."
        )
    chosen, fitted = factors_by_step(selected), factors.mean(axis=-1)
    wanted = [
        chosen.get(step, factor) for step, factor in zip(step_labels(triangle), fitted, strict=True)
    ]
    return selected.weight * (np.array(wanted) - fitted)


def step_weights(selected: Selected, triangle: Triangle) -> FloatArray:
    """The selection's weight on each of the triangle's steps."""
    return selected.weight * np.isin(step_labels(triangle), list(factors_by_step(selected)))


def selection_notices(selected: Selected, triangle: Triangle) -> list[str]:
    """Notices of the steps that the selection covers, and of any part beyond the triangle."""
    chosen, steps = factors_by_step(selected), step_labels(triangle)
    used = [step for step in chosen if step in steps]
    notices = [f"Selected factors have a weight of {selected.weight:.0%} at {listed(used)}."]
    beyond = math.prod(factor for step, factor in chosen.items() if step not in steps)
    if selected.pattern and len(selected.pattern) <= len(steps):
        notices.append(
            f"The pattern stops at development period {len(selected.pattern)}, and the later steps "
            "keep their fitted factors."
        )
    elif selected.pattern and selected.pattern[-1] < 1:
        beyond /= selected.pattern[-1]
    if not math.isclose(beyond, 1):
        notices.append(
            f"The selection goes on past the last development period, by a factor of {beyond:.3f}. "
            "That part is ignored. To include it, use the option tail."
        )
    return notices[not used :]


def selection_warnings(selected: Selected, triangle: Triangle) -> list[str]:
    """Warn of each factor that is far from its step's link ratios, as a typing error would be.

    A factor outside the range of the link ratios is flagged if its growth is more than twice or
    less than half their average growth, and differs from it by more than 0.03. Within the range,
    the limits are four times and 0.2. A factor is also flagged if it is above 1.5 times the highest
    link ratio, or below two thirds of the lowest.
    """
    chosen, ages, warnings = factors_by_step(selected), column_ages(triangle), []
    for place, (step, column) in enumerate(ratio_frame(triangle).items()):
        if step not in chosen or not (known := column.notna().to_numpy()).any():
            continue
        ratios, factor = column.to_numpy()[known], chosen[step]
        average = np.average(ratios, weights=triangle.cumulative[known, place])
        low, high = ratios.min(), ratios.max()
        times, least = _WITHIN_THE_RANGE if low <= factor <= high else _OUTSIDE_THE_RANGE
        larger = max(abs(factor - 1), abs(average - 1))
        is_far = abs(factor - average) > max(least, (1 - 1 / times) * larger)
        if is_far or not low / _FAR <= factor <= high * _FAR:
            observed = (
                f"the link ratios run from {low:.3f} to {high:.3f} and average {average:.3f}"
                if len(ratios) > 1
                else f"the only link ratio is {average:.3f}"
            )
            warnings.append(
                f"The selected factor at {step} is {factor:.3f}, but {observed}. Check for a "
                f"typing error, and that the factor is for {ages[place]} to {ages[place + 1]} "
                "months."
            )
    return warnings


def _is_labelled(factors: object) -> bool:
    """Whether this is a pandas Series with labels other than the default index."""
    return isinstance(factors, pd.Series) and not factors.index.equals(pd.RangeIndex(len(factors)))


def factors_by_step(selected: Selected) -> Mapping[Any, float]:
    """The selected factors by step label, whether given as a list, a mapping or a pattern."""
    if isinstance(selected.factors, Mapping):
        return selected.factors
    factors = selected.factors or [b / a for a, b in pairwise(selected.pattern or ())]
    return {f"{j}-{j + 1}": factor for j, factor in enumerate(factors, start=1)}


def selection_variables(selected: Selected, line: Projects, draws: Draws, _rng: Any) -> Draws:
    """The factors after the selection, and what it adds to them: (step, draw)."""
    factors = draws["factor"]
    selection = shifts(selected, line.triangle, factors)[:, None]
    return {"factor": factors + selection, "selection": selection + 0 * factors}


def as_fitted(draws: Draws) -> Draws:
    """The draws with the factors as they were before any selection."""
    if "selection" not in draws:
        return draws
    return {**draws, "factor": draws["factor"] - draws["selection"]}


def _refuse_bare_factors(given: Any) -> None:
    if hasattr(given, "items") and any("-" in str(step) for step, _ in given.items()):
        raise InputError(
            'selected: give the factors with a weight, as in Selected({"1-2": 2.1}, weight=1), or '
            "in TOML as selected = { factors = { 1-2 = 2.1 }, weight = 1 }."
        )


KIND = JudgementKind(
    Selected,
    "selected factors",
    variables=selection_variables,
    notices=lambda option, line, _: selection_notices(option, line.triangle),
    warnings=lambda option, line, _: selection_warnings(option, line.triangle),
    in_full=_refuse_bare_factors,
    short_forms="",
    hides_news=lambda _: False,
)
