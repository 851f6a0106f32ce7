"""The systemic change that lines share, and that their residuals cannot show.

The default model allows every line some change from year to year, however steady its history. That
least change has causes outside the book, such as prices and the law, so it is one shock for all
lines. A part of any further change comes with it. Without this, cutting a book into segments would
diversify it away.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np

from bayesreserve.arrays import FloatArray
from bayesreserve.models.fitting import Fitted
from bayesreserve.models.hierarchical.format1.model import is_format_1
from bayesreserve.models.hierarchical.model import Hierarchical
from bayesreserve.runoff.scenarios import Scenarios
from bayesreserve.seeds import Stage

_CELLS, _SCENARIOS = 4_000_000, (2000, 20_000)


class Spread(NamedTuple):
    """A reserve's 99% quantile less its mean: under the shared change alone, and in all."""

    shared: float
    whole: float

    @property
    def loading(self) -> float:
        """The reserve's correlation with the shared change."""
        return min(self.shared / self.whole, 1.0) if self.whole else 0.0


def spreads_of(fits: Mapping[str, Fitted]) -> dict[str, Spread]:
    """By line; empty unless two lines or more have a share in the change."""
    if sum(map(_has_share, fits.values())) < 2:
        return {}
    return {name: _spread(fit) for name, fit in fits.items()}


def added(spreads: Sequence[Spread]) -> Spread:
    """Of a group's total, as if the rest of its lines' risks were independent."""
    shared = sum(line.shared for line in spreads)
    rest = sum(line.whole**2 * (1 - line.loading**2) for line in spreads)
    return Spread(shared, float(np.sqrt(shared**2 + rest)))


def mean_correlation(loadings: Mapping[str, float]) -> float:
    """What the shared change alone gives a pair of lines, on average."""
    values, pairs = np.array([*loadings.values()]), len(loadings) * (len(loadings) - 1)
    return float(values.sum() ** 2 - values @ values) / pairs if pairs else 0.0


def with_shared_change(u: FloatArray, loadings: FloatArray, rng: np.random.Generator) -> FloatArray:
    """Scores whose ranks join the lines, from a copula's uniforms of shape (point, line).

    Both the shock and the rest have heavy tails, as reserves do.
    """
    shock = _student_quantile(rng.random((len(u), 1)))
    return loadings * shock + np.sqrt(1 - loadings**2) * _student_quantile(u)


def _student_quantile(p: FloatArray) -> FloatArray:
    """Of four degrees of freedom, which has a closed form (Shaw, 2006)."""
    root = 2 * np.sqrt(np.maximum(p * (1 - p), 1e-300))
    size = np.sqrt(np.maximum(np.cos(np.arccos(root) / 3) / root - 1, 0))
    return np.asarray(2 * np.sign(p - 0.5) * size)


def _has_share(fit: Fitted) -> bool:
    return isinstance(fit.model, Hierarchical) and not is_format_1(fit.posterior.draws)


def _spread(fit: Fitted) -> Spread:
    model, posterior, whole = fit.model, fit.posterior, _upside(fit, process_risk=True)
    if not _has_share(fit):
        return Spread(0.0, whole)
    draws = cast(Hierarchical, model)._under_shared_change(fit.triangle, posterior.draws)
    steady = replace(fit, posterior=replace(posterior, draws=draws))
    return Spread(_upside(steady, process_risk=False), whole)


def _upside(fit: Fitted, *, process_risk: bool) -> float:
    count = int(np.clip(_CELLS // fit.triangle.cumulative.size, *_SCENARIOS))
    ultimates = Scenarios(fit, fit.seed, process_risk).gathered(
        lambda block: block.cumulative[:, -1].sum(axis=0), count, Stage.PILOT
    )
    return max(float(np.quantile(ultimates, 0.99) - ultimates.mean()), 0.0)
