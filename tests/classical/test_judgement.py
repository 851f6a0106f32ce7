"""The closed forms under judgement, against the chainladder package and by hand."""

import warnings
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy import nan
from numpy.testing import assert_allclose

import bayesreserve as br
from bayesreserve.models import Hierarchical, LossRatio, Selected, Tail
from tests.conftest import QUICK, SHARED, quick_forecast, total, triangle

SAMPLES = ["genins", "raa", "abc", "ukmotor", "mortgage", "mw2008", "mw2014", "usaa"]
SQUARES = SHARED / "data/cas/meyers_200.csv"
WITHOUT_SQUARES = pytest.mark.skipif(not SQUARES.exists(), reason="the CAS squares are not shipped")
BOOKS = [*SAMPLES, *(pytest.param(n, marks=WITHOUT_SQUARES) for n in range(0, 200, 10))]
SMALL = br.Triangle(
    [[100, 200, 220], [100, 300, 360], [100, 250, nan], [200, nan, nan]], premium=[400] * 4
)
SLOW = br.Triangle(np.where(np.tri(4)[::-1], [100, 150, 180, 220], nan))
VANISHING = br.Triangle([[100, 150, 0], [110, 170, nan], [120, nan, nan]], premium=[300] * 3)


@cache
def book(name):
    """With dates, and for a sample with invented premium."""
    if isinstance(name, int):
        _, cells = [*pd.read_csv(SQUARES).groupby(["line", "company"])][name]
        (square,) = br.read_triangles(cells.drop(columns=["line", "company"])).values()
        return replace(square.as_at(1997), incurred=None)
    amounts = triangle(name).cumulative
    premium = np.nanmax(amounts) * np.linspace(1.2, 1.6, len(amounts))
    return br.Triangle(amounts, premium=premium, origins=range(1988, 1988 + len(amounts)))


def peer(name, method, tail=None, **options):
    """The package's method, on its own factors."""
    import chainladder as cl

    with warnings.catch_warnings(action="ignore"):
        given = book(name).to_chainladder()
        pattern = cl.Development(sigma_interpolation="mack", **options).fit_transform(given["paid"])
        if tail:
            pattern = cl.TailConstant(tail).fit_transform(pattern)
        premium = given["premium"].latest_diagonal
        return method(cl).fit(pattern, sample_weight=premium)


def assert_same_reserves(ours, theirs):
    reserves = np.nan_to_num(theirs.ibnr_.values.ravel())
    assert_allclose(ours.reserves, reserves, rtol=1e-7, atol=1e-7)
    assert ours.payments.sum() == pytest.approx(reserves.sum())


OPTIONS = {
    "none": ({}, {}),
    "exclude": ({"exclude": [(1990, "2-3")]}, {"drop": [("1990", 24)]}),
    # The package names a link ratio by the diagonal that it starts from.
    "exclude_diagonals": ({"exclude_diagonals": [1992]}, {"drop_valuation": "1991"}),
    "latest_diagonals": ({"latest_diagonals": 4}, {"n_periods": 4}),
    "drop_high": ({"drop_high": 1}, {"drop_high": 1}),
    "drop both": ({"drop_high": 2, "drop_low": 1}, {"drop_high": 2, "drop_low": 1}),
    "middle three of five": (
        {"latest_diagonals": 5, "drop_high": 1, "drop_low": 1},
        {"n_periods": 5, "drop_high": 1, "drop_low": 1},
    ),
    "tail": ({"tail": 1.05}, {"tail": 1.05}),
}


@pytest.mark.slow
@pytest.mark.parametrize("option", OPTIONS)
@pytest.mark.parametrize("name", BOOKS)
def test_the_chain_ladder_is_the_packages(name, option):
    ours, theirs = OPTIONS[option]
    assert_same_reserves(
        br.chain_ladder(book(name), **ours), peer(name, lambda cl: cl.Chainladder(), **theirs)
    )


@pytest.mark.slow
@pytest.mark.parametrize("name", BOOKS)
def test_bornhuetter_ferguson_and_cape_cod_are_the_packages(name):
    ours, theirs = {"tail": 1.02, "latest_diagonals": 5}, {"tail": 1.02, "n_periods": 5}
    assert_same_reserves(
        br.bornhuetter_ferguson(book(name), loss_ratio=0.7, **ours),
        peer(name, lambda cl: cl.BornhuetterFerguson(apriori=0.7), **theirs),
    )
    assert_same_reserves(br.cape_cod(book(name)), peer(name, lambda cl: cl.CapeCod()))
    assert_same_reserves(
        br.cape_cod(book(name), decay=0.75, **ours),
        peer(name, lambda cl: cl.CapeCod(decay=0.75), **theirs),
    )


