import copy
import datetime as dt
import pickle
from dataclasses import FrozenInstanceError

import numpy as np
import pytest
from numpy import nan
from numpy.testing import assert_allclose, assert_array_equal

import bayesreserve as br
from tests.books import payments
from tests.conftest import triangle

CELLS = [[10, 15, 18], [0, 12, nan], [11, nan, nan]]


def test_a_triangle_cannot_be_changed():
    source = np.array(CELLS)
    made = br.Triangle(source, premium=[20, 21, 22])
    source[0, 0] = 99
    assert made.paid[0, 0] == 10
    with pytest.raises(FrozenInstanceError):
        made.name = "other"
    for same in (made, copy.deepcopy(made), pickle.loads(pickle.dumps(made))):
        assert same == made
        with pytest.raises(ValueError, match="read-only"):
            same.paid[0, 0] = 1


def test_zero_is_an_amount_and_nan_is_not():
    made = br.Triangle(CELLS, origins=[2023, 2024, 2025])
    assert made.latest.tolist() == [18, 12, 11]
    assert made.to_frame()["paid"].tolist() == [10, 15, 18, 0, 12, 11]
    assert made.valuation == dt.date(2025, 12, 31)


def test_a_triangle_knows_its_measure():
    assert br.Triangle(incurred=CELLS).measure == "incurred"
    usaa = triangle("usaa")
    assert (usaa.cumulative[0, 0], usaa.with_measure("incurred").cumulative[0, 0]) == (
        271778,
        1004718,
    )
    with pytest.raises(br.InputError, match="no incurred"):
        br.Triangle(CELLS).with_measure("incurred")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"paid": [[1, 2], [3]]}, "rows of equal length"),
        ({"paid": [[1, np.inf]]}, "finite"),
        ({"paid": [[1, 2], [nan, nan]]}, "origin 2: no paid amount"),
        ({"premium": [1, 2]}, "premium has 2 entries"),
        ({"origins": [2025, 2024, 2023]}, "oldest to newest"),
        ({"origins": ["a", "a", "b"]}, "more than once"),
        ({"origin_months": 3, "development_months": 12}, "cannot be longer than"),
    ],
)
def test_a_bad_triangle_is_refused(options, words):
    with pytest.raises(br.InputError, match=words):
        br.Triangle(**{"paid": CELLS} | options)


def test_cutting_at_an_earlier_date():
    made = br.Triangle(CELLS, origins=[2023, 2024, 2025], premium=[20, 21, 22])
    for date in (2024, "2024Q4", "2025-12-30", dt.date(2024, 12, 31)):
        assert made.as_at(date) == br.Triangle(
            [[10, 15], [0, nan]], origins=[2023, 2024], premium=[20, 21]
        )
    with pytest.raises(br.InputError, match="no amount is known"):
        made.as_at(2022)


@pytest.mark.parametrize("valuation", ["2019-12-31", "2019-06-30", "2019-08-31"])
def test_a_coarser_grain_equals_adding_up_the_payments(valuation):
    book = payments(5000, seed=1, years=4)
    yearly = br.read_triangles(book, grain="month")["Claims"].as_at(valuation).with_grain("year")
    assert str(yearly.valuation) == valuation
    month = int(valuation[5:7])
    for row, origin in enumerate(yearly.origins):
        own = book[book["Date of loss"].dt.year == origin]
        by_month = 12 * own["Payment date"].dt.year + own["Payment date"].dt.month
        expected = [
            own["Amount"][by_month <= 12 * year + month].sum() for year in range(origin, 2020)
        ]
        assert_allclose(yearly.paid[row], expected + [nan] * row)
    assert_allclose(br.read_triangles(book, valuation=valuation)["Claims"].paid, yearly.paid)


def test_a_year_that_lacks_quarters_is_flagged():
    quarters = br.Triangle(
        triangle("genins").paid, origin_months=3, starts=12 * 2020 + 9 + 3 * np.arange(10)
    )
    assert [warning[:11] for warning in quarters.with_grain("year").warnings] == ["Origin 2020"]


def test_labels_in_text_fix_the_dates():
    assert br.Triangle(CELLS, origins=["2023", "2024", "2025"]).origins == (2023, 2024, 2025)
    quarters = br.Triangle(CELLS, origins=["2024Q4", "2025Q1", "2025Q2"], origin_months=3)
    assert quarters.valuation == dt.date(2025, 6, 30)


def test_a_grain_cannot_get_finer():
    with pytest.raises(br.InputError, match="only be made longer"):
        triangle("genins").with_grain("quarter")


@pytest.mark.parametrize("name", ["usaa", "quarterly", "genins"])
def test_chainladder_triangles_go_in_and_out(name):
    import chainladder

    theirs = chainladder.load_sample(name)
    (ours,) = br.read_triangles(theirs).values()
    column = "paid" if "paid" in theirs.columns else "values"
    assert_array_equal(ours.paid, theirs[column].values[0, 0])
    assert_array_equal(ours.to_chainladder()["paid"].values[0, 0], ours.paid)
    assert br.read_triangles(theirs.cum_to_incr())["Claims"].latest == pytest.approx(ours.latest)


def test_zeros_come_back_from_chainladder():
    made = br.Triangle(
        [[10, 15, 18], [0, 12, nan], [0, nan, nan]], origins=[2023, 2024, 2025], name="Fire"
    )
    assert br.read_triangles(made.to_chainladder()) == {"Fire": made}


def test_names_stay_text_in_a_notebook():
    page = br.Triangle(CELLS, name="<b>x</b>", origins=["<i>", "b", "c"])._repr_html_()
    assert "&lt;b&gt;x" in page
    assert "<i>" not in page


@pytest.mark.parametrize(
    ("origins", "months"), [(["2024-01", "2024-02"], 1), (["2024Q3", "2024Q4"], 3)]
)
def test_months_and_quarters_are_not_taken_for_years(origins, months):
    paid = [[1, 2], [1, np.nan]]
    with pytest.raises(br.InputError, match=f"Give origin_months={months}"):
        br.Triangle(paid, origins=origins)
    assert br.Triangle(paid, origins=origins, origin_months=months).valuation.year == 2024


@pytest.mark.parametrize(
    ("origins", "months"),
    [
        ([202411, 202412, 202501], 1),
        ([20243, 20244, 20251], 3),
        ([202409, 202412, 202503], 3),
        ([20241, 20242, 20251], 6),
    ],
)
def test_periods_that_are_written_as_integers_follow_each_other(origins, months):
    made = br.Triangle(CELLS, origins=origins, origin_months=months)
    assert np.diff(made.starts).tolist() == [months, months]
    with pytest.raises(br.InputError, match="Give origin_months"):
        br.Triangle(CELLS, origins=origins)


def test_large_numbers_of_origins_are_still_counts():
    made = br.Triangle(CELLS, origins=[30001, 30002, 30003], origin_months=1)
    assert np.diff(made.starts).tolist() == [1, 1]


def test_origins_without_dates_are_cut_at_a_label():
    made = br.Triangle(CELLS, origins=["a", "b", "c"])
    assert (made.as_at("b").origins, made.as_at("b").warnings) == (("a", "b"), ())
    assert 'The newest origin that is kept is "b"' in made.as_at(1).warnings[0]
