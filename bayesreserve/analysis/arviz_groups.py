"""A fit as ArviZ groups, which are calculated only on first use."""

from collections.abc import Hashable, Mapping
from contextlib import suppress
from itertools import count
from typing import Any

import numpy as np
import xarray as xr

from bayesreserve.analysis.fit_priors import implied_draws, prefixed_fits, prior_draws
from bayesreserve.analysis.log_likelihood import log_likelihood_group
from bayesreserve.errors import InputError
from bayesreserve.models.base import Replicates, flattened, picked
from bayesreserve.models.blend import members_of
from bayesreserve.models.fitted_model import FittedModel, with_constants
from bayesreserve.models.registry import is_built_in
from bayesreserve.models.stated_priors import GIVEN_PRIOR
from bayesreserve.periods import is_dated
from bayesreserve.runtime.arrays import BoolArray, Draws, FloatArray, IntArray
from bayesreserve.runtime.arviz_shim import inference_data
from bayesreserve.runtime.seeds import Stage, stream
from bayesreserve.triangle import Triangle, step_labels, valuation_month

_MOST_REPLICATES = 10_000_000  # as for the log-likelihood, so that the two have the same draws
_CELLS_AT_ONCE = 1_000_000
_BY_DRAW = "chain", "draw"
_BY_STEP = "origin", "development"
_CALENDARS = "period", "calendar"  # dimensions that count diagonals, with 0 for the latest


def idata_of(fit: FittedModel) -> Any:
    """Build the ArviZ groups that ``Fit.idata`` describes."""
    posterior, likelihood = _posterior(fit), log_likelihood_group(fit)
    triangle, densities = fit.triangle, None if isinstance(likelihood, str) else likelihood
    labels = {"origin": list(triangle.origins), "development": step_labels(triangle)}
    prior = _prior(drawn := prior_draws(fit), posterior)
    groups = {
        "posterior": posterior,
        "sample_stats": fit.posterior.statistics.copy(deep=True),
        "prior": prior,
        "observed_data": xr.Dataset({"link_ratio": (_BY_STEP, triangle.link_ratios)}, labels),
    }
    sources = dict[str, tuple[xr.Dataset, Draws]]()
    sources["posterior"] = posterior, flattened(fit.posterior.draws)
    if prior.data_vars and not members_of(fit.model):
        sources["prior"] = prior, drawn
    with suppress(InputError):  # a model may have no way to replicate
        for kind, (dataset, draws) in sources.items():
            cells, predictive = _predictive(fit, kind, dataset, draws)
            numbers = {"cell": _cell_numbers(triangle, cells, densities)}
            groups[f"{kind}_predictive"] = predictive.assign_coords(labels | numbers)
            observed = {"amount": ("cell", np.diff(triangle.cumulative)[cells])}
            groups["observed_data"] = (
                groups["observed_data"].assign(observed).assign_coords(numbers)
            )
    groups = {name: group for name, group in groups.items() if group.data_vars}
    if isinstance(likelihood, str):
        return inference_data(groups, loo_hint=likelihood)
    return inference_data(groups | {"log_likelihood": likelihood})


def _posterior(fit: FittedModel) -> xr.Dataset:
    """The posterior, with derived parameters and the years of any calendar effects added."""
    draws = with_constants(fit).copy(deep=True)
    shape = draws.sizes["chain"], draws.sizes["draw"]
    for prefix, part in prefixed_fits(fit):
        draws = draws.drop_dims(prefix + GIVEN_PRIOR, errors="ignore")
        implied = implied_draws(part)
        draws = draws.assign({prefix + n: (_BY_DRAW, x.reshape(shape)) for n, x in implied.items()})
        for axis in (prefix + name for name in _CALENDARS):
            if axis in draws.dims and is_built_in(part.model):
                years = _calendar_years(fit.triangle, draws[axis].to_numpy())
                draws = draws.assign_coords({f"{prefix}calendar_year": (axis, years)})
    return draws


