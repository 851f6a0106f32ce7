"""A copula that is ready to join lines, with the evidence for it if it was fitted."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from bayesreserve.choices import COMPOSITE, WITHOUT_PARAMETER
from bayesreserve.copulas import copulae_objects
from bayesreserve.copulas.correlation import for_lines, pairs
from bayesreserve.copulas.families.base import MOST_TAU
from bayesreserve.copulas.families.registry import FAMILIES
from bayesreserve.copulas.inference import metropolis_hastings
from bayesreserve.copulas.inference.evidence import Evidence
from bayesreserve.copulas.inference.metropolis_hastings import Chains
from bayesreserve.copulas.mixture import Component
from bayesreserve.diagnostics import Diagnostics
from bayesreserve.display.plots import copulas as copula_plots
from bayesreserve.display.plots import distributions
from bayesreserve.display.plots.style import Axes
from bayesreserve.display.tables import Displayed, Page, Table, told
from bayesreserve.errors import InputError, check_between, check_choice, listed
from bayesreserve.runtime.arviz_shim import inference_data
from bayesreserve.runtime.seeds import Stage, stream

_DRAWS_AT_A_QUANTILE = 40


_CHOICE = {
    "estimate": "theta",
    "tau_mean": "tau",
    "tau_lower": "from",
    "tau_upper": "to",
    "lower_tail": "lower tail",
    "upper_tail": "upper tail",
    "aic": "AIC",
    "p_value": "p-value",
    "probability": "probability",
}


@dataclass(frozen=True, repr=False, eq=False)
class Dependence(Displayed):
    """A copula that is ready to join lines. Where pairs of lines differ, θ and τ are their mean.

    Attributes
    ----------
    theta
        The one value that all scenarios use, if there is one.
    matrix
        The correlations that were given, or their estimate.
    estimate, log_likelihood
        The θ of canonical maximum likelihood, and the maximum.
    lines
        The lines, or the groups, that it was fitted to or settled for.
    points, source
        What it was fitted to.
    groups
        The dependence within each group.
    """

    family: str
    theta: float | None = None
    matrix: pd.DataFrame | None = None
    degrees: float | None = None
    quantile: float | None = None
    estimate: float | None = None
    lines: tuple[str, ...] = ()
    points: int = 0
    source: str | None = None
    groups: Mapping[str, "Dependence"] = field(default_factory=dict)
    acceptance_rate: float | None = None
    diagnostics: Diagnostics | None = None
    seed: int | None = None
    notices: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    _evidence: Evidence | None = None
    _chains: Mapping[str, Chains] = field(default_factory=dict)
    _systemic: float = 0.0  # the correlation that shared systemic change adds

    @property
    def log_likelihoods(self) -> dict[str, float]:
        """The maximum of each family that was tried."""
        estimates = self._evidence.estimates if self._evidence else {}
        return {name: own.log_likelihood for name, own in estimates.items()}

    @property
    def log_likelihood(self) -> float | None:
        """The log-likelihood at the estimate."""
        return self.log_likelihoods.get(self.family)

    @property
    def effective_points(self) -> float:
        """What the points are worth, in independent ones."""
        return self.points * self._evidence.ranks.share if self._evidence else 0.0

    @property
    def tau(self) -> float:
        """Kendall's τ in use: the posterior mean, if θ is drawn."""
        if self.family in WITHOUT_PARAMETER:
            return {"independence": 0.0, "full": 1.0}.get(self.family, np.nan)
        return sum(part.weight * part.tau for part in components(self, self.lines))

    @property
    def tau_interval(self) -> tuple[float, float]:
        """The posterior's 90% interval. It starts at zero if the data allow a family's least τ."""
        return metropolis_hastings.interval(self._pooled)

    @cached_property
    def idata(self) -> Any:
        """For ArviZ: ``tau``, and ``theta`` unless families are mixed, and any ``correlation``."""
        return inference_data({"posterior": posterior(self)})

    def at_quantile(self, quantile: float) -> Self:
        """The same, with all scenarios at this quantile of τ, in each part that was fitted."""
        check_between("copula quantile", quantile, 0, 1, "Write 97.5% as 0.975.")
        groups = {
            name: own.at_quantile(quantile) if is_fitted(own) else own
            for name, own in self.groups.items()
        }
        if is_fitted(self) and not self._evidence:
            return replace(self, groups=groups)
        tau = np.asarray(np.quantile(self._pooled.taus, quantile))
        one_theta = self.family in FAMILIES and self.matrix is None
        theta = float(FAMILIES[self.family].theta(tau)) if one_theta else None
        return replace(self, theta=theta, quantile=quantile, groups=groups)

    def summary(self) -> pd.DataFrame:
        """The estimate and the posterior of θ and τ, with their 90% intervals."""
        draws, ends = posterior(self), np.array(self.tau_interval)
        rows = {"tau": [np.nan, draws["tau"].mean(), draws["tau"].std(), *ends]}
        if self.family in FAMILIES:
            rows["tau"][0] = self._fitted().estimates[self.family].tau
            thetas, theta_ends = draws["theta"], FAMILIES[self.family].theta(ends)
            rows = {"theta": [self.estimate, thetas.mean(), thetas.std(), *theta_ends]} | rows
        columns = ["estimate", "mean", "sd", "lower", "upper"]
        return pd.DataFrame([[*map(float, row)] for row in rows.values()], list(rows), columns)

    def choice(self) -> pd.DataFrame:
        """A row for each family that was tried.

        The columns are the ``estimate`` of θ and any ``degrees``; the posterior mean and 90%
        interval of θ and τ; the posterior mean of the ``lower_tail`` and ``upper_tail`` dependence;
        the ``p_value`` of a bootstrap test of fit; the number of ``parameters``,
        ``log_likelihood``, ``aic`` and ``probability``.
        """
        return self._choice.copy()

    def plot_ranks(self, ax: Axes | None = None, *, lines: Sequence[str] | None = None) -> Axes:
        """The ranks of two lines, by default the closest pair, against the fitted copula."""
        ranks = pd.DataFrame(self._fitted().ranks.u, columns=list(self.lines))
        closeness = ranks.corr().abs().fillna(0).to_numpy() - 2 * np.eye(len(self.lines))
        pair = list(
            lines or (self.lines[i] for i in divmod(int(closeness.argmax()), len(self.lines)))
        )
        for line in pair:
            check_choice("lines", line, self.lines)
        if len(set(pair)) != 2 or len(pair) != 2:
            raise InputError("lines: name two lines.")
        grid = np.linspace(0.005, 0.995, 60)
        points = np.dstack(np.meshgrid(grid, grid)).reshape(-1, 2)
        density = np.sum(
            [own.weight * own.density(points) for own in components(self, pair)], axis=0
        )
        title = f"Ranks against the fitted {self.family.replace('_', ' ').title()} copula"
        return copula_plots.ranks(ranks[pair].dropna(), grid, density.reshape(60, 60), title, ax)

    def plot_tau(self, ax: Axes | None = None) -> Axes:
        """The posterior of Kendall's τ."""
        title = f"Dependence between {listed(self.lines, 3)}"
        return distributions.tau(self._pooled.taus.ravel(), self.tau_interval, title, ax)

    def to_copulae(self, lines: int | None = None) -> Any:
        """The copula as an object of copulae, at its fixed parameter or else at its estimate.

        Its dimensions are in the order of ``self.lines``; or so many, if there is no matrix.
        """
        if self.groups:
            raise InputError("copulae has no groups. Convert each of dependence.groups instead.")
        parameter: Any = self.estimate if self.theta is None else self.theta
        if self.matrix is not None:
            at_quantile = components(self, self.lines)[0].matrices if self.quantile else None
            parameter = self.matrix.to_numpy() if at_quantile is None else at_quantile[0]
            lines = len(parameter)
        return copulae_objects.to_copulae(
            self.family, lines or len(self.lines) or 2, parameter, self.degrees
        )

    def _fitted(self) -> Evidence:
        if self._evidence is None:
            raise InputError(
                f"The {self.family} copula was given, not fitted: it has no posterior."
            )
        return self._evidence

    @cached_property
    def _choice(self) -> pd.DataFrame:
        return self._fitted().choice(self._chains)

    @cached_property
    def _weights(self) -> dict[str, float]:
        weights = {str(k): float(v) for k, v in self._fitted().scores()["probability"].items()}
        return weights if self.family == "average" else {self.family: 1.0}

    @cached_property
    def _pooled(self) -> Chains:
        """The family's chains, or for the average each draw from a family drawn by weight."""
        if self._fitted() and self.family != "average":
            return self._chains[self.family]
        own, weights = [self._chains[name] for name in self._weights], [*self._weights.values()]
        draws = min(chains.taus.shape[1] for chains in own)
        taus = np.array([chains.taus[:, :draws] for chains in own])
        rng = stream(self._fitted().seed, Stage.FAMILY_AVERAGE)
        drawn = rng.choice(len(own), taus.shape[1:], p=weights)
        at_zero = sum(w for w, chains in zip(weights, own, strict=True) if chains.from_zero)
        mixed = np.choose(drawn, taus)
        return Chains(mixed, from_zero=bool(at_zero > 0.5 and np.quantile(mixed, 0.05) > 0))

    def _page(self) -> Page:
        return [describe(self), *evidence_tables(self), *told(self)]


