"""A user's own model under judgement on the future."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from bayesreserve.errors import InputError, listed
from bayesreserve.judgement.future import Futures
from bayesreserve.judgement.inflation import past_inflation_notices
from bayesreserve.judgement.options import EXCLUSIONS
from bayesreserve.judgement.prior_ultimates import PriorUltimates
from bayesreserve.judgement.selected import as_fitted
from bayesreserve.models.base import (
    Model,
    Posterior,
    Replicates,
    Sampling,
    checked_future,
    checked_posterior,
    picked,
)
from bayesreserve.models.judged import JudgedModel, given_judgement
from bayesreserve.models.line_model import LineModel
from bayesreserve.runtime.arrays import Draws, FloatArray
from bayesreserve.runtime.seeds import Stage, stream
from bayesreserve.triangle import Triangle

_TAKEN = ("tail", "tail_decay", "tail_sigma", "selection")  # the names of judgement's variables
_CELLS_AT_ONCE = 1_000_000


@dataclass(frozen=True, repr=False)
class OwnJudgedModel(JudgedModel):
    """A wrapper that fits and simulates ``model``, and applies judgement to its scenarios."""

    model: Model

    def __post_init__(self) -> None:
        super().__post_init__()
        if excluding := [name for name in EXCLUSIONS if getattr(self, name)]:
            raise InputError(
                f"{listed(excluding)}: the {self.name} model is your own, and only its method "
                "sample could exclude link ratios. Apply the exclusions in that method, and use "
                "the options for judgement on the future alone."
            )

    def __repr__(self) -> str:
        given = ", ".join(f"{name}={value!r}" for name, value in given_judgement(self).items())
        return f"<{self.model!r} with {given}>"

    @property
    def name(self) -> str:  # type: ignore[override]
        """The name of the user's model."""
        return self.model.name

    def sample(self, triangle: Triangle, sampling: Sampling, rng: np.random.Generator) -> Posterior:
        """Sample the user's model, with the triangle restated in current prices."""
        real = self._in_todays_prices(triangle)
        sampled = checked_posterior(self.model.sample(real, sampling, rng), self.model, real)
        notices = [*sampled.notices, *past_inflation_notices(self.inflation)]
        line = self._on(triangle)
        return line.judged(replace(sampled, notices=notices), lambda _: rng, whole=True)

    def replicate(self, triangle: Triangle, draws: Draws, rng: np.random.Generator) -> FloatArray:
        """Return the user's model's replicates, converted back to historical prices."""
        if not isinstance(self.model, Replicates):
            raise InputError(
                f"The {self.name} model needs a method replicate for predictive checks."
            )
        moves = self.model.replicate(self._in_todays_prices(triangle), as_fitted(draws), rng)
        return moves / self._uplift(triangle)[:, 1:, None]

    def _project(
        self,
        triangle: Triangle,
        draws: Draws,
        prior: PriorUltimates,
        rng: np.random.Generator,
        process_risk: bool,
    ) -> Futures:
        cells = self.model.simulate(triangle, dict(draws), rng, process_risk=process_risk)
        count = max(values.shape[-1] for values in draws.values())
        future = checked_future(cells, self.model, triangle, count)
        return future._replace(amounts=np.array(future.amounts, float))

    def _on(self, triangle: Triangle) -> LineModel:
        return self._line(_OwnLine, triangle)

    def _without_future(self) -> Model:
        fitted = super()._without_future()
        return fitted if given_judgement(fitted) else self.model


class _OwnLine(LineModel):
    takes_prior: ClassVar[bool] = False

    def derived(self, draws: Draws) -> Draws:
        """Derive each draw's development factors if the user's model has no ``factor``."""
        triangle, steps = self.real, self.real.link_ratios.shape[1]
        if self.options.keys() == {"inflation"}:
            return {}
        has_other_factor = "factor" in draws and draws["factor"].shape[:-1] != (steps,)
        if taken := [n for n in draws if n in _TAKEN or (n == "factor" and has_other_factor)]:
            raise InputError(
                f'model "{self.name}": judgement needs the name {listed(taken)} for a variable of '
                "its own. Rename that variable in your model."
            )
        if "factor" in draws:
            return {}
        ahead = np.arange(steps) >= np.minimum(triangle.ages - 1, steps)[:, None]
        ahead[-1] |= ~ahead.any(axis=0)
        every = np.arange(max(values.shape[-1] for values in draws.values()))
        prior, rng, factors = PriorUltimates.none(len(ahead)), stream(0, Stage.JUDGEMENT), []
        for some in np.array_split(every, every.size * ahead.size // _CELLS_AT_ONCE + 1):
            cells = self.project(picked(draws, some), prior, rng, process_risk=False).amounts
            before, after = (
                np.nansum(ahead[..., None] * cells[:, first : first + steps], axis=0)
                for first in (0, 1)
            )
            factors.append(np.divide(after, before, out=np.ones_like(after), where=before > 0))
        return {"factor": np.hstack(factors)}


def own_model(model: Model) -> Model:
    """The model without any judgement that was put around it."""
    return model.model if isinstance(model, OwnJudgedModel) else model


def with_own_judgement(model: Model, options: Mapping[str, Any]) -> Model:
    """A user's own model under this judgement, or as it is if none of it is set."""
    judged = OwnJudgedModel(model, **options)
    return judged if given_judgement(judged) else model
