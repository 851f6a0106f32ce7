"""The fields of a line's technical provisions."""

from dataclasses import dataclass, replace
from typing import Any

from bayesreserve.errors import InputError
from bayesreserve.provisions.reinsurance.aggregate_cover import AggregateCover
from bayesreserve.provisions.reinsurance.quota_share import QuotaShare
from bayesreserve.provisions.terms import Provisions
from bayesreserve.ui.fields.base import AttributeField, Field
from bayesreserve.ui.fields.notation import AMOUNT, RATE, Notation, by_label


class _TermField(AttributeField):
    def value(self, current: Any, key: str | None) -> Any:
        return super().value(current, key) or None

    def changed(self, current: Any, key: str | None, value: Any) -> Any:
        return _or_none(super().changed(current, key, value))


@dataclass(frozen=True, kw_only=True)
class _ContractField(Field):
    """A term of the line's first contract of a kind. Clearing the first term deletes it."""

    kind: type
    name: str
    is_first_term: bool = True

    def value(self, current: Any, key: str | None) -> Any:
        return getattr(self._contract(current), self.name, None)

    def changed(self, current: Any, key: str | None, value: Any) -> Any:
        terms, old = current or Provisions(), self._contract(current)
        contracts = list(terms.reinsurance)
        if old and value is None and self.is_first_term:
            contracts.remove(old)
        elif old:
            contracts[contracts.index(old)] = replace(old, **{self.name: value})
        elif not self.is_first_term:
            raise InputError("Enter the cover's attachment first.")
        elif value is not None:  # a quota share inures to the benefit of a cover
            contracts.insert(0 if self.kind is QuotaShare else len(contracts), self.kind(value))
        return _or_none(replace(terms, reinsurance=contracts))

    def is_enabled(self, current: Any) -> bool:
        return self.is_first_term or bool(self._contract(current))

    def _contract(self, terms: Provisions | None) -> Any:
        contracts = terms.reinsurance if terms else ()
        return next((x for x in contracts if isinstance(x, self.kind)), None)


def _or_none(terms: Provisions) -> Provisions | None:
    return None if terms == Provisions() else terms


def _term(label: str, name: str, notation: Notation = RATE) -> Field:
    return _TermField(label, "provisions", notation, name=name, kind=Provisions)


_SHARES = by_label(RATE, "2024: 30%; 2025: 25%")
PROVISION_FIELDS: dict[str, Field] = {
    "earned": _term("Earned share", "earned", _SHARES),
    "events_not_in_data": _term("Events not in data", "events_not_in_data"),
    "claims_handling": _term("Claims handling", "claims_handling"),
    "quota_share": _ContractField(
        "Quota share", "provisions", _SHARES, kind=QuotaShare, name="share"
    ),
    "attachment": _ContractField(
        "Cover's attachment", "provisions", AMOUNT, kind=AggregateCover, name="attachment"
    ),
    "limit": _ContractField(
        "Cover's limit",
        "provisions",
        AMOUNT,
        kind=AggregateCover,
        name="limit",
        is_first_term=False,
    ),
    "default_probability": _term("Default probability", "default_probability"),
}