def is_fitted(dependence: Dependence) -> bool:
    """Whether it, or any of its groups, has a posterior."""
    return any(own._evidence for own in (dependence, *dependence.groups.values()))


def without_quantile(dependence: Dependence) -> Dependence:
    """With every scenario drawing from the posterior; the same object if they do already."""
    if all(own.quantile is None for own in (dependence, *dependence.groups.values())):
        return dependence
    groups = {name: without_quantile(own) for name, own in dependence.groups.items()}
    theta = None if dependence._evidence else dependence.theta
    return replace(dependence, theta=theta, quantile=None, groups=groups)


def posterior(dependence: Dependence) -> xr.Dataset:
    """The chains, labelled."""
    chains, axes = dependence._pooled, ("chain", "draw")
    sizes = dict(zip(axes, map(range, chains.taus.shape), strict=True))
    draws = xr.Dataset({"tau": (axes, chains.taus)}, sizes)
    if chains.matrices is not None:
        names = [
            f"{a}, {b}" for i, a in enumerate(dependence.lines) for b in dependence.lines[i + 1 :]
        ]
        draws["correlation"] = xr.DataArray(pairs(chains.matrices), {**sizes, "pair": names})
        draws["theta"] = draws["correlation"].mean("pair")
    elif dependence.family in FAMILIES:
        draws["theta"] = axes, FAMILIES[dependence.family].theta(chains.taus)
    return draws


