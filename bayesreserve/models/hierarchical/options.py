"""What the default model shares with that of format 1: its options, and the steps that it fits."""

from collections.abc import Collection
from dataclasses import dataclass, fields
from typing import ClassVar, Self

import numpy as np

from bayesreserve.errors import (
    InputError,
    check_count,
    check_type,
    listed,
)
from bayesreserve.models.judged import JudgedModel
from bayesreserve.runtime.arrays import BoolArray
from bayesreserve.triangle import Triangle, step_labels


def fitted_steps(
    options: JudgedModel,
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
        notices.append(f"No increment is fitted at {listed(unseen)}, so the pattern alone sets it.")
    gaps = unknown & (np.cumsum(~np.isnan(triangle.cumulative), axis=1) > 0)
    if (gaps & (np.arange(gaps.shape[1]) < triangle.ages[:, None])).any():
        notices.append("The fit leaves out the steps into and out of each unknown amount.")
    return cells, notices


@dataclass(frozen=True, kw_only=True, repr=False)
class HierarchicalOptions(JudgedModel):
    """``Hierarchical`` describes them."""

    name: ClassVar[str] = "hierarchical"
    _always_recorded: ClassVar[Collection[str]] = [f.name for f in fields(JudgedModel)]

    pooled: bool = False
    elapsed: int = 0

    def __post_init__(self) -> None:
        super().__post_init__()
        check_type("pooled", self.pooled, bool, "Write true or false.")
        check_count("elapsed", self.elapsed, 0, 1200)

    @classmethod
    def _like(cls, other: "HierarchicalOptions") -> Self:
        return cls(**{f.name: getattr(other, f.name) for f in fields(HierarchicalOptions)})
