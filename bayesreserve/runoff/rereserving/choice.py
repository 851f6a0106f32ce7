"""The way of re-reserving that the settings name."""

from bayesreserve.runoff.rereserving.actuary_in_the_box import ActuaryInTheBox
from bayesreserve.runoff.rereserving.base import Rereserving
from bayesreserve.runoff.rereserving.least_squares import LeastSquares
from bayesreserve.runoff.run_off_options import RunOff
from bayesreserve.runoff.schedule import Schedule
from bayesreserve.runoff.simulation.scenarios import Scenarios


def rereserving_for(
    scenarios: Scenarios,
    schedule: Schedule,
    runoff: RunOff,
    count: int,
    *,
    first_year_only: bool = False,
) -> Rereserving:
    """Ready for so many reported scenarios."""
    if runoff.rereserving == "actuary_in_the_box":
        return ActuaryInTheBox.of(scenarios, schedule)
    by_step = scenarios.fitted.triangle.development_months < 12
    return LeastSquares.train(
        scenarios, schedule, count, by_step=by_step, first_year_only=first_year_only
    )
