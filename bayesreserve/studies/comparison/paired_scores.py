"""Paired scores on the same cells, with standard errors, to test whether models differ."""

from collections.abc import Hashable, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesreserve.errors import listed
from bayesreserve.models.base import HasLikelihood, flattened
from bayesreserve.models.fitted_model import FittedModel
from bayesreserve.runtime.arrays import FloatArray
from bayesreserve.runtime.arviz_shim import leave_one_out

_CELL = ["line", "hidden", "origin"]
_LOO_DRAWS = 4000
_LEAST_CELLS = 15  # with fewer, a standard error is itself too uncertain
_CLEAR = 2.0  # standard errors


class LeftOut(NamedTuple):
    """A model's log density of each cell when that is left out, by line, origin and column."""

    family: str
    densities: "pd.Series[float]"
    unreliable: int


def held_out(cells: Mapping[str, pd.DataFrame], best: Hashable = None) -> pd.DataFrame:
    """Each model's CRPS over the hidden cells that all of them forecast, and its gap to the best.

    Both are percentages of the sum of the cells' absolute amounts. ``best`` names the model from
    which gaps are measured. By default it is the model with the lowest score.
    """
    keyed = {
        name: scores.astype({"origin": str}).set_index(_CELL)
        for name, scores in cells.items()
        if len(scores)
    }
    columns = ["cells", "crps", "crps_se", "gap", "gap_se", "inside_90"]
    table = pd.DataFrame(index=pd.Index(list(cells), name="model"), columns=columns, dtype=float)
    if not keyed:
        return table
    crps = pd.concat({name: scores["crps"] for name, scores in keyed.items()}, axis=1).dropna()
    scale = next(iter(keyed.values()))["outcome"].loc[crps.index].abs().sum() / 100
    if not scale > 0:
        return table
    gaps = crps.sub(crps[crps.sum().idxmin() if best is None else best], axis=0)
    for name, scores in keyed.items():
        inside = 100 * ((scores["percentile"].loc[crps.index] - 50).abs() <= 45).mean()
        figures = [crps[name].sum(), _error(crps[name]), gaps[name].sum(), _error(gaps[name])]
        table.loc[name] = [len(crps), *(figure / scale for figure in figures), inside]
    return table


def verdict(table: pd.DataFrame) -> str:
    """The table of ``held_out`` in a sentence."""
    scored = table.dropna(subset="crps")
    if len(scored) < 2:
        return "Fewer than two models have held-out scores, so the data cannot compare them."
    best, cells = scored["crps"].idxmin(), f"On {scored['cells'].iloc[0]:.0f} held-out cells"
    if scored["cells"].iloc[0] < _LEAST_CELLS:
        return f"{cells} the data cannot tell the models apart: at least {_LEAST_CELLS} are needed."
    others = scored.drop(index=best)
    clear = clearly_lost(others)
    beaten, close = listed(others.index[clear], 20), listed(others.index[~clear], 20)
    if not clear.any():
        return (
            f"{cells} the data cannot tell the models apart: {best} scores best, but by less than "
            "two standard errors."
        )
    sentence = f"{cells} {best} forecasts better than {beaten}, by more than two standard errors."
    return sentence if clear.all() else f"{sentence} Its lead over {close} is not significant."


def proposed_weights(table: pd.DataFrame) -> dict[str, float]:
    """Weights for a blend, in whole per cent, from the table of ``held_out``.

    A model's evidence is its probability of beating the best model, given its gap and the gap's
    standard error. The evidence has credibility cells / (cells + 15), and the complement goes to
    equal weights. A significantly worse model gets no weight, since even a small share of it can
    determine the SCR.
    """
    from scipy.special import ndtr

    scored = table.dropna(subset="crps")
    if len(scored) < 2:
        return {}
    gaps = scored["gap"] / scored["gap_se"]
    competes = ~clearly_lost(scored).to_numpy()
    evidence = competes * ndtr(-gaps.fillna(0).to_numpy())
    credibility = scored["cells"].iloc[0] / (scored["cells"].iloc[0] + _LEAST_CELLS)
    weights = (
        credibility * evidence / evidence.sum() + (1 - credibility) * competes / competes.sum()
    )
    points = np.diff(np.round(100 * weights.cumsum()), prepend=0)
    return dict(zip(scored.index, (points / 100).tolist(), strict=True))


def clearly_lost(scored: pd.DataFrame) -> "pd.Series[bool]":
    """In a table of ``held_out``, the models whose gap is significant."""
    return (scored["gap"] > _CLEAR * scored["gap_se"]) & (scored["cells"] >= _LEAST_CELLS)


def left_out(fits: Mapping[str, FittedModel]) -> LeftOut | None:
    """Leave-one-out densities, if the lines share one kind of model with a likelihood."""
    families = {fit.model.name for fit in fits.values()}
    parts, unreliable = {}, 0
    for line, fit in fits.items():
        if len(families) > 1 or not isinstance(fit.model, HasLikelihood):
            return None
        draws = flattened(fit.posterior.draws, _LOO_DRAWS)
        table: FloatArray = fit.model.log_likelihood(fit.triangle, draws)
        cells = ~np.isnan(table[..., 0])
        densities, poor = leave_one_out(table[cells])
        parts[line], unreliable = pd.Series(densities, np.flatnonzero(cells)), unreliable + poor
    return LeftOut(families.pop(), pd.concat(parts), unreliable)


def loo_table(by_model: Mapping[str, LeftOut | None]) -> pd.DataFrame:
    """The variants of each likelihood on the cells that they share. Other models have no row."""
    rows = {}
    for family in dict.fromkeys(loo.family for loo in by_model.values() if loo):
        variants = {name: loo for name, loo in by_model.items() if loo and loo.family == family}
        densities = pd.concat(
            {name: loo.densities for name, loo in variants.items()}, axis=1
        ).dropna()
        if len(variants) < 2 or len(densities) < 2:
            continue
        gaps = densities.rsub(densities[densities.sum().idxmax()], axis=0)
        root = np.sqrt(len(densities))
        for name, loo in variants.items():
            sums = [
                x for part in (densities[name], gaps[name]) for x in (part.sum(), root * part.std())
            ]
            rows[name] = [family, len(densities), *sums, loo.unreliable]
    columns = ["likelihood", "cells", "elpd", "elpd_se", "gap", "gap_se", "unreliable"]
    return pd.DataFrame.from_dict(rows, orient="index", columns=columns).rename_axis("model")


def _error(values: "pd.Series[float]") -> float:
    """The standard error of a sum: the larger of the estimates by cell and by diagonal.

    The second allows for correlated errors within a diagonal.
    """
    diagonals = values.groupby(level=["line", "hidden"]).sum()
    return float(np.fmax(*(np.sqrt(len(part)) * part.std() for part in (values, diagonals))))
