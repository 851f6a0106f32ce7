"""Results by quarters and by years, for a synthetic portfolio and chainladder's prism sample."""

from importlib import resources

import pandas as pd

import bayesreserve as br
from tests.books import payments

GRAINS = [("year", "year"), ("year", "quarter"), ("quarter", "quarter")]
SHORTER = br.Sampling(draws=750, retry=False)  # 40 by 40 cells take minutes at the default length


def main() -> None:
    """Print best estimate and SCR at 3%, and their ratios to the yearly triangle's."""
    prism = resources.files("chainladder") / "utils/data/prism_oqdq.csv"
    books = {
        "invented": br.read_triangles(payments(20_000, seed=1), grain="quarter")["Claims"],
        "prism": br.read_triangles(prism, empty_is_zero=True)["prism_oqdq"],
    }
    rows = {}
    for name, book in books.items():
        for model in ("mack", "hierarchical"):
            totals = []
            for grain in GRAINS:
                triangle = book.with_grain(*grain)
                analysis = br.analyse(
                    triangle,
                    model,
                    curve=br.Curve.flat(0.03),
                    sampling=SHORTER,
                    seed=1,
                    progress=False,
                )
                totals.append(analysis.total)
                yearly, total = totals[0], totals[-1]
                rows[name, model, " by ".join(grain)] = {
                    "best estimate": round(total.best_estimate),
                    "SCR": round(total.scr),
                    "estimate / yearly": total.best_estimate / yearly.best_estimate,
                    "SCR / yearly": total.scr / yearly.scr,
                    "its MC error, %": 100 * total.scr_mc_error / total.scr,
                    "R-hat": analysis.fits[triangle.name].diagnostics.r_hat,
                }
    print(pd.DataFrame.from_dict(rows, orient="index").round(2).to_string())


if __name__ == "__main__":
    main()
