"""The default model on each classic triangle, undiscounted, compared with the chain ladder.

"Latest two" is the chain ladder reserve from the latest two diagonals of link ratios, divided by
the reserve from all diagonals.
"""

import numpy as np
import pandas as pd

import bayesreserve as br
from bayesreserve.samples import SAMPLES
from bayesreserve.triangle import calendar_periods


def main() -> None:
    """Print a row for each line."""
    rows = {}
    for sample in SAMPLES:
        analysis = br.analyse(br.load_sample(sample), seed=1, progress=False)
        for line, figures in analysis.lines.items():
            fit = analysis.fits[line]
            classical = br.chain_ladder(fit.triangle)
            triangle = fit.triangle
            cells = np.where(calendar_periods(triangle) >= -2, triangle.cumulative, np.nan)
            recent = br.chain_ladder(br.Triangle(cells))
            rows[sample, line] = {
                "reserve": round(figures.reserve_mean),
                "chain ladder": round(classical.reserve),
                "ratio": figures.reserve_mean / classical.reserve,
                "latest two": recent.reserve / classical.reserve,
                "error / Mack": figures.reserve_sd / classical.mack_se,
                "SCR / reserve": figures.scr / figures.reserve_mean,
                "MC error, %": 100 * figures.scr_mc_error / figures.scr,
                "fit": "poor"
                if not fit.diagnostics.passed
                else "retried"
                if fit.retried
                else "good",
            }
    print(pd.DataFrame.from_dict(rows, orient="index").round(2).to_string())


if __name__ == "__main__":
    main()
