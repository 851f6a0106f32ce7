"""The options by which a model takes judgement, and their short forms."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from numbers import Real
from typing import Any, ClassVar, Literal, Self

import numpy as np

from bayesreserve.errors import (
    InputError,
    as_tuple,
    check_between,
    check_count,
    check_type,
    listed,
    options_from_table,
)
from bayesreserve.judgement import exclusions
from bayesreserve.judgement.inflation import Inflation
from bayesreserve.judgement.loss_ratio import LossRatio
from bayesreserve.judgement.selected import Selected
from bayesreserve.judgement.tail import Tail
from bayesreserve.runtime.arrays import BoolArray
from bayesreserve.triangle import Triangle, step_labels

_JUDGEMENT = {"tail": Tail, "loss_ratio": LossRatio, "selected": Selected, "inflation": Inflation}
_EXCLUSIONS = ("exclude", "exclude_diagonals", "latest_diagonals", "drop_high", "drop_low")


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
        given = [name for name in _JUDGEMENT if hasattr(self, name)]
        settled = {name: judgement_of(name, getattr(self, name)) for name in given} | {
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

    def _excluded(self, triangle: Triangle) -> tuple[BoolArray, list[str]]:
        """The steps that are left out, with notices. One that names no cell is refused."""
        named, notices = exclusions.excluded(
            triangle, self.exclude, self.exclude_diagonals, self.latest_diagonals
        )
        extreme, more = exclusions.extremes(triangle, named, self.drop_high, self.drop_low)
        return named | extreme, notices + more

    def _excluded_amounts(self, triangle: Triangle) -> BoolArray:
        """A link ratio that is dropped as an extreme counts as if ``exclude`` had named it."""
        cells = list(self.exclude)
        if self.drop_high or self.drop_low:
            named, _ = replace(self, drop_high=0, drop_low=0)._excluded(triangle)
            dropped = np.argwhere(self._excluded(triangle)[0] & ~named)
            cells += [(triangle.origins[row], step + 2) for row, step in dropped.tolist()]
        return exclusions.excluded_amounts(triangle, cells)


@dataclass(frozen=True, kw_only=True)
class JudgementOptions(PatternJudgement):
    """``Hierarchical`` describes them."""

    name: ClassVar[str] = "hierarchical"

    loss_ratio: LossRatio | float | Mapping[Any, float] | None = None
    inflation: Inflation | float | None = None
    pooled: bool = False
    elapsed: int = 0

    def __post_init__(self) -> None:
        super().__post_init__()
        check_type("pooled", self.pooled, bool, "Write true or false.")
        check_count("elapsed", self.elapsed, 0, 1200)

    @classmethod
    def _like(cls, other: "JudgementOptions") -> Self:
        return cls(**{field.name: getattr(other, field.name) for field in fields(JudgementOptions)})


def has_judgement(model: object) -> bool:
    """Whether an actuary's view enters the forecast of this or of another model."""
    if not isinstance(model, JudgementOptions):
        return getattr(model, "inflation", None) is not None
    return any(getattr(model, name) for name in (*_JUDGEMENT, *_EXCLUSIONS))


def judgement_of(option: str, given: Any) -> Any:
    """An option as its class, from that, from a table in TOML or from its short form."""
    kind: Any = _JUDGEMENT[option]
    if given is None or isinstance(given, kind):
        return given
    if kind is LossRatio and hasattr(given, "items") and "expected" not in given:
        return LossRatio(given)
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


def fitted_steps(
    options: JudgementOptions,
    triangle: Triangle,
    informative: BoolArray,
    needed: BoolArray,
    unknown: BoolArray,
) -> tuple[BoolArray, list[str]]:
    """The informative ones that are not excluded, with notices. Some must be among the ``needed``.

    ``unknown`` marks the cells, by origin and development, that lack an amount which is modelled.
    """
    left_out, notices = options._excluded(triangle)
    cells = informative & ~left_out
    if not (cells & needed).any():
        cause = "the options exclude them all" if left_out.any() else "there is none"
        raise InputError(
            f"{triangle.name}: the model learns from the step between two known amounts of an "
            f"origin that has claims, and {cause}."
        )
    if unseen := np.array(step_labels(triangle))[~cells.any(axis=0)].tolist():
        notices.append(f"No increment is fitted at {listed(unseen)}, so the curve alone sets it.")
    gaps = unknown & (np.cumsum(~np.isnan(triangle.cumulative), axis=1) > 0)
    if (gaps & (np.arange(gaps.shape[1]) < triangle.ages[:, None])).any():
        notices.append("The fit leaves out the steps into and out of each unknown amount.")
    return cells, notices
