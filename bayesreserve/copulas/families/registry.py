"""From the names in ``choices.FAMILY_CLASSES`` to families."""

from pkgutil import resolve_name

from bayesreserve.choices import FAMILY_CLASSES
from bayesreserve.copulas.families.base import Family
from bayesreserve.copulas.families.elliptical import Student

FAMILIES: dict[str, Family] = {name: resolve_name(path)() for name, path in FAMILY_CLASSES.items()}


def family_of(name: str, degrees: float | None = None) -> Family:
    """A family by name; the Student with these degrees of freedom."""
    return Student(degrees) if name == "student" and degrees else FAMILIES[name]
