"""Checking and naming the lines that a user passes in."""

import os
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from bayesreserve.choices import TOTAL
from bayesreserve.errors import InputError, check_choice, check_type
from bayesreserve.reading.booked import read_booked
from bayesreserve.runoff.booking import checked_booked
from bayesreserve.triangle import Triangle


def named_triangles(triangles: Triangle | Mapping[str, Triangle]) -> dict[str, Triangle]:
    """Triangles by line, each renamed to its key, because the name selects its random streams."""
    if isinstance(triangles, Triangle):
        return {triangles.name: triangles}
    hint = "Read them with br.read_triangles(source)."
    check_type("triangles", triangles, Mapping, hint)
    if not triangles:
        raise InputError(f"triangles: there are none. {hint}")
    for name, triangle in triangles.items():
        check_type(f'triangles["{name}"]', triangle, Triangle, hint)
    check_distinct([str(name) for name in triangles])
    return {str(name): replace(triangle, name=str(name)) for name, triangle in triangles.items()}


def check_distinct(names: Collection[str]) -> None:
    """Refuse names that a table of lines could not tell apart."""
    if len(set(names)) < len(names):
        raise InputError(f"Two lines have the same name: {', '.join(names)}. Rename one.")


def check_not_total(names: Collection[str]) -> None:
    """Refuse a line that has the name reserved for the sum of the lines."""
    if TOTAL in names:
        raise InputError(
            f'A line is called "{TOTAL}", which is the name reserved for the sum of the lines. '
            "Rename it."
        )


def booked_by_line(booked: Any, lines: Mapping[str, Triangle]) -> dict[str, Any]:
    """Booked amounts by line, from a mapping, file or DataFrame. A single line needs no name."""
    if booked is None:
        return {}
    if isinstance(booked, str | os.PathLike | pd.DataFrame):
        booked = read_booked(booked, lines)
    (first, *others), is_mapping = lines, hasattr(booked, "items")
    origins = {str(origin) for origin in lines[first].origins} - {first}
    if not others and (not is_mapping or {str(key) for key, _ in booked.items()} & origins):
        booked = {first: booked}
    elif not is_mapping:
        raise InputError(f'booked: name the line of each amount, as in {{"{first}": {booked!r}}}.')
    by_line = {str(line): amounts for line, amounts in booked.items()}
    for line in by_line:
        check_choice("booked, line", line, lines)
    return {line: checked_booked(amounts, lines[line]) for line, amounts in by_line.items()}
