"""Plots of dependence."""

from collections.abc import Mapping
from itertools import cycle

import numpy as np
import pandas as pd

from bayesreserve.display.plots import style
from bayesreserve.display.plots.style import INK, Axes
from bayesreserve.runtime.arrays import FloatArray

_OTHER_MARKERS = "o^sDX*Ph<>"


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
