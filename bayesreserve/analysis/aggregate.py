"""Aggregating the lines' forecasts into a portfolio."""

from collections.abc import Callable, Iterator, Mapping
from operator import attrgetter
from typing import Any

import numpy as np

from bayesreserve.analysis.lines import check_not_total
from bayesreserve.analysis.portfolio import Portfolio
from bayesreserve.capital.capital_basis import CapitalBasis, resolve_capital
from bayesreserve.capital.figures import measure
from bayesreserve.copulas.coupling import coupling_of
from bayesreserve.copulas.dependence import Dependence
from bayesreserve.copulas.resolving import (
    CopulaLike,
    check_paths,
    resolve_copula,
    resolve_dependence,
)
from bayesreserve.currencies.conversion import conversion_of
from bayesreserve.curve import basic_curve
from bayesreserve.errors import InputError, check_type, listed
from bayesreserve.runoff.forecast import Forecast, run_of
from bayesreserve.runtime.arrays import FloatArray
from bayesreserve.runtime.progress import working
from bayesreserve.runtime.seeds import resolve_seed

_SHARED_SETTINGS: dict[str, Callable[[Forecast], object]] = {
    "scenarios": attrgetter("scenarios"),
    "curve": lambda forecast: run_of(forecast).outcomes.reporting_curve,
    "timing": attrgetter("runoff.timing"),
    "basic curve": lambda forecast: basic_curve(run_of(forecast).outcomes.reporting_curve),
}


def aggregate(
    forecasts: Mapping[str, Forecast],
    dependence: CopulaLike = "best",
    *,
    capital: str | CapitalBasis | None = None,
    seed: int | None = None,
    progress: bool = True,
) -> Portfolio:
    """Aggregate the forecasts of several lines, and measure their capital and risk margins.

    Use this when you have fitted and simulated the lines yourself. ``analyse`` does all three steps
    in one call.

    Parameters
    ----------
    forecasts
        The result of ``Fit.simulate`` for each line, by the line's name. All must have the same
        curve, payment timing and number of scenarios.
    dependence
        The dependence between the lines. Give a family name, such as ``"gumbel"``, to fit that
        copula to the models' residuals. The default, ``"best"``, uses the most probable family. You
        can also give a ``Copula``, the result of ``fit_copula``, or an object from the ``copulae``
        package. A single line needs no copula.
    capital
        How capital and margins are measured: a ``CapitalBasis``, or one of the regimes
        ``"solvency_ii"``, ``"solvency_ii_2027"``, ``"solvency_uk"`` and ``"swiss"``. The default
        depends on the valuation date. Before 30 January 2027 it is ``"solvency_ii"``, the 99.5%
        value at risk with a 6% cost of capital. From that date it is ``"solvency_ii_2027"``.
    seed
        An integer seed for the copula's random numbers. By default a seed is drawn at random, and
        recorded as ``Portfolio.seed``.
    progress
        Whether to show progress. The default is True.

    Returns
    -------
    Portfolio
        The best estimate, SCR and risk margins of each line and of the total.

    Examples
    --------
    >>> import bayesreserve as br
    >>> forecasts = {}
    >>> for line, triangle in br.load_sample("motor").items():
    ...     fit = br.fit(triangle, model="mack", seed=1, progress=False)
    ...     forecasts[line] = fit.simulate(2000, progress=False)
    >>> portfolio = br.aggregate(forecasts, br.Copula("gumbel", tau=0.3), seed=1, progress=False)
    >>> list(portfolio.summary().index)
    ['Motor other', 'Motor liability', 'Total']
    >>> portfolio.diversification > 0
    True
    """
    _check_alike(forecasts)
    triangles = [forecast.fit.triangle for forecast in forecasts.values()]
    capital, seed = resolve_capital(capital, triangles), resolve_seed(seed)
    with working(progress):
        fits = {name: forecast.fit for name, forecast in forecasts.items()}
        settled = resolve_dependence(resolve_copula(dependence), fits, seed)
        return Portfolio(**portfolio_fields(forecasts, settled, capital, seed))


def portfolio_fields(
    forecasts: Mapping[str, Forecast],
    dependence: Dependence | None,
    capital: CapitalBasis,
    seed: int,
) -> dict[str, Any]:
    """Couple the lines and measure them, giving the fields of a ``Portfolio`` or ``Analysis``."""
    check_paths(dependence, forecasts)
    lines = {name: run_of(forecast).line for name, forecast in forecasts.items()}
    figures = {
        name: measure(line.outcomes, line.without_each_batch, capital)
        for name, line in lines.items()
    }
    outcomes = {name: lines[name].outcomes for name in sorted(lines)}
    coupling = coupling_of(dependence, forecasts, seed)
    if dependence is None:
        (joint,), (total,) = outcomes.values(), figures.values()
    else:
        joint = coupling.total(outcomes)

        def replicates() -> Iterator[FloatArray]:
            return (sum(x.values(), np.zeros(1)) for x in coupling.without_each_batch(lines))

        total = measure(joint, replicates, capital)
    return {
        "forecasts": dict(forecasts),
        "dependence": dependence,
        "capital": capital,
        "seed": seed,
        "lines": figures,
        "total": total,
        "_total": joint,
        "_own_coupling": coupling,
    }


def _check_alike(forecasts: Mapping[str, Forecast]) -> None:
    hint = "Give {line: fit.simulate(...)}."
    check_type("forecasts", forecasts, Mapping, hint)
    if not forecasts:
        raise InputError(f"forecasts: there are none. {hint}")
    check_not_total(forecasts)
    for name, forecast in forecasts.items():
        check_type("a line's name", name, str, hint)
        check_type(f'forecasts["{name}"]', forecast, Forecast, hint)
    conversions = (conversion_of(run_of(forecast)) for forecast in forecasts.values())
    if len(currencies := sorted({x.reporting for x in conversions if x})) > 1:
        raise InputError(
            f"forecasts: they are converted to different currencies ({listed(currencies)}). Use "
            "one of those for all lines."
        )
    (first, reference), *others = forecasts.items()
    for name, forecast in others:
        for setting, value_of in _SHARED_SETTINGS.items():
            if value_of(forecast) != value_of(reference):
                raise InputError(
                    f'forecasts: "{first}" and "{name}" differ in their {setting}, so they cannot '
                    "be added up. Simulate them with the same settings."
                )
