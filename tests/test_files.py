"""Paths as users write them, and files that cannot be replaced."""

import os
import shutil

import pytest

import bayesreserve as br
from tests.conftest import MOTOR, ROOT

DATA = ROOT / "data/motor.csv"
QUICK = ("--model", "mack", "--scenarios", 2000, "--seed", 3)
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
    assert f'"{NOBODY}" stands for a home folder, and there is no such one' in err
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
