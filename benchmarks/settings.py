"""How the default model's settings stand up on the CAS squares.

The priors are checked on the cells known at the valuation date. If they maximise the marginal
likelihood, the posteriors of all books together have the prior's mean and deviation.

The shock cannot be learnt from those cells, so it is chosen on outcomes, by cross-validation: the
companies fall into five folds, and each fold is scored with the smallest shock that puts 88% of
the other folds' ultimates inside their 90% interval.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import logit

import bayesreserve as br
from bayesreserve.models.hierarchical.format1.equations import MOST_SCALES
from bayesreserve.models.hierarchical.format1.priors import RISING, SCALES
from bayesreserve.models.hierarchical.pooling import CURVE_TERMS
from bayesreserve.reporting.calibration import calibration
from bayesreserve.triangle import without_diagonals
from bayesreserve.workflows.holdout import scored
from benchmarks.squares import SETS, SHORTER, squares, workers

SHOCKS = (0.0, 0.1, 0.15, 0.2, 0.25, 0.3, 0.35, 0.4)
FOLDS = 5
COVERAGE = 88


def examine(square: br.Triangle) -> tuple[pd.DataFrame, pd.DataFrame]:
    """One book's posterior moments in units of the prior, and its scores under each shock."""
    fit = br.fit(without_diagonals(square, 9), seed=1, sampling=SHORTER, progress=False)
    draws = {name: values.to_numpy() for name, values in fit.posterior.draws.items()}
    stated = {
        **{k: logit(draws[k] / most) for k, most in zip(SCALES, MOST_SCALES, strict=False)},
        "kappa": logit(draws["kappa"]),
        "noise_level": draws["noise"][..., :5].mean(axis=-1),
        "noise_slope": (draws["noise"][..., 8] - draws["noise"][..., 0]) / 8,
        "zeros": draws["zeros"],
    }
    units = dict(zip(CURVE_TERMS, np.moveaxis(draws["curve"], -1, 0), strict=True))
    units |= {k: (x - getattr(RISING, k).mean) / getattr(RISING, k).sd for k, x in stated.items()}
    moments = pd.DataFrame({k: [x.mean(), (x**2).mean()] for k, x in units.items()})
    rows = []
    for shock in SHOCKS:  # the posterior does not depend on it
        model = type("Variant", (br.models.Hierarchical,), {"_shock": shock})()
        record = scored(replace(fit, model=model), square, 10_000, seed=1)
        ultimate, scale = record["scores"][-1], 100 / record["premium"]
        rows.append(
            [shock, ultimate["percentile"], *(ultimate[k] * scale for k in ("crps", "capital"))]
        )
    return moments, pd.DataFrame(rows, columns=["shock", "percentile", "crps", "capital"])


def main() -> None:
    """Print the priors' check, the scores under each shock, and the cross-validated ones."""
    books = {(name, line): square for name in SETS for line, square in squares(name).items()}
    with workers() as pool:
        moments, scores = zip(*pool.map(examine, books.values()), strict=True)
    mean, square = (sum(moments) / len(moments)).to_numpy()
    print("All posteriors together, in units of the prior")
    check = pd.DataFrame({"mean": mean, "sd": np.sqrt(square - mean**2)}, moments[0].columns)
    print(check.T.round(2).to_string())

    table = pd.concat(dict(zip(books, scores, strict=True)), names=["squares", "book", None])
    table = table.reset_index(["squares", "book"])
    table["fold"] = table["book"].str.split(" / ").str[1].astype(int) % FOLDS
    inside = 100 * ((table["percentile"] - 50).abs() <= 45)
    chosen = {}
    for fold in range(FOLDS):
        others = (table["fold"] != fold).to_numpy()
        coverage = inside[others].groupby(table["shock"][others].to_numpy()).mean()
        chosen[fold] = min(coverage.index[coverage >= COVERAGE], default=SHOCKS[-1])
    print(f"\nThe shock that each fold is given: {list(chosen.values())}")
    rows = {key: calibration(own) for key, own in table.groupby(["squares", "shock"], sort=False)}
    validated = table[table["shock"] == table["fold"].map(chosen)]
    rows |= {(name, "validated"): calibration(own) for name, own in validated.groupby("squares")}
    print(pd.DataFrame(rows.values(), pd.MultiIndex.from_tuples(rows)).round(2).to_string())


if __name__ == "__main__":
    main()
