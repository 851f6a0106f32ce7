"""The kinds of field: a whole option, one attribute of an option's record, or one of its keys."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

from bayesreserve.errors import InputError
from bayesreserve.ui.fields.notation import Notation


@dataclass(frozen=True)
class Field:
    """An entry for an option of ``revise``. A field in a table has a key, such as its origin."""

    label: str
    option: str
    notation: Notation
    hint: str = ""

    def value(self, current: Any, key: str | None) -> Any:
        """The value that the field shows, given the option's current value."""
        return current

    def changed(self, current: Any, key: str | None, value: Any) -> Any:
        """The option's new value after ``value`` is entered."""
        return value

    def is_enabled(self, current: Any) -> bool:
        """Whether the field can be edited, given the option's current value."""
        return True


@dataclass(frozen=True, kw_only=True)
class AttributeField(Field):
    """One attribute of a record. If ``kind`` is given, an entry creates a missing record."""

    name: str
    kind: type | None = None

    def value(self, current: Any, key: str | None) -> Any:
        """The attribute, or None if there is no record."""
        return getattr(current, self.name, None)

    def changed(self, current: Any, key: str | None, value: Any) -> Any:
        """Return the record with the attribute set to ``value``, or to its default for None."""
        if current is None and self.kind:
            current = self.kind()
        if not hasattr(current, self.name):
            raise InputError(f"Enter the {self.option.replace('_', ' ')} first.")
        default = next(x.default for x in fields(current) if x.name == self.name)
        return replace(current, **{self.name: default if value is None else value})

    def is_enabled(self, current: Any) -> bool:
        """Whether the record exists, or can be created."""
        return bool(self.kind) or hasattr(current, self.name)


def value_at(given: Any, key: str | None) -> Any:
    """The value for ``key`` in a mapping. With no key, the single value for the whole line."""
    if isinstance(given, Mapping):
        return given.get(key)
    return None if key else given


def with_value_at(given: Any, key: str | None, value: Any) -> Any:
    """The inverse of ``value_at``."""
    if value is None and value_at(given, key) is None:
        return given
    if given is not None and isinstance(given, Mapping) != (key is not None):
        other = "the figure for the whole line" if key else "the figures by origin"
        raise InputError(f"Clear {other} first. A line cannot have both kinds of figure.")
    if key is None:
        return value
    return {k: x for k, x in {**(given or {}), key: value}.items() if x is not None} or None
