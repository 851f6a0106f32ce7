"""Invented books in the supervisors' forms: Solvency II's S.19.01 and the US Schedule P."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import bayesreserve as br
from tests.reading import workings, writers
from tests.reading.workings import cells, increments

YEARS = list(range(2020, 2026))
LINES = {
    name: workings.invented_line(np.random.default_rng(seed), 6)
    for seed, name in enumerate(["Motor", "Fire"])
}
TITLES = {
    "gross": "Gross Claims Paid (non-cumulative)|Gross undiscounted Best Estimate Claims Provisions|Gross Reported but not Settled Claims (RBNS)",
    "ceded": "Reinsurance Recoveries received (non-cumulative)|Undiscounted Best Estimate Claims Provisions - Reinsurance recoverable|Reinsurance RBNS Claims",
    "net": "Net Claims Paid (non-cumulative)|Net Undiscounted Best Estimate Claims Provisions|Net RBNS Claims",
}


def amounts(line, basis):
    """The cumulative payments and the case reserves."""
    gross = np.array([line.paid, line.incurred - line.paid])
    ceded = (gross * np.linspace(0.1, 0.4, 6)[:, None] * np.linspace(0.5, 1, 6)).round()
    return {"gross": gross, "ceded": ceded, "net": gross - ceded}[basis]


def template_block(title, values, labels):
    is_paid = "non-cumulative" in title
    sides = (
        ["In Current year", "Sum of years (cumulative)"]
        if is_paid
        else ["Year end (discounted data)"]
    )
    latest = np.nan_to_num(np.fliplr(values).diagonal())
    beside = np.column_stack([latest, np.nansum(values, axis=1)][: len(sides)])
    rows = [
        [title],
        ["(absolute amount)"],
        ["", "", "Development year"],
        ["Year", "", *range(6), "6 & +", "", "", *sides],
        [
            "",
            "",
            *(f"C{10 * k:04}" for k in range(1, 8)),
            "",
            "",
            *["C0170", "C0180"][: len(sides)],
        ],
        ["Prior", "R0100", *[""] * 6, 830, "", "R0100", *[830] * len(sides)],
        *(
            [label, f"R02{i}0", *row, "", "", f"R02{i}0", *side]
            for i, (label, row, side) in enumerate(
                zip(labels, cells(values), cells(beside), strict=True)
            )
        ),
        [*[""] * 9, "Total", "R0260", *beside.sum(axis=0).tolist()],
        [],
    ]
    return [[*row, *[""] * (14 - len(row))] for row in rows]


def template(name, labels, is_side_by_side):
    rows = [["S.19.01.01"], ["Non-life insurance claims"], ["Line of business", "Z0010", name], []]
    for basis, titles in TITLES.items():
        paid, reserves = amounts(LINES[name], basis)
        three = zip(
            titles.split("|"), [increments(paid), (1.3 * reserves).round(), reserves], strict=True
        )
        blocks = [template_block(title, values, labels) for title, values in three]
        beside = [[cell for part in parts for cell in part] for parts in zip(*blocks, strict=True)]
        rows += beside if is_side_by_side else [row for block in blocks for row in block]
    return rows


@pytest.mark.parametrize("basis", [None, "gross", "net", "ceded"])
@pytest.mark.parametrize(
    "labels", [YEARS, [*(f"N-{k}" for k in range(5, 0, -1)), "N"]], ids=["years", "N"]
)
@pytest.mark.parametrize("layout", ["side by side", "stacked", "one sheet", "one line"])
def test_the_whole_template_is_gross_unless_asked(tmp_path, basis, labels, layout):
    names = list(LINES)[: 1 if layout == "one line" else 2]
    sheets = {name: template(name, labels, layout != "stacked") for name in names}
    if layout.startswith("one"):
        sheets = {"S.19.01.01": [row for rows in sheets.values() for row in rows]}
    (tmp_path / "Motor.xlsx").write_bytes(writers.xlsx(sheets))
    triangles = br.read_triangles(tmp_path / "Motor.xlsx", basis=basis)
    assert list(triangles) == names
    for name, triangle in triangles.items():
        paid, reserves = amounts(LINES[name], basis or "gross")
        assert_array_equal([triangle.paid, triangle.incurred], [paid, paid + reserves])
        assert triangle.warnings == ()


def test_the_template_leaves_out_the_zeros_of_a_settled_line(tmp_path):
    past = 0 * LINES["Motor"].paid
    paid, reserves = past + [900, 500, 90, 0, 0, 0], past + [700, 120, 30, 10, 0, 0]
    reserves[0, 0] = np.nan  # the early diagonals of reserves need not be filed
    titles = TITLES["gross"].split("|")[::2]
    rows = [
        row
        for title, values in zip(titles, (paid, reserves), strict=True)
        for row in template_block(title, np.where(values == 0, np.nan, values), YEARS)
    ]
    (tmp_path / "Motor.xlsx").write_bytes(writers.xlsx({"S.19.01.01": rows}))
    (triangle,) = br.read_triangles(tmp_path / "Motor.xlsx").values()
    assert_array_equal(
        [triangle.paid, triangle.incurred], [paid.cumsum(axis=1), paid.cumsum(axis=1) + reserves]
    )


def part(number, letter, name):
    line = LINES[name]
    bulk = (0.4 * (line.incurred - line.paid)).round()
    title, values, sides = {
        2: ("INCURRED NET LOSSES", line.incurred + bulk, ["One Year", "Two Year"]),
        3: ("CUMULATIVE PAID NET LOSSES", line.paid, ["Number of Claims Closed With Loss Payment"]),
        4: ("BULK AND IBNR RESERVES ON NET LOSSES", bulk, []),
    }[number]
    return [
        [f"SCHEDULE P - PART {number}{letter} - {name}"],
        [
            "Years in Which Losses Were Incurred",
            f"{title} AND DEFENSE AND COST CONTAINMENT EXPENSES REPORTED AT YEAR END ($000 OMITTED)",
        ],
        ["", *range(1, 7 + len(sides))],
        ["", *YEARS, *sides],
        ["1. Prior", *range(5100, 5700, 100), *[40] * len(sides)],
        *(
            [f"{i + 2}. {year}", *["XXX"] * i, *row[: 6 - i], *[70 + i] * len(sides)]
            for i, (year, row) in enumerate(zip(YEARS, cells(values), strict=True))
        ),
        [],
    ]


@pytest.mark.parametrize("layout", ["one sheet", "by line", "by part", "by both", "text"])
def test_parts_2_to_4_give_paid_claims_and_incurred_ones_without_the_bulk(tmp_path, layout):
    sheets = {}
    for number in (2, 3, 4):
        for letter, name in zip("AB", LINES, strict=True):
            sheet = {
                "by line": name,
                "by part": f"Part {number}",
                "by both": f"Part {number}{letter}",
            }
            sheets.setdefault(sheet.get(layout, "Sheet1"), []).extend(part(number, letter, name))
    content = writers.delimited(sheets["Sheet1"]) if layout == "text" else writers.xlsx(sheets)
    (tmp_path / "statement").write_bytes(content)
    triangles = br.read_triangles(tmp_path / "statement")
    assert list(triangles) == list(LINES)
    for name, line in LINES.items():
        assert_array_equal(
            [triangles[name].paid, triangles[name].incurred], [line.paid, line.incurred]
        )
