"""Which form of the default model a triangle takes."""

import numpy as np

from bayesreserve.errors import listed
from bayesreserve.models.hierarchical.priors import Form
from bayesreserve.runtime.arrays import FloatArray
from bayesreserve.triangle import Triangle

_LEAST_STEPS_WITH_CASE_RESERVES = 2 / 3


def form_of(triangle: Triangle, known: FloatArray) -> tuple[Form, list[str]]:
    """That of its measures, unless the amounts plainly behave otherwise; and a notice if so."""
    moves = np.diff(known)
    falls, rises, by_step = (moves < 0).sum(), (moves > 0).sum(), np.nansum(moves, axis=0)
    if triangle.measure == "incurred":  # claims that are reported late more than double
        starts = np.where(np.isnan(moves), 0, known[:, :-1]).sum(axis=0)
        growth = np.prod(1 + by_step[starts > 0] / starts[starts > 0])
        if falls > rises / 10 or growth <= 2:
            return "falling", []
        return "rising", [
            "The incurred amounts rise as paid ones do, and take the priors of those."
        ]
    if falls > max(rises / 2, 4) and (by_step < 0).sum() > 1:  # salvage can make columns fall
        unused = ", and the incurred ones are not used" * (triangle.incurred is not None)
        notice = f"The paid amounts often fall, so they take the priors of incurred claims{unused}."
        return "falling", [notice]
    if triangle.incurred is None:
        return "rising", []
    if reason := _against_case_reserves(triangle, triangle.incurred - triangle.cumulative):
        return "rising", [f"The incurred amounts are not used, as {reason}."]
    return "with_case_reserves", []


def _against_case_reserves(triangle: Triangle, case: FloatArray) -> str | None:
    latest = case[np.arange(len(case)), triangle.ages - 1]
    if np.isnan(latest).any():
        origins = listed(np.array(triangle.origins)[np.isnan(latest)])
        return f"origin {origins} has none beside its latest paid amount"
    steps = ~np.isnan(np.diff(triangle.cumulative))
    if (~np.isnan(np.diff(case))).sum() < _LEAST_STEPS_WITH_CASE_RESERVES * steps.sum():
        return "more than a third of the steps lack them"
    if not np.nansum(case) > 0:
        return "they are no higher than the paid ones"
    return None
