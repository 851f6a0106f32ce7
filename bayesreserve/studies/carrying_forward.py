"""Carry an earlier analysis forward, so that both dates have the same lines, models and basis."""

from collections.abc import Collection, Mapping
from dataclasses import asdict, replace
from typing import Any

from bayesreserve.analysis.analyse import Analysis, analysis_of, results_of
from bayesreserve.analysis.lines import booked_by_line
from bayesreserve.analysis.portfolio import curves_of
from bayesreserve.analysis.refits.valuation_dates import (
    DatedJudgement,
    changes_of_model,
    for_later,
)
from bayesreserve.analysis.stages.running import run_stages
from bayesreserve.capital.margin_basis import MarginBasis, for_lines
from bayesreserve.choices import COMPOSITE
from bayesreserve.copulas.changed_lines import with_names
from bayesreserve.copulas.dependence import Dependence, is_fitted
from bayesreserve.copulas.options import Copula
from bayesreserve.currencies.curves import CurveOption
from bayesreserve.display.tables import merged_remarks
from bayesreserve.errors import InputError, check_choice, listed
from bayesreserve.models.base import Model
from bayesreserve.models.blend import members_of
from bayesreserve.models.fitted_model import FittedModel, line_of
from bayesreserve.models.judged import is_todays, line_model
from bayesreserve.models.registry import is_built_in, model_settings
from bayesreserve.provisions.later_terms import terms_at
from bayesreserve.provisions.terms import provisions_by_line
from bayesreserve.reading.lines.line_names import renamed
from bayesreserve.reading.options import name_pairs
from bayesreserve.reporting import results_json
from bayesreserve.runoff.case_reserves import has_every_case_reserve, is_ibnr
from bayesreserve.runoff.forecast import Forecast, run_of
from bayesreserve.runoff.line_run import run_line
from bayesreserve.runoff.valuation import Valuation
from bayesreserve.studies.two_dates import TwoDates
from bayesreserve.triangle import Triangle

_AS_SET = "judgement_as_set"
_LEFT_OUT_BEFORE = (
    "it was left out of the earlier analysis. To include it, analyse the later triangles and give "
    "that analysis to the bridge. The reason then was: "
)


def without_skipped(
    old: Analysis, lines: Mapping[str, Triangle], rename: Mapping[str, str] | None
) -> tuple[dict[str, Triangle], dict[str, str], dict[str, str]]:
    """Drop the lines that the earlier analysis skipped.

    Returns the remaining triangles, the remaining renamings, and the reason for each dropped line.
    """
    names, skipped = name_pairs(rename), old.settings.get("skipped", {})
    reasons = {
        later: _LEFT_OUT_BEFORE + reason.removeprefix(_LEFT_OUT_BEFORE)
        for name, reason in skipped.items()
        if (later := names.get(name, name)) in lines
        and later not in (names.get(line, line) for line in old.fits)
    }
    kept = {name: triangle for name, triangle in lines.items() if name not in reasons}
    if not kept:
        raise InputError(
            f"bridge: the earlier analysis left out {listed(lines)}, so there is no line to bridge."
        )
    return kept, {name: new for name, new in names.items() if name not in skipped}, reasons


def matched(
    old: Analysis, lines: Collection[str], rename: Mapping[str, str] | None, notices: list[str]
) -> Analysis:
    """The earlier analysis, with its lines under their later names."""
    names = name_pairs(rename)
    for name in names.values():
        check_choice("bridge, rename, later line", name, lines)
    if len(old.fits) == len(lines) == 1 and set(old.fits) != set(lines):
        names = names or dict(zip(old.fits, lines, strict=True))
    if not names:
        return old
    notices += [
        f'"{later}" is treated as the line that was "{name}".' for name, later in names.items()
    ]
    by_line: dict[str, Any] = {
        field: renamed(getattr(old, field), names, "bridge, rename")
        for field in ("forecasts", "fits", "lines")
    }
    results = results_of(old)
    options: dict[str, Any] = {
        field: {names.get(name, name): x for name, x in getattr(results.options, field).items()}
        for field in ("currencies", "provisions")
    }
    options["margins"] = for_lines(results.options.margin_basis, list(by_line["fits"]), names)
    return replace(
        old,
        **by_line,
        dependence=old.dependence and with_names(old.dependence, names),
        _own_coupling=None,
        _results=replace(results, options=replace(results.options, **options)),
    )


