"""The demo's SCR over many seeds, beside the Monte Carlo error that each run reports."""

import sys

import pandas as pd

import bayesreserve as br


def main(seeds: int = 10) -> None:
    """Print the spread and the mean reported error, in per cent of the mean SCR."""
    triangles, curve = br.load_sample("motor"), br.load_sample_curve()
    runs = [br.analyse(triangles, curve=curve, seed=s, progress=False) for s in range(1, seeds + 1)]
    scr, error = (
        pd.DataFrame([run.summary()[key] for run in runs]) for key in ("scr", "scr_mc_error")
    )
    table = {
        "mean SCR": scr.mean(),
        "sd over seeds, %": 100 * scr.std() / scr.mean(),
        "reported error, %": 100 * error.mean() / scr.mean(),
    }
    print(pd.DataFrame(table).round(2).to_string())
    print("Families:", [(run.dependence.family, round(run.dependence.tau, 2)) for run in runs])


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
