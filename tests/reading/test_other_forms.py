"""Matrices, date ranges, listings and other forms, each in several of its guises."""

import io
import re
import zipfile
from importlib.resources import files

import numpy as np
import pandas as pd
import pytest
from numpy import nan
from numpy.testing import assert_allclose, assert_array_equal

import bayesreserve as br
from bayesreserve.reading import vocabulary
from tests.reading import workings, writers
from tests.reading.workings import cells, increments, wide

YEARS = list(range(2020, 2026))
LINE = workings.invented_line(np.random.default_rng(2), 6)
PAID = LINE.paid


@pytest.fixture
def read(tmp_path):
    def reader(content, **options):
        is_bytes = isinstance(content, bytes)
        (tmp_path / "book").write_bytes(content if is_bytes else writers.delimited(content))
        (triangle,) = br.read_triangles(tmp_path / "book", **options).values()
        return triangle

    return reader


MATRICES = {
    "bare": cells,
    "increments": lambda x: cells(increments(x)),
    "zeros in the future": lambda x: cells(np.nan_to_num(x)),
    "NA in the future": lambda x: [
        [cell if cell != "" else "NA" for cell in row] for row in cells(x)
    ],
    "newest on top": lambda x: cells(x[::-1]),
    "away from the corner": lambda x: [[], ["Paid"], [], *(["", "", *row] for row in cells(x))],
    "with empty rows": lambda x: [each for row in cells(x) for each in (row, [])],
    "with a total below": lambda x: [*cells(x), np.nansum(x, axis=0).tolist()],
    "origins alone": lambda x: wide(x, YEARS)[1:],
    "numbered origins alone": lambda x: wide(x, range(1, 7))[1:],
    "lags alone": lambda x: [list(range(6)), *cells(x)],
    "ages alone": lambda x: [["", *range(12, 73, 12)], *(["", *row] for row in cells(x))],
    "as R names columns": lambda x: [[f"V{k}" for k in range(1, 7)], *cells(x)],
    "origins across": lambda x: [YEARS, *cells(x.T)],
}


@pytest.mark.parametrize("form", MATRICES)
@pytest.mark.parametrize("container", ["csv", "xlsx"])
@pytest.mark.parametrize("first", [1, 370, 2000, 45_000], ids=lambda first: f"from {first}")
def test_a_matrix_without_labels(read, form, container, first):
    """Its amounts may look like numbered origins, like years or like a spreadsheet's days."""
    paid = (PAID * first / PAID[0, 0]).round(3 if first == 1 else 0)
    rows = MATRICES[form](paid)
    triangle = read(rows if container == "csv" else writers.xlsx({"Sheet1": rows}))
    assert_allclose(triangle.paid, paid)
    assert any("no labels" in notice for notice in triangle.notices)


@pytest.mark.parametrize(
    "label",
    [
        "{y}-07-01 - {z}-06-30",
        "{y}-07-01 to {z}-06-30",
        "01/07/{y}-30/06/{z}",
        "7/1/{y} \u2013 7/1/{z}",
        "01.07.{y} bis 30.06.{z}",
        "1 Jul {y} - 30 Jun {z}",
        "Jul {y} to Jun {z}",
    ],
)
def test_an_origin_as_a_range_of_dates(read, label):
    triangle = read(wide(PAID, [label.format(y=y, z=y + 1) for y in YEARS]))
    assert_array_equal(triangle.paid, PAID)
    assert (triangle.origins[0], str(triangle.valuation)) == ("2020-07", "2026-06-30")


@pytest.mark.parametrize(
    "headings",
    [
        "period_start|period_end",
        "Accident period start|Accident period end",
        "From|To",
        "Début|Fin",
        "Von|Bis",
    ],
)
@pytest.mark.parametrize("layout", ["long", "wide"])
def test_an_origin_as_a_first_and_a_last_day(read, headings, layout):
    header, *rows = workings.long(PAID, YEARS, "Paid") if layout == "long" else wide(PAID, YEARS)
    rows = [[f"{y}-07-01", f"{y + 1}-06-30", *rest] for y, *rest in rows]
    triangle = read([[*headings.split("|"), *header[1:]], *rows])
    assert_array_equal(triangle.paid, PAID)
    assert (triangle.origins[0], str(triangle.valuation)) == ("2020-07", "2026-06-30")


