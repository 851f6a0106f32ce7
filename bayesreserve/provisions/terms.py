"""The terms that lead from a line's claims to its technical provisions."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from bayesreserve.errors import (
    InputError,
    as_tuple,
    check_choice,
    check_share,
    check_type,
    options_from_table,
)
from bayesreserve.judgement.origin_labels import by_own_labels
from bayesreserve.provisions.reinsurance.base import Programme, Reinsurance, is_proportional
from bayesreserve.provisions.reinsurance.registry import REINSURANCE, contract_from, contract_table
from bayesreserve.triangle import Triangle

_RATES = ("events_not_in_data", "claims_handling", "default_probability")
_HINT = "Make them with br.Provisions(...)."


@dataclass(frozen=True, kw_only=True)
class Provisions:
    """The steps from a line's claims to its claims provision, gross and net of reinsurance.

    Give the terms by line, as in ``analyse(..., provisions={"Motor": terms})``. The steps apply to
    each scenario's payments in the order of the parameters. The results are ``Analysis.gross``,
    ``Analysis.net`` and ``Analysis.technical_provisions``.

    Parameters
    ----------
    earned
        For underwriting years, a mapping from origins to the earned share of their ultimate claims.
        An origin's provision is then that share of its ultimate, minus the payments to date. The
        rest belongs to the premium provision. By default every origin is fully earned.
    events_not_in_data
        A loading for events that the data do not show, as a fraction of the claims. The default is
        0.
    claims_handling
        The ratio of claims handling expenses to claims, as a fraction. It applies to the IBNR and
        half the case reserves, or to the whole reserve if no case reserves are known. The expenses
        are not ceded. The default is 0.
    reinsurance
        A list of ``QuotaShare`` and ``AggregateCover`` contracts. Each applies to the claims net of
        the preceding contracts. By default there is no reinsurance.
    default_probability
        The probability that the reinsurers default within a year, as a fraction. It reduces the
        recoverables by the simplified formula of Article 61 of Delegated Regulation (EU) 2015/35.
        The default is 0.

    Examples
    --------
    >>> import bayesreserve as br
    >>> terms = br.Provisions(claims_handling=0.04, reinsurance=[br.QuotaShare(0.3)])
    >>> lines = br.load_sample("mw2008")
    >>> analysis = br.analyse(
    ...     lines, "mack", provisions={"mw2008": terms}, scenarios=2000, seed=1, progress=False
    ... )
    >>> round(analysis.gross.total.best_estimate / analysis.total.best_estimate, 2)
    1.04
    >>> round(analysis.net.total.best_estimate / analysis.total.best_estimate, 2)
    0.74
    """

    earned: Mapping[Any, float] | None = None
    events_not_in_data: float = 0.0
    claims_handling: float = 0.0
    reinsurance: Sequence[Reinsurance] = ()
    default_probability: float = 0.0

    def __post_init__(self) -> None:
        if self.earned is not None:
            if not hasattr(self.earned, "items"):
                raise InputError("earned: give the share of each origin, as in {2025: 0.5}.")
            object.__setattr__(self, "earned", dict(self.earned.items()))
            for origin, share in self.earned.items():
                check_share(f"earned, origin {origin}", share)
        for name in _RATES:
            check_share(name, getattr(self, name), below_one=True)
        given: Any = self.reinsurance or ()
        is_one = isinstance(given, (Mapping, *REINSURANCE.values()))
        contracts = tuple(map(contract_from, [given] if is_one else as_tuple("reinsurance", given)))
        object.__setattr__(self, "reinsurance", contracts)


def terms_table(terms: Provisions) -> dict[str, Any]:
    """The terms that were given, as plain values."""
    table = vars(terms) | {"reinsurance": [*map(contract_table, terms.reinsurance)]}
    return {name: value for name, value in table.items() if value}


def terms_from(given: Any, place: str) -> Provisions:
    """Return ``Provisions`` unchanged, or build them from a table."""
    if isinstance(given, Provisions):
        return given
    check_type(place, given, Mapping, _HINT)
    try:
        return options_from_table(Provisions, given, "")
    except InputError as error:
        raise InputError(f"{place}{'' if str(error)[0] == ':' else ', '}{error}") from None


def provisions_by_line(given: Any, lines: Mapping[str, Triangle]) -> dict[str, Provisions]:
    """The terms by line, from a mapping or from one ``Provisions`` for all lines.

    This also makes every check that needs only the triangles, so that errors appear before the fit.
    """
    if given is None:
        return {}
    if isinstance(given, Provisions):
        if len(lines) > 1 and not all(map(is_proportional, given.reinsurance)):
            raise InputError(
                "provisions: an aggregate cover applies to one line, so name that line, as in "
                f'{{"{next(iter(lines))}": terms}}.'
            )
        given = dict.fromkeys(lines, given)
    check_type("provisions", given, Mapping, 'Give them by line: {"Motor": br.Provisions(...)}.')
    by_line = {}
    for line, table in given.items():
        check_choice("provisions, line", line := str(line), lines)
        terms = by_line[line] = terms_from(table, place := f"provisions, {line}")
        by_own_labels(f"{place}, earned", terms.earned or {}, lines[line])
        Programme.of(terms.reinsurance, lines[line], place)
    return {line: by_line[line] for line in lines if line in by_line}
