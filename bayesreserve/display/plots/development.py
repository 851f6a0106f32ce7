"""Plots of a triangle's development, past and to come."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayesreserve.display.plots import style
from bayesreserve.display.plots.style import BLUE, GREY, INK, RED, Axes
from bayesreserve.runtime.arrays import FloatArray


def link_ratios(ratios: pd.DataFrame, title: str, ax: Axes | None) -> Axes:
    """Link ratios by step. Within a step, origins run from left to right to reveal any trend."""
    ax = style.start(ax)
    across = np.linspace(-0.3, 0.3, len(ratios))
    for step, (_, step_ratios) in enumerate(ratios.items()):
        ax.plot(step + across, step_ratios, color=GREY, lw=0.7, marker="o", ms=3, mfc=BLUE, mew=0)
        if (latest := np.flatnonzero(step_ratios.notna())[-1:]).size:
            ax.plot(step + across[latest], step_ratios.iloc[latest], "D", color=RED, ms=4.5)
    ax.plot([], [], "o", color=BLUE, ms=3, label="origins, oldest on the left")
    ax.plot([], [], "D", color=RED, ms=4.5, label="latest")
    _as_factors(ax, ratios)
    return style.finish(ax, title, "Development step", "Link ratio")


def factors(ratios: pd.DataFrame, draws: FloatArray, title: str, ax: Axes | None) -> Axes:
    """The posterior of each factor (draw, step), over the observed link ratios."""
    ax, steps = style.start(ax), np.arange(ratios.shape[1])
    ax.plot(steps - 0.15, ratios.T.to_numpy(), "o", color=GREY, ms=3, alpha=0.6, mew=0)
    ax.plot([], [], "o", color=GREY, ms=3, label="observed link ratios")
    ax.vlines(steps + 0.1, *np.quantile(draws, [0.05, 0.95], axis=0), color=BLUE, lw=2)
    ax.plot(
        steps + 0.1,
        draws.mean(axis=0),
        "o",
        color=BLUE,
        ms=5,
        mfc="white",
        label="posterior mean and 90% interval",
    )
    _as_factors(ax, ratios)
    return style.finish(ax, title, "Development step", "Factor")


def residuals(
    values: "pd.Series[float]", labels: Sequence[object], by: str, title: str, ax: Axes | None
) -> Axes:
    """Residuals and their means by group. The index of ``values`` is the position in ``labels``."""
    ax, means = style.start(ax), values.groupby(level=0).mean()
    ax.axhline(0, color=INK, lw=0.8)
    ax.plot(values.index, values, "o", color=BLUE, ms=4, alpha=0.55, mew=0)
    ax.plot(means.index, means, color=RED, lw=1.5, label="mean")
    style.name_ticks(ax.xaxis, labels)
    return style.finish(ax, title, by, "Standardised residual")


def fans(
    known: pd.DataFrame,
    bands: FloatArray,
    years: FloatArray,
    title: str,
    unit: str | None,
    ax: Axes | None,
) -> Axes:
    """Each origin's amounts against time, and its simulated future.

    ``bands`` has the mean and the 5%, 25%, 75% and 95% quantiles, each by origin and column.
    """
    ax = style.start(ax)
    for row, (origin, amounts) in enumerate(known.iterrows()):
        colour, seen = (
            style.COLOURS[(len(known) - 1 - row) % len(style.COLOURS)],
            np.flatnonzero(amounts.notna()),
        )
        ax.plot(years[row, seen], amounts.iloc[seen], color=colour, marker="o", ms=2.5, lw=1.3)
        when, future = years[row, seen[-1] :], bands[:, row, seen[-1] :]
        for low, high in (future[[1, 4]], future[[2, 3]]):
            ax.fill_between(when, low, high, color=colour, alpha=0.16, lw=0)
        ax.plot(when, future[0], color=colour, ls="--", lw=1.1)
        ax.annotate(
            style.text(origin, 7),
            (years[row, seen[0]], amounts.iloc[seen[0]]),
            (0, -4),
            textcoords="offset points",
            ha="right",
            va="center",
            rotation=90,
            rotation_mode="anchor",
            fontsize=8,
            color=INK,
        )
    ax.axvline(0, color=GREY, lw=0.8)
    ax.plot([], [], color=GREY, ls="--", label="mean, with 50% and 90% intervals")
    low, high = ax.get_ylim()
    ax.set_ylim(min(0, low - 0.14 * (high - low)), high)  # room for the origins' names
    ax.locator_params(axis="x", integer=True)
    style.as_amounts(ax.yaxis)
    return style.finish(
        ax, title, "Years from the valuation date", style.in_unit("Cumulative", unit)
    )


def _as_factors(ax: Axes, ratios: pd.DataFrame) -> None:
    """Use a roughly logarithmic scale in (factor - 1), so that late steps stay distinguishable."""
    from matplotlib.ticker import FixedLocator, NullLocator

    least = max(np.nan_to_num(np.abs(ratios.to_numpy() - 1)).max() / 300, 1e-4)
    ax.set_yscale(
        "function",
        functions=(lambda y: np.arcsinh((y - 1) / least), lambda z: 1 + least * np.sinh(z)),
    )
    ax.axhline(1, color=INK, lw=0.8)
    ax.autoscale(axis="y")
    growth = np.array([size * 10.0**power for power in range(-4, 5) for size in (1, 3)])
    growth = growth[growth > least]
    ax.yaxis.set_major_locator(FixedLocator([*(1 - growth[growth <= 1]), 1, *(1 + growth)]))
    ax.yaxis.set_minor_locator(NullLocator())
    ax.yaxis.set_major_formatter("{x:,.6g}")
    style.name_ticks(ax.xaxis, ratios.columns)
