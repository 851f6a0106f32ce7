"""Booked reserves, the copula's series and curves say what they leave out."""

import pytest

import bayesreserve as br
from bayesreserve.reading.booked import read_booked
from bayesreserve.reading.series import read_series
from tests.reading import writers

LINES = ("Motor", "Fire")
SERIES = [["Year", *LINES], [2023, 5, 8], [2024, 7, 3], [2025, 6, 4]]
MOTOR = [["Origin", "Booked"], [2024, 100], [2025, 300]]


@pytest.fixture
def saved(tmp_path):
    def save(content):
        (tmp_path / "file").write_bytes(content)
        return tmp_path / "file"

    return save


@pytest.mark.parametrize(
    "row", [["Total", 18, 15], ["Average", 6, 5], ["Mean", 6, 5], ["", 18, 15]]
)
def test_a_summary_row_is_no_period_of_a_series(saved, capsys, row):
    series = read_series(saved(writers.delimited([*SERIES, row])), LINES)
    assert series["Motor"].tolist() == [5, 7, 6]
    assert "is left out" in capsys.readouterr().err


def test_an_odd_label_in_a_series_is_named(saved, capsys):
    assert len(read_series(saved(writers.delimited([*SERIES, ["Plan", 9, 9]])), LINES)) == 4
    assert '"Plan"' in capsys.readouterr().err


def test_a_line_is_not_left_unbooked_for_its_heading(saved):
    sheets = {"Motor": MOTOR, "Fire": [["Origin", "Held"], *MOTOR[1:]]}
    with pytest.raises(br.InputError, match=r'sheet "Fire".*"booked"'):
        read_booked(saved(writers.xlsx(sheets)), LINES)


def test_a_sheet_without_booked_reserves_is_named(saved, capsys):
    sheets = {"Motor": MOTOR, "Fire": [["Origin", 1, 2], [2024, 5, 9], [2025, 6, ""]]}
    assert read_booked(saved(writers.xlsx(sheets)), LINES) == {"Motor": {"2024": 100, "2025": 300}}
    assert 'sheet "Fire"' in capsys.readouterr().err


def test_a_guess_at_the_decimal_mark_is_told(saved, capsys):
    rows = [["Origin", *LINES], *([2020 + k, f"1.23{k}", f"2.34{k}"] for k in range(5))]
    for reader in (read_booked, read_series):
        reader(saved(writers.delimited(rows, ";")), LINES)
        assert '"1.230" is read as 1,230' in capsys.readouterr().err


def test_a_guess_at_a_curves_encoding_is_told(saved, capsys):
    br.read_curve(saved("Échéance,Taux\n1,2%\n2,3%".encode("cp1252")))
    assert "1252" in capsys.readouterr().err


@pytest.mark.parametrize(
    "columns",
    [
        {"Reserve": 50, "IBNR": 70, "Total": 120},
        {"Total": 120, "Case reserves": 50, "IBNR": 70},
        {"Case": 50, "IBNR": 70, "Reserve": 120},
        {"Paid": 900, "Reserve": 120},
    ],
)
def test_the_whole_reserve_is_what_is_booked(saved, capsys, columns):
    rows = [["line", "origin", *columns], ["Motor", 2025, *columns.values()]]
    assert read_booked(saved(writers.delimited(rows)), LINES) == {"Motor": {"2025": 120}}
    told = capsys.readouterr().err
    assert all(f'"{name}"' in told for name, amount in columns.items() if amount != 120)


@pytest.mark.parametrize(
    "columns", [{"Reserve": 50, "IBNR": 70}, {"Reserve": 50, "IBNR": 70, "Total": 1020}]
)
def test_parts_of_a_reserve_without_their_total_are_refused(saved, columns):
    rows = [["line", "origin", *columns], ["Motor", 2025, *columns.values()]]
    with pytest.raises(br.InputError, match=r"line 2, .*total of the others"):
        read_booked(saved(writers.delimited(rows)), LINES)


def test_a_series_names_the_numbers_that_it_leaves_unread(saved, capsys):
    rows = [[*row, more] for row, more in zip(SERIES, ["Marine", 1, 2, 3], strict=True)]
    read_series(saved(writers.delimited(rows)), LINES)
    told = capsys.readouterr().err
    assert '"Marine"' in told
    assert '"Year"' not in told


def test_an_ambiguous_booked_amount_is_refused_with_a_remedy(tmp_path):
    (tmp_path / "booked.csv").write_text("line;booked\nMotor;1,234\n")
    with pytest.raises(br.InputError, match=r"may be 1234 or 1\.234.*without thousands separators"):
        read_booked(tmp_path / "booked.csv", ["Motor"])
