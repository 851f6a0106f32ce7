"""The same judgement at another valuation date: earlier for a back-test, later for a bridge."""

from dataclasses import replace
from typing import Any

import numpy as np

from bayesreserve.classical.interpolation import has_part_period, interpolated
from bayesreserve.judgement import exclusions
from bayesreserve.judgement.inflation import (
    Inflation,
    months_earlier,
    months_later,
    rates_from,
)
from bayesreserve.judgement.loss_ratio import LossRatio, for_origins
from bayesreserve.judgement.options import given_judgement
from bayesreserve.judgement.selected import Selected, step_weights
from bayesreserve.judgement.tail import Tail, tail_after
from bayesreserve.models.base import FittedModel, Model, flattened
from bayesreserve.models.blend import Blend
from bayesreserve.models.hierarchical.format1.model import Format1Model, is_format_1
from bayesreserve.models.hierarchical.model import Hierarchical, uses_case_reserves
from bayesreserve.models.judged import JudgedModel
from bayesreserve.models.ptf.model import PTF
from bayesreserve.triangle import Triangle, column_ages, step_labels, valuation_month


def for_earlier(model: Model, triangle: Triangle, earlier: Triangle) -> Model:
    """The model for an earlier triangle: less any judgement on later cells."""
    if isinstance(model, Blend):
        return model._of([for_earlier(m.model, triangle, earlier) for m in model._members])
    if not isinstance(model, JudgedModel):
        return model
    model._excluded(triangle)  # a mistyped cell is still refused
    changes = _on_shared_cells(model, triangle, earlier)
    if isinstance(model.inflation, Inflation):
        months = valuation_month(triangle) - valuation_month(earlier)
        changes["inflation"] = months_earlier(model.inflation, months)
    return _changed(model, changes)


def for_later(fit: FittedModel, later: Triangle) -> Model:
    """The model that says of each age and calendar month what this fit's said.

    A tail starts at the last column and inflation at the valuation date, and both have moved.
    """
    model, triangle = fit.model, fit.triangle
    if isinstance(model, Blend):
        return model._of([for_later(member, later) for member in model._fits(fit)])
    if not isinstance(model, JudgedModel):
        return model
    if triangle.first_age != later.first_age:
        model = _changed(model, _at_other_ages(model, fit, later))
    changes = _on_shared_cells(model, triangle, later)
    months = valuation_month(later) - valuation_month(triangle)
    gained = int(column_ages(later)[-1] - column_ages(triangle)[-1])
    if isinstance(model.tail, Tail) and gained:
        draws = flattened(fit.posterior.draws[["factor", "tail_decay"]])
        changes["tail"] = tail_after(model.tail, triangle, draws, gained)
    if isinstance(model.inflation, Inflation):
        changes["inflation"] = months_later(model.inflation, months)
    if isinstance(model, PTF) and isinstance(model.inflation, tuple):
        rates, deviations = (rates_from(x, months) for x in zip(*model.inflation, strict=True))
        changes["inflation"] = [*zip(rates, deviations, strict=True)]
    return _changed(model, changes)


def as_fitted_in(fit: FittedModel, model: Model) -> Model:
    """These options on the default model as that fit had it: its version, and its measures."""
    if isinstance(model, Blend) and isinstance(fit.model, Blend):
        members = zip(fit.model._fits(fit), model._members, strict=True)
        return model._of([as_fitted_in(fitted, member.model) for fitted, member in members])
    if not isinstance(model, Hierarchical):
        return model
    if is_format_1(fit.posterior.draws):
        return Format1Model._like(model)
    return replace(model, paid_only=fit.triangle.measure == "paid" and not uses_case_reserves(fit))


def changes_of_model(old: FittedModel, new: FittedModel) -> tuple[str, ...]:
    """Notices for a bridge, of changes in the default model that its options do not show."""
    if not (isinstance(old.model, Hierarchical) and isinstance(new.model, Hierarchical)):
        return ()
    if is_format_1(old.posterior.draws) != is_format_1(new.posterior.draws):
        return ("The default model has changed in between, which counts under assumptions.",)
    if uses_case_reserves(new) > uses_case_reserves(old):
        return ("The model now uses the case reserves, which counts under assumptions.",)
    if uses_case_reserves(old) > uses_case_reserves(new) and not new.model.paid_only:
        return ("The later case reserves are missing or unusable, which counts as experience.",)
    return ()


def _changed(model: JudgedModel, changes: dict[str, Any]) -> Any:
    """A user's subclass is copied only if it has judgement."""
    return replace(model, **changes) if given_judgement(model) else model


def _at_other_ages(model: JudgedModel, fit: FittedModel, later: Triangle) -> dict[str, Any]:
    """The options that name steps, for a triangle whose columns end at other ages.

    They go to each step that overlaps one of theirs.
    """
    triangle, changes = fit.triangle, dict[str, Any]()
    old, new, steps = column_ages(triangle), column_ages(later), np.array(step_labels(later))
    overlaps = (old[:-1, None] < new[1:]) & (new[:-1] < old[1:, None])
    # Amounts that are moved along their pattern keep their link ratios in the same steps.
    if not (has_part_period(triangle) or has_part_period(later)):
        changes["exclude"] = [
            (cell[0], step)
            for cell in model.exclude
            for step in steps[exclusions.in_cell(triangle, cell).any(axis=0) @ overlaps].tolist()
        ]
    if model.selected:
        draws = flattened(fit.posterior.draws[["factor", "selection"]])
        in_full = draws["factor"] + (1 / model.selected.weight - 1) * draws["selection"]
        reached = interpolated(triangle, np.cumprod([1, *in_full.mean(axis=1).clip(0.5)]), new)
        chosen = (step_weights(model.selected, triangle) > 0) @ overlaps & (new[1:] <= old[-1])
        factors = (reached[1:] / reached[:-1]).round(9)
        by_step = dict(zip(steps[chosen].tolist(), factors[chosen].tolist(), strict=True))
        changes["selected"] = Selected(by_step, weight=model.selected.weight) if by_step else None
    return changes


def _on_shared_cells(model: JudgedModel, triangle: Triangle, other: Triangle) -> dict[str, Any]:
    """The options that name cells or origins, less those that the other triangle lacks."""
    options: dict[str, Any] = {
        "exclude": [c for c in model.exclude if exclusions.in_cell(other, c).any()],
        "exclude_diagonals": [
            d for d in model.exclude_diagonals if exclusions.on_diagonal(other, d).any()
        ],
    }
    if isinstance(model.loss_ratio, LossRatio):
        shared = {str(origin): origin in other.origins for origin in triangle.origins}
        options["loss_ratio"] = for_origins(model.loss_ratio, shared)
    return options
