"""Invented triangles, written in a random combination of the forms that people use."""

import calendar
import datetime as dt
import io
from dataclasses import dataclass

import numpy as np
import pandas as pd

from tests.reading import writers

# Line, origin, lag, calendar, paid, incurred, premium, cumulative, incremental, total.
LANGUAGES = [
    "Line|Accident period|Development|Valuation|Paid|Incurred|Earned premium|cumulative|incremental|Total",
    "LOB|Origin|Dev lag|As at|Paid claims|Reported claims|Premium|to date|non-cumulative|Grand total",
    "Sparte|Anfallperiode|Abwicklung|Stichtag|Zahlungen|Schadenaufwand|Prämie|kumuliert|inkrementell|Summe",
    "Branche|Survenance|Développement|Inventaire|Règlements|Charge|Primes acquises|cumulés|non cumulés|Total",
    "Ramo|Accadimento|Sviluppo|Valutazione|Pagato|Onere|Premi|cumulato|incrementale|Totale",
    "Ramo|Ocurrencia|Desarrollo|Valoración|Pagos|Incurrido|Primas|acumulado|incremental|Total",
    "Branche|Schadeperiode|Ontwikkeling|Peildatum|Betaald|Schadelast|Premie|cumulatief|incrementeel|Totaal",
]
NAMES = ["Motor", "Gebäude", "Fire & theft"]


