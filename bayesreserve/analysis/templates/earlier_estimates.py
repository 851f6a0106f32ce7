"""What was estimated at earlier year-ends: from analyses of those dates, or from a user's table.

Nothing is refitted, because a refit would not reproduce what was booked at the time.
"""

import os
import pkgutil
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesreserve.analysis.provisions.with_provisions import WithProvisions
from bayesreserve.analysis.templates.line_amounts import (
    BEST_ESTIMATE,
    UNPAID_CLAIMS,
    LineAmounts,
    years_back,
)
from bayesreserve.errors import InputError, listed
from bayesreserve.judgement.origin_labels import own_label
from bayesreserve.periods import is_dated, months_until
from bayesreserve.provisions.line_provisions import BASES
from bayesreserve.provisions.terms import Provisions
from bayesreserve.reading.estimates import read_ultimates
from bayesreserve.runtime.files import expanded
from bayesreserve.storage import netcdf
from bayesreserve.triangle import Triangle, valuation_month

_FAR = 3  # the ratio between two estimates of an ultimate that suggests a mistake


class OriginEstimate(NamedTuple):
    """An earlier estimate for one origin year, undiscounted and at the current exchange rate.

    ``ultimate`` covers the claims only. ``best_estimate`` includes the expenses, and may be NaN.
    """

    line: str
    basis: str
    origin: int
    years_ago: int
    ultimate: float
    best_estimate: float


def estimates_of(
    lines: Sequence[LineAmounts], earlier: Iterable[Any], notes: list[str]
) -> pd.DataFrame:
    """The current and earlier estimates, with the fields of ``OriginEstimate`` as columns."""
    by_name = {line.name: line for line in lines}
    found = {x[:4]: x for line in lines for x in _of_line(line, 0, 1.0)}
    for source in map(opened, earlier):
        read = _of_analysis if isinstance(source, WithProvisions) else _of_table
        for estimate, place in read(source, by_name, notes):
            if estimate[:4] in found:
                raise InputError(f"{place}: this estimate of {estimate.line} is given twice.")
            found[estimate[:4]] = estimate
            notes += (f"{place}: {doubt}" for doubt in _doubts(estimate, found))
    return pd.DataFrame([*found.values()], columns=OriginEstimate._fields)


def opened(source: Any) -> Any:
    """The analysis in a saved file. Any other source stays as it is."""
    if not isinstance(source, str | os.PathLike):
        return source
    try:
        with expanded(source).open("rb") as content:
            if content.read(len(netcdf.SIGNATURE)) != netcdf.SIGNATURE:
                return source
    except OSError as error:
        raise InputError(f"earlier: {source} cannot be read ({error.strerror}).") from None
    saved = pkgutil.resolve_name("bayesreserve:load")(source)  # avoids a circular import
    if not isinstance(saved, WithProvisions):
        raise InputError(f"{source}: this is a fit. Save a whole analysis, with run --save.")
    return saved


def _doubts(estimate: OriginEstimate, found: dict[Any, OriginEstimate]) -> Iterator[str]:
    """Plausibility checks on a figure from a user's table, which has no best estimate."""
    line, basis, origin, years_ago, ultimate, provision = estimate
    if not np.isnan(provision) or np.isnan(ultimate):
        return
    today, gross = (
        found[line, basis, origin, 0].ultimate,
        found.get((line, "gross", origin, years_ago)),
    )
    if today > 0 and not today / _FAR < ultimate < today * _FAR:
        yield f"this is {ultimate / today:.3g} times today's ultimate. Check the amount."
    if basis == "net" and gross and ultimate > gross.ultimate:
        yield "the net ultimate is above the gross one."


def _of_line(line: LineAmounts, years_ago: int, factor: float) -> Iterator[OriginEstimate]:
    for basis in BASES:
        unpaid, provision = (
            line.total(basis, kinds[basis], "amount", "origin")
            for kinds in (UNPAID_CLAIMS, BEST_ESTIMATE)
        )
        ultimates = line.paid_to_date(basis) + line.beyond[basis] + unpaid
        for origin in unpaid.index:
            amounts = factor * ultimates[origin], factor * provision[origin]
            yield OriginEstimate(line.name, basis, origin + years_ago, years_ago, *amounts)


def _of_analysis(
    analysis: WithProvisions, lines: dict[str, LineAmounts], notes: list[str]
) -> Iterator[tuple[OriginEstimate, str]]:
    earlier = LineAmounts.of(analysis)
    then, now = earlier[0].claims["gross"], next(iter(lines.values())).claims["gross"]
    which = f"analysis at {then.valuation or then.origins[-1]}"
    place = f"earlier, the {which}"
    if not (years := _years_ago(valuation_month(then), now, place, notes)):
        return
    if not any(line.name in lines for line in earlier):
        raise InputError(f"{place}: it has none of the lines {listed(lines)}.")
    for line in earlier:
        if (today := lines.get(line.name)) is None:
            notes.append(f"The {which} has the line {line.name}, which is left out.")
            continue
        if line.unit and today.unit and line.unit != today.unit:
            raise InputError(f"{place}: {line.name} was in {line.unit}, and is in {today.unit}.")
        if line.currency and today.currency and line.currency != today.currency:
            raise InputError(
                f"{place}: {line.name} was in {line.currency}, and is in {today.currency}."
            )
        current, lacks_net = years_back(today.claims["gross"]), False
        if today.terms.reinsurance and not line.terms.reinsurance:
            notes.append(f"The {which} has no reinsurance for {line.name}, so gives no net figure.")
            lacks_net = True
        if today.terms != line.terms and line.terms == Provisions():
            notes.append(f"The {which} has the claims of {line.name} alone, with no provisions.")
        for estimate in _of_line(line, years, today.exchange_rate / line.exchange_rate):
            if estimate.origin in current and not (lacks_net and estimate.basis == "net"):
                yield estimate, place


def _of_table(
    source: Any, lines: dict[str, LineAmounts], notes: list[str]
) -> Iterator[tuple[OriginEstimate, str]]:
    for entry in read_ultimates(source, list(lines)):
        line, place = lines[entry.line], entry.place
        claims = line.claims["gross"]
        row = [*map(str, claims.origins)].index(own_label(place, entry.origin, claims))
        is_count = not is_dated(int(claims.starts[0])) and entry.valuation.isdecimal()
        month = (
            12 * (int(entry.valuation) + 1) if is_count else months_until(place, entry.valuation)
        )
        if month <= claims.starts[row]:
            raise InputError(f"{place}: origin {entry.origin} had not begun by {entry.valuation}.")
        if years := _years_ago(month, claims, place, notes):
            key = entry.line, entry.basis, int(years_back(claims)[row]), years
            yield OriginEstimate(*key, line.exchange_rate * entry.amount, np.nan), place


def _years_ago(month: int, today: Triangle, place: str, notes: list[str]) -> int | None:
    """The number of whole years since that month, or None if it is not a whole number."""
    if (months := valuation_month(today) - month) <= 0:
        raise InputError(
            f"{place}: its date is not before the valuation date. The current estimates come from "
            "the analysis itself. To use your own amounts, give them with the option booked."
        )
    if months % 12:
        notes.append(
            f"The estimates made {months} months ago are left out, as the tables have whole years."
        )
        return None
    return months // 12
