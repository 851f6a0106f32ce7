"""The currency of each line, with the exchange rates and curves that go with them."""

import math
import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Self

from bayesreserve.currencies.conversion import Conversion
from bayesreserve.currencies.curves import CurveOption, Curves
from bayesreserve.curve import CURRENCIES, Curve
from bayesreserve.errors import InputError, check_between, check_choice, check_type, listed
from bayesreserve.triangle import Triangle

_CURVE_HINT = "Use br.Curve.flat(0.03) or br.read_curve(path)."


@dataclass(frozen=True)
class Currencies:
    """The arguments ``currency``, ``currencies``, ``exchange_rates`` and ``curve``."""

    reporting: str | None
    by_line: Mapping[str, str]
    rates: Mapping[str, float]
    curve: CurveOption

    @classmethod
    def of(cls, options: Mapping[str, Any]) -> Self:
        """Build from whichever of the four arguments are in ``options``."""
        by_line, rates = (options.get(key, {}) for key in ("currencies", "exchange_rates"))
        return cls(options.get("currency"), by_line, rates, options.get("curve"))

    @property
    def curves(self) -> Curves:
        """The curves by currency."""
        return Curves.of(self.curve, self.reporting)

    def of_line(self, line: str) -> str | None:
        """A line that is not named is in the reporting currency."""
        return self.by_line.get(line, self.reporting)

    def curve_of(self, line: str) -> Curve | None:
        """The curve of the line's currency."""
        return self.curves.for_currency(self.of_line(line))

    def conversion_of(self, line: str) -> Conversion | None:
        """The line's currency conversion, or None if it is in the reporting currency."""
        if (code := self.of_line(line)) is None or code == self.reporting:
            return None
        return Conversion(code, str(self.reporting), float(self.rates[code]), self.curves.reporting)

    def check(self, lines: Collection[str]) -> None:
        """Check the currency codes, and that each currency has its exchange rate and curve."""
        check_type("currencies", self.by_line, Mapping, 'Give them by line: {"Cargo": "USD"}.')
        check_type("exchange_rates", self.rates, Mapping, 'Give them by currency: {"USD": 0.92}.')
        if self.reporting is not None:
            _check_code("currency", self.reporting)
        elif self.by_line or self.rates or isinstance(self.curve, Mapping):
            raise InputError('currency: name the reporting currency, as in currency="EUR".')
        for line, code in self.by_line.items():
            check_choice("currencies, line", line, lines)
            _check_code(f"currencies, {line}", code)
        for code, rate in self.rates.items():
            _check_code("exchange_rates", code)
            check_between(f"exchange_rates, {code}", rate, 0, math.inf, self._meaning(code))
            if code == self.reporting and rate != 1:
                raise InputError(
                    f"exchange_rates, {code}: this is the reporting currency, so its rate is 1."
                )
        for line, code in self.by_line.items():
            if code != self.reporting and code not in self.rates:
                raise InputError(
                    f"exchange_rates: there is none for {code}, the currency of {line}. "
                    f"{self._meaning(code)}"
                )
        check_curves("curve", self.curve, [self.reporting, *self.by_line.values()])

    def warnings(self, triangles: Mapping[str, Triangle]) -> Iterator[str]:
        """Warnings where a unit or a curve contradicts the currency that was given."""
        for line, triangle in triangles.items():
            named = set(re.findall(r"[A-Z]{3}", triangle.unit or "")) & CURRENCIES
            if (code := self.of_line(line)) and named and code not in named:
                yield (
                    f"{line}: the claims are treated as being in {code}, but their unit is "
                    f'"{triangle.unit}". Correct the unit or the option currencies.'
                )
        used = dict.fromkeys(map(self.of_line, triangles))
        is_one = len({*self.curves.foreign.values(), self.curves.reporting}) == 1
        if isinstance(self.curve, Mapping):
            for code, curve in self.curve.items():
                if curve.currency not in (None, code):
                    yield f"The curve that is given for {code} is a {curve.currency} curve."
        if self.curve and is_one and (foreign := [code for code in used if code != self.reporting]):
            yield (
                f"One curve, {self.curves.reporting}, discounts the claims in "
                f"{listed([self.reporting, *foreign])}. Solvency II requires a curve for each "
                "currency. Give a curve under each currency code, or one file with a column for "
                "each currency."
            )
        if self.rates.keys() - {self.reporting} and not used.keys() - {self.reporting}:
            yield "Exchange rates are given, but no line is given a foreign currency."

    def _meaning(self, code: str) -> str:
        return f"Give the value of 1 {code} in {self.reporting}."


def check_curves(place: str, given: Any, currencies: Collection[str | None]) -> None:
    """Check that ``given`` is None, one curve, or a curve for each of these currencies."""
    if not isinstance(given, Mapping):
        if given is not None:
            check_type(place, given, Curve, _CURVE_HINT)
        return
    for code, curve in given.items():
        _check_code(place, code)
        check_type(f"{place}, {code}", curve, Curve, _CURVE_HINT)
    if None in currencies:
        raise InputError(f"{place}: the analysis has no currencies, so give one curve.")
    if missing := [code for code in dict.fromkeys(currencies) if code not in given]:
        raise InputError(
            f"{place}: there is none for {listed(missing)}. The reporting currency and each "
            "line's currency need a curve."
        )


def _check_code(place: str, code: object) -> None:
    if not (isinstance(code, str) and re.fullmatch("[A-Z]{3}", code)):
        raise InputError(f'{place}: {code!r} is not the code of a currency, such as "EUR".')
