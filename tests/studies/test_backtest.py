import json
from concurrent.futures import Executor, Future
from dataclasses import dataclass, replace

import numpy as np
import pytest
from scipy import stats

import bayesreserve as br
from bayesreserve.analysis.refits import holdout
from bayesreserve.runoff import scores
from tests.books import KNOWN, payments, square
from tests.conftest import QUICK, ROOT, triangle
from tests.faulty_models import Crashing

SQUARES = {f"book {n}": br.Triangle(square(n, 0.2), premium=np.full(8, 5000)) for n in range(6)}


def backtest(triangles=SQUARES, model="mack", **options):
    defaults = {"seed": 1, "scenarios": 4000, "sampling": QUICK, "progress": False}
    return br.backtest(triangles, model, **defaults | options)


@dataclass(frozen=True)
class Fragile(br.models.Mack):
    """Raises this error on one line."""

    line: str = "book 2"
    error: type = ZeroDivisionError

    def sample(self, triangle, sampling, rng):
        if triangle.name == self.line:
            raise self.error("broken")
        return super().sample(triangle, sampling, rng)


@pytest.fixture
def trials(monkeypatch):
    """The lines of each trial that is run."""
    seen, run = [], holdout.run_trial
    monkeypatch.setattr(holdout, "run_trial", lambda t: seen.extend(t.lines) or run(t))
    return seen


def test_the_scores_match_their_closed_forms():
    normals, z = stats.norm.ppf((np.arange(20_000) + 0.5) / 20_000), 0.8
    exact = z * (2 * stats.norm.cdf(z) - 1) + 2 * stats.norm.pdf(z) - 1 / np.sqrt(np.pi)
    assert scores.crps(3 * normals[::-1], 3 * z) == pytest.approx(3 * exact, rel=1e-4)
    assert scores.percentile(normals, z) == pytest.approx(100 * stats.norm.cdf(z), abs=0.01)
    assert scores.percentile(np.array([0, 0, 0, 5]), 0) == 37.5
    sample = np.random.default_rng(1).beta(2, 3, 50)
    expected = 100 * stats.kstest(sample, "uniform").statistic
    assert scores.distance_from_uniform(100 * sample) == pytest.approx(expected)


def test_a_square_is_cut_at_its_diagonal_and_scored_on_the_ultimate():
    full = SQUARES["book 0"]
    classical = br.chain_ladder(replace(full, paid=np.where(KNOWN, full.paid, np.nan)))
    found = backtest(full, scenarios=100_000, sampling=br.Sampling()).scores.set_index("target")
    assert found["outcome"]["ultimate"] == pytest.approx(np.diff(full.paid)[~KNOWN[:, 1:]].sum())
    assert found["mean"].drop("one year").values == pytest.approx(
        [classical.payments[0], classical.reserve], rel=0.01
    )
    assert found["sd"]["ultimate"] == pytest.approx(classical.mack_se, rel=0.03)
    assert found["capital"]["ultimate"] == pytest.approx(2.576 * classical.mack_se, rel=0.15)


@pytest.mark.parametrize("measure", ["paid", "incurred"])
def test_macks_loss_of_one_year_is_the_chain_ladders_development_result(measure):
    cells, years = square(0, 0.2), np.add.outer(range(8), range(8))
    opening, closing = (
        br.chain_ladder(br.Triangle(np.where(years < n, cells, np.nan))) for n in (8, 9)
    )
    paid = cells * (np.linspace(0.3, 1, 8) if measure == "incurred" else 1)
    book = br.Triangle(paid, incurred=cells).with_measure(measure)
    options = {"scenarios": 100_000, "sampling": br.Sampling()}
    found = backtest(book, **options).scores.set_index("target").loc["one year"]
    payments = np.diff(cells)[years[:, 1:] == 8].sum()
    error = opening.one_year_se[0]
    assert found["outcome"] == pytest.approx(
        payments + closing.reserve - opening.reserve, abs=0.05 * error
    )
    assert found["sd"] == pytest.approx(error, rel=0.03)


def test_a_year_that_goes_as_expected_has_no_loss_under_a_tail():
    exact = br.Triangle(square(0, 0.001))
    found = backtest(exact, br.models.Hierarchical(tail=br.models.Tail(1.2, sd=0))).scores
    year = found.set_index("target").loc["one year"]
    assert abs(year["outcome"]) < 0.1 * year["capital"]


def test_quarters_are_scored_on_one_year_once_four_are_hidden():
    book = br.read_triangles(payments(20_000, 1), grain="quarter")["Claims"].as_at("2019Q4")
    few, enough = (backtest(book, diagonals=count) for count in (3, 4))
    assert "hide a year's diagonals" in " ".join(few.notices)
    assert enough.scores.query("target == 'one year'")["hidden"].tolist() == [4]