@pytest.mark.parametrize(
    ("label", "year_end", "valuation"),
    [
        ("FY{z}", 6, "2026-06-30"),
        ("{y}/{z}", "March", "2026-03-31"),
        ("FY{z}", "2026-09-30", "2026-09-30"),
    ],
)
def test_a_fiscal_year_ends_when_the_user_says(read, label, year_end, valuation):
    triangle = read(wide(PAID, [label.format(y=y, z=y + 1) for y in YEARS]), year_end=year_end)
    assert str(triangle.valuation) == valuation


def with_not_available(rows):
    return [["#N/A" if cell == "" else cell for cell in row] for row in rows]


@pytest.mark.parametrize("container", ["csv", "xlsx"])
@pytest.mark.parametrize(
    "rows", [wide(PAID, YEARS), workings.by_calendar(PAID, YEARS)], ids=["lags", "years"]
)
def test_not_available_is_the_future_and_nothing_else(read, rows, container):
    def content(rows):
        return rows if container == "csv" else writers.xlsx({"Sheet1": rows})

    rows = with_not_available(rows)
    assert_array_equal(read(content(rows)).paid, PAID)
    assert "2026 contains only #N/A" in read(content([*rows, [2026, *["#N/A"] * 6]])).warnings[0]
    rows[1][6] = "#N/A"
    with pytest.raises(br.InputError, match=r'G2\)?: "#N/A" is an error value'):
        read(content(rows))


def test_loss_ratios_with_per_cent_signs(read):
    ratios = (PAID / LINE.premium[:, None]).round(3)
    rows = [
        [y, p, *(x and f"{x:.1%}" for x in row)]
        for y, p, row in zip(YEARS, LINE.premium, cells(ratios), strict=True)
    ]
    triangle = read([["Paid as % of premium"], ["Year", "Premium", *range(1, 7)], *rows])
    assert_allclose(triangle.paid, ratios * LINE.premium[:, None])


