"""A mixture of models, in which each scenario comes from one of them."""

import math
import re
from collections import ChainMap
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar, NamedTuple, cast

import numpy as np
import xarray as xr

from bayesreserve.choices import BLEND
from bayesreserve.errors import InputError, as_tuple, check_not_negative, listed
from bayesreserve.judgement.stage import Streams
from bayesreserve.models.base import (
    Cells,
    Model,
    Posterior,
    Replicates,
    Sampling,
    checked_posterior,
)
from bayesreserve.models.fitted_model import FittedModel, sampled_of, with_posteriors
from bayesreserve.models.judged import (
    NO_JUDGEMENT,
    JudgedModel,
    as_today,
    fitted_together,
    given_judgement,
    in_version_of,
    is_todays,
    line_model,
    with_options,
    without_future,
)
from bayesreserve.models.line_model import LineModel, SharesChange
from bayesreserve.models.registry import (
    blended,
    distinct_labels,
    model_from,
    resolve_model,
    revised_model,
)
from bayesreserve.runtime.arrays import BoolArray, Draws, FloatArray
from bayesreserve.runtime.notices import Notice
from bayesreserve.triangle import MEASURES, Triangle, step_labels

_EXAMPLE = (
    'Give each model its weight, as in Blend({"hierarchical": 0.6, "odp": 0.4}), or in TOML as '
    "models = { hierarchical = 0.6, odp = 0.4 } under [model]."
)


class Member(NamedTuple):
    """One model of a blend. Its variables are prefixed with its label, as in ``odp.factor``."""

    label: str
    model: Model
    weight: float

    @property
    def prefix(self) -> str:
        """The prefix of this member's variable names."""
        return re.sub(r"\W", "_", self.label) + "."

    def prefixed(self, draws: xr.Dataset) -> xr.Dataset:
        """Rename the member's draws for storage in the blend's posterior."""
        names = {*draws.variables, *draws.dims} - {"chain", "draw"}
        return draws.rename({name: f"{self.prefix}{name}" for name in names})

    def posterior(self, draws: xr.Dataset) -> xr.Dataset:
        """Extract the member's draws from the blend's posterior."""
        ours = draws.drop_vars(
            [n for n in draws.variables if n not in ("chain", "draw") and not self._has(n)]
        )
        names = filter(self._has, {*ours.variables, *ours.dims})
        return ours.rename({name: str(name).removeprefix(self.prefix) for name in names})

    def draws(self, draws: Draws) -> Draws:
        """Extract the member's draws from the blend's flattened draws."""
        return {n.removeprefix(self.prefix): x for n, x in draws.items() if self._has(n)}

    def stream(self, streams: Streams, option: str) -> np.random.Generator:
        """The member's own random generator for one kind of judgement."""
        return streams(self.prefix + option)

    def _has(self, name: object) -> bool:
        return str(name).startswith(self.prefix)


