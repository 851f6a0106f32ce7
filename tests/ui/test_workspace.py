"""The work in the background, the files, and what a crash leaves."""

import json
import re
import threading
from contextlib import closing
from dataclasses import dataclass
from itertools import pairwise

import pytest

import bayesreserve as br
from bayesreserve.runtime import progress
from bayesreserve.ui import recovery
from bayesreserve.ui.connection import Connection
from bayesreserve.ui.exports import Export
from bayesreserve.ui.inputs import Change
from bayesreserve.ui.screens.screen import Screen
from bayesreserve.ui.workspace import Workspace
from tests.conftest import ROOT, quick_analysis
from tests.ui.driving import as_shown, quick_plan

LINE = "Motor liability"
TAIL, RATE = Change("tail", LINE, None, "1.03"), Change("rate", None, None, "3%")
SCREENS = ("data", "line", "dependence", "results", "record")
HELD, RELEASED = threading.Event(), threading.Event()


@dataclass(frozen=True, kw_only=True, repr=False)
class SlowMack(br.models.Mack):
    """A fit with exclusions goes on until it is released or cancelled."""

    def sample(self, triangle, sampling, rng):
        while self.exclude and not RELEASED.wait(0.01):
            progress.report("Held")
            HELD.set()
        return super().sample(triangle, sampling, rng)


@pytest.fixture
def opened():
    workspaces = []
    HELD.clear()
    RELEASED.clear()

    def open_one(source):
        workspaces.append(Workspace(source))
        return workspaces[-1]

    yield open_one
    for workspace in workspaces:
        workspace.close()


def enter(workspace, *changes):
    for change in changes:
        done = workspace.change(change, workspace.history)
    done.result()


def finish(workspace):
    workspace.analysis()
    with workspace.lock:
        assert workspace.lock.wait_for(lambda: not (workspace.pending or workspace.is_working), 120)


def drawn(workspace, **view):
    with workspace.lock:
        return Screen(workspace, view).regions()


def drawn_in_full(workspace, **view):
    """Once all that the screen shows is worked out."""
    connection = Connection(workspace, lambda _: None)
    with workspace.lock:
        (screen := Screen(workspace, view)).regions()
        connection.view, connection.in_view = view, screen.in_view
        workspace.viewers.append(connection)
        workspace.reschedule()
    finish(workspace)
    return "".join(drawn(workspace, **view).values())


def test_the_analysis_is_that_of_all_the_changes_so_far():
    analysis = quick_analysis()
    bench = br.workbench(analysis)
    with closing(bench._workspace) as workspace:
        assert bench.analysis is analysis
        for change in (TAIL, RATE):
            workspace.change(change, workspace.history)
        revised = analysis.revise(LINE, tail=1.03).revise(curve=br.Curve.flat(0.03))
        assert bench.analysis.total == revised.total
        workspace.undo(workspace.history.current, 2)
        assert bench.analysis is analysis


def test_with_no_data_there_is_no_analysis_and_other_sources_are_refused(tmp_path):
    assert br.workbench().analysis is None
    for source, cause in ((tmp_path / "none.csv", "no such file"), ({}, "dict cannot be opened")):
        with pytest.raises(br.InputError, match=cause):
            br.workbench(source)


def test_without_the_extra_the_command_says_what_to_install(command, monkeypatch):
    monkeypatch.setattr("bayesreserve.ui.workbench.find_spec", lambda _: None)
    status, _, error = command("workbench")
    assert (status, 'pip install ".[workbench]"' in error) == (2, True)


def test_a_newer_change_cancels_a_fit_whose_figures_were_marked(opened):
    analysis = quick_analysis(model=SlowMack())
    workspace = opened(analysis)
    finish(workspace)
    assert drawn(workspace)["headline"].count("figure current") == 6
    enter(workspace, Change("exclude", LINE, "2000 6-7", "excluded"))
    assert HELD.wait(60)
    assert drawn(workspace)["headline"].count("figure stale") == 6
    assert "Held" in Screen(workspace, {}).status()
    enter(workspace, Change("exclude", LINE, "2000 6-7", ""), TAIL)
    assert workspace.analysis().total == analysis.revise(LINE, tail=1.03).total


def test_a_file_that_a_change_overtakes_is_not_written(opened, tmp_path):
    workspace, files = opened(quick_analysis(model=SlowMack())), []
    enter(workspace, Change("exclude", LINE, "2000 6-7", "excluded"))
    assert HELD.wait(60)
    workspace.export(Export("templates", None, False, lambda *file: files.append(file)))
    enter(workspace, TAIL)
    RELEASED.set()
    finish(workspace)
    assert not files
    assert "A newer change cancelled" in workspace.messages[Change("templates").place].text


def test_a_queued_save_that_opening_another_file_cancels_is_reported(opened, tmp_path):
    workspace, path = opened(quick_analysis(model=SlowMack())), tmp_path / "kept.nc"
    enter(workspace, Change("exclude", LINE, "2000 6-7", "excluded"))
    assert HELD.wait(60)
    workspace.export(Export("analysis", path, False, print))
    workspace.open(quick_plan(tmp_path))
    finish(workspace)
    assert not path.exists()
    assert f"{path} was not written" in drawn(workspace, screen="data")["refused"]


