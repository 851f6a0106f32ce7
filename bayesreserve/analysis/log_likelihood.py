"""A fit's log-likelihood by cell, for ArviZ."""

import numpy as np
import xarray as xr

from bayesreserve.models.base import HasLikelihood, flattened, picked
from bayesreserve.models.fitted_model import FittedModel
from bayesreserve.runtime.arrays import FloatArray
from bayesreserve.triangle import step_labels

_MOST_DENSITIES = 10_000_000  # 80 MB, of which arviz.loo makes several copies
_DRAWS_AT_ONCE = 250


def log_likelihood_group(fit: FittedModel) -> xr.Dataset | str:
    """Each fitted cell's log density at every draw, or a message on why it is not available."""
    model, triangle, draws = fit.model, fit.triangle, fit.posterior.draws
    if not isinstance(model, HasLikelihood):
        return (
            f"The {model.name} model gives no log-likelihood by cell, which ArviZ's loo needs. "
            "Call br.compare(triangles, models), which scores any models on hidden diagonals."
        )
    flat, shape = flattened(draws), (draws.sizes["chain"], draws.sizes["draw"])
    count = shape[0] * shape[1]

    def table(start: int, size: int) -> FloatArray:
        chosen = np.arange(start, min(start + size, count))
        return model.log_likelihood(triangle, picked(flat, chosen))

    cells = ~np.isnan(table(0, 1)[..., 0])
    if cells.sum() * count > _MOST_DENSITIES:
        return (
            f"The log-likelihood of {cells.sum():,} cells at {count:,} draws is too large for "
            "idata. Call br.compare(triangles, models): its table loo has leave-one-out scores for "
            "variants of one model."
        )
    densities = np.empty((count, cells.sum()))
    for start in range(0, count, _DRAWS_AT_ONCE):
        densities[start : start + _DRAWS_AT_ONCE] = table(start, _DRAWS_AT_ONCE)[cells].T
    varies = np.ptp(densities, axis=0) > 0  # ArviZ 1 refuses a cell whose density is constant
    origins, columns = np.argwhere(cells)[varies].T
    steps = step_labels(triangle)
    developments = np.array(steps)[columns] if cells.shape[1] == len(steps) else columns + 1
    varying = densities if varies.all() else densities[:, varies]
    return xr.Dataset(
        {"amount": (("chain", "draw", "cell"), varying.reshape(*shape, len(origins)))},
        {
            "chain": draws["chain"].to_numpy(),
            "draw": draws["draw"].to_numpy(),
            "cell": np.arange(len(origins)),
            "origin": ("cell", np.array(triangle.origins)[origins]),
            "development": ("cell", developments),
        },
    )
