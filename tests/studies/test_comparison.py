from dataclasses import dataclass, replace

import numpy as np
import pytest
from scipy import stats

import bayesreserve as br
from bayesreserve.runtime.arviz_shim import leave_one_out
from tests.conftest import BOX, CURVE, GIBBS, QUICK, quick_analysis, triangle
from tests.faulty_models import Crashing

OPTIONS = {"scenarios": 20_000, "seed": 1, "runoff": BOX, "curve": CURVE, "sampling": QUICK}
SMALL = {"scenarios": 500, "diagonals": 1, "executor": 1}


def compare(models, triangles=None, **options):
    triangles = triangles or br.load_sample("motor")
    return br.compare(triangles, models, progress=False, **OPTIONS | options)


@dataclass(frozen=True)
class Biased(br.models.Mack):
    by: float = 1.0

    def sample(self, triangle, sampling, rng):
        posterior = super().sample(triangle, sampling, rng)
        factor = 1 + self.by * (posterior.draws["factor"] - 1)
        return replace(posterior, draws=posterior.draws.assign(factor=factor))


@pytest.mark.slow
def test_the_figures_are_each_models_own_analysis_and_back_test():
    found = compare(["hierarchical", "mack"])
    alone = quick_analysis(**OPTIONS).summary()
    assert found.figures.xs("mack", level="model").equals(alone)
    assert found.summary().loc["mack", "scr"] == alone.loc["Total", "scr"]
    cells = br.backtest(
        br.load_sample("motor"), "mack", seed=1, sampling=QUICK, progress=False
    ).cells
    scores = found.held_out.loc["mack"]
    assert scores["cells"] == 2 * (6 + 5 + 4)
    assert scores["crps"] == pytest.approx(100 * cells["crps"].sum() / cells["outcome"].abs().sum())
    assert (
        scores["crps_se"]
        >= 0.999 * scores["crps"] * stats.sem(cells["crps"]) / cells["crps"].mean()
    )
    assert found.loo.empty
    assert all(word in repr(found) for word in ("Motor other", "margin IV", "held-out cells"))


@pytest.mark.slow
def test_the_verdict_tells_a_wrong_model_from_a_right_one_but_not_near_twins():
    found = compare(
        {"right": "mack", "twin": Biased(1.005), "double": Biased(2)}, triangle("genins")
    )
    assert "better than double, by more than two standard errors" in found.verdict
    assert "Its lead over" in found.verdict
    assert "is not significant" in found.verdict
    twins = compare(["mack", Biased(1.005)], triangle("genins"))
    assert twins.held_out.index.tolist() == ["mack 1", "mack 2"]
    assert "cannot tell the models apart" in twins.verdict


def test_leave_one_out_matches_the_closed_form_for_a_normal_mean():
    rng = np.random.default_rng(1)
    values = rng.normal(size=12)
    means = rng.normal(values.mean(), np.sqrt(1 / 12), 4000)
    densities, unreliable = leave_one_out(stats.norm.logpdf(values[:, None], means))
    exact = stats.norm.logpdf(values, (values.sum() - values) / 11, np.sqrt(1 + 1 / 11))
    assert densities == pytest.approx(exact, abs=0.03)
    assert unreliable == 0


@pytest.mark.slow
def test_leave_one_out_is_given_for_variants_of_one_likelihood_only():
    models = {
        "common": GIBBS,
        "column": replace(GIBBS, precision="column"),
        "other": "hierarchical",
    }
    loo = compare(models, triangle("genins"), diagonals=1).loo
    assert loo.index.tolist() == ["common", "column"]
    assert loo["cells"].tolist() == [45, 45]
    # The first step's link ratios scatter forty times as widely as the last ones'.
    assert (
        loo.loc["common", "gap"] > 3 * loo.loc["common", "gap_se"] > 0 == loo.loc["column", "gap"]
    )


def test_a_model_that_cannot_take_the_data_is_reported_beside_the_others():
    paid = triangle("genins").paid.copy()
    paid[-1, 0] = 0
    found = compare(["mack", "hierarchical"], br.Triangle(paid), diagonals=1)
    assert "mack has no figures" in found.warnings[0]
    assert found.summary()["scr"].isna().tolist() == [True, False]
    assert found.to_dict()["held_out"]["mack"]["cells"] == 8


@pytest.mark.parametrize(("models", "words"), [(["mack"], "two or more"), ("mack", "a list")])
def test_one_model_is_no_comparison(models, words):
    with pytest.raises(br.InputError, match=words):
        compare(models)


def test_a_model_that_cannot_be_back_tested_does_not_stop_the_others(tmp_path):
    lines = {"A": triangle("Motor other"), "B": triangle("Motor liability").as_at(2005)}
    models = {"pooled": br.models.Hierarchical(pooled=True), "mack": "mack"}
    comparison = compare(models, lines, copula="independence", **SMALL)
    assert any(w.startswith("pooled has no back-test") for w in comparison.warnings)
    assert comparison.summary()["scr"].notna().all()
    assert comparison.summary()["crps"].isna().tolist() == [True, False]
    assert "pooled has no back-test" in repr(comparison)
    comparison.report(tmp_path / "report.html")


def test_a_better_model_that_cannot_be_blended_leaves_the_others_weights_as_they_were():
    book, pair = triangle("genins"), {"high": Biased(1.6), "higher": Biased(1.7)}
    three = compare({"best": Crashing(cells=55)} | pair, book, **SMALL)
    assert three.held_out["crps"].idxmin() == "best"
    assert three.weights == compare(pair, book, **SMALL).weights


@dataclass(frozen=True)
class BrokenLikelihood(br.models.Mack):
    def log_likelihood(self, triangle, draws):
        raise ZeroDivisionError("broken")


@pytest.mark.parametrize(("other", "is_needed"), [("odp", False), ("mack", True)])
def test_leave_one_out_runs_only_for_variants_and_cannot_cost_a_model_its_figures(other, is_needed):
    comparison = compare({"own": BrokenLikelihood(), "other": other}, triangle("genins"), **SMALL)
    assert comparison.summary()["scr"].notna().all()
    assert any("broken" in warning for warning in comparison.warnings) == is_needed
