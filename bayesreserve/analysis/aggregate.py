"""Joining the lines' forecasts into a portfolio."""

from collections.abc import Mapping
from operator import attrgetter
from typing import Any

from bayesreserve.analysis.lines import check_not_total
from bayesreserve.analysis.portfolio import Portfolio
from bayesreserve.capital.allocation import at_most_alone, to_lines
from bayesreserve.capital.basis import CapitalBasis, resolve_capital
from bayesreserve.capital.figures import measure
from bayesreserve.copulas.coupling import coupling_of
from bayesreserve.copulas.dependence import Dependence
from bayesreserve.copulas.resolving import Joining, check_paths, resolve_copula, settle_dependence
from bayesreserve.errors import InputError, check_type
from bayesreserve.runoff.forecast import Forecast
from bayesreserve.runtime import progress as steps
from bayesreserve.runtime.progress import working
from bayesreserve.runtime.seeds import settle_seed

_SHARED_SETTINGS = {
    name.rpartition(".")[2]: attrgetter(name) for name in ("scenarios", "curve", "runoff.timing")
}


def aggregate(
    forecasts: Mapping[str, Forecast],
    dependence: Joining = "best",
    *,
    capital: str | CapitalBasis = CapitalBasis(),
    seed: int | None = None,
    progress: bool = True,
) -> Portfolio:
    """Couple the lines' scenarios, and measure capital and margins for each line and the total.

    Parameters
    ----------
    forecasts
        By line, all with the same curve, timing and number of scenarios.
    dependence
        The result of ``fit_copula``; a ``Copula``; an object of copulae; or a family to fit to the
        models' residuals.
    capital
        A regime's name, or a ``CapitalBasis``.
    """
    _check_alike(forecasts)
    capital, seed = resolve_capital(capital), settle_seed(seed)
    with working(progress):
        fits = {name: forecast.fit for name, forecast in forecasts.items()}
        settled = settle_dependence(resolve_copula(dependence), fits, seed)
        return Portfolio(**portfolio_fields(forecasts, settled, capital, seed))


def portfolio_fields(
    forecasts: Mapping[str, Forecast],
    dependence: Dependence | None,
    capital: CapitalBasis,
    seed: int,
) -> dict[str, Any]:
    """Couple and measure the lines, for a ``Portfolio`` or an ``Analysis``."""
    check_paths(dependence, forecasts)
    steps.report("Measuring capital and margins")
    lines = {name: forecast._line for name, forecast in forecasts.items()}
    figures = {
        name: measure(line.outcomes, line.without_each_batch(), capital)
        for name, line in lines.items()
    }
    outcomes = {name: lines[name].outcomes for name in sorted(lines)}
    coupling = coupling_of(dependence, lines, seed)
    if dependence is None:
        (joint,), (total,) = outcomes.values(), figures.values()
    else:
        joint = coupling.total(outcomes)
        total = measure(joint, coupling.without_each_batch(lines), capital)
    shares = to_lines(coupling, outcomes, total, capital).loc[list(lines)]
    return {
        "forecasts": dict(forecasts),
        "dependence": dependence,
        "capital": capital,
        "seed": seed,
        "lines": figures,
        "total": total,
        "_total": joint,
        "_allocation": at_most_alone(shares, figures),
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
    (first, reference), *others = forecasts.items()
    for name, forecast in others:
        for setting, value_of in _SHARED_SETTINGS.items():
            if value_of(forecast) != value_of(reference):
                raise InputError(
                    f'forecasts: "{first}" and "{name}" differ in their {setting}, so they '
                    "cannot be added up. Simulate them alike."
                )
