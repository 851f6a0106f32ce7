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
    """Options for simulating future claims and for re-reserving in each simulated year.

    Pass it as ``runoff`` to ``Fit.simulate``.

    Parameters
    ----------
    rereserving
        How the best estimate is set at the end of each future year. The default,
        ``"least_squares"``, uses regression to estimate the mean that a refit of the model would
        give. ``"actuary_in_the_box"`` reruns the chain ladder each year, and shifts its reserve by
        a constant to match the model's mean.
    timing
        Whether payments fall in the ``"middle"`` of their development period, which is the
        default, or at its ``"end"``. This affects discounting.
    process_risk
        Whether future claims vary randomly around their expected values. The default is True. If
        False, each cell takes its expected value given the parameters and any systemic change, so
        only parameter and systemic risk remain.
    booking
        How the model's payments are adjusted to any booked reserves. The default, ``"scale"``,
        preserves their coefficient of variation, and ``"shift"`` preserves their standard
        deviation. A reserve whose mean is zero or negative is always shifted.

    Examples
    --------
    >>> import bayesreserve as br
    >>> runoff = br.RunOff(rereserving="actuary_in_the_box", timing="end")
    >>> fit = br.fit(br.load_sample("raa")["raa"], model="mack", seed=1, progress=False)
    >>> forecast = fit.simulate(1000, runoff=runoff, seed=1, progress=False)
    >>> forecast.notices[-1]
    "Each year's loss is calculated by rerunning the chain ladder."
    """

    rereserving: Literal["least_squares", "actuary_in_the_box"] = "least_squares"
    timing: Timing = "middle"
    process_risk: bool = True
    booking: Literal["scale", "shift"] = "scale"

    def __post_init__(self) -> None:
        check_choice("rereserving", self.rereserving, ("least_squares", "actuary_in_the_box"))
        check_choice("timing", self.timing, TIMINGS)
        check_choice("booking", self.booking, ("scale", "shift"))
        check_type("process_risk", self.process_risk, bool, "Write True or False.")


def check_simulation(scenarios: int, curve: Curve | None, runoff: RunOff) -> None:
    """Raise an error if the simulation settings are invalid."""
    check_count("scenarios", scenarios, _LEAST_SCENARIOS, limits.SCENARIOS)
    check_type("runoff", runoff, RunOff, "Make one with br.RunOff(...).")
    if curve is not None:
        check_type("curve", curve, Curve, "Use br.Curve.flat(0.03) or br.read_curve(path).")
