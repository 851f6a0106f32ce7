"""The evidence that a set of ranks gives for each copula family."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np
import pandas as pd
from scipy.special import softmax

from bayesreserve.choices import OVER_FAMILIES
from bayesreserve.copulas.families.base import Family
from bayesreserve.copulas.families.elliptical import ELLIPTICAL
from bayesreserve.copulas.families.registry import family_of
from bayesreserve.copulas.inference import goodness_of_fit, matrices, metropolis_hastings
from bayesreserve.copulas.inference.calibrated_likelihood import LogDensity, calibrated_likelihood
from bayesreserve.copulas.inference.experts import NO_EXPERTS, Experts
from bayesreserve.copulas.inference.maximum_likelihood import Estimate, maximise
from bayesreserve.copulas.inference.metropolis_hastings import Chains
from bayesreserve.copulas.inference.ranks import Ranks
from bayesreserve.copulas.mixture import Component
from bayesreserve.copulas.options import Copula
from bayesreserve.copulas.tau_prior import TauPrior, log_prior
from bayesreserve.runtime import progress
from bayesreserve.runtime.arrays import FloatArray
from bayesreserve.runtime.seeds import Stage, stream

PAPERS_FAMILIES = ("gumbel", "clayton", "frank")
_CLEAR_LEAD = 4


@dataclass(frozen=True, eq=False)
class Evidence:
    """The ranks and each family's estimate. Posteriors and tests are reproducible from the seed."""

    ranks: Ranks
    estimates: Mapping[str, Estimate]
    likelihood: str
    tau_prior: TauPrior | None
    seed: int
    experts: Experts = NO_EXPERTS

    @classmethod
    def of(
        cls,
        ranks: Ranks,
        families: Sequence[str],
        copula: Copula,
        prior: TauPrior | None,
        seed: int,
        experts: Experts = NO_EXPERTS,
    ) -> Self:
        """Fit the families.

        A Gaussian or Student copula that is requested by name gets a matrix. When it competes with
        other families, the rule of ``best`` chooses between a matrix and a single τ. A normal prior
        or a view forces a single τ, and an expert's matrix forces a matrix.
        """
        evidence, estimates = cls(ranks, {}, copula.likelihood, prior, seed, experts), {}
        has_one_tau = isinstance(copula.tau_prior, tuple) or experts.views or ranks.lines == 2
        is_given = experts.matrix is not None
        by_pair = is_given or (not has_one_tau and matrices.is_measurable(ranks))
        for name in families:
            progress.report("Fitting the copula", name)
            forms, given = [], (name, ranks, prior, copula.degrees, experts)
            if by_pair and name in ELLIPTICAL:
                forms.append(matrices.maximise_matrix(*given))
            if not forms or (copula.family in OVER_FAMILIES and not is_given):
                forms.append(maximise(*given))
            estimates[name] = min(forms, key=evidence._misfit)
        return replace(evidence, estimates=estimates)

    @property
    def is_by_likelihood(self) -> bool:
        """Whether the family is chosen as Forte, Ialenti and Pirra choose it."""
        return self.likelihood == "canonical" and not (self.tau_prior or self.experts)

    def family(self, name: str) -> Family:
        """The named family, with its fitted degrees of freedom."""
        return family_of(name, self.estimates[name].degrees)

    def scores(self) -> pd.DataFrame:
        """Each family's estimate, log-likelihood, AIC and posterior probability."""
        rows = {
            name: {
                "estimate": self.at_estimate(name).correlations_or_thetas.mean(),
                "degrees": estimate.degrees,
                "parameters": estimate.parameters,
                "log_likelihood": estimate.log_likelihood,
                "aic": _aic(estimate, self.ranks),
            }
            for name, estimate in self.estimates.items()
        }
        table = pd.DataFrame.from_dict(rows, orient="index", dtype=float).rename_axis("family")
        return table.assign(probability=softmax([e.log_evidence for e in self.estimates.values()]))

    def best(self) -> str:
        """The most probable family or, if the choice is by likelihood, the one with the lowest AIC.

        With two lines, the likelihood hardly distinguishes Gumbel from survival Clayton, or Frank
        from Gaussian. Another family must then beat Gumbel, Clayton and Frank by ``_CLEAR_LEAD``.
        """
        lead = _CLEAR_LEAD if self.is_by_likelihood and self.ranks.lines == 2 else 0
        misfits = {
            name: self._misfit(estimate) + (0 if name in PAPERS_FAMILIES else lead)
            for name, estimate in self.estimates.items()
        }
        # Rounding settles a tie at independence in favour of the first family.
        return min(misfits, key=lambda name: round(misfits[name], 3))

    def at_estimate(self, name: str) -> Component:
        """A family at its maximum likelihood estimate."""
        estimate = self.estimates[name]
        if estimate.matrix is not None:
            return Component(name, estimate.degrees, matrices=estimate.matrix[None])
        return Component(name, estimate.degrees, family_of(name).theta(np.array([estimate.tau])))

    def log_likelihood(self, name: str, rng: np.random.Generator | None = None) -> LogDensity:
        """The log-likelihood as a function of τ. By default it is the one that ``sample`` uses."""
        if self.likelihood == "canonical":
            return partial(self.ranks.log_likelihood, self.family(name))
        rng = rng or stream(self.seed, Stage.COPULA, name)
        return calibrated_likelihood(self.family(name), self.ranks, self.estimates[name].tau, rng)

    def sample(self, name: str) -> Chains:
        """A family's posterior."""
        estimate, rng = self.estimates[name], stream(self.seed, Stage.COPULA, name)
        if estimate.matrix is not None:
            return matrices.sample_matrices(estimate, self.ranks, self.tau_prior, self.experts, rng)
        family, data = self.family(name), self.log_likelihood(name, rng)

        def log_posterior(tau: FloatArray) -> FloatArray:
            views = self.experts.log_likelihood(family, tau)
            return data(tau) + log_prior(self.tau_prior, tau) + views

        return metropolis_hastings.metropolis_hastings(
            log_posterior, family.least_tau(self.ranks.lines), rng
        )

    def p_value(self, name: str) -> float:
        """The p-value of a family's bootstrap goodness-of-fit test."""
        rng = stream(self.seed, Stage.GOODNESS_OF_FIT, name)
        return goodness_of_fit.p_value(self.at_estimate(name), self.ranks, rng)

    def choice(self, sampled: Mapping[str, Chains]) -> pd.DataFrame:
        """The scores, with each family's posterior, tail dependence and test of fit."""
        rows = {}
        for name in self.estimates:
            family, chains = self.family(name), sampled.get(name) or self.sample(name)
            thetas = self.in_posterior(name, chains).correlations_or_thetas
            row = {"theta_mean": thetas.mean()}
            ends = np.array(metropolis_hastings.interval(chains))
            row["theta_lower"], row["theta_upper"] = family.theta(ends)
            row["tau_mean"], row["tau_lower"], row["tau_upper"] = chains.taus.mean(), *ends
            rows[name] = row | {
                "lower_tail": family.lower_tail(thetas).mean(),
                "upper_tail": family.upper_tail(thetas).mean(),
                "p_value": self.p_value(name),
            }
        scores, rest = self.scores(), pd.DataFrame.from_dict(rows, orient="index")
        return pd.concat([scores.iloc[:, :2], rest, scores.iloc[:, 2:]], axis=1).rename_axis(
            "family"
        )

    def in_posterior(self, name: str, chains: Chains) -> Component:
        """A family with all its draws."""
        degrees = self.estimates[name].degrees
        if chains.matrices is not None:
            return Component(name, degrees, matrices=np.concatenate(chains.matrices))
        return Component(name, degrees, family_of(name).theta(chains.taus.ravel()))

    def _misfit(self, estimate: Estimate) -> float:
        return _aic(estimate, self.ranks) if self.is_by_likelihood else -2 * estimate.log_evidence


def _aic(estimate: Estimate, ranks: Ranks) -> float:
    return 2 * estimate.parameters - 2 * ranks.share * estimate.log_likelihood
