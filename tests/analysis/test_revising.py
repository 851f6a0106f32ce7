"""What a revision keeps, what it records and what it refuses."""

import html
import json
import pickle
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import bayesreserve as br
from bayesreserve.models import Hierarchical, Inflation, Mack, Selected, Tail
from bayesreserve.runoff.rereserving.least_squares import LeastSquares
from bayesreserve.runoff.simulation import kept
from tests.faulty_models import Crashing
from tests.revisions import (
    SMALL,
    assert_same,
    assert_same_figures,
    book,
    revise,
    run_toml,
    small_analysis,
    watching,
)

FACTORS = [1.9, 1.3, 1.15, 1.08, 1.04]


@cache
def plain():
    return small_analysis()


@cache
def explained():
    analysis = revise(plain(), "Motor", tail=1.03, reason='Benchmark "2020" <b> & more')
    analysis = revise(analysis, inflation=0.02, reason="Wages")
    return revise(analysis, curve=br.Curve.flat(0.03), reason="Year-end rates")


def reasons(analysis):
    return [tuple(reason.values()) for reason in analysis.settings.get("reasons", ())]


def test_a_revision_leaves_the_analysis_as_it_was():
    analysis = small_analysis()
    selected = Selected(FACTORS, weight=1)
    revise(analysis, selected=selected, tail=1.1, inflation=0.05, booked={"Home": 9000}).to_dict()
    assert_same(analysis, plain())


def test_a_selection_and_a_booking_give_the_reserves_that_they_state():
    revised = revise(plain(), "Motor", selected=Selected(FACTORS, weight=1))
    revised = revise(revised, "Home", booked=12_345)
    by_hand = book()["Motor"].latest[1:] @ (np.cumprod(FACTORS[::-1]) - 1)
    assert revised.lines["Motor"].reserve_mean == pytest.approx(by_hand, rel=1e-6)
    assert revised.lines["Home"].reserve_mean == pytest.approx(12_345, rel=1e-6)


def test_only_the_line_whose_past_changes_is_sampled_and_simulated():
    analysis = plain()
    with watching() as work:
        revise(analysis, "Home", drop_high=1)
    assert work.sampled == work.simulated == {"Home"}
    with watching() as work:
        revise(analysis, "Home", tail=1.02)
    assert (work.sampled, work.simulated) == (set(), {"Home"})


def test_no_change_needs_no_work():
    analysis = explained()
    with watching() as work:
        same = revise(analysis)
    assert not work.sampled | work.simulated
    assert_same(same, analysis)


def test_another_seed_is_another_analysis():
    assert_same(revise(plain(), seed=6), small_analysis(seed=6))


def test_lines_can_be_added_and_taken_away_with_their_bookings():
    three = book("Motor", "Home", "Marine")
    analysis = small_analysis(model=Mack(tail=1.02), booked={"Motor": 9000, "Home": 8000})
    with watching() as work:
        more = revise(analysis, triangles=three)
    assert work.sampled == work.simulated == {"Marine"}
    assert_same(more, small_analysis(three, Mack(tail=1.02), booked=analysis.settings["booked"]))
    fewer = revise(more, triangles=three["Home"])
    assert_same(fewer, small_analysis(three["Home"], Mack(tail=1.02), booked=8000))


def test_a_triangle_with_another_unit_and_warning_keeps_its_fit_and_shows_both():
    lines = {name: replace(x, unit="EUR", warnings=["Look again."]) for name, x in book().items()}
    analysis = plain()
    with watching() as work:
        revised = revise(analysis, triangles=lines)
    assert not work.sampled
    assert revised.unit == "EUR"
    assert_same(revised, small_analysis(lines))


def test_the_order_of_a_copulas_groups_is_part_of_it():
    lines = book("A", "B", "C", "D", "E")
    groups = {n: br.Copula("full", lines=list(n)) for n in ("AB", "CD")}
    matrix = [[1, 0, 0.8], [0, 1, 0], [0.8, 0, 1]]
    first, second = (
        br.Copula(matrix=matrix, groups=dict(order(groups.items()))) for order in (list, reversed)
    )
    revised = revise(small_analysis(lines, copula=first), copula=second)
    assert revised.total.scr == small_analysis(lines, copula=second).total.scr


def test_a_new_model_says_which_judgement_it_lacks(capsys):
    revised = revise(explained(), "Motor", model="odp", inflation=0.01)
    assert "Motor: The new model does not have the old one's tail." in capsys.readouterr().err
    assert revised.fits["Motor"].model == br.models.ODP(inflation=0.01)


def test_a_line_that_failed_is_tried_again_only_if_it_changes():
    models = {"Motor": "mack", "Home": Crashing(cells=21)}
    analysis = small_analysis(model=models, skip_failed=True)
    revised = revise(analysis, "Motor", tail=1.02)
    assert_same(
        revised, small_analysis(model=models | {"Motor": Mack(tail=1.02)}, skip_failed=True)
    )
    assert "Home is left out" in revised.warnings[0]
    assert_same(revise(analysis, "Home", model="mack"), plain())


