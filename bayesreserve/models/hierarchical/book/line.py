"""The default model on one triangle, extended with methods that describe its priors."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import xarray as xr

from bayesreserve.models.hierarchical import inference
from bayesreserve.models.hierarchical.book.conflict import conflicts
from bayesreserve.models.hierarchical.book.given import GivenPriors
from bayesreserve.models.hierarchical.book.recovery import book_values
from bayesreserve.models.hierarchical.book.table import BOOK, Range, range_of
from bayesreserve.models.hierarchical.future import development_factors
from bayesreserve.models.hierarchical.line import HierarchicalLine
from bayesreserve.models.stated_priors import StatedPrior
from bayesreserve.runtime.arrays import Draws, FloatArray
from bayesreserve.runtime.notices import Notice, as_warnings


@dataclass(frozen=True, eq=False, kw_only=True)
class LineWithPriors(HierarchicalLine):
    """``given`` holds the user's priors, which replace the default ones in ``data``."""

    given: GivenPriors

    def stated_priors(self) -> dict[str, StatedPrior]:
        """The prior of each parameter, except any scale that ``systemic=0`` fixes."""
        return {
            name: StatedPrior(
                BOOK[key].meaning,
                *self.given.get(name, limits.moments(*self.data.priors.marginals[key])),
                "given" if name in self.given else "learnt",
                *limits,
            )
            for key, limits in self._ranges.items()
            for name in [BOOK[key].name]
        }

    def implied_draws(self, draws: Draws, rng: np.random.Generator) -> Draws:
        """The coefficients of the curves, which the posterior does not store."""
        return self._lacking(draws, book_values(self.data, self.systemic, draws, rng))

    def prior_draws(self, count: int, rng: np.random.Generator) -> Draws:
        """Prior draws. As in the posterior, their factors start from the latest amounts."""
        values = self.data.priors.drawn(count, rng)
        draws = inference.prior_draws(self.data, self.systemic, values, rng)
        return {**development_factors(self.data, draws), **draws, **self._lacking(draws, values)}

    def warnings(self, draws: xr.Dataset) -> list[Notice]:
        """The usual warnings, plus one for each user's prior that the data contradict."""
        doubts = as_warnings("prior_conflict", self.triangle.name, conflicts(self.given, draws))
        return [*super().warnings(draws), *doubts]

    @property
    def _ranges(self) -> Mapping[str, Range]:
        keys = [key for key in BOOK if key in self.data.priors.names]
        ranges = {key: range_of(key, self.data.form, self.systemic) for key in keys}
        return {key: limits for key, limits in ranges.items() if limits.least < limits.most}

    def _lacking(self, draws: Draws, values: FloatArray) -> Draws:
        by_key = dict(zip(self.data.priors.names, values, strict=True))
        return {
            BOOK[key].name: limits.value(by_key[key])
            for key, limits in self._ranges.items()
            if BOOK[key].name not in draws
        }
