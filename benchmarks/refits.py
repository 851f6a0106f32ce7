"""Least-squares re-reserving against 36 true refits of each model and triangle.

Gaps are percentages of the standard deviation of the one-year loss. A gap is within bounds if it is
at most 5% plus three times the refit's Monte Carlo error. Name a model to run only that model.
"""

import sys

import numpy as np
import pandas as pd

import bayesreserve as br
from tests.refits import ADVERSE, ORDINARY, against_refits

LINES = [
    ("motor", "Motor other"),
    ("motor", "Motor liability"),
    ("mw2008", "mw2008"),
    ("genins", "genins"),
]
MODELS = {
    "forte": (br.models.Forte(sampler="gibbs"), LINES),
    "odp": (br.models.ODP(), LINES),
    "ptf": (br.models.PTF(), LINES),
    "paid_incurred": (br.models.PaidIncurred(), [("usaa", "usaa"), ("auto", "PersonalAuto")]),
}


def main() -> None:
    """Print a row for each model, triangle and kind of scenario."""
    rows = {}
    for model, lines in (MODELS[name] for name in sys.argv[1:] or MODELS):
        for sample, line in lines:
            fit = br.fit(br.load_sample(sample)[line], model, seed=1, progress=False)
            table = against_refits(fit.simulate(progress=False), [*ORDINARY, *ADVERSE])
            for kind, part in (("ordinary", table.loc[ORDINARY]), ("adverse", table.loc[ADVERSE])):
                gap = 100 * part["gap"]
                rows[model.name, line, kind] = {
                    "within": f"{part['within'].sum()} of {len(part)}",
                    "mean": gap.mean(),
                    "rms": np.sqrt((gap**2).mean()),
                    "largest": gap.abs().max(),
                    "mean loss": 100 * part["loss"].mean(),
                }
    print(pd.DataFrame.from_dict(rows, orient="index").round(1).to_string())


if __name__ == "__main__":
    main()