def test_an_analysis_that_was_pickled_keeps_its_fits_for_a_revision():
    copied = pickle.loads(pickle.dumps(small_analysis(booked={"Motor": 9000})))
    with watching() as work:
        revised = revise(copied, "Motor", booked=9500)
    assert not work.sampled
    assert_same(revised, small_analysis(booked={"Motor": 9500}))


def test_a_reason_reaches_the_settings_and_the_report(tmp_path):
    assert reasons(explained()) == [
        ("Motor", "tail", 'Benchmark "2020" <b> & more'),
        ("Motor", "inflation", "Wages"),
        ("Home", "inflation", "Wages"),
        (None, "curve", "Year-end rates"),
    ]
    rows = explained().assumptions().filter(like="Reason for", axis=0)
    assert rows["lines"].tolist() == ["Motor", "all", "all"]
    explained().report(tmp_path / "report.html", refits=False)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert all(text in html.unescape(page) for *_, text in reasons(explained()))
    assert "<b> &" not in page
    explained().to_json(tmp_path / "results.json")
    written = json.loads((tmp_path / "results.json").read_text(encoding="utf-8"))
    assert written["settings"]["reasons"] == explained().settings["reasons"]


def test_a_reason_survives_saving_revising_and_the_toml_file(tmp_path):
    explained().save(tmp_path / "analysis.nc", refits=False)
    loaded = br.load(tmp_path / "analysis.nc")
    loaded.to_toml(tmp_path / "basis.toml")
    for analysis in (loaded, revise(loaded, capital="swiss"), run_toml(tmp_path / "basis.toml")):
        assert reasons(analysis) == reasons(explained())


@pytest.mark.parametrize(
    ("line", "change", "lost"),
    [
        ("Motor", {"tail": 1.04}, [0]),
        ("Home", {"tail": 1.04}, []),
        ("Home", {"inflation": None}, [2]),
        ("Motor", {"model": "odp"}, [0, 1]),
        (None, {"inflation": 0.03}, [1, 2]),
        (None, {"curve": None}, [3]),
        (None, {"triangles": book("Home")}, [0, 1]),
    ],
)
def test_a_reason_stands_until_its_option_changes(line, change, lost):
    left = [reason for place, reason in enumerate(reasons(explained())) if place not in lost]
    assert reasons(revise(explained(), line, **change)) == left


def test_the_reason_for_a_booking_names_the_lines_that_are_booked():
    revised = revise(plain(), booked={"Home": 9000}, reason="The board's")
    assert reasons(revised) == [("Home", "booked", "The board's")]


@pytest.mark.parametrize(
    ("line", "change", "words"),
    [
        ("Moter", {"tail": 1.02}, 'line: "Moter" is not known. Did you mean "Motor"'),
        (["Motor"], {"tail": 1.02}, "line: .* is not known"),
        ("Total", {"tail": 1.02}, "Choose from: Motor, Home"),
        ("Motor", {"tial": 1.02}, 'Motor, model "mack": there is no option "tial".*"tail"'),
        (None, {"coppula": "full"}, 'Did you mean "copula"'),
        ("Motor", {"systemic": 2}, 'there is no option "systemic"'),
        ("Motor", {"curve": br.Curve.flat(0.02)}, "curve: all lines share this option"),
        ("Motor", {"tail": 5}, "Motor, tail: 5 is not .* Write 5% more as 1.05"),
        ("Motor", {"tail": "long"}, r"Motor, tail: expected br.models.Tail"),
        ("Motor", {"tail": Tail(1.1, on="incurred")}, "Motor, tail: .* needs a projection"),
        ("Motor", {"selected": FACTORS}, "Motor, selected: expected br.models.Selected"),
        ("Motor", {"loss_ratio": {1999: 0.7}}, 'Motor, loss_ratio, origin: "1999" is not known'),
        ("Motor", {"exclude": [(1999, "1-2")]}, "Motor.*1999"),
        ("Motor", {"model": "csr", "loss_ratio": 0.7}, "no meaning for the csr model"),
        ("Motor", {"model": "mak"}, 'Did you mean "mack"'),
        ("Motor", {"model": ""}, 'model: "" is not known'),
        (None, {"model": {}}, "model: none is given for Motor, Home"),
        ("Motor", {"booked": "lots"}, "lots"),
        ("Motor", {"booked": float("nan")}, "booked, Motor: nan is not a finite number"),
        ("Motor", {"booked": {1999: 100}}, 'booked, Motor, origin: "1999" is not known'),
        (None, {"booked": 9000}, "booked: name the line of each amount"),
        (None, {"curve": 0.03}, "curve: expected a Curve"),
        (None, {"copula": "gumble"}, 'Did you mean "gumbel"'),
        (None, {"capital": "basel"}, '"basel" is not known'),
        (None, {"scenarios": 10}, "scenarios: 10 is not a whole number"),
        (None, {"runoff": "end"}, "runoff: expected a RunOff"),
        (None, {"sampling": 500}, "sampling: expected a Sampling"),
        (None, {"margins": 0.06}, "margins: expected a MarginBasis"),
        (None, {"seed": -1}, "seed: -1"),
        (None, {"triangles": "claims.csv"}, "read_triangles"),
        (None, {"reason": "Why not"}, "reason: give it together with the option"),
        (None, {"tail": 1.02, "reason": 5}, "reason: expected text"),
        (None, {"tail": 1.02, "resume": 5}, "resume: expected the name of a folder"),
    ],
)
def test_a_wrong_revision_is_refused_with_its_cause(line, change, words):
    with pytest.raises(br.InputError, match=words):
        revise(plain(), line, **change)


