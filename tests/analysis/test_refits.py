"""The tornado and the back-test of an analysis."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose

import bayesreserve as br
from bayesreserve.analysis.analyse import results_of
from bayesreserve.analysis.refits.findings import short_chains
from bayesreserve.models import Hierarchical, Mack
from bayesreserve.runoff.forecast import Forecast, run_of
from tests.conftest import QUICK, quick_analysis, triangle
from tests.faulty_models import Stuck


@cache
def motor():
    return quick_analysis(curve=br.Curve.flat(0.03), copula=br.Copula("gumbel", tau=0.3))


def test_the_tornado_gives_what_an_analysis_under_each_assumption_gives():
    table, base = motor().tornado(progress=False), motor().total
    given = {"curve": br.Curve.flat(0.03), "copula": br.Copula("gumbel", tau=0.3)}
    cases = {
        ("tail", "factor 0.01 higher"): {"model": Mack(tail=1.01)},
        ("dependence", "none"): {"copula": "independence"},
        ("dependence", "full"): {"copula": "full"},
        ("interest rates", "1 point lower"): {"curve": br.Curve.flat(0.02)},
        ("interest rates", "1 point higher"): {"curve": br.Curve.flat(0.04)},
    }
    assert list(table.index) == list(cases)  # Mack has no systemic change, and here no tail
    for case, change in cases.items():
        other = quick_analysis(**given | change).total
        estimate, scr = table.loc[case]
        assert estimate == pytest.approx(other.best_estimate / base.best_estimate - 1, abs=0.001)
        assert scr == pytest.approx(other.scr / base.scr - 1, abs=0.02)


@pytest.mark.slow
def test_the_tornado_scales_systemic_change_and_takes_a_tail_away():
    book, model = triangle("mw2008"), Hierarchical(tail=1.02)
    options = {"curve": None}  # short chains scatter an SCR by more than the change that is tested
    found = quick_analysis(book, model, **options)
    table, ultimate = found.tornado(progress=False), found.summary()["ultimate"]["Total"]
    for case, scale in {"halved": 0.5, "doubled": 2}.items():
        other = quick_analysis(book, replace(model, systemic=scale), **options).total
        change = other.scr / found.total.scr - 1
        assert table["scr"]["systemic risk", case] == pytest.approx(change, rel=0.5)
    without, more = table["best_estimate"]["tail"] * found.total.best_estimate / (ultimate / 1.02)
    assert_allclose([without, more], [-0.02, 0.01], rtol=0.05)


def test_a_case_that_fails_is_named_and_the_others_stand():
    model = Hierarchical(systemic=6)
    found = quick_analysis(triangle("mw2008"), model, sampling=QUICK, scenarios=1000)
    table = found.tornado(progress=False)
    assert list(table.loc["systemic risk"].index) == ["halved"]
    (notice,) = table.attrs["notices"]
    assert "systemic risk, doubled" in notice


def test_the_back_test_holds_the_chain_ladder_of_each_year_against_the_next_diagonal():
    table, book = motor().backtest(progress=False), triangle("Motor liability")
    assert len(table) == 6
    for years, row in table.loc["Motor liability"].iterrows():
        then, later = book.as_at(2006 - years), book.as_at(2007 - years)
        factors = br.chain_ladder(then).factors[::-1]
        assert row["expected"] == pytest.approx(then.latest[1:] @ (factors - 1), rel=0.01)
        assert row["actual"] == pytest.approx((later.latest[1:-1] - then.latest[1:]).sum())
        cut = br.Triangle(later.cumulative[:-1, :-1])
        before, after = (br.chain_ladder(t).summary()["ultimate"].iloc[-1] for t in (then, cut))
        assert row["loss"] == pytest.approx(after - before, abs=0.05 * row["scr"])


def test_a_book_too_short_to_back_test_says_so_and_keeps_that_in_its_file(tmp_path):
    book = triangle("genins")
    book = replace(book.as_at(book.origins[3]), name="Thin")
    quick_analysis(book, scenarios=500).save(tmp_path / "thin.nc")
    table = br.load(tmp_path / "thin.nc").backtest(progress=False)
    assert any(notice.startswith("Thin, 3 years ago") for notice in table.attrs["notices"])
    assert not np.isin(3, table.index.get_level_values("years_ago"))


def test_the_option_skips_every_refit(tmp_path, monkeypatch):
    found = quick_analysis(scenarios=500)
    monkeypatch.setattr(Mack, "sample", lambda *_: pytest.fail("refitted"))
    found.to_json(tmp_path / "results.json")
    found.report(tmp_path / "report.html", refits=False)
    found.to_excel(tmp_path / "results.xlsx", refits=False)
    found.save(tmp_path / "analysis.nc", refits=False)
    assert (tmp_path / "report.html").read_text(encoding="utf-8").count("was skipped") == 2


@pytest.mark.slow
def test_a_longer_tail_on_open_case_reserves_adds_only_its_own_risk():
    book = triangle("usaa")
    found = quick_analysis(
        book.as_at(book.origins[3]), "hierarchical", sampling=QUICK, scenarios=5000
    )
    estimate, scr = found.tornado(progress=False).loc["tail", "factor 0.01 higher"]
    total = found.summary("usaa").loc["Total"]
    reached = total["ultimate"] - total["tail"]
    assert estimate == pytest.approx(0.01 * reached / total["reserve_mean"], rel=0.15)
    assert abs(scr) < 2 * estimate


def test_the_refits_do_not_depend_on_which_line_was_retried():
    analysis = quick_analysis(scenarios=500, sampling=br.Sampling(draws=300, tune=100))
    name, forecast = next(iter(analysis.forecasts.items()))
    careful = br.Sampling(draws=600, tune=300, target_accept=0.99)
    retried = Forecast(run_of(forecast).with_fit(replace(forecast.fit, sampling=careful)))
    forecasts = {**analysis.forecasts, name: retried}
    forwards, backwards = (
        short_chains(replace(results_of(analysis), forecasts=dict(order(forecasts.items()))))
        for order in (list, reversed)
    )
    assert forwards == backwards
    assert forwards.target_accept == 0.99


def test_the_back_test_names_a_refit_whose_chains_failed(tmp_path):
    analysis = quick_analysis(triangle("mw2008"), Stuck(origins=7), scenarios=500)
    table = analysis.backtest(progress=False)
    (notice,) = table.attrs["notices"]
    assert notice.startswith("mw2008, 2 years ago")
    assert "the chains disagree" in notice
    assert len(table) == 3
    analysis.report(tmp_path / "report.html")
    assert "the chains disagree" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_the_tornado_names_each_case_whose_chains_failed():
    analysis = quick_analysis(triangle("mw2008"), Stuck(origins=9), scenarios=500)
    table = analysis.tornado(progress=False)
    assert len(table.attrs["notices"]) == len(table) == 3
    assert all("the chains disagree" in notice for notice in table.attrs["notices"])
    assert "or are unreliable" in analysis._document().sections[0].parts[-1].items[-1]


def test_sound_short_chains_raise_no_doubt():
    assert not motor().backtest(progress=False).attrs["notices"]
    assert not motor().tornado(progress=False).attrs["notices"]
