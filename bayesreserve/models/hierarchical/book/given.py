"""Validation of user-specified priors, and their conversion to the underlying normal priors."""

import math
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

from bayesreserve.errors import (
    InputError,
    check_between,
    check_choice,
    check_type,
    listed,
)
from bayesreserve.models.hierarchical.book.table import (
    BOOK,
    KEYS,
    WIDEST_LOGIT,
    Range,
    is_systemic,
    range_of,
)
from bayesreserve.models.hierarchical.data import ModelData
from bayesreserve.models.hierarchical.priors import Form, shipped_priors

GivenPriors = Mapping[str, tuple[float, float]]
"""A mean and a standard deviation, by the parameter's public name."""
Normals = Mapping[str, tuple[float, float]]
"""The same on the scale of the normal prior, by key in priors.json."""

_EXAMPLE = 'Give a mean and a standard deviation, as in priors={"kappa": (0.8, 0.1)}.'
_LEAST_SD = 1e-9
_SAME = 0.01  # of the default standard deviation; covers the rounding of a printed table
_FURTHEST = 10  # default standard deviations, if unbounded; amounts overflow far beyond this
_FORMS: Mapping[Form, str] = {
    "rising": "the paid form",
    "falling": "the incurred form",
    "with_case_reserves": "the form with case reserves",
}


def checked_priors(given: Any, systemic: float) -> GivenPriors | None:
    """Apply the checks that need no triangle, and return plain values in the table's order."""
    if given is None:
        return None
    check_type("priors", given, Mapping, _EXAMPLE)
    pairs = {}
    for name, pair in given.items():
        if name in BOOK and name not in KEYS:
            raise InputError(f'priors: "{name}" is not known. Did you mean "{BOOK[name].name}"?')
        check_choice("priors", name, KEYS)
        place, key = f"priors, {name}", KEYS[name]
        plain = pair.tolist() if hasattr(pair, "tolist") else pair  # as from a row of the table
        if not (isinstance(plain, list | tuple) and len(plain) == 2):
            raise InputError(f"{place}: {plain!r} is not a pair of numbers. {_EXAMPLE}")
        mean, sd = plain
        check_between(f"{place}, mean", mean, -math.inf, math.inf, _EXAMPLE)
        hint = "To hold the parameter fixed, give a small value such as 0.0001."
        check_between(f"{place}, standard deviation", sd, _LEAST_SD, math.inf, hint)
        forms = [form for form, priors in shipped_priors().items() if key in priors.names]
        least, most = zip(*(range_of(key, form, systemic) for form in forms), strict=True)
        _check(place, key, (mean, sd), Range(min(least), max(most)), "any triangle", systemic)
        pairs[name] = float(mean), float(sd)
    return {name: pairs[name] for name in KEYS if name in pairs} or None


def normals_of(given: GivenPriors, data: ModelData, systemic: float) -> Normals:
    """The normal priors for those that differ from the default priors in ``data``."""
    normals, learnt, form = {}, data.priors.marginals, _FORMS[data.form]
    for name, (mean, sd) in given.items():
        place, key = f"{data.triangle.name}, priors, {name}", KEYS[name]
        if key not in learnt:
            names = listed([BOOK[other].name for other in BOOK if other in learnt], len(BOOK))
            raise InputError(
                f"{place}: this triangle uses {form}, which has no such parameter. Remove the "
                f"prior for this line. The form's parameters are: {names}."
            )
        limits = range_of(key, data.form, systemic)
        _check(place, key, (mean, sd), limits, form, systemic)
        usual, spread = limits.moments(*learnt[key])
        if not limits.is_bounded and max(abs(mean - usual), sd) > _FURTHEST * spread:
            raise InputError(
                f"{place}: {mean:g} ± {sd:g} is far beyond real portfolios, which show {usual:g} ± "
                f"{spread:g}. Keep the mean within {_FURTHEST * spread:g} of {usual:g}, and the "
                f"standard deviation below {_FURTHEST * spread:g}. Check the parameter's unit in "
                "fit.priors()."
            )
        if max(abs(mean - usual), abs(sd - spread)) > _SAME * spread:
            normals[key] = _matched(limits, mean, sd)
    return normals


def scaled_priors(given: GivenPriors | None, multiple: float) -> GivenPriors | None:
    """The same priors, with those for systemic scales multiplied by ``multiple``."""
    return given and {
        name: (multiple * mean, multiple * sd) if is_systemic(KEYS[name]) else (mean, sd)
        for name, (mean, sd) in given.items()
    }


def _check(
    place: str, key: str, moments: tuple[float, float], limits: Range, scope: str, systemic: float
) -> None:
    if not limits.is_bounded:
        return
    (mean, sd), (least, most) = moments, limits
    if least == most:
        raise InputError(
            f"{place}: systemic=0 fixes this at zero. Remove either the prior or systemic=0."
        )
    if not least + _LEAST_SD < mean < most - _LEAST_SD:
        where, other = "", ""
        if is_systemic(key):
            where = f" for {scope} at systemic={systemic:g}"
            other = ", or change the option systemic, which multiplies the range"
        raise InputError(
            f"{place}: the mean {mean:g} is not inside the range{where}, which is from {least:g} "
            f"to {most:g}. Give a mean strictly between these limits{other}. Write 5% as 0.05."
        )
    widest = _sd_at(limits, mean, WIDEST_LOGIT)
    if sd >= widest:
        step = 10.0 ** (math.floor(math.log10(widest)) - 1)
        raise InputError(
            f"{place}: between {least:g} and {most:g}, a prior with the mean {mean:g} cannot have "
            f"the standard deviation {sd:g}. Give at most {math.floor(widest / step) * step:.2g}."
        )


@lru_cache(maxsize=256)  # the model's data are rebuilt for every block of draws
def _matched(limits: Range, mean: float, sd: float) -> tuple[float, float]:
    """The normal under which the parameter has these moments."""
    from scipy.optimize import brentq

    if not limits.is_bounded:
        return mean, sd

    def excess(log_spread: float) -> float:
        return _sd_at(limits, mean, math.exp(log_spread)) - sd

    spread = math.exp(brentq(excess, math.log(_LEAST_SD / 100), math.log(WIDEST_LOGIT)))
    return _location(limits, mean, spread), spread


@lru_cache(maxsize=256)
def _sd_at(limits: Range, mean: float, spread: float) -> float:
    return limits.moments(_location(limits, mean, spread), spread)[1]


def _location(limits: Range, mean: float, spread: float) -> float:
    from scipy.optimize import brentq

    reach = 15 * WIDEST_LOGIT
    return float(brentq(lambda x: limits.moments(x, spread)[0] - mean, -reach, reach))
