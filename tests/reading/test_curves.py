import re

import openpyxl
import pandas as pd
import pytest

import bayesreserve as br
from tests.conftest import REFERENCE, SHARED
from tests.reading import writers

EIOPA = SHARED / "data/regulation/EIOPA_RFR_20171231_Term_Structures.xlsx"
CURVE = br.Curve([1, 2, 5], [-0.005, 0.0125, 0.03])


@pytest.fixture
def read(tmp_path):
    def reader(content, **options):
        (tmp_path / "curve").write_bytes(
            content if isinstance(content, bytes) else content.encode()
        )
        return br.read_curve(tmp_path / "curve", **options)

    return reader


@pytest.mark.parametrize(
    "content",
    [
        "maturity,rate\n1,-0.005\n2,0.0125\n5,0.03",
        "1,-0.5\n2,1.25\n5,3",
        "Risk-free curve\n\nLaufzeit;Zins\n1;-0,5 %\n2;1,25 %\n5;3,000%\n\nSource: bank",
        "rate\tterm\n3%\t5Y\n1.25%\t24M\n-0.5%\t1Y",
        ",months,spot,discount factor\n0,0,0,1\n1,12,-0.005,1.005\n2,24,0.0125,0.975\n3,60,0.03,0.86",
        writers.xlsx(
            {
                "Notes": [["2025"]],
                "Curve": [["Year", "Rate (%)"], [1, -0.005], [2, 0.0125], [5, 0.03]],
            }
        ),
    ],
)
def test_rates_as_fractions_or_percentages(read, content):
    assert read(content) == CURVE


def test_frames_and_series():
    assert br.read_curve(CURVE.to_frame()) == CURVE
    assert br.read_curve(pd.Series(CURVE.rates, index=[1, 2, 5])) == CURVE


def test_small_percentages_have_to_be_named(read):
    text = "maturity,rate\n1,0.15\n2,0.4"
    with pytest.raises(br.InputError, match=r'"0.4" may be a fraction or a percentage.*--rates'):
        read(text)
    assert (
        read(text, rates="percent").rates
        == read(text.replace("rate", "rate in %")).rates
        == (0.0015, 0.004)
    )


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("maturity,rate\n1,0.01\n2,tbc\n3,0.02", r'cell B3\): "tbc"'),
        ("maturity,rate\n1,tbc\n2,0.01\n3,0.02", r'cell B2\): "tbc"'),
        ("maturity,rate\n1,0.01\n2,0.02\nthree,0.02", r'cell A4\): "three"'),
        ("maturity,rate\n1,0.01\n2,", "is not a rate"),
        ("maturity,rate\n1,\n2,0.01", "is not a rate"),
        ("maturity,rate\n1,0.01\n1,0.02", "given twice"),
        ("year,rate\n2025,0.01\n2026,0.02", "years from now"),
        ("maturity,rate\n1,1%\n2,0.02", "no % sign"),
        ("maturity,forward rate\n1,0.01\n2,0.02", "spot rates"),
        ("maturity,EUR,GBP\n1,0.01,0.02", '--currency.*"EUR", "GBP"'),
    ],
)
def test_a_doubtful_curve_is_refused(read, text, words):
    with pytest.raises(br.InputError, match=words):
        read(text)


def test_a_workbook_laid_out_as_eiopas(read):
    def sheet(shift):
        head = [
            [],
            ["", "Main menu", "Euro", "Switzerland", "China"],
            ["", "", "EUR_2025", "CH_2025", "CN_2025"],
            ["", "UFR", 3.3, 2.3, 4.5],
        ]
        return [*head, *(["", t, 0.01 * t + shift, 0.5**10 * t, 0.25] for t in (1, 2))]

    book = writers.xlsx(
        {"RFR_spot_no_VA": sheet(0), "RFR_spot_with_VA": sheet(0.01), "VA": sheet(1)}
    )
    assert read(book, currency="eur").rates == (0.01, 0.02)
    assert read(book, currency="Euro", volatility_adjustment=True).rates == (0.02, 0.03)
    assert read(book, currency="CHF").rates == (0.5**10, 0.5**9)
    assert read(book, currency="CNY").rates == (0.25, 0.25)
    with pytest.raises(br.InputError, match='Did you mean "Switzerland"'):
        read(book, currency="Switserland")


