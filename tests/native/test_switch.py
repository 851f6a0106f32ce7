"""Running without compiled code. Each possible reason is tested in a separate process."""

import os
import subprocess
import sys
import tomllib

import numpy as np
import pytest

import bayesreserve as br
from bayesreserve.models.sampling import nuts
from bayesreserve.native import nutpie_shim, switch
from tests.conftest import ROOT, quick_analysis

MACK = """
import bayesreserve as br
fit = br.fit(br.load_sample("mw2008"), "mack", seed=1, progress=False)
for seed in (1, 2):
    forecast = fit.simulate(20_000, seed=seed, progress=False)
print(float(forecast.losses.sel(year=1).std()))
"""
# Linux's "memory-deny-write-execute", which a hardened service runs under.
FORBID = """
import ctypes, sys
if ctypes.CDLL(None).prctl(65, 1, 0, 0, 0):
    sys.exit(77)
"""
OBSTACLES = {
    "BAYESRESERVE_NATIVE is 0": "import os; os.environ['BAYESRESERVE_NATIVE'] = '0'",
    'the processor "s390x"': (  # for the switch alone, or numba would load that system's libraries
        "import types; from bayesreserve.native import switch; "
        "switch.platform = types.SimpleNamespace(machine=lambda: 's390x')"
    ),
    "needs nutpie 0.1.x": "from bayesreserve.native import switch; switch._KNOWN_NUTPIE = '0.1.'",
    "failed its self-check": (
        "from bayesreserve.native import elementary; elementary.FUNCTIONS['exp'] = lambda x: 1 + x"
    ),
    "run generated code": FORBID,
}


def python(program, tmp_path):
    if FORBID in program and sys.platform != "linux":
        pytest.skip("only Linux lets a process forbid itself executable memory")
    environment = os.environ | {switch.VARIABLE: "", "BAYESRESERVE_CACHE": str(tmp_path)}
    done = subprocess.run(
        [sys.executable, "-c", program], env=environment, capture_output=True, text=True
    )
    if done.returncode == 77:
        pytest.skip("this kernel cannot forbid executable memory")
    assert done.returncode == 0, done.stderr
    return done.stdout, done.stderr


@pytest.mark.slow
@pytest.mark.parametrize("reason", OBSTACLES)
def test_without_machine_code_the_answer_is_right_and_the_reason_is_given_once(reason, tmp_path):
    out, err = python(OBSTACLES[reason] + MACK, tmp_path)
    assert err.count("without its own compiled code") == 1
    assert reason in err
    assert float(out) == pytest.approx(81_080.5, rel=0.02)  # Merz and Wüthrich (2008)


@pytest.mark.slow
def test_nuts_needs_neither_executable_memory_nor_a_compiler(tmp_path):
    program = """
import os
os.environ["PYTENSOR_FLAGS"] = "cxx="
import numpy as np, bayesreserve as br
from bayesreserve.models.sampling import nuts

def equations(pm, data):
    pm.Normal("seen", pm.Normal("x"), 2, observed=data["y"])

sampling, rng = br.Sampling(), np.random.default_rng(1)
draws, _ = nuts.sample(equations, {"y": np.ones(4)}, {"x": 0}, sampling, rng)
print(draws["x"].mean(), draws["x"].var())
"""
    out, _ = python(FORBID + program, tmp_path)
    # Four observations of variance 4 weigh as much as the prior.
    assert [*map(float, out.split())] == pytest.approx([0.5, 0.5], abs=0.08)


def test_a_setting_that_is_neither_on_nor_off_is_refused(monkeypatch):
    monkeypatch.setenv(switch.VARIABLE, "no")
    with pytest.raises(br.InputError, match='BAYESRESERVE_NATIVE: "no" is not known'):
        switch._obstacle()


def test_work_is_resumed_only_in_the_mode_that_did_it(tmp_path, monkeypatch):
    def settings():
        return quick_analysis(scenarios=2000, resume=tmp_path, executor=1).settings

    assert "resumed" not in settings()
    assert settings()["resumed"]
    monkeypatch.setattr(switch, "_decided", lambda: False)
    without = settings()
    assert "resumed" not in without
    assert not without["native"]


@pytest.mark.slow
def test_local_workers_leave_it_to_their_caller_to_say(tmp_path):
    program = """
import bayesreserve as br
br.analyse(br.load_sample("motor"), "mack", scenarios=2000, seed=1, executor=2, progress=False)
"""
    _, err = python(OBSTACLES["BAYESRESERVE_NATIVE is 0"] + program, tmp_path)
    assert err.count("without its own compiled code") == 1


def test_a_fit_goes_on_with_a_warning_if_nutpies_internals_change(monkeypatch):
    def equations(pm, data):
        pm.Normal("seen", pm.Normal("x"), 2, observed=data["y"])

    def renamed(*_):
        raise TypeError("unexpected keyword argument '_n_dim'")

    monkeypatch.setattr(nutpie_shim, "_direct", renamed)
    sampling, rng = br.Sampling(), np.random.default_rng(1)
    with pytest.warns(UserWarning, match="slower under this version of nutpie.*_n_dim"):
        draws, _ = nuts.sample(equations, {"y": np.ones(4)}, {"x": 0}, sampling, rng)
    # Four observations of variance 4 weigh as much as the prior.
    assert [draws["x"].mean(), draws["x"].var()] == pytest.approx([0.5, 0.5], abs=0.08)


def test_no_nutpie_can_be_installed_that_the_shim_does_not_know():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    major, minor, _ = switch._KNOWN_NUTPIE.split(".")
    bounded = [f"<{major}.{int(minor) + 1}" in x for x in project["dependencies"] if "nutpie" in x]
    assert bounded == [True, True]
