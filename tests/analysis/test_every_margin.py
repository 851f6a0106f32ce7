import json
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import bayesreserve as br
from bayesreserve import capital
from bayesreserve.capital.registry import MARGIN_TITLES as METHODS
from tests.books import square, upper
from tests.conftest import BOX, CURVE, MOTOR, ROOT, forecast, quick_analysis, total, triangle

SEGMENTS = {"Motor liability": 1, "Motor other": "other motor"}
LINE = "Motor liability"


@cache
def analysis(copula="gumbel", model="mack"):
    """Mack's model with the actuary in the box, or the default with its own re-reserving."""
    basis = br.MarginBasis(segments=SEGMENTS)
    if model == "mack":
        return quick_analysis(copula=copula, scenarios=100_000, margins=basis)
    forecasts = {line: forecast(line, model, CURVE) for line in MOTOR}
    return replace(br.aggregate(forecasts, copula, seed=1, progress=False), _margin_basis=basis)


BOTH_PATHS = pytest.mark.parametrize("model", ["mack", "hierarchical"])


def amounts(found, line=LINE):
    return found.summary().loc[line, "amount"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("line", "model"),
    [(LINE, model) for model in ("hierarchical", "forte", "mack", "csr", "ptf")]
    + [("usaa", "paid_incurred")],
)
def test_every_margin_works_with_every_model(line, model):
    own = forecast(line, model, CURVE)
    table = (
        br.aggregate({line: own}, seed=1, progress=False)
        .margins(progress=False)
        .summary()
        .loc[line]
    )
    assert table.index.tolist() == list(METHODS)
    assert (table["amount"] > 0).all()
    assert_allclose(table["share"], table["amount"] / float(own.present_values.mean()))
    levels = stats.percentileofscore(
        own.present_values, float(own.present_values.mean()) + table["amount"]
    )
    assert_allclose(table["confidence_level"], levels / 100, atol=1e-4)
    assert table.loc["meyers_exit_swiss", "amount"] < table.loc["meyers_swiss", "amount"]
    assert total(own)["reserve_mean"] == pytest.approx(total(own)["chain_ladder"], rel=0.25)


@pytest.mark.slow
@BOTH_PATHS
def test_a_lines_margins_are_the_formulas_of_its_payments(model):
    found, payments = (
        analysis("gumbel", model).margins(),
        analysis("gumbel", model).forecasts[LINE].payments.values,
    )
    after = payments[:, ::-1].cumsum(axis=1)[:, ::-1]
    quantiles = np.quantile(after, [0.99, 0.995], axis=0)
    tvar = [own[own >= level].mean() for own, level in zip(after.T, quantiles[0], strict=True)]
    held = capital.meyers_capital(payments.mean(axis=0), tvar, CURVE)
    assert amounts(found)["meyers_swiss"] == pytest.approx(
        capital.meyers_margins(held, CURVE).swiss
    )
    value = capital.risk_adjusted_value(payments.mean(axis=0), quantiles[1], CURVE)
    assert found.posthuma.loc[LINE, "value"] == pytest.approx(value)
    distress = capital.distressed_year(payments, CURVE)
    assert found.insureware.loc[LINE, "scr"] == pytest.approx(distress.scr)
    assert found.insureware.loc[LINE, "technical_provisions"] == pytest.approx(
        distress.technical_provisions
    )
    assert_allclose(found.correlations.loc[LINE]["correlation"].unstack(), np.corrcoef(payments.T))


@pytest.mark.slow
def test_the_exit_value_has_macks_parameter_risk_alone():
    calm = br.RunOff(rereserving="actuary_in_the_box", process_risk=False)
    without = quick_analysis(copula="gumbel", scenarios=100_000, runoff=calm).margins(
        progress=False
    )
    assert amounts(analysis().margins())["meyers_exit_swiss"] == pytest.approx(
        amounts(without)["meyers_swiss"], rel=0.02
    )


