"""The published scores belong to today's default model, and the benchmark scores rightly."""

import json
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pytest

from bayesreserve.analysis.report.public_validation import validation_record
from bayesreserve.models import Hierarchical
from bayesreserve.models.hierarchical import equations, parameters
from benchmarks import cas_files
from benchmarks.outcomes import pages
from benchmarks.outcomes.digest import model_digest
from benchmarks.outcomes.record import paired_differences, scores_record
from benchmarks.outcomes.trials import ONE_YEAR, RUN_OFF, Prediction, cuts_of
from benchmarks.real_books import RealBook
from tests.conftest import ROOT

STALE = "Run python -m benchmarks.outcomes."


@pytest.fixture(scope="module")
def trials():
    return pd.read_csv(ROOT / "benchmarks/outcomes/trials.csv")


def test_the_scores_are_those_of_todays_model_and_priors():
    assert validation_record()["digest"] == model_digest(), STALE


def test_the_pages_have_the_records_figures():
    for path, text in pages.refreshed(validation_record()):
        assert path.read_text(encoding="utf-8") == text, STALE


def test_the_record_sums_up_its_trials(trials):
    record = validation_record()
    for name, found in scores_record(trials).items():
        assert found == record[name], STALE


@pytest.mark.parametrize("form", ["rising", "falling", "with_case_reserves"])
def test_the_digest_changes_with_a_prior(form):
    @dataclass(frozen=True, kw_only=True)
    class Other(Hierarchical):
        def _priors(self):
            shipped = super()._priors()
            return shipped | {form: replace(shipped[form], mean=shipped[form].mean + 0.001)}

    assert model_digest(Other()) != model_digest()


@pytest.mark.parametrize(
    ("module", "name"), [(equations, "_PRIOR_WEIGHT"), (parameters, "PERSISTENCE")]
)
def test_the_digest_changes_with_an_equation(module, name, monkeypatch):
    before = model_digest()
    monkeypatch.setattr(module, name, getattr(module, name) + 0.01)
    assert model_digest() != before


def invented_book(file, origins, diagonals):
    """Each cell pays 10, on a premium of 200."""
    cells = [
        {"origin": 2001 + i, "development": j + 1, "paid": 10.0 * (j + 1), "premium": 200.0}
        for i in range(origins)
        for j in range(min(origins, diagonals - i))
    ]
    return RealBook(file, "invented", 0, pd.DataFrame(cells))


def scored(cut):
    """By a forecast that pays 1, 2 or 3 in each future year, and a closing reserve of 7."""

    def predict(triangle):
        assert triangle.ages.tolist() == [*range(cut.origins, 0, -1)]
        return Prediction(np.tile([1.0, 2, 3], (cut.origins - 1, 1)), np.array([0.0, 50, 100]))

    return cut.outcomes(predict, lambda _: 7.0)


def test_a_square_is_scored_on_its_lower_triangle():
    (cut,) = cuts_of(invented_book("later", 10, 19), ("paid", "premium"))
    outcomes = scored(cut)
    assert (outcomes[RUN_OFF].amount, outcomes[RUN_OFF].scale) == (45 * 10, 10 * 200)
    assert outcomes[ONE_YEAR].amount == 9 * 10 + 7 - 9 * 2
    assert outcomes[ONE_YEAR].scores()["percentile"] == pytest.approx(200 / 3)
    assert cut.ultimate_error(outcomes[RUN_OFF]) == pytest.approx((550 + 18) / 1000 - 1)


def test_a_triangle_is_scored_on_the_years_that_followed_each_cut():
    cuts = cuts_of(invented_book("books", 10, 10), ("paid",))
    assert [(cut.origins, RUN_OFF in scored(cut)) for cut in cuts] == [
        (7, True),
        (8, False),
        (9, False),
    ]
    run_off = scored(cuts[0])[RUN_OFF]
    assert (run_off.amount, run_off.scale) == ((6 + 5 + 4) * 10, 7 * 10)
    assert run_off.scenarios.tolist() == [3, 6, 9]


def test_paired_differences_cancel_the_books_own_spread(trials):
    changes = paired_differences(trials.assign(crps=trials["crps"] + 0.25), trials)
    assert changes["CRPS"].to_numpy() == pytest.approx(0.25)
    assert changes[["CRPS, error", "above 95%"]].to_numpy() == pytest.approx(0, abs=1e-9)


def test_the_public_files_are_dealt_into_the_sets(tmp_path, monkeypatch):
    listed = {"meyers_200": {"wkcomp": [1]}, "later": {"wkcomp": [2]}}
    (companies := tmp_path / "companies.json").write_text(json.dumps(listed))
    monkeypatch.setattr(cas_files, "COMPANIES", companies)
    for name, first, incurred in [
        ("pos", 1988, "IncurLoss_D"),
        ("pos_98-07", 1998, "IncurredLosses"),
    ]:
        axes = {
            "GRCODE": [1, 2],
            "AccidentYear": range(first, first + 10),
            "DevelopmentLag": range(1, 11),
        }
        cells = pd.MultiIndex.from_product(axes.values(), names=[*axes]).to_frame(index=False)
        amounts = {incurred: 90, "CumPaidLoss_D": 50, "BulkLoss_D": 15, "EarnedPremNet_D": 120}
        cells.assign(**amounts, EarnedPremDIR_D=150).to_csv(
            tmp_path / f"wkcomp_{name}.csv", index=False
        )
    sets = cas_files.prepared(tmp_path)
    assert {name: (len(cells), *cells.iloc[0]) for name, cells in sets.items()} == {
        "meyers_200": (100, "wkcomp", 1, 1988, 1, 50, 75, 120),
        "later": (100, "wkcomp", 2, 1998, 1, 50, 75, 120),
        "early_rest": (100, "wkcomp", 2, 1988, 1, 50, 75, 120),
    }
    (tmp_path / "wkcomp_pos_98-07.csv").unlink()
    with pytest.raises(SystemExit, match="wkcomp 2 of later has 0 cells"):
        cas_files.prepared(tmp_path)
