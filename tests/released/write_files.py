"""Save every case, with the figures that this code gives for it, as ``format-N.zip``.

Run this at the released commit, once for each file format, with that version installed:

    python -m tests.released.write_files [CASE ...]

``format-1.zip`` was written at 4d0e7c9 (version 0.1.0), and ``format-2.zip`` at d10ddd3 (version
0.2.0). The archive of a released format is never written again, since it stands for the files that
users have. That of a format yet to be released may hold some cases only. ``python -m zipfile -e``
unpacks one. It holds:

    analyses/CASE.nc, .json       an analysis, with its saved figures and its replays
    fits/CASE/LINE.nc, .json      a fit, with new scenarios; "together" for lines fitted at once
    resume/, resume.json          a folder of finished work, with its seed and its results
"""

import json
import sys
import tempfile
import zipfile
from importlib import metadata
from pathlib import Path

import h5py

import bayesreserve as br
from tests.released import cases, figures

_TOGETHER = ("pooled", "composite")


def main():
    if metadata.version("bayesreserve") != br.__version__:
        sys.exit(f"The files would record another version than {br.__version__}. Install this one.")
    target = Path(__file__).with_name(f"format-{_current_format()}.zip")
    if target.exists():
        sys.exit(f"{target.name} holds released files, and is not written again.")
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        for name in sys.argv[1:] or cases.CASES:
            _write_case(folder, name, cases.CASES[name])
        _write_resumed(folder)
        with zipfile.ZipFile(target, "w", zipfile.ZIP_LZMA) as archive:
            archive.comment = f"Invented claims, saved by bayesreserve {br.__version__}".encode()
            for file in sorted(own for own in folder.rglob("*") if own.is_file()):
                archive.write(file, file.relative_to(folder))
    print(f"Wrote {target.name}")


def _current_format():
    with tempfile.TemporaryDirectory() as temporary:
        path = Path(temporary) / "fit.nc"
        br.fit(cases.RESUMED.triangles(), "mack", seed=1, progress=False).save(path)
        with h5py.File(path) as file:
            return file.attrs["bayesreserve_format"].item()


def _write_case(folder, name, case):
    analysis = case.analyse()
    record = {
        "saved": figures.saved_figures(analysis),
        "payments": figures.payments(analysis),
        "rereserving": figures.rereserving(analysis),
        "with_curve": {line: figures.with_curve(own) for line, own in analysis.forecasts.items()},
        "sensitivity": figures.sensitivity(analysis),
    }
    _write(folder / "analyses" / name, analysis, record)
    fits = {} if name == "groups" else analysis.fits  # a copula is no part of a fit
    if name in _TOGETHER:
        options = {"seed": cases.SEED, "sampling": cases.SAMPLING, "progress": False}
        fits = {"together": br.fit(case.triangles(), case.models, **options)}
    for line, fit in fits.items():
        record = figures.new_scenarios(figures.simulated(fit, case))
        _write(folder / "fits" / name / line, fit, record)


def _write_resumed(folder):
    analysis = cases.resume_analysis(folder / "resume", cases.RESUMED_SEED)
    backtest = cases.resume_backtest(folder / "resume", cases.RESUMED_SEED)
    record = {
        "seed": cases.RESUMED_SEED,
        "total": analysis.to_dict()["total"],
        "scores": backtest.to_dict()["scores"],
    }
    _write_json(folder / "resume.json", record)


def _write(stem, result, record):
    stem.parent.mkdir(parents=True, exist_ok=True)
    result.save(stem.with_suffix(".nc"))
    _write_json(stem.with_suffix(".json"), record)


def _write_json(path, record):
    """Ten digits are far more than the tests ask for, and take less room than seventeen."""
    text = json.dumps(record, allow_nan=False)
    rounded = json.loads(text, parse_float=lambda number: float(f"{float(number):.10g}"))
    path.write_text(json.dumps(rounded), encoding="utf-8")


if __name__ == "__main__":
    main()
