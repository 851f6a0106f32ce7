"""The settings of a simulation, and their checks."""

from dataclasses import dataclass
from typing import Literal

from bayesreserve.curve import TIMINGS, Curve, Timing
from bayesreserve.errors import check_choice, check_count, check_type
from bayesreserve.runtime import limits

SCENARIOS = 100_000
_LEAST_SCENARIOS = 100


@dataclass(frozen=True, kw_only=True)
class RunOff:
    """How futures are simulated and revalued.

    Parameters
    ----------
    rereserving
        ``"least_squares"`` estimates the model's own updated mean. ``"actuary_in_the_box"`` reruns
        the chain ladder each year, and moves it on to the model's mean by a fixed amount.
    timing
        Payments fall in the ``"middle"`` or at the ``"end"`` of their period.
    process_risk
        If false, each cell takes its expected value given the parameters.
    """

    rereserving: Literal["least_squares", "actuary_in_the_box"] = "least_squares"
    timing: Timing = "middle"
    process_risk: bool = True

    def __post_init__(self) -> None:
        check_choice("rereserving", self.rereserving, ("least_squares", "actuary_in_the_box"))
        check_choice("timing", self.timing, TIMINGS)
        check_type("process_risk", self.process_risk, bool, "Write True or False.")


def check_simulation(scenarios: int, curve: Curve | None, runoff: RunOff) -> None:
    """Refuse settings that no simulation could use."""
    check_count("scenarios", scenarios, _LEAST_SCENARIOS, limits.SCENARIOS)
    check_type("runoff", runoff, RunOff, "Make one with br.RunOff(...).")
    if curve is not None:
        check_type("curve", curve, Curve, "Use br.Curve.flat(0.03) or br.read_curve(path).")
