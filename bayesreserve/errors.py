"""The exception raised for invalid input, and shared checks of options."""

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
    """Raised when data or an option cannot be used.

    The message states where the problem is, what caused it and how to fix it. This is a subclass
    of ``ValueError``.

    Attributes
    ----------
    questions
        The questions that ``read_triangles`` asks about an ambiguous file. For other errors this
        is empty. Each question has a ``place``, a ``text`` and a few ``cells`` of the table. Its
        ``answers`` map each possible interpretation to the reading options that select it. Its
        ``proposal`` is the answer that ``accept=True`` uses.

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
    """A sentence that suggests the closest choice, or lists the choices if none is close."""
    by_case = {choice.lower(): choice for choice in choices}
    nearest = get_close_matches(str(word).lower(), by_case, n=1)
    if nearest:
        return f'Did you mean "{by_case[nearest[0]]}"?'
    return f"Choose from: {listed(choices, 30)}." if choices else "There is nothing to choose from."


def check_choice(option: str, value: object, choices: Collection[str]) -> None:
    """Require one of the named choices."""
    if not isinstance(value, str) or value not in choices:
        raise InputError(f'{option}: "{value}" is not known. {suggestion(value, choices)}')


def check_between(option: str, value: object, low: float, high: float, hint: str = "") -> None:
    """Require a number strictly between two bounds."""
    if isinstance(value, bool) or not isinstance(value, Real) or not low < float(value) < high:
        bounds = f"above {low:g}" if high == math.inf else f"between {low:g} and {high:g}"
        wanted = "a finite number" if -low == high == math.inf else f"a number {bounds}"
        raise InputError(f"{option}: {value!r} is not {wanted}. {hint}".rstrip())


def check_not_negative(option: str, value: object) -> None:
    """Require a finite number of zero or more."""
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= float(value) < math.inf:
        raise InputError(f"{option}: {value!r} is not a number of zero or more.")


def check_weight(option: str, value: object) -> None:
    """Require a number above 0 and at most 1."""
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) <= 1:
        raise InputError(f"{option}: {value!r} is not above 0 and at most 1. Write 50% as 0.5.")


def check_share(option: str, value: object, *, below_one: bool = False) -> None:
    """Require a number from 0 to 1 inclusive. ``below_one`` excludes 1."""
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    if not (is_number and 0 <= float(value) <= 1) or (below_one and value == 1):  # type: ignore[arg-type]
        bounds = "from 0 to below 1" if below_one else "from 0 to 1"
        raise InputError(f"{option}: {value!r} is not a number {bounds}. Write 4% as 0.04.")


def as_tuple(option: str, values: object) -> tuple[Any, ...]:
    """Convert a list, array or series to a tuple of plain Python values."""
    plain = values.tolist() if hasattr(values, "tolist") else values
    if isinstance(plain, str | Mapping) or not isinstance(plain, Iterable):
        raise InputError(f"{option}: expected a list, not {values!r}. Put it in square brackets.")
    return tuple(plain)


def check_count(option: str, value: object, least: int, most: int) -> None:
    """Require a whole number from ``least`` to ``most``."""
    if (
        isinstance(value, bool)
        or not isinstance(value, Integral)
        or not least <= int(value) <= most
    ):
        raise InputError(f"{option}: {value!r} is not a whole number from {least:,} to {most:,}.")


def check_type(option: str, value: object, kind: type, hint: str) -> None:
    """Require an instance of ``kind``. ``hint`` tells the user how to create one."""
    if not isinstance(value, kind):
        raise InputError(
            f"{option}: expected {_type_name(kind)}, not {_type_name(type(value))}. {hint}"
        )


def _type_name(kind: type) -> str:
    article = "an" if kind.__name__[0] in "AEIOUaeiou" else "a"
    return _TYPE_NAMES.get(kind, f"{article} {kind.__name__}")


def check_keys(place: str, given: Collection[str], known: Collection[str]) -> None:
    """Reject an unknown key, and suggest the closest known one."""
    for key in given:
        if key not in known:
            raise InputError(f'{place}: there is no option "{key}". {suggestion(key, known)}')


def public_fields(options: Any) -> list[Field[Any]]:
    """The fields of a dataclass that a user may set."""
    return [option for option in fields(options) if not option.name.startswith("_")]


def options_from_table(kind: type[_Options], given: Mapping[str, Any], place: str) -> _Options:
    """Build a dataclass of options from a mapping. The dataclass validates the values."""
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
