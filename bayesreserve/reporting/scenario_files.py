"""The joint scenarios for a capital model, and how closely they reproduce the total."""

import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayesreserve.capital.capital_basis import CapitalBasis
from bayesreserve.capital.coupled_lines import CoupledLines
from bayesreserve.capital.margins.methods_i_to_iv import capital_and_margins
from bayesreserve.capital.scr import solvency_capital
from bayesreserve.choices import JOINED_BY
from bayesreserve.display.tables import PlainFrame
from bayesreserve.errors import InputError, check_choice
from bayesreserve.reporting.exports import as_csv
from bayesreserve.reporting.results_json import plain_json
from bayesreserve.runoff.outcomes import Outcomes
from bayesreserve.runtime.arrays import FloatArray, IntArray
from bayesreserve.runtime.files import all_or_none, check_target, expanded, replacing

_PARQUET, _CSV, _METADATA = b"PAR1", b"scenario,line,", b'{\n  "by": '
_WORDS = {
    "scr": "the SCR",
    "present_value_sd": "the standard deviation of the present value",
    "present_value_capital": "the capital to ultimate",
    "risk_margin_I": "margin I",
    "risk_margin_II": "margin II",
}


def table(coupled: CoupledLines, by: str, payments: Mapping[str, FloatArray]) -> pd.DataFrame:
    """A row for each joint scenario and line, with any ``payments`` by line: (year, scenario)."""
    years, sources, parts = coupled.total.years, coupled.sources(by), []

    def by_year(label: str, rows: FloatArray) -> dict[str, FloatArray]:
        padded = np.pad(rows, ((0, years - len(rows)), (0, 0)))
        return {f"{label}_{year}": values for year, values in enumerate(padded, start=1)}

    for name, line in coupled.lines.items():
        columns = {"reserve": line.reserve, "present_value": line.present}
        columns |= by_year("loss", line.losses)
        if name in payments:
            columns |= by_year("payment", payments[name])
        labels = {"scenario": np.arange(len(line.reserve)), "line": name}
        parts.append(pd.DataFrame(labels | {key: x[sources[name]] for key, x in columns.items()}))
    frame = PlainFrame(pd.concat(parts, ignore_index=True))
    frame.attrs = {"by": by, "seed": coupled.seed, "gaps": _gaps(coupled, sources)}
    return frame


def gaps_in_words(frame: pd.DataFrame) -> str:
    """A sentence on the gaps in the ``attrs`` of a frame from ``table``."""
    gaps = {key: row["gap"] for key, row in frame.attrs["gaps"].items() if row["gap"] is not None}
    shown = ", ".join(f"{_WORDS[key]} by {gap:+z.1%}" for key, gap in gaps.items())
    return f"These scenarios differ from the analysis's total in {shown or 'nothing'}."


def check_targets(path: str | os.PathLike[str], by: str) -> None:
    """Check that the files can be written, before the scenarios are calculated."""
    check_choice("by", by, JOINED_BY)
    check_target(path, _signature(path))
    if beside := _metadata_file(path, by):
        check_target(beside, _METADATA)


def write(frame: pd.DataFrame, path: str | os.PathLike[str]) -> None:
    """Write the scenarios as Parquet or as CSV, according to the file's extension."""
    with all_or_none(), replacing(path, start := _signature(path)) as temporary:
        if start == _PARQUET:
            _check_holds_scenarios(expanded(path), frame)
            frame.to_parquet(temporary, index=False)
        else:
            temporary.write_bytes(as_csv(frame, ["line"]).encode())
        if beside := _metadata_file(path, frame.attrs["by"]):
            with replacing(beside, _METADATA) as other:
                other.write_bytes(f"{json.dumps(frame.attrs, indent=2)}\n".encode())


def _gaps(coupled: CoupledLines, sources: Mapping[str, IntArray]) -> dict[str, Any]:
    total = coupled.total
    reserve, (remaining, losses) = 0 * total.reserve, np.zeros((2, total.years, len(total.reserve)))
    for name, line in coupled.lines.items():
        reserve += line.reserve[sources[name]]
        remaining[: line.years] += line.remaining[:, sources[name]]
        losses[: line.years] += line.losses[:, sources[name]]
    paths = total.with_arrays(reserve, remaining, losses)
    wanted, found = (_figures(x, coupled.capital) for x in (total, paths))
    gaps = {
        key: {
            "analysis": value,
            "scenarios": found[key],
            "gap": (found[key] - value) / abs(value) if value else None,
        }
        for key, value in wanted.items()
    }
    return dict(plain_json(gaps))


def _figures(outcomes: Outcomes, basis: CapitalBasis) -> dict[str, float]:
    (capital, margins, _), present = capital_and_margins(outcomes, basis), outcomes.present
    ultimate = solvency_capital(present - present.mean(), basis.level, basis.risk_measure)
    values = [capital[0], present.std(ddof=1), ultimate, margins["I"], margins["II"]]
    return dict(zip(_WORDS, np.array(values, dtype=float).tolist(), strict=True))


def _signature(path: str | os.PathLike[str]) -> bytes:
    """The first bytes of the kind of file that the extension indicates."""
    if (suffix := Path(path).suffix.lower()) not in (".parquet", ".csv"):
        raise InputError(f"{path}: to write scenarios, give a name that ends in .parquet or .csv.")
    return _PARQUET if suffix == ".parquet" else _CSV


def _metadata_file(path: str | os.PathLike[str], by: str) -> Path | None:
    """The metadata file of a CSV export. An existing one is always updated, so it is not stale."""
    beside = Path(f"{os.fspath(path)}-metadata.json")
    is_wanted = by == "both" or expanded(beside).exists()
    return beside if is_wanted and _signature(path) == _CSV else None


def _check_holds_scenarios(path: Path, frame: pd.DataFrame) -> None:
    """Refuse to overwrite a Parquet file of other data, since it may be the input triangles."""
    import pyarrow.parquet

    if (
        path.exists()
        and path.stat().st_size
        and pyarrow.parquet.read_schema(path).names[:4] != list(frame)[:4]
    ):
        raise InputError(
            f"{path}: this file holds other data, so it was not overwritten. Write to another name."
        )
