import json
import re
import tomllib

import numpy as np
import pytest

import bayesreserve as br
from bayesreserve.choices import MODEL_CLASSES
from tests.conftest import MOTOR, REFERENCE, ROOT, quick_analysis

DATA = ROOT / "data/motor.csv"
QUICK = ("--model", "mack", "--scenarios", 10_000, "--seed", 3)


def results_in(folder):
    return json.loads((folder / "results.json").read_text(encoding="utf-8"))


def toml(tmp_path, text):
    path = tmp_path / "analysis.toml"
    path.write_text(f'triangles = "{DATA.as_posix()}"\n{text}', encoding="utf-8")
    return path


def test_the_demo_prints_both_lines_and_the_total_with_four_margins(command, tmp_path):
    status, out, err = command("demo", "--out", tmp_path)
    margins = out[out.index("Risk margins") :].splitlines()[1:5]
    assert status == 0
    assert margins[0].split() == ["line", "I", "II", "III", "IV"]
    for row, line in zip(margins[1:], [*MOTOR, "Total"], strict=True):
        assert re.fullmatch(rf"{line}( +[\d,]+){{4}}", row)
    assert "fitting" in err
    assert "fitting" not in out
    results = results_in(tmp_path)
    for line in MOTOR:
        share = results["allocation"][line]  # the larger line's is about 99.5% of its own SCR
        assert 0 < share["scr"] <= results["lines"][line]["scr"] + 3 * share["scr_mc_error"]
    for line, expected in REFERENCE["chain_ladder"]["motor"]["present_value_mid_year"].items():
        assert results_in(tmp_path)["lines"][line]["best_estimate"] == pytest.approx(
            expected, rel=0.1
        )


@pytest.mark.xfail(
    strict=True, raises=AssertionError, reason="Monte Carlo error puts it up to 0.5% above"
)
def test_no_share_of_the_demo_exceeds_the_scr_of_its_line():
    for seed in range(1, 21):
        results = quick_analysis(seed=seed).to_dict()
        for line in MOTOR:
            assert 0 < results["allocation"][line]["scr"] <= results["lines"][line]["scr"]


@pytest.mark.slow
def test_run_gives_the_figures_of_python(command, tmp_path):
    flags = (
        "--rate",
        0.03,
        "--copula",
        "clayton",
        "--tau",
        0.4,
        "--out",
        tmp_path,
        "--save",
        tmp_path / "a.nc",
    )
    assert command("run", DATA, *QUICK, *flags)[0] == 0
    options = {
        "curve": br.Curve.flat(0.03),
        "copula": br.Copula("clayton", tau=0.4),
        "progress": False,
    }
    expected = br.analyse(br.read_triangles(DATA), "mack", scenarios=10_000, seed=3, **options)
    assert results_in(tmp_path)["total"] == expected.to_dict()["total"]
    assert br.load(tmp_path / "a.nc").total == expected.total


@pytest.mark.slow
@pytest.mark.parametrize("name", MODEL_CLASSES)
def test_each_models_analysis_runs(command, tmp_path, name):
    flags = ["--scenarios", 2000, "--paths", 3000, "--skip-refits", "--out", tmp_path]
    assert command("margins", ROOT / f"models/{name}.toml", *flags)[0] == 0
    settings = results_in(tmp_path)["settings"]
    assert {own["name"] for own in settings["models"].values()} == {name}
    assert (settings["scenarios"], settings["margins"]["paths"]) == (2000, 3000)


@pytest.mark.slow
def test_an_own_basis_is_booked_and_rolled_forward_a_quarter(command, tmp_path):
    saved, out = tmp_path / "year-end.nc", tmp_path / "out"
    assert (
        command(
            "run",
            ROOT / "models/own_basis.toml",
            "--scenarios",
            2000,
            "--skip-refits",
            "--save",
            saved,
        )[0]
        == 0
    )
    analysis = br.load(saved)
    assert analysis.lines["Motor"].reserve_mean == pytest.approx(128_000)
    assert command("bridge", saved, ROOT / "data/invented_book.xlsx", "--out", out)[0] == 0
    bridge = json.loads((out / "bridge.json").read_text(encoding="utf-8"))
    march = br.read_triangles(ROOT / "data/invented_book.xlsx")["Motor"]
    paid = march.latest[:-1].sum() - analysis.fits["Motor"].triangle.latest.sum()
    assert (bridge["months"], bridge["steps"]["Motor"]["payments"]) == (3, pytest.approx(-paid))