def shared_lines(old: Analysis, lines: Mapping[str, Triangle]) -> dict[str, TwoDates]:
    """The lines present at both dates, checked to be comparable and the same interval apart."""
    shared = {
        n: TwoDates.checked(old.fits[n].triangle, t) for n, t in lines.items() if n in old.fits
    }
    if not shared:
        raise InputError(
            f"bridge: the earlier lines are {listed(old.fits)}, and the later ones are "
            f"{listed(lines)}. Use the same names, or match them with rename, as in "
            f'--rename "{next(iter(old.fits))}={next(iter(lines))}".'
        )
    if len({dates.months for dates in shared.values()}) > 1:
        apart = listed([f"{name} {dates.months}" for name, dates in shared.items()])
        raise InputError(
            f"bridge: the lines have advanced by different numbers of months ({apart}). Give all "
            "lines the same valuation date."
        )
    return shared


def check_same_currencies(old: Analysis, new: Analysis) -> None:
    """Raise an error if the reporting currency or any line's currency has changed."""
    before, after = (results_of(analysis).options.money for analysis in (old, new))
    pairs = {"the reporting currency": (before.reporting, after.reporting)} | {
        f"the currency of {name}": (before.of_line(name), after.of_line(name))
        for name in old.fits
        if name in new.fits
    }
    for what, (then, now) in pairs.items():
        if then and now and then != now:
            raise InputError(
                f"bridge: {what} was {then} and is {now}. Use the same currency at both dates."
            )


def without_booking(analysis: Analysis) -> Analysis:
    """The analysis with the models' own forecasts, ignoring booked reserves."""
    runs = {
        name: run_of(forecast).without_booking() for name, forecast in analysis.forecasts.items()
    }
    return replace(analysis, forecasts={name: Forecast(run) for name, run in runs.items()})


def carried_over(
    old: Analysis, curve: CurveOption, rates: Collection[str], months: int
) -> list[str]:
    """Notices of the inputs that are reused when the bridge is given only triangles."""
    notices = []
    if old.dependence and is_fitted(old.dependence):
        notices.append(
            "The earlier fitted copula is used again. To fit a new one, analyse the later "
            "triangles and give that analysis to the bridge."
        )
    if curve is None and curves_of(old):
        earlier = "last year's" if months == 12 else "the earlier"
        notices.append(f"No new curve was given, so {earlier} rates are used again.")
    options = results_of(old).options
    if kept := sorted({*options.currencies.values()} - {options.currency, *rates}):
        notices.append(
            f"No new exchange rate was given for {listed(kept)}, so the earlier rate is used again."
        )
    if options.provisions:
        notices.append(
            "Lines without new provisions keep their earlier terms. An aggregate cover keeps its "
            "origins, and payments since the earlier date count towards it."
        )
    return notices


def analysed_alike(
    old: Analysis,
    lines: Mapping[str, Triangle],
    skipped: Mapping[str, str],
    curve: CurveOption,
    rates: Mapping[str, float],
    booked: Any,
    provisions: Any,
) -> Analysis:
    """Analyse the later triangles, except ``skipped``, with the earlier models and settings."""
    booked = {n: x for n, x in booked_by_line(booked, lines).items() if n not in skipped}
    terms = {n: x for n, x in provisions_by_line(provisions, lines).items() if n not in skipped}
    lines = {name: triangle for name, triangle in lines.items() if name not in skipped}
    if new := [name for name in lines if name not in old.fits]:
        raise InputError(
            f"bridge: {listed(new)} had no model in the earlier analysis. Match it with rename, or "
            "analyse the later triangles and give that analysis."
        )
    lines = {n: replace(t, unit=t.unit or old.fits[n].triangle.unit) for n, t in lines.items()}
    given: Copula | Dependence = Copula()  # the default keeps a composite model's joint scenarios
    if old.dependence and old.dependence.family != COMPOSITE:
        given = old.dependence
    if old.dependence and old.dependence.groups and lines.keys() != old.fits.keys():
        raise InputError(
            "bridge: the earlier copula has groups, and some of their lines are missing from the "
            "later triangles. Analyse the later triangles, and give that analysis."
        )
    as_set = {name: _as_set(old, name) for name in lines}
    options = results_of(old).options.with_lines(lines)
    for currency in rates:
        check_choice("exchange_rates, currency", currency, results_of(old).options.exchange_rates)
    for name in options.provisions.keys() - terms.keys():
        terms[name] = terms_at(lines[name], options.provisions[name], old.fits[name].triangle)
    later = replace(
        options,
        exchange_rates={**options.exchange_rates, **rates},
        provisions={name: terms[name] for name in lines if name in terms},
        models={name: for_later(old.fits[name], lines[name], as_set[name]) for name in lines},
        curve=curve or options.curve,
        copula=given,
        margins=for_lines(options.margin_basis, list(lines)),
        booked=booked,
        skip_failed=False,
        reasons=(),
        absent=skipped,
    )
    analysis = analysis_of(run_stages(later))
    record = {name: [*map(asdict, dated)] for name, dated in as_set.items() if dated}
    return (
        replace(analysis, settings={**analysis.settings, _AS_SET: record}) if record else analysis
    )


