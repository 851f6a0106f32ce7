"""The report's table of assumptions, each with its value and source."""

from collections.abc import Iterator

import pandas as pd

from bayesreserve.analysis.fit_priors import prior_table, stated_priors
from bayesreserve.analysis.portfolio import Portfolio, curves_of, whole_dependence
from bayesreserve.analysis.provisions.with_provisions import terms_of
from bayesreserve.analysis.refits.findings import Refits
from bayesreserve.capital.capital_basis import regime_of
from bayesreserve.capital.registry import MARGIN_TITLES
from bayesreserve.choices import COMPOSITE
from bayesreserve.copulas.dependence import Dependence, evidence_of
from bayesreserve.currencies.conversion import conversion_of
from bayesreserve.display.tables import Table
from bayesreserve.errors import listed
from bayesreserve.judgement.options import JUDGEMENT_KINDS
from bayesreserve.models.blend import member_fits, members_of
from bayesreserve.models.fitted_model import FittedModel, line_of
from bayesreserve.models.hierarchical.parameters import PERSISTENCE
from bayesreserve.models.judged import given_judgement, given_priors
from bayesreserve.models.line_model import HasLearntPriors
from bayesreserve.models.registry import is_built_in
from bayesreserve.provisions.wording import in_words
from bayesreserve.reporting import capital_tables
from bayesreserve.reporting.document import Points, Section
from bayesreserve.runoff.forecast import Forecast, run_of

_Row = tuple[str, str, str]  # the assumption, its value and its source
_MODELS = {
    "hierarchical": "A chain ladder with a smoothed pattern and calendar-year changes in level",
    "forte": "Forte, Ialenti and Pirra's Bayesian chain ladder",
    "mack": "Mack's chain ladder",
    "odp": "The over-dispersed Poisson bootstrap",
    "csr": "Meyers' changing settlement rate model",
    "ptf": "A model of trends by origin, development and calendar period",
    "paid_incurred": "A joint model of paid and incurred claims",
}
_JUDGEMENT = {
    **{name: kind.words for name, kind in JUDGEMENT_KINDS.items() if name != "tail"},
    "exclude": "excluded link ratios",
    "exclude_diagonals": "excluded diagonals",
    "latest_diagonals": "the latest diagonals only",
    "drop_high": "the highest link ratios excluded",
    "drop_low": "the lowest link ratios excluded",
}
_LEARNT_PRIORS = (
    "The development pattern, the process variance and the scale of systemic change have priors "
    "based on other portfolios. The priors matter most when the triangle has little data, and in "
    "its last development steps"
)
_PRIOR_FORMATS = {
    "meaning": "s",
    "source": "s",
    **dict.fromkeys(["prior_mean", "prior_sd", "posterior_mean", "posterior_sd"], "z.4f"),
}
_ON_PRIORS = (
    "Each parameter below applies to a whole line. If its posterior mean and standard deviation "
    "(sd) are close to those of the prior, the triangle has little information on that parameter "
    'and the prior determines it. The source "learnt" marks a prior estimated from other '
    "portfolios."
)


def assumptions(analysis: Portfolio) -> pd.DataFrame:
    """The table of ``Analysis.assumptions``. Lines with the same assumption share one row."""
    lines: dict[_Row, list[str]] = {}
    for name, forecast in analysis.forecasts.items():
        words = in_words(terms_of(analysis).get(name)).items()
        terms = [
            (term.capitalize(), text[0].upper() + text[1:], "Given") for term, text in words if text
        ]
        for row in (*_of_line(forecast), *terms):
            lines.setdefault(row, []).append(name)
    order = list(dict.fromkeys(row[0] for row in lines))
    rows = [
        (
            what,
            "all" if len(names) == len(analysis.lines) else listed(names, len(names)),
            value,
            source,
        )
        for (what, value, source), names in sorted(
            lines.items(), key=lambda x: order.index(x[0][0])
        )
    ]
    rows += [(what, "all", value, source) for what, value, source in _of_the_whole(analysis)]
    rows += _reasons(analysis)
    columns = ["assumption", "lines", "value", "source"]
    return pd.DataFrame(rows, columns=columns).set_index("assumption")


def _reasons(analysis: Portfolio) -> Iterator[tuple[str, str, str, str]]:
    """A row for each reason that the user recorded for an option."""
    lines: dict[tuple[str, str], list[str]] = {}
    for reason in getattr(analysis, "settings", {}).get("reasons", ()):
        lines.setdefault((reason["option"], reason["text"]), []).append(reason["line"])
    for (option, text), names in lines.items():
        is_all = None in names or len(names) == len(analysis.lines)
        yield f"Reason for {option}", "all" if is_all else listed(names, len(names)), text, "Judged"


def basis(analysis: Portfolio, _refits: Refits) -> Iterator[Section]:
    """The assumptions, and every notice."""
    table = assumptions(analysis)
    table = table if analysis.dependence else table.drop(columns="lines")
    yield Section(
        "Assumptions",
        [
            Table(
                "The assumptions and their sources",
                table,
                dict.fromkeys(table.columns, "s"),
                name="Assumptions",
            ),
            Points("Notices of other assumptions and omissions", analysis.notices or ["None."]),
        ],
    )
    if tables := list(_prior_tables(analysis)):
        yield Section("Priors", [_ON_PRIORS, *tables], within=True)


def _prior_tables(analysis: Portfolio) -> Iterator[Table]:
    for name, forecast in analysis.forecasts.items():
        if any(map(stated_priors, member_fits(forecast.fit))):
            table = prior_table(forecast.fit)[list(_PRIOR_FORMATS)]
            headings = {column: column.replace("_", " ") for column in _PRIOR_FORMATS}
            formats = {headings[column]: spec for column, spec in _PRIOR_FORMATS.items()}
            title = f"{name}: prior and posterior of each parameter"
            yield Table(title, table.rename(columns=headings), formats, name=f"Priors {name}")