def month_end(month):
    return dt.date(month // 12, month % 12 + 1, calendar.monthrange(month // 12, month % 12 + 1)[1])


def period_labels(months):
    """Ways to name the period of so many months that starts in a month."""
    by_grain = {
        12: [lambda m: m // 12, lambda m: f"AY {m // 12}"],
        6: [lambda m: f"{m // 12}H{m % 12 // 6 + 1}", lambda m: f"S{m % 12 // 6 + 1} {m // 12}"],
        3: [
            lambda m: f"{m // 12}-Q{m % 12 // 3 + 1}",
            lambda m: f"{m % 12 // 3 + 1}Q{m // 12 % 100:02}",
        ],
        1: [
            lambda m: f"{month_end(m):%Y-%m}",
            lambda m: f"{month_end(m):%b-%y}",
            lambda m: int(f"{month_end(m):%Y%m}"),
        ],
    }
    ends = [lambda m: month_end(m + months - 1), lambda m: f"{month_end(m + months - 1):%d/%m/%Y}"]
    return [*by_grain[months], *ends, lambda m: f"{month_end(m + months - 1):%m/%d/%Y}"]


@dataclass
class Written:
    """A file's content or a frame, and the cells that it holds."""

    source: bytes | pd.DataFrame
    amounts: dict  # by (line, measure)
    premium: np.ndarray | None
    lines: list
    starts: np.ndarray
    months: tuple
    description: dict


def random_book(rng, starts, months, width):
    """Cumulative paid and incurred amounts, with true zeros and recoveries."""
    ages = np.arange(1, width + 1) / width
    increments = (
        rng.lognormal(9, 0.15, (len(starts), width))
        * np.exp(-3.5 * ages)
        * 10.0 ** rng.integers(-1, 3)
    )
    increments[0, -1] *= rng.choice([1, 0, -0.3])
    increments[1, 0] *= rng.choice([1, 1, 0])
    paid = increments.round(2).cumsum(axis=1).round(2)
    incurred = (paid + 0.5 * (paid[:, -1:] - paid)).round(2)
    future = starts[:, None] + months * np.arange(1, width + 1) > starts[-1] + months
    return {"paid": np.where(future, np.nan, paid), "incurred": np.where(future, np.nan, incurred)}


def write(seed):
    rng = np.random.default_rng(seed)
    form = {}

    def pick(name, *choices):
        index = rng.integers(len(choices))
        form[name] = index if callable(choices[index]) else choices[index]
        return choices[index]

    origin_months, months = pick(
        "grain", (12, 12), (12, 12), (12, 3), (6, 6), (3, 3), (1, 1), (3, 1)
    )
    count = int(rng.integers(5, 10))
    starts = 12 * int(rng.integers(1995, 2020)) + origin_months * (
        np.arange(count) + rng.integers(4)
    )
    width = (count - 1) * origin_months // months + 1 - pick("short", 0, 0, 1)
    lines = NAMES[: pick("lines", 1, 1, 2, 3)]
    measures = pick("measures", ["paid"], ["paid", "incurred"], ["incurred"])
    books = {line: random_book(rng, starts, months, width) for line in lines}
    premium = pick("premium", None, 1) and rng.integers(10_000, 99_000, count) * 1.0

    case = pick("case", str, str.upper, str.lower)
    headings = [case(word) for word in pick("language", *LANGUAGES).split("|")]
    words = dict(
        zip(
            [
                "line",
                "origin",
                "lag",
                "calendar",
                "paid",
                "incurred",
                "premium",
                True,
                False,
                "total",
            ],
            headings,
            strict=True,
        )
    )
    container = pick("container", "csv", "csv", "csv", "frame", "parquet", *writers.WORKBOOKS)
    layouts = ["long", "long by measure", "wide"]
    layout = pick(
        "layout",
        *layouts,
        *["stacked", "side by side", "transposed", "sheets"]
        * (container not in ("frame", "parquet")),
    )
    layout = "stacked" if layout == "sheets" and container == "csv" else layout
    cumulative, says = pick("cumulative", True, False), pick("says", True, False)
    number = _number_writer(pick) if container == "csv" else float

    origin_label = pick(
        "origin", *period_labels(origin_months), lambda m: month_end(m).replace(day=1)
    )
    origins = [origin_label(int(start)) for start in starts]
    lags = {"from 1": lambda j: j + 1, "from 0": lambda j: j, "months": lambda j: (j + 1) * months}
    lags["worded"] = lambda j: f"{(j + 1) * months}m"
    development, date_label = (
        pick("development", *lags, "calendar"),
        pick("date", *period_labels(months)),
    )
    across = words["calendar" if development == "calendar" else "lag"]
    order = pick("order", 1, -1)

    def cells(line, measure):
        """Each origin's amounts by its development label."""
        values = books[line][measure]
        values = values if cumulative else np.diff(values, prepend=0).round(2)
        return [
            {
                date_label(int(start + j * months))
                if development == "calendar"
                else lags[development](j): number(x)
                for j, x in enumerate(row)
                if not np.isnan(x)
            }
            for start, row in zip(starts, values, strict=True)
        ]

    def title(measure):
        return words[measure] + f" {words[cumulative]}" * says

    def beside(i):
        return [] if premium is None else [number(premium[i])]

    extra = [words["premium"]] * (premium is not None)
    key = [words["line"]] * (len(lines) > 1)
    future = pick("future", "", "", "NA" if container == "csv" else "", number(0))
    future = "" if container in ("frame", "parquet") else future

    def wide(line, measure, corner):
        rows = cells(line, measure)
        labels = list(dict.fromkeys(label for row in rows for label in row))
        # Past an origin's last column nothing is known, so calendar layouts leave those cells empty.
        filler = "" if development == "calendar" and form["short"] else future
        body = [
            [origins[i], *(row.get(k, filler) for k in labels), *beside(i)]
            for i, row in enumerate(rows)
        ]
        return [[corner, *labels, *extra], *body[::order]]

    pairs = [(line, measure) for line in lines for measure in measures]
    names = {(line, m): f"{line} " * (len(lines) > 1) + title(m) for line, m in pairs}
    if layout == "long":
        rows = [[*key, words["origin"], across, *map(title, measures), *extra]]
        for line in lines:
            own = [cells(line, measure) for measure in measures]
            rows += [
                [
                    *[line] * len(key),
                    origins[i],
                    label,
                    *(each[i][label] for each in own),
                    *beside(i),
                ]
                for i in range(count)
                for label in own[0][i]
            ][::order]
    elif layout == "long by measure":
        rows = [[*key, words["origin"], across, "Type", "Amount", *extra]]
        for line, measure in pairs:
            for i, row in enumerate(cells(line, measure)):
                rows += [
                    [*[line] * len(key), origins[i], k, title(measure), x, *beside(i)]
                    for k, x in row.items()
                ]
    elif layout == "wide":
        blocks = {pair: wide(*pair, words["origin"]) for pair in pairs}
        rows = [[*key, "Type", *blocks[pairs[0]][0]]]
        rows += [
            [*[line] * len(key), title(m), *row] for line, m in pairs for row in blocks[line, m][1:]
        ]
    else:
        if layout == "transposed":
            premium, extra = None, []
        blocks = [
            wide(*pair, pick("corner", words["origin"], "") * (layout != "transposed"))
            for pair in pairs
        ]
        if layout == "transposed":
            blocks = [[list(row) for row in zip(*block, strict=True)] for block in blocks]
        elif pick("totals", False, True):
            blocks = [
                [*block, [words["total"], *[number(1234.5)] * (len(block[0]) - 1)]]
                for block in blocks
            ]
        blocks = [
            [[names[pair]] + [""] * (len(block[0]) - 1), *block]
            for pair, block in zip(pairs, blocks, strict=True)
        ]
        if layout == "side by side":
            rows = [
                [cell for part in parts for cell in (*part, "")]
                for parts in zip(*blocks, strict=True)
            ]
        else:
            gap = [[]] * pick("gap", 0, 1, 2)
            rows = [row for block in blocks for row in (*block, *gap)]

    if container in ("frame", "parquet"):
        source = _frame(
            rows, container, pick("indexed", False, True) and rows[0].index(words["origin"]) + 1
        )
    else:
        top = pick(
            "title", [], [["EUR 000"], []], [[], ["Triangles as at 31 December"], ["in thousands"]]
        )
        bottom, left = (
            pick("note", [], [[], ["Source: ledger, unaudited"]]),
            [""] * pick("indent", 0, 0, 2),
        )
        sheets = {"Sheet1": rows}
        if layout == "sheets":
            sheets = {
                f"{line} {words[m]}": block for (line, m), block in zip(pairs, blocks, strict=True)
            }
        sheets = {
            name: [[*left, *row] for row in [*top, *own, *bottom]] for name, own in sheets.items()
        }
        if container == "csv":
            encoding = pick("encoding", "utf-8", "utf-8-sig", "utf-16", "cp1252")
            source = writers.delimited(
                sheets["Sheet1"],
                pick("separator", *",;\t|"),
                encoding,
                pick("newline", "\n", "\r\n"),
            )
        else:
            source = writers.WORKBOOKS[container](sheets)
    amounts = {(line, measure): books[line][measure] for line, measure in pairs}
    return Written(source, amounts, premium, lines, starts, (origin_months, months), form)


def _number_writer(pick):
    decimal, group = pick(
        "marks", (".", ""), (".", ","), (",", ""), (",", "."), (",", "\xa0"), (".", "'")
    )
    money, negative = (
        pick("money", "{}", "{}", "€ {}", "{} EUR"),
        pick("negative", "-{}", "({})", "{}-"),
    )

    def number(value):
        digits = f"{abs(value):,.2f}".translate({44: group, 46: decimal})
        return money.format(negative.format(digits) if value < 0 else digits)

    return number


def _frame(rows, container, keys):
    headings = [str(heading) for heading in rows[0]] if container == "parquet" else rows[0]
    frame = pd.DataFrame(
        [[np.nan if cell == "" else cell for cell in row] for row in rows[1:]], columns=headings
    )
    frame = frame.set_index(headings[:keys]) if keys else frame
    if container == "frame":
        return frame
    frame.to_parquet(output := io.BytesIO())
    return output.getvalue()
