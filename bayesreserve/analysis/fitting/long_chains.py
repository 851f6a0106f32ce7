"""Longer chains for a line whose SCR rests on a few posterior draws."""

from collections.abc import Callable, Mapping
from dataclasses import replace

from bayesreserve.analysis.fitted import Fit
from bayesreserve.analysis.fitting.joint_fits import fit_lines, with_notice
from bayesreserve.models.base import Model, Sampling
from bayesreserve.runoff.run_off_options import SCENARIOS
from bayesreserve.runoff.simulation.scenarios import Scenarios
from bayesreserve.triangle import Triangle

_TIMES_AS_LONG = 4
_ENOUGH_TO_TELL = 20_000  # scenarios
Fitter = Callable[[Mapping[str, Model], Mapping[str, Triangle], Sampling, int], dict[str, Fit]]


def fitter_for(sampling: Sampling, scenarios: int) -> Fitter:
    """A user's own settings are kept as they are, and a small run needs no more draws."""
    return fit_with_enough_draws if sampling == Sampling() and scenarios >= SCENARIOS else fit_lines


def fit_with_enough_draws(
    models: Mapping[str, Model], lines: Mapping[str, Triangle], sampling: Sampling, seed: int
) -> dict[str, Fit]:
    """As ``fit_lines``, and again if the SCR would get more error from draws than scenarios."""
    fits = fit_lines(models, lines, sampling, seed)
    if not any(map(_has_too_few_draws, fits.values())):
        return fits
    notice = (
        f"The chains ran {_TIMES_AS_LONG} times as long as usual, since a few posterior draws "
        "carry much of the SCR."
    )
    longer = replace(sampling, draws=_TIMES_AS_LONG * sampling.draws)
    return {n: with_notice(x, notice) for n, x in fit_lines(models, lines, longer, seed).items()}


def _has_too_few_draws(fit: Fit) -> bool:
    if fit.retried:  # its chains are longer already, and each draw is far more work
        return False
    strata = Scenarios(fit, fit.seed, True).strata(_ENOUGH_TO_TELL)
    return strata is not None and strata.variance_ratio(SCENARIOS) > 1
