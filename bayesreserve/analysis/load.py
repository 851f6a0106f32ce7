"""Opening a saved fit or analysis."""

import os
from collections.abc import Mapping

from bayesreserve.analysis.analyse import Analysis
from bayesreserve.analysis.every_margin import saved_margins
from bayesreserve.analysis.fitted import Fit, Fits
from bayesreserve.analysis.portfolio import BY_ORIGIN
from bayesreserve.analysis.refits.findings import Findings
from bayesreserve.analysis.stages.audit_trail import options_of
from bayesreserve.analysis.stages.running import Results
from bayesreserve.capital.capital_basis import CapitalBasis
from bayesreserve.currencies.conversion import in_own_currency
from bayesreserve.errors import InputError
from bayesreserve.models.base import Model
from bayesreserve.runoff.forecast import run_of
from bayesreserve.runoff.headings import ReserveHeadings
from bayesreserve.storage import netcdf, records, saved_provisions
from bayesreserve.storage.dependence_records import Record, to_dependence
from bayesreserve.storage.format2 import margin_warnings

_UserModels = Model | Mapping[str, Model] | None


def load(path: str | os.PathLike[str], model: _UserModels = None) -> Fit | Fits | Analysis:
    """Open a fit or an analysis that was written by ``save``.

    Parameters
    ----------
    path
        The netCDF file to read.
    model
        A saved file contains no code, so a model of your own must be given again here. If the lines
        had different models, give a mapping from line to model. For the built-in models, keep the
        default, None.

    Returns
    -------
    Fit, Fits or Analysis
        Whichever was saved.

    Examples
    --------
    >>> import bayesreserve as br
    >>> import tempfile
    >>> fit = br.fit(br.load_sample("raa"), model="mack", seed=1, progress=False)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     fit.save(f"{folder}/raa.nc")
    ...     loaded = br.load(f"{folder}/raa.nc")
    >>> loaded.model.name, loaded.seed
    ('mack', 1)
    """
    record, groups = netcdf.read(path)
    try:
        if "kind" not in record:
            raise InputError("this is part of an unfinished analysis. Give its folder as resume.")
        if record["kind"] == "fit":
            user_model = _user_models([record], model).get(record["triangle"]["name"])
            return records.to_fit(Fit, record, groups, user_model, record["format"])
        models = _user_models([line["fit"] for line in record["lines"]], model)
        fits = Fits(records.to_fits(Fit, record, groups, models))
        return fits if record["kind"] == "fits" else _analysis(record, groups, fits)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _user_models(fits: list[Record], model: _UserModels) -> dict[str, Model]:
    """The user's models by line. If no line needs one, all get it, so that an error is raised."""
    user_fits = [fit for fit in fits if not fit["is_built_in"]] or fits
    names = [fit["triangle"]["name"] for fit in user_fits]
    given = {name: model.get(name) if isinstance(model, Mapping) else model for name in names}
    return {name: user_model for name, user_model in given.items() if user_model is not None}


def _analysis(record: Record, groups: netcdf.Groups, fits: Fits) -> Analysis:
    forecasts, lines, tables = {}, {}, {}
    for index, ((name, fit), line) in enumerate(zip(fits.items(), record["lines"], strict=True)):
        lines[name] = records.to_figures(line["figures"])
        forecasts[name] = records.to_forecast(line, groups, fit, records.line_prefix(index))
        for kind in BY_ORIGIN.keys() & line.keys():
            tables[kind, name] = records.to_table(line[kind], fit.triangle.origins)
    first = next(iter(forecasts.values()))
    curve = run_of(first).outcomes.reporting_curve
    total = records.to_outcomes(groups["total"], curve) if "total" in groups else None
    margins = saved_margins(
        record["margins"], ReserveHeadings.of(fit.triangle for fit in fits.values())
    )
    dependence = record["dependence"] and to_dependence(record["dependence"], groups)
    options, provided = options_of(record, fits, dependence), record.get("provisions", {})
    runs = {name: in_own_currency(run_of(forecast)) for name, forecast in forecasts.items()}
    provisions = saved_provisions.to_provisions(provided, groups, runs, options.provisions)
    results = Results(options, forecasts, dependence, {}, provisions=provisions)
    return Analysis(
        forecasts=forecasts,
        dependence=dependence,
        capital=CapitalBasis(**record["capital"]),
        seed=record["seed"],
        lines=lines,
        total=records.to_figures(record["total"]),
        _total=total or run_of(first).outcomes,
        _saved_allocation=records.to_allocation(record["allocation"]),
        _margin_basis=margins.basis,
        _saved_margins=margins,
        _saved_tables=tables,
        _saved_refits={k: Findings.from_record(x) for k, x in record.get("refits", {}).items()},
        _saved_warnings=tuple(margin_warnings(record, (fit.triangle for fit in fits.values()))),
        fits=dict(fits),
        settings=record["settings"],
        _results=results,
        _provided=results.provided(),
        _saved_bases=saved_provisions.to_totals(provided, groups, curve),
    )
