"""S.17.01 and S.18.01: the claims provisions by line of business, and their cash flows."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayesreserve.analysis.templates.line_amounts import LineAmounts, added
from bayesreserve.choices import HEALTH_SEGMENTS, SEGMENTS, TOTAL
from bayesreserve.provisions.expected_flows import CLAIMS, GROSS, KINDS, RECOVERABLES
from bayesreserve.provisions.line_provisions import Basis
from bayesreserve.provisions.reinsurance.registry import REINSURANCE
from bayesreserve.reporting.workbook import Heading, Row

_SEGMENT_NAMES = (*SEGMENTS, *HEALTH_SEGMENTS)
_COLUMNS = (13, 14, 15, *range(1, 10), 16, 10, 11, 12)  # the segments of C0020 to C0170
_YEARS = 30
# Each row's code and label, the basis that it needs, its kinds of cash flow, and their sign.
_ROWS: dict[str, tuple[str, Basis, tuple[str, ...], int]] = {
    "R0160": ("Gross best estimate of claims provisions", "gross", GROSS, 1),
    "R0200": ("Recoverables before the adjustment for default", "gross", (*REINSURANCE,), -1),
    "R0240": ("Recoverables after the adjustment for default", "gross", RECOVERABLES, -1),
    "R0250": ("Net best estimate of claims provisions", "net", KINDS, 1),
    "R0410": ("Cash out-flows: future benefits and claims", "gross", CLAIMS, 1),
    "R0420": ("Cash out-flows: future expenses", "gross", ("claims_handling",), 1),
}
_CASH_FLOWS = {
    "C0050": ("Claims provision: future benefits", CLAIMS, 1),
    "C0060": ("Claims provision: future expenses", ("claims_handling",), 1),
    "C0090": ("Recoverable from reinsurance, after the adjustment", RECOVERABLES, -1),
}


def segment_title(segment: int) -> str:
    """The segment's name, for a heading."""
    return _SEGMENT_NAMES[segment - 1].capitalize()


def s_17_01(lines: Sequence[LineAmounts], margins: "pd.Series[float]") -> list[Row]:
    """A line with no segment has a column of its own, without a code. ``margins`` are by line."""
    columns = [
        (segment_title(segment), f"C{20 + 10 * at:04}", [x for x in lines if x.segment == segment])
        for at, segment in enumerate(_COLUMNS)
    ]
    columns.append((f"{TOTAL} non-life obligation", "C0180", list(lines)))
    columns += [(f"No segment: {x.name}", "", [x]) for x in lines if x.segment is None]
    amounts = {
        code: {
            x.name: sign * x.total(basis, kinds, "discounted", "year").sum(skipna=False)
            for x in lines
        }
        for code, (_, basis, kinds, sign) in _ROWS.items()
    }
    amounts["R0280"] = {x.name: np.nan if "net" in x.unknown else margins[x.name] for x in lines}
    labels = {code: row[0] for code, row in _ROWS.items()} | {"R0280": "Risk margin"}
    titles, codes, members = zip(*columns, strict=True)
    return [
        ["", "", *map(Heading, titles)],
        ["", "", *map(Heading, codes)],
        *(
            [
                labels[code],
                Heading(code),
                *(sum(amounts[code][x.name] for x in own) if own else None for own in members),
            ]
            for code in sorted(labels)
        ),
    ]


def s_18_01(lines: Sequence[LineAmounts]) -> list[Row]:
    """The undiscounted cash flows of all lines together."""
    years, columns = range(1, _YEARS + 2), []
    for _, kinds, sign in _CASH_FLOWS.values():
        flows = sign * added(line.total("gross", kinds, "amount", "year") for line in lines)
        last = np.minimum(flows.index.to_numpy(), _YEARS + 1)
        amounts = np.bincount(last, flows.to_numpy(), _YEARS + 2)[1:]
        columns.append(amounts * (np.nan if flows.isna().any() else 1.0))
    labels = [*years[:-1], f"{_YEARS + 1} and after"]
    return [
        [Heading("Year"), "", *(Heading(title) for title, _, _ in _CASH_FLOWS.values())],
        ["", "", *map(Heading, _CASH_FLOWS)],
        *(
            [label, Heading(f"R{10 * year:04}"), *(column[year - 1] for column in columns)]
            for year, label in zip(years, labels, strict=True)
        ),
    ]
