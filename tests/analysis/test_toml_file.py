"""``to_toml`` writes a file from which ``bayesreserve run`` gives the same figures."""

import datetime as dt
import json
import shutil
import tomllib
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest

import bayesreserve as br
from bayesreserve.cli.flags import plan_of
from bayesreserve.models import CSR, PTF, Blend, Forte, FortePriors, Inflation, Mack
from bayesreserve.plans.plan import Plan
from bayesreserve.triangle import gross_or_net, has_part_period
from tests.books import part_year_book
from tests.conftest import CURVE
from tests.revisions import assert_same, assert_same_figures, book, revise, run_toml, small_analysis

MOTOR = book("Motor")["Motor"]
THREE = book("Motor", "Home", "Marine")
SERIES = pd.DataFrame(np.random.default_rng(1).lognormal(size=(12, 3)), columns=list(THREE))
MATRIX = [[1, 0.5, 0.1], [0.5, 1, 0.2], [0.1, 0.2, 1]]
SEGMENTS = {"Motor": 1, "Home": 4, "Marine": 3}
ODD_NAMES = [
    'A "b", c; d',
    "=1+1",
    "-5",
    "007",
    "NA",
    " padded ",
    "Kfz.Haftpflicht ü 保険",
    "a\\b",
    "two\nrows",
    "lines",
]


@cache
def plain():
    return small_analysis()


def document(path):
    return tomllib.loads(path.read_text(encoding="utf-8"))


def long_table():
    return pd.concat([triangle.to_frame() for triangle in book().values()])


def with_gaps():
    paid = MOTOR.paid.copy()
    paid[0, :2] = paid[2, 1] = np.nan
    return replace(MOTOR, paid=paid, premium=[np.nan, *MOTOR.premium[1:]])


TRIANGLES = {
    "a frame": lambda: br.read_triangles(long_table()),
    "a sample": lambda: br.load_sample("motor"),
    "odd names": lambda: dict.fromkeys(ODD_NAMES, MOTOR),
    "no name": lambda: {"": MOTOR},
    "all digits": lambda: replace(
        MOTOR, paid=MOTOR.paid / 7e9, premium=MOTOR.premium / 3, unit=None
    ),
    "every amount": lambda: replace(
        book("Motor", amounts=("paid", "incurred"))["Motor"],
        exposure=np.arange(6) + 0.5,
        counts=np.arange(6) + 100,
        cumulative_counts=np.round(MOTOR.paid / 50),
    ),
    "incurred": lambda: book(amounts=("incurred", "paid")),
    "unlike lines": lambda: (
        book("Motor", amounts=("incurred",)) | book("Home", origins=7, columns=4)
    ),
    "quarters": lambda: book(origins=7, columns=7, months=3, first_age=3),
    "years by quarters": lambda: br.Triangle(
        np.where(np.add.outer(4 * np.arange(4), np.arange(16)) < 16, 1, np.nan)
        * np.random.default_rng(1).gamma(20, size=(4, 16)).cumsum(axis=1),
        origins=range(2020, 2024),
        development_months=3,
    ),
    "mid-year": lambda: book(first_age=6),
    "part of a year": lambda: part_year_book(1, 24, 1.2, "gamma", 9)[1],
    "numbered origins": lambda: br.Triangle(MOTOR.paid),
    "origins in words": lambda: br.Triangle(MOTOR.paid, origins=["-a", "NA", "c,", "d", "e", "f"]),
    "fiscal years": lambda: replace(MOTOR, starts=MOTOR.starts + 6),
    "gaps": with_gaps,
    "remarks": lambda: replace(MOTOR, notices=["Restated."], warnings=["Look again."]),
    "net": lambda: br.read_triangles(long_table().rename(columns={"paid": "Net paid"})),
}


@pytest.mark.parametrize("kind", TRIANGLES)
def test_triangles_from_no_file_are_written_beside_it_and_come_back_whole(kind, tmp_path):
    analysis = small_analysis(TRIANGLES[kind](), scenarios=100)
    analysis.to_toml(tmp_path / "first/basis.toml")
    folder = (tmp_path / "first").rename(tmp_path / "moved")
    assert {file.name for file in folder.iterdir()} == {"basis.toml", "basis-triangles.csv"}
    found = Plan.of(folder / "basis.toml").triangles()
    assert list(found) == list(analysis.fits)
    for name, fit in analysis.fits.items():
        for fact in (lambda x: (x, x.unit, x.warnings), gross_or_net, has_part_period):
            assert fact(found[name]) == fact(fit.triangle)


