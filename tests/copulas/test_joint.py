"""The joint scenarios: their correlations, and one set of paths for both horizons."""

import json
from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bayesreserve as br
from bayesreserve.copulas.families.registry import FAMILIES
from tests.conftest import CURVE, MOTOR, QUICK, ROOT, quick_analysis
from tests.copulas.test_coupling import portfolio

COLUMNS = {"one_year": "loss_1", "ultimate": "present_value"}


@cache
def twelve_lines():
    lines = br.read_triangles(ROOT / "data/invented_lines.csv")
    return quick_analysis(lines, copula="independence", scenarios=100_000, executor=1).forecasts


def joined(count, copula):
    forecasts = dict(list(twelve_lines().items())[:count])
    if copula == "groups":
        first = br.Copula("gumbel", tau=0.6, lines=list(forecasts)[:2])
        copula = br.Copula("student", tau=0.15, groups={"First": first})
    elif copula in FAMILIES:
        copula = br.Copula(copula, tau=0.2)
    return br.aggregate(forecasts, copula, seed=1, progress=False)


def assert_gives_both_horizons(analysis):
    totals = analysis.scenarios(by="both").groupby("scenario")[list(COLUMNS.values())].sum()
    present, own = totals["present_value"], analysis.present_values.to_numpy()
    assert totals["loss_1"].quantile(0.995) == pytest.approx(analysis.total.scr, rel=0.01)
    assert present.std() == pytest.approx(own.std(), rel=0.03)
    upside = np.quantile(own, 0.995) - own.mean()
    assert present.quantile(0.995) - present.mean() == pytest.approx(upside, rel=0.1)


@pytest.mark.parametrize("by", COLUMNS)
def test_the_correlations_are_those_of_the_exported_scenarios(by):
    analysis = portfolio(br.Copula("gaussian", theta=0.5))
    table = analysis.scenarios(by).pivot(index="scenario", columns="line", values=COLUMNS[by])
    found = analysis.correlations(by)
    assert list(found) == list(found.index) == list(MOTOR)
    assert_allclose(found, table[list(MOTOR)].corr("spearman"), atol=1e-9)
    assert found.iloc[0, 1] == pytest.approx(6 / np.pi * np.arcsin(0.25), abs=0.01)
    assert f"rank correlation of {analysis.correlations().iloc[0, 1]:.2f}" in repr(analysis)


def test_one_line_has_a_correlation_of_one_and_its_own_paths():
    analysis = quick_analysis(br.load_sample("genins"), scenarios=1000)
    assert analysis.correlations().to_numpy().tolist() == [[1]]
    assert (analysis.scenarios("both")["reserve"] == analysis.reserves.to_numpy()).all()
    with pytest.raises(br.InputError, match='by: "both" is not known'):
        analysis.correlations("both")


def test_one_set_gives_both_horizons_from_whole_paths():
    analysis = portfolio(br.Copula("gumbel", tau=0.3))
    assert_gives_both_horizons(analysis)
    table = analysis.scenarios(by="both")
    payments, losses = (table.filter(like=x).to_numpy() for x in ("payment_", "loss_"))
    years = np.arange(payments.shape[1])
    assert_allclose(payments.sum(axis=1), table["reserve"])
    assert_allclose(payments @ CURVE.discount(years + 0.5), table["present_value"])
    surprises = table["present_value"] - table.groupby("line")["present_value"].transform("mean")
    assert_allclose(losses @ CURVE.discount(years), surprises, atol=1e-6)
    for name, rows in table.groupby("line"):
        own = analysis.forecasts[name].present_values
        assert (np.sort(rows["present_value"]) == np.sort(own)).all()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("count", "copula"),
    [*((4, name) for name in (*FAMILIES, "groups")), (12, "gumbel"), (12, "groups")],
)
def test_both_horizons_hold_for_each_family_and_for_groups(count, copula):
    assert_gives_both_horizons(joined(count, copula))


