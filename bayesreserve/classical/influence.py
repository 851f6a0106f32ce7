"""Link ratios that dominate a factor or a sigma of the chain ladder."""

from collections.abc import Iterator

import numpy as np

from bayesreserve.classical.mack_errors import MackSteps
from bayesreserve.errors import InputError, listed
from bayesreserve.runtime.arrays import BoolArray, FloatArray
from bayesreserve.triangle import Triangle, step_labels

# The multiple by which one link ratio, or several, must increase their step's sigma or growth.
_DOMINANT_ALONE, _DOMINANT_TOGETHER = 5.0, 10.0
_MATERIAL = 1.5  # the multiple by which they must increase the total standard error or reserve
_LEAST_SHARE = 0.15  # their step's minimum share of the variance or of the expected increments
_MOST_AT_ONCE = 5
_TOKEN = 1e-3  # of the median amount at that age
# With a standard error this large, the mean of 10,000 draws is itself uncertain by 3% or more.
_WIDEST_ERROR = 3.0  # times the expected increments


def influence_warnings(triangle: Triangle, left_out: BoolArray) -> list[str]:
    """Warnings that name the cells that dominate the chain ladder's results.

    A link ratio is named if it makes its step's growth or sigma five times as large, and the total
    reserve or standard error 1.5 times as large.
    """
    warnings = _token_warnings(triangle)
    try:
        whole = MackSteps.of(triangle, left_out)
        cells = _dominant_ratios(triangle, left_out, whole)
        if not cells.any():
            return warnings
        rest = MackSteps.of(triangle, left_out | cells)
    except InputError:  # there is no chain ladder
        return warnings
    figures = {
        "Mack's standard error": [np.sqrt(x.error_by_step.sum()) for x in (whole, rest)],
        "its reserve": [x.movements.sum() for x in (whole, rest)],
    }
    effects = [
        f"{name} {f'{now / then:,.1f} times as large' if then > 0 else 'what it is'}"
        for name, (now, then) in figures.items()
        if now > _MATERIAL * then
    ]
    if effects:
        warnings.append(
            f"The chain ladder is dominated by {_named(triangle, cells)}. That makes "
            f"{' and '.join(effects)}. {_remedy(triangle, cells)}"
        )
    return warnings


def check_simulable(triangle: Triangle, left_out: BoolArray) -> None:
    """Reject sigmas so large that a few gamma draws would account for the whole mean."""
    steps = MackSteps.of(triangle, left_out)
    ultimates = np.abs(steps.starts).sum(axis=0) * np.abs(steps.factors * steps.later_factors)
    errors = np.sqrt(steps.error_by_step)
    # A gamma whose deviation is below its mean is well behaved, however small the reserve.
    is_wild = (errors > _WIDEST_ERROR * steps.movements.sum()) & (errors > ultimates)
    if not is_wild.any():
        return
    cells = _dominant_ratios(triangle, left_out, steps) & is_wild
    for step in np.flatnonzero(is_wild & ~cells.any(axis=0)).tolist():
        cells[_by_deviation(triangle, left_out, steps, step)[:1], step] = True
    raise InputError(
        f"{triangle.name}: with {_named(triangle, cells)}, Mack's standard error is "
        f"{np.hypot.reduce(errors) / steps.movements.sum():,.0f} times the reserve, and the "
        f"simulation cannot reproduce the chain ladder's mean. {_remedy(triangle, cells)}"
    )


def _dominant_ratios(triangle: Triangle, left_out: BoolArray, whole: MackSteps) -> BoolArray:
    """Mark the dominant link ratios. Outliers can mask each other, so groups are tested too."""

    def sizes(steps: MackSteps) -> FloatArray:
        """Each step's contribution to the variance and to the expected increments."""
        return np.nan_to_num([steps.error_by_step, steps.movements])

    cells, parts = np.zeros_like(left_out), sizes(whole)
    is_large = parts > _LEAST_SHARE * parts.sum(axis=1, keepdims=True)
    for step in np.flatnonzero(is_large.any(axis=0)).tolist():
        for origins in _candidates(triangle, left_out, whole, step):
            trial = np.zeros_like(left_out)
            trial[origins, step] = True
            try:
                rest = sizes(MackSteps.of(triangle, left_out | trial))[:, step]
            except InputError:
                break
            times = _DOMINANT_ALONE if len(origins) == 1 else _DOMINANT_TOGETHER
            if (is_large[:, step] & (parts[:, step] > rest * [times**2, times])).any():
                cells |= trial
                break
    return cells


def _candidates(
    triangle: Triangle, left_out: BoolArray, steps: MackSteps, step: int
) -> Iterator[list[int]]:
    """Yield the most deviant origin, then the two most deviant, and so on while in a minority.

    If a step has only two link ratios, one is a candidate only if it starts from a far smaller
    amount than the other.
    """
    origins = _by_deviation(triangle, left_out, steps, step)
    amounts = triangle.cumulative[origins, step]
    if len(origins) == 2 and amounts[1] > _DOMINANT_ALONE**2 * amounts[0]:
        yield origins[:1]
    for count in range(1, min((len(origins) - 1) // 2, _MOST_AT_ONCE) + 1):
        yield origins[:count]


def _by_deviation(
    triangle: Triangle, left_out: BoolArray, steps: MackSteps, step: int
) -> list[int]:
    """The origins that have a link ratio, in decreasing order of their contribution to sigma."""
    ratios = triangle.link_ratios[:, step]
    origins = np.flatnonzero(~(np.isnan(ratios) | left_out[:, step]))
    terms = triangle.cumulative[origins, step] * (ratios[origins] - steps.factors[step]) ** 2
    return list(origins[np.argsort(-terms, kind="stable")].tolist())


def _named(triangle: Triangle, cells: BoolArray) -> str:
    steps, amounts = step_labels(triangle), triangle.cumulative
    amounts = np.where(np.abs(amounts) < 1, amounts, amounts.round(2))
    names = [
        f"{triangle.origins[i]} at {steps[j]} "
        f"(from {amounts[i, j]:,.10g} to {amounts[i, j + 1]:,.10g})"
        for i, j in np.argwhere(cells)
    ]
    return f"the link ratio{'s' if len(names) > 1 else ''} of {listed(names)}"


def _remedy(triangle: Triangle, cells: BoolArray) -> str:
    steps = step_labels(triangle)
    pairs = [(triangle.origins[i], steps[j]) for i, j in np.argwhere(cells)]
    return (
        "Check the amounts, and enter 0 for any placeholder that means zero. To exclude the cells "
        f"from the fit, give exclude={[list(pair) for pair in pairs]}."
    ).replace("'", '"')


def _token_warnings(triangle: Triangle) -> list[str]:
    """Warn of a tiny latest amount, which has no link ratio yet but sets its origin's reserve."""
    amounts, warnings = triangle.cumulative, []
    for origin, age, latest in zip(triangle.origins, triangle.ages, triangle.latest, strict=True):
        column = amounts[:, age - 1][amounts[:, age - 1] > 0]
        if age < amounts.shape[1] and latest > 0 and latest < _TOKEN * np.median(column):
            warnings.append(
                f"Origin {origin} has a latest amount of {latest:,.6g}, where "
                f"{np.median(column):,.6g} is usual at that age, so the chain ladder gives it "
                "almost no reserve. If the amount is a placeholder for zero, enter 0."
            )
    return warnings
