"""One year's regression of what remains on what has been seen.

Under heavy-tailed noise the update is far from linear: one large link ratio is put down to chance,
while several together move every origin, and by a multiple. So it is fitted in three steps.

1. Regress the targets, on a scale that tames their tail, on bounded functions of the news.
2. Regress again, letting each piece of news count more or less as the first fit is adverse.
3. Map each fitted index back to the mean of its target, by weighted least squares.

Arrays have a row for each variable and a column for each scenario.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from bayesreserve.arrays import FloatArray

_CHUNK = 4096
_RIDGE = 1e-8


@dataclass(frozen=True, eq=False)
class _Standardiser:
    """Rows about their median in units of their spread, held within the range of the training."""

    centre: FloatArray
    spread: FloatArray
    bounds: FloatArray

    @classmethod
    def of(cls, rows: FloatArray) -> Self:
        sample = rows[:, :20_000]
        low, centre, high = np.quantile(sample, [0.25, 0.5, 0.75], axis=1, keepdims=True)
        spread = np.maximum((high - low) / 1.349, sample.std(axis=1, keepdims=True) / 10)
        bounds = np.array([rows.min(axis=1, keepdims=True), rows.max(axis=1, keepdims=True)])
        return cls(centre, np.where(spread > 1e-10 * np.abs(centre), spread, np.inf), bounds)

    def __call__(self, rows: FloatArray) -> FloatArray:
        return np.asarray((np.clip(rows, *self.bounds) - self.centre) / self.spread)


@dataclass(frozen=True, eq=False)
class Regression:
    """The conditional means of some targets, given this year's news and last year's indices."""

    news: _Standardiser
    memory: _Standardiser
    weights: FloatArray
    rough: FloatArray
    rough_scale: _Standardiser
    fine: FloatArray
    fine_scale: _Standardiser
    back: FloatArray

    @classmethod
    def fit(
        cls, news: FloatArray, memory: FloatArray, targets: FloatArray, sizes: FloatArray
    ) -> tuple[Self, FloatArray]:
        """The regression, and the indices that it hands on to next year.

        A target times its size, in the same scenario, is an amount of money.
        """
        unit = np.abs(targets).mean(axis=1, keepdims=True) / 2
        tamed = np.arcsinh(targets / np.where(unit > 0, unit, 1))
        weights = unit[:, 0] * sizes.mean(axis=1)
        weights = weights / (weights.sum() or 1)
        news_scale, memory_scale = _Standardiser.of(news), _Standardiser.of(memory)
        z, past = news_scale(news), memory_scale(memory)

        rough, first = _least_squares(lambda s: _additive(z[:, s], past[:, s]), tamed)
        first = np.vstack([weights @ first, first])
        rough_scale = _Standardiser.of(first)
        u = rough_scale(first)
        fine, index = _least_squares(lambda s: _interacting(z[:, s], past[:, s], u[:, s]), tamed)

        fine_scale = _Standardiser.of(index)
        back = []
        for row, (features, level) in enumerate(_mappings(index, fine_scale, z)):
            coefficients, fitted = _least_squares(_columns(features), targets[row, None] / level)
            # The weights were chosen for efficiency; this makes the money add up on average too.
            shortfall = sizes[row] @ (targets[row] - level * fitted[0]) / (sizes[row] @ level)
            coefficients[0, 0] += shortfall
            back.append(coefficients[0])
        fitted_regression = cls(
            news_scale, memory_scale, weights, rough, rough_scale, fine, fine_scale, np.array(back)
        )
        return fitted_regression, _memory(index, z)

    def predict(self, news: FloatArray, memory: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The targets' conditional means, and the indices to hand on."""
        z, past = self.news(news), self.memory(memory)
        first = self.rough @ _additive(z, past)
        u = self.rough_scale(np.vstack([self.weights @ first, first]))
        index = self.fine @ _interacting(z, past, u)
        mappings = zip(self.back, _mappings(index, self.fine_scale, z), strict=True)
        return np.array(
            [level * (back @ features) for back, (features, level) in mappings]
        ), _memory(index, z)


def _memory(index: FloatArray, z: FloatArray) -> FloatArray:
    """What next year is told of the past: the indices, this year's news, and its scatter."""
    return np.vstack([index, _odd(z / 2), _even(z / 2).mean(axis=0)])


def _odd(z: FloatArray) -> FloatArray:
    """How far a residual pulls a Student-t's location: more at first, then less."""
    return z / (1 + z * z / 4)


def _even(z: FloatArray) -> FloatArray:
    """How far it pulls the scale."""
    return z * z / (4 + z * z)


def _additive(z: FloatArray, past: FloatArray) -> FloatArray:
    return np.vstack([np.ones((1, z.shape[1])), np.arcsinh(z / 2), _odd(z), _even(z), past])


def _interacting(z: FloatArray, past: FloatArray, u: FloatArray) -> FloatArray:
    """``u`` is the first fit: of the total in its first row, then of each target."""
    total, own, wide = u[:1], u[1:], z / 2
    # News comes from the open origins, oldest first, and the oldest may have closed since.
    own_news = wide[len(z) - len(own) :]
    return np.vstack(
        [
            _additive(z, past),
            total**2,
            total**3,
            total * _odd(z),
            total * _odd(wide),
            total * _even(z),
            total * _even(wide),
            own * _odd(own_news),
            own * _even(own_news),
        ]
    )


def _mappings(
    index: FloatArray, scale: _Standardiser, z: FloatArray
) -> Iterator[tuple[FloatArray, FloatArray]]:
    """For each target, the features of its mean and the level that they are multiplied by."""
    scatter = _even(z / 2).mean(axis=0)
    for own, u in zip(np.clip(index, *scale.bounds), scale(index), strict=True):
        level = np.cosh(own)
        curve = [np.ones_like(u), np.tanh(own), u, u * u, scatter, scatter * u]
        # The news enters once more as it is, which makes a linear update, such as Mack's, exact.
        yield np.vstack([*curve, 1 / level, z / level]), level


def _columns(features: FloatArray) -> Callable[[slice], FloatArray]:
    return lambda scenarios: features[:, scenarios]


def _least_squares(
    features: Callable[[slice], FloatArray], targets: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Coefficients and fitted values, with the features built a few scenarios at a time."""
    chunks = [slice(start, start + _CHUNK) for start in range(0, targets.shape[1], _CHUNK)]
    count = len(features(slice(1)))
    gram, moments = np.zeros((count, count)), np.zeros((count, len(targets)))
    for chunk in chunks:
        x = features(chunk)
        gram += x @ x.T
        moments += x @ targets[:, chunk].T
    ridge = _RIDGE * np.diag(np.diag(gram) + targets.shape[1])
    ridge[0, 0] = 0
    coefficients = np.linalg.solve(gram + ridge, moments).T
    return coefficients, np.hstack([coefficients @ features(chunk) for chunk in chunks])
