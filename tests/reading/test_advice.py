"""Each option that a refusal suggests leads to the right reading."""

import io
import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bayesreserve as br
from tests.reading import workings, writers
from tests.reading.workings import increments, wide

YEARS = list(range(2020, 2026))
LINE, OTHER = (workings.invented_line(np.random.default_rng(seed), 6) for seed in (2, 9))
PAID, INCURRED, RESERVES = LINE.paid, LINE.incurred, LINE.incurred - LINE.paid
LIST = workings.long(PAID, YEARS, "Paid")
AMENDED = np.where(PAID[2, 2] == PAID, PAID + 500, PAID)
LEVEL = np.array([[5, 9, 4, 8, 3, 7]]) * np.arange(10, 16)[:, None] + 0 * PAID
WITH_GAP = np.where(np.add.outer(range(6), 9 * np.arange(6)) == 18, np.nan, increments(PAID))


def stacked(*tables):
    return [row for table in tables for row in (*table, [])]


def titled(title, values):
    return [[title], *wide(values, YEARS)]


def payments(dates="%Y-%m-%d", heading="Amount"):
    return [["Loss date", "Payment date", heading]] + [
        [f"{pd.Timestamp(o, 3, 4):{dates}}", f"{pd.Timestamp(o + d - 1, 11, 12):{dates}}", x]
        for o, d, x in workings.long(increments(PAID), YEARS, "")[1:]
    ]


def grouped(mark):
    return [
        [f"{x:,.0f}".replace(",", mark) if type(x) is float else x for x in row]
        for row in wide(PAID, YEARS)
    ]


def with_column(heading, value, rows=LIST):
    return [[*rows[0], heading], *([*row, value(row)] for row in rows[1:])]


def keyed(heading, lines):
    rows = ([name, *row] for name, x in lines.items() for row in workings.long(x, YEARS, "")[1:])
    return [[heading, *LIST[0]], *rows]


SECOND = 3 * INCURRED  # which does not run down to the paid claims
BESIDE_TITLED = {"Data": stacked(titled("Paid", PAID), wide(SECOND, YEARS))}
NO_TITLES = {"Data": stacked(wide(INCURRED, YEARS), wide(PAID, YEARS))}
TWO_TITLED = {"Data": stacked(titled("Paid", PAID), titled("Paid", OTHER.paid))}
VERSIONS = {"Data": stacked(titled("Paid", PAID), titled("Paid", AMENDED))}
VIEWS = {"Data": stacked(titled("Gross paid", PAID), titled("Net paid", OTHER.paid))}
FAULTY = {
    "Motor": titled("Paid", PAID),
    "Fire": [["Paid"], *workings.with_an_error(wide(OTHER.paid, YEARS))],
}
RATIOS = with_column("Premium", lambda row: 1e5, wide(PAID / 1e5, YEARS))
STRANGE = [["AY", *"abcdef"], *wide(PAID, YEARS)[1:]]
IRREGULAR = [
    *([o, f"{o + d - 1}-12-31", x] for o, d, x in LIST[1:]),
    [2025, "2026-01-31", 9],
    [2025, "2026-03-31", 9],
]
PART_YEARS = wide(PAID, ["2020-01", "2020-03", "2020-05", "2020-07", "2020-09", "2020-11"])