def loss_run(dates):
    """Claims that pay a tenth of their size each quarter, and close after ten."""
    rng, rows = np.random.default_rng(1), []
    for number in range(40):
        accident = pd.Timestamp("2021-01-10") + pd.Timedelta(days=int(rng.integers(1400)))
        size = 10 * int(rng.integers(100, 999))
        for date in dates[dates > accident]:
            paid = size * min((date - accident).days // 91 + 1, 10) // 10
            rows.append([f"K{number}", accident, date, paid, size - paid])
    return pd.DataFrame(
        rows, columns=["Claim no", "Accident date", "Valuation date", "Paid", "Case reserve"]
    )


def by_year(claims, column):
    table = claims.pivot_table(column, claims["Accident date"].dt.year, "Valuation date", "sum")
    return table.ffill(axis=1).iloc[:, -1].to_numpy()


@pytest.mark.parametrize(
    ("dates", "months", "first_age"),
    [
        (pd.date_range("2021", "2025", freq="YE"), 12, 12),
        (pd.date_range("2021", "2025", freq="YE-JUN"), 12, 6),
        (pd.date_range("2021", "2025", freq="QE"), 3, 3),
    ],
    ids=["December", "June", "quarters"],
)
def test_claims_listed_at_each_valuation_date(read, dates, months, first_age):
    claims = loss_run(dates)
    triangle = read(claims.to_csv(index=False).encode())
    assert_array_equal(triangle.latest, by_year(claims, "Paid"))
    incurred = triangle.with_measure("incurred").latest
    assert_array_equal(incurred, by_year(claims, "Paid") + by_year(claims, "Case reserve"))
    assert (triangle.valuation, triangle.development_months, triangle.first_age) == (
        dates[-1].date(),
        months,
        first_age,
    )


def test_a_closed_claim_that_leaves_the_listing_keeps_what_it_paid(read):
    claims = loss_run(pd.date_range("2021", "2026", freq="YE"))
    was_closed = claims.groupby("Claim no")["Case reserve"].shift() == 0
    shorter = read(claims[~was_closed].to_csv(index=False).encode())
    assert was_closed.sum() > 5
    assert shorter == read(claims.to_csv(index=False).encode())
    assert "is missing from a later listing" in shorter.warnings[0]


@pytest.mark.parametrize("dated_by", ["name", "title"])
def test_a_sheet_of_claims_for_each_year_end(read, dated_by):
    claims, sheets = loss_run(pd.date_range("2021", "2025", freq="YE")), {}
    for date, listing in claims.groupby("Valuation date"):
        rows = listing.drop(columns="Valuation date").to_dict("split")
        title = [[f"Claims as at {date:%d.%m.%Y}"], []] * (dated_by == "title")
        name = f"YE {date.year}" if dated_by == "name" else f"Sheet{len(sheets) + 1}"
        total = ["Total", "", *listing[["Paid", "Case reserve"]].sum().tolist()]
        sheets = {name: [*title, rows["columns"], *rows["data"], total]} | sheets
    assert read(writers.xlsx(sheets)) == read(claims.to_csv(index=False).encode())
    sheets[name][5][2] = "tbc"
    with pytest.raises(br.InputError, match=f'sheet "{name}", cell C6: "tbc"'):
        read(writers.xlsx(sheets))


@pytest.mark.parametrize("heading", ["Accounting date", "Valuation date"])
def test_level_payments_and_movements_in_reserves_are_no_listing(read, heading):
    rows = [
        [f"K{origin}", f"{origin}-03-15", f"{year}-12-31", 450, 900 if year == origin else -450]
        for origin in YEARS
        for year in range(origin, min(origin + 3, 2026))
    ]
    triangle = read(
        [["Claim no", "Loss date", heading, "Paid", "Reserve movement"], *rows], cumulative=False
    )
    assert triangle.latest.tolist() == [1350] * 4 + [900, 450]
    assert_array_equal(triangle.incurred, 1350 + 0 * PAID)


def test_a_total_of_payments_comes_before_its_parts(read):
    rows = ([o, d, x // 3, x - x // 3, x] for o, d, x in workings.long(PAID, YEARS, "")[1:])
    triangle = read([["AY", "Lag", "Paid medical", "Paid indemnity", "Total paid"], *rows])
    assert_array_equal(triangle.paid, PAID)


@pytest.mark.parametrize(
    "premium", [[nan, nan, nan, 9e4, 9e4, 9e4], [2000, 2010, 2020, 2030, 2040, 2050]]
)
def test_premium_beyond_an_empty_column(read, premium):
    rows = wide(
        np.column_stack([PAID, [nan] * 6, premium]), YEARS, header=[*range(1, 7), "", "Premium"]
    )
    assert_array_equal(read(rows).premium, premium)


def test_loss_ratios_without_a_premium_of_their_origins_are_refused(read):
    premium = wide(LINE.premium[:, None], range(2000, 2006), header=["Premium"])
    with pytest.raises(br.InputError, match="origin 2020 has loss ratios and no premium"):
        read([["Paid loss ratios"], *wide(PAID / 1e5, YEARS), [], *premium])


def test_the_time_before_the_first_listing_is_unknown(read):
    triangle = read(loss_run(pd.date_range("2023", "2025", freq="YE")).to_csv(index=False).encode())
    assert_array_equal(np.isnan(triangle.paid[0]), [True, True, False, False])


MEASURES = {"Paid": PAID, "O/S": LINE.incurred - PAID, "Incurred": LINE.incurred}


def a_column_for_each_measure():
    labels = [cell for age in range(12, 73, 12) for cell in (age, "", "")]
    body = cells(np.stack(list(MEASURES.values()), axis=2).reshape(6, -1))
    return [
        ["", *labels],
        ["Origin", *list(MEASURES) * 6],
        *([y, *row] for y, row in zip(YEARS, body, strict=True)),
    ]


def a_row_for_each_measure():
    rows = (
        [year if name == "Paid" else "", name, *cells(values)[i]]
        for i, year in enumerate(YEARS)
        for name, values in MEASURES.items()
    )
    return [["Origin", "", *range(1, 7)], *rows]


def a_column_of_items():
    items = {
        "Gross claim payments": PAID,
        "Gross case estimates": MEASURES["O/S"],
        "Number of claims": LINE.counts,
    }
    rows = ([item, *row] for item, x in items.items() for row in workings.long(x, YEARS, "")[1:])
    return [["Data item", "Origin", "Development", "Value"], *rows]


@pytest.mark.parametrize(
    "rows", [a_column_for_each_measure, a_row_for_each_measure, a_column_of_items]
)
def test_several_measures_in_one_table(read, rows):
    triangle = read(rows())
    assert_array_equal([triangle.paid, triangle.incurred], [PAID, LINE.incurred])


def test_link_ratios_under_each_origins_amounts(read):
    header, *rows = wide(PAID, YEARS)
    ratios = cells(PAID[:, 1:] / PAID[:, :-1], 3)
    mixed = [
        each for row, below in zip(rows, ratios, strict=True) for each in (row, ["", "", *below])
    ]
    assert_array_equal(read([header, *mixed]).paid, PAID)


def test_premium_in_another_unit_and_negative_claims_get_a_warning(read):
    rows = wide(
        np.column_stack([PAID, LINE.premium / 1000]), YEARS, header=[*range(1, 7), "Premium"]
    )
    assert "Check that their units agree" in read(rows).warnings[0]
    assert "All paid amounts are negative" in read(wide(-PAID, YEARS), cumulative=True).warnings[0]


def test_bulk_reserves_in_a_column_are_taken_off_only_when_asked(read):
    header, *rows = workings.long(PAID, YEARS, "CumPaidLoss")
    rows = [[*header, "IncurLoss", "BulkLoss"], *([*row, 2 * row[2] + 50, 50] for row in rows)]
    assert_array_equal(read(rows).incurred, 2 * PAID + 50)
    assert_array_equal(read(rows, tables="E2=bulk reserves").incurred, 2 * PAID)


@pytest.mark.parametrize(
    "headings",
    [
        "Accident year|Development year|Paid|Case reserves|Earned premium|Number of claims",
        "Année de survenance|Développement|Règlements|Provisions|Primes acquises|Nombre de sinistres",
        "Anfalljahr|Abwicklungsjahr|Zahlungen|Schadenreserve|Verdiente Prämie|Anzahl",
        "Año de ocurrencia|Desarrollo|Pagos|Reservas|Primas|Número de siniestros",
        "Anno di accadimento|Sviluppo|Pagato|Riservato|Premi|Numero sinistri",
        "Ano de ocorrência|Ano de desenvolvimento|Sinistros pagos|Provisão|Prêmio ganho|Quantidade",
        "Schadejaar|Ontwikkelingsjaar|Betaald|Voorziening|Premie|Aantal",
    ],
)
def test_headings_in_each_language(read, headings):
    rows = [[*row, 70, 9000, 12] for row in workings.long(PAID, YEARS, "")[1:]]
    triangle = read([headings.split("|"), *rows])
    assert_array_equal([triangle.paid, triangle.incurred], [PAID, PAID + 70])
    assert_array_equal([triangle.premium, triangle.counts], [[9000] * 6, [12] * 6])


def test_each_key_of_the_table_of_words_is_one_that_is_read():
    source = files("bayesreserve.reading").joinpath("vocabulary.py").read_text(encoding="utf-8")
    for table in vocabulary.LANGUAGES.values():
        for key, listed in table.items():
            name = re.sub("^(hints|abbreviations)_", "", key)
            assert re.search(f"""["']{name.replace("_", "[ _]")}["']""", source) or key in (
                "gross",
                "net",
                "ceded",
            )
            assert all(re.fullmatch(r"=?[\w *()]+", word) for word in listed), key


def repackaged(rename, *edits):
    with zipfile.ZipFile(io.BytesIO(writers.xlsx({"Motor": wide(PAID, YEARS)}))) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    for old, new in edits:
        members = {name: content.replace(old, new) for name, content in members.items()}
    return writers.zipped({rename(name): content for name, content in members.items()})


@pytest.mark.parametrize(
    "content",
    [
        repackaged(lambda name: name.replace("/", "\\")),
        repackaged(lambda name: name.replace("xl/", "book/"), (b"xl/", b"book/")),
        repackaged(lambda name: name.removeprefix("xl/"), (b"xl/", b"")),
        repackaged(lambda name: name.replace("workbook", "main"), (b"workbook.xml", b"main.xml")),
        repackaged(lambda name: name.replace("sharedStrings", "SharedStrings")),
    ],
    ids=["backslashes", "another folder", "no folder", "another name", "another case"],
)
def test_an_xlsx_package_with_unusual_names_for_its_parts(read, content):
    assert read(content) == br.Triangle(PAID, origins=YEARS, name="Motor")


def test_hidden_rows_are_counted_in_an_ods_file(read):
    with zipfile.ZipFile(io.BytesIO(writers.ods({"Motor": wide(PAID, YEARS)}))) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    start, *rows = members["content.xml"].split(b"<table:table-row")
    rows[3] = b' table:visibility="filter"' + rows[3]
    members["content.xml"] = b"<table:table-row".join([start, *rows])
    assert any("1 hidden row is read" in notice for notice in read(writers.zipped(members)).notices)
