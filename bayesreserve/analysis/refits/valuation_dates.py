"""The same judgement at another valuation date: earlier for a back-test, later for a bridge."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, is_dataclass, replace
from typing import Any

import numpy as np

from bayesreserve.classical.interpolation import interpolated
from bayesreserve.judgement import exclusions
from bayesreserve.judgement.inflation import (
    Inflation,
    months_earlier,
    months_later,
    rates_from,
)
from bayesreserve.judgement.loss_ratio import for_origins
from bayesreserve.judgement.options import JudgementOptions, excluded_steps
from bayesreserve.judgement.selected import Selected, factors_by_step
from bayesreserve.judgement.tail import Tail, adds_nothing, tail_after, tail_shares
from bayesreserve.models.base import Model, flattened
from bayesreserve.models.blend import for_each_model, member_fits, members_of
from bayesreserve.models.fitted_model import FittedModel, line_of
from bayesreserve.models.judged import (
    as_today,
    given_judgement,
    is_todays,
    line_model,
    with_options,
)
from bayesreserve.reporting.results_json import plain_json
from bayesreserve.triangle import (
    Triangle,
    column_ages,
    has_part_period,
    step_labels,
    valuation_month,
)


def for_earlier(model: Model, triangle: Triangle, earlier: Triangle) -> Model:
    """The model for an earlier triangle, without any judgement on cells that came later."""
    later_origins = {*map(str, triangle.origins)} - {*map(str, earlier.origins)}

    def rewound(model: Model) -> Model:
        excluded_steps(line_model(model, triangle).judgement, triangle)  # a typo is still refused
        changes = _on_shared_cells(model, earlier, lambda origin: origin not in later_origins)
        if isinstance(inflation := given_judgement(model).get("inflation"), Inflation):
            months = valuation_month(triangle) - valuation_month(earlier)
            changes["inflation"] = months_earlier(inflation, months)
        return with_options(model, changes)

    return for_each_model(model, rewound)


@dataclass(frozen=True)
class DatedJudgement:
    """A model's judgement as originally set, with the data needed to carry it forward.

    A chain of bridges starts from this record each time, so that nothing is interpolated twice.

    Attributes
    ----------
    month, ages, is_interpolated
        The original triangle's valuation month, its development ages, and whether its amounts were
        interpolated.
    factors, tail_shares
        The mean factors with full weight on any selection, and each step's share of any tail.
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
        if members_of(model):
            return [dated for member in member_fits(fit) for dated in cls.of(member)]
        if not (options := given_judgement(model)):
            return []
        names = [
            name for name in ("factor", "selection", "tail_decay") if name in fit.posterior.draws
        ]
        draws = flattened(fit.posterior.draws[names])
        factors, shares = draws.get("factor", np.empty((0, 1))).mean(axis=1), np.empty(0)
        if selected := options.get("selected"):
            factors = factors + (1 / selected.weight - 1) * draws["selection"][:, 0]
        if tail := options.get("tail"):
            shares = tail_shares(tail, triangle, draws).mean(axis=1)
        plain = {name: asdict(x) if is_dataclass(x) else x for name, x in options.items()}  # type: ignore[arg-type]
        given = plain, valuation_month(triangle), column_ages(triangle), has_part_period(triangle)
        return [cls(*plain_json([*given, factors.clip(0.5).round(9), shares.round(12)]))]

    def at(self, model: Model, later: Triangle) -> Model:
        """The model at a later date, with its tail and inflation moved to their new starts."""
        model = with_options(model, self.options)
        if self.ages[0] != later.first_age:
            model = with_options(
                model, self._at_other_ages(line_model(model, later).judgement, later)
            )
        judgement, months = line_model(model, later).judgement, valuation_month(later) - self.month
        changes = _on_shared_cells(model, later, lambda origin: origin in map(str, later.origins))
        period, gained = later.development_months, int(column_ages(later)[-1] - self.ages[-1])
        if isinstance(tail := judgement.tail, Tail):
            is_on_measure = tail.on in (None, later.measure)
            if gained > 0:
                changes["tail"] = tail_after(tail, np.array(self.tail_shares), gained, period)
            elif gained and tail.factor and not adds_nothing(tail) and is_on_measure:
                # The tail absorbs the development steps that the later triangle lacks.
                lost = np.clip(-gained / period - np.arange(len(self.factors)), 0, 1)
                more = float(np.prod(np.array(self.factors[::-1]) ** lost))
                changes["tail"] = replace(tail, factor=round(tail.factor * more, 9))
        if isinstance(judgement.inflation, Inflation):
            changes["inflation"] = months_later(judgement.inflation, months)
        elif scenario := given_judgement(model).get("inflation"):  # that of a trend model
            rates, deviations = (rates_from(x, months) for x in zip(*scenario, strict=True))
            changes["inflation"] = [*zip(rates, deviations, strict=True)]
        return with_options(model, changes)

    def _at_other_ages(self, judgement: JudgementOptions, later: Triangle) -> dict[str, Any]:
        """Move each option on a development step to the new steps that overlap it."""
        old, new, steps = np.array(self.ages), column_ages(later), np.array(step_labels(later))
        overlaps = (old[:-1, None] < new[1:]) & (new[:-1] < old[1:, None])
        by_step = {f"{j}-{j + 1}": row for j, row in enumerate(overlaps, start=1)}
        changes: dict[str, Any] = {}
        # Interpolation along the pattern leaves each link ratio in the same step.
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
    """The model for a later triangle, with the same judgement for each age and calendar month.

    If the fit's judgement was itself carried forward, ``as_set`` holds the original judgement.
    """
    dated = DatedJudgement.of(fit)
    remaining = iter(as_set if as_set and len(as_set) == len(dated) else dated)

    def carried(model: Model) -> Model:
        return next(remaining).at(model, later) if given_judgement(model) else model

    return for_each_model(as_today(fit.model), carried)


def changes_of_model(old: FittedModel, new: FittedModel) -> tuple[str, ...]:
    """Notices for a bridge, of changes in the default model that its options do not show."""
    if old.model.name != new.model.name:
        return ()
    if len({(line_of(fit).version, is_todays(fit.model)) for fit in (old, new)}) > 1:
        return ("The default model has changed in between, which counts under assumptions.",)
    if line_of(new).uses_case_reserves > line_of(old).uses_case_reserves:
        return ("The model now uses the case reserves, which counts under assumptions.",)
    if line_of(old).uses_case_reserves > line_of(new).uses_case_reserves and not getattr(
        new.model, "paid_only", False
    ):
        return ("The later case reserves are missing or unusable, which counts as experience.",)
    return ()


def _on_shared_cells(
    model: Model, other: Triangle, is_kept: Callable[[str], bool]
) -> dict[str, Any]:
    """The options that name cells or origins, excluding those that the other triangle lacks."""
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