@pytest.mark.slow
def test_judgement_is_given_for_all_lines_or_for_one(command, tmp_path):
    flags = ("--scenarios", 2000, "--skip-refits", "--out", tmp_path)
    assert command("run", ROOT / "models/judgement.toml", *flags)[0] == 0
    other, liability = results_in(tmp_path)["settings"]["models"].values()
    assert other["inflation"] == liability["inflation"]
    assert (other["tail"], liability["tail"]["factor"]) == (None, 1.03)
    assert len(results_in(tmp_path)["lines"]["Motor liability"]["scr_by_year"]) == 7 + 5


def test_the_example_of_judgement_leaves_out_the_link_ratio_that_stands_out():
    example = tomllib.loads((ROOT / "models/judgement.toml").read_text(encoding="utf-8"))
    liability = br.load_sample("motor")["Motor liability"]
    largest = liability.origins[np.nanargmax(liability.link_ratios[:, 5])]
    assert example["model"]["lines"]["Motor liability"]["exclude"] == [[largest, "6-7"]]


def test_backtest_gives_the_scores_of_python_and_resumes(command, tmp_path):
    flags = ("--diagonals", 2, "--resume", tmp_path / "finished", "--out", tmp_path)
    status, out, _ = command("backtest", DATA, *QUICK, *flags)
    options = {"diagonals": 2, "scenarios": 10_000, "seed": 3, "progress": False}
    expected = br.backtest(br.read_triangles(DATA), "mack", **options).to_dict()
    assert status == 0
    assert "2005-12-31, next diagonal" in out
    assert json.loads((tmp_path / "backtest.json").read_text())["scores"] == expected["scores"]
    assert "4 finished trials" in command("backtest", DATA, *QUICK, *flags)[2]


def test_a_backtest_without_any_score_exits_2(command, tmp_path):
    (tmp_path / "short.csv").write_text("origin,development,paid\n2020,1,5\n2020,2,9\n2021,1,6\n")
    status, out, err = command("backtest", tmp_path / "short.csv", *QUICK, "--cumulative")
    assert status == 2
    assert "3 of 3 trials failed" in out
    assert "no trial gave a score" in err


@pytest.mark.slow
def test_compare_takes_its_models_from_flags_or_from_the_file(command, tmp_path):
    path = toml(
        tmp_path,
        'scenarios = 2000\nseed = 1\n[model]\nname = "forte"\nsampler = "gibbs"\n'
        '[compare.models]\nmarket = "mack"\npaper = { name = "forte", sampler = "gibbs" }',
    )
    for flags, labels in [
        ((), ["market", "paper"]),
        (("--models", "forte,mack"), ["forte", "mack"]),
    ]:
        status, out, _ = command("compare", path, "--diagonals", 1, "--out", tmp_path, *flags)
        found = json.loads((tmp_path / "comparison.json").read_text())
        assert (status, list(found["held_out"])) == (0, labels)
        assert found["verdict"] in " ".join(out.split())
    assert found["settings"]["analyses"]["forte"]["model"]["sampler"] == "gibbs"


def test_flags_take_the_place_of_the_files_settings(command, tmp_path):
    flags = ("--rate", 0.01, "--copula", "full", "--lines", "Motor other", "--out", tmp_path)
    assert command("run", ROOT / "models/forte.toml", *QUICK, *flags)[0] == 0
    results = results_in(tmp_path)
    assert list(results["lines"]) == ["Motor other"]
    assert results["settings"]["model"] == {"name": "mack"}
    assert results["settings"]["curve"]["rates"] == [0.01]
    assert results["settings"]["reading"]["triangles"] == {
        "file": "motor.csv",
        "lines": ["Motor other"],
    }


