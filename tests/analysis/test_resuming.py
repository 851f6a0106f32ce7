"""The resume folder serves all that a change does not bear on, and nothing else."""

import shutil
from dataclasses import replace
from pathlib import Path

import pytest

import bayesreserve as br
from bayesreserve.models import PTF, Blend, Hierarchical, Inflation, Mack, PaidIncurred, Selected
from tests.conftest import BOX
from tests.revisions import SMALL, assert_same, book, revise, small_analysis, watching

BOTH, MOTOR, NEITHER = {"Motor", "Home"}, {"Motor"}, set()
BASE = {"model": Mack(tail=1.02), "booked": {"Home": 9000}}


def with_motor(**options):
    return {"model": {"Motor": Mack(**options), "Home": BASE["model"]}}


def with_a_cell_changed():
    motor = book()["Motor"]
    paid = motor.paid.copy()
    paid[1, 1] += 1
    return {"triangles": book() | {"Motor": replace(motor, paid=paid)}}


CHANGES = {
    "nothing": ({}, NEITHER, NEITHER),
    "copula": ({"copula": "clayton"}, NEITHER, NEITHER),
    "capital": ({"capital": "swiss"}, NEITHER, NEITHER),
    "tail": (with_motor(tail=1.03), NEITHER, MOTOR),
    "no tail": (with_motor(), NEITHER, MOTOR),
    "selection": (with_motor(tail=1.02, selected=Selected([1.9], weight=1)), NEITHER, MOTOR),
    "loss ratio": (with_motor(tail=1.02, loss_ratio=0.7), NEITHER, MOTOR),
    "future inflation": (with_motor(tail=1.02, inflation=0.03), NEITHER, MOTOR),
    "booking": ({"booked": {"Home": 9000, "Motor": 9000}}, NEITHER, MOTOR),
    "no booking": ({"booked": None}, NEITHER, {"Home"}),
    "curve": ({"curve": br.Curve.flat(0.02)}, NEITHER, BOTH),
    "timing": ({"runoff": replace(BOX, timing="end")}, NEITHER, BOTH),
    "scenarios": ({"scenarios": 300}, NEITHER, BOTH),
    "past inflation": (with_motor(tail=1.02, inflation=Inflation(0, past=0.03)), MOTOR, MOTOR),
    "exclusion": (with_motor(tail=1.02, drop_high=1), MOTOR, MOTOR),
    "a cell": (with_a_cell_changed(), MOTOR, MOTOR),
    "sampling": ({"sampling": replace(SMALL["sampling"], draws=30)}, BOTH, BOTH),
    "seed": ({"seed": 6}, BOTH, BOTH),
}


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("finished")
    small_analysis(**BASE, resume=folder)
    return folder


@pytest.mark.parametrize(
    "kind",
    [x if x in ("copula", "tail") else pytest.param(x, marks=pytest.mark.slow) for x in CHANGES],
)
def test_only_what_a_change_bears_on_is_done_again(finished, kind, tmp_path):
    change, sampled, simulated = CHANGES[kind]
    folder = shutil.copytree(finished, tmp_path / "finished")
    with watching() as work:
        resumed = small_analysis(**BASE | change, resume=folder)
    assert (work.sampled, work.simulated) == (sampled, simulated)
    assert_same(resumed, small_analysis(**BASE | change))


@pytest.mark.slow
@pytest.mark.parametrize(
    "plain", [Hierarchical(), PaidIncurred(), PTF(), Blend({"mack": 0.5, "odp": 0.5})], ids=repr
)
def test_a_fit_in_the_folder_loses_the_judgement_that_it_was_saved_with(plain, tmp_path):
    line = book("Motor", amounts=("paid", "incurred"))
    judged = replace(plain, tail="curve", selected=Selected([1.9], weight=1), inflation=0.02)
    small_analysis(line, judged, resume=tmp_path)
    with watching() as work:
        resumed = small_analysis(line, plain, resume=tmp_path)
    assert not work.sampled
    assert_same(resumed, small_analysis(line, plain))


def test_a_revision_leaves_its_run_off_in_the_folder(tmp_path):
    revised = revise(small_analysis(resume=tmp_path), "Motor", tail=1.03, resume=tmp_path)
    with watching() as work:
        again = small_analysis(model={"Motor": Mack(tail=1.03), "Home": "mack"}, resume=tmp_path)
    assert not work.sampled | work.simulated
    assert_same(again, revised)


@pytest.mark.slow
def test_the_run_off_of_a_saved_posterior_is_never_taken_for_that_of_a_new_one(tmp_path):
    """Version 0.1.0 had another default model under the same options."""
    shutil.unpack_archive(Path(__file__).parent.parent / "released/format-1.zip", tmp_path)
    saved = br.load(tmp_path / "analyses/box.nc")
    lines = {name: fit.triangle for name, fit in saved.fits.items()}
    options = {"seed": saved.seed, "scenarios": 100, "sampling": saved.fits["tail"].sampling}
    options["curve"] = saved.forecasts["tail"].curve
    revised = revise(saved, tail=1.02, resume=tmp_path / "finished")
    model = br.models.Hierarchical(tail=1.02)
    fresh = small_analysis(lines, model, **options, resume=tmp_path / "finished")
    assert_same(fresh, small_analysis(lines, model, **options))
    assert fresh.total.scr != revised.total.scr
    assert_same(revise(saved, tail=1.02, resume=tmp_path / "finished"), revised)