@BOTH_PATHS
def test_the_regimes_by_hand(model):
    losses, found = (
        analysis("gumbel", model).losses.values,
        amounts(analysis("gumbel", model).margins(), "Total"),
    )
    var, tail = np.quantile(losses, 0.995, axis=0), np.sort(losses, axis=0)[-1000:].mean(axis=0)
    years = np.arange(7)
    discount = CURVE.discount(years + 1)
    assert found["solvency_ii"] == pytest.approx(0.06 * var @ discount)
    assert found["solvency_ii_2027"] == pytest.approx(0.0475 * (0.96**years * var) @ discount)
    assert found["solvency_uk"] == pytest.approx(0.04 * var @ discount)
    assert found["swiss"] == pytest.approx(0.06 * tail[1:] @ discount[1:], rel=1e-4)
    assert br.CapitalBasis.of_regime("solvency_ii_2027").weights(30)[[16, 17, 29]] == pytest.approx(
        [0.96**16, 0.5, 0.5]
    )


@BOTH_PATHS
def test_a_regime_sets_the_headline_and_can_be_overridden(model):
    forecasts, copula = analysis("gumbel", model).forecasts, analysis("gumbel", model).dependence
    swiss, dearer = (
        br.aggregate(forecasts, copula, capital=own, seed=1, progress=False)
        for own in ("swiss", br.CapitalBasis.of_regime("swiss", cost_of_capital=0.09))
    )
    regime = analysis("gumbel", model).margins().regimes.loc["Total", "swiss"]
    assert [swiss.total.scr, swiss.total.risk_margin["II"]] == pytest.approx(regime.tolist())
    assert dearer.total.risk_margin["II"] == pytest.approx(1.5 * regime["margin"])
    assert "from year 2" in repr(swiss)


@BOTH_PATHS
def test_fully_dependent_lines_add_up_in_every_system(model):
    table = (
        analysis("full", model)
        .margins(progress=False)
        .summary()["amount"]
        .unstack()
        .drop(columns=["IV", "wacek"])
    )
    assert_allclose(
        table.loc["Total"].drop("insureware"), table.loc[list(MOTOR)].sum().drop("insureware")
    )
    assert table.loc["Total", "insureware"] == pytest.approx(
        table.loc[list(MOTOR), "insureware"].sum(), rel=0.01
    )


@pytest.mark.slow
@BOTH_PATHS
def test_waceks_sources_add_up_and_diversified_lines_earn_less(model):
    found = analysis("independence", model).margins(progress=False)
    by_line = found.wacek_origins.groupby("line").sum()
    assert_allclose(by_line.loc[list(MOTOR)], found.wacek.loc[list(MOTOR), by_line.columns])
    funding = found.by_year["wacek_funding"].unstack("line")
    losses, rates = analysis("independence", model).losses, CURVE.forward_rates(7)
    need = (losses.quantile(0.995, "scenario") - losses.mean("scenario")) * (1 + rates)
    assert_allclose(funding["Total"], need)
    variances = [
        float(analysis("gumbel", model).forecasts[line].losses.sel(year=1).var()) for line in MOTOR
    ]
    assert funding.loc[1, MOTOR[0]] / need[0] == pytest.approx(
        variances[0] / sum(variances), abs=0.001
    )
    returns = found.wacek["return_on_solvency_capital"]
    assert returns["Total"] == pytest.approx(rates[0] + 0.06)
    assert returns[MOTOR[0]] < rates[0] + 0.01


def test_another_portfolio_stands_for_the_market():
    own = br.aggregate({LINE: forecast(LINE, "mack", CURVE)}, seed=1, progress=False)
    market, simulated = own.as_market(correlation=0.5), own.forecasts[LINE]
    loss, unpaid = simulated.losses.sel(year=1), simulated.best_estimates.sel(year=1)
    near = (loss > loss.quantile(0.9925)) & (loss < loss.quantile(0.9975))
    assert market.adverse[0] == pytest.approx(
        float(unpaid[near].mean() / unpaid.mean() - 1), rel=1e-3
    )
    half, whole = own.margins(market=market, progress=False), own.margins(progress=False)
    assert amounts(half)["wacek"] == pytest.approx(amounts(whole)["wacek"] / 2)