@pytest.mark.skipif(not EIOPA.exists(), reason="EIOPA's workbook is not part of the project")
@pytest.mark.parametrize(
    ("key", "currency", "adjusted"),
    [
        ("euro", "EUR", False),
        ("euro_with_volatility_adjustment", "Euro", True),
        ("united_kingdom", "GBP", False),
        ("united_kingdom", "United Kingdom", False),
    ],
)
def test_eiopas_own_workbook(key, currency, adjusted):
    curve = br.read_curve(EIOPA, currency=currency, volatility_adjustment=adjusted)
    assert list(curve.rates[:3]) == REFERENCE["eiopa"][key]
    assert curve.maturities == tuple(range(1, 151))


def test_a_countrys_code_is_not_taken_for_anothers_currency():
    table = pd.DataFrame({"maturity": [1, 2], "AU_1": [0.04, 0.04], "CH_1": [0.01, 0.01]})
    assert br.read_curve(table, currency="CHF").discount(1) == pytest.approx(1 / 1.01)
    for country in ("AUT", "CHN"):
        with pytest.raises(br.InputError, match="there is no curve for"):
            br.read_curve(table, currency=country)


# ISO 4217, by the country whose curve EIOPA gives for each currency.
CURRENCIES = dict(
    re.findall(
        r"(\w[\w ]*)=(\w+)",
        """Euro=EUR, Bulgaria=BGN, Croatia=HRK, Czech Republic=CZK, Czechia=CZK, Denmark=DKK,
        Hungary=HUF, Iceland=ISK, Norway=NOK, Poland=PLN, Romania=RON, Russia=RUB, Sweden=SEK,
        Switzerland=CHF, United Kingdom=GBP, Australia=AUD, Brazil=BRL, Canada=CAD, Chile=CLP,
        China=CNY, Colombia=COP, Hong Kong=HKD, India=INR, Japan=JPY, Malaysia=MYR, Mexico=MXN,
        New Zealand=NZD, Singapore=SGD, South Africa=ZAR, South Korea=KRW, Taiwan=TWD, Thailand=THB,
        Turkey=TRY, United States=USD""",
    )
)


@pytest.mark.slow
@pytest.mark.skipif(not EIOPA.exists(), reason="EIOPA's workbooks are not part of the project")
@pytest.mark.parametrize("year", [2017, 2025])
@pytest.mark.parametrize("adjusted", [False, True])
def test_every_curve_in_eiopas_workbooks(year, adjusted, tmp_path):
    path = EIOPA.with_name(f"EIOPA_RFR_{year}1231_Term_Structures.xlsx")
    sheet = f"RFR_spot_{'with' if adjusted else 'no'}_VA"
    book = openpyxl.load_workbook(path, read_only=True, data_only=True)
    rows = list(book[sheet].iter_rows(max_row=160, values_only=True))
    columns = {column[1]: column[10:] for column in list(zip(*rows, strict=True))[2:] if column[1]}
    assert len(columns) > 40
    whole = br.read_curve(path, currency="GBP", volatility_adjustment=adjusted)
    assert whole.rates == pytest.approx(columns["United Kingdom"])
    (tmp_path / "top.xlsx").write_bytes(writers.xlsx({sheet: rows[:13]}))
    for country, rates in columns.items():
        for name in {country, CURRENCIES.get(country, country)}:
            curve = br.read_curve(
                tmp_path / "top.xlsx", currency=name, volatility_adjustment=adjusted
            )
            assert curve.rates == pytest.approx(rates[:3]), name


