"""An invented book with stray cells, lists, notes and broken tables around it."""

from dataclasses import dataclass

import numpy as np

from tests.reading import workings, writers
from tests.reading.workings import increments, wide

STRAYS = [
    *("check", "x", "?", "see note 3", "v2", "draft", "Key", "No.", "Fleet", "Total", "n/a", "OK"),
    *("updated 14/01/2026", "#REF!", "Portfolio", "Amounts", "EUR", 2, 7, 0.05, 1.02, 125000, 2026),
]
NOTES = [
    [["Note: amounts are before reinsurance."]],
    [["Source", "general ledger"], ["Prepared", "14 January"]],
    [["Checked against the accounts"], [], ["Difference", 12]],
]


@dataclass
class Cluttered:
    """A file's content, and the book that it holds."""

    rows: list
    is_workbook: bool
    lines: dict
    years: list
    has_incurred: bool
    description: list

    @property
    def content(self):
        return (
            writers.xlsx({"Data": self.rows}) if self.is_workbook else writers.delimited(self.rows)
        )


def _wide(line, name, measure, years, form, rng):
    values, is_incremental = getattr(line, measure), measure == "paid" and rng.random() < 0.3
    title = f"{name} {'incremental' if is_incremental else 'cumulative'} {measure}".strip()
    ages = range(12, 12 * len(years) + 1, 12)
    header, *rows = wide(increments(values) if is_incremental else values, years, header=ages)
    if form == "transposed":
        return [[title], *workings.transposed([header, *rows])]
    if form == "wide":
        return [[title], header, *rows]
    gap = [""] * rng.integers(2)
    upper, lower = [("Accident year", ""), ("Accident", "year")][rng.integers(2)]
    premium = [("Earned premium", ""), ("Earned", "premium")][rng.integers(2)]
    return [
        [upper, *gap, premium[0], *gap, f"{title} by development month"],
        [lower, *gap, premium[1], *gap, *ages],
        *([row[0], *gap, x, *gap, *row[1:]] for row, x in zip(rows, line.premium, strict=True)),
    ]


def _long(lines, measures, years, form):
    headings = [("Business", "line"), ("Accident", "year"), ("Development", "year")]
    headings += [("Cumulative", "paid"), ("Incurred", "claims")][: len(measures)]
    top = (
        [[" ".join(words) for words in headings]] if form == "long" else zip(*headings, strict=True)
    )
    rows = [
        [name, years[i], j + 1, *(float(getattr(line, m)[i, j]) for m in measures)]
        for name, line in lines.items()
        for (i, j), x in np.ndenumerate(line.paid)
        if not np.isnan(x)
    ]
    return [list(row)[len(lines) == 1 :] for row in (*top, *rows)]


def _clutter(kind, years, rng):
    other = workings.invented_line(rng, len(years))
    if kind == "note":
        return NOTES[rng.integers(len(NOTES))]
    if kind == "claims":
        rows = [[years[k // 5], 12 * (1 + k % 2), int(rng.integers(100, 999))] for k in range(7)]
        return [["Accident year", "Age", rng.choice(["Claim size", "Amount"]).item()], *rows]
    if kind == "look-up":
        return [["Code", "Office"], *([10 * k, office] for k, office in enumerate("NESW", 1))]
    if kind == "index":
        return [["Year", "Index"], *([year, round(1.03**k, 3)] for k, year in enumerate(years))]
    rows = wide(other.fitted, years, 2)
    if kind == "error":
        return workings.with_an_error(rows)
    if kind == "slip":
        return workings.with_a_slip(rows)
    rows[rng.integers(1, len(rows))][0] = "tbc"
    return rows


def write(seed):
    rng = np.random.default_rng(seed)
    size = int(rng.integers(5, 10))
    years = list(range(2026 - size, 2026))
    lines = {x: workings.invented_line(rng, size) for x in workings.LINES[: rng.choice([1, 1, 2])]}
    measures = ["paid", "incurred"][: rng.integers(1, 3)]
    form = str(rng.choice(["wide", "transposed", "wide in two rows", "long", "long in two rows"]))
    if form.startswith("long"):
        tables = [_long(lines, measures, years, form)]
    else:
        tables = [
            _wide(line, name if len(lines) > 1 else "", measure, years, form, rng)
            for name, line in lines.items()
            for measure in measures
        ]
    kinds = rng.choice(["note", "claims", "look-up", "index", "error", "slip", "label"], 3)
    kinds = kinds[: rng.integers(4)].tolist()
    blocks = tables + [_clutter(kind, years, rng) for kind in kinds]

    cells, inside, top, bottom, right = {}, set(), 2, 1, 2
    for index in rng.permutation(len(blocks)):
        rows, width = blocks[index], max(map(len, blocks[index]))
        is_beside = cells and rng.random() < 0.4
        top = top if is_beside else bottom + rng.integers(1, 3)
        left = right + rng.integers(1, 3) if is_beside else 3
        cells |= {(top + i, left + j): x for i, row in enumerate(rows) for j, x in enumerate(row)}
        inside |= {(top + i, left + j) for i in range(len(rows)) for j in range(width)}
        bottom, right = max(bottom, top + len(rows)), left + width
    width = max(column for _, column in inside) + 4
    for _ in range(rng.integers(7)):
        place = int(rng.integers(bottom + 2)), int(rng.integers(width))
        if place not in inside:
            cells[place] = STRAYS[rng.integers(len(STRAYS))]
    rows = [[cells.get((i, j), "") for j in range(width)] for i in range(bottom + 2)]
    return Cluttered(rows, rng.random() < 0.5, lines, years, len(measures) > 1, [form, *kinds])
