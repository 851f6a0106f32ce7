"""The demo with and without compiled code. ``make native-off-test`` runs this, as it is slow."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest

from bayesreserve.native import switch


def demo(folder, native):
    done = subprocess.run(
        [sys.executable, "-m", "bayesreserve", "demo", "--out", folder / native, "--skip-refits"],
        env=os.environ | {switch.VARIABLE: native},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    results = json.loads((folder / native / "results.json").read_text(encoding="utf-8"))
    assert results["settings"]["native"] == (native == "1")
    assert done.stderr.count("without its own compiled code") == (native == "0")
    return results


def test_the_demo_agrees_within_monte_carlo_error(tmp_path):
    on, off = demo(tmp_path, "1"), demo(tmp_path, "0")
    assert all(fit["diagnostics"]["passed"] for fit in off["fits"].values())
    least_ess = min(fit["diagnostics"]["ess"] for run in (on, off) for fit in run["fits"].values())
    pairs = zip(*([*run["lines"].values(), run["total"]] for run in (on, off)), strict=True)
    for ours, theirs in pairs:
        error = np.hypot(ours["scr_mc_error"], theirs["scr_mc_error"])
        assert theirs["scr"] == pytest.approx(ours["scr"], abs=3 * error)
        error = ours["reserve_sd"] * np.sqrt(2 / least_ess)
        assert theirs["best_estimate"] == pytest.approx(ours["best_estimate"], abs=3 * error)
