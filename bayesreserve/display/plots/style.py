"""The one style of all plots. It is set on each axes, so a user's own settings stay as they are."""

from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesreserve.runtime.text import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
else:
    Axes = Any  # importing matplotlib waits for the first plot

__all__ = ["Axes"]

# Okabe and Ito's colours, which readers with any kind of colour blindness can tell apart.
BLUE, RED, GREEN, ORANGE, SKY, PURPLE = COLOURS = (
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#E69F00",
    "#56B4E9",
    "#CC79A7",
)
INK, GREY, PALE = "#222222", "#777777", "#E6E6E6"
MARKERS = "os^DvpX"  # one more than the colours, so that many series stay apart
SIZE = 6.4, 3.7
_MOST_LABELS = 12
_OTHER_SCRIPTS = (
    "Noto Sans CJK JP",
    "Microsoft YaHei",
    "Yu Gothic",
    "Malgun Gothic",
    "Nirmala UI",
    "Arial Unicode MS",
)


def start(ax: Axes | None, *, grid: str = "y") -> Axes:
    """Style the given axes, or new ones, with a light frame and a faint grid."""
    if ax is None:
        import matplotlib.pyplot as plt

        _, ax = plt.subplots(figsize=SIZE, layout="constrained")
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines[["left", "bottom"]].set_color(GREY)
    ax.tick_params(color=GREY, labelcolor=INK, labelsize=9)
    ax.set_axisbelow(True)
    for name, axis in (("x", ax.xaxis), ("y", ax.yaxis)):
        if name in grid:
            axis.grid(True, color=PALE, lw=0.7)
    return ax


def finish(ax: Axes, title: str, x: str = "", y: str = "", *, beside: bool = False) -> Axes:
    """Name the plot and its axes, and add a legend if anything is labelled."""
    from matplotlib.text import Text

    ax.set_title(text(title, 75), loc="left", fontsize=11, color=INK)
    ax.set_xlabel(text(x, 75), fontsize=9, color=INK)
    ax.set_ylabel(text(y, 45), fontsize=9, color=INK)
    if ax.get_legend_handles_labels()[0]:
        place: dict[str, Any] = {"loc": "center left", "bbox_to_anchor": (1, 0.5)} if beside else {}
        ax.legend(frameon=False, fontsize=9, **place)
    for label in ax.findobj(Text):
        if not label.get_text().isascii():
            label.set_fontfamily([*label.get_fontfamily(), *_other_fonts()])
    return ax


def text(words: object, most: int = 26) -> str:
    """A user's words as plain text: never as maths, and cut in the middle if they are long."""
    plain = " ".join(printable(str(words)).split())
    if len(plain) > most:
        plain = f"{plain[: most * 3 // 5]}…{plain[-(most * 2 // 5 - 1) :]}"
    # A leading underscore would hide a label from the legend.
    return ("\N{ZERO WIDTH SPACE}" if plain.startswith("_") else "") + plain.replace("$", r"\$")


def in_unit(what: str, unit: str | None) -> str:
    """The name of an axis of amounts."""
    return f"{what} ({unit or 'unit of the triangle'})"


def as_amounts(axis: Any) -> None:
    """Few ticks, with thousands separators."""
    from matplotlib.ticker import MaxNLocator

    largest = np.abs(axis.get_view_interval()).max()
    crowded = axis.axis_name == "x" and largest >= 1e6
    axis.set_major_locator(MaxNLocator(4 if crowded else 6, steps=[1, 2, 2.5, 5, 10]))
    axis.set_major_formatter(lambda value, _: f"{value:z,.12g}".replace("-", "\N{MINUS SIGN}"))


def name_ticks(axis: Any, labels: Any) -> None:
    """Labels for the places 0, 1, 2 and so on; along the bottom, only as many as fit."""
    names = [text(label, 34 if axis.axis_name == "y" else 12) for label in labels]
    room = min(_MOST_LABELS, 56 // (max(map(len, names)) + 1))
    step = -(-len(names) // room) if axis.axis_name == "x" else 1
    axis.set_ticks(range(0, len(names), step), names[::step])


@cache
def _other_fonts() -> list[str]:
    from matplotlib.font_manager import fontManager

    return [name for name in _OTHER_SCRIPTS if name in fontManager.get_font_names()]
