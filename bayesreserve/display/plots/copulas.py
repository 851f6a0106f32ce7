"""Plots of dependence."""

from collections.abc import Mapping
from itertools import cycle

import numpy as np
import pandas as pd

from bayesreserve.display.plots import style
from bayesreserve.display.plots.style import INK, Axes
from bayesreserve.runtime.arrays import BoolArray, FloatArray

_OTHER_MARKERS = "o^sDX*Ph<>"
_MOST_WITH_FIGURES = 12


def ranks(
    points: pd.DataFrame, grid: FloatArray, density: FloatArray, title: str, ax: Axes | None
) -> Axes:
    """Two lines' ranks, over the copula's density on a grid."""
    from matplotlib.colors import BoundaryNorm, ListedColormap

    ax = style.start(ax, grid="")
    shades = ListedColormap(
        ["#FFFFFF", "#F0F7FC", "#DCEDF8", "#C0DFF3", "#9DCDEC", "#74B7E2", "#4A9ED3"]
    )
    levels = [0, 0.5, 0.8, 0.95, 1.05, 1.25, 2, 4]
    filled = ax.contourf(
        grid, grid, np.minimum(density, 3.99), levels, cmap=shades, norm=BoundaryNorm(levels, 7)
    )
    bar = ax.figure.colorbar(filled, ax=ax, ticks=levels[1:-1], format="%g")
    bar.set_label("Copula density; 1 is independence", fontsize=9)
    bar.ax.tick_params(labelsize=8)
    ax.plot(*points.to_numpy().T, "o", color=INK, ms=4 if len(points) < 200 else 1.5, mew=0)
    ax.set(xlim=(0, 1), ylim=(0, 1))
    return style.finish(ax, title, *(f"Rank in {name}" for name in points.columns))


def joint_losses(
    losses: pd.DataFrame, is_adverse: BoolArray, unit: str | None, ax: Axes | None
) -> Axes:
    """Two lines' losses in some scenarios, with those of the worst totals marked."""
    ax = style.start(ax, grid="xy")
    ax.plot(
        *losses[~is_adverse].to_numpy().T,
        "o",
        color=style.BLUE,
        ms=2,
        mew=0,
        alpha=0.35,
        rasterized=True,
    )
    ax.plot(*losses[is_adverse].to_numpy().T, "^", color=style.RED, ms=4, mew=0)
    for axis in (ax.xaxis, ax.yaxis):
        style.as_amounts(axis)
    return style.finish(ax, style.in_unit("Next year's losses", unit), *losses.columns)


def heat_map(correlations: pd.DataFrame, title: str, ax: Axes | None) -> Axes:
    """A matrix of correlations, on a fixed scale from -1 to 1. Its diagonal is left blank."""
    ax, count = style.start(ax, grid=""), len(correlations)
    values = np.where(np.eye(count), np.nan, correlations.to_numpy())
    shades = ax.pcolormesh(range(count), range(count), values, cmap="RdBu_r", vmin=-1, vmax=1)
    shades.set(edgecolor="white", linewidth=1)
    for row, column in np.argwhere(~np.isnan(values)) if count <= _MOST_WITH_FIGURES else ():
        value = values[row, column]
        colour, figure = "white" if abs(value) > 0.6 else INK, f"{value:z.2f}"
        ax.text(column, row, figure, ha="center", va="center", color=colour, fontsize=8)
    bar = ax.figure.colorbar(shades, ax=ax, ticks=np.linspace(-1, 1, 5), format="%g")
    bar.ax.tick_params(labelsize=8)
    style.name_ticks(ax.yaxis, [f"{name}  {n}" for n, name in enumerate(correlations.index, 1)])
    style.name_ticks(ax.xaxis, range(1, count + 1))
    ax.invert_yaxis()
    return style.finish(ax, title)


def against_tau(
    families: Mapping[str, "pd.Series[float]"],
    others: pd.DataFrame,
    plausible: tuple[float, float] | None,
    names: tuple[str, str],
    ax: Axes | None,
) -> Axes:
    """A line for each family, by τ; and a point for each row of ``others``: its τ and value."""
    ax = style.start(ax)
    if plausible:
        ax.axvspan(*plausible, color="black", alpha=0.06, lw=0, label="90% interval of τ")
    for (name, by_tau), colour, marker in zip(
        families.items(), cycle(style.COLOURS), cycle(style.MARKERS)
    ):
        if len(by_tau):
            ax.plot(by_tau.sort_index(), color=colour, marker=marker, ms=3.5, lw=1.3, label=name)
    for (case, (tau, value)), marker in zip(others.iterrows(), cycle(_OTHER_MARKERS)):
        if np.isnan(tau):
            ax.axhline(value, color=INK, ls="--", lw=1, label=style.text(case))
        else:
            ax.plot(tau, value, marker, color=INK, mfc="white", ms=7, label=style.text(case))
    style.as_amounts(ax.yaxis)
    return style.finish(ax, names[0], "Kendall's τ", names[1], beside=True)