@BOTH_PATHS
def test_fungibility_lowers_the_margin(model):
    found = analysis("gumbel", model).margins()
    mvm = found.fungibility["mvm"]
    assert mvm[True, True] < mvm[True, False] < mvm[False, False]
    assert mvm[False, False] == pytest.approx(found.insureware.loc[list(MOTOR), "mvm"].sum())
    apart = analysis("gumbel", model).margins(
        fungible_lines=False, fungible_years=True, progress=False
    )
    assert amounts(apart, "Total")["insureware"] == mvm[False, True]


@pytest.mark.slow
def test_fresh_paths_give_the_same_distressed_year():
    found = analysis().margins(paths=350_000, progress=False).insureware
    assert_allclose(found["scr"], analysis().margins().insureware["scr"], rtol=0.04)
    assert (found["scr"] != analysis().margins().insureware["scr"]).all()


@BOTH_PATHS
def test_the_standard_formula_stands_beside_the_model(model):
    table, volumes = (
        analysis("gumbel", model).margins().standard_formula,
        analysis("gumbel", model).summary()["best_estimate"],
    )
    other, liability = 0.08 * volumes[MOTOR[0]], 0.09 * volumes[MOTOR[1]]
    assert table.loc["Total", "scr"] == pytest.approx(
        3 * np.sqrt(other**2 + liability**2 + other * liability)
    )
    assert_allclose(table["model_scr"], analysis("gumbel", model).summary()["scr"])
    assert quick_analysis().margins(progress=False).standard_formula.empty


def test_odd_books_give_margins_or_none():
    settled = br.Triangle(
        [[5.0, 5, 5], [7, 7, np.nan], [6, np.nan, np.nan]], origins=[2007, 2008, 2009]
    )
    lines = {"falling": br.Triangle(incurred=triangle("usaa").incurred), "settled": settled}
    odd = quick_analysis(lines, copula="independence", curve=None, scenarios=100, runoff=BOX)
    found = odd.margins(segments={"falling": 1, "settled": 2}, progress=False)
    assert amounts(found, "settled").dropna().abs().max() < 1e-9
    assert found.summary().loc["falling", "share"].isna().all()
    assert "falling: the standard formula needs the latest paid claims too." in found.notices
    assert "n/a" in repr(found)


def test_the_margins_are_saved_with_the_analysis(tmp_path, monkeypatch):
    analysis().save(tmp_path / "analysis.nc", refits=False)
    monkeypatch.setattr(
        "bayesreserve.runoff.simulation.scenarios.stream", lambda *_: np.random.default_rng(0)
    )
    loaded = br.load(tmp_path / "analysis.nc").margins()
    assert loaded.summary().equals(analysis().margins().summary())
    assert repr(loaded) == repr(analysis().margins())


@pytest.mark.slow
def test_toml_flags_and_json_reach_every_option(command, tmp_path):
    file = tmp_path / "analysis.toml"
    file.write_text(
        f"""triangles = "{(ROOT / "data/motor.csv").as_posix()}"
        model = "mack"
        capital = {{ regime = "swiss", cost_of_capital = 0.05 }}
        [margins]
        spread = 0.1
        market = {{ deviations = [2.7], adverse = [0.2], correlation = 0.6 }}
        """,
        encoding="utf-8",
    )
    segments = [
        "--segment",
        "Motor other=2",
        "--segment",
        "Motor liability=motor vehicle liability",
    ]
    flags = ["--scenarios", 2000, "--seed", 1, "--fungible-years", "--spread", 0.08, *segments]
    status, out, _ = command("margins", file, *flags, "--skip-refits", "--out", tmp_path)
    assert status == 0
    options = br.MarginBasis(
        spread=0.08,
        fungible_years=True,
        segments={"Motor other": 2, "Motor liability": 1},
        market=capital.Market(deviations=[2.7], adverse=[0.2], correlation=0.6),
    )
    basis = br.CapitalBasis.of_regime("swiss", cost_of_capital=0.05)
    expected = br.analyse(
        br.load_sample("motor"),
        "mack",
        scenarios=2000,
        seed=1,
        capital=basis,
        margins=options,
        progress=False,
    )
    saved = json.loads((tmp_path / "results.json").read_text(encoding="utf-8"))["margins"]
    assert saved["summary"] == expected.to_dict()["margins"]["summary"]
    assert f"{expected.margins().standard_formula.loc['Total', 'scr']:,.0f}" in out


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"sprad": 0.1}, 'Did you mean "spread"'),
        ({"segments": {"Motor othr": 2}}, 'Did you mean "Motor other"'),
        (
            {"market": {"deviations": [2.7], "adverse": [0.2], "correlation": {"A": 1}}},
            "one for each",
        ),
        ({"paths": 10}, "from 1,000"),
    ],
)
def test_a_wrong_option_is_refused(options, words):
    with pytest.raises(br.InputError, match=words):
        analysis().margins(**options)


