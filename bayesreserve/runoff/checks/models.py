"""Checks on each model's pilot scenarios, for omitted case reserves and for a binding ceiling."""

from dataclasses import replace

import numpy as np

from bayesreserve.classical.incurred_checks import short_tail_warnings, with_whole_tail
from bayesreserve.display.tables import amount_format
from bayesreserve.errors import listed
from bayesreserve.judgement.future import MeasureKey
from bayesreserve.judgement.tail import keeps_case_reserves
from bayesreserve.models.blend import member_fits
from bayesreserve.models.fitted_model import line_of
from bayesreserve.models.hierarchical.data import CEILING_MULTIPLE
from bayesreserve.models.judged import given_judgement
from bayesreserve.models.line_model import HasLearntPriors
from bayesreserve.runoff.checks.reasonableness import unreserved_case_reserves
from bayesreserve.runoff.simulation.scenarios import Scenarios
from bayesreserve.runtime.arrays import FloatArray
from bayesreserve.runtime.notices import Notice, as_notices, as_warnings

_HIGHER_CEILING = 2.0
_WORST = 0.01  # the share of worst scenarios used as a proxy for the capital
_NOTABLE_FOR_THE_MEAN, _NOTABLE_FOR_THE_WORST = 0.02, 0.1


def model_remarks(scenarios: Scenarios) -> list[Notice]:
    """The warnings and notices of these checks. Each model in a blend is checked separately."""
    remarks, line = [], scenarios.fitted.triangle.name
    for fit in member_fits(scenarios.fitted):
        is_whole = fit is scenarios.fitted
        own = scenarios if is_whole else replace(scenarios, fitted=fit)
        place = "" if is_whole else f"In {fit.model.name}: "
        on_the_mean, on_the_worst = _ceiling_remarks(own)
        remarks += [
            remark._replace(text=place + remark.text)
            for remark in (
                *as_warnings("open_case_reserves", line, _case_reserve_warnings(own)),
                *as_warnings("ceiling", line, on_the_mean),
                *as_notices("ceiling", line, on_the_worst),
            )
        ]
    return remarks


def _case_reserve_warnings(scenarios: Scenarios) -> list[str]:
    """Warn if the payments after the last development period are below the open case reserves."""
    triangle, pilot = scenarios.fitted.triangle, scenarios.pilot
    paid, last = pilot.cumulative.mean(axis=-1), triangle.cumulative.shape[1] - 1
    if paid.shape[1] == last + 1:
        return unreserved_case_reserves(triangle)
    incurred: MeasureKey = triangle.name, "incurred"
    if incurred not in pilot.future.gaps:
        return short_tail_warnings(triangle, paid)
    tail = given_judgement(scenarios.fitted.model).get("tail")
    if tail is None or keeps_case_reserves(tail):
        return []
    origins = with_whole_tail(triangle)
    added = (paid[:, -1] - paid[:, last])[origins].sum()
    replaced = np.nansum(pilot.future.gap_in_column(incurred, last).mean(axis=-1)[origins])
    if not added < replaced:
        return []
    spec, factor = amount_format(replaced), tail.factor or 1.03
    return [
        f"The tail adds {added:{spec}} after the last development period, but replaces case "
        f"reserves of about {replaced:{spec}} that are expected to be open then. It therefore "
        f"lowers the reserve by about {replaced - added:{spec}}. To add the tail to the case "
        "reserves instead, give "
        f'Tail({factor:g}, on="incurred"), or in TOML '
        f'tail = {{ factor = {factor:g}, on = "incurred" }}.'
    ]


def _ceiling_remarks(scenarios: Scenarios) -> tuple[list[str], list[str]]:
    """A warning if the ceiling lowers the mean, or a notice if it limits only the worst scenarios.

    The same random numbers are used again under a higher ceiling.
    """
    fit, line = scenarios.fitted, line_of(scenarios.fitted)
    if not isinstance(line, HasLearntPriors):
        return [], []
    raised = replace(scenarios, variant="ceiling", changes=line.higher_ceiling(_HIGHER_CEILING))
    held, free = (
        x.pilot.cumulative[:, -1] - fit.triangle.latest[:, None] for x in (scenarios, raised)
    )
    effects = (free - held).mean(axis=1)
    origins = listed(np.array(fit.triangle.origins)[effects > effects.max() / 4])
    ceiling = (
        f"The model's ceiling, at about {CEILING_MULTIPLE} times an origin's usual size, limits "
        f"the claims of origin {origins}. With a ceiling twice as high,"
    )
    size = max(np.abs(held.mean(axis=1)).sum(), held.sum(axis=0).std())
    if effects.sum() > _NOTABLE_FOR_THE_MEAN * size:
        spec = amount_format(size)
        advice = "Check those origins' premium and latest amounts, or give them a loss ratio."
        return [f"{ceiling} the reserve would be about {effects.sum():{spec}} higher. {advice}"], []
    now, then = _worst_excess(held), _worst_excess(free)
    if then > (1 + _NOTABLE_FOR_THE_WORST) * now > 0:
        return [], [
            f"{ceiling} the worst {_WORST:.0%} of outcomes would lie about {then / now - 1:.0%} "
            "further above the mean, so the capital depends on it."
        ]
    return [], []


def _worst_excess(reserves: FloatArray) -> float:
    totals = np.sort(reserves.sum(axis=0))
    return float(totals[-max(int(_WORST * len(totals)), 1) :].mean() - totals.mean())
