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

    ``fit_copula`` returns a ``Dependence``, and a portfolio of several lines has one as its
    ``dependence``. θ is the family's parameter, and τ is Kendall's rank correlation. If they differ
    between pairs of lines, the mean over the pairs is reported. Both describe the copula alone,
    excluding any shared systemic change.

    A fixed copula, which was given rather than fitted, has no posterior. Its ``tau_interval``,
    ``idata``, ``summary``, ``choice`` and plots raise an ``InputError``.

    Attributes
    ----------
    family
        The name of the family in use, as in ``Copula``. If ``"best"`` was requested, this is the
        family that was selected.
    theta
        The value of θ if all scenarios use the same value, and otherwise None.
    matrix
        The copula's correlations, with a row and a column for each line, or None if it has no
        matrix. A fitted matrix is the raw estimate, before any prior on τ is applied. With a
        ``matrix_prior`` it is the centre of the posterior. For the correlations of the simulated
        losses, use ``Portfolio.correlations``.
    degrees
        The degrees of freedom of a Student copula, and None for any other family.
    quantile
        The quantile of τ's posterior that all scenarios use, or None if none was chosen.
    estimate
        The canonical maximum likelihood estimate of θ. It is None for a fixed copula or an average
        of families.
    lines
        The names of the lines or groups that the copula joins.
    points
        The number of data points in the fit, or 0 for a fixed copula.
    source
        A description of the data, such as "the models' residuals", or None for a fixed copula.
    groups
        The dependence within each group of lines, by the name of the group.
    acceptance_rate
        The share of Metropolis-Hastings proposals that were accepted, or None if that sampler was
        not used. For an average of families, it is the lowest rate of any family.
    diagnostics
        The convergence diagnostics of the draws of τ, or None for a fixed copula.
    seed
        The seed of the fit, or None for a fixed copula.
    notices
        Messages that state what was assumed or omitted.
    warnings
        Messages that give reasons to doubt the fit.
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

        It is empty for a fixed copula.
        """
        estimates = self._evidence.estimates if self._evidence else {}
        return {name: estimate.log_likelihood for name, estimate in estimates.items()}

    @property
    def log_likelihood(self) -> float | None:
        """The log-likelihood at ``estimate``, or None if there is no estimate."""
        return self.log_likelihoods.get(self.family)

    @property
    def effective_points(self) -> float:
        """The number of independent points that carry the same information as the ``points``.

        It is 0 for a fixed copula.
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

        The ends are normally the 5% and 95% quantiles. If the family excludes negative τ and the
        data are consistent with independence, the interval runs from zero to the 90% quantile.
        """
        return metropolis_hastings.interval(self._tau_chains)

    @cached_property
    def idata(self) -> Any:
        """The posterior draws, in the format of the installed version of ArviZ.

        The variables are ``tau``, ``theta`` (except for an average of families), and the
        ``correlation`` of each pair of lines (if a matrix was fitted).
        """
        return inference_data({"posterior": posterior(self)})

    def at_quantile(self, quantile: float) -> Self:
        """Fix the dependence at a quantile of the posterior of τ, for a prudent figure.

        All scenarios then use that value instead of drawing their own. The quantile also applies
        within each fitted group. The copula or at least one of its groups must have been fitted.

        Parameters
        ----------
        quantile
            A probability between 0 and 1. Forte, Ialenti and Pirra use 0.975.

        Returns
        -------
        Dependence
            A new dependence. The original is unchanged.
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

            - ``estimate`` is the maximum likelihood estimate of θ, and ``degrees`` is a Student
              copula's degrees of freedom.
            - ``theta_mean``, ``theta_lower`` and ``theta_upper`` are the posterior mean and the
              90% interval of θ. ``tau_mean``, ``tau_lower`` and ``tau_upper`` are those of τ.
            - ``lower_tail`` and ``upper_tail`` are the posterior means of the tail dependence: the
              probability that one line is extremely low, or high, given that another is.
            - ``p_value`` comes from a bootstrap goodness-of-fit test. A small value is evidence
              against the family.
            - ``parameters`` is the number of parameters, and ``log_likelihood`` is the maximised
              log-likelihood. ``aic`` is the Akaike information criterion, where lower is better.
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
        """Convert the copula to an object of the ``copulae`` package.

        That package cannot represent groups, or a survival Clayton, average, full or composite
        copula, so these raise an ``InputError``. The returned object excludes any shared systemic
        change, and can therefore give a lower SCR than this dependence.

        Parameters
        ----------
        lines
            The number of dimensions, which is ignored if the copula has a matrix. By default there
            is one for each of ``self.lines``, in that order.

        Returns
        -------
        object
            The copulae object of the same family. Its parameter is the fixed value or the chosen
            quantile if there is one, and otherwise the estimate.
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
        """The family's chains. For an average, each draw comes from a family chosen by weight."""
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
    """Whether the copula or any of its groups has a posterior."""
    return any(level._evidence for level in (dependence, *dependence.groups.values()))


