"""A kind of judgement takes one file and one line. CONTRIBUTING.md shows this very code."""

import shutil
import subprocess
import sys

import pytest

from tests.conftest import ROOT

FILE = '''\
"""A loading on all future payments."""

from dataclasses import dataclass

from bayesreserve.judgement.future import Futures
from bayesreserve.judgement.kind import JudgementKind, Judging


@dataclass(frozen=True)
class Loading:
    """The share that is added to each payment."""

    share: float


def _applied(loading: Loading, future: Futures, block: Judging) -> Futures:
    for amounts, age in zip(future.amounts, block.line.triangle.ages, strict=True):
        amounts[age:] += loading.share * (amounts[age:] - amounts[age - 1])
    return future


KIND = JudgementKind(Loading, "a loading", applied=_applied)
'''
LINE = 'loading: Any = _kind("bayesreserve.judgement.loading")'
LAST_KIND = '_kind("bayesreserve.judgement.inflation")\n'

PROGRAM = """
from pathlib import Path

import pytest

import bayesreserve as br
from bayesreserve.models import Blend
from tests.models.test_own_judgement import Steady
from tests.revisions import assert_same, book, revise, run_toml, small_analysis, watching

assert Path(br.__file__).is_relative_to(Path.cwd())
names = ["hierarchical", "forte", "mack", "odp", "csr", "ptf", "paid_incurred"]
models = {name: name for name in names} | {"blend": Blend({"mack": 0.5, "odp": 0.5}, tail=1.05)}
lines = book(*models, "own", amounts=("paid", "incurred"))
plain = small_analysis(lines, models | {"own": Steady()})
with watching() as work:
    loaded = revise(plain, loading=0.1, reason="Prudence")
assert not work.sampled
for line in lines:
    expected = 1.1 * plain.forecasts[line].reserves.values
    assert loaded.forecasts[line].reserves.values == pytest.approx(expected), line
    step = loaded.reconciliation(line).loc["Total", "loading"]
    error = 0.1 if line == "blend" else 1e-6  # a blend's models are simulated apart
    assert step == pytest.approx(0.1 * plain.lines[line].reserve_mean, rel=error), line
assert "With a loading" in " ".join(loaded.assumptions()["value"])
assert_same(revise(loaded, loading=None), plain)

analysis = revise(loaded, triangles={name: lines[name] for name in ("mack", "blend")})
assert analysis.fits["mack"].model == br.models.Mack(loading=0.1)
assert analysis.settings["models"]["mack"]["loading"] == {"share": 0.1}
analysis.to_toml(Path("basis.toml"))
assert_same(run_toml(Path("basis.toml")), analysis)
analysis.save("saved.nc", refits=False)
assert_same(revise(br.load("saved.nc"), tail=1.02), revise(analysis, tail=1.02))
"""


@pytest.mark.slow
def test_a_new_kind_reaches_every_model_revisions_toml_and_saved_files(tmp_path):
    package = shutil.copytree(ROOT / "bayesreserve", tmp_path / "bayesreserve")
    (package / "judgement/loading.py").write_text(FILE, encoding="utf-8")
    options = (package / "judgement/options.py").read_text(encoding="utf-8")
    assert options.count(LAST_KIND) == 1
    registered = options.replace(LAST_KIND, f"{LAST_KIND}    {LINE}\n")
    (package / "judgement/options.py").write_text(registered, encoding="utf-8")
    program = f"import sys; sys.path.insert(1, {str(ROOT)!r})\n{PROGRAM}"
    done = subprocess.run(
        [sys.executable, "-c", program], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