def components(dependence: Dependence, lines: Sequence[str]) -> list[Component]:
    """What scenarios draw from, with any matrices in the order of these lines."""
    family, degrees, evidence = dependence.family, dependence.degrees, dependence._evidence
    if dependence.theta is not None:
        return [Component(family, degrees, np.array([dependence.theta]))]
    if evidence is None and dependence.matrix is not None:
        matrix = for_lines(dependence.matrix, lines or dependence.matrix.index.tolist())
        return [Component(family, degrees, matrices=matrix.to_numpy()[None])]
    found = []
    for name, weight in dependence._weights.items():
        chains = dependence._chains[name]
        part = replace(dependence._fitted().in_posterior(name, chains), weight=weight)
        if dependence.quantile:
            tau = np.quantile(dependence._pooled.taus, dependence.quantile)
            part = _at_tau(part, chains, float(tau))
        if part.matrices is not None:
            if unknown := [line for line in lines if line not in dependence.lines]:
                raise InputError(
                    f"copula: its matrix is of {listed(dependence.lines)}, and says nothing about "
                    f"{listed(unknown)}."
                )
            rows = [dependence.lines.index(line) for line in lines]
            part = replace(part, matrices=part.matrices[:, rows][:, :, rows])
        found.append(part)
    return found


def _at_tau(part: Component, chains: Chains, tau: float) -> Component:
    """Of matrices, the mean of those whose mean τ is nearest."""
    if part.matrices is not None:
        nearest = np.abs(chains.taus.ravel() - tau).argsort()[:_DRAWS_AT_A_QUANTILE]
        return replace(part, matrices=part.matrices[nearest].mean(axis=0, keepdims=True))
    family = FAMILIES[part.family]
    return replace(part, thetas=family.theta(np.clip([tau], family.least_tau(2), MOST_TAU)))


