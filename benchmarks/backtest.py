"""Back-test the models other than the default on real outcomes, with ``br.backtest``.

    python -m benchmarks.backtest [csr] [mack] [odp] [others] [--resume]

With no argument, every part is run. Fits use short chains. CRPS and capital are percentages of
premium. ``--resume`` saves finished trials in ``out/trials`` and reuses them, even if the code has
changed since they were run.
"""

import sys
from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from typing import Any

import pandas as pd

import bayesreserve as br
from bayesreserve.studies.calibration import calibration
from benchmarks.squares import SETS, SHORTER, published, squares, workers

RESUME = "out/trials" if "--resume" in sys.argv else None


def scores(books: Mapping[str, br.Triangle], pool: Executor, **options: Any) -> pd.DataFrame:
    """Back-test the squares, and print the number that failed."""
    found = br.backtest(books, seed=1, executor=pool, resume=RESUME, progress=False, **options)
    fits = found.scores.drop_duplicates("line")
    print(
        f"{len(books)} squares: {len(found.failures)} failed, {fits['passed'].sum()} fits passed "
        f"their diagnostics, {fits['retried'].sum()} were retried"
    )
    table = found.scores.set_index("line")
    table["premium"] = pd.Series({name: t.premium.sum() for name, t in books.items()})
    table[["crps", "capital"]] = 100 * table[["crps", "capital"]].div(table["premium"], axis=0)
    return table.rename_axis("square").reset_index()


def both_sets(pool: Executor, **options: Any) -> pd.DataFrame:
    """The scores on both sets of squares."""
    parts = {name: scores(squares(name), pool, **options) for name in SETS}
    return pd.concat(parts, names=["squares"]).reset_index("squares").reset_index(drop=True)


def show(title: str, groups: Iterable[tuple[Any, pd.DataFrame]]) -> None:
    """Print the calibration of each group."""
    rows = {
        key: calibration(own) | {"mean percentile": own["percentile"].mean()} for key, own in groups
    }
    table = pd.DataFrame.from_dict(rows, orient="index").drop(columns="ks_critical")
    print(f"\n{title}\n{table.round(2).to_string()}\n", flush=True)


def csr(pool: Executor) -> None:
    """Our CSR model, compared with Meyers' published results."""
    ours = both_sets(pool, model="csr", sampling=SHORTER)
    show("csr", ours.groupby(["target", "squares"], sort=False))
    his = published("meyers_published").query("model == 'csr'")
    both = ours.query("target == 'ultimate' and squares == 'meyers_200'").merge(his, on="square")
    correlation = both["percentile_x"].corr(both["percentile_y"])
    print(f"Correlation with Meyers' percentiles over {len(both)} squares: {correlation:.3f}.")


def mack(pool: Executor) -> None:
    """The Bayesian chain ladder, on paid claims."""
    show("mack", both_sets(pool, model="mack").groupby(["target", "squares"], sort=False))


def odp(pool: Executor) -> None:
    """The bootstrap, on paid claims."""
    show("odp", both_sets(pool, model="odp").groupby(["target", "squares"], sort=False))


def others(pool: Executor) -> None:
    """The trend model and the joint model of paid and incurred claims, scored on paid."""
    for model in ("ptf", "paid_incurred"):
        ours = both_sets(pool, model=model, sampling=SHORTER)
        show(model, ours.groupby(["target", "squares"], sort=False))


PARTS = {part.__name__: part for part in (csr, mack, odp, others)}


def main() -> None:
    """Run the parts named on the command line."""
    with workers() as pool:
        for name in [word for word in sys.argv[1:] if word != "--resume"] or PARTS:
            PARTS[name](pool)


if __name__ == "__main__":
    main()
