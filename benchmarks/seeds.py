"""The variation of the demo's results over seeds, against the reported Monte Carlo errors.

python -m benchmarks.seeds [SEEDS [FIRST]]
"""

import sys

import pandas as pd

import bayesreserve as br
from bayesreserve.analysis.portfolio import coupled_lines
from bayesreserve.capital.mc_errors import best_estimate_and_margin_errors


def figures(seed: int) -> pd.DataFrame:
    """Each figure and its reported error."""
    triangles, curve = br.load_sample("motor"), br.load_sample_curve()
    analysis = br.analyse(triangles, curve=curve, seed=seed, progress=False)
    summary = analysis.summary()
    rows = {f"SCR, {line}": row[["scr", "scr_mc_error"]] for line, row in summary.iterrows()}
    errors = best_estimate_and_margin_errors(coupled_lines(analysis))
    for key, error in zip(("best_estimate", "risk_margin_II"), errors, strict=True):
        rows[f"{key}, Total"] = summary.loc["Total", key], error
    return pd.DataFrame([[*row] for row in rows.values()], list(rows), ["figure", "error"])


def main(seeds: int = 20, first: int = 1) -> None:
    """Print the spread and the mean reported error, in per cent of the mean figure."""
    runs = pd.concat(map(figures, range(first, first + seeds))).groupby(level=0, sort=False)
    mean = runs["figure"].mean()
    table = {
        "mean": mean,
        "sd over seeds, %": 100 * runs["figure"].std() / mean,
        "reported error, %": 100 * runs["error"].mean() / mean,
    }
    print(pd.DataFrame(table).round(2).to_string())


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
