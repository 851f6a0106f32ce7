"""Learn the default prior on Kendall's τ from real pairs of lines, and write the package's file.

    python -m benchmarks.pairs

Each pair is two lines of one company, cut at their diagonal and fitted with the default model.
The prior is the Student-t that gives their residuals the highest marginal likelihood. No later cell
is seen.
"""

import json
import warnings
from contextlib import suppress
from itertools import combinations
from pathlib import Path

import numpy as np
from scipy.optimize import minimize
from scipy.special import log_softmax, logsumexp

import bayesreserve as br
from bayesreserve.arrays import FloatArray
from bayesreserve.copulas import inference, priors
from bayesreserve.copulas.families import FAMILIES, MOST_TAU
from bayesreserve.copulas.ranks import Ranks
from bayesreserve.copulas.residuals import matching_residuals
from bayesreserve.copulas.width import calibrated_likelihood
from benchmarks.real_books import RealBook, companies
from benchmarks.squares import SETS, SHORTER, workers

DEGREES = 3  # heavy tails, so that lines which plainly move together can show it
TAUS = np.linspace(-MOST_TAU, MOST_TAU, 381)


def likelihoods(books: list[RealBook]) -> list[FloatArray]:
    """Of each τ, for each pair of one company's lines. Frank's family has both signs."""
    with warnings.catch_warnings(action="ignore"):
        triangles = {book.name: book.triangle("paid", "incurred", "premium") for book in books}
    options = {"seed": 1, "sampling": SHORTER, "progress": False}
    fits, found = {name: br.fit(t, **options) for name, t in triangles.items()}, []
    for pair in combinations(fits, 2):
        with suppress(br.InputError):  # they share too few cells
            statistic = matching_residuals({name: fits[name] for name in pair})
            ranks = Ranks.of(statistic.frame, statistic.share)
            estimate, rng = inference.maximise("frank", ranks, None, None), np.random.default_rng(1)
            found.append(calibrated_likelihood(FAMILIES["frank"], ranks, estimate.tau, rng)(TAUS))
    return found


def learnt(log_likelihoods: FloatArray) -> priors.TauPrior:
    """From a row for each pair."""

    def misfit(x: FloatArray) -> float:
        prior = log_softmax(priors.log_prior(priors.TauPrior(x[0], np.exp(x[1]), DEGREES), TAUS))
        return float(-logsumexp(log_likelihoods + prior, axis=1).sum())

    centre, log_scale = minimize(misfit, [0.1, np.log(0.1)], method="Nelder-Mead").x
    return priors.TauPrior(round(centre, 3), round(np.exp(log_scale), 3), DEGREES)


def main() -> None:
    """Learn from both sets of squares."""
    several = [books for books in companies(SETS) if len(books) > 1]
    with workers() as pool:
        rows = np.array([row for found in pool.map(likelihoods, several) for row in found])
    record = {"pairs": len(rows), **learnt(rows)._asdict()}
    path = Path(priors.__file__).with_suffix(".json")
    path.write_text(json.dumps(record, indent=2) + "\n", encoding="utf-8")
    print(f"Wrote {path}: {record}")


if __name__ == "__main__":
    main()