@pytest.mark.slow
def test_the_command_gives_the_same_results(command, tmp_path):
    analysis = revise(plain(), "Motor", tail=1.03, booked=12_000, reason="Benchmark")
    analysis.to_toml(tmp_path / "basis.toml")
    status, *_ = command("run", tmp_path / "basis.toml", "--out", tmp_path, "--skip-refits")
    found, expected = json.loads((tmp_path / "results.json").read_bytes()), analysis.to_dict()
    assert status == 0
    assert found["settings"].pop("reading")["triangles"]["file"] == "basis-triangles.csv"
    assert set(found.pop("notices")) > set(expected.pop("notices"))  # with those of the reader
    assert found == expected


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"lines": ["Home", "Motor"], "unit": "EUR"},
        {"valuation": dt.date(2019, 12, 31), "rename": {"Motor": "Cars"}, "cumulative": None},
        {"valuation": 2019, "lines": "Home"},
    ],
)
def test_triangles_from_a_file_are_read_from_it_again(options, tmp_path, monkeypatch):
    long_table().to_csv(tmp_path / "claims.csv", index=False)
    monkeypatch.chdir(tmp_path)
    analysis = small_analysis(br.read_triangles("claims.csv", **options))
    monkeypatch.chdir(tmp_path.parent)
    analysis.to_toml(path := tmp_path / "bases/basis.toml")
    assert document(path)["triangles"]["file"] == "../claims.csv"
    assert list(path.parent.iterdir()) == [path]
    assert_same(run_toml(path), analysis)


def test_some_lines_of_a_file_are_named(tmp_path):
    long_table().to_csv(tmp_path / "claims.csv", index=False)
    analysis = small_analysis(br.read_triangles(tmp_path / "claims.csv")["Home"])
    analysis.to_toml(tmp_path / "basis.toml")
    assert document(tmp_path / "basis.toml")["triangles"] == {
        "file": "claims.csv",
        "lines": ["Home"],
    }
    assert_same_figures(run_toml(tmp_path / "basis.toml"), analysis)


@pytest.mark.parametrize("change", ["edited", "deleted", "cut"])
def test_a_file_that_no_longer_gives_the_triangles_is_not_named(change, tmp_path):
    long_table().to_csv(claims := tmp_path / "claims.csv", index=False)
    lines = br.read_triangles(claims)
    analysis = small_analysis(
        {n: x.as_at(2019) if change == "cut" else x for n, x in lines.items()}
    )
    if change == "edited":
        long_table().assign(paid=lambda x: x["paid"] + 1).to_csv(claims, index=False)
    elif change == "deleted":
        claims.unlink()
    analysis.to_toml(tmp_path / "basis.toml")
    assert document(tmp_path / "basis.toml")["triangles"]["file"] == "basis-triangles.csv"
    assert_same_figures(run_toml(tmp_path / "basis.toml"), analysis)


OPTIONS = {
    "the largest seed": {"seed": 2**63 - 1},
    "a dated curve": {"curve": CURVE},
    "a flat curve with a currency": {"curve": br.Curve([1], [0.02], currency="EUR")},
    "a matrix": {"copula": br.Copula("student", matrix=MATRIX, degrees=6)},
    "a named matrix": {"copula": br.Copula(matrix=pd.DataFrame(MATRIX, *[[*THREE][::-1]] * 2))},
    "segments": {"copula": "solvency_ii", "margins": br.MarginBasis(segments=SEGMENTS)},
    "groups": {"copula": br.Copula("frank", groups={"Personal": ["Motor", "Home"]}, quantile=0.9)},
    "a statistic": {
        "copula": br.Copula(
            "average",
            statistic=SERIES.mask(SERIES > 4),
            detrend=True,
            candidates=["gumbel", "frank"],
            tau_prior=(0.2, 0.1),
        )
    },
    "margins": {
        "margins": br.MarginBasis(spread=0.08, invested=False, paths=2000),
        "capital": br.CapitalBasis(risk_measure="tvar", level=0.99),
    },
    "model options": {
        "model": {
            "Motor": Forte(sampler="gibbs", priors=FortePriors(a=2, b=0.01), precision="amount"),
            "Home": PTF(inflation=[(0.1, 0.02), 0.05]),
            "Marine": CSR(floor=1.0),
        }
    },
    "a blend in a blend": {
        "model": Blend(
            {Blend({Mack(tail=1.1): 0.5, "odp": 0.5}): 0.7, Mack(drop_low=1): 0.3, "csr": 0},
            inflation=Inflation([0.05, 0.02], past=0.01),
        ),
        "triangles": MOTOR,
    },
    "numpy's numbers": {
        "model": Mack(
            tail=np.float64(1.02), drop_high=np.int64(1), exclude_diagonals=np.array([2017])
        ),
        "booked": {"Home": pd.Series({2020: 5000, 2019: 2500}), "Motor": np.float32(9000.5)},
        "scenarios": np.int64(150),
        "seed": np.int64(3),
    },
    "a line that fails": {
        "triangles": THREE | book("Thin", origins=2, columns=2),
        "skip_failed": True,
    },
}


