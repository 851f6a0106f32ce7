"""Whether pooling improves the forecasts for small real portfolios.

For each line of business in each set, the six smallest portfolios are pooled with the three
largest. The small ones are scored on the ultimate twice: with all ten origins, and as young
portfolios with only their latest four origins.
"""

from dataclasses import replace

import pandas as pd

import bayesreserve as br
from bayesreserve.analysis.fitting.joint_fits import pool
from bayesreserve.analysis.fitting.retry import fit_model
from bayesreserve.analysis.refits.holdout import scored
from bayesreserve.triangle import without_diagonals
from benchmarks.squares import SETS, SHORTER, squares, workers

THIN, THICK, YOUNG = 6, 3, 4
MODEL = br.models.Hierarchical(pooled=True)


def young(triangle: br.Triangle) -> br.Triangle:
    """Only the latest origins, with all ten development periods."""
    parts = {name: getattr(triangle, name)[-YOUNG:] for name in ("paid", "premium", "origins")}
    return replace(triangle, **parts, incurred=None, starts=None)


def examine(books: list[br.Triangle]) -> pd.DataFrame:
    """The small portfolios' CRPS as a percentage of their premium, alone and pooled."""
    books = sorted(books, key=lambda square: without_diagonals(square, 9).latest.sum())
    cut = {square.name: without_diagonals(square, 9) for square in books}
    thick = {s.name: fit_model(MODEL, cut[s.name], SHORTER, 1) for s in books[-THICK:]}
    rows = []
    for kind, shaped in (("ten origins", replace), ("four origins", young)):
        alone = {s.name: fit_model(MODEL, shaped(cut[s.name]), SHORTER, 1) for s in books[:THIN]}
        pooled = pool(thick | alone, SHORTER)
        for square in books[:THIN]:
            records = [scored(fits[square.name], square, 10_000, 1) for fits in (alone, pooled)]
            rows.append([kind, *(100 * r["scores"][-1]["crps"] / r["premium"] for r in records)])
    return pd.DataFrame(rows, columns=["thin books", "alone", "pooled"])


def main() -> None:
    """Print the mean scores, and the paired gain with its standard error."""
    groups: dict[tuple[str, str], list[br.Triangle]] = {}
    for name in SETS:
        for label, square in squares(name).items():
            groups.setdefault((name, label.split(" / ")[0]), []).append(square)
    with workers() as executor:
        large = [books for books in groups.values() if len(books) >= THIN + THICK]
        table = pd.concat(executor.map(examine, large))
    table["gain"] = table["alone"] - table["pooled"]
    by_kind = table.groupby("thin books", sort=False)
    found = by_kind.mean().assign(error=by_kind["gain"].sem(), books=by_kind.size())
    print(found.assign(better=by_kind["gain"].apply(lambda x: (x > 0).sum())).round(2).to_string())


if __name__ == "__main__":
    main()
