"""The reader's questions on the command line: offered at a terminal, or printed as TOML."""

import sys
from pathlib import Path
from typing import Any

import tomli_w
import typer

from bayesreserve.reading.options import as_flags
from bayesreserve.reading.questions import all_at_once
from bayesreserve.reading.triangles import Reading, reading_of
from bayesreserve.runtime.text import printable


def with_offer(file: Path, options: dict[str, Any]) -> Reading:
    """Read a file. At a terminal, offer to accept the proposed answers to any questions."""
    reading = reading_of(file, options)
    if not (reading.is_settled or reading.fault) and _is_at_a_terminal():
        print(printable(str(all_at_once(reading.source, reading.questions, None))), file=sys.stderr)
        if not typer.confirm("Accept the proposed answers?", err=True):
            raise typer.Exit(2)
        return reading_of(file, options | {"accept": True})
    return reading


def _is_at_a_terminal() -> bool:
    return all(stream and stream.isatty() for stream in (sys.stdin, sys.stderr))


def as_toml(file: Path, reading: Reading) -> str:
    """The reading options and proposed answers as TOML, with each question as a comment."""
    comments = []
    for question in reading.questions:
        comments += [f"{question.place}: {question.text}"]
        comments += [
            f"  {'Or' if index else 'Proposed'}: {meaning} ({as_flags(answer)})."
            for index, (meaning, answer) in enumerate(question.answers.items())
        ]
    options = {name: value for name, value in reading.options.items() if name != "accept"}
    lines = printable("\n".join(comments)).splitlines()
    table = tomli_w.dumps({"triangles": {"file": file.as_posix(), **options}})
    return "".join(f"# {line}\n" for line in lines) + table
