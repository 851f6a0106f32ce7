"""The interface of a reinsurance contract, and a line's reinsurance programme."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import ClassVar, Protocol, Self

import numpy as np

from bayesreserve.runtime.arrays import FloatArray, IntArray
from bayesreserve.triangle import Triangle


@dataclass(frozen=True, eq=False)
class Cession:
    """One contract, applied to the claims net of the preceding contracts.

    Attributes
    ----------
    net
        The claims to date, minus the contract's recoveries.
    shares
        By origin, the share ceded to a proportional contract.
    covered
        By origin, 1 where a non-proportional contract counts the payments, and otherwise 0.
    recoveries
        A function that gives the recovery on each future payment. Its arguments are the payments,
        of shape (payment, scenario), and each payment's origin and period. A recovery must not
        depend on a later period.
    counted
        The past payments that have counted towards it.
    """

    kind: str
    net: Triangle
    shares: FloatArray
    covered: FloatArray
    recoveries: Callable[[FloatArray, IntArray, IntArray], FloatArray]
    counted: float = 0.0
    notices: Sequence[str] = ()
    warnings: Sequence[str] = ()


class Reinsurance(Protocol):
    """A frozen dataclass whose fields are a contract's terms, and whose ``str`` describes them."""

    _kind: ClassVar[str]
    _is_proportional: ClassVar[bool]

    def _cession(self, claims: Triangle, place: str) -> Cession:
        """Apply the contract to these claims. Unsuitable terms raise an error naming ``place``."""

    def _carried_forward(self, earlier: Triangle, later: Triangle) -> Self:
        """The same contract, with its terms updated to the later valuation date."""


@dataclass(frozen=True, eq=False)
class Programme:
    """A line's contracts in their order, and its claims to date net of them all."""

    cessions: Sequence[Cession]
    net: Triangle

    @classmethod
    def of(cls, contracts: Iterable[Reinsurance], claims: Triangle, place: str) -> Self:
        """Each contract takes the claims net of those before it."""
        cessions = []
        for contract in contracts:
            cessions.append(contract._cession(claims, f"{place}, {contract._kind}"))
            claims = cessions[-1].net
        return cls(cessions, claims)

    @property
    def is_proportional(self) -> bool:
        """Whether the net payments are linear in the gross ones."""
        return not any(cession.covered.any() for cession in self.cessions)

    def retention(self, contracts: slice = slice(None)) -> FloatArray:
        """By origin, the share retained after the proportional contracts in this slice."""
        retained = [1 - cession.shares for cession in self.cessions[contracts]]
        return np.asarray(np.prod([np.ones(len(self.net.origins)), *retained], axis=0))

    def recoveries(
        self, payments: FloatArray, origins: IntArray, periods: IntArray
    ) -> list[FloatArray]:
        """Each contract's part of each payment."""
        recovered = []
        for cession in self.cessions:
            recovered.append(cession.recoveries(payments, origins, periods))
            payments = payments - recovered[-1]
        return recovered


def carried_forward(
    contracts: Iterable[Reinsurance], earlier: Triangle, later: Triangle
) -> list[Reinsurance]:
    """The same contracts at a later date."""
    carried = []
    for contract in contracts:
        carried.append(contract._carried_forward(earlier, later))
        earlier = contract._cession(earlier, earlier.name).net
        later = carried[-1]._cession(later, later.name).net
    return carried


def kind_of(contract: Reinsurance | type[Reinsurance]) -> str:
    """The name of the contract's kind, as used in a TOML file and in tables."""
    return contract._kind


def is_proportional(contract: Reinsurance) -> bool:
    """Whether it takes a share of each payment."""
    return contract._is_proportional