def test_a_statistic_is_read_from_beside_the_analysis(command, tmp_path):
    rows = [f"{2000 + k};{k * 7 % 11},5;{k * 7 % 11 + k % 3}" for k in range(11)]
    (tmp_path / "costs.csv").write_text("\n".join(["Year;Motor other;Motor liability", *rows]))
    path = toml(tmp_path, '[copula]\nfamily = "gumbel"\nstatistic = "costs.csv"')
    assert command("run", path, *QUICK, "--skip-refits", "--out", tmp_path)[0] == 0
    dependence = results_in(tmp_path)["dependence"]
    assert dependence["points"] == 11
    assert dependence["tau"] > 0.6


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("senarios = 5", 'no option "senarios". Did you mean "scenarios"'),
        ("[capital]\ncost_of_captial = 0.05", 'Did you mean "cost_of_capital"'),
        ('[model]\nname = "forte"\nprecison = "column"', 'Did you mean "precision"'),
        ('[model]\nname = "forte"\npriors = { a = -1 }', "prior a: -1"),
        ("[capital]\nlevel = 99.5", "Write 99.5% as 0.995"),
        ('[copula]\ntau = "high"', "copula tau"),
        ("[curve]\nrat = 0.03", 'Did you mean "rate"'),
        ("[model.lines.Motor]\ntial = 1.1", 'Did you mean "tail"'),
        ("[backtest]\ndiagonal = 2", 'Did you mean "diagonals"'),
        ('[compare]\nmodels = ["mack", "crs"]', '"csr"'),
        ("capital = 3", "under [capital]"),
        ("seed = one\n", "line 2"),
    ],
)
def test_a_mistake_in_toml_is_named(command, tmp_path, text, words):
    status, out, err = command("run", toml(tmp_path, text))
    assert (status, out) == (2, "")
    assert "analysis.toml" in err
    assert words in err


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["missing.csv"], "missing.csv: there is no such file"),
        ([DATA, "--rate", 3], "Write 3% as 0.03"),
        ([DATA, "--rate", 0.03, "--curve", ROOT / "data/curve.csv"], "either a flat rate"),
        ([DATA, "--model", "mak"], '"mack"'),
        ([DATA, "--scenarios", 10**9], "10,000,000"),
        ([DATA, "--out", DATA], "not a writable folder"),
        ([DATA, "--save", DATA], "perhaps an input"),
    ],
)
def test_bad_input_exits_2_with_one_message(command, arguments, words):
    status, out, err = command("run", *arguments)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert words in err


def test_output_never_overwrites_an_input(command, tmp_path):
    (tmp_path / "results.json").write_bytes(DATA.read_bytes())
    assert command("run", tmp_path / "results.json", *QUICK, "--out", tmp_path)[0] == 2
    assert (tmp_path / "results.json").read_bytes() == DATA.read_bytes()


def test_show_says_what_was_understood(command):
    status, out, err = command("show", DATA)
    assert status == 0
    assert "Motor liability: cumulative paid by development year, at 2006-12-31" in out
    assert "cumulative, judging by their shape" in " ".join(err.split())
    assert command("show", DATA, "--csv")[1] == DATA.read_text()


def test_a_name_is_no_formula_in_a_spreadsheet(command, tmp_path):
    (tmp_path / "x.csv").write_text(DATA.read_text().replace("Motor other", "=1+1"))
    assert "\n'=1+1,1999,1,15762\n" in command("show", tmp_path / "x.csv", "--csv")[1]


def test_a_rate_may_be_written_in_per_cent(command):
    outputs = [
        command("run", ROOT / "data/motor.csv", *QUICK, "--rate", own)
        for own in ("2.9%", 0.029, "3,5")
    ]
    assert outputs[0][:2] == outputs[1][:2]
    assert "Write 0.03 or 3%" in outputs[2][2]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["run", "margins"])
def test_solvency_iis_matrix_and_segments_are_flags(name, command, tmp_path):
    flags = [
        "--model",
        "mack",
        "--scenarios",
        500,
        "--copula",
        "solvency_ii",
        "--skip-refits",
        "--out",
        tmp_path,
    ]
    assert '--segment "Motor other=1"' in command(name, DATA, *flags)[2]
    flags += ["--segment", "Motor other=2", "--segment", "Motor liability=4"]
    assert command(name, DATA, *flags)[0] == 0
    results = results_in(tmp_path)
    assert results["dependence"]["matrix"]["Motor other"]["Motor liability"] == 0.25
    assert results["margins"]["standard_formula"][0]["sigma"] == 0.08


def test_a_repeated_flag_takes_its_last_value_with_a_notice(command):
    lines = [word for line in MOTOR for word in ("--lines", line)]
    status, out, err = command("run", DATA, *QUICK, *lines, "--rate", "1%", "--rate=3%")
    assert (status, out) == command("run", DATA, *QUICK, "--rate", "3%")[:2]
    assert "--rate: this flag was given 2 times. Only the last is used." in err
    assert err.count("this flag was given") == 1
