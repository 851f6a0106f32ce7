"""Values as a user types them, and as a field shows them. Empty text stands for None."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from bayesreserve.errors import InputError, check_choice

_NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d{1,3})?")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}(?:[, ']\d{3})+(?:\.\d*)?")


@dataclass(frozen=True)
class Notation:
    """How a field's text is parsed and formatted. ``choices`` has the labels of a drop-down list.

    A value is required if its default would be random, or would depend on another option.
    """

    parse: Callable[[str], Any] = str
    format: Callable[[Any], str] = str
    choices: Mapping[str, str] = field(default_factory=dict)
    is_required: bool = False

    def value(self, text: str) -> Any:
        """Parse the text of a field."""
        text = " ".join(text.replace("\N{MINUS SIGN}", "-").split())
        if self.choices:
            check_choice("choice", text, self.choices)
        if self.is_required and not text:
            raise InputError("Enter a value.")
        return self.parse(text) if text else None

    def text(self, value: Any) -> str:
        """The inverse of ``value``."""
        return "" if value is None else self.format(value)


def _number(digits: str, text: str, example: str) -> float:
    if not _NUMBER.fullmatch(digits.lower()):
        raise InputError(f'"{text}" is not a number. Write it as {example}.')
    return float(digits)


def _factor(text: str) -> float:
    """No factor reaches a thousand, so a comma is a decimal mark."""
    return _number(text.replace(",", "."), text, "1.05")


def _exchange_rate(text: str) -> float:
    if re.fullmatch(r"[1-9]\d{0,2},\d{3}", text):
        whole, decimal = text.replace(",", ""), text.replace(",", ".")
        raise InputError(f'"{text}" can be read in two ways. Write {whole} or {decimal}.')
    return _factor(text)


def _amount(text: str) -> float:
    digits = re.sub("[, ']", "", text) if _GROUPED.fullmatch(text) else text
    return _number(digits, text, "128,000 or 128000.5")


def _rate(text: str) -> float:
    number = _number(text.removesuffix("%").strip().replace(",", "."), text, "3% or 0.03")
    if not text.endswith("%") and abs(number) >= 1:
        raise InputError(f'"{text}" has no % sign. Write {number:g}%, or {number / 100:g}.')
    return round(number / 100, 14) if text.endswith("%") else number


def _count(text: str) -> int:
    digits = re.sub("[, ']", "", text) if _GROUPED.fullmatch(text) else text
    if not re.fullmatch("[0-9]{1,40}", digits):
        raise InputError(f'"{text}" is not a whole number.')
    return int(digits)


def _items(text: str) -> list[str]:
    return [item.strip() for item in text.split(";") if item.strip()]


def list_of(item: Notation) -> Notation:
    """Values with semicolons between them. A lone value is shown as a list of one."""
    return Notation(
        lambda text: [item.parse(each) for each in _items(text)] or None,
        lambda x: "; ".join(map(item.format, x if isinstance(x, list | tuple) else [x])),
    )


def by_label(item: Notation, example: str) -> Notation:
    """One value, or several under their labels, as in "2024: 30%; 2025: 25%"."""

    def parse(text: str) -> Any:
        if ":" not in text:
            return item.parse(text)
        pairs = [each.rpartition(":") for each in _items(text)]
        values = {label.strip(): item.parse(value.strip()) for label, _, value in pairs}
        if "" in values or len(values) < len(pairs):
            raise InputError(f"Give each value its own label, as in {example}.")
        return values

    def text(value: Any) -> str:
        if isinstance(value, Mapping):
            return "; ".join(f"{label}: {item.format(x)}" for label, x in value.items())
        return item.format(value)

    return Notation(parse, text)


def one_of(labels: Mapping[str, str]) -> Notation:
    """A choice of names."""
    return Notation(choices=labels)


def yes_or_no(default: str, yes: str = "Yes", no: str = "No") -> Notation:
    """True, False or None, with the label of each."""
    labels = {"": default, "True": yes, "False": no}
    return Notation(lambda text: text == "True", choices=labels)


TEXT = Notation()
FACTOR = Notation(_factor, "{:.12g}".format)
EXCHANGE_RATE = Notation(_exchange_rate, FACTOR.format)
AMOUNT = Notation(_amount, "{:,.14g}".format)
RATE = Notation(_rate, lambda rate: f"{100 * rate:.12g}%")
COUNT = Notation(_count)