def _as_set(old: Analysis, line: str) -> list[DatedJudgement]:
    fit = old.fits[line]
    recorded = old.settings.get(_AS_SET, {}).get(fit.triangle.name, ())
    return [DatedJudgement(**dated) for dated in recorded] or DatedJudgement.of(fit)


def under_old_models(
    old: Analysis, new: Analysis, lines: list[str], notices: list[str]
) -> dict[str, Forecast]:
    """Forecast the new triangles with the old models and timing. Refit only if those differ."""

    def basis(fit: FittedModel, model: Model, timing: str) -> Any:
        line = line_model(model := line_of(fit).as_fitted(model), fit.triangle)
        version = line.version, is_todays(model)
        return results_json.plain_json(model_settings(model)), version, timing

    forecasts = {name: new.forecasts[name] for name in lines}
    carried = {n: for_later(old.fits[n], new.fits[n].triangle, _as_set(old, n)) for n in lines}
    if moved := [n for n in lines if is_built_in(carried[n]) and carried[n] != old.fits[n].model]:
        notices.append(
            f"{listed(moved)}: the experience is measured under the earlier judgement, carried "
            "forward. A tail excludes the development that the triangle now shows. Each month "
            "keeps its inflation rate. Selected factors are interpolated if the ages have changed."
        )
    notices += merged_remarks({n: changes_of_model(old.fits[n], new.fits[n]) for n in lines})
    results, runoff, changed = results_of(new), results_of(old).options.runoff, {}
    for name, model in carried.items():
        before, now = basis(old.fits[name], model, runoff.timing), new.fits[name]
        if before != basis(now, now.model, forecasts[name].runoff.timing):
            # If the model would use the same data, the later posterior may be reusable.
            is_alike = model.name == now.model.name and not members_of(model)
            is_alike = is_alike and before == basis(now, model, runoff.timing)
            changed[name] = model if is_alike else line_of(old.fits[name]).as_fitted(model)
    if not changed:
        return forecasts
    try:
        revised = results.revised(
            triangles={name: fit.triangle for name, fit in new.fits.items()},
            models={name: results.options.models[name] for name in new.fits} | changed,
            runoff=runoff,
            copula=Copula("independence"),
            margins=MarginBasis(),
            booked={},
            provisions={},
            skip_failed=False,
        )
    except InputError as reason:
        notices.append(
            "The earlier model cannot be fitted to the later data, so the change of model counts "
            f"as experience. {reason}"
        )
        return forecasts
    return forecasts | {name: revised.forecasts[name] for name in changed}


def on_same_basis(old: Forecast, new: Forecast, notices: list[str]) -> tuple[Forecast, Forecast]:
    """Put both forecasts on the same basis, so that a change of basis is not seen as experience."""
    name, triangles = old.fit.triangle.name, [old.fit.triangle, new.fit.triangle]
    if not (all(map(is_ibnr, triangles)) or all(map(has_every_case_reserve, triangles))):
        lacking = f"{name}: some case reserves are not known at one of the dates"
        try:
            of_ibnr = _resimulated(old, paid=None), _resimulated(new, paid=None)
        except InputError:  # the model needs both measures
            notices.append(f"{lacking}, and any change in them counts as experience.")
        else:
            notices.append(
                f"{lacking}. The steps therefore explain the IBNR, and the change in the case "
                "reserves counts under assumptions."
            )
            return of_ibnr
    if run_of(old).misstatements or run_of(new).misstatements:
        notices.append(
            f"{name}: figures that an earlier version misstated have been recalculated. The "
            "correction counts as a change of assumptions."
        )
    old, new = (_resimulated(f) if run_of(f).misstatements else f for f in (old, new))
    return old, new


def _resimulated(forecast: Forecast, **changes: Any) -> Forecast:
    fit = replace(forecast.fit, triangle=replace(forecast.fit.triangle, **changes))
    given = forecast.scenarios, forecast.curve, forecast.runoff, forecast.seed
    return Forecast(run_line(Valuation(fit, *given)))
