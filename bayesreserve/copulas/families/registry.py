"""From the names in ``choices.FAMILY_CLASSES`` to families."""

from functools import lru_cache
from pkgutil import resolve_name

from bayesreserve.choices import FAMILY_CLASSES
from bayesreserve.copulas.families.base import Family
from bayesreserve.copulas.families.elliptical import Student

FAMILIES: dict[str, Family] = {name: resolve_name(path)() for name, path in FAMILY_CLASSES.items()}


def family_of(name: str, degrees: float | None = None) -> Family:
    """A family by name; the Student with these degrees of freedom."""
    return _student(degrees) if name == "student" and degrees else FAMILIES[name]


_student = lru_cache(Student)  # other caches are keyed on the family object, so reuse it