def evidence_tables(dependence: Dependence) -> list[Table]:
    """The families side by side and any matrix, for the copula and each of its groups."""
    found = []
    levels = {"": dependence} | {f" in {name}": own for name, own in dependence.groups.items()}
    for place, own in levels.items():
        if own._evidence:
            title = (
                f"Copula families{place}: estimate of theta, posterior of tau with its 90% "
                "interval, tail dependence, and fit"
            )
            table = own.choice()[list(_CHOICE)].rename(columns=_CHOICE)
            formats = dict.fromkeys(table.columns, "z.2f")
            found.append(Table(title, table, formats, name=f"Copula families{place}"))
        if own.matrix is not None:
            numbers = [str(number + 1) for number in range(len(own.matrix))]
            rows = [f"{n:>2} {name}" for n, name in zip(numbers, own.matrix.index, strict=True)]
            table = pd.DataFrame(own.matrix.to_numpy(), rows, numbers)
            found.append(Table(f"Correlations{place}", table, dict.fromkeys(numbers, "z.2f")))
    return found


def describe(dependence: Dependence) -> str:
    """The dependence in a few sentences."""
    within = [
        f"Within {name} ({listed(own.lines)}): {_sentences(own)}"
        for name, own in dependence.groups.items()
    ]
    between = f"Between {listed(dependence.lines)}: " if within else ""
    return "\n".join([*within, between + _sentences(dependence)])


def _sentences(dependence: Dependence) -> str:
    if dependence.family == COMPOSITE:
        return "The lines were fitted as one composite, whose joint paths need no copula."
    if dependence.family in WITHOUT_PARAMETER:
        return f"The lines are taken as {'fully dependent' if dependence.tau else 'independent'}."
    name = f"Average of {len(dependence.log_likelihoods)} copulas"
    if dependence.family in FAMILIES:
        title = FAMILIES[dependence.family].title
        name = f"{title[0].upper()}{title[1:]} copula"
        name += f" of {dependence.degrees:g} degrees" if dependence.degrees else ""
    tau = "Kendall's tau" + " between pairs, on average," * (dependence.matrix is not None)
    if dependence._evidence is None:
        if dependence.matrix is not None:
            return f"{name} with a given matrix. {tau} is {dependence.tau:z.2f}."
        return f"{name} with {tau} fixed at {dependence.tau:z.2f} by judgement."
    chosen = dependence.family in FAMILIES and len(dependence.log_likelihoods) > 1
    source = dependence.source
    if (prior := dependence._evidence.tau_prior) and prior.degrees:
        source = f"{source}, with a prior on tau from real pairs of lines"
    elif prior:
        source = f"{source}, with a prior on tau of {prior.centre:g} (deviation {prior.scale:g})"
    used = (
        "Each scenario draws its own."
        if dependence.quantile is None
        else f"Scenarios use its {100 * dependence.quantile:g}% quantile, {dependence.tau:z.2f}."
    )
    if shared := dependence._systemic:
        used += (
            " On top of that the lines share systemic change, which alone gives their reserves a "
            f"correlation of {shared:.2f}."
        )
    low, high = dependence.tau_interval
    return (
        f"{name}{', the family that fits best,' * chosen} fitted to {dependence.points} points of "
        f"{source}. "
        f"{tau} is {dependence._pooled.taus.mean():z.2f} (90% interval {low:z.2f} to {high:z.2f}). "
        f"{used}"
    )
