"""What a reader has to be told, as records. The public ``warnings`` and ``notices`` give texts."""

from collections.abc import Iterable
from typing import Literal, NamedTuple

from bayesreserve.errors import listed

Severity = Literal["warning", "notice"]


class Notice(NamedTuple):
    """A reason to doubt the figures, or an assumption.

    Attributes
    ----------
    code
        The check or the option that gave it.
    line
        The line that it concerns, or None if it concerns the whole analysis.
    """

    code: str
    severity: Severity
    line: str | None
    text: str


def as_warnings(code: str, line: str | None, texts: Iterable[str]) -> list[Notice]:
    """The sentences of a check, as reasons to doubt the figures."""
    return [Notice(code, "warning", line, text) for text in texts]


def as_notices(code: str, line: str | None, texts: Iterable[str]) -> list[Notice]:
    """The sentences of a check, as assumptions."""
    return [Notice(code, "notice", line, text) for text in texts]


def texts_of(notices: Iterable[Notice], severity: Severity) -> tuple[str, ...]:
    """Those of one severity, each once."""
    return tuple({notice.text: None for notice in notices if notice.severity == severity})


def under_their_lines(notices: Iterable[Notice], severity: Severity) -> tuple[str, ...]:
    """The same, each after the names of the lines that it concerns."""
    lines: dict[str, dict[str, None]] = {}
    for notice in notices:
        if notice.severity == severity:
            lines.setdefault(notice.text, {}).update({notice.line: None} if notice.line else {})
    return tuple(
        f"{listed(names, len(names))}: {text}" if names else text for text, names in lines.items()
    )