def test_ibnr_near_zero_does_not_blow_up_waceks_capital():
    steps = np.random.default_rng(15).normal(1, 0.03, (8, 8))
    found = quick_analysis(br.Triangle(incurred=upper(1000 * steps.cumprod(axis=1))))
    assert abs(found.total.best_estimate) < found.total.reserve_sd
    assert (
        found.margins(progress=False).wacek.loc["Total", "solvency_capital"] < 2 * found.total.scr
    )


def test_the_standard_formulas_volume_has_the_case_reserves():
    book = triangle("usaa").with_measure("incurred")
    found = quick_analysis(book, curve=None)
    volume = found.margins(segments={"usaa": 1}, progress=False).standard_formula.loc[
        "usaa", "volume"
    ]
    assert volume == pytest.approx(
        found.summary()["ultimate"].iloc[0] - triangle("usaa").latest.sum()
    )


def test_a_market_that_has_run_off_still_prices_later_years():
    flat = upper(square(1, factors=np.array([2.2, 1.35, 1.1, 1.05, 1, 1, 1])))
    market = quick_analysis(br.Triangle(flat), runoff=br.RunOff()).as_market(0.5)
    assert min(market.deviations) > 2


def test_some_lines_may_lack_a_segment_unless_the_copula_needs_it():
    basis = br.MarginBasis(segments={"Motor other": 2})
    partial = quick_analysis(scenarios=500, margins=basis, copula="independence")
    scrs = partial.yardsticks()["standard_formula_scr"]
    assert scrs["Motor other"] == pytest.approx(0.24 * partial.lines["Motor other"].best_estimate)
    assert scrs[[LINE, "Total"]].isna().all()
    margins = partial.margins(progress=False)
    assert margins.standard_formula.empty
    assert any(f"no segment is given for {LINE}" in notice for notice in margins.notices)
    assert "the lines without a segment" in str(partial._document(refits=False).sections[0])
    with pytest.raises(br.InputError, match="segment of Motor liability"):
        quick_analysis(scenarios=500, margins=basis, copula="solvency_ii")


def test_a_line_of_health_has_its_standard_formula_and_its_place_in_the_matrix(tmp_path):
    other, liability = br.load_sample("motor").values()
    name = "Workers\N{RIGHT SINGLE QUOTATION MARK} compensation"
    lines, basis = {name: liability, "Motor": other}, br.MarginBasis(segments={"Motor": 2})
    analysis = quick_analysis(lines, scenarios=2000, copula="solvency_ii", margins=basis)
    assert analysis.dependence.matrix.loc[name, "Motor"] == 0
    scrs = 3 * np.array([0.11, 0.08]) * [analysis.lines[line].best_estimate for line in lines]
    for found in (
        analysis.margins().standard_formula["scr"],
        analysis.yardsticks()["standard_formula_scr"],
    ):
        assert found.tolist() == pytest.approx([*scrs, np.hypot(*scrs)])
    analysis.report(tmp_path / "report.html", detail=True, refits=False)
    assert "health and non-life" in (tmp_path / "report.html").read_text(encoding="utf-8")
