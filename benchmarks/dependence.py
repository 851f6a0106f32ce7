"""The accuracy of the copula fit, on synthetic data with a known answer.

    python -m benchmarks.dependence [width] [choice] [three_lines] [fit] [matrix] [shocks]

With no argument, every part is run. Results are percentages of the trials.
"""

import sys
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

import bayesreserve as br
from bayesreserve.copulas.families.registry import FAMILIES
from bayesreserve.copulas.inference.evidence import Evidence
from bayesreserve.copulas.inference.ranks import Ranks
from bayesreserve.copulas.resolving import resolve_dependence
from bayesreserve.runtime.seeds import stream
from benchmarks.squares import SHORTER, workers
from tests.books import inflated_lines

ARCHIMEDEAN = ("gumbel", "clayton", "frank")
TAUS = (0.2, 0.5)
Trial = dict[str, bool]


def series(family: str, tau: float, points: int, lines: int, seed: int) -> pd.DataFrame:
    """A sample from a copula."""
    own, rng = FAMILIES[family], stream(seed, "benchmark", family, str(tau), points, lines)
    return pd.DataFrame(own.sample(own.theta(np.full(points, tau)), lines, rng))


def width(family: str, tau: float, seed: int) -> Trial:
    """Whether the 90% interval from 30 points contains the true τ."""
    frame, found = series(family, tau, 30, 2, seed), {}
    for likelihood in ("calibrated", "canonical"):
        fit = br.fit_copula(frame, family, likelihood=likelihood, seed=seed, progress=False)
        found[likelihood] = fit.tau_interval[0] <= tau <= fit.tau_interval[1]
    return found


def choice(family: str, tau: float, seed: int, lines: int = 2) -> Trial:
    """Whether the true family is chosen from 300 points of two lines."""
    ranks = Ranks.of(series(family, tau, 300, lines, seed))
    evidence = Evidence.of(ranks, list(FAMILIES), br.Copula(), None, seed)
    aic = evidence.scores()["aic"]
    found = {"default": evidence.best() == family, "lowest AIC": aic.idxmin() == family}
    three = {"of three": aic[list(ARCHIMEDEAN)].idxmin() == family}
    return found | (three if family in ARCHIMEDEAN else {})


def three_lines(family: str, tau: float, seed: int) -> Trial:
    """Whether the true family is chosen from 300 points of three lines."""
    return choice(family, tau, seed, lines=3)


def fit(family: str, tau: float, seed: int) -> Trial:
    """Whether the goodness-of-fit test rejects each family at 5%, on 100 points."""
    ranks = Ranks.of(series(family, tau, 100, 2, seed))
    evidence = Evidence.of(ranks, ARCHIMEDEAN, br.Copula(), None, seed)
    return {name: evidence.p_value(name) <= 0.05 for name in ARCHIMEDEAN}


def matrix(family: str, tau: float, seed: int) -> Trial:
    """Whether the 90% intervals from 30 points of four lines contain the true values."""
    found = br.fit_copula(series(family, tau, 30, 4, seed), family, seed=seed, progress=False)
    low, high = found.idata.posterior["correlation"][..., 0].quantile([0.05, 0.95]).to_numpy()
    return {
        "a pair": low <= np.sin(np.pi * tau / 2) <= high,
        "the mean tau": found.tau_interval[0] <= tau <= found.tau_interval[1],
    }


def shocks(model: str, kind: str, seed: int) -> Trial:
    """Whether τ's interval from the residuals alone contains 0, for two lines with 8% inflation."""
    lines = inflated_lines(seed, common=0.15 * (kind == "common"), own=0.15 * (kind == "own"))
    fits = {
        n: br.fit(t, model, seed=seed, sampling=SHORTER, progress=False) for n, t in lines.items()
    }
    low, high = resolve_dependence(br.Copula(tau_prior="uniform"), fits, seed).tau_interval
    return {"reaches zero": low <= 0 <= high, "above zero": low > 0}


def _grid(families: tuple[str, ...], taus: tuple[float, ...] = TAUS) -> list[tuple[str, float]]:
    return [(family, tau) for family in families for tau in taus]


PARTS: dict[Callable[..., Trial], tuple[list, int]] = {
    width: (_grid(ARCHIMEDEAN), 500),
    choice: (_grid(tuple(FAMILIES)), 100),
    three_lines: (_grid(tuple(FAMILIES)), 100),
    fit: (_grid(ARCHIMEDEAN, (0.5,)), 200),
    matrix: (_grid(("gaussian", "student")), 200),
    shocks: ([(m, k) for m in ("hierarchical", "mack") for k in ("none", "own", "common")], 50),
}


def main() -> None:
    """Print a table for each part."""
    with workers() as pool:
        for part, (cases, trials) in PARTS.items():
            if part.__name__ in (sys.argv[1:] or [part.__name__]):
                rows = {
                    case: pd.DataFrame(pool.map(partial(part, *case), range(trials))).mean()
                    for case in cases
                }
                table = 100 * pd.DataFrame(rows).T
                print(
                    f"{part.__doc__} {trials} trials.\n{table.round(1).to_string()}\n", flush=True
                )


if __name__ == "__main__":
    main()
