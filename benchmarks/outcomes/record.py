"""Summaries of the trials: the record that ships with the package, and paired differences."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayesreserve.runoff.scores import distance_from_uniform
from benchmarks.outcomes.trials import ONE_YEAR, RUN_OFF
from benchmarks.real_books import OTHER_MARKETS
from benchmarks.squares import SETS

SET_ASIDE = 0  # the fold whose companies played no part in choosing the model's form
_TRIAL = ["part", "file", "book", "cut", "target"]


def summary(rows: pd.DataFrame) -> dict[str, float]:
    """Summarise some trials. Proportions are percentages; "above" and "below" are counts."""
    percentiles = rows["percentile"].to_numpy()
    distance = np.abs(percentiles - 50)
    figures = {
        "ks": distance_from_uniform(percentiles),
        "inside_50": 100 * np.mean(distance < 25),
        "inside_90": 100 * np.mean(distance < 45),
        "above_95": 100 * np.mean(percentiles >= 95),
        "below_5": 100 * np.mean(percentiles <= 5),
        "crps_mean": rows["crps"].mean(),
        "crps_se": rows["crps"].sem(),
        "crps_median": rows["crps"].median(),
        "capital": rows["capital"].median(),
        "over_reserve": rows["over_reserve"].median(),
    }
    counts = {"above": (percentiles > 99.5).sum(), "below": (percentiles < 0.5).sum()}
    return (
        {"trials": len(rows)}
        | {name: int(count) for name, count in counts.items()}
        | {name: round(float(x), 3) for name, x in figures.items()}
    )


def groups(rows: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    """The groups in which the trials of one part and one target are reported."""
    squares, others = rows[rows["file"].isin(SETS)], rows[rows["file"].isin(OTHER_MARKETS)]
    size, first = squares["size"], others[others["file"] == OTHER_MARKETS[0]]
    named = {
        "Meyers": squares[squares["file"] == SETS[0]],
        "later": squares[squares["file"] == SETS[1]],
        "both": squares,
        "both, smallest third": squares[size <= 1 / 3],
        "both, largest third": squares[size > 2 / 3],
        "both, steady": squares[squares["steady"].eq(True)],
        "both, the fifth fold": squares[squares["fold"] == SET_ASIDE],
        "other markets": others,
        "world": first,
        "world, steady": first[first["steady"].eq(True)],
        "recent": others[others["file"] == OTHER_MARKETS[1]],
    }
    return ((name, some) for name, some in named.items() if len(some) > 1)


def with_sizes(rows: pd.DataFrame) -> pd.DataFrame:
    """Replace each square's amount to date with its rank, from 0 to 1."""
    squares = rows[rows["file"].isin(SETS)]
    size = squares.groupby(["part", "target"])["to_date"].rank(pct=True)
    return rows.assign(size=size).drop(columns="to_date")


def scores_record(rows: pd.DataFrame) -> dict[str, Any]:
    """The scores by part, target and group; the error of the ultimate; and the totals."""
    lines, totals = rows[rows["copula"].isna()], rows[rows["copula"].notna()]
    meyers = lines[(lines["file"] == SETS[0]) & (lines["target"] == RUN_OFF)]
    errors = (
        meyers["ultimate_error"].abs().groupby([meyers["part"], meyers["book"].str.split().str[0]])
    )
    return {
        "scores": {
            part: {"refused": int((own["target"] == "refused").sum())}
            | {
                target: {name: summary(some) for name, some in groups(own[own["target"] == target])}
                for target in (RUN_OFF, ONE_YEAR)
            }
            for part, own in lines.groupby("part", sort=False)
        },
        "ultimate_error": errors.mean().round(4).unstack().to_dict("index"),
        "totals": {
            copula: own[["tau", "shared"]].mean().round(3).to_dict()
            | {target: summary(some) for target, some in own.groupby("target")}
            for copula, own in totals.groupby("copula", sort=False)
        },
    }


def paired_differences(new: pd.DataFrame, old: pd.DataFrame) -> pd.DataFrame:
    """The change in each mean score on the trials common to both runs, with its standard error.

    The cuts of one triangle are not independent, so the standard error is clustered by triangle.
    """
    new, old = (rows[rows["copula"].isna()].dropna(subset="percentile") for rows in (new, old))
    both = new.merge(old[[*_TRIAL, "percentile", "crps"]], on=_TRIAL, suffixes=("", "_old"))
    table = {}
    for (part, target), own in both.groupby(["part", "target"], sort=False):
        for name, some in groups(own):
            now, then = some["percentile"], some["percentile_old"]
            changes = {
                "CRPS": some["crps"] - some["crps_old"],
                "above 95%": 100.0 * (now >= 95) - 100.0 * (then >= 95),
                "below 5%": 100.0 * (now <= 5) - 100.0 * (then <= 5),
            }
            table[part, target, name] = _with_errors(changes, some["file"] + some["book"])
    return pd.DataFrame.from_dict(table, orient="index")


def _with_errors(
    changes: Mapping[str, "pd.Series[float]"], books: "pd.Series[str]"
) -> dict[str, float]:
    row = {}
    for name, change in changes.items():
        by_book = (change - change.mean()).groupby(books).sum()
        error = by_book.std() * np.sqrt(len(by_book)) / len(change)
        row |= {name: change.mean(), f"{name}, error": error}
    return row
