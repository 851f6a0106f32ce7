"""Priors against posteriors."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bayesreserve.display.plots import style
from bayesreserve.display.plots.style import BLUE, GREY, INK, Axes
from bayesreserve.runtime.arrays import FloatArray

_BINS = 200
_HEIGHT = 0.8  # of a row's peak, in rows
_INCHES = 0.46  # of a row


class PriorRow(NamedTuple):
    """A parameter's draws from its prior and from its posterior."""

    name: str
    meaning: str
    prior: FloatArray
    posterior: FloatArray


def priors(rows: Sequence[PriorRow], title: str, ax: Axes | None) -> Axes:
    """Each row has its own scale, whose ends are written beside it."""
    if ax is None:
        import matplotlib.pyplot as plt

        _, ax = plt.subplots(figsize=(9, 1.1 + _INCHES * len(rows)), layout="constrained")
    ax, across = style.start(ax, grid=""), np.linspace(0, 1, _BINS)
    for place, row in enumerate(rows):
        ends = np.array([np.quantile(x, [0.002, 0.998]) for x in (row.prior, row.posterior)])
        low, high, floor = ends.min(), ends.max(), place + _HEIGHT / 2
        for name, draws, colour in (("prior", row.prior, GREY), ("posterior", row.posterior, BLUE)):
            top = floor - _HEIGHT * _density(draws, low, high)
            label = None if place else name
            ax.fill_between(across, floor, top, color=colour, alpha=0.4, lw=0, label=label)
            ax.plot(across, top, color=colour, lw=0.8)
        decimals = max(2 - int(np.floor(np.log10(high - low or 1))), 0)
        for x, end, side in ((-0.015, low, "right"), (1.015, high, "left")):
            figure = f"{end:z,.{decimals}f}".replace("-", "\N{MINUS SIGN}")
            ax.text(x, floor, figure, ha=side, va="baseline", fontsize=8, color=INK)
    names = [f"{style.text(row.name, 40)}\n{style.text(row.meaning, 70)}".strip() for row in rows]
    ax.set_yticks(range(len(rows)), names)
    ax.set(xticks=[], xlim=(-0.16, 1.16), ylim=(len(rows) - 0.4, -0.6))
    ax.spines[["left", "bottom"]].set_visible(False)
    ax.tick_params(left=False, labelsize=8)
    return style.finish(ax, title, "Each parameter in its own units", beside=True)


def _density(draws: FloatArray, low: float, high: float) -> FloatArray:
    """A smoothed histogram, with a peak of 1."""
    from scipy.ndimage import gaussian_filter1d

    counts, edges = np.histogram(draws, _BINS, (low, high))
    width = draws.std() * len(draws) ** -0.2 / (edges[1] - edges[0])  # Scott's rule, in bins
    smoothed = gaussian_filter1d(counts.astype(float), float(np.clip(width, 0.5, _BINS)))
    return smoothed / smoothed.max()
