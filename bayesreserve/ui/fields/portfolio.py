"""The fields that all lines share: the copula, the curve, the capital basis and the simulation."""

import json
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from bayesreserve.capital.capital_basis import CapitalBasis, regime_of
from bayesreserve.capital.registry import MARGIN_TITLES
from bayesreserve.choices import HEALTH_SEGMENTS, REGIMES, SEGMENTS, SOLVENCY_II
from bayesreserve.copulas.correlation import segment_number
from bayesreserve.copulas.expert_view import ExpertView
from bayesreserve.copulas.families.registry import FAMILIES
from bayesreserve.copulas.options import Copula
from bayesreserve.curve import Curve
from bayesreserve.errors import InputError
from bayesreserve.reading.curves import read_curve
from bayesreserve.ui.fields.base import AttributeField, Field, value_at, with_value_at
from bayesreserve.ui.fields.notation import (
    COUNT,
    EXCHANGE_RATE,
    FACTOR,
    RATE,
    Notation,
    one_of,
    yes_or_no,
)

_SEGMENTS = (*SEGMENTS, *HEALTH_SEGMENTS)
_FAMILIES = {
    "best": "Most probable family (default)",
    "average": "Average over the families",
    **{name: x.title[0].upper() + x.title[1:] for name, x in FAMILIES.items()},
    "independence": "Independence",
    "full": "Full dependence",
    SOLVENCY_II: "Solvency II's correlations",
}


class _FamilyField(Field):
    def value(self, current: Any, key: str | None) -> Any:
        if not isinstance(current, Copula):
            return "fitted beforehand"
        return SOLVENCY_II if isinstance(current.matrix, str) else current.family

    def changed(self, current: Any, key: str | None, value: Any) -> Any:
        """Keep the options that the new family accepts, except theta, whose meaning differs."""
        if not isinstance(current, Copula):
            return Copula(value)
        is_standard = isinstance(current.matrix, str)
        dropped: dict[str, Any] = {"matrix": None, "segments": None} if is_standard else {}
        try:
            return replace(current, family=value, theta=None, **dropped)
        except InputError:
            return Copula(value, groups=current.groups, shared_systemic=current.shared_systemic)


class _CopulaField(AttributeField):
    def is_enabled(self, current: Any) -> bool:
        return isinstance(current, Copula)


class _ViewField(Field):
    """The key is the view to remove, in words. An entry adds a view, unless it is there already."""

    def value(self, current: Any, key: str | None) -> Any:
        return None

    def changed(self, current: Any, key: str | None, value: Any) -> Any:
        views = list(current.views or ())
        kept = [view for view in views if _view_in_words(view) != key]
        kept += [value] if value and value not in kept else []
        return current if kept == views else replace(current, views=kept)

    def is_enabled(self, current: Any) -> bool:
        return isinstance(current, Copula)


def _view(form: str) -> ExpertView:
    given = json.loads(form)
    rates = {name: RATE.value(given[name]) for name in ("level", "probability", "sd")}
    if None in rates.values():
        raise InputError("Enter the level, the probability and its standard deviation.")
    return ExpertView([given["first"], given["second"]], **rates)


def _view_in_words(view: ExpertView) -> str:
    level, probability, sd = map(RATE.text, (view.level, view.probability, view.sd))
    return (
        f"when {view.lines[0]} is beyond its {level} quantile, so is {view.lines[1]} with a "
        f"probability of {probability} ± {sd}"
    )


class _CurveField(Field):
    """The key is the currency, if each has its own curve."""

    def value(self, current: Any, key: str | None) -> Any:
        return value_at(current, key)

    def changed(self, current: Any, key: str | None, value: Any) -> Any:
        return with_value_at(current, key, value)


class _FlatRateField(_CurveField):
    def value(self, current: Any, key: str | None) -> Any:
        curve = super().value(current, key)
        return curve if curve and len(curve.rates) == 1 else None

    def changed(self, current: Any, key: str | None, value: Any) -> Any:
        """The field is empty if the curve came from a file. An empty entry must not remove it."""
        is_same = value is None and self.value(current, key) is None
        return current if is_same else super().changed(current, key, value)


def _curve(form: str) -> Curve:
    given = json.loads(form)
    return read_curve(
        given["file"],
        currency=given["currency"].strip() or None,
        volatility_adjustment="volatility_adjustment" in given,
        rates=given["rates"] or None,
    )


class _RegimeField(Field):
    def value(self, current: Any, key: str | None) -> Any:
        return regime_of(current) or "your own basis"

    def changed(self, current: Any, key: str | None, value: Any) -> Any:
        """The options that no regime sets stay as they are."""
        names = "future_capital", "quantile_level", "quantile_horizon"
        return CapitalBasis.of_regime(value, **{name: getattr(current, name) for name in names})


class _SegmentField(Field):
    """The key is the line."""

    def value(self, current: Any, key: str | None) -> Any:
        segment = (current.segments or {}).get(key)
        return segment and _SEGMENTS[segment_number(str(key), segment) - 1]

    def changed(self, current: Any, key: str | None, value: Any) -> Any:
        return replace(current, segments=with_value_at(current.segments or None, key, value))


class _ExchangeRateField(Field):
    def value(self, current: Any, key: str | None) -> Any:
        return current.get(key)

    def changed(self, current: Mapping[str, float], key: str | None, value: Any) -> Any:
        return with_value_at(current, key, value)


_FLAT = Notation(lambda text: Curve.flat(RATE.parse(text)), lambda x: RATE.format(x.rates[0]))
_OF_REGIME = replace(RATE, is_required=True)
_SHARED = yes_or_no("Only if τ is fitted (default)")
_SEGMENT = one_of({"": "Not given", **{name: name.capitalize() for name in _SEGMENTS}})
PORTFOLIO_FIELDS: dict[str, Field] = {
    "family": _FamilyField("Copula family", "copula", one_of(_FAMILIES)),
    "tau": _CopulaField("Kendall's τ", "copula", FACTOR, "fitted", name="tau"),
    "shared_systemic": _CopulaField(
        "Shared systemic change", "copula", _SHARED, name="shared_systemic"
    ),
    "view": _ViewField("Expert's view", "copula", Notation(_view, _view_in_words)),
    "rate": _FlatRateField("Flat rate", "curve", _FLAT, "e.g. 3%"),
    "curve": _CurveField("Curve", "curve", Notation(_curve)),
    "regime": _RegimeField("Regime", "capital", one_of({x: MARGIN_TITLES[x] for x in REGIMES})),
    "level": AttributeField("Level of the SCR", "capital", _OF_REGIME, name="level"),
    "cost_of_capital": AttributeField(
        "Cost of capital", "capital", _OF_REGIME, name="cost_of_capital"
    ),
    "quantile_level": AttributeField("Level of margin I", "capital", RATE, name="quantile_level"),
    "segment": _SegmentField("Solvency II segment", "margins", _SEGMENT),
    "exchange_rate": _ExchangeRateField("Exchange rate", "exchange_rates", EXCHANGE_RATE),
    "scenarios": Field("Scenarios", "scenarios", replace(COUNT, format="{:,}".format)),
    "seed": Field("Seed", "seed", replace(COUNT, is_required=True)),
}