@dataclass(frozen=True, repr=False)
class Blend(JudgedModel):
    """A mixture of models: each scenario comes from one of them, with the given probabilities.

    The mean reserve is the weighted mean of the models' reserves. The variance includes the
    differences between the models. In re-reserving, each year's claims update the weights.
    ``compare`` proposes weights from how well each model forecasts held-out claims.

    Parameters
    ----------
    models
        A mapping from each model to its weight, or a list of such pairs. Each model is a name or an
        object, as for ``fit``. The weights must add up to 1.
    tail, selected, loss_ratio, inflation
        Your judgement on the future, as for ``Hierarchical``. Each option applies to all the
        models, including a model of your own, except those that already set it. An inflation rate
        is treated as an ``Inflation``, so it is added to a ``ptf`` model's trend. By default there
        is none.
    exclude, exclude_diagonals, latest_diagonals, drop_high, drop_low
        Data to exclude from each model's fit, applied in the same way. By default all are used.

    Examples
    --------
    >>> import bayesreserve as br
    >>> br.models.Blend({"mack": 0.6, br.models.ODP(latest_diagonals=5): 0.4})
    Blend(models=((Mack(), 0.6), (ODP(latest_diagonals=5), 0.4)))
    """

    name: ClassVar[str] = BLEND
    models: Mapping[Any, float] | Sequence[Any] = ()

    def __post_init__(self) -> None:
        super().__post_init__()
        given = self.models
        entries = given.items() if hasattr(given, "items") else as_tuple("blend", given)
        pairs = tuple(map(_weighted, entries))
        if not pairs:
            raise InputError(f"blend: no model is given. {_EXAMPLE}")
        if not math.isclose(total := sum(weight for _, weight in pairs), 1, abs_tol=0.0015):
            raise InputError(f"blend: the weights add up to {total:g}, not 1. Write 60% as 0.6.")
        object.__setattr__(self, "models", pairs)
        for member in self._members:
            if fitted_together(member.model):
                raise InputError(
                    f"blend: the {member.label} model is fitted with other lines, but a blend fits "
                    "each line alone. Remove the option pooled or composite."
                )

    def sample(self, triangle: Triangle, sampling: Sampling, rng: np.random.Generator) -> Posterior:
        """Fit each model, and assign each draw to one of them.

        The posterior holds each model's draws under its name, such as ``odp.factor``. ``member`` is
        the index of each draw's model, from 0, and ``factor`` holds that model's factors.
        """
        members, shape = self._members, (sampling.chains, sampling.draws)
        posteriors = [
            checked_posterior(
                member.model.sample(triangle, sampling, stream), member.model, triangle
            )
            for member, stream in zip(members, rng.spawn(len(members)), strict=True)
        ]
        weights, count = np.array([member.weight for member in members]), math.prod(shape)
        evenly = np.searchsorted(weights.cumsum() / weights.sum(), (np.arange(count) + 0.5) / count)
        chosen = rng.permutation(evenly).reshape(shape)
        draws = xr.Dataset({"member": (("chain", "draw"), 1.0 * chosen)})
        draws = with_factor(draws, posteriors, triangle)
        notices = [f"The blend is {listed([f'{m.weight:.0%} {m.label}' for m in members], 20)}."]
        for member, posterior in zip(members, posteriors, strict=True):
            if (posterior.draws.sizes["chain"], posterior.draws.sizes["draw"]) != shape:
                raise InputError(
                    f"blend: {member.label} must return the numbers of chains and draws that "
                    "Sampling specifies."
                )
            draws = draws.merge(
                member.prefixed(posterior.draws), compat="override", join="override"
            )
        notices += _named(members, [posterior.notices for posterior in posteriors])
        diverged = [p.statistics["diverging"] for p in posteriors if "diverging" in p.statistics]
        statistics = (
            {"diverging": (("chain", "draw"), np.any(diverged, axis=0))} if diverged else {}
        )
        return Posterior(
            draws, posteriors[weights.argmax()].residuals, xr.Dataset(statistics), notices
        )

    def simulate(
        self, triangle: Triangle, draws: Draws, rng: np.random.Generator, *, process_risk: bool
    ) -> list[Cells]:
        """Take each scenario from the model that its draw belongs to.

        There is an entry for each measure, paid or incurred, that any of the models simulates.
        Where a scenario's model does not simulate a measure, another model's amounts are used as a
        placeholder. They are unrelated to the rest of that scenario.
        """
        by_member = [
            {
                cells.measure: cells.cumulative
                for cells in m.model.simulate(
                    triangle, m.draws(draws), stream, process_risk=process_risk
                )
                if cells.line == triangle.name
            }
            for m, stream in zip(self._members, rng.spawn(len(self._members)), strict=True)
        ]
        if not all(triangle.measure in simulated for simulated in by_member):
            raise InputError(f"blend: each model must give this line's {triangle.measure} Cells.")
        columns = max(simulated[triangle.measure].shape[1] for simulated in by_member)
        measures = []
        for measure in MEASURES:
            if present := [simulated[measure] for simulated in by_member if measure in simulated]:
                tables = (simulated.get(measure, present[0]) for simulated in by_member)
                padded = [
                    np.pad(x, ((0, 0), (0, columns - x.shape[1]), (0, 0)), "edge") for x in tables
                ]
                measures.append(Cells(triangle.name, measure, _mixed(padded, draws)))
        return measures

    def replicate(self, triangle: Triangle, draws: Draws, rng: np.random.Generator) -> FloatArray:
        """Simulate the increments that every model fits. Each draw uses its own model."""
        tables = []
        for member in self._members:
            if not isinstance(member.model, Replicates):
                raise InputError(
                    f"The {member.label} model needs a method replicate for predictive checks."
                )
            tables.append(member.model.replicate(triangle, member.draws(draws), rng))
        return np.where(np.isnan(tables).any(axis=0), np.nan, _mixed(tables, draws))

    @property
    def _members(self) -> list[Member]:
        """The models with a positive weight, with the blend's judgement applied."""
        labels = distinct_labels([model.name for model, _ in self.models])
        return [
            Member(label, self._judging(model), weight)
            for label, (model, weight) in zip(labels, self.models, strict=True)
            if weight
        ]

    def _on(self, triangle: Triangle) -> LineModel:
        lines = [(member, line_model(member.model, triangle)) for member in self._members]
        return _BlendLine(self, triangle, NO_JUDGEMENT, self._project, lines, judges_itself=True)

    def _without_future(self) -> Model:
        models = [(without_future(self._judging(m)), weight) for m, weight in self.models]
        return replace(self, models=models, **vars(NO_JUDGEMENT))

    def _as_today(self) -> Model:
        return with_models(self, [as_today(model) for model, _ in self.models])

    def _in_this_version(self, other: Model) -> Model:
        fitted = (model for model, weight in self.models if weight)
        models = [in_version_of(next(fitted), m) if weight else m for m, weight in blended(other)]
        return with_models(other, models)

    def _judging(self, model: Model) -> Model:
        own = given_judgement(model)
        return revised_model(
            model, {n: x for n, x in given_judgement(self).items() if n not in own}
        )


