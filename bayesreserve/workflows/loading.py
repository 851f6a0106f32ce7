"""Opening a saved fit or analysis."""

import os

from bayesreserve.capital.figures import CapitalBasis
from bayesreserve.errors import InputError
from bayesreserve.models.base import Model
from bayesreserve.runoff.forecast import kept_by
from bayesreserve.storage import netcdf, records
from bayesreserve.workflows.analysis import Analysis
from bayesreserve.workflows.fit import Fit


def load(path: str | os.PathLike[str], model: Model | None = None) -> Fit | Analysis:
    """Open what ``Fit.save`` or ``Analysis.save`` wrote.

    Code is not stored, so a model of your own has to be given again as ``model``.
    """
    record, groups = netcdf.read(path)
    try:
        if record["kind"] == "fit":
            return Fit(**vars(records.to_fit(record, groups, model)))
        return _analysis(record, groups, model)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _analysis(record: records.Record, groups: netcdf.Groups, model: Model | None) -> Analysis:
    fits, forecasts, lines = {}, {}, {}
    for index, line in enumerate(record["lines"]):
        prefix = records.line_prefix(index)
        fit = Fit(**vars(records.to_fit(line["fit"], groups, model, prefix)))
        name = fit.triangle.name
        fits[name], lines[name] = fit, records.to_figures(line["figures"])
        forecasts[name] = records.to_forecast(line, fit, groups[f"{prefix}outcomes"])
    first = next(iter(forecasts.values()))
    total = records.to_outcomes(groups["total"], first.curve) if "total" in groups else None
    return Analysis(
        forecasts=forecasts,
        dependence=records.to_dependence(record["dependence"], groups),
        capital=CapitalBasis(**record["capital"]),
        seed=record["seed"],
        lines=lines,
        total=records.to_figures(record["total"]),
        _total=total or kept_by(first).outcomes,
        fits=fits,
        settings=record["settings"],
    )
