"""The basis functions of a year's news (its growth) that ``regression`` uses as predictors.

Arrays have a row for each variable and a column for each scenario.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple, Self

import numpy as np

from bayesreserve.native import Kernel
from bayesreserve.runtime.arrays import FloatArray

_SAMPLE = 5000  # scenarios that are enough to find a row's centre and spread


class Standardiser(NamedTuple):
    """Clips rows to their training range, subtracts the median and divides by the spread."""

    lowest: FloatArray
    highest: FloatArray
    centre: FloatArray
    per_spread: FloatArray

    @classmethod
    def of(cls, rows: FloatArray) -> Self:
        """A row that does not vary becomes zero."""
        sample = np.sort(rows[:, :_SAMPLE])
        low, centre, high = (sample[:, [n * sample.shape[1] // 4]] for n in (1, 2, 3))
        spread = np.maximum((high - low) / 1.349, sample.std(axis=1, keepdims=True) / 10)
        spread = np.where(spread > 1e-10 * np.abs(centre), spread, np.inf)
        ends = rows.min(axis=1, keepdims=True), rows.max(axis=1, keepdims=True)
        return cls(*ends, centre, 1 / spread)

    def __call__(self, rows: FloatArray) -> FloatArray:
        """The rows, standardised."""
        return _standardised(rows, *self)[0]


class FeatureLayout(NamedTuple):
    """The scaling of a year's predictors, and the numbers of measures and targets.

    The news has the same rows for each of its measures, and the line's own measure comes last.
    """

    news: Standardiser
    memory: Standardiser
    measures: int
    targets: int


class Features:
    """The features of a chunk of scenarios. ``z`` is the standardised news."""

    def __init__(self, news: FloatArray, memory: FloatArray, layout: FeatureLayout) -> None:
        (rows, count), self._groups = news.shape, len(news) // layout.measures
        across = 2 * layout.targets + 2 * rows + self._groups if layout.measures > 1 else 0
        ends = np.cumsum([1 + 3 * rows + len(memory), 2, 4 * rows, 2 * layout.targets, across])
        self._all, self._is_whole = np.empty((ends[-1], count)), False
        self.additive, *self._products = np.split(self._all, ends[:-1])
        self.additive[0] = 1
        self._tamed, self._odd, self._even = np.split(self.additive[1 : 1 + 3 * rows], 3)
        self.z, self._wide = np.empty(news.shape), np.empty((2, rows, count))
        _of_news(news, *layout.news, out=[self.z, self._tamed, self._odd, self._even])
        if len(memory):
            _standardised(memory, *layout.memory, out=[self.additive[1 + 3 * rows :]])

    def interacting(self, rough: FloatArray, scale: Standardiser) -> FloatArray:
        """The additive features and their products with the first fit, calculated once.

        ``rough`` contains the first fit's coefficients: for the total, and then for each target.
        """
        if not self._is_whole:
            self._multiply(scale(rough @ self.additive))
            self._is_whole = True
        return self._all

    def _multiply(self, first_fit: FloatArray) -> None:
        total, by_target, rows, count = first_fit[0], first_fit[1:], len(self.z), first_fit.shape[1]
        powers, with_total, with_target, across = self._products
        powers[0], powers[1] = total * total, total * total * total
        by_function = with_total.reshape(4, rows, count)
        _times_total(total, self.z, self._odd, self._even, out=[*by_function, *self._wide])
        # News comes from the open origins, oldest first, and the oldest may have closed since.
        np.multiply(
            by_target, self._wide[:, rows - len(by_target) :], out=with_target.reshape(2, -1, count)
        )
        if len(across):
            self._across_measures(by_target, across)

    def _across_measures(self, by_target: FloatArray, out: FloatArray) -> None:
        """Interactions that let a measure lose weight to the other when its news varies widely."""
        wide = self._wide.reshape(2, -1, self._groups, by_target.shape[1])
        last, others = wide[:, -1], wide[:, 0] if wide.shape[1] == 2 else wide[:, :-1].mean(axis=1)
        pairs = [
            *((by_target, x[self._groups - len(by_target) :]) for x in others),
            *((self._tamed, measure[1].mean(axis=0)) for measure in (last, others)),
            (last[0], others[0]),
        ]
        for first, second in pairs:
            np.multiply(first, second, out=out[: len(first)])
            out = out[len(first) :]

    def memory(self, index: FloatArray) -> FloatArray:
        """The inputs to next year's regression: the indices, this year's news, and its spread."""
        return np.vstack([index, self._wide[0], self._wide[1].mean(axis=0)])


def mapping(
    index: FloatArray, scale: Standardiser, z: FloatArray, scatter: FloatArray
) -> Iterator[tuple[FloatArray, FloatArray]]:
    """For each target in turn, the features of its mean and the level that multiplies them."""
    curves, x = np.empty((6, *index.shape)), np.empty((7 + len(z), len(scatter)))
    _of_index(scatter, index, *scale, out=[*curves])
    x[0], x[1] = 1, scatter
    for target in range(len(index)):
        x[2:7] = curves[1:, target]
        # The news enters once more as it is, which makes a linear update, such as Mack's, exact.
        np.multiply(z, x[6], out=x[7:])
        yield x, curves[0, target]


def mapped(
    index: FloatArray, scale: Standardiser, z: FloatArray, scatter: FloatArray, weights: FloatArray
) -> FloatArray:
    """Every target's mean, from its weights on the features of ``mapping``."""
    return _mean(weights[:, 7:] @ z, scatter, index, *scale, *weights[:, :7].T[..., None])[0]


def _odd(z: Any) -> Any:
    """A residual's influence on a Student-t location, which rises at first and then falls."""
    return 4 * z * (1 / (4 + z * z))


def _even(z: Any) -> Any:
    """A residual's influence on a Student-t scale."""
    return z * z * (1 / (4 + z * z))


@Kernel
def _standardised(x: Any, lowest: Any, highest: Any, centre: Any, per_spread: Any) -> tuple[Any]:
    return ((np.clip(x, lowest, highest) - centre) * per_spread,)


@Kernel
def _of_news(news: Any, *scale: Any) -> tuple[Any, ...]:
    (z,) = _standardised.formula(news, *scale)
    return z, np.arcsinh(z / 2), _odd(z), _even(z)


@Kernel
def _times_total(total: Any, z: Any, odd: Any, even: Any) -> tuple[Any, ...]:
    wide = _odd(z / 2), _even(z / 2)
    return *(total * feature for feature in (odd, even, *wide)), *wide


@Kernel
def _of_index(scatter: Any, index: Any, lowest: Any, highest: Any, *scale: Any) -> tuple[Any, ...]:
    (u,), held = (
        _standardised.formula(index, lowest, highest, *scale),
        np.clip(index, lowest, highest),
    )
    return np.cosh(held), np.tanh(held), u, u * u, scatter * u, 1 / np.cosh(held)


@Kernel
def _mean(linear: Any, scatter: Any, index: Any, *given: Any) -> tuple[Any]:
    (level, *curves), weights = _of_index.formula(scatter, index, *given[:4]), given[4:]
    terms = (x * weight for x, weight in zip([1, scatter, *curves], weights, strict=True))
    return (level * sum(terms) + linear,)
