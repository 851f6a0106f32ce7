"""A line's reconciliation, and the workings that an auditor needs to re-perform it."""

import numpy as np
import pandas as pd

from bayesreserve.choices import TOTAL
from bayesreserve.models.fitted_model import line_of
from bayesreserve.reporting.reserving_table import with_total
from bayesreserve.runoff.case_reserves import case_reserves, has_case_reserves
from bayesreserve.runoff.checks.yardstick import classical_columns
from bayesreserve.runoff.line_run import LineRun
from bayesreserve.runoff.reconciliation.ladder import LadderWorkings, on_other_measure
from bayesreserve.runoff.reconciliation.steps import Reconciliation
from bayesreserve.runoff.unfinished_origin import occurred_share
from bayesreserve.triangle import scaled, step_labels


def steps(found: Reconciliation) -> pd.DataFrame:
    """By origin and in total: the chain ladder's reserve, each change, and the reserve."""
    columns = {"chain_ladder": found.chain_ladder, **found.changes, "reserve": found.reserve}
    table = pd.DataFrame(columns, list(found.ladder.triangle.origins))
    return with_total(table).rename_axis("origin")


def by_origin(found: Reconciliation, run: LineRun) -> pd.DataFrame:
    """The chain ladder reserve and the line's reserve by origin, each with its factor to ultimate.

    Each reserve is ``latest * (factor - 1)``, plus any ``case_reserve``. The chain ladder reserve
    also deducts any claims that have ``not_occurred``. The implied factor already allows for those.
    """
    triangle = scaled(found.ladder.triangle, run.exchange_rate)
    latest = triangle.latest
    factors = found.ladder.cumulative_factors[triangle.ages - 1]
    table = pd.DataFrame({"latest": latest, "cumulative_factor": factors}, list(triangle.origins))
    if has_case_reserves(triangle) and run.valuation.adds_case_reserves:
        table["case_reserve"] = case_reserves(triangle)
    if occurred_share(triangle) < 1:
        excess = latest * (factors - 1) + table.get("case_reserve", 0) - found.chain_ladder
        table["not_occurred"] = np.where(np.arange(len(latest)) == len(latest) - 1, excess, 0.0)
    table["chain_ladder"] = found.chain_ladder
    if "past_inflation" in found.factors:  # what the factors after that step apply to
        table["restated_latest"] = run.exchange_rate * line_of(run.valuation.fit).real.latest
    if other := on_other_measure(triangle):
        reserves = classical_columns(other.triangle)["chain_ladder"].to_numpy()[:-1]
        table[f"{other.triangle.measure}_chain_ladder"] = reserves
    table = with_total(table.assign(reserve=found.reserve))
    table.loc[TOTAL, "cumulative_factor"] = np.nan
    growth = table["reserve"] - table.get("case_reserve", 0)
    implied = 1 + growth / table["latest"].where(table["latest"] != 0)
    table.insert(table.shape[1] - 1, "implied_factor", implied)
    return table.rename_axis("origin")


def by_step(ladder: LadderWorkings) -> pd.DataFrame:
    """Each factor, with the two sums that give it and its product with the later ones."""
    columns = {
        "amounts_at_start": ladder.volumes,
        "amounts_at_end": ladder.developed,
        "factor": ladder.factors,
        "cumulative_factor": ladder.cumulative_factors[:-1],
    }
    return pd.DataFrame(columns, pd.Index(step_labels(ladder.triangle), name="development"))
