"""Conversion of fits and analyses to and from a record of plain values and groups of arrays.

The ``of_`` functions write, and the ``to_`` functions read. The names used here are part of the
file format, so renaming a field needs a new format and a migration.
"""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any, Protocol, TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from bayesreserve.capital.capital_basis import CapitalBasis
from bayesreserve.capital.figures import Figures
from bayesreserve.choices import TOTAL
from bayesreserve.copulas.dependence import Dependence
from bayesreserve.currencies.conversion import Conversion, conversion_of, converted, in_own_currency
from bayesreserve.currencies.curves import curves_from
from bayesreserve.curve import NO_DISCOUNTING, Curve, curve_record
from bayesreserve.errors import InputError
from bayesreserve.judgement.options import OPTIONS
from bayesreserve.models.base import Model, Posterior, Sampling
from bayesreserve.models.fitted_model import FittedModel, is_earlier, is_exact, sampled_of
from bayesreserve.models.hierarchical.model import Hierarchical
from bayesreserve.models.judged import JudgedModel, takes_judgement
from bayesreserve.models.own import own_model, with_own_judgement
from bayesreserve.models.registry import (
    JUDGEMENT,
    is_built_in,
    model_from,
    model_settings,
    revised_model,
)
from bayesreserve.reporting.results_json import plain_json
from bayesreserve.runoff.booking import Booking
from bayesreserve.runoff.forecast import Forecast, reconciliation_of, run_of, saved_forecast
from bayesreserve.runoff.line_run import LineRun
from bayesreserve.runoff.outcomes import LineOutcomes, Outcomes
from bayesreserve.runoff.reconciliation.ladder import LadderWorkings
from bayesreserve.runoff.reconciliation.steps import Reconciliation
from bayesreserve.runoff.run_off_options import RunOff
from bayesreserve.runoff.summary import ForecastSummary, QuantileBands
from bayesreserve.runoff.valuation import Valuation
from bayesreserve.runtime.arrays import read_only
from bayesreserve.runtime.notices import Notice, as_notices, as_warnings
from bayesreserve.storage import earlier_fits
from bayesreserve.storage.dependence_records import Record, of_dependence, to_diagnostics
from bayesreserve.storage.format1.hierarchical.model import frozen
from bayesreserve.storage.format1.valuation import Format1Valuation, summary_of
from bayesreserve.storage.format2 import Format2Valuation
from bayesreserve.storage.netcdf import FORMAT, Groups
from bayesreserve.storage.saved_priors import (
    of_priors,
    under_saved_priors,
    with_earlier_model_notice,
)
from bayesreserve.triangle import Triangle

_BANDS = {"cells": ("statistic", "origin", "column"), "payments": ("statistic", "year")}
_BOOKING = {"model_reserve": "scenario", "model_losses": "scenario"}


_Fit = TypeVar("_Fit", bound=FittedModel)


class _Portfolio(Protocol):
    @property
    def forecasts(self) -> Mapping[str, Forecast]: ...
    @property
    def dependence(self) -> Dependence | None: ...
    @property
    def capital(self) -> CapitalBasis: ...
    @property
    def seed(self) -> int: ...
    @property
    def lines(self) -> Mapping[str, Figures]: ...
    @property
    def total(self) -> Figures: ...
    def allocation(self, line: str | None = None, *, mc_error: bool = False) -> pd.DataFrame: ...


