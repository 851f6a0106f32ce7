"""Display of results: one layout, shown as text in a terminal and as HTML in Jupyter."""

import html
import textwrap
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesreserve.errors import listed
from bayesreserve.runtime.text import printable

_WIDTH = 100


@dataclass(frozen=True)
class Table:
    """A frame under a title. Columns without a format are amounts, and share their decimals.

    ``name`` is a short title, for a sheet of a workbook. ``unit`` is given if the amounts are not
    in the unit of the whole document.
    """

    title: str
    frame: pd.DataFrame
    formats: Mapping[str, str] = field(default_factory=dict)
    missing: str = "n/a"
    name: str = ""
    unit: str = ""

    def specs(self) -> dict[Any, str]:
        """Each column's format."""
        amounts = self.frame.drop(columns=list(self.formats), errors="ignore").to_numpy(dtype=float)
        amount = amount_format(amounts) if (amounts[np.isfinite(amounts)] % 1).any() else "z,.0f"
        return {column: self.formats.get(str(column), amount) for column in self.frame.columns}

    def formatted(self) -> pd.DataFrame:
        """The frame with each number as the text to show."""
        specs = self.specs()
        shown = pd.DataFrame(
            {key: column.map(self._writer(specs[key])) for key, column in self.frame.items()}
        )
        shown.columns.name = self.frame.index.name
        return shown.rename_axis(index=None)

    def _writer(self, spec: str) -> Callable[[Any], str]:
        return lambda value: self.missing if pd.isna(value) else format(value, spec)


def square_table(title: str, matrix: pd.DataFrame, spec: str, name: str) -> Table:
    """A matrix between lines, whose columns are numbered so that they stay narrow."""
    numbers = [str(number + 1) for number in range(len(matrix))]
    rows = [f"{number:>2} {line}" for number, line in zip(numbers, matrix.index, strict=True)]
    frame = pd.DataFrame(matrix.to_numpy(), rows, numbers)
    return Table(title, frame, dict.fromkeys(numbers, spec), "", name)


Page = Sequence[Table | str]
"""Tables and paragraphs, in reading order."""


class PlainFrame(pd.DataFrame):
    """A DataFrame that shows its numbers with thousands separators, and never with an exponent."""

    @property
    def _constructor(self) -> type["PlainFrame"]:
        return PlainFrame

    def __repr__(self) -> str:
        with _plain_format():
            return super().__repr__()

    def _repr_html_(self) -> str | None:
        with _plain_format():
            return super()._repr_html_()  # type: ignore[misc]


def plain_numbers(frame: pd.DataFrame) -> pd.DataFrame:
    """A copy of a table, to hand to a user."""
    return PlainFrame(frame.copy())


def _plain_format() -> Any:
    """A context that formats floats plainly, unless the user has set their own format."""

    def shown(value: float) -> str:
        is_whole = abs(value) >= 1000 or not round(value, 8) % 1
        decimals = 0 if is_whole else 2 if abs(value) >= 10 else 4
        return f"{value:z,.{decimals}f}"

    option = "display.float_format"
    return pd.option_context(option, pd.get_option(option) or shown)


def amount_format(amounts: ArrayLike) -> str:
    """A format that shows the largest amount to five figures or more."""
    sizes = np.abs(np.atleast_1d(amounts))
    largest = sizes[np.isfinite(sizes)].max(initial=0)
    decimals = max(0, 4 - int(np.floor(np.log10(largest)))) if largest else 0
    return f"z,.{decimals}f"


def format_beside_limit(value: float, limit: float, precision: int, kind: str = "f") -> str:
    """Format a number with enough digits to show which side of the limit it lies on."""
    texts = (f"{value:.{digits}{kind}}" for digits in range(precision, 18))
    side = np.sign(value - limit)
    return next((text for text in texts if np.sign(float(text) - limit) == side), str(value))


def as_text(page: Page) -> str:
    """The page for a terminal."""
    text = "\n\n".join(
        wrapped(part)
        if isinstance(part, str)
        else f"{wrapped(part.title)}\n{part.formatted().to_string()}"
        for part in page
    )
    return printable(text)


def wrapped(paragraph: str) -> str:
    """A paragraph broken into lines; a line that starts with a dash is an item of a list."""
    return "\n".join(
        textwrap.fill(
            line,
            _WIDTH,
            subsequent_indent="  " if line.startswith("- ") else "",
            break_on_hyphens=False,
        )
        for line in paragraph.splitlines()
    )


def as_html(page: Page) -> str:
    """The page for a notebook. Names come from users' files, so all text is escaped."""
    parts = [
        "<p>{}</p>".format(html.escape(part).replace("\n", "<br>"))
        if isinstance(part, str)
        else f"<p><b>{html.escape(part.title)}</b></p>{part.formatted().to_html(border=0)}"
        for part in page
    ]
    # The classes keep MathJax from reading a line called "US$ and C$" as a formula.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def without_repeated_total(lines: Iterable[str]) -> list[str]:
    """The lines followed by their total. The total is omitted if there is only one line."""
    names = list(lines)
    return names if len(names) > 2 else names[:1]


def remarks(heading: str, items: Sequence[str]) -> list[str]:
    """A headed list as a part of a page, or no part if there is nothing to list."""
    return ["\n".join([heading, *(f"- {item}" for item in items)])] if items else []


def warnings_and_notices(result: Any) -> list[str]:
    """A result's warnings and its notices, as parts of a page."""
    return [*remarks("Warnings", result.warnings), *remarks("Notices", result.notices)]


class Displayed:
    """A result that prints its page."""

    def _page(self) -> Page:
        raise NotImplementedError

    def __repr__(self) -> str:
        return as_text(self._page())

    def _repr_html_(self) -> str:
        return as_html(self._page())


def merged_remarks(remarks_by_line: Mapping[str, tuple[str, ...]]) -> list[str]:
    """Each remark once, under the lines that it concerns."""
    lines: dict[str, list[str]] = {}
    for name, line_remarks in remarks_by_line.items():
        for remark in line_remarks:
            lines.setdefault(remark, []).append(name)
    return [f"{listed(names, len(names))}: {remark}" for remark, names in lines.items()]
