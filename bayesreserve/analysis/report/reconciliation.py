"""The section that leads from the chain ladder's reserve to each line's own."""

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
# What a sentence calls each step, and what the step is.
_STEPS = {
    "exclusions": (
        "the exclusions",
        "The chain ladder leaves out the link ratios that the model was fitted without.",
    ),
    "past_inflation": (
        "taking out past inflation",
        "The chain ladder is applied to the triangle in today's prices, as the model was.",
    ),
    "smoothed_factors": (
        "smoothing the factors",
        "Each factor is taken from the model's fitted increments in place of the observed ones.",
    ),
    "recent_level": (
        "the recent level of development",
        "The chain ladder averages over all past years. The model continues from the level of "
        "development that it finds in the latest years and origins.",
    ),
    "credibility": (
        "credibility",
        "The chain ladder multiplies each origin's latest amount. The model first weights that "
        "amount with the one that the earlier origins suggest, in proportion to any premium or "
        "exposure.",
    ),
    "case_reserves": (
        "the case reserves",
        "Each origin's own case reserves replace those that are usual for its size and age, and "
        "those still open at the last column are paid.",
    ),
    "ceiling": (
        "the model's ceiling",
        "The model limits expected claims to several times an origin's usual size.",
    ),
    "model": (
        "the model's own projection",
        "The model's forecast without process risk replaces the chain ladder's.",
    ),
    "model_and_judgement": (
        "the model with its judgement",
        "The model cannot project this triangle without the judgement, so the two are one step.",
    ),
    "simulation": (
        "simulation",
        "The mean of the simulated scenarios replaces the projection without noise. The difference "
        "consists of non-linearity and Monte Carlo error.",
    ),
    **{
        name: (kind.words, f"The same scenarios are valued again with {kind.words}.")
        for name, kind in JUDGEMENT_KINDS.items()
    },
    "booking": ("the booking", "The booked amounts replace the model's mean."),
}


def reconciliation(analysis: Portfolio, _refits: Refits) -> Iterator[Section]:
    """What the steps are, and then each line's."""
    used = {name for x in analysis.forecasts.values() for name in reconciliation_of(x).changes}
    meanings = [f"{_heading(x).capitalize()}. {_STEPS[x][1]}" for x in _STEPS if x in used]
    yield Section(
        "From the chain ladder to the reserve",
        [
            "Each step is the change in the undiscounted mean when one more thing is allowed for, "
            "so its size depends on the steps before it. The workbook has the triangles and the "
            "factors from which the chain ladder can be re-performed.",
            Points("The steps from the chain ladder", meanings),
        ],
    )
    for name, forecast in analysis.forecasts.items():
        yield line_section(name, forecast)


def largest_step(analysis: Portfolio, spec: str) -> str:
    """That of all the lines together, in a sentence."""
    totals = (analysis.reconciliation(name).iloc[-1, 1:-1] for name in sorted(analysis.lines))
    changes = pd.concat(totals).groupby(level=0).sum()
    name = str(changes.abs().idxmax())
    return f"The largest step between the two is {_signed(changes[name], spec)} for {_words(name)}."


def link_ratio_table(name: str, forecast: Forecast) -> Table:
    """Every ratio of the fitted claims, with the usual averages."""
    triangle = forecast.fit.triangle
    table, title = link_ratios(triangle), f"{name}: link ratios of the {triangle.measure} claims"
    formats = dict.fromkeys(table.columns, ".4f")
    return Table(f"{title}, before any exclusion", table, formats, name=f"Link ratios {name}")


def factor_tables(name: str, forecast: Forecast) -> list[Table]:
    """The factors of the line's chain ladder, of its first steps, and of the other measure's."""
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
    """One line's: its reasons, its waterfall, its steps by origin and its implied factors."""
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
        Points(terms(f"{name}: why the reserve differs from the chain ladder's"), sentences),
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
        return f"{ends} No step between them exceeds {_NOTABLE:.1%} of the larger."
    parts = [f"{_signed(change, spec)} for {_words(str(x))}" for x, change in notable.items()]
    rest = _signed(changes.drop(notable.index).sum(), spec)
    if rest.strip("+-0.,"):
        parts.append(f"{rest} for the rest")
    every = " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))
    return f"{ends} The difference of {_signed(reserve - start, spec)} consists of {every}."


def _large_remainder(forecast: Forecast, totals: "pd.Series[float]") -> Iterator[str]:
    """Whether more scenarios would remove it."""
    run, remainder = run_of(forecast), abs(totals["simulation"])
    reserves = run.outcomes.reserve
    if run.booking:
        reserves = run.exchange_rate * run.booking.model_reserve
    if remainder <= _LARGE_REMAINDER * abs(reserves.mean()):
        return
    error = reserves.std() / np.sqrt(len(reserves))
    cause = (
        "Most of it is therefore non-linearity, which more scenarios would not remove: on volatile "
        "claims, random variation moves the mean as well as the spread."
        if remainder > 4 * error
        else "More scenarios may well reduce it."
    )
    yield (
        "The step for simulation is not small. The Monte Carlo standard error of the mean is about "
        f"{error:{amount_format(totals)}}. {cause}"
    )


def _remarks(forecast: Forecast, beside: pd.DataFrame) -> Iterator[str]:
    """On the other chain ladder, on any missing factor, and on how to re-perform the figures."""
    ladder, totals = reconciliation_of(forecast).ladder, beside.iloc[-1]
    terms = ReserveHeadings.of([ladder.triangle])
    spec = amount_format(totals[["chain_ladder", "reserve"]])
    if "incurred_chain_ladder" in totals:
        yield (
            f"The incurred chain ladder gives {totals['incurred_chain_ladder']:{spec}}, with the "
            "case reserves."
        )
    if "paid_chain_ladder" in totals:
        yield f"The paid chain ladder gives {totals['paid_chain_ladder']:{spec}}."
    has_both = ladder.triangle.paid is not None and ladder.triangle.incurred is not None
    if has_both and not on_other_measure(ladder.triangle):
        other = "incurred" if ladder.triangle.measure == "paid" else "paid"
        yield f"The {other} amounts give no chain ladder, as a factor or an origin is missing."
    if missing := np.array(step_labels(ladder.triangle))[~ladder.has_factor].tolist():
        yield (
            f"The chain ladder has no factor at {listed(missing)}, as the amounts that it would "
            "divide by are unknown or add up to zero or less. A factor of 1 is taken there."
        )
    cases = ", plus its case reserve" if "case_reserve" in beside else ""
    unearned = ", less the claims that have not occurred" if "not_occurred" in beside else ""
    yield (
        "An origin's chain-ladder figure is its latest amount times the excess of the cumulative "
        f"factor over 1{cases}{unearned}. Its {terms.reserve} is the latest amount times the "
        f"excess of the implied factor over 1{cases}."
    )
    if (unexplained := beside["implied_factor"].isna() & (beside["reserve"] != 0)).any():
        origins = listed(beside.index[:-1][unexplained.iloc[:-1]])
        yield f"Origin {origins} has a latest amount of zero, and so no implied factor."


def _heading(key: str) -> str:
    return key.replace("_", " ")


def _words(step: str) -> str:
    return _STEPS[step][0] if step in _STEPS else _heading(step)


def _signed(change: float, spec: str) -> str:
    return format(change, f"+{spec}")