def of_fit(fit: FittedModel, prefix: str = "") -> tuple[Record, Groups]:
    """The record and groups of a fit. The prefix distinguishes the groups of different lines."""
    sampled, judged = sampled_of(fit), fit.posterior.draws
    changed = [name for name, values in sampled.draws.items() if not values.equals(judged[name])]
    record = {
        "kind": "fit",
        "model": model_settings(fit.model),
        "is_built_in": is_built_in(fit.model),
        "priors": of_priors(fit.model),
        "triangle": vars(fit.triangle) | {"_source": None},
        "own_notices": sampled.notices,
        "judged": [name for name in judged.variables if name not in sampled.draws.variables],
        "is_exact": is_exact(fit),
        "is_earlier": is_earlier(fit),
        "notices": fit.posterior.notices,
        "joint": fit.posterior.joint,
        "diagnostics": asdict(fit.diagnostics),
        "sampling": asdict(fit.sampling),
        "retried": fit.retried,
        "seed": fit.seed,
    }
    groups = {
        "posterior": fit.posterior.draws,
        "sample_stats": fit.posterior.statistics,
        "residuals": xr.Dataset({"residual": (("origin", "step"), fit.posterior.residuals)}),
    }
    if changed:
        groups["before_judgement"] = sampled.draws[changed]
    return record, {prefix + name: group for name, group in groups.items()}


def of_fits(fits: Mapping[str, FittedModel]) -> tuple[Record, Groups]:
    """The record and groups of several lines' fits."""
    parts = [of_fit(fit, line_prefix(index)) for index, fit in enumerate(fits.values())]
    groups = {name: group for _, fit_groups in parts for name, group in fit_groups.items()}
    return {"kind": "fits", "lines": [{"fit": record} for record, _ in parts]}, groups


def to_fit(
    kind: type[_Fit],
    record: Record,
    groups: Groups,
    model: Model | None,
    version: int,
    prefix: str = "",
) -> _Fit:
    """The inverse of ``of_fit``. A user's own model must be passed in, as code is not saved."""
    name = record["model"]["name"]
    if record["is_built_in"] == (model is not None):
        problem = (
            "is built in and is restored from the file, so leave out"
            if model
            else "is your own and its code is not saved, so give"
        )
        raise InputError(f'the model "{name}" {problem} the option model.')
    if model is not None and model.name != name:
        raise InputError(f'the fit is of the model "{name}", not of "{model.name}".')
    model = _judged_as_saved(model, record["model"]) if model else model_from(record["model"])
    draws = groups[f"{prefix}posterior"]
    if has_shock := "shock" in draws and isinstance(model, Hierarchical):
        model = frozen(model)
    else:
        model = under_saved_priors(model, record.get("priors"))
    fields = {"_is_interpolated": earlier_fits.is_interpolated(record["triangle"]["notices"])}
    posterior = Posterior(
        draws,
        groups[f"{prefix}residuals"]["residual"].to_numpy(),
        groups[f"{prefix}sample_stats"],
        tuple(record["notices"]),
        record.get("joint"),
    )
    own = draws.drop_vars(record.get("judged", ())).assign(
        groups.get(f"{prefix}before_judgement", {})
    )
    fit = kind(
        model=model,
        triangle=Triangle(**fields | record["triangle"]),
        posterior=posterior,
        diagnostics=to_diagnostics(record["diagnostics"]),
        sampling=Sampling(**record["sampling"]),
        retried=record["retried"],
        seed=record["seed"],
        _origin=(
            posterior,
            replace(posterior, draws=own, notices=tuple(record.get("own_notices", ()))),
        ),
        _is_exact=record.get("is_exact", version == 1 or has_shock),
        _is_earlier=record.get("is_earlier", version < FORMAT),
    )
    return with_earlier_model_notice(fit if version > 2 else earlier_fits.separated(fit, version))


def _judged_as_saved(model: Model, settings: Record) -> Model:
    """Restore any judgement that a revision added to a user's model before it was saved."""
    own = own_model(model)
    if not isinstance(own, JudgedModel):
        return with_own_judgement(own, settings.get(JUDGEMENT, {}))
    given = plain_json(model_settings(own))
    changed = [name for name in OPTIONS if settings.get(name) != given.get(name)]
    return revised_model(own, {n: settings.get(n) for n in changed if takes_judgement(own, n)})


