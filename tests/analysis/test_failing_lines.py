"""One bad line is an error that names it, or is left out with a warning."""

import json
from dataclasses import dataclass, replace

import numpy as np
import openpyxl
import pandas as pd
import pytest

import bayesreserve as br
from tests.books import square
from tests.conftest import MOTOR, QUICK, quick_analysis, triangle

BAD = {
    "cannot be fitted": lambda: replace(triangle(MOTOR[0]), paid=0 * triangle(MOTOR[0]).paid),
    "has nothing to forecast": lambda: br.Triangle(square(1), origins=range(1992, 2000)),
}


def lines(kind="cannot be fitted"):
    return {"Fire": BAD[kind](), **br.load_sample("motor")}


@pytest.mark.slow
@pytest.mark.parametrize("kind", BAD)
def test_the_others_have_the_figures_that_they_have_alone(kind, tmp_path):
    segments = dict(zip(lines(), [4, 2, 1], strict=True))
    options = {"scenarios": 1000, "copula": br.Copula("solvency_ii", segments=segments)}
    with pytest.raises(br.InputError, match=r"^Fire.*--skip-failed"):
        quick_analysis(lines(kind), **options)
    found = quick_analysis(lines(kind), skip_failed=True, booked={"Fire": 10}, **options)
    alone = quick_analysis(scenarios=1000, copula=br.Copula(matrix=[[1, 0.5], [0.5, 1]]))
    assert found.summary().equals(alone.summary())
    found.save(tmp_path / "analysis.nc")
    for analysis in (found, br.load(tmp_path / "analysis.nc")):
        assert analysis.warnings[0].startswith("Fire is left out, and is not in the total")


def test_a_matrix_without_names_loses_the_right_row():
    matrix = [[1, 0.1, 0.2], [0.1, 1, 0.7], [0.2, 0.7, 1]]
    found = quick_analysis(
        lines(), skip_failed=True, scenarios=200, copula=br.Copula(matrix=matrix)
    )
    assert np.allclose(found.dependence.matrix, [[1, 0.7], [0.7, 1]])


def test_the_other_pooled_lines_are_still_pooled():
    model = br.models.Hierarchical(pooled=True)
    found = quick_analysis(lines(), model, skip_failed=True, scenarios=200, sampling=QUICK)
    assert list(found.lines) == list(MOTOR)
    assert any("pool their curves" in notice for notice in found.notices)


@dataclass(frozen=True)
class Broken(br.models.Mack):
    def sample(self, *given):
        raise ZeroDivisionError("by zero")


def test_a_users_error_keeps_its_kind_and_gains_the_line():
    models = {MOTOR[0]: Broken(), MOTOR[1]: "mack"}
    with pytest.raises(ZeroDivisionError) as error:
        quick_analysis(model=models)
    assert MOTOR[0] in error.value.__notes__[0]
    found = quick_analysis(model=models, skip_failed=True, scenarios=200)
    assert found.settings["skipped"] == {MOTOR[0]: "ZeroDivisionError: by zero"}
    with pytest.raises(ZeroDivisionError):  # nothing would be left
        quick_analysis(model=Broken(), skip_failed=True)


def test_every_output_of_the_command_has_the_warning(command, tmp_path):
    table = pd.concat(replace(own, name=name).to_frame() for name, own in lines().items())
    table.to_csv(tmp_path / "claims.csv", index=False)
    flags = (
        "--model",
        "mack",
        "--scenarios",
        500,
        "--skip-failed",
        "--skip-refits",
        "--out",
        tmp_path / "out",
    )
    status, out, _ = command("run", tmp_path / "claims.csv", *flags)
    sheets = openpyxl.load_workbook(tmp_path / "out/results.xlsx")
    results = json.loads((tmp_path / "out/results.json").read_text(encoding="utf-8"))
    page = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert status == 0
    for text in (out, page, results["warnings"][0], str([[*sheet.values] for sheet in sheets])):
        assert "Fire is left out" in text
