"""The copula that a user asks for, and the dependence that results."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from bayesreserve import progress
from bayesreserve.arrays import FloatArray
from bayesreserve.copulas import inference
from bayesreserve.copulas.families import FAMILIES, MOST_TAU, least_tau
from bayesreserve.diagnostics import Diagnostics, diagnose, inference_data
from bayesreserve.display import Displayed, Page, Table, remarks
from bayesreserve.errors import InputError, check_between, check_choice, check_type, listed
from bayesreserve.seeds import stream

WITHOUT_PARAMETER = ("independence", "full")
COPULAS = ("best", *FAMILIES, *WITHOUT_PARAMETER)


@dataclass(frozen=True, eq=False)
class Copula:
    """How to join lines. By default each scenario draws its own θ from the posterior.

    Parameters
    ----------
    family
        ``"gumbel"``, ``"clayton"``, ``"frank"``, ``"independence"`` or ``"full"``; or ``"best"``,
        the first three's highest likelihood. With a fixed ``tau`` nothing is fitted, and
        ``"best"`` is Gumbel.
    tau, theta
        Fix Kendall's τ, or the family's own parameter, from judgement.
    quantile
        Use this quantile of the posterior of θ. Forte, Ialenti and Pirra take 0.975.
    statistic
        A series for each line, oldest row first, to fit to in place of the models' residuals.
    detrend
        Take steady growth out of that series.
    """

    family: str = "best"
    _: KW_ONLY
    tau: float | None = None
    theta: float | None = None
    quantile: float | None = None
    statistic: pd.DataFrame | None = field(default=None, repr=False)
    detrend: bool = False

    def __post_init__(self) -> None:
        check_choice("copula", self.family, COPULAS)
        options = ("tau", "theta", "quantile", "statistic")
        given = [name for name in options if getattr(self, name) is not None]
        if given and self.family in WITHOUT_PARAMETER:
            raise InputError(
                f'copula: "{self.family}" has no parameter. Leave out {listed(given)}.'
            )
        if len(given) > 1 and given[0] in ("tau", "theta"):
            raise InputError(
                f"copula: {given[0]} fixes the parameter. Leave out {listed(given[1:])}."
            )
        if self.theta is not None and self.family == "best":
            raise InputError("copula: theta means something else in each family. Name the family.")
        check_type("detrend", self.detrend, bool, "Write true or false.")
        if self.detrend and self.statistic is None:
            raise InputError("copula: detrend needs a statistic. Residuals have no trend left.")
        if self.statistic is not None:
            check_type("statistic", self.statistic, pd.DataFrame, "Give one column for each line.")
        if self.quantile is not None:
            check_between("copula quantile", self.quantile, 0, 1, "Write 97.5% as 0.975.")
        fixed_dependence(self)


@dataclass(frozen=True, repr=False, eq=False)
class Dependence(Displayed):
    """A copula that is ready to join lines, with the evidence for it if it was fitted.

    Attributes
    ----------
    theta
        The one value that all scenarios use, or None if each draws from the posterior.
    estimate, log_likelihood
        The θ of canonical maximum likelihood, and the maximum.
    log_likelihoods
        The maximum of each family that was tried.
    lines, points, source
        What it was fitted to.
    """

    family: str
    theta: float | None = None
    quantile: float | None = None
    estimate: float | None = None
    log_likelihoods: Mapping[str, float] = field(default_factory=dict)
    lines: tuple[str, ...] = ()
    points: int = 0
    source: str | None = None
    acceptance_rate: float | None = None
    diagnostics: Diagnostics | None = None
    seed: int | None = None
    notices: tuple[str, ...] = ()
    _taus: FloatArray | None = None

    @property
    def log_likelihood(self) -> float | None:
        """The log-likelihood at the estimate."""
        return self.log_likelihoods.get(self.family)

    @property
    def tau(self) -> float:
        """Kendall's τ in use: the posterior mean, if θ is drawn."""
        if self.family in WITHOUT_PARAMETER:
            return float(self.family == "full")
        return float(FAMILIES[self.family].tau(thetas_in_use(self)).mean())

    @property
    def warnings(self) -> tuple[str, ...]:
        """Reasons not to trust the fit."""
        problems = self.diagnostics.problems if self.diagnostics else ()
        return tuple(f"The copula's fit is poor: {problem}." for problem in problems)

    @cached_property
    def idata(self) -> Any:
        """The chains of ``theta`` and ``tau``, for ArviZ."""
        return inference_data({"posterior": _posterior(self.family, self._chains())})

    def at_quantile(self, quantile: float) -> Self:
        """The same fit, with every scenario using this quantile of θ."""
        check_between("copula quantile", quantile, 0, 1, "Write 97.5% as 0.975.")
        theta = np.quantile(FAMILIES[self.family].theta(self._chains()), quantile)
        return replace(self, theta=float(theta), quantile=quantile)

    def summary(self) -> pd.DataFrame:
        """The estimate and the posterior of θ and τ."""
        taus, family = self._chains(), FAMILIES[self.family]
        estimate = np.array(self.estimate, dtype=float)
        rows = {"theta": (estimate, family.theta(taus)), "tau": (family.tau(estimate), taus)}
        return pd.DataFrame(
            [
                [float(e), x.mean(), x.std(), *np.quantile(x, [0.05, 0.95])]
                for e, x in rows.values()
            ],
            index=list(rows),
            columns=["estimate", "mean", "sd", "5%", "95%"],
        )

    def _chains(self) -> FloatArray:
        if self._taus is None:
            raise InputError(
                f"The {self.family} copula was given, not fitted: it has no posterior."
            )
        return self._taus

    def _page(self) -> Page:
        if self._taus is None:
            return [describe(self)]
        table = self.summary()
        title = f"Metropolis-Hastings: {self.acceptance_rate:.0%} accepted, {self.diagnostics}"
        return [
            describe(self),
            Table(title, table, dict.fromkeys(table.columns, "z.3f")),
            *remarks("Warnings", self.warnings),
            *remarks("Notices", self.notices),
        ]