def to_fits(
    kind: type[_Fit], record: Record, groups: Groups, user_models: Mapping[str, Model]
) -> dict[str, _Fit]:
    """The inverse of ``of_fits``. ``user_models`` has the model of each line that needs one."""
    saved = {line["fit"]["triangle"]["name"]: line["fit"] for line in record["lines"]}
    return {
        name: to_fit(kind, fit, groups, user_models.get(name), record["format"], line_prefix(index))
        for index, (name, fit) in enumerate(saved.items())
    }


def of_run(run: LineRun, prefix: str = "") -> tuple[Record, Groups]:
    """The record and groups of a line's simulated run-off, excluding its fit."""
    conversion, run = conversion_of(run), in_own_currency(run)
    valuation, remarks = run.valuation, run.summary.remarks
    line, groups = of_line_outcomes(run.line, f"{prefix}outcomes")
    bands = {name: (_BANDS[name], values) for name, values in vars(run.bands).items()}
    groups[f"{prefix}bands"] = xr.Dataset(bands)
    record = {
        "scenarios": valuation.count,
        "curve": curve_record(valuation.curve),
        "runoff": asdict(valuation.runoff),
        "seed": valuation.seed,
        "kept": line,
        "rules": valuation.rules or FORMAT,
        "findings": {"summary": run.summary.summary.to_dict("list"), "remarks": remarks},
    }
    if conversion:
        record["conversion"] = conversion.record()
    if run.booking:
        stored = dict(vars(run.booking))
        record["booked"] = stored.pop("amounts")
        groups[f"{prefix}booking"] = xr.Dataset(
            {name: (_BOOKING.get(name, "origin"), values) for name, values in stored.items()}
        )
    return record, groups


def of_line_outcomes(line: LineOutcomes, group: str) -> tuple[Record, dict[str, xr.Dataset]]:
    """The record of a line's outcomes. The scenarios go into the named group."""
    record = dict(vars(line))
    return record, {group: of_outcomes(record.pop("outcomes"))}


def to_line_outcomes(record: Record, arrays: xr.Dataset, curve: Curve | None) -> LineOutcomes:
    """The inverse of ``of_line_outcomes``."""
    stored: Record = {k: np.array(x) if isinstance(x, list) else x for k, x in record.items()}
    return LineOutcomes(to_outcomes(arrays, curve), **stored)


def of_analysis(
    portfolio: _Portfolio,
    total: Outcomes,
    margins: Record,
    settings: Mapping[str, Any],
    tables: Mapping[tuple[str, str], pd.DataFrame],
) -> tuple[Record, Groups]:
    """An analysis with its scenarios, so that its figures never depend on replaying them.

    ``tables`` has the tables by origin, keyed by (kind, line).
    """
    groups = {"total": of_outcomes(total)} if portfolio.dependence else {}
    lines = []
    for index, (name, forecast) in enumerate(portfolio.forecasts.items()):
        fit, fit_groups = of_fit(forecast.fit, line_prefix(index))
        simulated, forecast_groups = of_run(run_of(forecast), line_prefix(index))
        groups |= {**fit_groups, **forecast_groups}
        lines.append({"fit": fit, **simulated, "figures": asdict(portfolio.lines[name])})
        lines[-1] |= {kind: x.to_dict("list") for (kind, line), x in tables.items() if line == name}
        steps = vars(reconciliation_of(forecast))
        lines[-1]["reconciliation"] = {key: x for key, x in steps.items() if key != "ladder"}
    dependence, chains = of_dependence(portfolio.dependence) if portfolio.dependence else (None, {})
    record = {
        "kind": "analysis",
        "lines": lines,
        "total": asdict(portfolio.total),
        "dependence": dependence,
        "allocation": portfolio.allocation(mc_error=True).iloc[:-1].to_dict("index"),
        "capital": asdict(portfolio.capital),
        "margins": margins,
        "seed": portfolio.seed,
        "settings": settings,
    }
    return record, {**groups, **chains}