def test_the_best_estimate_and_the_scr_do_not_train_the_later_years(monkeypatch):
    trained, train = [], LeastSquares.train

    def noted(*given, first_year_only=False, **named):
        trained.append("first year" if first_year_only else "every year")
        return train(*given, first_year_only=first_year_only, **named)

    monkeypatch.setattr(LeastSquares, "train", noted)
    analysis = revise(small_analysis(runoff=br.RunOff()), "Motor", tail=1.03, booked=12_000)
    figures = [analysis.total, *analysis.lines.values()]
    early = [(x.best_estimate, x.scr, x.scr_mc_error, x.one_year_sd) for x in figures]
    assert np.greater(early, 0).all()
    assert set(trained) == {"first year"}
    assert [x.scr_by_year[0] for x in figures] == pytest.approx([x.scr for x in figures], rel=1e-9)
    assert trained.count("every year") == 2


@pytest.mark.slow
@pytest.mark.parametrize("runoff", ["actuary_in_the_box", "least_squares"])
def test_figures_are_the_same_whether_cells_are_kept_or_replayed(runoff, monkeypatch):
    def revised():
        models = {"Motor": Hierarchical(), "Home": Mack()}
        lines = book(amounts=("paid", "incurred"))
        analysis = small_analysis(lines, models, runoff=br.RunOff(rereserving=runoff))
        analysis = revise(analysis, "Motor", tail=Tail(1.03, on="incurred", years=3))
        selected, inflation = Selected(FACTORS, weight=0.5), Inflation(0.02, sd=0.01)
        return revise(analysis, selected=selected, inflation=inflation)

    with_cells = revised()
    monkeypatch.setattr(kept, "BUDGET", 0)
    assert_same_figures(revised(), with_cells)


def test_the_tornado_agrees_with_revisions():
    analysis = small_analysis(model=Mack(tail=Tail(1.04, sd=0.01)), curve=br.Curve.flat(0.03))
    changes = {
        ("tail", "none"): {"tail": 1.0},
        ("tail", "factor 0.01 higher"): {"tail": Tail(1.05, sd=0.015)},
        ("dependence", "none"): {"copula": "independence"},
        ("dependence", "full"): {"copula": "full"},
        ("interest rates", "1 point lower"): {"curve": br.Curve.flat(0.02)},
        ("interest rates", "1 point higher"): {"curve": br.Curve.flat(0.04)},
    }
    with watching() as work:
        table, base = analysis.tornado(progress=False), analysis.total
    assert not work.sampled
    assert list(table.index) == list(changes)
    for case, change in changes.items():
        other = revise(analysis, **change).total
        expected = [other.best_estimate / base.best_estimate - 1, other.scr / base.scr - 1]
        assert table.loc[case].tolist() == pytest.approx(expected, abs=1e-6)


def test_a_sensitivity_study_agrees_with_revisions():
    analysis = revise(explained(), "Home", booked=9000)
    study = br.sensitivity(
        analysis,
        ["clayton"],
        [0.4],
        levels=[0.95],
        costs_of_capital=[0.04],
        curves={"high": 0.05},
        progress=False,
    )
    rows = study.summary().set_index("case")
    for case, change in {
        "as analysed": {},
        "fitted posterior": {"copula": "best"},
        "independence": {"copula": "independence"},
        "full dependence": {"copula": "full"},
        "clayton": {"copula": br.Copula("clayton", tau=0.4)},
        "level 95%": {"capital": br.CapitalBasis(level=0.95)},
        "cost of capital 4%": {"capital": br.CapitalBasis(cost_of_capital=0.04)},
        "high": {"curve": br.Curve.flat(0.05)},
    }.items():
        total = revise(analysis, **change).total
        found = rows.loc[case, ["best_estimate", "scr", "risk_margin_II"]].tolist()
        assert found == pytest.approx([total.best_estimate, total.scr, total.risk_margin["II"]])


@pytest.mark.parametrize(
    "judgement", [{}, {"selected": Selected(FACTORS, weight=0.5), "tail": 1.1}]
)
def test_a_fit_simulates_from_a_posterior_that_is_put_in_its_place(judgement):
    fit = revise(plain(), **judgement).fits["Motor"]

    def reserves(draws):
        changed = replace(fit, posterior=replace(fit.posterior, draws=draws))
        return changed.simulate(200, runoff=SMALL["runoff"], progress=False).reserves

    draws = fit.posterior.draws
    assert reserves(draws).values == pytest.approx(
        fit.simulate(200, runoff=SMALL["runoff"], progress=False).reserves.values
    )
    assert (
        reserves(draws.assign(factor=1.05 * draws["factor"])).mean() > 1.1 * reserves(draws).mean()
    )