@pytest.mark.parametrize("kind", OPTIONS)
def test_any_option_comes_back(kind, tmp_path):
    analysis = small_analysis(**{"triangles": THREE} | OPTIONS[kind])
    analysis.to_toml(tmp_path / "basis.toml")
    assert_same(run_toml(tmp_path / "basis.toml"), analysis)


@pytest.mark.parametrize(("capital", "cost"), [(None, 0.0475), (br.CapitalBasis(), 0.06)])
def test_the_capital_basis_follows_the_date_only_if_it_did(capital, cost, tmp_path):
    small_analysis(book("Motor", first_year=2022), capital=capital).to_toml(tmp_path / "basis.toml")
    assert run_toml(tmp_path / "basis.toml").capital.cost_of_capital == cost


@pytest.mark.parametrize(
    "copula",
    [
        br.Copula("clayton", tau=0.3),
        br.Copula("student", matrix=MATRIX),
        br.Copula("independence", groups={"Personal": br.Copula(tau=0.5, lines=["Motor", "Home"])}),
    ],
)
def test_a_fixed_dependence_from_another_analysis_is_written_out(copula, tmp_path):
    analysis = small_analysis(THREE, copula=copula)
    revise(analysis, copula=analysis.dependence).to_toml(tmp_path / "basis.toml")
    assert_same_figures(run_toml(tmp_path / "basis.toml"), analysis)


def test_a_copula_that_was_fitted_beforehand_is_refused(tmp_path):
    fitted = br.fit_copula(SERIES[["Motor", "Home"]], "gumbel", seed=1, progress=False)
    with pytest.raises(br.InputError, match="the copula was fitted beforehand"):
        revise(plain(), copula=fitted).to_toml(tmp_path / "basis.toml")
    assert not list(tmp_path.iterdir())


def test_its_own_files_are_replaced(tmp_path):
    plain().to_toml(tmp_path / "basis.toml")
    again = revise(run_toml(tmp_path / "basis.toml"), triangles=THREE, tail=1.02)
    again.to_toml(tmp_path / "basis.toml")
    assert_same(run_toml(tmp_path / "basis.toml"), again)


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("basis.toml", 'triangles = "claims.csv"', "perhaps an input, so it was not overwritten"),
        ("basis-triangles.csv", "line,origin,development,paid\n", "may be an input"),
    ],
)
def test_a_file_of_the_users_is_left_as_it_is(name, content, words, tmp_path):
    (tmp_path / name).write_text(content)
    with pytest.raises(br.InputError, match=words):
        plain().to_toml(tmp_path / "basis.toml")
    assert [file.read_text() for file in tmp_path.iterdir()] == [content]


@pytest.mark.parametrize(
    ("path", "words"),
    [
        ("basis.json", "ends in .toml"),
        ("", "ends in .toml"),
        ("folder.toml", "it is a folder"),
        ("file/basis.toml", "is not a writable folder"),
        (None, "expected the name of a file"),
    ],
)
def test_a_wrong_path_is_refused(path, words, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "folder.toml").mkdir()
    (tmp_path / "file").touch()
    with pytest.raises(br.InputError, match=words):
        plain().to_toml(path)


