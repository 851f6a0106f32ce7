import json
import tomllib
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose

import bayesreserve as br
from tests.conftest import ROOT, quick_analysis, triangle

FIGURES = ["scr", *(f"risk_margin_{method}" for method in ("I", "II", "III", "IV"))]


@cache
def analysis():
    return quick_analysis(scenarios=100_000)


@cache
def study():
    return br.sensitivity(
        analysis(),
        taus=[0.1, 0.3, 0.5, 0.7],
        copulas={"_$x^$ <b>": br.Copula("student", tau=0.3, degrees=3)},
        levels=[0.99],
        costs_of_capital=[0.03],
        curves=[0.01, None],
        progress=False,
    )


def case(name):
    return study().summary().set_index("case").loc[name]


def grid(table, figure="scr"):
    return table[table["varied"] == "family"].pivot(index="tau", columns="family", values=figure)


@pytest.mark.slow
def test_the_reference_rows_are_the_analysis_under_those_copulas():
    copulas = {
        "fitted posterior": analysis().dependence,
        "its 97.5% quantile": br.Copula(quantile=0.975),
        "independence": "independence",
        "full dependence": "full",
    }
    assert study().summary()["case"][:4].tolist() == list(copulas)
    for name, copula in copulas.items():
        expected = br.aggregate(analysis().forecasts, copula, seed=1, progress=False)
        assert_allclose(case(name)[FIGURES].astype(float), expected.summary().loc["Total", FIGURES])
        assert case(name)["diversification"] == pytest.approx(expected.diversification, abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("lines", [2, 12])
def test_capital_rises_with_tau_and_with_the_upper_tail(lines):
    many = br.read_triangles(ROOT / "data/invented_lines.csv")
    found = (
        study()
        if lines == 2
        else br.sensitivity(
            quick_analysis(many, copula="gumbel"), taus=[0.1, 0.3, 0.5], progress=False
        )
    )
    scr = grid(found.summary())
    assert (scr.diff().iloc[1:] > 0).all(axis=None)
    assert (
        scr[["gumbel", "survival_clayton"]].min(axis=1) > scr[["frank", "clayton"]].max(axis=1)
    ).all()


@pytest.mark.slow
def test_level_cost_and_curve_give_what_an_analysis_on_that_basis_gives():
    own = {"scenarios": 100_000, "copula": analysis().dependence}
    for name, options in {
        "level 99%": {"capital": br.CapitalBasis(level=0.99)},
        "no discounting": {"curve": None},
        str(br.Curve.flat(0.01)): {"curve": br.Curve.flat(0.01)},
    }.items():
        expected = quick_analysis(**own | options).summary().loc["Total", FIGURES]
        assert_allclose(case(name)[FIGURES].astype(float), expected)
    margin = analysis().total.risk_margin["II"]
    assert case("cost of capital 3%")["risk_margin_II"] == pytest.approx(margin / 2)


@pytest.mark.slow
def test_the_errors_are_the_spread_over_seeds():
    copula = br.Copula("frank", tau=0.2)
    rows = [
        br.sensitivity(quick_analysis(copula=copula, seed=seed), ["gumbel"], [0.4], progress=False)
        .summary()
        .iloc[-1]
        for seed in range(20)
    ]
    for figure in ("best_estimate", "scr_change", "diversification", *FIGURES):
        spread = np.std([row[figure] for row in rows], ddof=1)
        # Twenty seeds give a deviation to within a sixth.
        ratio = spread / np.mean([row[f"{figure}_mc_error"] for row in rows])
        assert 0.6 < ratio < 1.5, figure
    assert rows[0]["scr_change_mc_error"] < rows[0]["scr_mc_error"] / 2


@pytest.mark.parametrize("options", [{}, {"likelihood": "canonical", "tau_prior": (0.3, 0.1)}])
def test_gumbel_clayton_and_frank_are_always_there_as_fitted(options):
    given = quick_analysis(scenarios=2000, copula=br.Copula("student", **options))
    found = br.sensitivity(given, [], progress=False)
    rows = found.summary().query("varied == 'fitted'").set_index("case")
    assert len(rows) == 6
    for family in ("gumbel", "clayton", "frank"):
        for words, quantile in (("posterior", None), ("97.5% quantile", 0.975)):
            expected = given.revise(copula=br.Copula(family, quantile=quantile, **options))
            row = rows.loc[f"{family.title()} {words}"]
            assert row["scr"] == pytest.approx(expected.total.scr)
            assert row["rank_correlation"] == pytest.approx(expected.correlations().iloc[0, 1])
    opening = " ".join(repr(found).split("\n\n")[0].split())
    assert opening.startswith(f"The analysis has an SCR of {given.total.scr:,.0f}")
    assert f"to {rows['scr'].max():,.0f} (" in opening


def test_it_plots_and_keeps_labels_as_text():
    from matplotlib import rcParams
    from matplotlib.figure import Figure

    before, ax = dict(rcParams), Figure().subplots()
    assert study().plot(ax, figure="risk_margin_II") is ax
    ax.figure.draw_without_rendering()
    gumbel = next(line for line in ax.lines if line.get_label() == "Gumbel")
    assert_allclose(gumbel.get_ydata(), grid(study().summary(), "risk_margin_II")["gumbel"])
    assert ax.get_legend().get_texts()[-1].get_text().endswith(r"_\$x^\$ <b>")
    assert dict(rcParams) == before
    assert "&lt;b&gt;" in study()._repr_html_()


def test_a_family_that_cannot_be_negative_is_left_out_with_a_notice():
    found = br.sensitivity(quick_analysis(), ["gumbel", "frank"], [-0.3], progress=False)
    assert grid(found.summary()).columns.tolist() == ["frank"]
    assert found.summary().set_index("case")["scr"].idxmin() == "frank"
    assert "gumbel copula cannot join these lines at a tau of -0.3" in found.notices[-1]


def test_one_line_can_vary_its_basis_only():
    alone = quick_analysis(triangle("genins"))
    with pytest.raises(br.InputError, match="one line has no copula"):
        br.sensitivity(alone)
    found = br.sensitivity(alone, levels=[0.9], progress=False)
    assert found.summary()["scr"].tolist() == pytest.approx(
        alone.losses.sel(year=1).quantile([0.995, 0.9]).values
    )
    assert "level 90%" in repr(found)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"families": "gumbel"}, "square brackets"),
        ({"families": ["gumble"]}, 'Did you mean "gumbel"'),
        ({"taus": [30]}, "between -0.95 and 0.95"),
        ({"levels": [99.5]}, "0.995"),
        ({"curves": [3]}, "0.03"),
        ({"copulas": {"mine": br.Copula(matrix=np.eye(3))}}, 'case "mine".*3 rows for 2'),
    ],
)
def test_a_wrong_case_is_refused(options, words):
    with pytest.raises(br.InputError, match=words):
        br.sensitivity(analysis(), **options, progress=False)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["core_paper", "grid", "standard_formula"])
