"""A report's contents, from which the page and the workbook are both made."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from bayesreserve.display.plots.style import Axes
from bayesreserve.display.tables import Table

PAGE_SIGNATURE = b'<!DOCTYPE html>\n<html lang="en-GB" data-by="bayesreserve">'
WORKBOOK_SIGNATURE = b"PK\x03\x04"
_CURVE_POINTS = (1, 2, 5, 10, 20, 30, 50)  # in years


@dataclass(frozen=True)
class Picture:
    """A plot that is yet to be drawn. ``rows`` is the number of bars to make room for."""

    draw: Callable[[Axes], Axes]
    rows: int = 0
    wide: bool = False


@dataclass(frozen=True)
class Headline:
    """One figure in large type."""

    label: str
    value: str
    note: str = ""


@dataclass(frozen=True)
class Points:
    """A list under a heading; ``caution`` makes it stand out."""

    heading: str
    items: Sequence[str]
    caution: bool = False


Part = Table | Picture | Headline | Points | str


@dataclass(frozen=True)
class Section:
    """Parts under a title. If ``within`` is true, this is a subsection of the previous section.

    A ``detail`` section is always in the workbook, but is in the HTML report only on request.
    """

    title: str
    parts: Sequence[Part]
    within: bool = False
    detail: bool = False


@dataclass(frozen=True)
class Document:
    """The contents of a report and of its workbook.

    ``workings`` are long tables that only the workbook includes. The workbook begins with any
    ``leading`` tables, grouped under their headings.
    """

    title: str
    subtitle: str
    sections: Sequence[Section]
    workings: Sequence[Table] = ()
    unit: str | None = None
    leading: Mapping[str, Sequence[Table]] = field(default_factory=dict)


def study(
    title: str, subtitle: str, parts: Sequence[Part], result: Any, workings: Sequence[Table] = ()
) -> Document:
    """The report of a result that has ``warnings``, ``notices`` and ``settings``."""
    sections = [
        Section("Results", [*parts, caution(result.warnings)]),
        Section(
            "Assumptions", [Points("What was assumed or omitted", result.notices or ["Nothing."])]
        ),
        audit_trail(result.settings),
    ]
    return Document(title, subtitle, sections, workings)


def caution(warnings: Sequence[str]) -> Points:
    """The warnings, or a statement that there are none."""
    calm = ["None of the built-in checks has failed. The checks cannot verify the input data."]
    return Points("Reasons for caution", warnings or calm, caution=bool(warnings))


def audit_trail(settings: Mapping[str, Any]) -> Section:
    """Every setting that has a value, by its key in the JSON file."""
    frame = pd.Series(dict(_flattened(settings)), name="value").rename_axis("setting").to_frame()
    title = "Every option in force; options that are not listed have no value"
    return Section("Audit trail", [Table(title, frame, {"value": "s"}, name="Audit trail")])


def _with_short_curve(settings: Mapping[str, Any]) -> Mapping[str, Any]:
    """A long curve is shown by a few of its points. The JSON file has them all."""
    maturities, rates = settings.get("maturities"), settings.get("rates")
    if not (isinstance(maturities, list) and rates and len(maturities) > len(_CURVE_POINTS)):
        return settings
    shown = sorted({int(np.abs(np.subtract(maturities, x)).argmin()) for x in _CURVE_POINTS})
    return {
        **settings,
        "maturities": f"{len(maturities)}, from {maturities[0]:g} to {maturities[-1]:g} years",
        "rates": "; ".join(f"{rates[at]:.3%} at year {maturities[at]:g}" for at in shown),
    }


def _flattened(value: Any, key: str = "") -> Iterator[tuple[str, str]]:
    """Rows of a dotted key and its text. The records in a list are numbered from 1."""
    if isinstance(value, Mapping):
        value = _with_short_curve(value)
        shared = value.get("model") and "models" in value  # each line's would only repeat it
        for name, setting in value.items():
            if not (shared and name == "models"):
                is_reasons = name == "reasons" and isinstance(setting, list)
                shown = _by_option(setting) if is_reasons else setting
                yield from _flattened(shown, f"{key}.{name}" if key else str(name))
    elif _has_records(value):
        for number, item in enumerate(value, start=1):
            yield from _flattened(item, f"{key}.{number}")
    elif isinstance(value, list | tuple):
        if value:
            yield key, ", ".join(map(_as_text, value))
    elif value is not None:
        yield key, _as_text(value)


def _by_option(reasons: Sequence[Mapping[str, Any]]) -> dict[str, str]:
    """The text of each reason under its line, if it has one, and its option."""
    texts: dict[str, list[str]] = {}
    for reason in reasons:
        key = ".".join(filter(None, [reason["line"], reason["option"]]))
        texts.setdefault(key, []).append(reason["text"])
    return {key: "; ".join(own) for key, own in texts.items()}


def _has_records(value: Any) -> bool:
    """Whether this is a list with a mapping in it, at any depth."""
    is_list = isinstance(value, list | tuple)
    return is_list and any(isinstance(item, Mapping) or _has_records(item) for item in value)


def _as_text(value: Any) -> str:
    if isinstance(value, list | tuple):
        return f"({', '.join(map(_as_text, value))})"
    if value is None:
        return "n/a"
    return str(value).lower() if isinstance(value, bool) else str(value)
