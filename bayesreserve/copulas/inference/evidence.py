"""What some ranks say about each family."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from scipy.special import softmax

from bayesreserve.choices import OVER_FAMILIES
from bayesreserve.copulas.families.elliptical import ELLIPTICAL
from bayesreserve.copulas.families.registry import family_of
from bayesreserve.copulas.inference import goodness_of_fit, matrices, metropolis_hastings
from bayesreserve.copulas.inference.calibrated_likelihood import calibrated_likelihood
from bayesreserve.copulas.inference.maximum_likelihood import Estimate, maximise
from bayesreserve.copulas.inference.metropolis_hastings import Chains
from bayesreserve.copulas.inference.ranks import Ranks
from bayesreserve.copulas.mixture import Component
from bayesreserve.copulas.options import Copula
from bayesreserve.copulas.tau_prior import TauPrior, log_prior
from bayesreserve.runtime.arrays import FloatArray
from bayesreserve.runtime.seeds import Stage, stream

_USUAL_FAMILIES = ("gumbel", "clayton", "frank")
_CLEAR_LEAD = 4


@dataclass(frozen=True, eq=False)
class Evidence:
    """The ranks, with each family's maximum. Posteriors and tests follow from the seed."""

    ranks: Ranks
    estimates: Mapping[str, Estimate]
    likelihood: str
    tau_prior: TauPrior | None
    seed: int

    @classmethod
    def of(
        cls,
        ranks: Ranks,
        families: Sequence[str],
        copula: Copula,
        prior: TauPrior | None,
        seed: int,
    ) -> Self:
        """Fit the families.

        A Gaussian or a Student that is named gets a matrix. Against other families it takes a
        matrix or one τ, whichever has the lower AIC. A normal prior rules a matrix out.
        """
        is_normal = isinstance(copula.tau_prior, tuple)
        by_pair = ranks.lines > 2 and not is_normal and matrices.is_measurable(ranks)
        estimates = {}
        for name in families:
            forms = []
            if by_pair and name in ELLIPTICAL:
                forms.append(matrices.maximise_matrix(name, ranks, copula.degrees))
            if not forms or copula.family in OVER_FAMILIES:
                forms.append(maximise(name, ranks, prior, copula.degrees))
            estimates[name] = min(forms, key=lambda estimate: _aic(estimate, ranks))
        return cls(ranks, estimates, copula.likelihood, prior, seed)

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
        """The family of lowest AIC.

        Two lines can hardly tell Gumbel from survival Clayton, or Frank from Gaussian. So there
        Gumbel, Clayton and Frank give way only to a clear lead.
        """
        aic = self.scores()["aic"]
        aic += _CLEAR_LEAD * (self.ranks.lines == 2) * ~aic.index.isin(_USUAL_FAMILIES)
        # Rounding settles a tie at independence in favour of the first family.
        return str(aic.round(3).idxmin())

    def at_estimate(self, name: str) -> Component:
        """A family at its maximum."""
        estimate = self.estimates[name]
        if estimate.matrix is not None:
            return Component(name, estimate.degrees, matrices=estimate.matrix[None])
        return Component(name, estimate.degrees, family_of(name).theta(np.array([estimate.tau])))

    def sample(self, name: str) -> Chains:
        """A family's posterior."""
        estimate, rng = self.estimates[name], stream(self.seed, Stage.COPULA, name)
        if estimate.matrix is not None:
            return matrices.sample_matrices(estimate, self.ranks, self.tau_prior, rng)
        family = family_of(name, estimate.degrees)
        calibrated = self.likelihood == "calibrated" and calibrated_likelihood(
            family, self.ranks, estimate.tau, rng
        )

        def log_posterior(tau: FloatArray) -> FloatArray:
            likelihood = calibrated(tau) if calibrated else self.ranks.log_likelihood(family, tau)
            return likelihood + log_prior(self.tau_prior, tau)

        return metropolis_hastings.metropolis_hastings(
            log_posterior, family.least_tau(self.ranks.lines), rng
        )

    def p_value(self, name: str) -> float:
        """Of the bootstrap test of a family's fit."""
        rng = stream(self.seed, Stage.GOODNESS_OF_FIT, name)
        return goodness_of_fit.p_value(self.at_estimate(name), self.ranks, rng)

    def choice(self, sampled: Mapping[str, Chains]) -> pd.DataFrame:
        """The scores, with each family's posterior, tail dependence and test of fit."""
        rows = {}
        for name, estimate in self.estimates.items():
            family = family_of(name, estimate.degrees)
            chains = sampled.get(name) or self.sample(name)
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


def _aic(estimate: Estimate, ranks: Ranks) -> float:
    return 2 * estimate.parameters - 2 * ranks.share * estimate.log_likelihood
