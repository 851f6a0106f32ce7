"""Workbooks that hold an invented book among a random choice of an actuary's workings."""

from dataclasses import dataclass

import numpy as np

from tests.reading import writers

LINES = ["Motor", "Property", "Marine"]
SPARE_SHEETS = [
    "Sheet2",
    "Sheet3",
    "Calc",
    "Workings",
    "Step 2",
    "Analysis",
    "Mack",
    "Output",
    "Q4",
]
PLAIN_SHEETS = ["Sheet1", "Data", "Input", "Triangle"]


@dataclass
class Line:
    """Cumulative amounts, with NaN in the future."""

    paid: np.ndarray
    incurred: np.ndarray
    counts: np.ndarray
    premium: np.ndarray

    @property
    def factors(self):
        after = self.paid[:, 1:]
        return np.nansum(after, axis=0) / np.nansum(self.paid[:, :-1] + 0 * after, axis=0)

    @property
    def square(self):
        square = self.paid.copy()
        for j, factor in enumerate(self.factors, 1):
            square[:, j] = np.where(np.isnan(square[:, j]), square[:, j - 1] * factor, square[:, j])
        return square

    @property
    def fitted(self):
        shares = 1 / np.append(np.cumprod(self.factors[::-1])[::-1], 1)
        return np.outer(self.square[:, -1], shares) + 0 * self.paid


def invented_line(rng, size):
    future = np.add.outer(range(size), range(size)) >= size
    decay = rng.uniform(0.45, 0.7) ** np.arange(size)
    level = rng.choice([3e3, 2e4, 5e5]) * rng.lognormal(0, 0.15, (size, 1))
    paid = np.ceil(level * decay * rng.lognormal(0, 0.15, (size, size))).cumsum(axis=1)
    reserves = ((1.03 * paid[:, -1:] - paid) * rng.uniform(0.6, 0.9, (size, size))).round()
    counts = rng.poisson(level / rng.choice([60, 300]) * decay**2 + 1).cumsum(axis=1).clip(1)
    premium = (paid[:, -1] / rng.uniform(0.6, 0.8, size)).round(-2)
    return Line(*(np.where(future, np.nan, x) for x in (paid, paid + reserves, counts)), premium)


def increments(values):
    return np.diff(values, prepend=0)


def cells(values, decimals=None):
    rounded = values if decimals is None else np.round(values, decimals)
    return [["" if np.isnan(x) else float(x) for x in row] for row in rounded]


def wide(values, years, decimals=None, header=None, corner="Accident year"):
    header = header or range(1, values.shape[1] + 1)
    rows = zip(years, cells(values, decimals), strict=False)
    return [[corner, *header], *([year, *row] for year, row in rows)]


def long(values, years, heading):
    records = (
        [years[i], j + 1, float(x)] for (i, j), x in np.ndenumerate(values) if not np.isnan(x)
    )
    return [["Origin", "Development", heading], *records]


def by_calendar(values, years):
    shifted = np.array([np.roll(row, i) for i, row in enumerate(values)])
    return wide(shifted, years, header=years)


def transposed(rows):
    return [["", *row[1:]] if not i else list(row) for i, row in enumerate(zip(*rows, strict=True))]


def results(line, years):
    latest = np.fliplr(line.paid).diagonal()
    ultimate = line.square[:, -1].round()
    figures = np.column_stack([latest, ultimate / latest, ultimate, ultimate - latest])
    rows = wide(figures, years, 3, ["Latest", "CDF", "Ultimate", "Reserve"])
    return [*rows, ["Total", float(latest.sum()), "", float(ultimate.sum()), ""]]


def results_by_age(line, years):
    figures = [range(len(years), 0, -1), np.fliplr(line.paid).diagonal(), line.square[:, -1]]
    return wide(np.column_stack(figures), years, 0, ["Age", "Paid", "Ultimate"])


def link_ratios(line, years, rng):
    ratios, steps = line.paid[:-1, 1:] / line.paid[:-1, :-1], range(1, len(years))
    header = [steps, [f"{j}-{j + 1}" for j in steps], [f"{12 * j}-{12 * j + 12}" for j in steps]]
    rows = wide(ratios, years, rng.choice([3, 12]), header[rng.integers(3)])
    return rows + [[], ["Volume weighted", *cells(line.factors[None], 3)[0]]] * rng.integers(2)


def with_a_slip(rows):
    rows[0][-1] = rows[0][-2]
    return rows


def with_an_error(rows):
    rows[2][2] = "#DIV/0!"
    return rows


def residuals(line):
    expected = increments(line.fitted)
    return (increments(line.paid) - expected) / np.sqrt(expected)


def inflated(line):
    size = len(line.paid)
    index = 1.04 ** (size - 1 - np.add.outer(range(size), range(size)))
    return (increments(line.paid) * index).cumsum(axis=1)