@dataclass(frozen=True, eq=False)
class _BlendLine(LineModel):
    """A blend on one triangle. Judgement is applied to each member separately."""

    lines: Sequence[tuple[Member, LineModel]]

    @property
    def left_out(self) -> BoolArray:
        """The exclusions of the member with the largest weight, whose residuals are used."""
        return max(self.lines, key=lambda pair: pair[0].weight)[1].left_out

    def check(self) -> None:
        for _, line in self.lines:
            line.check()

    def judged(self, sampled: Posterior, streams: Streams, *, whole: bool = False) -> Posterior:
        if not any(line.options or isinstance(line, _BlendLine) for _, line in self.lines):
            return sampled
        draws, parts = sampled.draws, []
        for member, line in self.lines:
            own = Posterior(member.posterior(sampled.draws))
            parts.append(line.judged(own, partial(member.stream, streams), whole=True))
            draws = member.prefixed(parts[-1].draws).merge(
                draws, compat="override", join="override"
            )
        notices = _named([member for member, _ in self.lines], [part.notices for part in parts])
        draws = with_factor(draws, parts, self.triangle)
        return replace(sampled, draws=draws, notices=[*sampled.notices, *notices])

    def notices(self, draws: xr.Dataset) -> list[str]:
        by_member = [line.notices(member.posterior(draws)) for member, line in self.lines]
        return _named([member for member, _ in self.lines], by_member)

    def warnings(self, draws: xr.Dataset) -> list[Notice]:
        return [x for member, line in self.lines for x in line.warnings(member.posterior(draws))]

    def as_fitted(self, model: Model) -> Model:
        pairs = zip(self.lines, members_of(model), strict=True)
        return with_members(model, [line.as_fitted(other.model) for (_, line), other in pairs])

    def with_and_without_shared_change(self, draws: Draws) -> list[Draws]:
        sharing = [
            [{member.prefix + name: x for name, x in part.items()} for part in pair]
            for member, line in self.lines
            if isinstance(line, SharesChange)
            and (pair := line.with_and_without_shared_change(member.draws(draws)))
        ]
        return [dict(ChainMap(*parts)) for parts in zip(*sharing, strict=True)]