def test_a_year_that_is_missing_is_not_scored_as_no_loss():
    paid = np.where(np.add.outer(range(10), range(10)) == 8, np.nan, triangle("genins").paid)
    found = backtest(br.Triangle(paid), diagonals=2)
    assert "one year" not in found.scores.query("hidden == 2")["target"].tolist()
    assert "has no amount a year later" in " ".join(found.warnings)


def test_a_refit_that_is_refused_costs_only_its_own_score():
    cells = square(0, 0.2)
    cells[7, 1:] = -5.0
    found = backtest(br.Triangle(cells))
    assert found.scores["target"].tolist() == ["next diagonal", "ultimate"]
    assert "has no one-year score" in " ".join(found.warnings)


def test_hidden_cells_do_not_reach_the_forecast():
    full = SQUARES["book 0"]
    other = replace(full, paid=np.where(KNOWN, full.paid, 2 * full.paid))
    first, second = (backtest(book, "hierarchical").scores for book in (full, other))
    assert first[["mean", "sd", "capital"]].equals(second[["mean", "sd", "capital"]])
    assert (second["percentile"] == 100).all()


def test_held_out_diagonals_are_scored_where_the_earlier_triangle_reaches():
    paid = triangle("genins").paid
    found = backtest(triangle("genins"), diagonals=2)
    outcomes = found.scores.set_index(["hidden", "target"])["outcome"]
    assert outcomes[1, "next diagonal"] == sum(paid[i, 9 - i] - paid[i, 8 - i] for i in range(1, 9))
    assert outcomes[2, "all hidden"] == sum(
        paid[i, min(9 - i, 7)] - paid[i, 7 - i] for i in range(1, 8)
    )
    assert found.cells.groupby("hidden").size().tolist() == [8, 7]
    assert "claims to date" in repr(found)


def test_a_block_with_too_few_origins_is_not_scored_as_an_ultimate():
    found = backtest(br.Triangle(square(1)[:4], warnings=["A slip."]), diagonals=2)
    assert set(found.scores["target"]) == {"next diagonal", "all hidden", "one year"}
    assert found.warnings == ("Claims: A slip.",)


def test_lines_that_end_at_different_times_are_not_pooled():
    lines = {"long": br.Triangle(square(1)), "short": br.Triangle(square(1)[:5, :5])}
    with pytest.raises(br.InputError, match="another's later data"):
        backtest(lines, br.models.Hierarchical(pooled=True))


def test_the_options_of_a_plain_class_count_when_resuming(tmp_path, trials):
    class Plain:
        name, sample, simulate = "plain", br.models.Mack().sample, br.models.Mack().simulate

        def __init__(self, option):
            self.option = option

    for option in (1, 1, 2):
        backtest(SQUARES["book 0"], Plain(option), resume=tmp_path)
    assert len(trials) == 2


def test_a_quarterly_triangle_hides_quarters():
    quarters = br.read_triangles(payments(20_000, seed=1, years=4), grain="quarter")["Claims"]
    found = backtest(quarters.with_grain("year", "quarter"), diagonals=2)
    assert found.scores["valuation"].unique().tolist() == ["2019-09-30", "2019-06-30"]


@pytest.mark.slow
def test_the_summary_finds_a_true_model_calibrated_and_a_false_one_not():
    def books(shift):
        rng, found = np.random.default_rng(1), {}
        for number in range(60):
            amounts = np.full((16, 4), 1000.0)
            for step in range(3):  # Mack's own assumptions, with growth shifted in the future
                future = np.arange(16) + step >= 15
                mean = amounts[:, step] * (1.5 + shift * future)
                amounts[:, step + 1] = rng.normal(mean, 3 * np.sqrt(amounts[:, step]))
            found[str(number)] = br.Triangle(amounts, premium=np.full(16, 4000))
        return found

    found = backtest(books(0))
    assert found.summary()["ks"]["one year"] < found.summary()["ks_critical"]["one year"]
    true, false = (own.summary().loc["ultimate"] for own in (found, backtest(books(0.2))))
    assert true["ks"] < true["ks_critical"] < false["ks"]
    assert true["inside_90"] > 80 > false["inside_90"]
    assert false["above"] > 10 > false["below"]
    crps = found.scores.query("target == 'ultimate'")["crps"]
    assert true["crps_median"] == pytest.approx(100 * crps.median() / 64_000)


def test_a_failure_is_reported_and_counted_and_stops_nothing():
    found = backtest(SQUARES | {"empty": br.Triangle(np.zeros((4, 4)))}, Fragile())
    assert found.failures[["line", "refused"]].values.tolist() == [
        ["book 2", False],
        ["empty", True],
    ]
    assert found.summary()["forecasts"].tolist() == [5, 5, 5]
    assert "2 of 7 trials failed" in repr(found)
    assert "ZeroDivisionError: broken" in found.to_dict()["failures"][0]["error"]


