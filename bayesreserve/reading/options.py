"""The options that override the reader's detection, shared by Python, the command line and TOML."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any, Literal, Self, get_args, get_origin

from bayesreserve.choices import Grain, Measure
from bayesreserve.errors import InputError, check_choice, check_keys

Basis = Literal["gross", "net", "ceded"]
Layout = Literal["long", "wide", "transposed", "transactions"]
Development = Literal["lag0", "lag1", "months", "calendar"]
_PAIRS = {
    "rename": ("line one new name", "OLD", "NEW"),
    "tables": ("table one title", "PLACE", "TITLE"),
}
SWITCHES = {
    "accept": ("--accept",),
    "cumulative": ("--cumulative", "--incremental"),
    "day_first": ("--day-first", "--month-first"),
    "empty_is_zero": ("--empty-is-zero", "--empty-is-unknown"),
}


def _option(description: str) -> Any:
    return field(default=None, metadata={"help": description})


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """The reader's options. Where an option is None, the reader detects its value."""

    accept: bool | None = _option("Accept the reader's proposed answer to every question.")
    cumulative: bool | None = _option("State whether the amounts are cumulative or incremental.")
    measure: Measure | None = _option(
        "Choose the measure to model. Amounts without a heading are read as this measure."
    )
    lines: list[str] | None = _option("Keep only this line. Repeat the flag for more.")
    sheets: list[str] | None = _option("Read only this sheet. Repeat the flag for more.")
    cells: str | None = _option("Read only this range of each sheet, such as B3:L14.")
    tables: list[str] | None = _option(
        'Override the type of a table that `show` lists, as in "Data!B3=paid" or "Data!B3=unused". '
        "Repeat the flag for more."
    )
    basis: Basis | None = _option(
        "Choose the amounts to read, if the file has more than one of gross, net and ceded."
    )
    layout: Layout | None = _option("Give the layout of the table.")
    origin: str | None = _option("Give the heading of the origin column.")
    development: str | None = _option("Give the heading of the development or date column.")
    line: list[str] | None = _option(
        "Give the heading of a column that names the line. Repeat the flag for more."
    )
    paid: list[str] | None = _option(
        "Give the heading of the paid column. Repeat the flag to read each column as a line."
    )
    incurred: list[str] | None = _option(
        "Give the heading of the incurred column. Repeat the flag to read each column as a line."
    )
    premium: str | None = _option("Give the heading of the premium column.")
    exposure: str | None = _option("Give the heading of the exposure column.")
    counts: str | None = _option("Give the heading of the column of claim counts.")
    origin_period: Grain | None = _option("Give the length of the file's origin periods.")
    development_period: Grain | None = _option("Give the length of the file's development periods.")
    development_as: Development | None = _option(
        "State whether the development labels are lags from 0, lags from 1, ages in months or "
        "calendar periods."
    )
    year_end: str | None = _option("Name the month in which fiscal years end, such as June or 6.")
    last_diagonal: str | None = _option(
        "Give the date of the last diagonal, if it covers only part of a period."
    )
    empty_is_zero: bool | None = _option(
        "State whether an empty past increment is zero or unknown."
    )
    day_first: bool | None = _option("State whether 03/04/2024 is in April or in March.")
    decimal: Literal[".", ","] | None = _option("Give the decimal mark.")
    separator: str | None = _option(
        'Give the character between the fields of a text file, or "tab" or "space".'
    )
    encoding: str | None = _option("Name the encoding of a text file, such as cp1250.")
    grain: Grain | None = _option("Aggregate origin and development periods to this length.")
    development_grain: Grain | None = _option("Aggregate development periods to this length.")
    rename: list[str] | None = _option('Rename a line, as in "OLD=NEW". Repeat the flag for more.')
    unit: str | None = _option(
        'Name the unit of the amounts, such as "EUR thousands". Nothing is converted.'
    )
    valuation: str | None = _option("Discard the data after this date, such as 2023-12-31.")

    @property
    def new_names(self) -> dict[str, str]:
        """The new names from ``rename``, keyed by the name in the source."""
        return name_pairs(self.rename)

    @property
    def titles(self) -> dict[str, str]:
        """The titles from ``tables``, keyed by the table's place."""
        return name_pairs(self.tables, "tables")

    @classmethod
    def checked(cls, given: dict[str, Any]) -> Self:
        """Build the options from a user's keywords, checking each name and type."""
        kinds = {option.name: get_args(option.type)[0] for option in fields(cls)}
        check_keys("reading", given, kinds)
        return cls(**{k: _checked(k, v, kinds[k]) for k, v in given.items() if v is not None})


def as_flags(options: Mapping[str, Any]) -> str:
    """Options as they are written on the command line."""
    flags = []
    for name, value in options.items():
        if name in SWITCHES:
            flags.append(SWITCHES[name][not value])
            continue
        items = map("=".join, value.items()) if isinstance(value, Mapping) else value
        for item in [value] if isinstance(value, str) else items:
            is_word = item.isalpha() and item.islower()
            flags.append(f"--{name.replace('_', '-')} " + (item if is_word else f'"{item}"'))
    return " ".join(flags)


def name_pairs(given: Any, option: str = "rename") -> dict[str, str]:
    """Parse a mapping, or strings such as "OLD=NEW", into a dictionary."""
    items = [given] if isinstance(given, str) else given or ()
    pairs = items.items() if isinstance(items, Mapping) else (_pair(i, option) for i in items)
    names = {str(old): str(new).strip() for old, new in pairs}
    if not all(names.values()) or len(names) < len(items):
        raise InputError(f"{option}: give each {_PAIRS[option][0]}, which is not empty.")
    return names


def _pair(item: object, option: str) -> list[str]:
    if not isinstance(item, str) or "=" not in item:
        _, key, value = _PAIRS[option]
        raise InputError(
            f'{option}: write "{key}={value}", or {{"{key}": "{value}"}} in Python; not {item!r}.'
        )
    return [name.strip() for name in item.rsplit("=", 1)]


def _checked(name: str, value: Any, kind: Any) -> Any:
    if name in _PAIRS:
        return name_pairs(value if isinstance(value, Mapping | list | tuple) else [value], name)
    if get_origin(kind) is Literal:
        check_choice(name, value, get_args(kind))
        return value
    if get_origin(kind) is list:
        items = value if isinstance(value, list | tuple) else [value]
        return [_checked(name, item, str) for item in items] or None
    if kind is bool and isinstance(value, bool):
        return value
    if kind is str and isinstance(value, str | int | dt.date) and not isinstance(value, bool):
        return str(value)
    raise InputError(f"{name}: {value!r} is not {'true or false' if kind is bool else 'text'}.")
