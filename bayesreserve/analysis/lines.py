"""The lines that a user hands in, checked and named."""

from collections.abc import Collection, Mapping
from dataclasses import replace

from bayesreserve.choices import TOTAL
from bayesreserve.errors import InputError, check_type
from bayesreserve.triangle import Triangle


def named_triangles(triangles: Triangle | Mapping[str, Triangle]) -> dict[str, Triangle]:
    """Triangles by line, each named as its key, since the name selects its random streams."""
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
    """Refuse the name that the tables keep for the sum of the lines."""
    if TOTAL in names:
        raise InputError(f'A line is called "{TOTAL}", as the sum of the lines is. Rename it.')
