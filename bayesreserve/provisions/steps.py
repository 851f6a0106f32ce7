"""A line's terms as amounts by origin, once its mean reserve is known."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from bayesreserve.display.tables import amount_format
from bayesreserve.errors import InputError, listed
from bayesreserve.judgement.origin_labels import by_own_labels
from bayesreserve.provisions.reinsurance.aggregate_cover import AggregateCover
from bayesreserve.provisions.reinsurance.base import Programme
from bayesreserve.provisions.terms import Provisions
from bayesreserve.runoff.case_reserves import is_ibnr, latest_case_reserves
from bayesreserve.runoff.line_run import LineRun
from bayesreserve.runoff.unfinished_origin import occurred_share
from bayesreserve.runtime.arrays import FloatArray
from bayesreserve.runtime.notices import Notice, as_notices, as_warnings
from bayesreserve.triangle import gross_or_net

_LIKELY_DEFAULT = 0.05  # a year
_OUT_OF_REACH = 10  # times the claims that are expected to count towards a cover


@dataclass(frozen=True, eq=False)
class Steps:
    """A line's terms as scales and shifts by origin.

    In each scenario, the claims provided for are ``claims_scales`` times the model's payments. The
    expenses are ``handling`` times those claims, plus ``handling_shifts``.

    Attributes
    ----------
    earned
        By origin, the part of the reserve that is earned.
    """

    earned: FloatArray
    events: float
    handling: float
    handling_shifts: FloatArray
    programme: Programme

    @classmethod
    def of(cls, terms: Provisions, run: LineRun) -> Self:
        """The expense base, IBNR + case reserves / 2, is written as reserve - case reserves / 2."""
        triangle, rate = run.claims, terms.claims_handling
        place, cases = f"provisions, {triangle.name}", np.nan_to_num(latest_case_reserves(triangle))
        programme = Programme.of(terms.reinsurance, triangle, place)
        earned = _earned_parts(terms, run, f"{place}, earned")
        return cls(earned, terms.events_not_in_data, rate, -rate * cases / 2, programme)

    @property
    def claims_scales(self) -> FloatArray:
        """By origin, the earned part of the reserve, loaded for events not in the data."""
        return self.earned * (1 + self.events)


def _earned_parts(terms: Provisions, run: LineRun, place: str) -> FloatArray:
    triangle, parts = run.claims, np.ones(len(run.claims.origins))
    for origin, share in by_own_labels(place, terms.earned or {}, triangle).items():
        row = [*map(str, triangle.origins)].index(origin)
        ultimate, reserve = run.summary.summary.iloc[row][["ultimate", "reserve_mean"]]
        if not (unearned := (1 - share) * ultimate):
            continue
        if unearned > reserve or unearned < 0:
            spec, paid = amount_format(ultimate), ultimate - reserve
            way_out = (
                f"Give a share of at least {np.ceil(1000 * paid / ultimate) / 1000:g}."
                if 0 <= paid <= ultimate
                else "Leave the origin out."
            )
            raise InputError(
                f"{place}, origin {origin}: {100 * share:g}% of the ultimate of {ultimate:{spec}} "
                f"is {share * ultimate:{spec}}, but {paid:{spec}} is already "
                f"{'reported' if is_ibnr(triangle) else 'paid'}. {way_out}"
            )
        parts[row] = 1 - unearned / reserve
    return parts


def remarks_on(terms: Provisions, steps: Steps, run: LineRun) -> list[Notice]:
    """Warnings about doubtful terms, and notices of what the terms assume."""
    triangle = run.claims
    notices = [notice for cession in steps.programme.cessions for notice in cession.notices]
    if terms.claims_handling and np.isnan(latest_case_reserves(triangle)).all():
        notices.append(
            "No case reserves are known, so the claims handling ratio applies to the whole reserve."
        )
    if steps.earned[-1] < 1 and occurred_share(triangle) < 1:
        notices.append(
            f"Origin {triangle.origins[-1]} is incomplete, so its ultimate covers only the "
            f"{occurred_share(triangle):.0%} of the period that has passed. The earned share "
            "applies to that amount."
        )
    return [
        *as_warnings("provisions", triangle.name, _doubts(terms, steps, run)),
        *as_notices("provisions", triangle.name, notices),
    ]


def _doubts(terms: Provisions, steps: Steps, run: LineRun) -> Iterator[str]:
    triangle, reserves = run.claims, steps.claims_scales * run.line.origin_mean
    origins, spec = np.array(triangle.origins), amount_format(reserves)
    if is_ibnr(triangle):
        yield "No paid claims are known, so the provisions exclude the case reserves."
    if terms.reinsurance and gross_or_net(triangle) in ("net", "ceded"):
        yield (
            f"The file labels these claims as {gross_or_net(triangle)}, but reinsurance is "
            "deducted from them as if they were gross."
        )
    if terms.default_probability and not terms.reinsurance:
        yield "A default probability is given, but no reinsurance, so it has no effect."
    if terms.default_probability > _LIKELY_DEFAULT:
        yield (
            f"The reinsurers' default probability is {terms.default_probability:.0%} a year, which "
            "is typical of a distressed company. Write 0.1% as 0.001."
        )
    yield from _doubts_on_contracts(terms, steps, run)
    if (short := (steps.earned < 1) & (reserves < latest_case_reserves(triangle))).any():
        yield (
            f"The earned reserve of origin {listed(origins[short])} is below its case reserves. "
            "Check the earned share."
        )
    expenses = steps.handling * reserves + steps.handling_shifts
    if (negative := expenses < -1e-3 * np.abs(expenses).sum()).any():
        yield (
            f"The claims handling expenses of origin {listed(origins[negative])} are negative, at "
            f"{expenses[negative].sum():{spec}}, because the reserve is below zero or below half "
            "the case reserves."
        )


def _doubts_on_contracts(terms: Provisions, steps: Steps, run: LineRun) -> Iterator[str]:
    for contract, cession in zip(terms.reinsurance, steps.programme.cessions, strict=True):
        yield from cession.warnings
        if not isinstance(contract, AggregateCover):
            continue
        expected = cession.counted + cession.covered @ np.abs(run.line.origin_mean)
        if contract.attachment > _OUT_OF_REACH * expected:
            yield (
                f"The aggregate cover attaches at {contract.attachment:,.0f}, but only about "
                f"{expected:,.0f} is expected to count towards it. Check the unit."
            )
        if cession.counted and cession.covered @ run.paid_beyond:
            yield (
                "Some covered origins are past the triangle's last development period. Their later "
                "payments count towards the aggregate cover only if you include them in its option "
                "paid."
            )
