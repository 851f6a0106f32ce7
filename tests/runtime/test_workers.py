"""Real processes and a real Dask cluster, all on this computer."""

import multiprocessing
import os
import signal
import subprocess
import sys
import threading
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest
from distributed import Client, LocalCluster

import bayesreserve as br
from bayesreserve.analysis.stages import line_tasks
from bayesreserve.runtime import tasks, workers
from tests.conftest import QUICK, ROOT, quick_analysis
from tests.studies.test_backtest import SQUARES, Fragile, backtest

pytestmark = pytest.mark.slow

LINES = br.load_sample("motor") | br.load_sample("genins") | br.load_sample("raa")
COPULA = br.Copula("gumbel", tau=0.2)


def analysis(model="hierarchical", **options):
    defaults = {"copula": COPULA, "sampling": QUICK, "scenarios": 2000}
    return quick_analysis(LINES, model, **defaults | options)


@cache
def serial(model="hierarchical"):
    return analysis(model, executor=1).to_dict()


@dataclass(frozen=True)
class Watched(br.models.Mack):
    """Notes which process fits each line. On one line, that process dies so many times."""

    folder: str = ""
    deaths: int = 0

    def sample(self, triangle, sampling, rng):
        log = Path(self.folder) / triangle.name
        with log.open("a") as file:
            print(os.getpid(), file=file)
        if triangle.name == "book 3" and len(log.read_text().split()) <= self.deaths:
            psutil.Process().kill()
        return super().sample(triangle, sampling, rng)

    def processes(self, line):
        return [int(own) for own in (Path(self.folder) / line).read_text().split()]


@pytest.fixture(scope="module")
def cluster():
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1"}
    with LocalCluster(**options, dashboard_address=None) as own, Client(own) as client:
        yield client


def test_a_dask_cluster_gives_the_serial_figures(cluster, tmp_path):
    found = analysis(executor=cluster.get_executor(), resume=tmp_path)
    found.save(tmp_path / "saved beside a client.nc", refits=False)
    assert found.to_dict() == br.load(tmp_path / "saved beside a client.nc").to_dict() == serial()
    options = {"seed": 1, "scenarios": 2000, "sampling": QUICK, "diagonals": 1, "progress": False}
    there, here = (
        br.compare(LINES["genins"], ["mack", "csr"], executor=own, **options).to_dict()
        for own in (cluster.get_executor(), 1)
    )
    assert there == here


def test_a_dask_worker_that_is_killed_midway_changes_nothing(cluster, tmp_path):
    model = Watched(str(tmp_path), deaths=1)
    found = backtest(model=model, executor=cluster.get_executor())
    killed, second, _ = model.processes("book 3")  # the last is the refit a year later
    assert len({killed, second, os.getpid()}) == 3
    assert found.scores.equals(backtest(executor=1).scores)


def test_the_command_line_uses_a_scheduler(cluster, command):
    run = "backtest", ROOT / "data/motor.csv", "--model", "mack", "--seed", 1, "--scenarios", 1000
    status, out, told = command(*run, "--scheduler", cluster.scheduler.address)
    assert (status, out) == command(*run, "--workers", 1)[:2]
    assert "6 of 6 done" in told
    assert "Give --workers or --scheduler" in command(*run, "--scheduler", "x", "--workers", 2)[2]
    assert "no Dask scheduler answers" in command(*run, "--scheduler", "nothing://")[2]


