"""The interface between a model and each kind of judgement about the future."""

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
"""Maps the amounts at the start of a tail step, and the step's number, to its payments."""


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
    """The inputs to one kind of judgement, for one block of scenarios.

    Attributes
    ----------
    draws
        The model's parameters and the judgement's own variables, by scenario.
    rng
        A separate generator for this kind, so that it does not affect the draws of other kinds.
    """

    line: Projects
    draws: Draws
    prior: PriorUltimates
    rng: np.random.Generator
    process_risk: bool


@dataclass(frozen=True)
class JudgementKind:
    """A kind of judgement about the future. Each function takes the option as its first argument.

    Attributes
    ----------
    option
        A frozen dataclass. A table in TOML gives its fields, and a number gives the first.
    words
        Its name in the report's list of assumptions.
    applied
        Applies the judgement to the scenarios. Kinds are applied in order of registration.
    variables
        Returns the variables that it adds to a fit's draws, such as the tail factor.
    notices, warnings
        Return messages about the option, given the line and the draws.
    in_full
        Converts any other short form to the option, or returns None. ``short_forms`` lists the
        accepted forms for error messages.
    hides_news
        Whether next year's cells may carry less information after the judgement than before it.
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