def without_quantile(dependence: Dependence) -> Dependence:
    """The dependence without a fixed quantile. Returns the same object if it has none."""
    if all(level.quantile is None for level in (dependence, *dependence.groups.values())):
        return dependence
    groups = {name: without_quantile(group) for name, group in dependence.groups.items()}
    theta = None if dependence._evidence else dependence.theta
    return replace(dependence, theta=theta, quantile=None, groups=groups)


def posterior(dependence: Dependence) -> xr.Dataset:
    """The posterior draws as a labelled dataset."""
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
    """The families and parameter values to sample from. Matrices follow the order of ``lines``."""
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
                    f"copula: its matrix covers {listed(dependence.lines)}, but not "
                    f"{listed(unknown)}. Fit the copula to all the lines."
                )
            rows = [dependence.lines.index(line) for line in lines]
            part = replace(part, matrices=part.matrices[:, rows][:, :, rows])
        parts.append(part)
    return parts


def _at_tau(part: Component, chains: Chains, tau: float) -> Component:
    """Fix the component at this τ. For matrices, average the draws whose mean τ is nearest."""
    if part.matrices is not None:
        nearest = np.abs(chains.taus.ravel() - tau).argsort()[:_DRAWS_AT_A_QUANTILE]
        return replace(part, matrices=part.matrices[nearest].mean(axis=0, keepdims=True))
    family = FAMILIES[part.family]
    return replace(part, thetas=family.theta(np.clip([tau], family.least_tau(2), MOST_TAU)))


def evidence_tables(dependence: Dependence) -> list[Table]:
    """The comparison of families and any matrix, for the copula and each of its groups."""
    tables = []
    for place, level in _levels(dependence).items():
        if level._evidence:
            title = (
                f"Copula families{place}, excluding shared systemic change: raw estimate of theta "
                "from the data alone, posterior of tau with its 90% interval, tail dependence, and "
                "goodness of fit"
            )
            table = level.choice()[list(_CHOICE)].rename(columns=_CHOICE)
            formats = dict.fromkeys(table.columns, "z.2f")
            tables.append(Table(title, table, formats, name=f"Copula families{place}"))
        if level.matrix is not None:
            title = f"The copula's own correlations{place}, {_source_of_matrix(level)}"
            tables.append(square_table(title, level.matrix, "z.2f", f"Correlations{place}"))
    return tables


def expert_tables(dependence: Dependence) -> list[Table]:
    """The contribution of each source, for the copula and each group that has expert opinion."""
    return [
        table
        for place, level in _levels(dependence).items()
        if (evidence := level._evidence)
        for table in source_tables(evidence, leading_family(level), level.lines, place)
    ]


def leading_family(fitted: Dependence) -> str:
    """The family in use or, for an average, the best family."""
    return fitted.family if fitted.family in FAMILIES else fitted._required_evidence().best()


def _levels(dependence: Dependence) -> dict[str, Dependence]:
    return {"": dependence} | {f" in {name}": group for name, group in dependence.groups.items()}