def _calendar_years(triangle: Triangle, periods: IntArray) -> IntArray:
    """The year in which each period ends. Undated periods count on from the first origin."""
    months = valuation_month(triangle) - 1 + periods * triangle.development_months
    if is_dated(int(triangle.starts[0])):
        return months // 12
    first = triangle.origins[0]
    is_year = isinstance(first, int) and triangle.origin_months == 12
    return (months - triangle.starts[0]) // 12 + (int(first) if is_year else 1)


def _prior(drawn: Draws, posterior: xr.Dataset) -> xr.Dataset:
    """The prior draws as one chain, with the posterior's variables and coordinates."""
    variables = {
        name: (posterior[name].dims, np.moveaxis(drawn[name], -1, 0)[None])
        for name in map(str, posterior)
        if name in drawn and drawn[name].shape[:-1] == posterior[name].shape[2:]
    }
    prior = xr.Dataset(variables)
    labels: dict[Hashable, Any] = {
        name: label.variable
        for name, label in posterior.coords.items()
        if {*label.dims} <= prior.sizes.keys() - {*_BY_DRAW}
    }
    return prior.assign_coords(labels | {n: range(prior.sizes.get(n, 0)) for n in _BY_DRAW})


def _predictive(
    fit: FittedModel, kind: str, dataset: xr.Dataset, draws: Draws
) -> tuple[BoolArray, xr.Dataset]:
    """The fitted cells, and their replicates as amounts and as link ratios.

    There is one replicate for each draw. For a large triangle, the draws are thinned evenly.
    """
    model, triangle = fit.model, fit.triangle
    if not isinstance(model, Replicates):
        raise InputError(f"The {model.name} model has no method replicate.")
    rng = stream(fit.seed, Stage.REPLICATES, kind, "idata", triangle.name)
    places = np.arange(dataset.sizes["chain"] * dataset.sizes["draw"])
    cells = ~np.isnan(model.replicate(triangle, picked(draws, places[:1]), rng)[..., 0])
    spacing = max(-(-cells.sum() * len(places) // _MOST_REPLICATES), 1)
    places = places.reshape(dataset.sizes["chain"], -1)[:, ::spacing]
    blocks = min(places.size * cells.size // _CELLS_AT_ONCE + 1, places.size)
    amounts = np.vstack(
        [
            model.replicate(triangle, picked(draws, some), rng)[cells].T
            for some in np.array_split(places.ravel(), blocks)
        ]
    ).reshape(*places.shape, -1)
    variables = {
        "link_ratio": ((*_BY_DRAW, *_BY_STEP), _link_ratios(triangle, cells, amounts)),
        "amount": ((*_BY_DRAW, "cell"), amounts),
    }
    labels = {"chain": dataset["chain"].to_numpy(), "draw": dataset["draw"].to_numpy()[::spacing]}
    return cells, xr.Dataset(variables, labels)


def _link_ratios(triangle: Triangle, cells: BoolArray, amounts: FloatArray) -> FloatArray:
    starts = np.where(np.isnan(triangle.link_ratios), np.nan, triangle.cumulative[:, :-1])
    ratios = np.full((*amounts.shape[:2], *cells.shape), np.nan)
    ratios[..., cells] = 1 + amounts / starts[cells]
    return ratios


def _cell_numbers(triangle: Triangle, cells: BoolArray, densities: xr.Dataset | None) -> list[int]:
    """Number the cells as the log-likelihood does, so ArviZ can pair them. Others come last."""
    known: Mapping[tuple[str, str], int] = {}
    if densities is not None:
        labels = zip(*(densities[name].to_numpy().astype(str) for name in _BY_STEP), strict=True)
        known = {label: number for number, label in enumerate(labels)}
    steps, further = step_labels(triangle), count(len(known))
    names = [(str(triangle.origins[i]), steps[j]) for i, j in np.argwhere(cells)]
    return [known[name] if name in known else next(further) for name in names]
