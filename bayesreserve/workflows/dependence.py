"""From the copula that a user names to a dependence that is ready for coupling."""

from collections.abc import Mapping
from dataclasses import replace

import pandas as pd

from bayesreserve import progress as steps
from bayesreserve.copulas.dependence import Copula, Dependence, fit_dependence, fixed_dependence
from bayesreserve.copulas.statistic import checked_series, matching_residuals
from bayesreserve.errors import InputError, check_type, listed
from bayesreserve.models.fitting import Fitted
from bayesreserve.seeds import settle_seed


def fit_copula(
    frame: pd.DataFrame,
    family: str = "best",
    *,
    detrend: bool = False,
    seed: int | None = None,
    progress: bool = True,
) -> Dependence:
    """Fit a copula to the ranks of some series, and sample its posterior by Metropolis-Hastings.

    Parameters
    ----------
    frame
        A column for each line and a row for each period, oldest first.
    family
        ``"gumbel"``, ``"clayton"`` or ``"frank"``; or ``"best"``, the one of highest likelihood.
    detrend
        Take steady growth out first. Series that rise with inflation rank alike in any case.
    """
    series, notices = checked_series(frame, detrend=detrend)
    source = "the given series" + ", detrended" * detrend
    with steps.shown(progress):
        return fit_dependence(series, family, settle_seed(seed), source, notices)


def resolve_copula(copula: str | Copula | Dependence) -> Copula | Dependence:
    """A name as the copula that it stands for."""
    if isinstance(copula, Dependence):
        return copula
    chosen = Copula(copula) if isinstance(copula, str) else copula
    check_type("copula", chosen, Copula, "Give a family's name, a br.Copula or a fitted copula.")
    return chosen


def settle_dependence(
    copula: Copula | Dependence, fits: Mapping[str, Fitted], seed: int
) -> Dependence | None:
    """The dependence between these lines, fitted if need be; None if there is only one."""
    if len(fits) == 1:
        return None
    if isinstance(copula, Dependence):
        if copula.lines and set(copula.lines) != set(fits):
            notice = f"The copula was fitted to {listed(copula.lines)}, which are not these lines."
            return replace(copula, notices=(*copula.notices, notice))
        return copula
    if fixed := fixed_dependence(copula):
        return fixed
    if copula.statistic is None:
        residuals = matching_residuals([fits[name] for name in sorted(fits)]).set_axis(
            sorted(fits), axis=1
        )
        dependence = fit_dependence(residuals, copula.family, seed, "the models' residuals")
    else:
        series = copula.statistic.rename(columns=str)
        if missing := [name for name in fits if name not in series]:
            raise InputError(f"statistic: there is no column for {listed(missing)}.")
        dependence = fit_copula(
            series[list(fits)], copula.family, detrend=copula.detrend, seed=seed, progress=False
        )
    return dependence if copula.quantile is None else dependence.at_quantile(copula.quantile)
