"""Paths as users write them, and files that cannot be replaced."""

import os
import shutil
from pathlib import Path

import pandas as pd
import pytest

import bayesreserve as br
from bayesreserve.plans.plan import Plan
from bayesreserve.runtime import files
from tests.conftest import MOTOR, ROOT

DATA = ROOT / "data/motor.csv"
QUICK = ("--model", "mack", "--scenarios", 2000, "--seed", 3, "--lines", MOTOR[0])
NOBODY = "~no_such_user"
on_posix = pytest.mark.skipif(os.name == "nt", reason="Windows guesses a home for any name")


@on_posix
@pytest.mark.parametrize(
    "arguments",
    [
        ["show", f"{NOBODY}/claims.csv"],
        ["run", f"{NOBODY}/analysis.toml"],
        ["run", "analysis.toml"],
        ["run", DATA, "--curve", f"{NOBODY}/curve.csv"],
        ["run", DATA, "--out", NOBODY],
        ["run", DATA, "--save", f"{NOBODY}/analysis.nc"],
        ["run", DATA, "--export", f"{NOBODY}/scenarios.parquet"],
        ["run", DATA, "--resume", f"{NOBODY}/finished"],
        ["bridge", f"{NOBODY}/analysis.nc", DATA],
    ],
)
def test_an_unknown_home_folder_is_named(command, tmp_path, monkeypatch, arguments):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "analysis.toml").write_text(f'triangles = "{NOBODY}/claims.csv"')
    status, out, err = command(*arguments)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert f'"{NOBODY}" refers to a home folder that does not exist' in err
    assert os.listdir() == ["analysis.toml"]


@pytest.mark.parametrize("name", ["~claims.csv", "~old/claims.csv"])
def test_a_name_may_start_with_a_tilde(command, tmp_path, monkeypatch, name):
    (tmp_path / "~old").mkdir()
    shutil.copy(DATA, tmp_path / name)
    (tmp_path / "analysis.toml").write_text(f'triangles = "{name}"')
    assert command("show", tmp_path / "analysis.toml")[:2] == command("show", DATA)[:2]
    monkeypatch.chdir(tmp_path)
    assert tuple(br.read_triangles(name)) == MOTOR


def test_a_tilde_alone_is_the_users_home(command, tmp_path, monkeypatch):
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(tmp_path))
    shutil.copy(DATA, tmp_path / "claims.csv")
    (tmp_path / "analysis.toml").write_text('triangles = "~/claims.csv"')
    assert command("show", "~/analysis.toml")[:2] == command("show", DATA)[:2]


@pytest.fixture
def lock(monkeypatch):
    """Locks files by their names, as Windows does one that is open: none can be renamed."""
    names = set()

    def guarded(move):
        def moved(source, target):
            if names & {Path(source).name, Path(target).name}:
                raise PermissionError(13, "Access is denied")
            return move(source, target)

        return moved

    for move in ("rename", "replace"):
        monkeypatch.setattr(os, move, guarded(getattr(os, move)))
    return names.add


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir()}


def test_a_locked_workbook_is_named_before_the_work_and_costs_no_other_output_after_it(
    command, tmp_path, lock, monkeypatch
):
    out, run = tmp_path / "out", Plan.run
    assert command("run", DATA, *QUICK, "--skip-refits", "--out", out)[0] == 0
    before = contents(out)
    message = f"{out / 'results.xlsx'}: the file is locked"

    def run_while_excel_opens(*given):
        lock("results.xlsx")
        return run(*given)

    monkeypatch.setattr(Plan, "run", run_while_excel_opens)
    others = ("--save", tmp_path / "saved.nc", "--export", tmp_path / "scenarios.csv")
    status, printed, err = command("run", DATA, *QUICK, "--rate", 0.03, "--out", out, *others)
    assert (status, contents(out)) == (2, before)
    assert message in err
    assert f"Wrote {out}" not in err
    assert f"{br.load(tmp_path / 'saved.nc').total.best_estimate:,.0f}" in printed
    assert len(pd.read_csv(tmp_path / "scenarios.csv")) == 2000

    monkeypatch.setattr(Plan, "run", lambda *_: pytest.fail("the work was begun"))
    status, printed, err = command("run", DATA, *QUICK, "--skip-refits", "--out", out)
    assert (status, printed, contents(out)) == (2, "", before)
    assert message in err


def test_a_locked_save_does_not_cost_the_export(command, tmp_path, lock):
    lock("saved.nc")
    others = ("--save", tmp_path / "saved.nc", "--export", tmp_path / "scenarios.csv")
    status, _, err = command("run", DATA, *QUICK, *others)
    assert (status, list(contents(tmp_path))) == (2, ["scenarios.csv"])
    assert "saved.nc: the file is locked" in err


@pytest.mark.parametrize("locked", ["first", "new", "last"])
def test_a_file_locked_at_the_last_moment_leaves_all_as_they_were(tmp_path, lock, locked):
    for name in ("first", "last"):
        (tmp_path / name).write_bytes(b"ours, old")

    def write():
        with files.all_or_none():
            for name in ("first", "new", "last"):
                with files.replacing(tmp_path / name, b"ours") as temporary:
                    temporary.write_bytes(b"ours, new")
            lock(locked)

    with pytest.raises(br.InputError, match=f"{locked}: the file is locked"):
        write()
    assert contents(tmp_path) == {"first": b"ours, old", "last": b"ours, old"}
