"""Fits and analyses as a record of plain values and groups of arrays, and back.

The names used here are the file format. Renaming a field needs a new format and a migration.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict
from typing import Any, Protocol, TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from bayesreserve.capital.capital_basis import CapitalBasis
from bayesreserve.capital.figures import Figures
from bayesreserve.choices import TOTAL
from bayesreserve.copulas.dependence import Dependence
from bayesreserve.curve import NO_DISCOUNTING, Curve, curve_record
from bayesreserve.errors import InputError
from bayesreserve.models.base import FittedModel, Model, Posterior, Sampling, constants
from bayesreserve.models.hierarchical.format1.model import Format1Model, with_recentring
from bayesreserve.models.hierarchical.model import Hierarchical
from bayesreserve.models.registry import is_built_in, model_from, model_settings
from bayesreserve.runoff.booking import Booking
from bayesreserve.runoff.forecast import Forecast, ForecastContents
from bayesreserve.runoff.outcomes import LineOutcomes, Outcomes
from bayesreserve.runoff.run_off_options import RunOff
from bayesreserve.runoff.summary import ForecastSummary, QuantileBands
from bayesreserve.runtime.arrays import read_only
from bayesreserve.runtime.seeds import Stage, stream
from bayesreserve.storage.dependence_records import Record, of_dependence, to_diagnostics
from bayesreserve.storage.format1 import forecast as format1
from bayesreserve.storage.format2 import Format2Forecast
from bayesreserve.storage.netcdf import FORMAT, Groups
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
    def allocation(self, line: str | None = None) -> pd.DataFrame: ...
    def _by_origin(self, kind: str, line: str) -> pd.DataFrame: ...


def of_fit(fit: FittedModel, prefix: str = "") -> tuple[Record, Groups]:
    """A fit. The prefix tells one line's groups from another's."""
    record = {
        "kind": "fit",
        "model": model_settings(fit.model),
        "is_built_in": is_built_in(fit.model),
        "triangle": vars(fit.triangle),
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
    return record, {prefix + name: group for name, group in groups.items()}


def of_fits(fits: Mapping[str, FittedModel]) -> tuple[Record, Groups]:
    """Several lines' fits."""
    parts = [of_fit(fit, line_prefix(index)) for index, fit in enumerate(fits.values())]
    groups = {name: group for _, fit_groups in parts for name, group in fit_groups.items()}
    return {"kind": "fits", "lines": [{"fit": record} for record, _ in parts]}, groups


def to_fit(
    kind: type[_Fit], record: Record, groups: Groups, model: Model | None, prefix: str = ""
) -> _Fit:
    """The inverse of ``of_fit``. A model of the user's own has to be given again."""
    name = record["model"]["name"]
    if record["is_built_in"] == (model is not None):
        problem = (
            "comes with the file: leave out"
            if model
            else "is your own, and code is not saved: give"
        )
        raise InputError(f'the model "{name}" {problem} the option model.')
    if model is not None and model.name != name:
        raise InputError(f'the fit is of the model "{name}", not of "{model.name}".')
    model, triangle = model or model_from(record["model"]), Triangle(**record["triangle"])
    draws = groups[f"{prefix}posterior"]
    if isinstance(model, Hierarchical) and model.selected and not constants(draws):  # format 1
        rng = stream(record["seed"], Stage.PILOT)
        draws = with_recentring(Format1Model._like(model), triangle, draws, rng)
    posterior = Posterior(
        draws,
        groups[f"{prefix}residuals"]["residual"].to_numpy(),
        groups[f"{prefix}sample_stats"],
        tuple(record["notices"]),
        record.get("joint"),
    )
    return kind(
        model=model,
        triangle=triangle,
        posterior=posterior,
        diagnostics=to_diagnostics(record["diagnostics"]),
        sampling=Sampling(**record["sampling"]),
        retried=record["retried"],
        seed=record["seed"],
    )


def to_fits(
    kind: type[_Fit], record: Record, groups: Groups, user_models: Mapping[str, Model]
) -> dict[str, _Fit]:
    """The inverse of ``of_fits``, given the lines' models that are a user's own."""
    saved = {line["fit"]["triangle"]["name"]: line["fit"] for line in record["lines"]}
    return {
        name: to_fit(kind, fit, groups, user_models.get(name), line_prefix(index))
        for index, (name, fit) in enumerate(saved.items())
    }


