"""One trial of a back-test: hide some diagonals, fit what is left, and score the forecast."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bayesreserve.analysis.fitted import Fit
from bayesreserve.analysis.fitting.joint_fits import pool
from bayesreserve.analysis.fitting.retry import fit_model, gross_faults
from bayesreserve.analysis.refits.data_used import data_used
from bayesreserve.analysis.refits.valuation_dates import for_earlier, for_later
from bayesreserve.errors import InputError, listed
from bayesreserve.models.base import Model, Sampling
from bayesreserve.models.fitted_model import FittedModel
from bayesreserve.models.judged import fitted_together
from bayesreserve.runoff import scores
from bayesreserve.runoff.line_run import run_line
from bayesreserve.runoff.run_off_options import RunOff
from bayesreserve.runoff.simulation.scenarios import Scenarios
from bayesreserve.runoff.valuation import Valuation
from bayesreserve.runtime.arrays import FloatArray
from bayesreserve.runtime.seeds import Stage
from bayesreserve.triangle import MEASURES, Triangle, due_periods, due_years, without_diagonals

NEXT = "next diagonal"
ULTIMATE = "ultimate"
HIDDEN = "all hidden"
ONE_YEAR = "one year"
Record = dict[str, Any]
"""What one line's trial gives: ``scores`` and ``cells``, or else an ``error``."""


@dataclass(frozen=True, eq=False)
class Trial:
    """One line, or the lines that are pooled, with the same number of diagonals hidden.

    If ``names_data`` is true, each record lists the data that the fit used under ``data``.
    """

    lines: Mapping[str, Triangle]
    models: Mapping[str, Model]
    hidden: int
    sampling: Sampling
    scenarios: int
    seed: int
    names_data: bool = False


def is_square(triangle: Triangle) -> bool:
    """Whether all origins are fully developed, and the oldest was when the newest period ended."""
    span = triangle.starts[-1] - triangle.starts[0]
    complete = (triangle.ages == triangle.cumulative.shape[1]).all()
    return bool(complete and span >= _since_the_last_origin(triangle) * triangle.development_months)


def diagonals_to_hide(triangle: Triangle, diagonals: int) -> list[int]:
    """The number of diagonals to hide in each trial: 1, 2 and so on, or a square's lower half."""
    return [_since_the_last_origin(triangle)] if is_square(triangle) else [*range(1, diagonals + 1)]


def rewound(triangle: Triangle, model: Model, hidden: int) -> tuple[Model, Triangle]:
    """The model and the triangle as they would have been so many diagonals earlier."""
    earlier = without_diagonals(triangle, hidden)
    return for_earlier(model, triangle, earlier), earlier


