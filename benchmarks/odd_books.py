"""The default model, at its default settings, on the irregular squares that Meyers excluded.

These squares have zeros, negative amounts and empty origins. Their known cells were used to
estimate the priors. Capital counts as extreme if the one-year or the ultimate capital exceeds both
twice the premium and ten times the reserve.
"""

import warnings
from typing import Any

import numpy as np
import pandas as pd

import bayesreserve as br
from bayesreserve.runoff.scores import percentile
from benchmarks.real_books import RealBook, real_books
from benchmarks.squares import workers

MODEL = br.models.Hierarchical(tail=1.0)


def examined(book: RealBook) -> dict[str, Any]:
    """One square's row."""
    cells = book.cells
    known = cells[cells["origin"] - cells["origin"].min() + cells["development"] <= 10]
    row = {"book": book.name, "cells above zero": (known["paid"] > 0).sum()}
    try:
        with warnings.catch_warnings(action="ignore"):
            triangle = book.triangle("paid", "incurred", "premium")
            fit = br.fit(triangle, MODEL, seed=1, progress=False)
            forecast = fit.simulate(4000, progress=False)
    except br.InputError:
        return row | {"refused": True}
    reserves, losses = forecast.present_values.to_numpy(), forecast.losses.sel(year=1).to_numpy()
    outcome = cells.query("development == 10")["paid"].sum() - triangle.latest.sum()
    return row | {
        "refused": False,
        "finite": np.isfinite([reserves, losses]).all(),
        "passed": fit.diagnostics.passed,
        "retried": fit.retried,
        "premium": cells.groupby("origin")["premium"].first().clip(lower=1).sum(),
        "paid": triangle.latest.sum(),
        "reserve": reserves.mean(),
        "capital": max(np.quantile(x, 0.995) - x.mean() for x in (reserves, losses)),
        "percentile": float(percentile(reserves, outcome)),
    }


def main() -> None:
    """Print the counts, and each square whose capital is extreme."""
    with workers() as pool:
        books = [book for book in real_books() if book.file == "early_rest"]
        table = pd.DataFrame(pool.map(examined, books))
    refused, rows = table[table["refused"]], table[~table["refused"]]
    counts = rows[["finite", "passed", "retried"]].astype(int).sum().to_dict()
    wild = rows[rows["capital"] > np.maximum(2 * rows["premium"], 10 * rows["reserve"])]
    print(
        f"{len(refused)} are refused, with at most {refused['cells above zero'].max()} paid cells "
        f"above zero. Of the other {len(rows)}: {counts}. "
        f"{rows['percentile'].between(5, 95).mean():.1%} of the outcomes are inside the 90% "
        f"interval, {(rows['percentile'] > 99.5).sum()} above 99.5% and "
        f"{(rows['percentile'] < 0.5).sum()} below 0.5%. {len(wild)} have extreme capital:\n"
        f"{wild[['book', 'premium', 'paid', 'reserve', 'capital']].round().to_string()}"
    )


if __name__ == "__main__":
    main()
