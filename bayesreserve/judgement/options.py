"""The judgement options of a model, and their short forms."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from numbers import Real
from pkgutil import resolve_name
from typing import Any, Literal

import numpy as np

from bayesreserve.errors import InputError, as_tuple, check_count, options_from_table
from bayesreserve.judgement import exclusions
from bayesreserve.judgement.inflation import Inflation
from bayesreserve.judgement.kind import JudgementKind
from bayesreserve.judgement.loss_ratio import LossRatio
from bayesreserve.judgement.selected import Selected
from bayesreserve.judgement.tail import Tail
from bayesreserve.runtime.arrays import BoolArray
from bayesreserve.triangle import Triangle

EXCLUSIONS = ("exclude", "exclude_diagonals", "latest_diagonals", "drop_high", "drop_low")


def _kind(module: str) -> Any:
    """The field that registers the ``KIND`` in a module."""
    return field(default=None, metadata={"kind": resolve_name(f"{module}:KIND")})


@dataclass(frozen=True, kw_only=True)
class PatternJudgement:
    """The options that affect the development factors. ``chain_ladder`` describes them."""

    tail: Tail | float | Literal["curve"] | None = _kind("bayesreserve.judgement.tail_payments")
    selected: Selected | None = _kind("bayesreserve.judgement.selected")
    exclude: Sequence[exclusions.CellLabel] = ()
    exclude_diagonals: Sequence[exclusions.Label] = ()
    latest_diagonals: int | None = None
    drop_high: int = 0
    drop_low: int = 0

    def __post_init__(self) -> None:
        settled = {name: self._in_full(name) for name in JUDGEMENT_KINDS if hasattr(self, name)} | {
            "exclude": exclusions.cell_labels(self.exclude),
            "exclude_diagonals": tuple(
                map(exclusions.label, as_tuple("exclude_diagonals", self.exclude_diagonals))
            ),
        }
        for name, value in settled.items():
            object.__setattr__(self, name, value)
        if self.latest_diagonals is not None:
            check_count("latest_diagonals", self.latest_diagonals, 1, 1200)
        check_count("drop_high", self.drop_high, 0, 600)
        check_count("drop_low", self.drop_low, 0, 600)

    def _in_full(self, option: str) -> Any:
        return judgement_of(option, getattr(self, option))


@dataclass(frozen=True, kw_only=True)
class JudgementOptions(PatternJudgement):
    """A model's judgement options (see ``Hierarchical``). A ``_kind`` field registers a kind."""

    loss_ratio: LossRatio | float | Mapping[Any, float] | None = _kind(
        "bayesreserve.judgement.loss_ratio"
    )
    inflation: Inflation | float | None = _kind("bayesreserve.judgement.inflation")


OPTIONS = tuple(option.name for option in fields(JudgementOptions))
JUDGEMENT_KINDS: dict[str, JudgementKind] = {
    x.name: x.metadata["kind"] for x in fields(JudgementOptions) if x.metadata
}
"""The kinds of judgement about the future, by option name."""


def judgement_of(option: str, given: Any) -> Any:
    """Convert an option to its class, from an instance, a TOML table or a short form."""
    kind = JUDGEMENT_KINDS[option]
    if given is None or isinstance(given, kind.option):
        return given
    if (full := kind.in_full(given)) is not None:
        return full
    if isinstance(given, Mapping):
        return options_from_table(kind.option, given, option)
    if isinstance(given, Real) and kind.short_forms:
        return kind.option(given)
    raise InputError(
        f"{option}: expected br.models.{kind.option.__name__}(...){kind.short_forms}, "
        f"not {given!r}."
    )


def excluded_steps(options: PatternJudgement, triangle: Triangle) -> tuple[BoolArray, list[str]]:
    """The excluded steps, with notices. An exclusion that matches no cell raises an error."""
    named, extreme, notices = _named_and_extreme(options, triangle)
    return named | extreme, notices


def excluded_increments(options: PatternJudgement, triangle: Triangle) -> BoolArray:
    """The excluded increments by origin and column. Only a diagonal can exclude a first amount."""
    first = exclusions.off_diagonals(triangle, options.exclude_diagonals, options.latest_diagonals)
    return np.column_stack([first[:, 0], excluded_steps(options, triangle)[0]])


def doubted_amounts(options: PatternJudgement, triangle: Triangle) -> BoolArray:
    """The cumulative amounts to ignore, as ``exclude`` or dropped extremes isolate them."""
    steps = exclusions.in_cells(triangle, options.exclude)
    if options.drop_high or options.drop_low:
        steps |= _named_and_extreme(options, triangle)[1]
    return exclusions.excluded_amounts(triangle, steps)


def _named_and_extreme(
    options: PatternJudgement, triangle: Triangle
) -> tuple[BoolArray, BoolArray, list[str]]:
    """The steps left out by cell or diagonal, the extremes of the rest, and notices."""
    named, notices = exclusions.excluded(
        triangle, options.exclude, options.exclude_diagonals, options.latest_diagonals
    )
    extreme, more = exclusions.extremes(triangle, named, options.drop_high, options.drop_low)
    return named, extreme, notices + more
