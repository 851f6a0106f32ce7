"""Estimate the default prior on Kendall's τ from real pairs of lines, and write it to the package.

    python -m benchmarks.pairs

Each pair consists of two lines of one company. Both are cut at their diagonal, so that no later
cell is used, and fitted with the default model. The prior is a Student-t distribution, whose centre
maximises the marginal likelihood of the residuals. The data cannot distinguish a small spread from
none, so the scale is the largest that they do not reject at the 5% level.
"""

import json
import warnings
from contextlib import suppress
from itertools import combinations
from pathlib import Path

import numpy as np
from scipy.special import log_softmax, logsumexp
from scipy.stats import chi2

import bayesreserve as br
from bayesreserve.copulas import tau_prior
from bayesreserve.copulas.families.base import MOST_TAU
from bayesreserve.copulas.families.registry import FAMILIES
from bayesreserve.copulas.inference.calibrated_likelihood import calibrated_likelihood
from bayesreserve.copulas.inference.maximum_likelihood import maximise
from bayesreserve.copulas.inference.ranks import Ranks
from bayesreserve.copulas.residuals import matching_residuals
from bayesreserve.runtime.arrays import FloatArray
from benchmarks.real_books import RealBook, companies
from benchmarks.squares import SETS, SHORTER, workers

DEGREES = 3  # heavy tails, so that strong evidence of dependence can override the prior
TAUS = np.linspace(-MOST_TAU, MOST_TAU, 381)


def likelihoods(books: list[RealBook]) -> list[FloatArray]:
    """The log-likelihood of each τ, for each pair of a company's lines. Frank allows τ < 0."""
    with warnings.catch_warnings(action="ignore"):
        triangles = {book.name: book.triangle("paid", "incurred", "premium") for book in books}
    options = {"seed": 1, "sampling": SHORTER, "progress": False}
    fits, found = {name: br.fit(t, **options) for name, t in triangles.items()}, []
    for pair in combinations(fits, 2):
        with suppress(br.InputError):  # they share too few cells
            statistic = matching_residuals({name: fits[name] for name in pair})
            ranks = Ranks.of(statistic.frame, statistic.share)
            estimate, rng = (
                maximise("frank", ranks, None, None),
                np.random.default_rng(1),
            )
            found.append(calibrated_likelihood(FAMILIES["frank"], ranks, estimate.tau, rng)(TAUS))
    return found


def learnt(log_likelihoods: FloatArray) -> tau_prior.TauPrior:
    """Estimate the prior from the log-likelihoods, which have a row for each pair."""

    def fit(prior: tau_prior.TauPrior) -> float:
        weights = log_softmax(tau_prior.log_prior(prior, TAUS))
        return float(logsumexp(log_likelihoods + weights, axis=1).sum())

    centres, scales = np.arange(-50, 200, 2) / 1000, np.arange(5, 200, 5) / 1000
    best = [max((tau_prior.TauPrior(c, s, DEGREES) for c in centres), key=fit) for s in scales]
    least = max(map(fit, best)) - chi2.ppf(0.95, 1) / 2
    return [prior for prior in best if fit(prior) >= least][-1]


def main() -> None:
    """Estimate the prior from both sets of squares."""
    several = [books for books in companies(SETS) if len(books) > 1]
    with workers() as pool:
        rows = np.array([row for found in pool.map(likelihoods, several) for row in found])
    record = {"pairs": len(rows), **learnt(rows)._asdict()}
    path = Path(tau_prior.__file__).with_suffix(".json")
    path.write_text(json.dumps(record, indent=2) + "\n", encoding="utf-8")
    print(f"Wrote {path}: {record}")


if __name__ == "__main__":
    main()
