"""The functions of a year's news that ``regression`` regresses on.

Arrays have a row for each variable and a column for each scenario.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple, Self

import numpy as np

from bayesreserve.arrays import FloatArray
from bayesreserve.native.kernels import Kernel

_SAMPLE = 5000  # scenarios that are enough to find a row's centre and spread


class Standardiser(NamedTuple):
    """Rows about their median in units of their spread, held within the range of the training."""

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


class Features:
    """Those of a few scenarios, for so many targets. ``z`` is the standardised news."""

    def __init__(
        self,
        news: FloatArray,
        memory: FloatArray,
        news_scale: Standardiser,
        memory_scale: Standardiser,
        targets: int,
    ) -> None:
        (rows, count), additive = news.shape, 1 + 3 * len(news) + len(memory)
        self.all = np.empty((additive + 2 + 4 * rows + 2 * targets, count))
        self.additive, self._rest = self.all[:additive], self.all[additive:]
        self.additive[0], self.is_whole = 1, False
        tamed, self._odd, self._even = (self.additive[1 + n * rows :][:rows] for n in range(3))
        self.z, self._wide = np.empty(news.shape), np.empty((2, rows, count))
        _of_news(news, *news_scale, out=[self.z, tamed, self._odd, self._even])
        if len(memory):
            _standardised(memory, *memory_scale, out=[self.additive[1 + 3 * rows :]])

    def interacting(self, u: FloatArray) -> FloatArray:
        """The additive ones and more. ``u`` is the first fit: of the total, then of each target."""
        total, own, rows, count = u[0], u[1:], len(self.z), u.shape[1]
        self._rest[0], self._rest[1] = total * total, total * total * total
        with_total = self._rest[2 : 2 + 4 * rows].reshape(4, rows, count)
        _times_total(total, self.z, self._odd, self._even, out=[*with_total, *self._wide])
        # News comes from the open origins, oldest first, and the oldest may have closed since.
        with_own = self._rest[2 + 4 * rows :].reshape(2, len(own), count)
        np.multiply(own, self._wide[:, rows - len(own) :], out=with_own)
        self.is_whole = True
        return self.all

    def memory(self, index: FloatArray) -> FloatArray:
        """What next year is told of the past: the indices, this year's news, and its scatter."""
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


def _odd(z: Any) -> Any:
    """How far a residual pulls a Student-t's location: more at first, then less."""
    return 4 * z * (1 / (4 + z * z))


def _even(z: Any) -> Any:
    """How far it pulls the scale."""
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
    return *(total * own for own in (odd, even, *wide)), *wide


@Kernel
def _of_index(scatter: Any, index: Any, lowest: Any, highest: Any, *scale: Any) -> tuple[Any, ...]:
    (u,), held = (
        _standardised.formula(index, lowest, highest, *scale),
        np.clip(index, lowest, highest),
    )
    return np.cosh(held), np.tanh(held), u, u * u, scatter * u, 1 / np.cosh(held)