def describe(dependence: Dependence) -> str:
    """The dependence in a sentence or two."""
    if dependence.family in WITHOUT_PARAMETER:
        return f"The lines are taken as {'fully dependent' if dependence.tau else 'independent'}."
    name = f"{dependence.family.capitalize()} copula"
    if dependence.source is None:
        return f"{name} with Kendall's tau fixed at {dependence.tau:.2f} by judgement."
    tau = dependence.summary().loc["tau"]
    chosen = ", the likeliest family," if len(dependence.log_likelihoods) > 1 else ""
    used = (
        "Each scenario draws its own."
        if dependence.quantile is None
        else f"Scenarios use its {100 * dependence.quantile:g}% quantile, {dependence.tau:.2f}."
    )
    return (
        f"{name}{chosen} fitted to {dependence.points} points of {dependence.source}. "
        f"Kendall's tau is {tau['mean']:z.2f} (90% interval {tau['5%']:z.2f} to "
        f"{tau['95%']:z.2f}). {used}"
    )


def thetas_in_use(dependence: Dependence) -> FloatArray:
    """The values of θ that scenarios draw from."""
    if dependence.theta is not None:
        return np.array([dependence.theta])
    return FAMILIES[dependence.family].theta(dependence._chains().ravel())


def fixed_dependence(copula: Copula) -> Dependence | None:
    """The dependence that a copula states outright, or None if it has to be fitted."""
    if copula.family in WITHOUT_PARAMETER:
        return Dependence(copula.family)
    option, value = ("tau", copula.tau) if copula.theta is None else ("theta", copula.theta)
    if value is None:
        return None
    check_between(f"copula {option}", value, -np.inf, np.inf)
    name = "gumbel" if copula.family == "best" else copula.family
    to_theta = FAMILIES[name].theta
    bounds = np.array([least_tau(name, lines=2), MOST_TAU])
    low, high = bounds if option == "tau" else to_theta(bounds)
    if not low - 1e-9 <= value <= high + 1e-9:
        raise InputError(
            f"copula {option}: {value} is outside {low:g} to {high:g}, the range of the {name} "
            'family. Only "frank" can be negative, and "full" is tau = 1.'
        )
    return Dependence(name, theta=float(to_theta(np.array(value)) if option == "tau" else value))


def fit_dependence(
    series: pd.DataFrame, family: str, seed: int, source: str, notices: Sequence[str] = ()
) -> Dependence:
    """Fit one family, or the likeliest, to series with a column for each line."""
    check_choice("family", family, ("best", *FAMILIES))
    progress.report("Fitting the copula")
    lines = sorted(series.columns)
    u = inference.pseudo_observations(series[lines].to_numpy())
    tried = list(FAMILIES) if family == "best" else [family]
    estimates = {name: inference.maximise(name, u) for name in tried}
    # Rounding settles a tie at independence in favour of the first family, not of the last bits.
    family = max(tried, key=lambda name: round(estimates[name].log_likelihood, 4))
    estimate = estimates[family]
    taus, accepted = inference.metropolis_hastings(
        family, u, estimate, stream(seed, "copula", family)
    )
    return Dependence(
        family=family,
        estimate=float(FAMILIES[family].theta(np.array(estimate.tau))),
        log_likelihoods={name: each.log_likelihood for name, each in estimates.items()},
        lines=tuple(lines),
        points=len(u),
        source=source,
        acceptance_rate=float(accepted.mean()),
        diagnostics=diagnose(_posterior(family, taus)),
        seed=seed,
        notices=(*notices, *_doubts(family, u, estimate.tau)),
        _taus=taus,
    )


def _posterior(family: str, taus: FloatArray) -> xr.Dataset:
    axes = ("chain", "draw")
    return xr.Dataset(
        {"theta": (axes, FAMILIES[family].theta(taus)), "tau": (axes, taus)},
        dict(zip(axes, map(range, taus.shape), strict=True)),
    )


def _doubts(family: str, u: FloatArray, tau: float) -> list[str]:
    doubts = []
    if len(u) < 100:
        doubts.append(
            f"The copula rests on {len(u)} points. So few say little about the tail, ranks make "
            "tau's interval too narrow, and the statistic is only a proxy for the reserves."
        )
    if tau < -1e-4:
        doubts.append(
            "The fitted dependence is negative, which asks less capital than independence does. "
            "Consider a tau from judgement."
        )
    elif tau < 1e-4 and least_tau(family, u.shape[1]) == 0:
        doubts.append(
            f"The lines show no positive dependence, and the {family} family can express no other "
            "kind here. Its posterior lies above zero for that reason alone."
        )
    elif tau > MOST_TAU - 1e-4:
        doubts.append(
            f'The lines move together beyond tau = {MOST_TAU}. Consider the copula "full".'
        )
    return doubts
