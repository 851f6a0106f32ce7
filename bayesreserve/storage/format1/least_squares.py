"""The re-reserving regressions of version 0.1.0, which estimated their own error by refitting."""

from typing import Any

import numpy as np

from bayesreserve.runoff.rereserving.least_squares import LeastSquares
from bayesreserve.runoff.rereserving.regression import Regression
from bayesreserve.runoff.rereserving.training import FirstYearTraining
from bayesreserve.runtime import threads
from bayesreserve.runtime.arrays import FloatArray
from bayesreserve.runtime.batches import BATCHES


class Format1LeastSquares(LeastSquares):
    """Least-squares re-reserving with the Monte Carlo error estimate of version 0.1.0.

    The regressions need no override, because the models of that version cannot generate additional
    adverse scenarios for training.
    """

    @staticmethod
    def _tail_scales(
        training: FirstYearTraining, regression: Regression, memory: FloatArray
    ) -> FloatArray:
        """Estimate how the adverse losses would scale if each batch were left out of the training.

        The regression is refitted to each batch alone. The deviation of such a fit is 1 - BATCHES
        times the deviation of a fit that leaves the batch out.
        """
        news, targets, sizes = training.examples
        settled = training.costs - (sizes * targets).sum(axis=0)

        def costs(fitted: Regression, some: Any) -> FloatArray:
            means, _ = fitted.predict(news[:, some], news[:0, some])
            return settled[some] + (sizes[:, some] * means).sum(axis=0)

        adverse = np.argsort(costs(regression, slice(40_000)))[-300:-100]  # around 99.5%

        def height(fitted: Regression) -> float:
            return float(costs(fitted, adverse).mean() - costs(fitted, slice(4000)).mean())

        def height_from(batch: int) -> float:
            x, *y = (np.ascontiguousarray(rows[:, batch::BATCHES]) for rows in training.examples)
            return height(Regression.fit(x, regression.layout.measures, x[:0], *y)[0])

        if not (whole := height(regression)) > 0:
            return np.ones(BATCHES)
        alone = np.array([*threads.in_threads(height_from, range(BATCHES))])
        return 1 + (alone - alone.mean()) / whole / (1 - BATCHES)