def test_a_file_that_is_asked_for_again_after_a_change_has_that_change(opened, monkeypatch):
    def write(export, analysis, inputs):
        HELD.set()
        RELEASED.wait(60)
        return "name", analysis.fits[LINE].model

    monkeypatch.setattr("bayesreserve.ui.exports.write", write)
    workspace, files = opened(quick_analysis()), []
    request = "report", None, False, lambda _, content: files.append(content) or True
    workspace.export(Export(*request))
    assert HELD.wait(60)
    enter(workspace, TAIL)
    workspace.export(Export(*request)).result()
    RELEASED.set()
    finish(workspace)
    assert files == [br.models.Mack(tail=1.03)]


def test_a_file_for_a_page_that_has_gone_is_not_called_downloaded(opened):
    workspace = opened(quick_analysis())
    connection = Connection(workspace, lambda _: None)
    workspace.export(Export("templates", None, False, connection._offer_download))
    finish(workspace)
    assert "Ask for the file again" in workspace.messages[Change("templates").place].text


def test_what_was_undone_can_be_redone_until_the_next_change(opened):
    enter(workspace := opened(quick_analysis()), TAIL, RATE)
    history = workspace.history
    workspace.undo(history.current, 2).result()
    workspace.redo(history.current).result()
    assert history.changes == [TAIL, RATE]
    workspace.undo(history.current, 2).result()
    enter(workspace, RATE)
    workspace.redo(history.current).result()
    assert history.changes == [RATE]


def test_an_error_outlives_its_line_in_the_footer(opened, tmp_path):
    workspace = opened(quick_plan(tmp_path))
    bad = Change("claims_handling", LINE, None, "abc")
    enter(workspace, bad, Change("read_lines", None, None, "Motor other"))
    assert "is not a number" in drawn(workspace, screen="results")["refused"]


def test_restoring_says_that_the_options_in_the_file_have_changed(opened, tmp_path):
    enter(first := opened(plan := quick_plan(tmp_path)), RATE)
    first.close()
    plan.write_text(plan.read_text().replace('"mack"', '{ name = "mack", tail = 1.1 }'))
    finish(later := opened(plan))
    later.restore(*later.offers).result()
    assert "have changed since" in drawn(later)["main"]


@pytest.mark.parametrize("place", [0, 1, 2])
def test_only_the_change_that_fails_is_taken_back(opened, tmp_path, place):
    """A loss ratio without premium is found out only when the line is simulated."""
    workspace, bad = opened(quick_plan(tmp_path)), Change("loss_ratio", LINE, None, "70%")
    enter(workspace, *[TAIL, RATE][:place], bad, *[TAIL, RATE][place:])
    analysis = workspace.analysis()
    assert workspace.history.changes == [TAIL, RATE]
    assert analysis.fits[LINE].model == br.models.Mack(tail=1.03)
    (message,) = workspace.messages.values()
    assert (message.change, message.text[-15:]) == (bad, "r origins only.")


def test_a_first_analysis_that_fails_can_be_mended(opened, tmp_path):
    plan = quick_plan(tmp_path)
    plan.write_text(plan.read_text().replace('"mack"', '"paid_incurred"'))
    workspace = opened(plan)
    with pytest.raises(br.InputError, match="incurred"):
        workspace.analysis()
    assert all("The analysis failed" in drawn(workspace, screen=x)["main"] for x in SCREENS)
    enter(workspace, *(Change("model", line, None, "mack") for line in ("Motor other", LINE)))
    assert (
        workspace.analysis().total
        == quick_analysis(scenarios=10_000, curve=None, runoff=br.RunOff()).total
    )


def test_the_record_has_the_effect_of_a_change_that_another_overtook(opened):
    steps = [quick_analysis()]
    steps.append(steps[-1].revise(LINE, tail=1.03))
    steps.append(steps[-1].revise(curve=br.Curve.flat(0.03)))
    workspace = opened(steps[0])
    with workspace.lock:
        for change in (TAIL, RATE):
            workspace.change(change, workspace.history)
    finish(workspace)
    record = drawn_in_full(workspace, screen="record")
    for before, after in pairwise(steps):
        assert f"<td>{after.total.scr - before.total.scr:+,.0f}</td>" in record
    assert f'"change">{steps[2].total.scr - steps[0].total.scr:+,.0f} (' in record
    workspace.pin(workspace.history.steps[1]).result()
    assert (
        f'"change">{steps[2].total.scr - steps[1].total.scr:+,.0f} ('
        in drawn(workspace)["headline"]
    )


def test_provisions_add_a_row_of_net_figures(opened):
    analysis = quick_analysis()
    enter(workspace := opened(analysis), Change("quota_share", LINE, None, "30%"))
    finish(workspace)
    net = analysis.revise(LINE, provisions=br.Provisions(reinsurance=[br.QuotaShare(0.3)])).net
    shown = re.findall(r"</span><b>(.*?)</b>", drawn(workspace)["headline"])
    assert shown == as_shown(analysis.total) + as_shown(net.total)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["blend", "judgement", "own_basis", "ptf", "technical_provisions"])