def test_without_dask_the_extra_is_named(command, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    status, _, told = command("run", ROOT / "data/motor.csv", "--scheduler", "nothing://")
    assert (status, '".[dask]"' in told) == (2, True)


def test_threads_and_spawned_processes_give_the_serial_figures():
    with ThreadPoolExecutor(3) as threads:
        assert analysis(executor=threads).to_dict() == serial()
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as processes:
        found = analysis("mack", executor=processes)
    assert found.to_dict() == serial("mack")
    assert found.forecasts["raa"].fit is found.fits["raa"]


def test_by_default_processes_take_over_long_work_only(tmp_path, monkeypatch):
    monkeypatch.setenv("BAYESRESERVE_CORES", "2")
    model, found = Watched(str(tmp_path)), []
    for worth in (1e9, 0):
        monkeypatch.setattr(workers, "_WORTH_STARTING", worth)
        found.append(backtest(model=model).to_dict())
    here = [[own == os.getpid() for own in model.processes(line)] for line in SQUARES]
    # Each run fits a line twice: at its diagonal, and a year later.
    assert here == [[True] * 4] * 2 + [[True, True, False, False]] * 4
    assert found[0] == found[1]


def test_a_task_that_kills_its_process_every_time_fails_alone(tmp_path):
    found = backtest(model=Watched(str(tmp_path), deaths=9), executor=2)
    assert found.failures["line"].tolist() == ["book 3"]
    others = backtest(executor=1).scores.query("line != 'book 3'").reset_index(drop=True)
    assert found.scores.equals(others)


def test_a_model_that_cannot_be_sent_stays_here_or_says_so(monkeypatch):
    class Locked:
        name, sample, simulate = "locked", br.models.Mack().sample, br.models.Mack().simulate
        _lock = threading.Lock()

    monkeypatch.setenv("BAYESRESERVE_CORES", "2")
    monkeypatch.setattr(workers, "_WORTH_STARTING", 0)
    assert backtest(model=Locked()).scores.equals(backtest(executor=1).scores)
    with pytest.raises(br.InputError, match="cannot be sent to another process"):
        analysis(Locked(), executor=2)


SCRIPT = """
import signal, sys, time
import bayesreserve as br

signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job starts without it

class Mine(br.models.Mack):  # as in a notebook: no module to import it from, and no guard
    def sample(self, triangle, sampling, rng):
        if triangle.name == "raa" and "stuck" in sys.argv:
            time.sleep(3600)
        return super().sample(triangle, sampling, rng)

lines = br.load_sample("genins") | br.load_sample("raa")
found = br.analyse(lines, Mine(), copula="full", scenarios=500, executor=2, resume=sys.argv[1])
print(found.settings["resumed"], type(found.fits["raa"].model) is Mine)
"""


@pytest.mark.skipif(sys.platform == "win32", reason="Ctrl-C is sent as a POSIX signal")
def test_ctrl_c_ends_every_process_and_the_finished_work_is_kept(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    run = [sys.executable, tmp_path / "script.py", tmp_path / "finished"]
    options = {"stderr": subprocess.PIPE, "text": True, "start_new_session": True}
    with subprocess.Popen([*run, "stuck"], **options) as running:
        assert any("1 of 2 done" in line for line in running.stderr)
        children = psutil.Process(running.pid).children(recursive=True)
        os.killpg(running.pid, signal.SIGINT)
        assert "KeyboardInterrupt" in running.communicate(timeout=300)[1]
    assert len(children) >= 2
    alive = psutil.wait_procs(children, timeout=2)[1]
    assert all(own.status() == psutil.STATUS_ZOMBIE for own in alive)
    again = subprocess.run(run, capture_output=True, text=True, check=True)
    assert again.stdout == "['genins'] True\n"


def test_an_analysis_goes_on_from_its_finished_lines(tmp_path, monkeypatch):
    fitted, simulated = [], []
    fit_lines, run_line = line_tasks.fit_lines, line_tasks.run_line

    def simulate(valuation, *options, **named):
        simulated.append(valuation.fit.triangle.name)
        if simulated == list(LINES)[:3]:
            raise KeyboardInterrupt
        return run_line(valuation, *options, **named)

    monkeypatch.setattr(
        line_tasks, "fit_lines", lambda m, *rest: fitted.extend(m) or fit_lines(m, *rest)
    )
    monkeypatch.setattr(line_tasks, "run_line", simulate)
    with pytest.raises(KeyboardInterrupt):
        analysis(resume=tmp_path, executor=1)
    resumed = analysis(resume=tmp_path, executor=1, seed=None).to_dict()
    assert (fitted, simulated[3:]) == (list(LINES), ["genins", "raa"])
    assert resumed["settings"].pop("resumed") == sorted(LINES)
    assert resumed == serial()

    fitted.clear(), simulated.clear(), simulated.append("another curve")
    analysis(resume=tmp_path, executor=1, curve=None)
    assert (fitted, simulated[1:]) == ([], list(LINES))
    for file in tmp_path.glob("*.nc"):
        file.write_bytes(b"damaged")
    assert analysis(resume=tmp_path, executor=1).to_dict() == serial()


def test_pooled_lines_are_kept_together(tmp_path):
    model, lines = br.models.Hierarchical(pooled=True), br.load_sample("motor")
    options = {"sampling": QUICK, "scenarios": 500, "copula": COPULA, "resume": tmp_path}
    first, second = (quick_analysis(lines, model, **options) for _ in range(2))
    assert (second.total, second.settings["resumed"]) == (first.total, sorted(lines))
    assert (
        "resumed"
        not in quick_analysis(lines | {"genins": LINES["genins"]}, model, **options).settings
    )


def test_a_lines_error_comes_back_from_its_worker_as_it_is():
    with ThreadPoolExecutor(2) as threads, pytest.raises(br.InputError, match="broken"):
        analysis(Fragile("raa", br.InputError), executor=threads)


def test_a_worker_with_other_versions_is_refused_and_its_trials_stay_open(tmp_path, monkeypatch):
    def installed():
        return {"numpy": "2" if threading.current_thread() is threading.main_thread() else "1"}

    monkeypatch.setattr(tasks, "versions", installed)
    with ThreadPoolExecutor(2) as threads:
        found = backtest(executor=threads, resume=tmp_path)
    assert found.failures["error"].str.contains("a worker has numpy 1").tolist() == [True] * 6
    assert backtest(executor=1, resume=tmp_path).failures.empty


def test_a_resumed_line_has_todays_unit_and_warnings(tmp_path):
    quick_analysis(LINES["genins"], scenarios=500, resume=tmp_path)
    corrected = replace(LINES["genins"], unit="USD", warnings=["A cell looks odd."])
    found = quick_analysis(corrected, scenarios=500, resume=tmp_path)
    assert (found.settings["resumed"], found.unit) == (["genins"], "USD")
    assert "genins: A cell looks odd." in found.warnings


def test_models_that_share_a_name_and_options_do_not_share_finished_work(tmp_path):
    class Scaled(br.models.Mack):
        def __init__(self, scale):
            object.__setattr__(self, "_scale", scale)

    def resumed(model):
        return (
            "resumed"
            in quick_analysis(LINES["raa"], model, scenarios=500, resume=tmp_path).settings
        )

    assert [*map(resumed, ["mack", Scaled(1), Scaled(2), Scaled(1)])] == [False, False, False, True]


def test_a_small_first_stage_does_not_shrink_the_later_ones():
    processes, counts = workers.LocalProcesses(8), []
    for count in (2, 100):
        assert processes.takes_over(count, 0)
        counts.append(processes.count)
    assert counts == [2, 8]


def test_a_client_that_has_closed_is_not_waited_for():
    class CutOff(Executor):
        _client = SimpleNamespace(status="closed")

        def submit(self, *_):
            return Future()

    assert backtest(executor=CutOff()).failures["error"].str.contains("lost its").sum() == 6
