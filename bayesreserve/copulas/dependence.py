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
from bayesreserve.copulas.correlation import pairs, submatrix
from bayesreserve.copulas.families.base import MOST_TAU
from bayesreserve.copulas.families.registry import FAMILIES
from bayesreserve.copulas.inference import metropolis_hastings
from bayesreserve.copulas.inference.evidence import Evidence
from bayesreserve.copulas.inference.metropolis_hastings import Chains
from bayesreserve.copulas.inference.sources import source_tables
from bayesreserve.copulas.mixture import Component
from bayesreserve.copulas.systemic import SharedChange
from bayesreserve.diagnostics import Diagnostics
from bayesreserve.display.plots import copulas as copula_plots
from bayesreserve.display.plots import distributions
from bayesreserve.display.plots.style import Axes
from bayesreserve.display.tables import Displayed, Page, Table, square_table, warnings_and_notices
from bayesreserve.errors import InputError, as_tuple, check_between, check_choice, listed
from bayesreserve.runtime.arviz_shim import inference_data
from bayesreserve.runtime.seeds import Stage, stream

_DRAWS_AT_A_QUANTILE = 40
NOT_SHARED = SharedChange()
_CHOICE = {
    "estimate": "raw theta",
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
    """A copula that is ready to join lines, with the evidence for it if it was fitted.

    ``fit_copula`` returns one, and a portfolio of several lines holds one as ``dependence``. θ is
    the family's own parameter, and τ is Kendall's rank correlation. Where pairs of lines differ, θ
    and τ are their mean over the pairs. Both describe the copula alone, without any systemic change
    that the lines share.

    A copula that was given, not fitted, has no posterior. Asking for its ``tau_interval``,
    ``idata``, ``summary``, ``choice`` or plots raises an ``InputError``.

    Attributes
    ----------
    family
        The name of the family in use, as in ``Copula``. It is never ``"best"``, but the family
        that was chosen.
    theta
        The one value of θ that all scenarios use, or None if there is no such value.
    matrix
        The correlations that were given, or their raw estimate before any prior on τ, with a row
        and a column for each line. With a ``matrix_prior`` it is the centre of the posterior. It is
        None if the copula has no matrix. ``Portfolio.correlations`` gives those of the losses.
    degrees
        The degrees of freedom of a Student copula, and None for any other family.
    quantile
        The quantile of τ's posterior that all scenarios use, or None if none was chosen.
    estimate
        The θ of canonical maximum likelihood. It is None if the copula was given, or is an average
        of families.
    lines
        The names of the lines, or of the groups, that it was fitted to or given for.
    points
        The number of points that it was fitted to, or 0 if it was given.
    source
        What those points are, in words such as "the models' residuals", or None if it was given.
    groups
        The dependence within each group of lines, by the name of the group.
    acceptance_rate
        The share of Metropolis-Hastings proposals that were accepted; for an average, the lowest
        of any family. It is None if that sampler was not used.
    diagnostics
        The convergence checks of the draws of τ, or None if the copula was given.
    seed
        The seed of the fit, or None if the copula was given.
    notices
        What was assumed or left out, as sentences.
    warnings
        The reasons not to trust the fit, as sentences.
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
    _shared: SharedChange = NOT_SHARED

    @property
    def log_likelihoods(self) -> dict[str, float]:
        """The maximum log-likelihood of each family that was tried, by its name.

        It is empty if the copula was given.
        """
        estimates = self._evidence.estimates if self._evidence else {}
        return {name: estimate.log_likelihood for name, estimate in estimates.items()}

    @property
    def log_likelihood(self) -> float | None:
        """The log-likelihood at ``estimate``, or None if there is no estimate."""
        return self.log_likelihoods.get(self.family)

    @property
    def effective_points(self) -> float:
        """The number of independent points that would tell as much as the ``points`` do.

        It is 0 if the copula was given.
        """
        return self.points * self._evidence.ranks.share if self._evidence else 0.0

    @property
    def tau(self) -> float:
        """The Kendall's τ in use, which is the posterior mean if each scenario draws its own θ.

        It is 0 for independence, 1 for full dependence, and NaN for a composite model.
        """
        if self.family in WITHOUT_PARAMETER:
            return {"independence": 0.0, "full": 1.0}.get(self.family, np.nan)
        return sum(part.weight * part.tau for part in components(self, self.lines))

    @property
    def tau_interval(self) -> tuple[float, float]:
        """The lower and the upper end of the 90% posterior interval of τ.

        They are the 5% and 95% quantiles. But if the family stops at independence, and the data do
        not rule that out, the interval runs from zero to the 90% quantile.
        """
        return metropolis_hastings.interval(self._tau_chains)

    @cached_property
    def idata(self) -> Any:
        """The posterior draws, in the form that the installed ArviZ takes.

        They hold ``tau``; ``theta``, unless families are mixed; and the ``correlation`` of each
        pair of lines, if a matrix was fitted.
        """
        return inference_data({"posterior": posterior(self)})

    def at_quantile(self, quantile: float) -> Self:
        """Fix the dependence at a quantile of the posterior of τ, for a prudent figure.

        All scenarios then use that value instead of drawing their own. The same is done in each
        group that was fitted. At least one part of the copula must have been fitted.

        Parameters
        ----------
        quantile
            A probability between 0 and 1. Forte, Ialenti and Pirra take 0.975.

        Returns
        -------
        Dependence
            A new dependence. This one stays as it is.
        """
        check_between("copula quantile", quantile, 0, 1, "Write 97.5% as 0.975.")
        groups = {
            name: group.at_quantile(quantile) if is_fitted(group) else group
            for name, group in self.groups.items()
        }
        if is_fitted(self) and not self._evidence:
            return replace(self, groups=groups)
        tau = np.asarray(np.quantile(self._tau_chains.taus, quantile))
        one_theta = self.family in FAMILIES and self.matrix is None
        theta = float(FAMILIES[self.family].theta(tau)) if one_theta else None
        return replace(self, theta=theta, quantile=quantile, groups=groups)

    def summary(self) -> pd.DataFrame:
        """Tabulate the estimate and the posterior of θ and of τ.

        Returns
        -------
        pandas.DataFrame
            The rows are ``theta`` and ``tau``. The columns are the maximum likelihood
            ``estimate``, the posterior ``mean`` and ``sd``, and the ``lower`` and ``upper`` ends
            of the 90% interval. An average of families has only the row ``tau``, with no estimate.
        """
        draws, ends = posterior(self), np.array(self.tau_interval)
        rows = {"tau": [np.nan, draws["tau"].mean(), draws["tau"].std(), *ends]}
        if self.family in FAMILIES:
            rows["tau"][0] = self._required_evidence().estimates[self.family].tau
            thetas, theta_ends = draws["theta"], FAMILIES[self.family].theta(ends)
            rows = {"theta": [self.estimate, thetas.mean(), thetas.std(), *theta_ends]} | rows
        columns = ["estimate", "mean", "sd", "lower", "upper"]
        return pd.DataFrame([[*map(float, row)] for row in rows.values()], list(rows), columns)

    def choice(self) -> pd.DataFrame:
        """Compare the families that were tried.

        Returns
        -------
        pandas.DataFrame
            A row for each family, with these columns.

            - ``estimate`` is the θ of maximum likelihood, and ``degrees`` a Student copula's
              degrees of freedom.
            - ``theta_mean``, ``theta_lower`` and ``theta_upper`` are the posterior mean and the
              90% interval of θ. ``tau_mean``, ``tau_lower`` and ``tau_upper`` are those of τ.
            - ``lower_tail`` and ``upper_tail`` are the posterior means of the tail dependence: the
              chance that one line is extremely low, or high, given that another is.
            - ``p_value`` is that of a bootstrap test of fit. A small one speaks against the family.
            - ``parameters`` is the number of parameters, ``log_likelihood`` the maximum, and
              ``aic`` Akaike's criterion, of which lower is better.
            - ``probability`` is the posterior probability of the family among those tried.
        """
        return self._choice.copy()

    def plot_ranks(self, ax: Axes | None = None, *, lines: Sequence[str] | None = None) -> Axes:
        """Plot the ranks of two lines against each other, over the fitted copula's density.

        Parameters
        ----------
        ax
            The Matplotlib axes to draw on. By default a new figure is made.
        lines
            The names of two lines. By default they are the pair whose ranks are most strongly
            correlated, positively or negatively.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.
        """
        ranks = pd.DataFrame(self._required_evidence().ranks.u, columns=list(self.lines))
        closeness = ranks.corr().abs().fillna(0).to_numpy() - 2 * np.eye(len(self.lines))
        pair = list(
            as_tuple("lines", () if lines is None else lines)
            or (self.lines[i] for i in divmod(int(closeness.argmax()), len(self.lines)))
        )
        for line in pair:
            check_choice("lines", line, self.lines)
        if len(set(pair)) != 2 or len(pair) != 2:
            raise InputError("lines: name two lines.")
        grid = np.linspace(0.005, 0.995, 60)
        points = np.dstack(np.meshgrid(grid, grid)).reshape(-1, 2)
        density = np.sum(
            [component.weight * component.density(points) for component in components(self, pair)],
            axis=0,
        )
        title = f"Ranks against the fitted {self.family.replace('_', ' ').title()} copula"
        return copula_plots.ranks(ranks[pair].dropna(), grid, density.reshape(60, 60), title, ax)

    def plot_tau(self, ax: Axes | None = None) -> Axes:
        """Plot the posterior of Kendall's τ, with its mean and its 90% interval.

        Parameters
        ----------
        ax
            The Matplotlib axes to draw on. By default a new figure is made.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.
        """
        title = f"Dependence between {listed(self.lines, 3)}"
        return distributions.tau(self._tau_chains.taus.ravel(), self.tau_interval, title, ax)

    def to_copulae(self, lines: int | None = None) -> Any:
        """Convert the copula to an object of the copulae package.

        copulae has no groups, and no survival Clayton, average, full or composite copula. Those
        raise an ``InputError``. The object lacks any systemic change that the lines share, so it
        can give a lower SCR than this dependence does.

        Parameters
        ----------
        lines
            The number of dimensions, which is ignored if the copula has a matrix. By default there
            is one for each of ``self.lines``, in that order.

        Returns
        -------
        object
            The copulae object of the same family, at the fixed parameter or the chosen quantile,
            or else at the estimate.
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

    def _required_evidence(self) -> Evidence:
        if self._evidence is None:
            raise InputError(
                f"The {self.family} copula was given, not fitted: it has no posterior."
            )
        return self._evidence

    @cached_property
    def _choice(self) -> pd.DataFrame:
        return self._required_evidence().choice(self._chains)

    @cached_property
    def _weights(self) -> dict[str, float]:
        weights = {
            str(k): float(v) for k, v in self._required_evidence().scores()["probability"].items()
        }
        return weights if self.family == "average" else {self.family: 1.0}

    @cached_property
    def _tau_chains(self) -> Chains:
        """The family's chains, or for the average each draw from a family drawn by weight."""
        evidence = self._required_evidence()
        if self.family != "average":
            return self._chains[self.family]
        family_chains = [self._chains[name] for name in self._weights]
        weights = [*self._weights.values()]
        draws = min(chains.taus.shape[1] for chains in family_chains)
        taus = np.array([chains.taus[:, :draws] for chains in family_chains])
        rng = stream(evidence.seed, Stage.FAMILY_AVERAGE)
        drawn = rng.choice(len(family_chains), taus.shape[1:], p=weights)
        at_zero = sum(
            w for w, chains in zip(weights, family_chains, strict=True) if chains.from_zero
        )
        mixed = np.choose(drawn, taus)
        return Chains(mixed, from_zero=bool(at_zero > 0.5 and np.quantile(mixed, 0.05) > 0))

    def _page(self) -> Page:
        tables = *expert_tables(self), *evidence_tables(self)
        return [describe(self), *tables, *warnings_and_notices(self)]


def is_fitted(dependence: Dependence) -> bool:
    """Whether it, or any of its groups, has a posterior."""
    return any(level._evidence for level in (dependence, *dependence.groups.values()))


def without_quantile(dependence: Dependence) -> Dependence:
    """With every scenario drawing from the posterior; the same object if they do already."""
    if all(level.quantile is None for level in (dependence, *dependence.groups.values())):
        return dependence
    groups = {name: without_quantile(group) for name, group in dependence.groups.items()}
    theta = None if dependence._evidence else dependence.theta
    return replace(dependence, theta=theta, quantile=None, groups=groups)


def posterior(dependence: Dependence) -> xr.Dataset:
    """The chains, labelled."""
    chains, axes = dependence._tau_chains, ("chain", "draw")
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
        matrix = submatrix(dependence.matrix, lines or dependence.matrix.index.tolist())
        return [Component(family, degrees, matrices=matrix.to_numpy()[None])]
    parts = []
    for name, weight in dependence._weights.items():
        chains = dependence._chains[name]
        part = replace(dependence._required_evidence().in_posterior(name, chains), weight=weight)
        if dependence.quantile:
            tau = np.quantile(dependence._tau_chains.taus, dependence.quantile)
            part = _at_tau(part, chains, float(tau))
        if part.matrices is not None:
            if unknown := [line for line in lines if line not in dependence.lines]:
                raise InputError(
                    f"copula: its matrix is of {listed(dependence.lines)}, and says nothing about "
                    f"{listed(unknown)}."
                )
            rows = [dependence.lines.index(line) for line in lines]
            part = replace(part, matrices=part.matrices[:, rows][:, :, rows])
        parts.append(part)
    return parts


def _at_tau(part: Component, chains: Chains, tau: float) -> Component:
    """Of matrices, the mean of those whose mean τ is nearest."""
    if part.matrices is not None:
        nearest = np.abs(chains.taus.ravel() - tau).argsort()[:_DRAWS_AT_A_QUANTILE]
        return replace(part, matrices=part.matrices[nearest].mean(axis=0, keepdims=True))
    family = FAMILIES[part.family]
    return replace(part, thetas=family.theta(np.clip([tau], family.least_tau(2), MOST_TAU)))


def evidence_tables(dependence: Dependence) -> list[Table]:
    """The families side by side and any matrix, for the copula and each of its groups."""
    tables = []
    for place, level in _levels(dependence).items():
        if level._evidence:
            title = (
                f"Copula families{place}, without shared change: raw estimate of theta from the "
                "data alone, posterior of tau with its 90% interval, tail dependence, and fit"
            )
            table = level.choice()[list(_CHOICE)].rename(columns=_CHOICE)
            formats = dict.fromkeys(table.columns, "z.2f")
            tables.append(Table(title, table, formats, name=f"Copula families{place}"))
        if level.matrix is not None:
            title = f"The copula's own correlations{place}, {_source_of_matrix(level)}"
            tables.append(square_table(title, level.matrix, "z.2f", f"Correlations{place}"))
    return tables


def expert_tables(dependence: Dependence) -> list[Table]:
    """What each source contributes, for the copula and each group on which an expert has spoken."""
    return [
        table
        for place, level in _levels(dependence).items()
        if (evidence := level._evidence)
        for table in source_tables(evidence, leading_family(level), level.lines, place)
    ]


def leading_family(fitted: Dependence) -> str:
    """Its own; or of an average, the best one."""
    return fitted.family if fitted.family in FAMILIES else fitted._required_evidence().best()


def _levels(dependence: Dependence) -> dict[str, Dependence]:
    return {"": dependence} | {f" in {name}": group for name, group in dependence.groups.items()}


def _source_of_matrix(dependence: Dependence) -> str:
    if dependence._evidence is None:
        return "as given"
    if dependence._evidence.experts:
        return "from the expert's matrix and the data, without shared change"
    return "as a raw estimate from the data alone, before any prior or shared change"


def describe(dependence: Dependence) -> str:
    """The dependence in a few sentences."""
    within = [
        f"Within {name} ({listed(group.lines)}): {_sentences(group)}"
        for name, group in dependence.groups.items()
    ]
    between = f"Between {listed(dependence.lines)}: " if within else ""
    return "\n".join([*within, between + _sentences(dependence)])


def _sentences(dependence: Dependence) -> str:
    if not (shared := systemic_correlation(dependence)) or dependence.family == "full":
        return _of_the_copula(dependence)
    alone = f"systemic change, which alone gives their reserves a correlation of {shared:.2f}."
    if dependence.family == "independence":
        return f"The lines are taken as independent, except that they share {alone}"
    return f"The lines share {alone} On top of that comes the copula. {_of_the_copula(dependence)}"


def _of_the_copula(dependence: Dependence) -> str:
    if dependence.family == COMPOSITE:
        return "The lines were fitted as one composite, whose joint paths need no copula."
    if dependence.family in WITHOUT_PARAMETER:
        return f"The lines are taken as {'fully dependent' if dependence.tau else 'independent'}."
    name = f"Average of {len(dependence.log_likelihoods)} copulas"
    if dependence.family in FAMILIES:
        title = FAMILIES[dependence.family].title
        name = f"{title[0].upper()}{title[1:]} copula"
        name += f" of {dependence.degrees:g} degrees of freedom" if dependence.degrees else ""
    tau = "Kendall's tau" + ("" if dependence.matrix is None else " between pairs, on average,")
    if dependence._evidence is None:
        if dependence.matrix is not None:
            return f"{name} with a given matrix. {tau} is {dependence.tau:z.2f}."
        return f"{name} with {tau} fixed at {dependence.tau:z.2f} by judgement."
    chosen = dependence.family in FAMILIES and len(dependence.log_likelihoods) > 1
    source, experts = dependence.source, dependence._evidence.experts
    if count := len(experts.views):
        source = f"{source} and to {count} expert view{'s' if count > 1 else ''}"
    if experts.matrix is not None:
        source = f"{source}, with an expert's matrix worth {experts.points:g} points as its prior"
    elif (prior := dependence._evidence.tau_prior) and prior.degrees:
        source = f"{source}, with a prior on tau from real pairs of lines"
    elif prior:
        source = f"{source}, with a prior on tau of {prior.centre:g} (deviation {prior.scale:g})"
    used = (
        "Each scenario draws its own tau."
        if dependence.quantile is None
        else f"Scenarios use its {100 * dependence.quantile:g}% quantile, {dependence.tau:z.2f}."
    )
    low, high = dependence.tau_interval
    mean = dependence._tau_chains.taus.mean()
    return (
        f"{name} fitted to {dependence.points} points of {source}. "
        f"{_against_other_families(dependence.family, dependence._evidence) if chosen else ''}"
        f"{tau} is {mean:z.2f} (90% interval {low:z.2f} to {high:z.2f}). "
        f"{used}"
    )


def _against_other_families(family: str, evidence: Evidence) -> str:
    """Odds under 3 to 1 are hardly worth a mention (Kass and Raftery, 1995)."""
    chances = evidence.scores()["probability"]
    rival = str(chances.drop(family).idxmax())
    title, figures = FAMILIES[rival].title, f"{chances[family]:.0%} against {chances[rival]:.0%}"
    if chances[family] >= 3 * chances[rival]:
        return f"It is the most probable family, at {figures} for the {title} copula. "
    if chances[rival] >= 3 * chances[family]:
        return f"It is less probable than the {title} copula, at {figures}. "
    return f"The data cannot tell it from the {title} copula, with probabilities of {figures}. "


def evidence_of(dependence: Dependence) -> Evidence | None:
    """What it was fitted to, if it was."""
    return dependence._evidence


def chains_of(dependence: Dependence) -> Mapping[str, Chains]:
    """Its posterior, by family."""
    return dependence._chains


def systemic_correlation(dependence: Dependence) -> float:
    """That which the lines' shared change alone gives their reserves."""
    return dependence._shared.correlation


def shared_change(dependence: Dependence) -> SharedChange:
    """What was asked of the change that its lines share, and what came of it."""
    return dependence._shared


def copula_alone(dependence: Dependence) -> Dependence:
    """With its parameters as they are, and no shared change at any level."""
    groups = {name: copula_alone(group) for name, group in dependence.groups.items()}
    return replace(dependence, groups=groups, _shared=NOT_SHARED)


def shared_change_alone(dependence: Dependence) -> Dependence:
    """With independence in the place of the copula, and of that of each group."""
    groups = {name: shared_change_alone(group) for name, group in dependence.groups.items()}
    return Dependence(
        "independence", lines=dependence.lines, groups=groups, _shared=dependence._shared
    )


def shares_change(dependence: Dependence) -> bool:
    """Whether its lines, or those of any of its groups, share systemic change."""
    return any(map(systemic_correlation, (dependence, *dependence.groups.values())))
