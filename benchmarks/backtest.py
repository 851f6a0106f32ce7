"""The default model on real outcomes, beside Mack, the ODP bootstrap and Meyers' CSR.

    python -m benchmarks.backtest [paid] [incurred] [no_premium] [rest] [csr] [others] [--resume]

With no argument it runs every part. ``paid`` has the default settings throughout; the other parts
have shorter chains. CRPS and capital are in per cent of premium. With ``--resume``, finished
trials are kept in ``out/trials`` and taken from there, whatever the code has become since.
"""

import sys
from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

import bayesreserve as br
from bayesreserve.reporting.calibration import calibration
from bayesreserve.triangle import without_diagonals
from benchmarks.squares import SETS, SHORTER, published, squares, workers

RESUME = "out/trials" if "--resume" in sys.argv else None
SIZES = ["smallest quarter", "second quarter", "third quarter", "largest quarter"]


def scores(
    books: Mapping[str, br.Triangle], pool: Executor, premium: bool = True, **options: Any
) -> pd.DataFrame:
    """Back-test the squares, and say how many failed."""
    given = books if premium else {name: replace(t, premium=None) for name, t in books.items()}
    found = br.backtest(given, seed=1, executor=pool, resume=RESUME, progress=False, **options)
    fits = found.scores.drop_duplicates("line")
    print(
        f"{len(books)} squares: {len(found.failures)} failed, {fits['passed'].sum()} fits passed "
        f"their diagnostics, {fits['retried'].sum()} were retried"
    )
    table = found.scores.set_index("line")
    table["premium"] = pd.Series({name: t.premium.sum() for name, t in books.items()})
    table[["crps", "capital"]] = 100 * table[["crps", "capital"]].div(table["premium"], axis=0)
    return table.rename_axis("square").reset_index()


def both_sets(pool: Executor, measure: str = "paid", **options: Any) -> pd.DataFrame:
    """The scores on both sets of squares."""
    parts = {
        name: scores(
            {k: t.with_measure(measure) for k, t in squares(name).items()}, pool, **options
        )
        for name in SETS
    }
    return pd.concat(parts, names=["squares"]).reset_index("squares").reset_index(drop=True)


def show(title: str, groups: Iterable[tuple[Any, pd.DataFrame]]) -> None:
    """Print the calibration of each group."""
    rows = {
        key: calibration(own) | {"mean percentile": own["percentile"].mean()} for key, own in groups
    }
    table = pd.DataFrame.from_dict(rows, orient="index").drop(columns="ks_critical")
    print(f"\n{title}\n{table.round(2).to_string()}\n", flush=True)


def paid(pool: Executor) -> None:
    """Paid claims with premium: beside the peers, and by line and size."""
    ours = both_sets(pool).assign(model="hierarchical")
    ours["line"] = ours["square"].str.split(" / ").str[0]
    ours["size"] = ours.groupby("squares")["latest"].transform(pd.qcut, 4, labels=SIZES)
    ultimate = ours[ours["target"] == "ultimate"]
    peers = published("peers").merge(ultimate[["squares", "square", "size"]])
    both = pd.concat([ultimate, peers])
    show("Paid, ultimate", both.groupby(["squares", "model"], sort=False))
    show("Paid", ours.groupby(["target", "squares"], sort=False))
    show("Paid, by line", ours.groupby(["target", "line"]))
    show("Paid, by size", ours.groupby(["target", "size"], observed=True))
    show("The peers by size, ultimate", peers.groupby(["model", "size"], observed=True))

    books = {(name, line): t for name in SETS for line, t in squares(name).items()}
    errors = []
    for row in ultimate[ultimate["size"] == SIZES[-1]].itertuples():
        classical = br.chain_ladder(without_diagonals(books[row.squares, row.square], 9))
        errors.append(np.array([abs(row.outcome - classical.reserve), row.sd]) / classical.mack_se)
    miss, ratio = np.transpose(errors)
    needed = np.quantile(miss, 0.9) / 1.645
    print(
        f"In the largest quarter, Mack's 90% interval has to be {needed:.1f}"
        f" times as wide to hold 90%. Our error is {np.median(ratio):.1f} times his at the median."
    )


def incurred(pool: Executor) -> None:
    """Incurred claims with premium."""
    ours = both_sets(pool, "incurred", sampling=SHORTER)
    show("Incurred", ours.groupby(["target", "squares"], sort=False))


def no_premium(pool: Executor) -> None:
    """Paid claims alone."""
    ours = both_sets(pool, premium=False, sampling=SHORTER)
    show("Paid, without premium", ours.groupby(["target", "squares"], sort=False))


def rest(pool: Executor) -> None:
    """The awkward squares that Meyers left out."""
    books = squares("early_rest")
    found = br.backtest(
        books, seed=1, executor=pool, resume=RESUME, sampling=SHORTER, progress=False
    )
    finite = np.isfinite(found.scores[["mean", "sd", "percentile", "crps", "capital"]]).all(axis=1)
    refused = found.failures[found.failures["refused"].astype(bool)]
    cells = [(without_diagonals(books[line], 9).paid > 0).sum() for line in refused["line"]]
    sound = finite.groupby(found.scores["line"]).all().sum()
    print(
        f"{len(books)} other squares: {sound} give finite "
        f"figures, {len(refused)} are refused and {len(found.failures) - len(refused)} fail. The "
        f"refused have at most {max(cells, default=0)} of their 55 cells above zero."
    )
    table = found.scores[found.scores["premium"] > 0].copy()
    table[["crps", "capital"]] = 100 * table[["crps", "capital"]].div(table["premium"], axis=0)
    show("The other squares that have premium", table.groupby("target", sort=False))


def csr(pool: Executor) -> None:
    """Our CSR beside the one that Meyers published."""
    ours = scores(squares("meyers_200"), pool, model="csr", sampling=SHORTER)
    show("csr on meyers_200", ours.groupby("target", sort=False))
    his = published("meyers_published").query("model == 'csr'")
    both = ours[ours["target"] == "ultimate"].merge(his, on="square")
    correlation = both["percentile_x"].corr(both["percentile_y"])
    print(f"Over {len(both)} squares its percentiles correlate {correlation:.3f} with Meyers' own.")


def others(pool: Executor) -> None:
    """The trend model and the joint model of paid and incurred claims, scored on paid."""
    for model in ("ptf", "paid_incurred"):
        ours = both_sets(pool, model=model, sampling=SHORTER)
        show(model, ours.groupby(["target", "squares"], sort=False))


PARTS = {part.__name__: part for part in (paid, incurred, no_premium, rest, csr, others)}


def main() -> None:
    """Run the parts that are named."""
    with workers() as pool:
        for name in [word for word in sys.argv[1:] if word != "--resume"] or PARTS:
            PARTS[name](pool)


if __name__ == "__main__":
    main()
