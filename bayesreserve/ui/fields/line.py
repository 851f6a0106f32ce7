"""The fields of a line's model, its judgement and its booked reserve."""

from dataclasses import replace
from typing import Any

from bayesreserve.choices import BLEND, MODEL_CLASSES
from bayesreserve.judgement.exclusions import step_label
from bayesreserve.judgement.inflation import Inflation
from bayesreserve.judgement.loss_ratio import LossRatio
from bayesreserve.judgement.selected import Selected, factors_by_step
from bayesreserve.judgement.tail import Tail
from bayesreserve.ui.fields.base import AttributeField, Field, value_at, with_value_at
from bayesreserve.ui.fields.notation import (
    AMOUNT,
    COUNT,
    FACTOR,
    RATE,
    TEXT,
    Notation,
    by_label,
    list_of,
    one_of,
)

_CURVE = "curve"
_MODELS = {
    "hierarchical": "Hierarchical (default)",
    "forte": "Forte, Ialenti and Pirra",
    "mack": "Mack's chain ladder",
    "odp": "Over-dispersed Poisson",
    "csr": "Changing settlement rate",
    "ptf": "Probabilistic trend family",
    "paid_incurred": "Paid and incurred",
}


class _ModelField(Field):
    def value(self, current: Any, key: str | None) -> Any:
        return current.name


class _ExclusionField(Field):
    """The key is an origin and a step, with a space between them."""

    def value(self, current: Any, key: str | None) -> Any:
        return "excluded" if key in {*map(self._key, current or ())} else None

    def changed(self, current: Any, key: str | None, value: Any) -> Any:
        others = [cell for cell in current or () if key and self._key(cell) != key]
        if not (key and value):
            return others or None
        origin, _, step = key.rpartition(" ")
        return [*others, (int(origin) if origin.isdecimal() and origin[0] != "0" else origin, step)]

    @staticmethod
    def _key(cell: Any) -> str:
        return f"{cell[0]} {step_label(cell[1])}"


class _SelectionField(Field):
    """One step's factor, or with no key all of them."""

    def value(self, current: Any, key: str | None) -> Any:
        factors = current and dict(factors_by_step(current))
        return value_at(factors, key) if key else factors

    def changed(self, current: Any, key: str | None, value: Any) -> Any:
        factors = with_value_at(self.value(current, None), key, value) if key else value
        return factors and Selected(factors, weight=current.weight if current else 1)


class _TailField(Field):
    def value(self, current: Any, key: str | None) -> Any:
        return current and (current.factor or _CURVE)

    def changed(self, current: Any, key: str | None, value: Any) -> Any:
        """A standard deviation that was the old factor's default follows the new factor."""
        if value is None:
            return None
        current = current or Tail()
        if value == _CURVE:
            return replace(current, factor=None, sd=None)
        is_default = current.sd == Tail(current.factor).sd
        return replace(current, factor=value, sd=None if is_default else current.sd)


class _LossRatioField(Field):
    def value(self, current: Any, key: str | None) -> Any:
        return value_at(current and current.expected, key)

    def changed(self, current: Any, key: str | None, value: Any) -> Any:
        given = current and current.expected
        if (expected := with_value_at(given, key, value)) in (None, given):
            return expected and current
        return replace(current, expected=expected) if current else LossRatio(expected)


class _BookedField(Field):
    def value(self, current: Any, key: str | None) -> Any:
        return value_at(current, key)

    def changed(self, current: Any, key: str | None, value: Any) -> Any:
        return with_value_at(current, key, value)


class _ClearingField(Field):
    """A button that removes a whole option."""

    def value(self, current: Any, key: str | None) -> Any:
        return None


class _InflationField(Field):
    """Disabled if inflation has the trend model's form: a rate and standard deviation by year."""

    def value(self, current: Any, key: str | None) -> Any:
        return getattr(current, "future", None)

    def changed(self, current: Any, key: str | None, value: Any) -> Any:
        if value is None:
            return None
        return replace(current, future=value) if current else Inflation(value)

    def is_enabled(self, current: Any) -> bool:
        return isinstance(current, Inflation | None)


_TAIL = Notation(
    lambda text: _CURVE if text.lower() == _CURVE else FACTOR.parse(text),
    lambda value: value if value == _CURVE else FACTOR.format(value),
)
_RATES = list_of(RATE)
_BY_YEAR = replace(_RATES, parse=lambda text: (_RATES if ";" in text else RATE).parse(text))
_TAIL_ON = one_of({"": "The fitted claims", "incurred": "Incurred claims"})
_MODEL = one_of({name: _MODELS.get(name, name) for name in MODEL_CLASSES if name != BLEND})

LINE_FIELDS: dict[str, Field] = {
    "model": _ModelField("Model", "model", _MODEL),
    "exclude": _ExclusionField("Link ratio", "exclude", TEXT),
    "exclude_diagonals": Field(
        "Exclude diagonals", "exclude_diagonals", list_of(TEXT), "e.g. 2020; 2021"
    ),
    "latest_diagonals": Field("Latest diagonals only", "latest_diagonals", COUNT, "all"),
    "drop_high": Field("Drop the highest", "drop_high", COUNT, "0"),
    "drop_low": Field("Drop the lowest", "drop_low", COUNT, "0"),
    "selected": _SelectionField("Selected factor", "selected", FACTOR),
    "selections": _SelectionField("Selected factors", "selected", by_label(FACTOR, "1-2: 1.5")),
    "selected_weight": AttributeField("Weight of the selections", "selected", RATE, name="weight"),
    "tail": _TailField("Tail factor", "tail", _TAIL, "e.g. 1.03, curve"),
    "tail_on": AttributeField("Tail applies to", "tail", _TAIL_ON, name="on"),
    "tail_sd": AttributeField("Tail's standard deviation", "tail", FACTOR, name="sd"),
    "tail_years": AttributeField("Tail's years", "tail", COUNT, name="years"),
    "loss_ratio": _LossRatioField("Prior loss ratio", "loss_ratio", RATE, "e.g. 70%"),
    "loss_ratio_weight": AttributeField("Loss ratio's weight", "loss_ratio", RATE, name="weight"),
    "inflation": _InflationField("Future inflation", "inflation", _BY_YEAR, "e.g. 4%; 3%"),
    "past_inflation": AttributeField("Past inflation", "inflation", _BY_YEAR, name="past"),
    "no_loss_ratio": _ClearingField("Prior loss ratios", "loss_ratio", TEXT),
    "no_booked": _ClearingField("Booked reserves", "booked", TEXT),
    "booked": _BookedField("Booked reserve", "booked", AMOUNT, "undiscounted"),
}
