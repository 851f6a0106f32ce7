"""The one error that bad input raises, and the checks that options share."""

import math
from collections.abc import Collection, Iterable, Mapping
from dataclasses import MISSING, Field, fields
from difflib import get_close_matches
from numbers import Integral, Real
from typing import Any, TypeVar

_Options = TypeVar("_Options")
_TYPE_NAMES: dict[type, str] = {
    dict: "a table",
    Mapping: "a table",
    str: "text",
    bool: "true or false",
    int: "a number",
    float: "a number",
    type(None): "None",
}


class InputError(ValueError):
    """The error raised when data or an option cannot be used.

    The message gives the place, the cause and the way out. It is a kind of ``ValueError``.

    Attributes
    ----------
    questions
        What ``read_triangles`` asks about a file that can be read in several ways; otherwise
        empty. Each has a ``place``, a ``text``, a few ``cells`` of the table, ``answers`` (the
        options for each reading, by its meaning) and the ``proposal`` that ``accept=True`` takes.

    Examples
    --------
    >>> import bayesreserve as br
    >>> try:
    ...     br.load_sample("motr")
    ... except br.InputError as error:
    ...     print(error)
    sample: "motr" is not known. Did you mean "motor"?
    """

    questions: tuple[Any, ...] = ()


def suggestion(word: object, choices: Collection[str]) -> str:
    """A sentence that offers the nearest of the choices, or else all of them."""
    by_case = {choice.lower(): choice for choice in choices}
    nearest = get_close_matches(str(word).lower(), by_case, n=1)
    if nearest:
        return f'Did you mean "{by_case[nearest[0]]}"?'
    return f"Choose from: {listed(choices, 30)}." if choices else "There are none."


def check_choice(option: str, value: object, choices: Collection[str]) -> None:
    """Refuse a value that is not one of the named choices."""
    if not isinstance(value, str) or value not in choices:
        raise InputError(f'{option}: "{value}" is not known. {suggestion(value, choices)}')


def check_between(option: str, value: object, low: float, high: float, hint: str = "") -> None:
    """Refuse anything but a number strictly between two bounds."""
    if isinstance(value, bool) or not isinstance(value, Real) or not low < float(value) < high:
        bounds = f"above {low:g}" if high == math.inf else f"between {low:g} and {high:g}"
        wanted = "a finite number" if -low == high == math.inf else f"a number {bounds}"
        raise InputError(f"{option}: {value!r} is not {wanted}. {hint}".rstrip())


def check_not_negative(option: str, value: object) -> None:
    """Refuse anything but a finite number of zero or more."""
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= float(value) < math.inf:
        raise InputError(f"{option}: {value!r} is not a number of zero or more.")


def check_weight(option: str, value: object) -> None:
    """Refuse anything but a number above zero and up to one."""
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) <= 1:
        raise InputError(f"{option}: {value!r} is not above 0 and up to 1. Write 50% as 0.5.")


def check_share(option: str, value: object, *, below_one: bool = False) -> None:
    """Refuse anything but a number from zero to one."""
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    if not (is_number and 0 <= float(value) <= 1) or (below_one and value == 1):  # type: ignore[arg-type]
        bounds = "from 0 to below 1" if below_one else "from 0 to 1"
        raise InputError(f"{option}: {value!r} is not a number {bounds}. Write 4% as 0.04.")


def as_tuple(option: str, values: object) -> tuple[Any, ...]:
    """A list, array or series as a tuple of Python's own values."""
    plain = values.tolist() if hasattr(values, "tolist") else values
    if isinstance(plain, str | Mapping) or not isinstance(plain, Iterable):
        raise InputError(f"{option}: expected a list, not {values!r}. Put it in square brackets.")
    return tuple(plain)


def check_count(option: str, value: object, least: int, most: int) -> None:
    """Refuse anything but a whole number from ``least`` to ``most``."""
    if (
        isinstance(value, bool)
        or not isinstance(value, Integral)
        or not least <= int(value) <= most
    ):
        raise InputError(f"{option}: {value!r} is not a whole number from {least:,} to {most:,}.")


def check_type(option: str, value: object, kind: type, hint: str) -> None:
    """Refuse an object of the wrong kind, saying how to make the right one."""
    if not isinstance(value, kind):
        raise InputError(
            f"{option}: expected {_type_name(kind)}, not {_type_name(type(value))}. {hint}"
        )


def _type_name(kind: type) -> str:
    article = "an" if kind.__name__[0] in "AEIOUaeiou" else "a"
    return _TYPE_NAMES.get(kind, f"{article} {kind.__name__}")


def check_keys(place: str, given: Collection[str], known: Collection[str]) -> None:
    """Refuse a mistyped key, offering the nearest right one."""
    for key in given:
        if key not in known:
            raise InputError(f'{place}: there is no option "{key}". {suggestion(key, known)}')


def public_fields(options: Any) -> list[Field[Any]]:
    """Those of a dataclass that a user may give."""
    return [option for option in fields(options) if not option.name.startswith("_")]


def options_from_table(kind: type[_Options], given: Mapping[str, Any], place: str) -> _Options:
    """A dataclass of options from a table of them. It checks the values itself."""
    options = public_fields(kind)
    check_keys(place, given, [option.name for option in options])
    for option in options:
        if option.name not in given and option.default is option.default_factory is MISSING:
            raise InputError(f'{place}: the option "{option.name}" is missing.')
    return kind(**given)


def listed(items: Collection[object], most: int = 6) -> str:
    """The first few items, for a message."""
    names = [str(item) for item in items]
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest
