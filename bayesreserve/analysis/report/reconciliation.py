"""The section that reconciles the chain ladder reserve with each line's reserve."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from bayesreserve.analysis.portfolio import Portfolio
from bayesreserve.analysis.refits.findings import Refits
from bayesreserve.classical.link_ratios import link_ratios
from bayesreserve.display.plots import amounts, style
from bayesreserve.display.tables import Table, amount_format
from bayesreserve.errors import listed
from bayesreserve.judgement.options import JUDGEMENT_KINDS
from bayesreserve.reporting import reconciliation_tables
from bayesreserve.reporting.document import Picture, Points, Section
from bayesreserve.runoff.forecast import Forecast, reconciliation_of, run_of
from bayesreserve.runoff.headings import ReserveHeadings
from bayesreserve.runoff.reconciliation.ladder import on_other_measure
from bayesreserve.triangle import step_labels

_NOTABLE = 0.005  # of the reserve, for a step to be named in a sentence
_LARGE_REMAINDER = 0.02  # of the reserve
# For each step: its name in a sentence, and its definition.
_STEPS = {
    "exclusions": (
        "the exclusions",
        "The chain ladder omits the link ratios that were excluded from the fit.",
    ),
    "past_inflation": (
        "removing past inflation",
        "The chain ladder is applied to the triangle restated at current prices, as the model was.",
    ),
    "smoothed_factors": (
        "smoothing the factors",
        "The factors are calculated from the model's fitted increments instead of the observed "
        "ones.",
    ),
    "recent_level": (
        "the recent level of development",
        "The chain ladder averages development over all past years. The model instead projects "
        "from the level of development that it estimates for the most recent years and origins.",
    ),
    "credibility": (
        "credibility",
        "The chain ladder gives full credibility to each origin's latest amount. The model "
        "weights that amount with the amount expected from earlier origins, scaled by premium or "
        "exposure where available.",
    ),
    "case_reserves": (
        "the case reserves",
        "Each origin's actual case reserves replace those that are typical for its size and age. "
        "Case reserves still open at the last development period are assumed to be paid.",
    ),
    "ceiling": (
        "the model's ceiling",
        "The model caps expected claims at several times an origin's typical size.",
    ),
    "model": (
        "the model's own projection",
        "The model's forecast without process risk replaces the chain ladder forecast.",
    ),
    "model_and_judgement": (
        "the model with its judgement",
        "The model cannot project this triangle without the judgement, so both form one step.",
    ),
    "simulation": (
        "simulation",
        "The mean of the simulated scenarios replaces the projection without process risk. The "
        "difference consists of non-linear effects and Monte Carlo error.",
    ),
    **{
        name: (kind.words, f"The same scenarios are revalued with {kind.words}.")
        for name, kind in JUDGEMENT_KINDS.items()
    },
    "booking": ("the booking", "The booked amounts replace the model's mean."),
}


def reconciliation(analysis: Portfolio, _refits: Refits) -> Iterator[Section]:
    """The definitions of the steps, followed by a subsection for each line."""
    used = {name for x in analysis.forecasts.values() for name in reconciliation_of(x).changes}
    meanings = [f"{_heading(x).capitalize()}. {_STEPS[x][1]}" for x in _STEPS if x in used]
    yield Section(
        "From the chain ladder to the reserve",
        [
            "This section splits the difference between the chain ladder and the reserve into "
            "steps. Each step is the change in the undiscounted mean when one more effect is "
            "allowed for, so its size depends on the steps before it. The workbook contains the "
            "triangles and factors needed to re-perform the chain ladder.",
            Points("Definitions of the steps", meanings),
        ],
    )
    for name, forecast in analysis.forecasts.items():
        yield line_section(name, forecast)


def largest_step(analysis: Portfolio, spec: str) -> str:
    """A sentence on the largest step, summed over all lines."""
    totals = (analysis.reconciliation(name).iloc[-1, 1:-1] for name in sorted(analysis.lines))
    changes = pd.concat(totals).groupby(level=0).sum()
    name = str(changes.abs().idxmax())
    return (
        f"The largest step in the reconciliation is {_signed(changes[name], spec)} for "
        f"{_words(name)}."
    )


def link_ratio_table(name: str, forecast: Forecast) -> Table:
    """Every ratio of the fitted claims, with the usual averages."""
    triangle = forecast.fit.triangle
    table, title = link_ratios(triangle), f"{name}: link ratios of the {triangle.measure} claims"
    formats = dict.fromkeys(table.columns, ".4f")
    return Table(f"{title}, before any exclusion", table, formats, name=f"Link ratios {name}")


def factor_tables(name: str, forecast: Forecast) -> list[Table]:
    """The chain ladder factors of each measure, and the fitted measure's after the first steps."""
    found, tables = reconciliation_of(forecast), []
    for ladder in filter(None, (found.ladder, on_other_measure(found.ladder.triangle))):
        measure, table = ladder.triangle.measure, reconciliation_tables.by_step(ladder)
        if ladder is found.ladder:
            table = table.assign(**{f"after_{step}": x for step, x in found.factors.items()})
        table = table.rename(columns=_heading)
        title = f"{name}: the volume-weighted factors of the {measure} chain ladder"
        formats = dict.fromkeys(table.columns[2:], ".4f")
        tables.append(Table(title, table, formats, name=f"{measure.capitalize()} factors {name}"))
    return tables


def line_section(name: str, forecast: Forecast) -> Section:
    """One line's explanation, waterfall chart, steps by origin and implied factors."""
    found, triangle = reconciliation_of(forecast), run_of(forecast).claims
    terms, steps = ReserveHeadings.of([triangle]), reconciliation_tables.steps(found)
    beside = reconciliation_tables.by_origin(found, run_of(forecast))
    title = terms(f"{name}: from the {triangle.measure} chain ladder to the reserve")
    totals = steps.iloc[-1].rename(_heading).rename(terms)
    axis = style.in_unit("Undiscounted amount", triangle.unit)
    sentences = [
        _account(steps.iloc[-1], triangle.measure, terms),
        *_large_remainder(forecast, steps.iloc[-1]),
        *_remarks(forecast, beside),
    ]
    parts = [
        Points(terms(f"{name}: why the reserve differs from the chain ladder"), sentences),
        Picture(partial(amounts.waterfall, totals, title, axis), rows=len(totals), wide=True),
        Table(f"{title}, by origin", steps.rename(columns=_heading), name=f"Reconciliation {name}"),
        Table(
            f"{name}: the chain ladder, and the factor to ultimate that the reserve implies",
            beside.rename(columns=_heading),
            {"cumulative factor": ".4f", "implied factor": ".4f"},
            name=f"Chain ladder {name}",
        ),
    ]
    return Section(name, terms.page(parts), within=True)  # type: ignore[arg-type]


def _account(totals: "pd.Series[float]", measure: str, terms: ReserveHeadings) -> str:
    """The steps of the total in words, the largest first."""
    start, reserve, changes = totals.iloc[0], totals.iloc[-1], totals.iloc[1:-1]
    spec, least = amount_format(totals), _NOTABLE * max(abs(start), abs(reserve))
    notable = changes[changes.abs() > least].sort_values(key=np.abs, ascending=False)
    ends = (
        f"The {measure} chain ladder gives {start:{spec}}, and the {terms.reserve} is "
        f"{reserve:{spec}}."
    )
    if notable.empty:
        return f"{ends} No step between them exceeds {_NOTABLE:.1%} of the larger amount."
    parts = [f"{_signed(change, spec)} for {_words(str(x))}" for x, change in notable.items()]
    rest = _signed(changes.drop(notable.index).sum(), spec)
    if rest.strip("+-0.,"):
        parts.append(f"{rest} for the other steps")
    every = " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))
    return f"{ends} The difference of {_signed(reserve - start, spec)} consists of {every}."


def _large_remainder(forecast: Forecast, totals: "pd.Series[float]") -> Iterator[str]:
    """A comment on a large simulation step, saying whether more scenarios would remove it."""
    run, remainder = run_of(forecast), abs(totals["simulation"])
    reserves = run.outcomes.reserve
    if run.booking:
        reserves = run.exchange_rate * run.booking.model_reserve
    if remainder <= _LARGE_REMAINDER * abs(reserves.mean()):
        return
    error = reserves.std() / np.sqrt(len(reserves))
    cause = (
        "The step is therefore mostly due to non-linearity, which more scenarios would not remove. "
        "When claims are volatile, process risk shifts the mean as well as widening the "
        "distribution."
        if remainder > 4 * error
        else "More scenarios may well reduce it."
    )
    yield (
        "The simulation step is not small. For comparison, the Monte Carlo standard error of the "
        f"mean is about {error:{amount_format(totals)}}. {cause}"
    )


def _remarks(forecast: Forecast, beside: pd.DataFrame) -> Iterator[str]:
    """On the other chain ladder, on any missing factor, and on how to re-perform the figures."""
    ladder, totals = reconciliation_of(forecast).ladder, beside.iloc[-1]
    terms = ReserveHeadings.of([ladder.triangle])
    spec = amount_format(totals[["chain_ladder", "reserve"]])
    if "incurred_chain_ladder" in totals:
        yield (
            f"The incurred chain ladder gives {totals['incurred_chain_ladder']:{spec}}, including "
            "the case reserves."
        )
    if "paid_chain_ladder" in totals:
        yield f"The paid chain ladder gives {totals['paid_chain_ladder']:{spec}}."
    has_both = ladder.triangle.paid is not None and ladder.triangle.incurred is not None
    if has_both and not on_other_measure(ladder.triangle):
        other = "incurred" if ladder.triangle.measure == "paid" else "paid"
        yield f"The {other} amounts give no chain ladder, because a factor or an origin is missing."
    if missing := np.array(step_labels(ladder.triangle))[~ladder.has_factor].tolist():
        yield (
            f"The chain ladder has no factor at {listed(missing)}, because the amounts in the "
            "denominator are unknown or sum to zero or less. A factor of 1 is used instead."
        )
    cases = ", plus the case reserve" if "case_reserve" in beside else ""
    unearned = ", minus the claims that have not occurred" if "not_occurred" in beside else ""
    yield (
        "For each origin, the chain ladder estimate is the latest amount times (cumulative factor "
        f"- 1){cases}{unearned}. The {terms.reserve} is the latest amount times (implied factor - "
        f"1){cases}."
    )
    if (unexplained := beside["implied_factor"].isna() & (beside["reserve"] != 0)).any():
        origins = listed(beside.index[:-1][unexplained.iloc[:-1]])
        yield f"Origin {origins} has a latest amount of zero, so it has no implied factor."


def _heading(key: str) -> str:
    return key.replace("_", " ")


def _words(step: str) -> str:
    return _STEPS[step][0] if step in _STEPS else _heading(step)


def _signed(change: float, spec: str) -> str:
    return format(change, f"+{spec}")
