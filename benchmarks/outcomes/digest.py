"""A digest of the default model and its priors, used to detect out-of-date scores.

The digest is calculated from the model's output instead of its source text. It therefore changes
with any equation, bound or prior, but not when the code is only refactored.
"""

import hashlib

import numpy as np

import bayesreserve as br

_DRAWS = 200


def model_digest(model: br.models.Hierarchical | None = None) -> str:
    """Hash the priors, and each form's likelihood and forecast on a synthetic triangle."""
    model = model or br.models.Hierarchical()
    numbers = [
        number
        for priors in model._priors().values()
        for number in (*priors.mean, *priors.root.sum(axis=1), *priors.constants.values())
    ]
    for triangle in _invented_triangles():
        draws = model.sample_prior(triangle, _DRAWS, np.random.default_rng(1))
        futures = model.simulate(triangle, draws, np.random.default_rng(2), process_risk=True)
        numbers.append(np.nanmean(np.arcsinh(model.log_likelihood(triangle, draws))))
        numbers += [np.arcsinh(cells.cumulative[:, -1]).mean() for cells in futures]
    # Rounding to six digits removes the floating-point differences between processors.
    return hashlib.sha256(" ".join(f"{x:.5e}" for x in numbers).encode()).hexdigest()[:16]


def _invented_triangles() -> list[br.Triangle]:
    """Paid claims with case reserves and premium, paid claims alone, and incurred claims alone."""
    origins, ages = np.ogrid[:8, :8]
    ripple = 1 + 0.2 * np.sin(3.0 * origins + 5.0 * ages)
    known = np.where(origins + ages < 8, 1.05**origins, np.nan)
    paid = known * np.cumsum(100 * 0.6**ages * ripple * (origins + 2 * ages != 11), axis=1)
    incurred = paid + known * 180 * 0.55**ages / ripple
    return [
        br.Triangle(paid, incurred=incurred, premium=np.full(8, 400.0)),
        br.Triangle(paid),
        br.Triangle(incurred=incurred),
    ]