# Each working has a title, and makes its rows from a line, the years and a random generator.
WORKINGS = {
    "Link ratios": link_ratios,
    "Share of ultimate": lambda x, y, r: wide(x.paid / x.square[:, -1:], y, 4),
    "Paid as % of ultimate": lambda x, y, r: wide(100 * x.paid / x.square[:, -1:], y, 1),
    "Paid loss ratios": lambda x, y, r: wide(x.paid / x.premium[:, None], y, 3),
    "Paid to incurred ratios": lambda x, y, r: wide(x.paid / x.incurred, y, 3),
    "Weights": lambda x, y, r: wide(0 * x.paid + (r.random(x.paid.shape) < 0.9), y),
    "Projected claims": lambda x, y, r: wide(x.square, y, r.choice([0, 1, 12])),
    "Cumulative paid, to ultimate": lambda x, y, r: wide(x.square, y, 0),
    "Future claims": lambda x, y, r: wide(np.where(np.isnan(x.paid), x.square, np.nan), y, 1),
    "Future cash flows": lambda x, y, r: wide(
        np.where(np.isnan(x.paid), increments(x.square), 0), y, 0
    ),
    "Fitted cumulative paid": lambda x, y, r: wide(x.fitted, y, r.choice([0, 12])),
    "Pearson residuals": lambda x, y, r: wide(residuals(x), y, 2),
    "Inflation-adjusted paid": lambda x, y, r: wide(inflated(x), y, 0),
    "Claim counts": lambda x, y, r: wide(x.counts, y),
    "Average cost": lambda x, y, r: wide(x.paid / x.counts, y, 2),
    "Severity": lambda x, y, r: with_a_slip(wide(x.paid / x.counts, y, 2)),
    "Development factors": lambda x, y, r: with_an_error(link_ratios(x, y, r)),
    "Incremental paid": lambda x, y, r: wide(increments(x.paid), y),
    "Cumulative paid": lambda x, y, r: wide(x.paid, y),
    "Paid in thousands": lambda x, y, r: wide(x.paid / 1000, y, 2),
    "Paid by calendar year": lambda x, y, r: by_calendar(x.paid, y),
    "Paid, transposed": lambda x, y, r: transposed(wide(x.paid, y)),
    "Paid, as a list": lambda x, y, r: long(x.paid, y, "Amount"),
    "Paid, without labels": lambda x, y, r: cells(x.paid),
    "Paid a year ago": lambda x, y, r: wide((x.paid[:-1, :-1] + 0 * x.paid[:-1, 1:]), y),
    "Results": lambda x, y, r: results(x, y),
    "Summary": lambda x, y, r: results_by_age(x, y),
    "Assumptions": lambda x, y, r: [["Tail", 1.02], ["Inflation", 0.03], ["Discount rate", 0.02]],
    "Selected factors": lambda x, y, r: wide(x.factors[None], ["Selected"], 3, corner="Step"),
}


@dataclass
class Workbook:
    """A file's sheets, and the book that it holds."""

    sheets: dict
    lines: dict
    has_incurred: bool
    is_titled: bool
    description: list

    @property
    def content(self):
        return writers.xlsx(self.sheets)


def _data(line, years, measure, form, is_titled):
    values = getattr(line, measure)
    is_incremental = form == "incremental" and measure == "paid"
    title = f"{'Incremental' if is_incremental else 'Cumulative'} {measure} claims"
    if form == "long":
        return long(values, years, title if is_titled else "Amount")
    rows = {
        "months": lambda: wide(values, years, header=range(12, 12 * len(years) + 1, 12)),
        "calendar": lambda: by_calendar(values, years),
        "transposed": lambda: transposed(wide(values, years)),
    }.get(form, lambda: wide(increments(values) if is_incremental else values, years))()
    return [[title]] * is_titled + rows


def _laid_out(tables, rng):
    """Each table goes below or beside those before it, and not always in line with them."""
    placed, top, bottom, right = {}, 0, 0, 0
    for rows in tables:
        if placed and rng.random() < 0.35:
            row, column = top + rng.choice([0, 0, 1, 3]), right + rng.integers(1, 4)
        else:
            top, right = bottom + rng.integers(1, 4) * bool(placed), 0
            row, column = top, rng.choice([0, 0, 0, 1, 2])
        placed |= {(row + i, column + j): x for i, r in enumerate(rows) for j, x in enumerate(r)}
        bottom, right = max(bottom, row + len(rows)), column + max(map(len, rows))
    width = 1 + max(column for _, column in placed)
    return [[placed.get((i, j), "") for j in range(width)] for i in range(bottom)]


def write(seed):
    rng = np.random.default_rng(seed)
    size, first = int(rng.integers(5, 11)), int(rng.integers(2000, 2016))
    years = list(range(first, first + size))
    lines = {name: invented_line(rng, size) for name in LINES[: rng.choice([1, 1, 1, 2, 3])]}
    is_titled, has_incurred = bool(rng.random() < 0.75), bool(rng.random() < 0.3)
    form = rng.choice(["wide", "wide", "months", "incremental", "calendar", "transposed", "long"])
    tables, description = {}, [str(form)]
    for name, line in lines.items():
        home = name if len(lines) > 1 or rng.random() < 0.3 else str(rng.choice(PLAIN_SHEETS))
        for measure in ["paid", "incurred"][: 1 + has_incurred]:
            tables.setdefault(home, []).append(_data(line, years, measure, form, is_titled))
        for title in rng.choice(list(WORKINGS), rng.integers(1, 7), replace=False).tolist():
            has_title = bool(rng.random() < 0.5)
            spare = f"{name} workings" if len(lines) > 1 else str(rng.choice(SPARE_SHEETS))
            sheet = home if rng.random() < 0.5 else spare
            rows = [[title]] * has_title + WORKINGS[title](line, years, rng)
            tables.setdefault(sheet, []).append(rows)
            description.append((title, has_title, sheet))
    sheets = {
        name: _laid_out([tables[name][k] for k in rng.permutation(len(tables[name]))], rng)
        for name in rng.permutation(list(tables)).tolist()
    }
    return Workbook(sheets, lines, has_incurred, is_titled, description)