def test_the_studies_run(name, command, tmp_path):
    file, quick = ROOT / f"copulas/{name}.toml", ["--scenarios", 2000, "--taus", "0.2,0.4"]
    model = [] if name == "core_paper" else ["--model", "mack"]
    status, out, _ = command("sensitivity", file, *quick, *model, "--out", tmp_path)
    assert status == 0
    saved = json.loads((tmp_path / "sensitivity.json").read_text(encoding="utf-8"))
    by_case = {row["case"]: row for row in saved["cases"]}
    assert f"{by_case['independence']['scr']:,.0f}" in out
    assert by_case["independence"]["scr"] < by_case["full dependence"]["scr"]
    assert set(saved["settings"]["copulas"]) < set(by_case)
    assert saved["settings"]["analysis"]["seed"] == 1


def test_a_case_has_the_remarks_of_an_analysis_on_its_basis():
    book, short = triangle("genins"), br.Curve([1, 2], [0.02, 0.03])
    options = {"levels": [0.99, 0.9999], "curves": {"short": short, "flat": 0.02}}
    result = br.sensitivity(quick_analysis(book), progress=False, **options)
    (warning,) = (warning for warning in result.warnings if "beyond the SCR's level" in warning)
    assert warning.startswith("level 99.99%: Only 2 scenarios")
    assert "short: The curve ends at year 2 and the run-off at year 9" in " ".join(result.notices)


def test_a_cases_copula_keeps_its_notices():
    given = quick_analysis(scenarios=500, copula="independence")
    copulas = {"theirs": br.Copula("gumbel", likelihood="canonical")}
    result = br.sensitivity(given, taus=[], copulas=copulas, progress=False)
    assert any(notice.startswith("theirs: The canonical likelihood") for notice in result.notices)


def test_the_core_papers_analysis_and_study_have_the_same_settings():
    analysis, study = (
        tomllib.loads((ROOT / name).read_text(encoding="utf-8"))
        for name in ("models/forte.toml", "copulas/core_paper.toml")
    )
    assert analysis.items() <= study.items()
    assert (study["model"]["priors"], study["copula"]["quantile"]) == ("moments", 0.975)
    assert study["copula"]["likelihood"] == "canonical"
