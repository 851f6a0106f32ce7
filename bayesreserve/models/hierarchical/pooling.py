"""Pooling: the information that lines give about each other's development curves.

Standardised by its variation across portfolios, each line's curve is
sqrt(r) shared + sqrt(1 - r) own. Both parts are standard normal, and the correlation r (the
"likeness") is uniform up to 0.95. A single line therefore keeps the usual prior. Each line's
likelihood is approximated as normal, with moments from its separate fit. The rest is closed form.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from bayesreserve.runtime.arrays import FloatArray

CURVE_TERMS = ("level", "slope", "bend")
_LIKENESS = np.linspace(0.025, 0.925, 19)


@dataclass(frozen=True, eq=False)
class CurvePrior:
    """The normal prior of the curve's coefficients, standardised across portfolios."""

    mean: FloatArray = field(default_factory=lambda: np.zeros(len(CURVE_TERMS)))
    covariance: FloatArray = field(default_factory=lambda: np.eye(len(CURVE_TERMS)))


def borrowed_priors(curves: Sequence[FloatArray]) -> tuple[list[CurvePrior], float]:
    """Return each line's prior given the other lines, and the lines' expected similarity.

    ``curves`` holds the draws from each line's fit alone, of shape (term, draw).
    """
    from scipy.special import softmax

    precisions, pulls = map(np.array, zip(*map(_likelihood, curves), strict=True))
    eye, r = np.eye(pulls.shape[1]), _LIKENESS[:, None, None, None]
    # With each line's own part integrated out. The axes are (likeness, line, term, term).
    blur = np.linalg.inv(eye + (1 - r) * precisions)
    precision, pull = r * blur @ precisions, np.sqrt(r) * blur @ pulls[..., None]
    joint, total = eye + precision.sum(axis=1, keepdims=True), pull.sum(axis=1, keepdims=True)
    by_line = (
        np.linalg.slogdet(blur)[1] + ((1 - r) * pulls[:, None] @ blur @ pulls[..., None])[..., 0, 0]
    )
    shared = (total * np.linalg.solve(joint, total)).sum(axis=(2, 3)) - np.linalg.slogdet(joint)[1]
    weights = softmax((by_line.sum(axis=1) + shared[:, 0]) / 2)

    others = np.linalg.inv(joint - precision)
    means = np.sqrt(r) * others @ (total - pull)
    squares = r * others + (1 - r) * eye + means * means.swapaxes(-1, -2)
    mean, square = (np.tensordot(weights, moment, 1) for moment in (means, squares))
    priors = [CurvePrior(m[:, 0], s - m @ m.T) for m, s in zip(mean, square, strict=True)]
    return priors, float(weights @ _LIKENESS)


def _likelihood(curve: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The posterior precision minus the prior's, and the corresponding linear term."""
    variances, axes = np.linalg.eigh(np.cov(curve))
    precision = axes / np.clip(variances, 1e-6, 1) @ axes.T
    return precision - np.eye(len(curve)), precision @ curve.mean(axis=1)
