"""Warnings and notices as records. The public ``warnings`` and ``notices`` return their texts."""

from collections.abc import Iterable
from typing import Literal, NamedTuple

from bayesreserve.errors import listed

Severity = Literal["warning", "notice"]


class Notice(NamedTuple):
    """A warning (a reason to doubt the figures) or a notice (an assumption or omission).

    Attributes
    ----------
    code
        The check or the option that produced it.
    line
        The line that it concerns, or None if it concerns the whole analysis.
    """

    code: str
    severity: Severity
    line: str | None
    text: str


def as_warnings(code: str, line: str | None, texts: Iterable[str]) -> list[Notice]:
    """Wrap each text as a warning."""
    return [Notice(code, "warning", line, text) for text in texts]


def as_notices(code: str, line: str | None, texts: Iterable[str]) -> list[Notice]:
    """Wrap each text as a notice."""
    return [Notice(code, "notice", line, text) for text in texts]


def texts_of(notices: Iterable[Notice], severity: Severity) -> tuple[str, ...]:
    """The distinct texts of one severity, in order."""
    return tuple({notice.text: None for notice in notices if notice.severity == severity})


def under_their_lines(notices: Iterable[Notice], severity: Severity) -> tuple[str, ...]:
    """Like ``texts_of``, with each text prefixed by the names of the lines that it concerns."""
    lines: dict[str, dict[str, None]] = {}
    for notice in notices:
        if notice.severity == severity:
            lines.setdefault(notice.text, {}).update({notice.line: None} if notice.line else {})
    return tuple(
        f"{listed(names, len(names))}: {text}" if names else text for text, names in lines.items()
    )
