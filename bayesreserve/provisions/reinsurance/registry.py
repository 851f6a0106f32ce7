"""The kinds of reinsurance by name, and a contract as a table of plain values."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from bayesreserve.errors import InputError, check_choice, listed, options_from_table
from bayesreserve.provisions.reinsurance.aggregate_cover import AggregateCover
from bayesreserve.provisions.reinsurance.base import Reinsurance, kind_of
from bayesreserve.provisions.reinsurance.quota_share import QuotaShare

_KINDS: list[type[Reinsurance]] = [QuotaShare, AggregateCover]
REINSURANCE = {kind_of(kind): kind for kind in _KINDS}


def contract_from(given: Any) -> Reinsurance:
    """Return a contract unchanged, or build one from a table that names its ``kind``."""
    if type(given) in _KINDS:
        return given
    if not isinstance(given, Mapping) or "kind" not in given:
        raise InputError(
            f"reinsurance: {given!r} is not a contract. Give br.QuotaShare(...) or "
            f"br.AggregateCover(...), or in TOML a table with a kind: {listed(REINSURANCE)}."
        )
    terms = dict(given)
    check_choice("reinsurance, kind", kind := terms.pop("kind"), REINSURANCE)
    return options_from_table(REINSURANCE[kind], terms, kind)


def contract_table(contract: Any) -> dict[str, Any]:
    """The inverse of ``contract_from``."""
    terms = {name: value for name, value in asdict(contract).items() if value is not None}
    return {"kind": kind_of(contract), **terms}
