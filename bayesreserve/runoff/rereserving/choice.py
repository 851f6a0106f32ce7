"""Choosing the re-reserving method from the settings."""

from bayesreserve.models.fitted_model import FittedModel, line_of
from bayesreserve.models.judged import given_judgement
from bayesreserve.runoff.rereserving.actuary_in_the_box import ActuaryInTheBox
from bayesreserve.runoff.rereserving.base import Rereserving
from bayesreserve.runoff.rereserving.indexed import Indexed
from bayesreserve.runoff.rereserving.least_squares import LeastSquares
from bayesreserve.runoff.run_off_options import RunOff
from bayesreserve.runoff.schedule import Schedule
from bayesreserve.runoff.simulation.scenarios import Scenarios
from bayesreserve.runoff.simulation.shared_inflation import InflatedScenarios


def rereserving_for(
    scenarios: Scenarios,
    schedule: Schedule,
    runoff: RunOff,
    count: int,
    *,
    first_year_only: bool = False,
) -> Rereserving:
    """Prepare the chosen method for ``count`` reported scenarios."""
    if isinstance(scenarios, InflatedScenarios):
        given = scenarios.at_mean_rates, schedule, runoff, count
        return Indexed(rereserving_for(*given, first_year_only=first_year_only))
    if runoff.rereserving == "actuary_in_the_box":
        return ActuaryInTheBox.of(scenarios, schedule)
    by_step = scenarios.fitted.triangle.development_months < 12
    return LeastSquares.train(
        scenarios, schedule, count, by_step=by_step, first_year_only=first_year_only
    )


def rereserving_notices(rereserving: Rereserving, fit: FittedModel, *, has_tail: bool) -> list[str]:
    """Notices of what this re-reserving method omits."""
    if isinstance(rereserving, Indexed):
        rereserving = rereserving.at_mean_rates
    if not isinstance(rereserving, ActuaryInTheBox):
        return line_of(fit).rereserving_notices()
    shifted = ", shifted to the model's mean" if rereserving.needs_centring else ""
    notice = f"Each year's loss is calculated by rerunning the chain ladder{shifted}."
    if given_judgement(fit.model).keys() & {"loss_ratio", "inflation"}:
        notice += " That chain ladder applies neither a loss ratio nor inflation."
    if has_tail:
        notice += (
            " It never re-estimates the tail or any case reserves open at the last development "
            "period. As a result, their risk is almost entirely missing from the SCR, and counts "
            'only as they are paid. To include it, set rereserving to "least_squares".'
        )
    return [notice]
