"""Plots of tables of amounts."""

import numpy as np
import pandas as pd

from bayesreserve.display.plots import style
from bayesreserve.display.plots.style import BLUE, GREY, INK, RED, SKY, Axes
from bayesreserve.display.tables import amount_format


def bars(table: pd.DataFrame, title: str, x: str, ax: Axes | None) -> Axes:
    """Horizontal bars, grouped by row. Amounts are labelled for one column or a small table."""
    ax, width = style.start(ax, grid="x"), 0.8 / table.shape[1]
    for place, ((name, column), colour) in enumerate(zip(table.items(), (SKY, BLUE), strict=False)):
        rows = np.arange(len(table)) - 0.4 + (place + 0.5) * width
        label = style.text(name) if table.shape[1] > 1 else None
        drawn = ax.barh(rows, column.fillna(0), width, color=colour, label=label)
        if table.size <= 8 or table.shape[1] == 1:
            spec = amount_format(table)
            amounts = ["n/a" if np.isnan(value) else format(value, spec) for value in column]
            ax.bar_label(drawn, amounts, padding=3, fontsize=8, color=INK)
    ax.margins(x=0.15, y=0.02)
    return _by_row(ax, table, title, x)


def intervals(table: pd.DataFrame, title: str, x: str, ax: Axes | None) -> Axes:
    """The columns are a mean, its standard error, and one more amount to mark."""
    ax, rows = style.start(ax, grid="x"), np.arange(len(table))
    mean, error, other = (table.iloc[:, column] for column in range(3))
    ax.hlines(rows, mean - error, mean + error, color=BLUE, lw=2.5)
    ax.plot(mean, rows, "o", color=BLUE, mfc="white", ms=7, label=str(mean.name))
    ax.plot(other, rows, "D", color=RED, ms=6, label=str(other.name))
    ax.set_ylim(-0.6, len(table) + 0.1)
    _by_row(ax, table, title, x)
    ax.legend(frameon=False, fontsize=9, ncols=2, loc="lower center")
    return ax


def run_off(table: pd.DataFrame, title: str, unit: str | None, ax: Axes | None) -> Axes:
    """A line for each column, against the year."""
    ax = style.start(ax)
    for (name, column), colour, marker in zip(
        table.items(), (BLUE, RED, GREY), "oso", strict=False
    ):
        plain = colour == GREY
        ax.plot(
            range(len(column)),
            column,
            color=colour,
            marker="" if plain else marker,
            ms=4,
            ls="--" if plain else "-",
            label=str(name),
        )
    ax.axhline(0, color=INK, lw=0.8)
    style.name_ticks(ax.xaxis, range(len(table)))
    style.as_amounts(ax.yaxis)
    return style.finish(ax, title, "Years from the valuation date", style.in_unit("Amount", unit))


def waterfall(
    steps: "pd.Series[float]", title: str, x: str, ax: Axes | None, *, first_is_level: bool = True
) -> Axes:
    """A waterfall chart. The last step is a total, as is the first by default."""
    ax, ends = style.start(ax, grid="x"), steps.iloc[:-1].cumsum().to_numpy()
    starts = np.concatenate([[0], ends[:-1], [0]])
    colours = [*(RED if change > 0 else BLUE for change in steps.iloc[:-1]), GREY]
    colours[0] = GREY if first_is_level else colours[0]
    ax.barh(range(len(steps)), steps, 0.7, starts, color=colours)
    ax.vlines(ends, np.arange(len(ends)) - 0.35, np.arange(len(ends)) + 1.35, color=INK, lw=0.6)
    spec = amount_format(steps)
    for row, (start, step) in enumerate(zip(starts, steps, strict=True)):
        words = format(step, f"+{spec}" if 0 < row < len(ends) else spec)
        ax.annotate(
            words,
            (max(start, start + step), row),
            (4, 0),
            textcoords="offset points",
            va="center",
            fontsize=8,
            color=INK,
        )
    ax.use_sticky_edges = False
    ax.set_xlim(min(ends.min(), 0), max(ends.max(), 0) + 0.15 * (np.ptp([0, *ends]) or 1))
    return _by_row(ax, steps.to_frame(), title, x)


def tornado(changes: "pd.Series[float]", title: str, ax: Axes | None) -> Axes:
    """Relative changes by assumption and case, with the assumption that matters most on top."""
    from matplotlib.ticker import PercentFormatter

    ax = style.start(ax, grid="x")
    order = (
        changes.abs().groupby(level=0, sort=False).max().sort_values(ascending=False, kind="stable")
    )
    shown = changes.loc[order.index]
    colours = [RED if change > 0 else BLUE for change in shown]
    drawn = ax.barh(range(len(shown)), shown, 0.7, color=colours)
    ax.bar_label(drawn, [f"{x:+z.1%}" for x in shown], padding=3, fontsize=8, color=INK)
    ax.axvline(0, color=INK, lw=0.8)
    ax.use_sticky_edges = False
    ax.margins(x=0.3, y=0.02)
    _by_row(ax, pd.DataFrame(index=[", ".join(case) for case in shown.index]), title, "Change")
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    return ax


def _by_row(ax: Axes, table: pd.DataFrame, title: str, x: str) -> Axes:
    style.name_ticks(ax.yaxis, table.index)
    ax.tick_params(axis="y", length=0, labelsize=9 if len(table) < 16 else 8)
    ax.invert_yaxis()
    style.as_amounts(ax.xaxis)
    return style.finish(ax, title, x)