@pytest.mark.slow
def test_a_composites_lines_keep_their_joint_paths():
    lines = {**br.load_sample("motor"), "Third": br.load_sample("motor")["Motor other"]}
    models = dict.fromkeys(MOTOR, br.models.PTF(composite=True)) | {"Third": "mack"}
    copula = br.Copula("gumbel", tau=0.3, groups={"Motor": br.Copula("composite", lines=MOTOR)})
    analysis = quick_analysis(lines, models, copula=copula, sampling=QUICK, runoff=br.RunOff())
    table = analysis.scenarios("both").pivot(index="scenario", columns="line", values="reserve")
    own = np.transpose([analysis.forecasts[name].reserves.sum("origin") for name in MOTOR])
    assert_allclose(table[list(MOTOR)].sort_values(MOTOR[0]), own[own[:, 0].argsort()])
    inflation = br.models.Inflation(0.02, sd=0.1, shared=True)
    inflated = analysis.revise(inflation=inflation, scenarios=100_000)
    found = []
    for by in ("both", "one_year"):
        losses = inflated.scenarios(by).pivot(index="scenario", columns="line", values="loss_1")
        found.append(losses[list(MOTOR)].sum(axis=1).corr(losses["Third"], "spearman"))
    assert found[0] == pytest.approx(found[1], abs=0.01)
    assert_gives_both_horizons(inflated)


@pytest.mark.parametrize("by", ["one_year", "ultimate", "both"])
def test_the_gaps_are_those_of_the_table(by):
    analysis = portfolio(br.Copula("gumbel", tau=0.3))
    table = analysis.scenarios(by)
    totals, gaps = table.drop(columns="line").groupby("scenario").sum(), table.attrs["gaps"]
    capital = totals.filter(like="loss_").quantile(0.995).to_numpy()
    margin = 0.06 * capital @ CURVE.discount(np.arange(len(capital)) + 1)
    assert gaps["risk_margin_II"]["gap"] == pytest.approx(
        margin / analysis.total.risk_margin["II"] - 1
    )
    assert gaps["present_value_sd"]["scenarios"] == pytest.approx(totals["present_value"].std())
    assert gaps["scr"]["analysis"] == analysis.total.scr
    exact = {"one_year": "scr", "ultimate": "present_value_capital"}
    assert by == "both" or gaps[exact[by]]["gap"] == pytest.approx(0, abs=1e-9)
    assert ("payment_1" in table) == (by == "both")


def test_the_files_hold_the_gaps_and_no_stale_ones_are_left(tmp_path):
    analysis, beside = quick_analysis(scenarios=1000), tmp_path / "s.csv-metadata.json"
    analysis.export_scenarios(tmp_path / "s.parquet", by="both")
    assert pd.read_parquet(tmp_path / "s.parquet").attrs == analysis.scenarios("both").attrs
    analysis.export_scenarios(tmp_path / "s.csv")
    assert not beside.exists()
    for by in ("both", "ultimate"):
        analysis.export_scenarios(tmp_path / "s.csv", by=by)
        assert json.loads(beside.read_text()) == analysis.scenarios(by).attrs
    beside.write_text("my own notes")
    with pytest.raises(br.InputError, match="metadata"):
        analysis.export_scenarios(tmp_path / "s.csv", by="both")
    assert "payment_1" not in pd.read_csv(tmp_path / "s.csv")


def test_the_command_line_exports_both_horizons(command, tmp_path):
    run = "run", ROOT / "data/motor.csv", "--model", "mack", "--scenarios", 1000, "--seed", 1
    status, _, errors = command(*run, "--export", tmp_path / "s.parquet", "--export-by", "both")
    assert status == 0
    assert "margin II by" in errors
    assert pd.read_parquet(tmp_path / "s.parquet").attrs["by"] == "both"
    assert "with --export" in command(*run, "--export-by", "both")[2]
    assert 'mean "both"' in command(*run, "--export", tmp_path / "t.csv", "--export-by", "bot")[2]