@pytest.mark.parametrize("option", ["exclude", "latest_diagonals", "tail"])
@pytest.mark.parametrize("name", ["genins", "raa", "mortgage", "abc"])
def test_macks_error_is_the_packages(name, option):
    options, their_options = OPTIONS[option]
    theirs = peer(name, lambda cl: cl.MackChainladder(), **their_options)
    if option == "tail":  # the package interpolates the factor's error, which we take as given
        options = {"tail": Tail(1.05, sd=float(theirs.X_.std_err_.values.ravel()[-1]))}
    ours = br.chain_ladder(book(name), **options)
    assert ours.mack_se == pytest.approx(theirs.total_mack_std_err_.iloc[0, 0], rel=1e-7)
    by_origin = np.nan_to_num(theirs.mack_std_err_.values[0, 0, :, -1])
    assert_allclose(ours.mack_se_by_origin, by_origin, rtol=1e-7)
    assert np.linalg.norm(ours.one_year_se) == pytest.approx(ours.mack_se)


def test_neutral_judgement_changes_nothing():
    plain = br.chain_ladder(book("genins"))
    selected = Selected(plain.factors, weight=0.5)
    neutral = br.chain_ladder(book("genins"), tail=1, selected=selected, latest_diagonals=9)
    assert_allclose(neutral.summary(), plain.summary())
    assert_allclose(neutral.one_year_se, plain.one_year_se)


def test_a_selection_moves_the_reserve_and_keeps_its_relative_error():
    plain = br.chain_ladder(SMALL)
    judged = br.chain_ladder(SMALL, selected=Selected({"1-2": 3.5}, weight=0.5))
    assert judged.factors == pytest.approx([3.0, 1.16])
    assert judged.reserves == pytest.approx([0, 0, 40, 200 * 3 * 1.16 - 200])
    relative = [each.mack_se_by_origin[2:] / each.reserves[2:] for each in (plain, judged)]
    assert_allclose(*relative)
    assert "weight of 50% at 1-2" in repr(judged)


def test_a_curve_goes_on_at_the_factors_own_rate_of_decay():
    growth = 0.5 ** np.arange(1, 8)
    shares = np.cumprod([1, *(1 + growth[:4])])
    book = br.Triangle(np.where(np.tri(5)[::-1], np.outer(np.full(5, 100), shares), nan))
    ladder = br.chain_ladder(book, tail=Tail(years=3))
    assert ladder.tail == pytest.approx(np.prod(1 + growth[4:]))
    assert len(ladder.payments) == 4 + 3
    # The link ratios do not scatter, so the tail's own doubt is all, and the first year settles it.
    doubt = 5 * 100 * shares[-1] * (ladder.tail - 1) / 2
    assert [ladder.mack_se, ladder.one_year_se[0]] == pytest.approx([doubt, doubt])


def test_extremes_are_dropped_from_what_the_other_options_leave():
    ladder = br.chain_ladder(SMALL, exclude=[(2, "1-2")], drop_high=1)
    assert ladder.factors == pytest.approx([2.0, 1.1])
    ladder = br.chain_ladder(SMALL, drop_high=1, drop_low=1)
    assert ladder.factors == pytest.approx([2.5, 1.16])
    assert "None is dropped at 2-3" in ladder.notices[0]


def test_a_step_left_with_one_link_ratio_takes_macks_rule():
    motor = triangle("Motor liability")
    whole, without = br.chain_ladder(motor), br.chain_ladder(motor, exclude=[(2000, "6-7")])
    first, second = whole.sigmas[3:5] ** 2
    assert without.sigmas[5] ** 2 == pytest.approx(min(second**2 / first, first, second))
    assert "One link ratio is left at 6-7" in " ".join(without.notices)
    assert max(without.mack_se, br.chain_ladder(motor, drop_high=1).mack_se) < whole.mack_se
    simulated = quick_forecast(motor, br.models.Mack(exclude=[(2000, "6-7")]))
    assert total(simulated)["reserve_sd"] == pytest.approx(without.mack_se, rel=0.03)


@pytest.mark.parametrize("option", ["drop_high", "drop both", "middle three of five"])
@pytest.mark.parametrize("name", ["genins", "raa", "abc"])
def test_sigma_is_the_packages_wherever_two_link_ratios_remain(name, option):
    options, their_options = OPTIONS[option]
    theirs = peer(name, lambda cl: cl.MackChainladder(), **their_options).X_
    counts = (np.nan_to_num(theirs.w_[0, 0]) > 0).sum(axis=0)
    steps = np.flatnonzero(counts > 1)
    assert len(steps) > 4
    ours = br.chain_ladder(book(name), **options).sigmas
    assert_allclose(ours[steps], theirs.sigma_.values.ravel()[steps], rtol=1e-7)


def test_a_first_step_left_with_one_link_ratio_keeps_the_scatter_of_them_all():
    ladder = br.chain_ladder(SMALL, drop_high=1, drop_low=1, latest_diagonals=np.uint8(3))
    assert ladder.sigmas[0] ** 2 == pytest.approx(100 * (0.5**2 + 0.5**2) / 2)
    assert "One link ratio is left at 1-2" in ladder.notices[-1]