@pytest.fixture(scope="module")
def described(tmp_path_factory):
    """A folder whose TOML file describes a triangle that the reader would not give back."""
    folder = tmp_path_factory.mktemp("described")
    small_analysis(TRIANGLES["remarks"]()).to_toml(folder / "basis.toml")
    assert "as_given" in document(folder / "basis.toml")["triangles"]
    return folder


def edited(folder, target, name, edit):
    shutil.copytree(folder, target, dirs_exist_ok=True)
    text = (target / name).read_text(encoding="utf-8")
    assert edit(text) != text
    (target / name).write_text(edit(text), encoding="utf-8", newline="")
    return target / "basis.toml"


@pytest.mark.parametrize("name", ["basis.toml", "basis-triangles.csv"])
def test_the_files_may_be_saved_again_on_windows(described, name, tmp_path):
    path = edited(described, tmp_path, name, lambda text: "\ufeff" + text.replace("\n", "\r\n"))
    assert Plan.of(path).triangles() == {"Motor": MOTOR}


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        (lambda text: text.replace(",", ";"), "columns"),
        (
            lambda text: text.replace("\n", ",5\n").replace("premium,5", "premium,incurred"),
            "incurred",
        ),
        (lambda text: text + "Motor,2021,1,5,5\n", "origin 2021"),
        (lambda text: text + "Motor,2020,7,5,5\n", "development"),
        (lambda text: text + "Home,2020,1,5,5\n", "line Home"),
        (lambda text: text + text.splitlines()[1], "twice"),
        (lambda text: text + f"Motor,2020,2,tbc,{MOTOR.premium[-1]}\n", "tbc"),
        (lambda text: text.replace(f",{MOTOR.premium[0]}\n", ",5\n", 1), "premium"),
    ],
)
def test_a_csv_file_that_no_longer_matches_is_refused(described, edit, words, tmp_path):
    path = edited(described, tmp_path, "basis-triangles.csv", edit)
    with pytest.raises(br.InputError, match=f"does not match .*{words}.* delete that table"):
        run_toml(path)


@pytest.mark.parametrize(
    ("addition", "words"),
    [
        ('[[reasons]]\noption = "tail"', "text: expected text"),
        ('[[reasons]]\noption = "tail"\ntext = "Why"\nline = "Moter"', 'Did you mean "Motor"'),
        ('[[reasons]]\noption = "tail"\ntxt = "Why"', 'Did you mean "text"'),
        ('[reasons]\noption = "tail"\ntext = "Why"', "reasons"),
        ("[copula.statistic]\nMotor = [1, 2]\nHome = [1]", "statistic"),
        ('[copula.statistic]\nMotor = ["a", 2]', "statistic"),
        ("[curve]\nmaturities = [1, 2]", "one rate for each"),
        ("[curve]\nmaturities = [1]\nrates = [0.02]\nbasic = { rate = 0.01 }", "basic"),
        ("[triangles.as_given.Home]\ncolumns = 6", "as_given"),
    ],
)
def test_a_mistake_in_a_table_that_it_writes_is_one_message(
    described, addition, words, command, tmp_path
):
    def edit(text):
        return text.replace('family = "gumbel"\ntau = 0.3\n', "") + f"\n{addition}\n"

    status, _, error = command("run", edited(described, tmp_path, "basis.toml", edit))
    assert status == 2
    assert words in error


@pytest.mark.parametrize(
    ("flags", "left"),
    [
        ({"workers": 1}, ["tail", "curve", "scenarios"]),
        ({"rate": "0.01"}, ["tail", "scenarios"]),
        ({"scenarios": 150}, ["tail", "curve"]),
        ({"model": "odp"}, ["curve", "scenarios"]),
    ],
)
def test_a_flag_takes_away_the_reason_for_the_option_that_it_replaces(flags, left, tmp_path):
    options = {"tail": 1.02, "curve": br.Curve.flat(0.03), "scenarios": 100}
    revise(small_analysis(MOTOR), **options, reason="Why").to_toml(tmp_path / "basis.toml")
    plan = plan_of(tmp_path / "basis.toml", flags)
    assert [x["option"] for x in plan.run(plan.triangles()).settings["reasons"]] == left


def test_a_flag_of_the_reader_is_not_ignored(described, command):
    for flag in (["--valuation", "2019"], ["--incremental"]):
        status, _, error = command("run", described / "basis.toml", *flag)
        assert status == 2
        assert "reading options cannot be combined with" in error