def _of_line(forecast: Forecast) -> Iterator[_Row]:
    fit = forecast.fit
    members = member_fits(fit)
    if blend := members_of(fit.model):
        yield "Blend", listed([f"{m.weight:.0%} {m.label}" for m in blend], 20), "Judged"
    for member in members:
        yield from _of_model(member)
    judged = {key for member in members for key in given_judgement(member.model)}
    factor = f"A factor of {run_of(forecast).tail_factor():.3f} beyond the last development period"
    if "tail" in judged:
        yield "Tail", factor if run_of(forecast).has_tail else "None", _source_of_tail(members)
    elif run_of(forecast).has_tail:
        is_open = any(line_of(member).uses_case_reserves for member in members)
        yield (
            "Tail",
            factor,
            "Fitted, from the case reserves still open" if is_open else "The model's own",
        )
    else:
        yield "Tail", "None: no development is assumed after the last development period", "Default"
    if words := [text for key, text in _JUDGEMENT.items() if key in judged]:
        yield "Selections", f"With {listed(words, 20)}. The notices give the values", "Judged"
    else:
        yield "Selections", "No selected factor, loss ratio, inflation or exclusion", "Default"
    if rate := conversion_of(run_of(forecast)):
        yield "Exchange rate", f"1 {rate.currency} is {rate.rate:g} {rate.reporting}", "Given"
    if run_of(forecast).booking:
        yield (
            "Booked reserve",
            "The model's payments are scaled or shifted to the booked amounts",
            "Judged",
        )


def _source_of_tail(members: list[FittedModel]) -> str:
    """The reported factor exceeds the given one if it also includes the open case reserves."""
    for fit in members:
        tail = given_judgement(fit.model).get("tail")
        if tail and tail.on not in (None, fit.triangle.measure):
            return "Judged on incurred claims, on top of the case reserves still open"
    return "Judged"


def _of_model(fit: FittedModel) -> Iterator[_Row]:
    model, is_ours = fit.model, is_built_in(fit.model)
    data = (
        "paid claims and case reserves"
        if line_of(fit).uses_case_reserves
        else f"{fit.triangle.measure} claims"
    )
    about = _MODELS.get(model.name, "A built-in model") if is_ours else "Your own model"
    if version := (line := line_of(fit)).version:
        yield "Model", f"The default model of version {version}", f"Fitted to the {data}"
        return
    yield "Model", f"{about} ({model.name})", f"Fitted to the {data}"
    if not isinstance(line, HasLearntPriors):
        has_none = is_ours and model.name in ("mack", "odp")
        priors = (
            "None: the model uses only the triangle"
            if has_none
            else "The model's own priors, which are not estimated from other portfolios"
        )
        yield "Priors", priors if is_ours else "Your own", "The model"
        if is_ours and model.name != "ptf" and "inflation" not in given_judgement(model):
            yield "Systemic risk", "None: future development follows the past pattern", "The model"
        return
    yield (
        "Priors",
        _LEARNT_PRIORS,
        "Estimated from about 700 real triangles, mostly of US insurers from 1988 to 2007",
    )
    for name in given_priors(model):
        prior = stated_priors(fit)[name]
        value = (
            f"{prior.meaning}: a mean of {prior.mean:g} and a standard deviation of {prior.sd:g}"
        )
        yield f"Prior for {name}", value, "Judged"
    systemic, (least, most) = line.systemic_limits()
    scale = float(fit.posterior.draws["calendar_scale"].mean())
    shock = (
        f"Each year, a heavy-tailed shock with a scale of {scale:.1%} permanently changes the "
        f"level of all future payments. A fixed {PERSISTENCE:.0%} of each year's change is "
        "repeated in the following year"
    )
    limits = (
        "set from the public back-tests"
        if systemic == 1
        else f"set by judgement at {systemic:g} times the default"
    )
    source = f"Fitted, within limits of {least:.1%} and {most:.1%}. The limits are {limits}"
    yield (("Systemic risk", shock, source) if systemic else ("Systemic risk", "None", "Judged"))


def _of_the_whole(analysis: Portfolio) -> Iterator[_Row]:
    first, capital = next(iter(analysis.forecasts.values())), analysis.capital
    if dependence := analysis.dependence:
        yield "Dependence", whole_dependence(analysis).replace("\n", " "), _source_of(dependence)
    when = f"Payments are made at the {first.runoff.timing} of their period, and are "
    yield (
        "Discounting",
        when + capital_tables.discounting(curves_of(analysis)),
        "Given" if first.curve else "Default",
    )
    if first.runoff.rereserving == "least_squares":
        yield (
            "Re-reserving",
            "The reserve at each future year-end is a regression estimate of a refit of the model",
            "Default",
        )
    else:
        yield "Re-reserving", "The chain ladder is reapplied at each future year-end", "Judged"
    cost = f"{100 * capital.cost_of_capital:g}%"
    value = (
        f"The {capital_tables.risk_measure(capital)} of the one-year loss. The cost of capital is "
        f"{cost} a year{capital_tables.variant_of_method_ii(capital)}"
    )
    yield "Capital", value, MARGIN_TITLES.get(regime_of(capital) or "", "Judged")


def _source_of(dependence: Dependence) -> str:
    levels = (dependence, *dependence.groups.values())
    fitted = [level.source or level.family == COMPOSITE for level in levels]
    is_judged = not all(fitted) or any((x := evidence_of(level)) and x.experts for level in levels)
    return "Judged" if not any(fitted) else "Fitted and judged" if is_judged else "Fitted"
