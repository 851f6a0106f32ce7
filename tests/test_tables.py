"""What a notebook shows: link ratios, sums of triangles, and numbers without an exponent."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import bayesreserve as br
from tests.conftest import BOX, GIBBS, MOTOR, QUICK, ROOT, quick_analysis, triangle

SMALL = br.Triangle(
    [[100, 150, 165], [200, 260, 312], [100, 200, None], [300, 330, None], [50, None, None]],
    origins=range(2020, 2025),
)


def test_link_ratios_have_their_usual_averages():
    table = br.link_ratios(SMALL)
    assert list(table.index[:4]) == [2020, 2021, 2022, 2023]
    assert table["1-2"].iloc[4:].to_dict() == pytest.approx(
        {
            "simple": (1.5 + 1.3 + 2 + 1.1) / 4,
            "volume-weighted": 940 / 700,
            "latest 3": 790 / 600,
            "latest 5": 940 / 700,
            "without high and low": 410 / 300,
        }
    )
    selected = br.models.Selected(table.loc["simple"], weight=1)
    assert br.chain_ladder(SMALL, selected=selected).factors == pytest.approx([1.475, 1.15])


def test_triangles_add_and_subtract_cell_by_cell():
    first, second = map(triangle, MOTOR)
    both = sum([first, replace(second, premium=[1] * 8)])
    assert np.array_equal(both.paid, first.paid + second.paid, equal_nan=True)
    assert both.name == "Motor other + Motor liability"
    assert (both.premium, "has premium, which is left out" in both.notices[0]) == (None, True)
    assert np.array_equal((both - second).paid, first.paid, equal_nan=True)
    gross = replace(first, premium=[5] * 8, incurred=2 * first.paid)
    net = gross - replace(first, premium=[2] * 8, incurred=first.paid)
    assert (net.premium == 3).all()
    assert np.array_equal(net.incurred, first.paid, equal_nan=True)


@pytest.mark.parametrize(
    ("other", "words"),
    [
        (lambda t: t.as_at(2005), "valuation date"),
        (lambda t: replace(t, unit="USD"), "unit"),
        (lambda t: replace(t, incurred=t.paid, measure="incurred"), "measure"),
        (lambda t: br.Triangle(t.paid[1:], origins=t.origins[1:]), "the same origins"),
        (lambda t: replace(t, paid=t.paid[:, :-1]), "development periods differ"),
    ],
)
def test_triangles_that_do_not_match_are_not_added(other, words):
    book = replace(triangle(MOTOR[0]), unit="EUR")
    with pytest.raises(br.InputError, match=words):
        book + other(book)


@pytest.mark.parametrize(
    ("rename", "words"),
    [
        ({"Motor": "A"}, '"Motor" is not known'),
        ({MOTOR[0]: MOTOR[1]}, "two lines would be called"),
        ("Motor other", "OLD=NEW"),
        ({MOTOR[0]: " "}, "not empty"),
    ],
)
def test_a_name_that_cannot_be_given_is_refused(rename, words):
    with pytest.raises(br.InputError, match=words):
        br.read_triangles(ROOT / "data/motor.csv", rename=rename)


def frames(result):
    """Every table that it holds or gives without an argument."""
    for name in dir(result):
        value = None if name.startswith("_") or name == "idata" else getattr(result, name)
        value = (
            value()
            if name in ("summary", "allocation", "scenarios", "to_frame") and callable(value)
            else value
        )
        if isinstance(value, pd.DataFrame):
            yield f"{type(result).__name__}.{name}", value


def test_no_table_shows_an_exponent():
    lines = {
        name: replace(own, paid=own.paid * 1e7 / 3, premium=[1e12] * 8)
        for name, own in br.load_sample("motor").items()
    }
    book, quick = lines[MOTOR[1]], {"sampling": QUICK, "seed": 1, "progress": False}
    analysis = quick_analysis(lines, scenarios=500, booked={MOTOR[0]: 7e10})
    earlier = quick_analysis({n: own.as_at(2005) for n, own in lines.items()}, scenarios=500)
    fit = analysis.fits[MOTOR[1]]
    comparison = br.compare(book, ["mack", GIBBS], diagonals=1, scenarios=500, runoff=BOX, **quick)
    results = [
        *(book, br.chain_ladder(book), br.cape_cod(book), fit, fit.posterior_check(), analysis),
        *(analysis.forecasts[MOTOR[0]], analysis.margins(progress=False), analysis.dependence),
        *(comparison, comparison.backtests["mack"], br.bridge(earlier, analysis, progress=False)),
        br.sensitivity(analysis, families=["gumbel"], taus=[0.3], progress=False),
    ]
    tables = dict(frame for result in results for frame in frames(result))
    assert len(tables) > 30
    for name, table in tables.items():
        for shown in (repr(table), table._repr_html_(), repr(table.iloc[:, ::2].round(2))):
            assert not re.search(r"\de\+\d", shown), name
    assert pd.get_option("display.float_format") is None