def test_a_lost_worker_is_a_failure_too():
    class Lost(Executor):
        def submit(self, *_):
            future = Future()
            future.set_exception(RuntimeError("the worker died"))
            return future

    found = backtest(executor=Lost())
    assert len(found.failures) == 6
    assert "the worker died" in repr(found)
    assert found.to_dict()["summary"] == {}


def test_an_interrupted_run_goes_on_where_it_stopped(tmp_path, trials, monkeypatch):
    file, run = tmp_path / "trials.jsonl", holdout.run_trial

    def interrupted(trial):
        if "book 4" in trial.lines:
            raise KeyboardInterrupt
        return run(trial)

    with monkeypatch.context() as patch:
        patch.setattr(holdout, "run_trial", interrupted)
        with pytest.raises(KeyboardInterrupt):
            backtest(resume=tmp_path, seed=None)
    file.write_bytes(file.read_bytes()[:-20])  # the last trial was being written
    trials.clear()
    resumed = backtest(resume=tmp_path, seed=None)
    assert trials == ["book 3", "book 4", "book 5"]
    assert resumed.scores.equals(backtest(seed=resumed.settings["seed"]).scores)
    trials.clear()
    backtest(resume=tmp_path, seed=None)
    assert not trials


@pytest.mark.slow
def test_other_data_or_settings_and_crashes_are_run_again(tmp_path, trials):
    backtest(model=Fragile(), resume=tmp_path)
    trials.clear()
    backtest(SQUARES | {"book 0": SQUARES["book 1"]}, Fragile(), resume=tmp_path)
    assert trials == ["book 0", "book 2"]
    for change in ({"seed": 2}, {"scenarios": 1000}, {"model": Fragile(line="")}):
        trials.clear()
        backtest(**{"model": Fragile(), "resume": tmp_path} | change)
        assert len(trials) == 6


def test_trials_of_format_1_open(tmp_path, trials, monkeypatch):
    monkeypatch.setattr("bayesreserve.analysis.stages.keys.versions", dict)
    saved = (ROOT / "tests/storage/formats/trials-1.jsonl").read_text()
    (tmp_path / "trials.jsonl").write_text(saved)
    found = backtest(triangle("genins"), diagonals=1, resume=tmp_path)
    assert not trials
    assert (
        found.scores["crps"][0]
        == json.loads(saved.splitlines()[1])["lines"]["genins"]["scores"][0]["crps"]
    )


def test_another_file_is_not_taken_for_the_trials(tmp_path):
    (tmp_path / "results.json").write_text('{"format": 1}')
    with pytest.raises(br.InputError, match="is not a writable folder"):
        backtest(resume=tmp_path / "results.json")
    (tmp_path / "trials.jsonl").write_text('{"format": 1}')
    with pytest.raises(br.InputError, match="another kind of file"):
        backtest(resume=tmp_path)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"diagonals": 0}, "diagonals"),
        ({"resume": True}, "name of a folder"),
        ({"executor": "dask"}, "get_executor"),
        ({"executor": 0}, "from 1 to"),
        ({"model": {"book 0": "mack"}}, "none is given for book 1"),
    ],
)
def test_wrong_options_are_refused(options, words):
    with pytest.raises(br.InputError, match=words):
        backtest(**options)


@pytest.mark.parametrize(
    "model", [br.models.Hierarchical(latest_diagonals=3), br.models.PTF(inflation=0.0)]
)
def test_judgement_is_said_to_flatter(model):
    assert any("optimistic" in notice for notice in backtest(SQUARES["book 0"], model).notices)


def test_a_trial_whose_refit_crashed_is_run_again(tmp_path, trials):
    for _ in range(2):  # a year on from 45 cells, the same origins and columns have 53
        test = backtest(
            triangle("genins"), Crashing(cells=53), diagonals=1, resume=tmp_path, executor=1
        )
        assert "MemoryError" in test.scores["refit_error"][0]
    assert trials == ["genins", "genins"]


def test_refits_that_failed_are_counted_where_not_all_are_listed():
    lines = {f"book {n}": triangle("genins") for n in range(12)}
    test = backtest(lines, Crashing(cells=53), diagonals=1, scenarios=100, executor=1)
    assert any(w.startswith("12 of 12 trials have no one-year score") for w in test.warnings)


def test_a_warning_that_many_lines_share_names_them_all():
    lines = dict.fromkeys("ABCDEFG", br.Triangle(square(1)[:4], warnings=["A slip."]))
    test = backtest(lines, diagonals=1, scenarios=100, executor=1)
    assert "A, B, C, D, E, F, G: A slip." in test.warnings