# The file, the flags that follow its refusal's advice, and the amounts that they must give.
# A flag in braces stands in the message as it is here; of the others, the name does.
ADVICE = [
    (BESIDE_TITLED, '{--tables "Data!B11=unused"}', [PAID]),
    (BESIDE_TITLED, '{--tables "Data!B11=incurred"}', [PAID, SECOND]),
    (BESIDE_TITLED, '{--tables "Data!B11=case reserves"}', [PAID, PAID + SECOND]),
    (BESIDE_TITLED, '{--tables "Data!B11=Second paid"}', [PAID, SECOND]),
    (BESIDE_TITLED, "--cells A1:G8", [PAID]),
    (NO_TITLES, '{--tables "Data!B10=unused"}', [INCURRED]),
    (NO_TITLES, '{--tables "Data!B2=Second paid"}', [INCURRED, PAID]),
    (NO_TITLES, '{--tables "Data!B10=incurred"}', [INCURRED, PAID]),
    (NO_TITLES, '{--tables "Data!B2=case reserves"}', [PAID, INCURRED + PAID]),
    (NO_TITLES, '{--tables "Data!B2=unused"}', [PAID]),
    (NO_TITLES, '{--tables "Data!B2=incurred"}', [PAID, INCURRED]),
    (
        {"Motor": titled("Paid", PAID), "Fire": wide(OTHER.paid, YEARS)},
        "--sheets Fire",
        [OTHER.paid],
    ),
    (
        {"Motor": titled("Paid", PAID), "Fire": wide(INCURRED, YEARS)},
        '{--tables "Fire!B2=incurred"}',
        [PAID, INCURRED],
    ),
    (TWO_TITLED, '{--tables "Data!B12=unused"}', [PAID]),
    (TWO_TITLED, '{--tables "Data!B3=unused"}', [OTHER.paid]),
    (TWO_TITLED, '{--tables "Data!B12=Second paid"}', [PAID, OTHER.paid]),
    (VERSIONS, '{--tables "Data!B12=unused"}', [PAID]),
    (VERSIONS, '{--tables "Data!B3=unused"}', [AMENDED]),
    (VIEWS, "{--basis gross}", [PAID]),
    (VIEWS, "{--basis net}", [OTHER.paid]),
    (VIEWS, "--lines Net", [OTHER.paid]),
    (keyed("Line", {"Gross": PAID, "Net": OTHER.paid}), "{--basis net}", [OTHER.paid]),
    (FAULTY, '{--tables "Fire!B3=unused"}', [PAID]),
    (RATIOS, '{--tables "B2=paid loss ratios"}', [PAID]),
    (RATIOS, '{--tables "B2=paid"}', [PAID / 1e5]),
    (titled("Projected", PAID), '{--tables "B3=paid"}', [PAID]),
    (titled("Projected", PAID), '{--tables "B3=incurred"}', [PAID]),
    (titled("Projected", PAID), "--measure paid", [PAID]),
    (titled("Paid loss ratios", PAID), '{--tables "B3=paid"}', [PAID]),
    (
        stacked(titled("Paid", PAID), [["Incurred"], *wide(INCURRED, range(1, 7))]),
        '{--tables "B12=unused"}',
        [PAID],
    ),
    (
        stacked(
            titled("Paid", PAID), [["Incurred"], *wide(INCURRED, YEARS, header=range(6, 67, 12))]
        ),
        '{--tables "B12=unused"}',
        [PAID],
    ),
    (
        keyed("Line", {"Motor": PAID, "Fire": OTHER.paid, "Total": PAID / 9}),
        "--lines Motor --lines Fire",
        [PAID, OTHER.paid],
    ),
    (
        keyed("Scenario", {"Base": PAID, "High": 2 * PAID}),
        '{--line "Scenario" --lines "Base"}',
        [PAID],
    ),
    (keyed("Code", {7: PAID, 8: OTHER.paid}), "--line Code", [PAID, OTHER.paid]),
    (
        [["AY", "Lag", "Paid"], *workings.long(increments(PAID) / 2, YEARS, "")[1:] * 2],
        "{--layout transactions}",
        [PAID],
    ),
    (STRANGE, "--cells B2:G7", [PAID]),
    ({"Motor": wide(OTHER.paid, YEARS), "Fire": STRANGE}, "--sheets Motor", [OTHER.paid]),
    (wide(LEVEL, YEARS), "{--cumulative}", [LEVEL]),
    (wide(LEVEL, YEARS), "{--incremental}", [LEVEL.cumsum(axis=1)]),
    (
        titled("Incremental paid", WITH_GAP),
        "{--empty-is-zero}",
        [np.nancumsum(WITH_GAP, axis=1) + 0 * PAID],
    ),
    ({"Data": grouped(",")}, '{--decimal "."}', [PAID]),
    ({"Data": grouped(".")}, '{--decimal ","}', [PAID]),
    (payments("%d/%m/%Y"), "{--day-first}", [PAID]),
    (payments("%m/%d/%Y"), "{--month-first}", [PAID]),
    (payments(heading="Incurred"), "{--incremental}", [PAID]),
    (payments(heading="Cumulative paid"), "{--incremental}", [PAID]),
    (
        [["a", "b", "c", "d"], *([*row, 1] for row in LIST[1:])],
        "--origin a --development b --paid c",
        [PAID],
    ),
    (with_column("UW year", lambda row: 2019), "--origin Origin", [PAID]),
    (
        with_column("Booking date", lambda row: "2025-12-15", payments()),
        '--development "Payment date"',
        [PAID],
    ),
    (with_column("Net paid", lambda row: 1), "--paid Paid", [PAID]),
    ([["Origin", "Development", "Ultimate"], *LIST[1:]], "--incurred Ultimate", [PAID]),
    ([["AY", "Valuation", "Paid"], *IRREGULAR], "--valuation 2025-12-31", [PAID]),
    (
        [LIST[0], *([o, 12 * d, x] for o, d, x in LIST[1:] if d % 2 == 0)],
        "--development-as months",
        [PAID[:5, 1::2]],
    ),
    (PART_YEARS, "--origin-period month --development-period month", [PAID]),
    (
        writers.delimited(keyed("Line", {"Жилищ": PAID}), encoding="cp1251"),
        "--encoding cp1251",
        [PAID],
    ),
]


def amounts_in(text):
    cells = pd.read_csv(io.StringIO(text)).melt(["line", "origin", "development"]).dropna()
    groups = cells[cells["variable"] != "premium"].groupby(["line", "variable"], sort=False)
    return [
        group.pivot(index="origin", columns="development", values="value") for _, group in groups
    ]


@pytest.mark.parametrize(
    ("content", "advice", "expected"), ADVICE, ids=[case[1] for case in ADVICE]
)
def test_the_advice_gives_the_right_reading(command, tmp_path, content, advice, expected):
    if not isinstance(content, bytes):
        content = writers.xlsx(content) if isinstance(content, dict) else writers.delimited(content)
    (tmp_path / "book").write_bytes(content)
    status, _, message = command("show", tmp_path / "book", "--csv")
    assert status == 2
    for words in [advice[1:-1]] if advice[0] == "{" else re.findall(r"--[\w-]+", advice):
        assert words in message
    status, out, message = command(
        "show", tmp_path / "book", "--csv", *shlex.split(advice.strip("{}"))
    )
    assert status == 0, message
    assert_allclose(amounts_in(out), expected)


def test_no_refusal_names_an_option_that_is_not_tried_here():
    tried = {flag for _, advice, _ in ADVICE for flag in re.findall(r"--[\w-]+", advice)}
    named = {
        flag
        for path in Path(br.__file__).with_name("reading").rglob("*.py")
        if path.name not in ("curves.py", "curve_rates.py")
        for flag in re.findall(r"--[a-z][\w-]+", path.read_text(encoding="utf-8"))
    }
    # These are advised by notices and warnings, or of another option's misuse.
    others = {"--year-end", "--last-diagonal", "--grain", "--empty-is-unknown", "--premium"}
    assert named - tried == others | {"--accept", "--toml"}  # tried in test_questions.py