def with_factor(
    draws: xr.Dataset, posteriors: Sequence[Posterior], triangle: Triangle
) -> xr.Dataset:
    """Add ``factor`` from each draw's own model, if every model has that variable."""
    chosen, steps = draws["member"].to_numpy().astype(int), step_labels(triangle)
    factors, shape = [p.draws.get("factor") for p in posteriors], (*chosen.shape, len(steps))
    if not all(factor is not None and factor.shape == shape for factor in factors):
        return draws
    factor = np.take_along_axis(np.array(factors), chosen[None, ..., None], axis=0)[0]
    mixed = draws.assign(factor=(("chain", "draw", "development"), factor))
    return mixed.assign_coords(development=steps)


def _named(members: Sequence[Member], notices: Sequence[Sequence[str]]) -> list[str]:
    """Each notice once, with the models that it concerns unless that is all of them."""
    labels: dict[str, list[str]] = {}
    for member, own in zip(members, notices, strict=True):
        for notice in own:
            labels.setdefault(notice, []).append(member.label)
    return [
        notice if len(names) == len(members) else f"In {listed(names)}: {notice}"
        for notice, names in labels.items()
    ]


def _weighted(entry: Any) -> tuple[Model, float]:
    """Read a model and its weight from a pair, or from a table of options with a ``weight``."""
    if isinstance(entry, Mapping) and "weight" in entry:
        entry = {key: value for key, value in entry.items() if key != "weight"}, entry["weight"]
    if not (isinstance(entry, list | tuple) and len(entry) == 2):
        raise InputError(f"blend: {entry!r} has no weight. {_EXAMPLE}")
    given, weight = entry
    model = model_from(given) if isinstance(given, Mapping) else resolve_model(given)
    check_not_negative(f"blend, weight of {model.name}", weight)
    return given if isinstance(given, Model) else model, float(weight)


def _mixed(tables: Sequence[FloatArray], draws: Draws) -> FloatArray:
    mixed = tables[0].copy()
    for number, table in enumerate(tables[1:], start=1):
        np.copyto(mixed, table, where=draws["member"] == number)
    return mixed


def members_of(model: Model) -> list[Member]:
    """A blend's members with a positive weight and its judgement applied; else an empty list."""
    return model._members if isinstance(model, Blend) else []  # noqa: SLF001


def with_members(blend: Model, models: Sequence[Model]) -> Model:
    """The blend with its weighted members replaced by these models."""
    members = members_of(blend)
    pairs = zip(models, members, strict=True)
    if all(x == m.model and is_todays(x) == is_todays(m.model) for x, m in pairs):
        return blend
    return Blend([(model, m.weight) for model, m in zip(models, members, strict=True)])


def with_models(blend: Any, models: Sequence[Model]) -> Model:
    """The blend with all its models replaced, and its own judgement unchanged."""
    pairs = [*zip(models, blend.models, strict=True)]
    if all(model is old for model, (old, _) in pairs):
        return cast(Model, blend)
    return with_options(blend, {"models": [(model, weight) for model, (_, weight) in pairs]})


def for_each_model(model: Model, change: Callable[[Model], Model]) -> Model:
    """Apply ``change`` to a model, or to each member of a blend."""
    if members := members_of(model):
        return with_members(model, [for_each_model(member.model, change) for member in members])
    return change(model)


def member_fits(fit: FittedModel) -> list[FittedModel]:
    """The fit of each model in a blend, or else the fit itself."""
    fits = []
    for member in members_of(fit.model):
        judged, sampled = (
            Posterior(member.posterior(x.draws)) for x in (fit.posterior, sampled_of(fit))
        )
        fits += member_fits(with_posteriors(replace(fit, model=member.model), judged, sampled))
    return fits or [fit]


def member_weights(model: Model) -> list[float]:
    """The probability of each of ``member_fits``."""
    members = members_of(model)
    total = sum(member.weight for member in members)
    return [m.weight / total * x for m in members for x in member_weights(m.model)] or [1.0]