def test_every_screen_can_be_drawn_for_each_kind_of_analysis(opened, name, caplog, tmp_path):
    text = (ROOT / f"models/{name}.toml").read_text(encoding="utf-8")
    text = re.sub(r"(?m)^scenarios =.*", "", text).replace("../data", (ROOT / "data").as_posix())
    short = "scenarios = 2000\nsampling = { draws = 300, tune = 300, retry = false }\n"
    (tmp_path / "plan.toml").write_text(short + text, encoding="utf-8")
    workspace = opened(tmp_path / "plan.toml")
    for screen in SCREENS:
        page = drawn_in_full(workspace, screen=screen)
        assert not re.search("cannot be shown|Calculating…|out of date", page), screen
    assert not caplog.records


def test_a_saved_analysis_opens_with_its_own_figures(opened, tmp_path):
    enter(workspace := opened(quick_analysis()), TAIL)
    workspace.export(Export("analysis", tmp_path / "saved.nc", False, print))
    finish(workspace)
    assert not workspace.history.is_unsaved
    assert opened(tmp_path / "saved.nc").analysis().total == workspace.analysis().total


def test_a_file_of_another_analysis_is_replaced_only_when_asked(opened, tmp_path):
    (analysis := quick_analysis()).to_toml(path := tmp_path / "basis.toml")
    enter(workspace := opened(analysis), TAIL)
    for number, form in enumerate([{}, {"replace": "on"}], 1):
        message = {"action": "export", "place": '["toml"]', "form": form | {"path": str(path)}}
        Connection(workspace, lambda _: None).receive(message | {"number": number})
        finish(workspace)
        assert ("tail" in path.read_text()) is bool(form)


@pytest.mark.parametrize("declared", [10**10, 10])
def test_an_upload_has_the_readers_limit_whatever_size_it_declares(opened, monkeypatch, declared):
    monkeypatch.setattr("bayesreserve.runtime.limits.FILE_BYTES", 20)
    connection = Connection(workspace := opened(None), lambda _: None)
    details = {
        "number": 1,
        "place": '["open"]',
        "name": "../a.csv",
        "size": declared,
        "data": "A" * 40,
    }
    for action in ("begin_upload", "add_to_upload", "end_upload"):
        connection.receive(details | {"action": action})
    finish(workspace)
    assert "more than the limit of 20" in workspace.messages[Change("open").place].text
    assert all(x.name == "a.csv" and not x.read_bytes() for x in workspace.uploads)


def test_only_unsaved_changes_of_a_workbench_that_has_ended_are_offered(opened, tmp_path):
    plan = quick_plan(tmp_path)
    enter(first := opened(plan), TAIL)
    finish(beside := opened(plan))
    assert not beside.offers
    first.close()
    finish(later := opened(plan))
    later.restore(*later.offers).result()
    assert (later.history.changes, later.offers) == ([TAIL], [])
    later.export(Export("toml", tmp_path / "saved.toml", False, print))
    finish(later)
    later.close()
    assert not recovery.abandoned()


def test_changes_to_an_analysis_from_python_are_offered_for_the_same_one(opened):
    enter(first := opened(quick_analysis()), TAIL)
    first.close()
    finish(other := opened(quick_analysis(br.load_sample("raa"))))
    finish(revised := opened(quick_analysis().revise(LINE, tail=1.1)))
    finish(same := opened(quick_analysis()))
    assert ["Restore" in drawn(x)["main"] for x in (other, revised, same)] == [False, False, True]
    same.restore(*same.offers)
    assert same.analysis().fits[LINE].model == br.models.Mack(tail=1.03)


def test_restoring_says_what_no_longer_applies_and_keeps_the_journal(opened, tmp_path):
    plan = quick_plan(tmp_path)
    enter(first := opened(plan), TAIL, RATE)
    first.close()
    (tmp_path / "motor.csv").write_text((ROOT / "data/motor.csv").read_text().replace(LINE, "TPL"))
    finish(later := opened(None))
    later.restore(*later.offers).result()
    assert (later.history.changes, len(later.offers)) == ([RATE], 1)
    page = "".join(drawn(later).values())
    assert "have changed since" in page
    assert "Motor liability: tail factor" in page


def test_a_journal_of_format_1_is_restored_and_a_damaged_one_is_passed_over(opened, tmp_path):
    record = {"format": 1, "owner": None, "file": str(quick_plan(tmp_path)), "digest": None}
    record |= {"changes": [["tail", LINE, None, "1.03"]], "pinned": 1, "uploads": []}
    recovery.folder().mkdir()
    for name, text in {"a": json.dumps(record), "b": '{"format": 1', "c": '{"format": 1}'}.items():
        (recovery.folder() / f"{name}.json").write_text(text)
    finish(workspace := opened(None))
    workspace.restore(*workspace.offers).result()
    assert workspace.history.baseline.change == TAIL
