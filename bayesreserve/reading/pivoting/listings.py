"""Claims that are listed as they stood at each valuation date, as in a loss run."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from bayesreserve.errors import listed
from bayesreserve.reading.grid import as_text
from bayesreserve.reading.layout.records import Amounts, RecordTable
from bayesreserve.reading.options import ReadOptions
from bayesreserve.reading.values.dates import Labels
from bayesreserve.reading.values.numbers import Numbers
from bayesreserve.reading.vocabulary import is_booking_period, role_of
from bayesreserve.runtime.arrays import BoolArray, FloatArray, IntArray
from bayesreserve.triangle import MEASURES

_Columns = Sequence[tuple[Amounts, Numbers]]


def as_listing(
    table: RecordTable, columns: _Columns, dates: Labels, options: ReadOptions
) -> tuple[RecordTable, list[tuple[Amounts, Numbers]]]:
    """A table of single claims, marked as a listing if its amounts are balances at a few dates."""
    is_valued = role_of(table.development_heading) == "calendar" and dates.dated
    if not is_valued or options.layout == "transactions":
        return table, list(columns)
    months = pd.unique(dates.numbers)
    if len(pd.unique(dates.numbers * 32 + dates.days)) > len(months):
        return table, list(columns)

    def is_balance(amounts: Amounts, numbers: Numbers) -> bool:
        said = amounts.cumulative if options.cumulative is None else options.cumulative
        if said is None and not is_booking_period(table.development_heading):
            return _runs_on(table, dates, numbers.values)
        return bool(said)

    balances = [is_balance(*column) for column in columns if column[0].kind == "paid"] or [
        is_balance(*column) for column in columns if column[0].kind == "incurred"
    ]
    has_reserves = any(_is_reserve(amounts) for amounts, _ in columns)
    if not (any(balances) or (has_reserves and np.ptp(months % 12) == 0)):
        return table, list(columns)
    return replace(table, is_listing=True), [
        (replace(amounts, cumulative=True, is_form_inferred=True), numbers)
        if any(balances) and amounts.kind in MEASURES and amounts.cumulative is None
        else (amounts, numbers)
        for amounts, numbers in columns
    ]


def blank_balances(columns: _Columns) -> Iterator[str]:
    """A notice of blank cumulative amounts in a listing, which count as zero."""
    for amounts, numbers in columns:
        blank = np.isnan(numbers.values) & (True if amounts.chosen is None else amounts.chosen)
        if amounts.cumulative and blank.any():
            cells, count, first = amounts.cells, blank.sum(), blank.argmax()
            yield (
                f'{count} blank {"cell" if count == 1 else "cells"} of "{amounts.heading}" '
                f"{'counts' if count == 1 else 'count'} as zero, starting with "
                f"{cells.grid.cell(cells.rows[first], cells.columns[first])}."
            )


def _is_reserve(amounts: Amounts) -> bool:
    """Whether the amounts are case reserves, and not their movements."""
    return amounts.kind == "outstanding" and amounts.cumulative is not False


def _claims(table: RecordTable, dates: Labels) -> IntArray | None:
    """A code for each record's claim. Reused claim numbers are qualified by origin and line."""
    if table.claims is None or (table.claims.values == "").any():
        return None
    codes = table.claims.distinct[0]
    for cells in (table.origin, *table.keys):
        if len(pd.unique(codes * 2**16 + dates.numbers)) < len(codes):
            codes = pd.factorize(codes * len(cells.distinct[1]) + cells.distinct[0])[0]
    return codes


def _runs_on(table: RecordTable, dates: Labels, amounts: FloatArray) -> bool:
    """Whether each claim's amounts rise and hardly ever fall, as running totals do."""
    claims = _claims(table, dates)
    if claims is None:
        return False
    order = np.lexsort((dates.numbers, claims))
    later = (np.diff(claims[order]) == 0) & (np.diff(dates.numbers[order]) > 0)
    steps = np.diff(amounts[order])[later]
    return bool(len(steps) >= 5 and (steps < 0).mean() < 0.1 < (steps > 0).mean())


def _missing_claims(table: RecordTable, dates: Labels) -> tuple[IntArray, IntArray]:
    """The last record of each claim that a later listing lacks, with a record of that listing."""
    claims = _claims(table, dates)
    if claims is None or not table.is_listing:
        return np.empty(0, dtype=np.int64), np.empty(0, dtype=np.int64)
    _, of_listing, listing = np.unique(dates.numbers, return_index=True, return_inverse=True)
    pairs, pair = np.unique(claims * len(of_listing) + listing, return_inverse=True)
    is_last: BoolArray = np.append(np.diff(pairs // len(of_listing)) > 0, True)
    following = np.where(is_last, len(of_listing), np.roll(pairs, -1) % len(of_listing))
    gaps = following[pair] - listing - 1
    records = np.repeat(np.arange(len(claims)), gaps)
    steps = np.arange(len(records)) - np.repeat(np.cumsum(gaps) - gaps, gaps) + 1
    return records, of_listing[listing[records] + steps]


def carried_forward(
    table: RecordTable, columns: _Columns, dates: Labels
) -> tuple[RecordTable, list[tuple[Amounts, Numbers]], str]:
    """The listing with each claim at every later date, and a warning if one was missing."""
    missing, listings = _missing_claims(table, dates)
    if not len(missing) or table.development is None or table.claims is None:
        return table, list(columns), ""
    given = np.arange(len(dates.numbers))
    records = np.concatenate([given, missing])
    dated = table.development.where(np.concatenate([given, listings]))
    whole, longer = replace(table.where(records), development=dated), []
    for amounts, numbers in columns:
        repeated = numbers.where(records)
        if not (amounts.cumulative or _is_reserve(amounts)):
            repeated.values[len(given) :] = 0.0
        longer.append((amounts.where(records), repeated))
    names = pd.unique(table.claims.values[missing])
    warning = (
        f"Claim {listed([as_text(name) for name in names])} is missing from a later listing, and "
        "keeps its last amounts, including its case reserve. If the listings contain only open "
        "claims, the final payments are missing."
    )
    return whole, longer, warning
