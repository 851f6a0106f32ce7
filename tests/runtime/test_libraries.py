"""A locked-down computer: no home folder to write in, and no C++ compiler."""

import os
import subprocess
import sys

import pytest

import bayesreserve as br
from tests.conftest import triangle

pytestmark = pytest.mark.skipif(os.name == "nt", reason="Windows finds its folders otherwise")
_PLACES = ("HOME", "XDG_", "PYTENSOR", "MPL", "NUMBA", "BAYESRESERVE")


def python(program, tmp_path, **variables):
    """The output of a program that finds no other program on its path."""
    (tmp_path / "temporary").mkdir()
    kept = {name: value for name, value in os.environ.items() if not name.startswith(_PLACES)}
    environment = kept | {"PATH": str(tmp_path), "TMPDIR": str(tmp_path / "temporary")} | variables
    done = subprocess.run(
        [sys.executable, "-c", program], env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert not os.listdir(tmp_path / "temporary")
    return done.stdout, done.stderr


@pytest.mark.slow
def test_a_fit_needs_no_home_to_write_in_and_says_nothing_of_a_compiler(tmp_path):
    program = """
import os, bayesreserve as br
sampling = br.Sampling(draws=100, tune=100, retry=False)
fit = br.fit(br.load_sample("genins"), "forte", seed=1, sampling=sampling, progress=False)
print(float(fit.idata.posterior["factor"].mean()))
assert "PYTENSOR_FLAGS" not in os.environ
"""
    (tmp_path / "file").write_text("in the way, even of an administrator")
    out, err = python(program, tmp_path, HOME=str(tmp_path / "file/home"))
    sampling = br.Sampling(draws=100, tune=100, retry=False)
    usual = br.fit(triangle("genins"), "forte", seed=1, sampling=sampling, progress=False)
    assert float(out) == pytest.approx(float(usual.posterior.draws["factor"].mean()))
    assert "g++" not in err


@pytest.mark.slow
def test_a_user_who_has_no_home_at_all_can_load_pymc(tmp_path):
    program = """
import os, pwd
pwd.getpwuid = {}.__getitem__
from bayesreserve.models.sampling.log_density import load_pymc
print(load_pymc().__name__, "HOME" in os.environ)
"""
    assert python(program, tmp_path)[0] == "pymc False\n"