def _source_of_matrix(dependence: Dependence) -> str:
    if dependence._evidence is None:
        return "as given"
    if dependence._evidence.experts:
        return "from the expert's matrix and the data, excluding shared systemic change"
    return "as a raw estimate from the data alone, before any prior or shared systemic change"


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
    return (
        f"The lines share {alone} Any further dependence comes from the copula. "
        f"{_of_the_copula(dependence)}"
    )


def _of_the_copula(dependence: Dependence) -> str:
    if dependence.family == COMPOSITE:
        return "The lines were fitted and simulated jointly as a composite, and need no copula."
    if dependence.family in WITHOUT_PARAMETER:
        return f"The lines are taken as {'fully dependent' if dependence.tau else 'independent'}."
    name = f"Average of {len(dependence.log_likelihoods)} copulas"
    if dependence.family in FAMILIES:
        title = FAMILIES[dependence.family].title
        name = f"{title[0].upper()}{title[1:]} copula"
        name += f" with {dependence.degrees:g} degrees of freedom" if dependence.degrees else ""
    tau = "Kendall's tau" + ("" if dependence.matrix is None else ", averaged over the pairs,")
    if dependence._evidence is None:
        if dependence.matrix is not None:
            return f"{name}, using a given matrix. {tau} is {dependence.tau:z.2f}."
        return f"{name}, with {tau} fixed at {dependence.tau:z.2f} by judgement."
    chosen = dependence.family in FAMILIES and len(dependence.log_likelihoods) > 1
    source, experts = dependence.source, dependence._evidence.experts
    if count := len(experts.views):
        source = f"{source} and to {count} expert view{'s' if count > 1 else ''}"
    if experts.matrix is not None:
        source = f"{source}, with an expert's matrix worth {experts.points:g} points as its prior"
    elif (prior := dependence._evidence.tau_prior) and prior.degrees:
        source = f"{source}, with a prior on tau from real pairs of lines"
    elif prior:
        source = (
            f"{source}, with a prior on tau of {prior.centre:g} (standard deviation "
            f"{prior.scale:g})"
        )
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
    """Compare with the best rival. Odds below 3 to 1 are negligible (Kass and Raftery, 1995)."""
    chances = evidence.scores()["probability"]
    rival = str(chances.drop(family).idxmax())
    title, figures = FAMILIES[rival].title, f"{chances[family]:.0%} against {chances[rival]:.0%}"
    if chances[family] >= 3 * chances[rival]:
        return f"It is the most probable family, at {figures} for the {title} copula. "
    if chances[rival] >= 3 * chances[family]:
        return f"It is less probable than the {title} copula, at {figures}. "
    return (
        f"The data cannot distinguish it from the {title} copula. The two families have "
        f"posterior probabilities of {chances[family]:.0%} and {chances[rival]:.0%}. "
    )


def evidence_of(dependence: Dependence) -> Evidence | None:
    """The data and estimates behind a fitted copula, or None for a fixed one."""
    return dependence._evidence


def chains_of(dependence: Dependence) -> Mapping[str, Chains]:
    """The posterior chains, by family."""
    return dependence._chains


def systemic_correlation(dependence: Dependence) -> float:
    """The correlation between the lines' reserves that is due to shared systemic change alone."""
    return dependence._shared.correlation


def shared_change(dependence: Dependence) -> SharedChange:
    """The ``shared_systemic`` option as requested, and the resulting correlation."""
    return dependence._shared


def copula_alone(dependence: Dependence) -> Dependence:
    """The same copula and groups, without shared systemic change."""
    groups = {name: copula_alone(group) for name, group in dependence.groups.items()}
    return replace(dependence, groups=groups, _shared=NOT_SHARED)


def shared_change_alone(dependence: Dependence) -> Dependence:
    """Keep the shared systemic change, and replace every copula with independence."""
    groups = {name: shared_change_alone(group) for name, group in dependence.groups.items()}
    return Dependence(
        "independence", lines=dependence.lines, groups=groups, _shared=dependence._shared
    )


def shares_change(dependence: Dependence) -> bool:
    """Whether its lines, or those of any of its groups, share systemic change."""
    return any(map(systemic_correlation, (dependence, *dependence.groups.values())))
