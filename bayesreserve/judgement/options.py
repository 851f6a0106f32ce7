"""The options by which a model takes judgement, and their short forms."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any, Literal

import numpy as np

from bayesreserve.errors import (
    InputError,
    as_tuple,
    check_between,
    check_count,
    options_from_table,
)
from bayesreserve.judgement import exclusions
from bayesreserve.judgement.inflation import Inflation
from bayesreserve.judgement.loss_ratio import LossRatio
from bayesreserve.judgement.selected import Selected
from bayesreserve.judgement.tail import Tail
from bayesreserve.runtime.arrays import BoolArray
from bayesreserve.triangle import Triangle

_JUDGEMENT = {"tail": Tail, "loss_ratio": LossRatio, "selected": Selected, "inflation": Inflation}
EXCLUSIONS = ("exclude", "exclude_diagonals", "latest_diagonals", "drop_high", "drop_low")


@dataclass(frozen=True, kw_only=True)
class PatternJudgement:
    """The options that bear on the development factors. ``chain_ladder`` describes them."""

    tail: Tail | float | Literal["curve"] | None = None
    selected: Selected | None = None
    exclude: Sequence[exclusions.CellLabel] = ()
    exclude_diagonals: Sequence[exclusions.Label] = ()
    latest_diagonals: int | None = None
    drop_high: int = 0
    drop_low: int = 0

    def __post_init__(self) -> None:
        settled = {name: self._in_full(name) for name in _JUDGEMENT if hasattr(self, name)} | {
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

    def _excluded(self, triangle: Triangle) -> tuple[BoolArray, list[str]]:
        """The steps that are left out, with notices. One that names no cell is refused."""
        named, extreme, notices = self._named_and_extreme(triangle)
        return named | extreme, notices

    def _named_and_extreme(self, triangle: Triangle) -> tuple[BoolArray, BoolArray, list[str]]:
        """The steps left out by cell or diagonal, the extremes of the rest, and notices."""
        named, notices = exclusions.excluded(
            triangle, self.exclude, self.exclude_diagonals, self.latest_diagonals
        )
        extreme, more = exclusions.extremes(triangle, named, self.drop_high, self.drop_low)
        return named, extreme, notices + more

    def _excluded_increments(self, triangle: Triangle) -> BoolArray:
        """By origin and column. A first amount is left out only with its diagonal."""
        first = exclusions.off_diagonals(triangle, self.exclude_diagonals, self.latest_diagonals)
        return np.column_stack([first[:, 0], self._excluded(triangle)[0]])

    def _excluded_amounts(self, triangle: Triangle) -> BoolArray:
        """A link ratio that is dropped as an extreme counts as if ``exclude`` had named it."""
        steps = exclusions.in_cells(triangle, self.exclude)
        if self.drop_high or self.drop_low:
            steps |= self._named_and_extreme(triangle)[1]
        return exclusions.excluded_amounts(triangle, steps)


@dataclass(frozen=True, kw_only=True)
class JudgementOptions(PatternJudgement):
    """Those of a model, which ``Hierarchical`` describes."""

    loss_ratio: LossRatio | float | Mapping[Any, float] | None = None
    inflation: Inflation | float | None = None


def given_judgement(model: object) -> dict[str, Any]:
    """The options by which an actuary's view enters a model's forecast."""
    names = (*_JUDGEMENT, *EXCLUSIONS) if isinstance(model, JudgementOptions) else ["inflation"]
    options = getattr(model, "_judgement", model) if isinstance(model, JudgementOptions) else model
    return {name: value for name in names if (value := getattr(options, name, None))}


def judgement_of(option: str, given: Any) -> Any:
    """An option as its class, from that, from a table in TOML or from its short form."""
    kind: Any = _JUDGEMENT[option]
    if given is None or isinstance(given, kind):
        return given
    if kind is LossRatio and hasattr(given, "items") and "expected" not in given:
        return LossRatio(given)
    if (
        kind is Selected
        and hasattr(given, "items")
        and any("-" in str(k) for k, _ in given.items())
    ):
        raise InputError(
            'selected: give the factors with a weight, as in Selected({"1-2": 2.1}, weight=1), or '
            "in TOML as selected = { factors = { 1-2 = 2.1 }, weight = 1 }."
        )
    if isinstance(given, Mapping):
        return options_from_table(kind, given, option)
    if kind is Tail and isinstance(given, str) and given == "curve":
        return Tail()
    if isinstance(given, Real) and kind is not Selected:
        if kind is Tail:  # so that 5 is not taken for 5%
            check_between(
                option, given, 0.5, 2, "Write 5% more as 1.05; a larger one as Tail(2.5)."
            )
        return kind(given)
    short = {Tail: ', a factor or "curve"', Selected: ""}.get(kind, " or a number")
    raise InputError(f"{option}: expected br.models.{kind.__name__}(...){short}, not {given!r}.")
