"""The same judgement at another valuation date: earlier for a back-test, later for a bridge."""

from dataclasses import replace
from typing import Any

from bayesreserve.judgement import exclusions
from bayesreserve.judgement.inflation import Inflation, a_year_later, months_earlier
from bayesreserve.judgement.loss_ratio import LossRatio, for_origins
from bayesreserve.judgement.tail import Tail, tail_after
from bayesreserve.models.base import FittedModel, Model, flattened
from bayesreserve.models.hierarchical.format1.model import Format1Model, is_format_1
from bayesreserve.models.hierarchical.model import Hierarchical, uses_case_reserves
from bayesreserve.models.ptf.model import PTF
from bayesreserve.triangle import Triangle, valuation_month


def for_earlier(model: Model, triangle: Triangle, earlier: Triangle) -> Model:
    """The model for an earlier triangle: less any judgement on later cells."""
    if not isinstance(model, Hierarchical):
        return model
    model._excluded(triangle)  # a mistyped cell is still refused
    changes = _on_shared_cells(model, triangle, earlier)
    if isinstance(model.inflation, Inflation):
        months = valuation_month(triangle) - valuation_month(earlier)
        changes["inflation"] = months_earlier(model.inflation, months)
    return replace(model, **changes)


def for_next_year(fit: FittedModel, later: Triangle) -> Model:
    """The model that says of each cell and calendar year what this fit's said.

    A tail starts at the last column and inflation at the valuation date, and both have moved.
    """
    model, triangle = fit.model, fit.triangle
    if isinstance(model, PTF) and isinstance(model.inflation, tuple):
        return replace(model, inflation=model.inflation[1:] or model.inflation)
    if not isinstance(model, Hierarchical):
        return model
    changes = _on_shared_cells(model, triangle, later)
    gained = later.cumulative.shape[1] - triangle.cumulative.shape[1]
    if isinstance(model.tail, Tail) and gained > 0:
        draws = flattened(fit.posterior.draws[["tail_decay"]])
        changes["tail"] = tail_after(model.tail, triangle, draws, gained)
    if isinstance(model.inflation, Inflation):
        changes["inflation"] = a_year_later(model.inflation)
    return replace(model, **changes)


def as_fitted_in(fit: FittedModel, model: Model) -> Model:
    """These options on the default model as that fit had it: its version, and its measures."""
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
        return ("The default model has changed since last year, which counts under assumptions.",)
    if uses_case_reserves(new) > uses_case_reserves(old):
        return ("The model now uses the case reserves, which counts under assumptions.",)
    if uses_case_reserves(old) > uses_case_reserves(new) and not new.model.paid_only:
        return ("This year's case reserves are missing or unusable, which counts as experience.",)
    return ()


def _on_shared_cells(model: Hierarchical, triangle: Triangle, other: Triangle) -> dict[str, Any]:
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