def _since_the_last_origin(square: Triangle) -> int:
    first = -(-max(square.origin_months - square.first_age, 0) // square.development_months)
    return max(square.cumulative.shape[1] - 1 - first, 1)


def run_trial(trial: Trial) -> dict[str, Record]:
    """A record for each line. A line that fails does not stop the others."""
    records: dict[str, Record] = {}
    fits = _fitted(
        trial,
        trial.lines,
        lambda n: rewound(trial.lines[n], trial.models[n], trial.hidden),
        records,
    )
    for name, fit in fits.items():
        with _recording_failure(records, name):
            records[name] = scored(fit, trial.lines[name], trial.scenarios, trial.seed)
            if trial.names_data:
                records[name]["data"] = data_used(fit)
    a_year_back = {
        name: fit
        for name, fit in fits.items()
        if "scores" in records[name] and hides_a_year(fit.triangle, trial.hidden)
    }
    for name, year_record in _one_year(trial, a_year_back).items():
        records[name]["scores"] += year_record.get("scores", [])
        records[name]["passed"] &= year_record.get("passed", True)
        records[name]["faults"] += year_record.get("faults", [])
        records[name]["refit_error"] = year_record.get("error")
        if "error" in year_record:
            records[name]["refused"] = year_record["refused"]
    return records


def hides_a_year(triangle: Triangle, hidden: int) -> bool:
    """Whether so many diagonals make up twelve months or more."""
    return hidden * triangle.development_months >= 12


def _one_year(trial: Trial, fits: Mapping[str, FittedModel]) -> dict[str, Record]:
    def a_year_later(name: str) -> tuple[Model, Triangle]:
        later = a_year_on(fits[name].triangle, trial.lines[name])
        return for_later(fits[name], later), later

    records: dict[str, Record] = {}
    for name, refit in _fitted(trial, fits, a_year_later, records).items():
        with _recording_failure(records, name):
            year_scores = _scores(*one_year_losses(fits[name], refit, trial.scenarios, trial.seed))
            rows = [{"target": ONE_YEAR} | year_scores]
            faults = [f"a year later {fault}" for fault in gross_faults(refit.diagnostics)]
            records[name] = {"scores": rows, "passed": refit.diagnostics.passed, "faults": faults}
    return records


def _fitted(
    trial: Trial,
    lines: Iterable[str],
    given: Callable[[str], tuple[Model, Triangle]],
    failures: dict[str, Record],
) -> dict[str, Fit]:
    """Fit each line alone, and then pool where requested. Failures are added to ``failures``."""
    fits: dict[str, Fit] = {}
    for name in lines:
        with _recording_failure(failures, name):
            fits[name] = fit_model(*given(name), trial.sampling, trial.seed)
    if any(fitted_together(fit.model) for fit in fits.values()):
        with _recording_failure(failures, *fits):
            fits |= pool(fits, trial.sampling)
    return {name: fit for name, fit in fits.items() if name not in failures}


def scored(fit: FittedModel, later: Triangle, scenarios: int, seed: int) -> Record:
    """Score a fit's scenarios against the later triangle, on the cells that both cover."""
    triangle = fit.triangle
    rows = [later.origins.index(origin) for origin in triangle.origins]
    actual = later.cumulative[rows, : triangle.cumulative.shape[1]]
    due = np.where(np.isnan(actual), 0, due_periods(triangle))
    if not due.any():
        raise InputError(
            f"{triangle.name}: no hidden cell lies in the remaining development periods."
        )
    horizons = {NEXT: 1, ULTIMATE if is_square(later) else HIDDEN: due.max()}
    ends = {}
    for target, horizon in horizons.items():
        within = (due > 0) & (due <= horizon)
        if (origins := np.flatnonzero(within.any(axis=1))).size:
            ends[target] = origins, within.shape[1] - 1 - within[origins, ::-1].argmax(axis=1)

    places = tuple(np.hstack([*ends.values()]))
    futures = Scenarios.of(fit, seed, scenarios, Stage.BACKTEST)
    amounts = futures.gathered(lambda block: block.cumulative[places], scenarios, Stage.BACKTEST)
    sizes = [len(origins) for origins, _ in ends.values()]
    parts = np.split(amounts - triangle.latest[places[0], None], np.cumsum(sizes)[:-1])
    record: Record = {
        "valuation": str(triangle.valuation or ""),
        "premium": None if triangle.premium is None else float(triangle.premium.sum()),
        "latest": float(np.abs(triangle.latest).sum()),
        "passed": fit.diagnostics.passed,
        "faults": gross_faults(fit.diagnostics),
        "retried": fit.retried,
        "notices": list(fit.posterior.notices),
        "scores": [],
        "cells": [],
    }
    for (target, cells), simulated in zip(ends.items(), parts, strict=True):
        outcomes = actual[cells] - triangle.latest[cells[0]]
        record["scores"].append({"target": target} | _scores(simulated.sum(axis=0), outcomes.sum()))
        if target == NEXT:
            record["cells"] = [
                {"origin": triangle.origins[origin]} | _scores(cell_amounts, outcome)
                for origin, cell_amounts, outcome in zip(cells[0], simulated, outcomes, strict=True)
            ]
    return record


def failure(error: BaseException) -> Record:
    """The record of a trial that gave no scores."""
    refused = isinstance(error, InputError)
    return {
        "error": str(error) if refused else f"{type(error).__name__}: {error}",
        "refused": refused,
    }


def _scores(simulated: FloatArray, outcome: float) -> dict[str, float]:
    mean = float(simulated.mean())
    return {
        "outcome": float(outcome),
        "mean": mean,
        "sd": float(simulated.std(ddof=1)),
        "percentile": float(scores.percentile(simulated, outcome)),
        "crps": float(scores.crps(simulated, outcome)),
        "capital": float(np.quantile(simulated, 0.995)) - mean,
    }


@contextmanager
def _recording_failure(records: dict[str, Record], *lines: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # a model may be the user's own, and fail in any way
        records |= dict.fromkeys(lines, failure(error))


def a_year_on(opening: Triangle, whole: Triangle) -> Triangle:
    """The opening triangle, with the cells of the next twelve months from the whole one."""
    rows, unknown = [*map(whole.origins.index, opening.origins)], due_years(opening) > 1
    tables = {
        name: np.where(unknown, np.nan, getattr(whole, name)[rows, : unknown.shape[1]])
        for name in MEASURES
        if getattr(opening, name) is not None
    }
    later = replace(opening, **tables)  # type: ignore[arg-type]
    if (short := later.ages < (~unknown).sum(axis=1)).any():
        origins = listed(np.array(opening.origins)[short])
        raise InputError(f"origin {origins} has no amount a year later.")
    return later


def one_year_losses(
    opening: FittedModel, closing: FittedModel, scenarios: int, seed: int
) -> tuple[FloatArray, float]:
    """The undiscounted one-year loss in each of the opening fit's scenarios, and the actual one."""
    valuation = Valuation(opening, scenarios, None, RunOff(), seed)
    outcomes, unpaid = run_line(valuation, every_year=False).outcomes, valuation.unpaid
    later = Scenarios.of(closing, seed, scenarios, Stage.BACKTEST).mean_cells(
        scenarios, Stage.BACKTEST
    )
    cells = pd.DataFrame(later).ffill(axis=1).fillna(0).to_numpy()
    if cells.shape[1] != unpaid.weights.shape[1]:
        raise InputError(
            "a year later the model runs off over a different number of development periods."
        )
    revalued = unpaid.payments(cells)[unpaid.periods > 0].sum()
    return outcomes.first_year, float(revalued - outcomes.present.mean())