def line_prefix(index: int) -> str:
    """Lines are numbered, since their names may hold characters that netCDF forbids."""
    return f"line{index}_"


def to_run(line: Record, groups: Groups, fit: FittedModel, prefix: str = "") -> LineRun:
    """The inverse of ``of_run``."""
    curve = line["curve"] and Curve(**line["curve"])
    outcomes = to_line_outcomes(line["kept"], groups[f"{prefix}outcomes"], curve)
    booked, bands = (
        {str(name): values.to_numpy() for name, values in groups.get(prefix + group, {}).items()}
        for group in ("booking", "bands")
    )
    kind = {1: Format1Valuation, 2: Format2Valuation}.get(line.get("rules", 1), Valuation)
    booking = Booking(line["booked"], **booked) if booked else None
    valuation = kind(fit, line["scenarios"], curve, RunOff(**line["runoff"]), line["seed"], booking)
    findings = line.get("findings")
    summary = _summary(findings, fit.triangle) if findings else summary_of(fit.triangle, outcomes)
    run = LineRun(valuation, outcomes, lambda: summary, QuantileBands(**bands) if bands else None)
    saved = line.get("conversion")
    return converted(run, saved and Conversion(**saved | {"curve": curves_from(saved["curve"])}))


def to_forecast(line: Record, groups: Groups, fit: FittedModel, prefix: str) -> Forecast:
    """One line of an analysis. Formats 1 and 2 have no reconciliation."""
    reconciliation = None
    if saved := line.get("reconciliation"):
        start, reserve = (np.array(saved[key], float) for key in ("chain_ladder", "reserve"))
        changes, factors = (
            {step: np.array(values, float) for step, values in saved[key].items()}
            for key in ("changes", "factors")
        )
        ladder = LadderWorkings.of(fit.triangle)
        reconciliation = Reconciliation(ladder, start, changes, reserve, factors)
    return saved_forecast(to_run(line, groups, fit, prefix), reconciliation)


def _summary(findings: Record, triangle: Triangle) -> ForecastSummary:
    """Format 2 stores only the texts of the warnings and notices, without their codes."""
    remarks = (
        *(Notice(*remark) for remark in findings.get("remarks", ())),
        *as_warnings("saved", triangle.name, findings.get("warnings", ())),
        *as_notices("saved", triangle.name, findings.get("notices", ())),
    )
    return ForecastSummary(to_table(findings["summary"], [*triangle.origins, TOTAL]), remarks)


def to_table(columns: Record, origins: Sequence[int | str]) -> pd.DataFrame:
    """A table by origin."""
    return pd.DataFrame(columns, pd.Index(origins, name="origin"), dtype=float)


def to_outcomes(arrays: xr.Dataset, curve: Curve | None) -> Outcomes:
    """The scenarios of a line or of the total."""
    stored = (read_only(arrays[name].to_numpy()) for name in ("reserve", "remaining", "losses"))
    reserve, remaining, losses = stored
    return Outcomes(curve or NO_DISCOUNTING, reserve, remaining, losses)


def to_figures(record: Record) -> Figures:
    """The figures of a line or of the total."""
    return Figures(**_with_tuples(record))


def to_allocation(record: Record) -> pd.DataFrame:
    """The lines' shares of the total."""
    return pd.DataFrame.from_dict(record, orient="index", dtype=float).rename_axis("line")


def of_outcomes(outcomes: Outcomes) -> xr.Dataset:
    """The inverse of ``to_outcomes``."""
    return xr.Dataset(
        {
            "reserve": ("scenario", outcomes.reserve),
            "remaining": (("year", "scenario"), outcomes.remaining),
            "losses": (("year", "scenario"), outcomes.losses),
        }
    )


def _with_tuples(record: Record) -> Record:
    return {
        key: tuple(value) if isinstance(value, list) else value for key, value in record.items()
    }
