"""One year's regression of the remaining payments on the claims observed so far.

With heavy-tailed claims the update is far from linear. One large link ratio is attributed to
process risk, whereas several together change every origin's reserve multiplicatively. The
regression is therefore fitted in three steps.

1. Regress the arcsinh of the targets on bounded functions of the news (the year's growth).
2. Regress again, adding interactions between the news and the first fit.
3. Map each fitted index back to the mean of its target, by weighted least squares.

Arrays have a row for each variable and a column for each scenario.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, Self, TypeVar

import numpy as np

from bayesreserve.native import Kernel
from bayesreserve.runoff.rereserving.features import (
    FeatureLayout,
    Features,
    Standardiser,
    mapped,
    mapping,
)
from bayesreserve.runtime import threads
from bayesreserve.runtime.arrays import FloatArray

_CHUNK = 10_000
_MOST_CACHED = 600_000  # news values whose features are cached between steps, at 100 bytes each
_RIDGE = 1e-8
_Result = TypeVar("_Result")


@dataclass(frozen=True, eq=False)
class Regression:
    """The conditional means of some targets, given this year's news and last year's indices."""

    layout: FeatureLayout
    rough: FloatArray
    rough_scale: Standardiser
    fine: FloatArray
    fine_scale: Standardiser
    back: FloatArray

    @classmethod
    def fit(
        cls,
        news: FloatArray,
        measures: int,
        memory: FloatArray,
        targets: FloatArray,
        sizes: FloatArray,
    ) -> tuple[Self, FloatArray]:
        """Fit the regression. Also return the indices that next year's regression uses.

        A target times its size, in the same scenario, is an amount of money.
        """
        rows, count = targets.shape
        unit = np.array([[np.abs(row).mean() / 2] for row in targets])
        weights, scale = unit[:, 0] * sizes.mean(axis=1), np.where(unit > 0, unit, 1)
        layout = FeatureLayout(Standardiser.of(news), Standardiser.of(memory), measures, rows)
        built: dict[int, Features] = {}

        def features(chunk: slice) -> Features:
            chunk_features = built.get(chunk.start) or Features(
                news[:, chunk], memory[:, chunk], layout
            )
            if chunk.stop * len(news) <= _MOST_CACHED:
                built[chunk.start] = chunk_features
            return chunk_features

        def products(x: FloatArray, chunk: slice) -> FloatArray:
            return _products(x, *_tamed(targets[:, chunk], scale))

        rough = _solved(sum(_in_chunks(lambda s: products(features(s).additive, s), count)))
        rough = np.vstack([weights / (weights.sum() or 1) @ rough, rough])
        rough_scale = Standardiser.of(
            _joined(lambda s: rough @ features(s).additive, rows + 1, count)
        )

        def interacting(chunk: slice) -> FloatArray:
            return products(features(chunk).interacting(rough, rough_scale), chunk)

        def handed_on(chunk: slice) -> FloatArray:
            chunk_features = features(chunk)
            return chunk_features.memory(fine @ chunk_features.interacting(rough, rough_scale))

        fine = _solved(sum(_in_chunks(interacting, count)))
        next_memory = _joined(handed_on, rows + len(news) + 1, count)
        fine_scale = Standardiser.of(next_memory[:rows])

        def of_the_mapping(s: slice) -> FloatArray:
            by_target = mapping(
                next_memory[:rows, s], fine_scale, layout.news(news[:, s]), next_memory[-1, s]
            )
            return np.array(
                [
                    _products(x, np.array([target / level, size * level]))
                    for (x, level), target, size in zip(
                        by_target, targets[:, s], sizes[:, s], strict=True
                    )
                ]
            )

        money = np.einsum("ij,ij->i", sizes, targets)
        back = np.array(
            [*map(_mapped_back, np.asarray(sum(_in_chunks(of_the_mapping, count))), money)]
        )
        return cls(layout, rough, rough_scale, fine, fine_scale, back), next_memory

    def predict(self, news: FloatArray, memory: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The targets' conditional means, and the indices to hand on."""
        rows, count = len(self.back), news.shape[1]
        means, next_memory = np.empty((rows, count)), np.empty((rows + len(news) + 1, count))

        def both(chunk: slice) -> None:
            features = Features(news[:, chunk], memory[:, chunk], self.layout)
            index = self.fine @ features.interacting(self.rough, self.rough_scale)
            next_memory[:, chunk] = features.memory(index)
            means[:, chunk] = self._means(features.z, next_memory[:, chunk])

        list(_in_chunks(both, count))
        return means, next_memory

    def fitted(self, news: FloatArray, next_memory: FloatArray) -> FloatArray:
        """The fitted means of the training scenarios, given the indices that ``fit`` returned."""

        def means(chunk: slice) -> FloatArray:
            return self._means(self.layout.news(news[:, chunk]), next_memory[:, chunk])

        return _joined(means, len(self.back), news.shape[1])

    def _means(self, z: FloatArray, next_memory: FloatArray) -> FloatArray:
        index, scatter = next_memory[: len(self.back)], next_memory[-1]
        return mapped(index, self.fine_scale, z, scatter, self.back)


@Kernel
def _tamed(target: Any, unit: Any) -> tuple[Any]:
    return (np.arcsinh(target / unit),)


def _products(x: FloatArray, y: FloatArray) -> FloatArray:
    """Cross-products of the features with themselves and the targets, additive over chunks."""
    return np.vstack([np.dot(x, x.T), np.dot(y, x.T)])  # @ holds up other threads on a small result


def _solved(products: Any) -> FloatArray:
    """The coefficients of least squares. The first feature is the constant 1."""
    gram, moments = np.split(products, [products.shape[1]])
    ridge = _RIDGE * np.diag(np.diag(gram) + gram[0, 0])
    ridge[0, 0] = 0
    return np.linalg.solve(gram + ridge, moments.T).T


def _mapped_back(products: FloatArray, money: float) -> FloatArray:
    """Solve the weighted regression, then adjust its constant to match the mean amount of money."""
    coefficients, in_money = _solved(products[:-1])[0], products[-1]
    coefficients[0] += (money - coefficients @ in_money) / in_money[0]
    return coefficients


def _in_chunks(work: Callable[[slice], _Result], count: int) -> Iterator[_Result]:
    """Features are built a few scenarios at a time."""
    return threads.in_threads(work, [slice(at, at + _CHUNK) for at in range(0, count, _CHUNK)])


def _joined(work: Callable[[slice], FloatArray], rows: int, count: int) -> FloatArray:
    if count <= _CHUNK:
        return work(slice(0, _CHUNK))
    joined = np.empty((rows, count))
    list(_in_chunks(lambda chunk: np.copyto(joined[:, chunk], work(chunk)), count))
    return joined