def of_forecast(forecast: Forecast, prefix: str = "") -> tuple[Record, Groups]:
    """A forecast, less its fit, with all that it shows."""
    line_outcomes, forecast_summary = dict(vars(forecast._line)), forecast._summary
    groups = {f"{prefix}outcomes": _of_outcomes(line_outcomes.pop("outcomes"))}
    bands = {name: (_BANDS[name], values) for name, values in vars(forecast._bands).items()}
    groups[f"{prefix}bands"] = xr.Dataset(bands)
    record = {
        "scenarios": forecast.scenarios,
        "curve": curve_record(forecast.curve),
        "runoff": asdict(forecast.runoff),
        "seed": forecast.seed,
        "kept": line_outcomes,
        "rules": forecast._format or FORMAT,
        "findings": vars(forecast_summary) | {"summary": forecast_summary.summary.to_dict("list")},
    }
    if forecast._booking:
        stored = dict(vars(forecast._booking))
        record["booked"] = stored.pop("amounts")
        groups[f"{prefix}booking"] = xr.Dataset(
            {name: (_BOOKING.get(name, "origin"), values) for name, values in stored.items()}
        )
    return record, groups


def of_analysis(
    portfolio: _Portfolio,
    total: Outcomes,
    margins: Record,
    settings: Mapping[str, Any],
    tables: Iterable[str],
) -> tuple[Record, Groups]:
    """An analysis with its scenarios, so that its figures never depend on replaying them.

    ``tables`` names those that each line has by origin.
    """
    groups = {"total": _of_outcomes(total)} if portfolio.dependence else {}
    lines = []
    for index, (name, forecast) in enumerate(portfolio.forecasts.items()):
        fit, fit_groups = of_fit(forecast.fit, line_prefix(index))
        simulated, forecast_groups = of_forecast(forecast, line_prefix(index))
        groups |= {**fit_groups, **forecast_groups}
        lines.append({"fit": fit, **simulated, "figures": asdict(portfolio.lines[name])})
        for kind in tables:
            lines[-1][kind] = portfolio._by_origin(kind, name).to_dict("list")
    dependence, chains = of_dependence(portfolio.dependence) if portfolio.dependence else (None, {})
    record = {
        "kind": "analysis",
        "lines": lines,
        "total": asdict(portfolio.total),
        "dependence": dependence,
        "allocation": portfolio.allocation().iloc[:-1].to_dict("index"),
        "capital": asdict(portfolio.capital),
        "margins": margins,
        "seed": portfolio.seed,
        "settings": settings,
    }
    return record, {**groups, **chains}


def line_prefix(index: int) -> str:
    """Lines are numbered, since their names may hold characters that netCDF forbids."""
    return f"line{index}_"


def to_forecast(line: Record, groups: Groups, fit: FittedModel, prefix: str = "") -> Forecast:
    """The inverse of ``of_forecast``."""
    curve = line["curve"] and Curve(**line["curve"])
    stored: Record = {
        key: np.array(value) if isinstance(value, list) else value
        for key, value in line["kept"].items()
    }
    line_outcomes = LineOutcomes(to_outcomes(groups[f"{prefix}outcomes"], curve), **stored)
    runoff = RunOff(**line["runoff"])
    if summary_record := line.get("findings"):
        summary = to_table(summary_record["summary"], [*fit.triangle.origins, TOTAL])
        arrays = {str(k): v.to_numpy() for k, v in groups.get(f"{prefix}bands", {}).items()}
        shown = ForecastSummary(
            summary, tuple(summary_record["warnings"]), tuple(summary_record["notices"])
        )
        stored = {str(k): v.to_numpy() for k, v in groups.get(f"{prefix}booking", {}).items()}
        booking = Booking(line["booked"], **stored) if stored else None
        bands = QuantileBands(**arrays) if arrays else None
        saved = ForecastContents(line_outcomes, shown, bands, booking)
    else:
        saved = format1.forecast_contents(fit, line_outcomes, runoff)
    kind = {1: format1.Format1Forecast, 2: Format2Forecast}.get(line.get("rules", 1), Forecast)
    return kind(fit, line["scenarios"], curve, runoff, line["seed"], saved)


def to_table(columns: Record, origins: Sequence[int | str]) -> pd.DataFrame:
    """A table by origin."""
    return pd.DataFrame(columns, pd.Index(origins, name="origin"), dtype=float)


def to_outcomes(arrays: xr.Dataset, curve: Curve | None) -> Outcomes:
    """The scenarios of a line or of the total."""
    return Outcomes(
        curve or NO_DISCOUNTING, **{str(k): read_only(v.to_numpy()) for k, v in arrays.items()}
    )


def to_figures(record: Record) -> Figures:
    """The figures of a line or of the total."""
    return Figures(**_with_tuples(record))


def to_allocation(record: Record) -> pd.DataFrame:
    """The lines' shares of the total."""
    return pd.DataFrame.from_dict(record, orient="index", dtype=float).rename_axis("line")


def _of_outcomes(outcomes: Outcomes) -> xr.Dataset:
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
