"""The same judgement at another valuation date: earlier for a back-test, later for a bridge."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, is_dataclass, replace
from typing import Any, cast

import numpy as np

from bayesreserve.classical.interpolation import has_part_period, interpolated
from bayesreserve.judgement import exclusions
from bayesreserve.judgement.inflation import (
    Inflation,
    months_earlier,
    months_later,
    rates_from,
)
from bayesreserve.judgement.loss_ratio import for_origins
from bayesreserve.judgement.options import JudgementOptions, given_judgement
from bayesreserve.judgement.selected import Selected, factors_by_step
from bayesreserve.judgement.tail import Tail, adds_nothing, tail_after, tail_shares
from bayesreserve.models.base import FittedModel, Model, flattened
from bayesreserve.models.blend import Blend
from bayesreserve.models.hierarchical.format1.model import Format1Model, is_format_1
from bayesreserve.models.hierarchical.model import Hierarchical, uses_case_reserves
from bayesreserve.models.judged import JudgedModel
from bayesreserve.models.ptf.model import PTF
from bayesreserve.reporting.results_json import plain_json
from bayesreserve.triangle import Triangle, column_ages, step_labels, valuation_month


def for_earlier(model: Model, triangle: Triangle, earlier: Triangle) -> Model:
    """The model for an earlier triangle: less any judgement on later cells."""
    if isinstance(model, Blend):
        return model._of([for_earlier(m.model, triangle, earlier) for m in model._members])
    if not isinstance(model, JudgedModel):
        return model
    model._excluded(triangle)  # a mistyped cell is still refused
    later_origins = {*map(str, triangle.origins)} - {*map(str, earlier.origins)}
    changes = _on_shared_cells(model, earlier, lambda origin: origin not in later_origins)
    if isinstance(inflation := model._judgement.inflation, Inflation):
        months = valuation_month(triangle) - valuation_month(earlier)
        changes["inflation"] = months_earlier(inflation, months)
    return cast(Model, replace(model, **changes)) if changes else model


@dataclass(frozen=True)
class DatedJudgement:
    """A model's judgement as it was set, in plain values, with what it takes to carry it forward.

    A chain of bridges starts from this each time, so that nothing is interpolated twice.

    Attributes
    ----------
    month, ages, is_interpolated
        Of the triangle that it was set on: its date, its columns, and whether they were moved.
    factors, tail_shares
        The mean factors with any selection in full, and each step's share of any tail.
    """

    options: Mapping[str, Any]
    month: int
    ages: Sequence[int]
    is_interpolated: bool
    factors: Sequence[float]
    tail_shares: Sequence[float]

    @classmethod
    def of(cls, fit: FittedModel) -> "list[DatedJudgement]":
        """One for the model, or for each model of a blend, that has any judgement."""
        model, triangle = fit.model, fit.triangle
        if isinstance(model, Blend):
            return [dated for member in model._fits(fit) for dated in cls.of(member)]
        if not (isinstance(model, JudgedModel) and (options := given_judgement(model))):
            return []
        names = [
            name for name in ("factor", "selection", "tail_decay") if name in fit.posterior.draws
        ]
        draws = flattened(fit.posterior.draws[names])
        factors, shares = draws["factor"].mean(axis=1), np.empty(0)
        if selected := options.get("selected"):
            factors = factors + (1 / selected.weight - 1) * draws["selection"][:, 0]
        if tail := options.get("tail"):
            shares = tail_shares(tail, triangle, draws).mean(axis=1)
        plain = {name: asdict(x) if is_dataclass(x) else x for name, x in options.items()}  # type: ignore[arg-type]
        given = plain, valuation_month(triangle), column_ages(triangle), has_part_period(triangle)
        return [cls(*plain_json([*given, factors.clip(0.5).round(9), shares.round(12)]))]

    def at(self, model: JudgedModel, later: Triangle) -> JudgedModel:
        """A tail starts at the last column and inflation at the valuation date; both have moved."""
        model = replace(model, **self.options)
        if self.ages[0] != later.first_age:
            model = replace(model, **self._at_other_ages(model._judgement, later))
        judgement, months = model._judgement, valuation_month(later) - self.month
        changes = _on_shared_cells(model, later, lambda origin: origin in map(str, later.origins))
        period, gained = later.development_months, int(column_ages(later)[-1] - self.ages[-1])
        if isinstance(tail := judgement.tail, Tail):
            is_on_measure = tail.on in (None, later.measure)
            if gained > 0:
                changes["tail"] = tail_after(tail, np.array(self.tail_shares), gained, period)
            elif gained and tail.factor and not adds_nothing(tail) and is_on_measure:
                # It takes in the steps that are lost.
                lost = np.clip(-gained / period - np.arange(len(self.factors)), 0, 1)
                more = float(np.prod(np.array(self.factors[::-1]) ** lost))
                changes["tail"] = replace(tail, factor=round(tail.factor * more, 9))
        if isinstance(judgement.inflation, Inflation):
            changes["inflation"] = months_later(judgement.inflation, months)
        elif isinstance(model, PTF) and isinstance(model.inflation, tuple):
            rates, deviations = (rates_from(x, months) for x in zip(*model.inflation, strict=True))
            changes["inflation"] = [*zip(rates, deviations, strict=True)]
        return replace(model, **changes)

    def _at_other_ages(self, judgement: JudgementOptions, later: Triangle) -> dict[str, Any]:
        """The options that name steps go to each new step that overlaps one of theirs."""
        old, new, steps = np.array(self.ages), column_ages(later), np.array(step_labels(later))
        overlaps = (old[:-1, None] < new[1:]) & (new[:-1] < old[1:, None])
        by_step = {f"{j}-{j + 1}": row for j, row in enumerate(overlaps, start=1)}
        changes: dict[str, Any] = {}
        # Amounts that are moved along their pattern keep their link ratios in the same steps.
        if judgement.exclude and not (self.is_interpolated or has_part_period(later)):
            changes["exclude"] = [
                (origin, step)
                for origin, development in judgement.exclude
                for step in steps[by_step[exclusions.step_label(development)]].tolist()
            ]
        if selected := judgement.selected:
            reached = interpolated(old, np.cumprod([1, *self.factors]), new, later.origin_months)
            named = [row for step, row in by_step.items() if step in factors_by_step(selected)]
            chosen = np.any(named, axis=0) & (new[1:] <= old[-1])
            factors = (reached[1:] / reached[:-1])[chosen].round(9).tolist()
            carried = dict(zip(steps[chosen].tolist(), factors, strict=True))
            changes["selected"] = Selected(carried, weight=selected.weight) if carried else None
        return changes


def for_later(
    fit: FittedModel, later: Triangle, as_set: Sequence[DatedJudgement] | None = None
) -> Model:
    """The model that says of each age and calendar month what this fit's said.

    If its judgement was itself carried forward, ``as_set`` holds it as it was first given.
    """
    dated = DatedJudgement.of(fit)
    remaining = iter(as_set if as_set and len(as_set) == len(dated) else dated)

    def carried(model: Model) -> Model:
        if isinstance(model, Blend):
            return model._of([carried(member.model) for member in model._members])
        is_judged = isinstance(model, JudgedModel) and given_judgement(model)
        return next(remaining).at(cast(JudgedModel, model), later) if is_judged else model  # type: ignore[return-value]

    return carried(fit.model)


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


def _on_shared_cells(
    model: JudgedModel, other: Triangle, is_kept: Callable[[str], bool]
) -> dict[str, Any]:
    """The options that name cells or origins, less those that the other triangle lacks."""
    options = given_judgement(model)
    on_cells = {"exclude": exclusions.in_cell, "exclude_diagonals": exclusions.on_diagonal}
    changes: dict[str, Any] = {
        name: [label for label in options[name] if cells(other, label).any()]  # type: ignore[operator]
        for name, cells in on_cells.items()
        if name in options
    }
    if "loss_ratio" in options:
        changes["loss_ratio"] = for_origins(options["loss_ratio"], is_kept)
    return changes
