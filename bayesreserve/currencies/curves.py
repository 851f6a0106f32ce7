"""The yield curves of an analysis, which may have one for each currency."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self

from bayesreserve.curve import Curve, curve_record, shifted

CurveOption = Curve | Mapping[str, Curve] | None
"""As a user gives it: one curve, one for each currency, or none."""


@dataclass(frozen=True)
class Curves:
    """The curve of the reporting ``currency``, and of any foreign currency that has its own."""

    reporting: Curve | None
    foreign: Mapping[str, Curve] = field(default_factory=dict)
    currency: str | None = None

    @classmethod
    def of(cls, given: CurveOption, currency: str | None) -> Self:
        """Build from the user's option. A mapping must include the reporting currency."""
        if not isinstance(given, Mapping):
            return cls(given, currency=currency)
        foreign = {code: curve for code, curve in given.items() if code != currency}
        return cls(given[str(currency)], foreign, currency)

    @property
    def option(self) -> CurveOption:
        """The inverse of ``of``."""
        if not (self.foreign and self.reporting):
            return self.reporting
        return {str(self.currency): self.reporting, **self.foreign}

    def for_currency(self, currency: str | None) -> Curve | None:
        """The curve that discounts claims in this currency."""
        return self.foreign.get(str(currency), self.reporting)

    def shifted(self, shift: float) -> Self:
        """The curves with ``shift`` added to every rate."""
        foreign = {code: shifted(curve, shift) for code, curve in self.foreign.items()}
        return type(self)(shifted(self.reporting, shift), foreign, self.currency)

    def __bool__(self) -> bool:
        return self.reporting is not None

    def __str__(self) -> str:
        if not isinstance(given := self.option, Mapping):
            return str(given)
        return " and ".join(f"{curve} for {code}" for code, curve in given.items())


def curves_record(given: CurveOption) -> dict[str, Any] | None:
    """One curve as plain values, or a mapping from each currency to its curve's values."""
    if isinstance(given, Mapping):
        return {code: curve_record(curve) for code, curve in given.items()}
    return curve_record(given)


def curves_from(record: Mapping[str, Any] | None) -> CurveOption:
    """The inverse of ``curves_record``."""
    if not record:
        return None
    if "maturities" in record:
        return Curve(**record)
    return {code: Curve(**curve) for code, curve in record.items()}