def test_growth_from_nothing_is_the_highest_link_ratio():
    cells = [[100, 150], [0, 500], [110, 170], [100, 140], [120, nan]]
    assert br.chain_ladder(br.Triangle(cells), drop_high=1).factors == pytest.approx([460 / 310])


def test_old_origins_owe_only_the_tail_that_is_still_to_come():
    cells = [*[[100, 150, 160]] * 4, [100, 150, nan], [100, nan, nan]]
    trapezoid, tail = br.Triangle(cells, premium=[200] * 6), Tail(1.1, years=2)
    ladder = br.chain_ladder(trapezoid, tail=tail)
    for closed_form in (ladder, br.cape_cod(trapezoid, tail=tail)):
        assert closed_form.reserves[[0, 1, 3, 4, 5]] == pytest.approx([0, 0, 16, 26, 76])
        assert 0 < closed_form.reserves[2] < 8
        assert closed_form.summary()["ultimate"].iloc[:-1].tolist() == pytest.approx([176] * 6)
        assert closed_form.payments.sum() == pytest.approx(closed_form.reserve)
    assert ladder.mack_se_by_origin[:4] == pytest.approx(ladder.reserves[:4] / 2, abs=1e-9)


def test_a_negative_amount_under_a_tail_has_no_error_by_year():
    cells = [[100, 150, -5], [110, 170, 180], [100, 160, nan], [120, nan, nan]]
    assert np.isnan(br.chain_ladder(br.Triangle(cells), tail=1.05).one_year_se).all()


def test_the_default_model_drops_the_same_link_ratios():
    def draws(**options):
        model = Hierarchical(**options)
        return br.fit(SMALL, model, seed=1, sampling=QUICK, progress=False).posterior.draws

    dropped = draws(drop_high=1)
    assert dropped.identical(draws(exclude=[(2, "1-2"), (2, "2-3")]))
    assert dropped["factor"][..., 0].mean() < draws()["factor"][..., 0].mean()


def test_a_loss_ratio_acts_on_the_origins_that_it_names_and_with_its_weight():
    young = 400 * 0.8 * (1 - 1 / (2.5 * 1.16))
    assert br.bornhuetter_ferguson(SMALL, {4: 0.8}).reserves == pytest.approx([0, 0, 40, young])
    half = br.bornhuetter_ferguson(SMALL, LossRatio({4: 0.8}, weight=0.5))
    assert half.reserves[-1] == pytest.approx((young + 380) / 2)
    assert_allclose(half.loss_ratios, [nan, nan, nan, 0.8])
    assert "80.0%" in repr(half)


def test_cape_cod_with_no_memory_is_the_chain_ladder():
    assert_allclose(br.cape_cod(SMALL, decay=1e-12).reserves, [0, 0, 40, 380])


def test_an_origin_with_no_business_gets_no_reserve():
    idle = replace(SMALL, paid=SMALL.paid * [[1], [1], [1], [0]], premium=[400, 400, 400, 0])
    assert br.cape_cod(idle).reserves[-1] == br.bornhuetter_ferguson(idle, 0.7).reserves[-1] == 0


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: br.chain_ladder(SMALL, drop_hi=1), 'Did you mean "drop_high"'),
        (lambda: br.chain_ladder(SMALL, drop_low=-1), "drop_low: -1 is not a whole number"),
        (lambda: br.chain_ladder(SMALL, exclude=[(1, 3), (2, 3)]), "development 2-3.*left out"),
        (lambda: br.chain_ladder(book("mw2014"), selected=[2.0]), "expected br.models.Selected"),
        (
            lambda: br.chain_ladder(SMALL, selected=Selected([2, 1], weight=1), tail="curve"),
            "show no curve",
        ),
        (lambda: br.chain_ladder(SLOW, tail="curve"), "hardly fall"),
        (
            lambda: br.chain_ladder(br.Triangle([[100], [110]]), tail=1.05),
            "payment rate cannot be estimated",
        ),
        (lambda: br.bornhuetter_ferguson(VANISHING, 0.7), "2-3: the factor is zero or less"),
        (lambda: br.cape_cod(VANISHING), "2-3: the factor is zero or less"),
        (lambda: br.bornhuetter_ferguson(SMALL, 70), "Write 70% as 0.7"),
        (lambda: br.bornhuetter_ferguson(triangle("genins"), 0.7), "needs premium"),
        (lambda: br.cape_cod(triangle("genins")), "Cape Cod needs premium"),
        (lambda: br.cape_cod(SMALL, decay=2), "decay: 2 is not above 0 and at most 1"),
    ],
)
def test_what_cannot_be_used_is_refused(call, words):
    with pytest.raises(br.InputError, match=words):
        call()
