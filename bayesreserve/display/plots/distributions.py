"""Plots of simulated distributions."""

from collections.abc import Mapping
from itertools import cycle
from typing import Any

import numpy as np

from bayesreserve.display.plots import style
from bayesreserve.display.plots.style import BLUE, GREEN, GREY, INK, RED, SKY, Axes
from bayesreserve.display.tables import amount_format
from bayesreserve.runtime.arrays import FloatArray

_MARKS = ((INK, "-"), (GREEN, "--"), (RED, "-."), (GREY, ":"))


def reserve(
    values: FloatArray, classical: float, title: str, unit: str | None, ax: Axes | None
) -> Axes:
    """A histogram of the reserve. The chain ladder reserve is marked, unless it is NaN."""
    marks = {
        "mean": values.mean(),
        "75%": np.quantile(values, 0.75),
        "99.5%": np.quantile(values, 0.995),
    }
    marks |= {"chain ladder": classical} if np.isfinite(classical) else {}
    return _histogram(values, marks, title, style.in_unit("Undiscounted", unit), ax)


def one_year(
    values: FloatArray,
    capital: Mapping[str, float],
    name: str,
    on: str,
    unit: str | None,
    ax: Axes | None,
) -> Axes:
    """A histogram of the one-year loss, with the capital marked. ``on`` names the reserve."""
    marks = {"median": np.median(values), "75%": np.quantile(values, 0.75), **capital}
    x = style.in_unit(f"Loss on the {on}", unit)
    return _histogram(values, marks, f"{name}: next year's loss", x, ax)


def _histogram(
    values: FloatArray, marks: Mapping[str, Any], title: str, x: str, ax: Axes | None
) -> Axes:
    """A histogram with a line at each mark. The axis omits about 0.1% of scenarios at each end."""
    ax = style.start(ax, grid="")
    low, high = np.quantile(values, [0.0005, 0.999])
    low, high = min(low, *marks.values()), max(high, *marks.values())
    pad = 0.03 * (high - low) or 0.5 * abs(low) or 1
    counts, edges = np.histogram(
        values, 70 if len(values) > 10_000 else 30, (low - pad, high + pad)
    )
    ax.stairs(counts / len(values), edges, fill=True, color=SKY, alpha=0.8)
    ax.set_ylim(0, 1.4 * counts.max() / len(values))  # room for the legend
    spec = amount_format(list(marks.values()))
    for (name, value), (colour, dashes) in zip(marks.items(), _MARKS, strict=False):
        ax.axvline(value, 0, 0.72, color=colour, ls=dashes, lw=1.3, label=f"{name}: {value:{spec}}")
    ax.yaxis.set_major_formatter(lambda share, _: f"{100 * share:.3g}%")
    style.as_amounts(ax.xaxis)
    style.finish(ax, title, x, "Share of scenarios")
    ax.legend(fontsize=9, loc="upper right", frameon=False)
    return ax


def cash_flows(bands: FloatArray, title: str, unit: str | None, ax: Axes | None) -> Axes:
    """The mean and the 5%, 25%, 75% and 95% quantiles, each by year."""
    ax, years = style.start(ax), np.arange(bands.shape[1])
    ax.bar(years, bands[0], 0.7, color=SKY, label="mean")
    ax.vlines(years, bands[1], bands[4], color=INK, lw=1.2, label="90% interval")
    style.name_ticks(ax.xaxis, years + 1)
    style.as_amounts(ax.yaxis)
    return style.finish(ax, title, "Future year", style.in_unit("Undiscounted", unit))


def tau(draws: FloatArray, interval: tuple[float, float], title: str, ax: Axes | None) -> Axes:
    """The posterior, with its interval."""
    ax = style.start(ax, grid="")
    ax.stairs(*np.histogram(draws, 40, density=True), fill=True, color=SKY, alpha=0.8)
    ax.axvline(draws.mean(), color=INK, lw=1.3, label=f"mean: {draws.mean():z.2f}")
    label = f"90% interval: {interval[0]:z.2f} to {interval[1]:z.2f}"
    ax.plot(
        interval,
        [0, 0],
        color=RED,
        lw=4,
        clip_on=False,
        solid_capstyle="butt",
        zorder=3,
        label=label,
    )
    ax.axvline(0, color=GREY, lw=0.8, ls=":")
    ax.set_ylim(0, 1.25 * ax.get_ylim()[1])
    return style.finish(ax, title, "Kendall's τ", "Posterior density")


def percentiles(
    by_target: Mapping[str, FloatArray], limit: float, title: str, ax: Axes | None
) -> Axes:
    """A p-p plot, with the band that contains a calibrated model's points 95% of the time."""
    ax = style.start(ax, grid="xy")
    ends = np.array([0.0, 100])
    ax.fill_between(
        ends, ends - limit, ends + limit, color=BLUE, alpha=0.07, lw=0, label="5% limit of KS"
    )
    ax.plot(ends, ends, color=GREY, lw=0.9)
    for (name, observed), colour, marker in zip(
        by_target.items(), cycle(style.COLOURS), cycle(style.MARKERS)
    ):
        expected = 100 * (np.arange(len(observed)) + 0.5) / len(observed)
        size = 5 if len(observed) < 40 else 2.5
        ax.plot(
            expected,
            np.sort(observed),
            marker,
            color=colour,
            ms=size,
            clip_on=False,
            label=style.text(name),
        )
    ax.set(xlim=(0, 100), ylim=(0, 100))
    return style.finish(ax, title, "Expected percentile", "Percentile of the outcome", beside=True)
