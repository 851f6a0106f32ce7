"""The section on what the SCR is made of."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from bayesreserve.analysis.portfolio import Portfolio, table_by_origin
from bayesreserve.analysis.refits.findings import Refits
from bayesreserve.analysis.report.common import most_capital
from bayesreserve.choices import TOTAL
from bayesreserve.display.plots import amounts, style
from bayesreserve.display.plots.style import Axes
from bayesreserve.display.tables import Table, amount_format
from bayesreserve.reporting import stress_tables
from bayesreserve.reporting.document import Part, Picture, Section
from bayesreserve.runoff.case_reserves import is_ibnr
from bayesreserve.runoff.forecast import run_of
from bayesreserve.runoff.headings import ReserveHeadings
from bayesreserve.runoff.rereserving.variance import RISKS

_THREE_RISKS = (
    "The variance of the one-year loss has three sources. Process risk is random variation in the "
    "claims themselves. Parameter risk is uncertainty about the development pattern and level "
    "estimated from the triangles. Systemic risk is future change that affects all origin periods "
    "at once, such as a change in inflation, the law or claims handling. The percentages below are "
    "shares of the variance, not of the SCR, and are accurate to a few percentage points."
)
_ALLOCATION = (
    "A line's allocated SCR is its mean loss in the scenarios that determine the total SCR. The "
    "variance shares of the total are the lines' shares, weighted by allocated SCR."
)
_SHARES = dict.fromkeys(RISKS, "z.0%")


def make_up(analysis: Portfolio, _refits: Refits) -> Iterator[Section]:
    """The SCR by risk, line and origin.

    Without ``detail``, the report shows the adverse year only of the line with the most capital.
    """
    allocated = analysis.allocation(mc_error=True)
    scrs = {
        "stand-alone SCR": analysis.summary()["scr"],
        "allocated SCR": allocated["scr"],
        "its MC error": allocated["scr_mc_error"],
    }
    by_line = pd.DataFrame(scrs).join(analysis.one_year_variance())
    by_line.loc[TOTAL, "stand-alone SCR"] = analysis.total.scr + analysis.diversification
    if not analysis.dependence:
        by_line = by_line.iloc[:1, 1:].rename(columns={"allocated SCR": "SCR"})
    parts: list[Part] = [
        _THREE_RISKS,
        Table("The SCR, and the shares of the variance", by_line, _SHARES, name="Risk by line"),
    ]
    if analysis.dependence:
        parts.append(_ALLOCATION)
        parts.append(
            Picture(partial(_waterfall, analysis), rows=len(analysis.lines) + 2, wide=True)
        )
    for name in analysis.lines:
        table = analysis.allocation(name)[["scr"]].join(analysis.one_year_variance(name))
        title = f"{name}: stand-alone SCR and shares of the variance, by origin"
        parts.append(
            Table(title, table.rename(columns={"scr": "SCR"}), _SHARES, name=f"Risk {name}")
        )
    yield Section("What the SCR is made of", parts)
    if reverse := reverse_stress(analysis):
        yield Section("Reverse stress", reverse, within=True)
    largest = most_capital(analysis)
    for name in sorted(analysis.lines, key=lambda name: name != largest):
        if analysis.lines[name].scr > 0 and len(
            table_by_origin(analysis, "adverse_year", name).columns
        ):
            title = f"An adverse year for {name}"
            yield Section(title, _adverse_year(analysis, name), within=True, detail=name != largest)


def reverse_stress(analysis: Portfolio) -> list[Table | str]:
    """The adverse year whose loss equals the total SCR, and the inflation that costs as much."""
    has_year = analysis.dependence and analysis.total.scr > 0
    year = stress_tables.adverse_year(analysis.adverse_year()) if has_year else []
    return [*year, *stress_tables.inflation_that_costs_the_scr(analysis.reverse_stress)]


def _waterfall(analysis: Portfolio, ax: Axes) -> Axes:
    alone = pd.Series({name: line.scr for name, line in analysis.lines.items()})
    ends = pd.Series({"diversification": -analysis.diversification, TOTAL: analysis.total.scr})
    steps = pd.concat([alone.sort_values(ascending=False), ends])
    title = "From the stand-alone SCRs to the total SCR"
    return amounts.waterfall(
        steps, title, style.in_unit("SCR", analysis.unit), ax, first_is_level=False
    )


def _adverse_year(analysis: Portfolio, name: str) -> list[Part]:
    table, triangle = analysis.adverse_year(name), analysis.forecasts[name].fit.triangle
    total, origins, spec = table.iloc[-1], table.iloc[:-1], amount_format(table[["paid", "loss"]])
    worst = origins.iloc[int(origins["loss"].argmax())]
    paid = "reported" if is_ibnr(triangle) else "paid"
    ratios = (
        f" Its {triangle.measure} claims grow by a factor of {worst['link_ratio']:.3f}, against an "
        f"expected {worst['expected_link_ratio']:.3f}."
    )
    story = (
        f"In a year whose loss equals this line's SCR, {total['paid']:{spec}} is {paid}, against "
        f"an expected {total['expected_paid']:{spec}}. The "
        f"{ReserveHeadings.of([triangle]).reserve} is then re-estimated, and ends the year "
        f"{abs(total['rereserving']):{spec}} {'above' if total['rereserving'] >= 0 else 'below'} "
        "its expected level. Re-reserving therefore accounts for "
        f"{total['rereserving'] / total['loss']:z.0%} of the loss of {total['loss']:{spec}}. "
        f"Origin {worst.name} has the largest "
        f"loss.{ratios if np.isfinite(worst['link_ratio']) else ''}"
    )
    title = f"{name}: mean of the scenarios around its SCR, at present value"
    if run_of(analysis.forecasts[name]).booking:
        title += "; link ratios are before booking"
    formats = dict.fromkeys(["link ratio expected", "link ratio"], ".3f")
    return [
        story,
        Table(
            title, table.rename(columns=stress_tables.ADVERSE), formats, "", f"Adverse year {name}"
        ),
    ]