@pytest.mark.parametrize("code", ["GB_2017", "UK_2025"])
def test_sterling_under_either_of_its_codes(code):
    table = pd.DataFrame({"maturity": [1, 2], "US_1": [0.04, 0.04], code: [0.01, 0.01]})
    for currency in ("GBP", "GB", "UK"):
        assert br.read_curve(table, currency=currency).rates == (0.01, 0.01)


@pytest.mark.parametrize(
    ("text", "discount"),
    [
        ("maturity,rate (bp)\n1,25\n2,31\n5,48", 1.0031**-2),
        ("Spot rates in basis points\n\nterm,EUR\n1,250\n2,310", 1.031**-2),
        ("maturity,rate\n1,25bp\n2,31 bps", 1.0031**-2),
        ("maturity,PV factor\n0,1\n1,0.97\n2,0.94\n5,0.86", 0.94),
        ("maturity,DF\n1,97%\n2,94%", 0.94),
        ("Laufzeit;Abzinsungsfaktor\n0;1\n1;0,97\n2;0,94", 0.94),
        ("maturity,discount rate\n1,0.03\n2,0.04", 1.04**-2),
        ("maturity,forward,spot\n1,0.03,0.03\n2,0.05,0.04", 1.04**-2),
    ],
)
def test_basis_points_and_discount_factors_are_converted(read, text, discount):
    assert read(text).discount(2) == pytest.approx(discount)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("maturity,fwd\n1,0.03\n2,0.05", "forward, par or continuous rates"),
        ("Forward curve\n\nmaturity,rate\n1,0.03\n2,0.05", "forward, par or continuous rates"),
        ("maturity,par yield\n1,0.03\n2,0.05", "forward, par or continuous rates"),
        ("maturity,value\n0,1\n1,0.97\n2,0.94", "discount factor or a rate"),
        ("maturity,discount factor\n1,0.03\n2,0.04", "must start near 1"),
        ("maturity,rate (bp)\n1,0.03\n2,0.04", "is headed as basis points"),
    ],
)
def test_what_cannot_be_converted_is_refused(read, text, words):
    with pytest.raises(br.InputError, match=words):
        read(text)


def test_implausible_rates_and_unread_columns_are_named(read, capsys):
    read("maturity,rate,forward\n1,25,25\n2,31,37")
    told = " ".join(capsys.readouterr().err.split())
    assert "25.0% in year 1" in told
    assert 'column "forward" are not read' in told


@pytest.mark.parametrize(
    ("title", "date"),
    [("EUR curve at 31.12.2025", "2025-12-31"), ("EUR curve at 03/04/2025", "None")],
)
def test_the_date_and_the_currency_come_from_the_title(read, title, date):
    curve = read(f"{title}\n\nmaturity,rate\n1,0.03\n2,0.04")
    assert (str(curve.date), curve.currency) == (date, "EUR")


def test_eiopas_adjusted_curve_brings_its_date_currency_and_basic_curve(read):
    def sheet(rate):
        head = [[], ["", "Main menu", "Euro", "Norway"]]
        codes = ["", "", "EUR_31_12_2025_SWP_LLP_20", "NO_31_12_2025_SWP_LLP_10"]
        return [*head, codes, *(["", t, rate, 2 * rate] for t in (1, 2))]

    book = writers.xlsx({"RFR_spot_no_VA": sheet(0.02), "RFR_spot_with_VA": sheet(0.03)})
    curve = read(book, currency="Norway", volatility_adjustment=True)
    assert (curve.rates, curve.basic.rates) == ((0.06, 0.06), (0.04, 0.04))
    assert "[NOK, 2025-12-31, with volatility adjustment]" in str(curve)


def test_the_curves_that_were_not_selected_are_not_reported_as_unread(read, capsys):
    curve = read("maturity,EUR,USD,USD forward\n1,0.02,0.03,0.03\n2,0.02,0.04,0.05", currency="USD")
    assert curve.rates == (0.03, 0.04)
    assert capsys.readouterr().err.endswith('the numbers in column "USD forward" are not read.\n')
