"""What a kind of judgement on the future offers, and what it may ask of a model."""

# ruff: noqa: D102

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from bayesreserve.judgement.future import Futures
from bayesreserve.judgement.prior_ultimates import PriorUltimates
from bayesreserve.runtime.arrays import Draws, FloatArray, IntArray
from bayesreserve.triangle import Triangle

TailStep = Callable[[FloatArray, int], FloatArray]
"""From the amounts that a step of the tail grows from, and its number, to its payments."""


class Projects(Protocol):
    """A model on one triangle, as judgement sees it. ``models.line_model`` describes each part."""

    @property
    def name(self) -> str: ...
    @property
    def triangle(self) -> Triangle: ...
    @property
    def real(self) -> Triangle: ...
    @property
    def options(self) -> Mapping[str, Any]: ...
    @property
    def takes_prior(self) -> bool: ...
    @property
    def develops_from_nothing(self) -> bool: ...
    @property
    def pays_case_reserves(self) -> bool: ...
    def settlement(self, draws: Draws) -> FloatArray: ...
    def incurred_at_last_column(self, future: Futures, block: "Judging") -> FloatArray: ...
    def growing_amounts(
        self, mean: FloatArray, amounts: FloatArray, origins: IntArray, step: int
    ) -> tuple[FloatArray, FloatArray]: ...
    def tail_draws(self, draws: Draws, rng: np.random.Generator) -> dict[str, FloatArray]: ...
    def tail_sigma(self, draws: Draws) -> float | None: ...
    def tail_step(self, factors: FloatArray, block: "Judging") -> TailStep: ...


class Judging(NamedTuple):
    """What a kind of judgement has to hand for one block of scenarios.

    Attributes
    ----------
    draws
        The model's parameters and the judgement's own variables, by scenario.
    rng
        This kind's own generator, so that no other kind's scenarios depend on it.
    """

    line: Projects
    draws: Draws
    prior: PriorUltimates
    rng: np.random.Generator
    process_risk: bool


@dataclass(frozen=True)
class JudgementKind:
    """A kind of judgement on the future. Each of its functions takes the option first.

    Attributes
    ----------
    option
        A frozen dataclass. A table in TOML gives its fields, and a number gives the first.
    words
        What the report's assumptions call it.
    applied
        The futures under the judgement. Kinds act in the order in which they are registered.
    variables
        What it adds to a fit's draws, such as the tail factor.
    notices, warnings
        Sentences on the option, given the line and the draws.
    in_full
        The option from any other short form, or else None. ``short_forms`` names them.
    hides_news
        Whether next year's cells may no longer tell what the model's own did.
    """

    option: type
    words: str
    applied: Callable[[Any, Futures, Judging], Futures] = lambda _, future, _block: future
    variables: Callable[[Any, Projects, Draws, np.random.Generator], Draws] = lambda *_: {}
    notices: Callable[[Any, Projects, Draws], Iterable[str]] = lambda *_: ()
    warnings: Callable[[Any, Projects, Draws], Iterable[str]] = lambda *_: ()
    in_full: Callable[[Any], Any] = lambda _: None
    short_forms: str = " or a number"
    hides_news: Callable[[Any], bool] = lambda _: True
