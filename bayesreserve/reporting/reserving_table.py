"""The table that a review of reserves starts from: from premium and paid claims to ultimate."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from bayesreserve.choices import TOTAL
from bayesreserve.runoff.case_reserves import as_paid, lacks_paid, latest_incurred
from bayesreserve.runoff.forecast import Forecast, run_of
from bayesreserve.runoff.unfinished_origin import occurred_share
from bayesreserve.runtime.arrays import FloatArray


def of_line(forecast: Forecast, discounts: FloatArray | float = np.nan) -> pd.DataFrame:
    """The table by origin. ``discounts`` are the undiscounted reserves minus present values."""
    triangle, summary = run_of(forecast).claims, forecast.summary().iloc[:-1]
    base, mean, ultimate = as_paid(triangle).latest, summary["reserve_mean"], summary["ultimate"]
    is_ibnr = lacks_paid(triangle)
    if triangle.measure == "incurred" and not run_of(forecast).valuation.adds_case_reserves:
        base, is_ibnr = triangle.latest, np.ones(len(base), dtype=bool)
    paid, incurred = np.where(is_ibnr, np.nan, base), latest_incurred(triangle)
    unseen = ultimate - base - mean
    table = pd.DataFrame(
        {
            "premium": np.nan if triangle.premium is None else triangle.premium,
            "paid": paid,
            "paid_beyond": unseen.where(unseen.abs() > 1e-9 * ultimate.abs().max(), 0.0),
            "case_reserve": incurred - paid,
            "incurred": incurred,
            "ibnr": mean - (incurred - base),
            "reserve": mean.where(~is_ibnr),
            "ultimate": ultimate,
            "best_estimate": mean - discounts,
            "chain_ladder": summary["chain_ladder"],
        }
    )
    table = with_total(table)
    table.loc[TOTAL, "best_estimate"] = run_of(forecast).outcomes.expected_remaining[0]
    ratios = table["ultimate"] / table["premium"].where(table["premium"] > 0)
    if occurred_share(triangle) < 1:  # the premium may be that of the whole period
        ratios.iloc[-2:] = np.nan
    table.insert(8, "loss_ratio", ratios)
    return table.rename_axis("origin")


def of_lines(forecasts: Mapping[str, Forecast]) -> pd.DataFrame:
    """The table with a row for each line and a last row for the total."""
    lines = pd.DataFrame([of_line(f).iloc[-1] for f in forecasts.values()], list(forecasts))
    table = with_total(lines)
    ultimate, premium, ratios = (
        table[key].iloc[-1] for key in ("ultimate", "premium", "loss_ratio")
    )
    table.loc[TOTAL, "loss_ratio"] = np.nan if np.isnan(ratios) else ultimate / premium
    return table.rename_axis("line")


def with_total(table: pd.DataFrame) -> pd.DataFrame:
    """Append a total row, which is NaN if any row is and does not depend on the row order."""
    total = pd.DataFrame([np.sort(table.to_numpy(), axis=0).sum(axis=0)], [TOTAL], table.columns)
    return pd.concat([table, total])
