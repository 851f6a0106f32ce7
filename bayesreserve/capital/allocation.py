"""Euler allocation of capital and margins: from the total to lines, or from a line to origins.

A part's share of a TVaR is its mean in the scenarios at or beyond the quantile of the whole. Its
share of a VaR is its mean in a window of scenarios around that quantile.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from bayesreserve.capital.capital_basis import CapitalBasis
from bayesreserve.capital.coupled_lines import CoupledLines
from bayesreserve.capital.figures import Figures
from bayesreserve.capital.margins.methods_i_to_iv import METHODS
from bayesreserve.capital.origin_replay import OriginReplay
from bayesreserve.capital.scr import RiskMeasure, allocation_weights
from bayesreserve.copulas.coupling import ByLine, Coupling, by_year
from bayesreserve.curve import Curve, basic_curve
from bayesreserve.runoff.forecast import Forecast, run_of
from bayesreserve.runoff.outcomes import LineOutcomes, Outcomes
from bayesreserve.runtime.arrays import FloatArray
from bayesreserve.runtime.batches import jackknife_error


def to_lines(
    coupling: Coupling, lines: Mapping[str, Outcomes], total: Figures, basis: CapitalBasis
) -> pd.DataFrame:
    """The total's SCR and margins, by line."""

    def shares(joined: Coupling, values: ByLine, level: float, measure: RiskMeasure) -> FloatArray:
        placed = joined.placed(values)
        weights = _weights(placed, level, measure)
        return np.array([placed[name] @ weights if name in placed else 0.0 for name in lines])

    years = [
        shares(coupling.of("losses", year), losses, basis.level, basis.risk_measure)
        for year, losses in enumerate(by_year(lines, "losses"))
    ]
    ranked = coupling.of("remaining" if basis.quantile_horizon == "ultimate" else "losses")
    surprises = (
        {
            name: outcomes.remaining[0] - outcomes.remaining[0].mean()
            for name, outcomes in lines.items()
        }
        if basis.quantile_horizon == "ultimate"
        else next(by_year(lines, "losses"))
    )
    table = _allocated(
        np.array(years),
        shares(ranked, surprises, basis.quantile_level, "var"),
        np.array(
            [outcomes.reserve.mean() - outcomes.remaining[0].mean() for outcomes in lines.values()]
        ),
        total,
        _charges(basis, next(iter(lines.values())).reporting_curve, len(years)),
    )
    return table.set_axis(pd.Index(list(lines), name="line"))


def scr_errors(
    coupling: Coupling, lines: Mapping[str, LineOutcomes], basis: CapitalBasis
) -> dict[str, float]:
    """The Monte Carlo error of each line's share of the SCR, by the jackknife."""
    shares = []
    for placed in coupling.without_each_batch(lines):
        weights = _weights(placed, basis.level, basis.risk_measure)
        shares.append([placed[name] @ weights - placed[name].mean() for name in lines])
    return dict(zip(lines, map(jackknife_error, np.transpose(shares)), strict=True))


def adverse_year(coupled: CoupledLines) -> pd.DataFrame:
    """Next year's result by line, on average and in the scenarios behind the total's SCR."""
    sources, placed, rows = coupled.sources("one_year"), coupled.placed("one_year"), {}
    weights = _weights(placed, coupled.capital.level, coupled.capital.risk_measure)
    for name, line in coupled.lines.items():
        paid = line.present - line.curve.discount([1])[0] * line.remaining[1:2].sum(axis=0)
        adverse, loss = paid[sources[name]] @ weights, placed[name] @ weights
        rows[name] = paid.mean(), adverse, loss - (adverse - paid.mean()), loss
    columns = ["expected_paid", "paid", "rereserving", "loss"]
    return pd.DataFrame.from_dict(rows, orient="index", columns=columns)


def to_origins(
    forecast: Forecast, replay: OriginReplay, line: Figures, basis: CapitalBasis
) -> pd.DataFrame:
    """A line's stand-alone SCR and margins by origin.

    An origin's Monte Carlo error combines the error of its mean in the window with its share of the
    line's error.
    """
    charges = _charges(basis, run_of(forecast).outcomes.reporting_curve, len(replay.tail_losses))
    table = _allocated(replay.tail_losses, replay.tail_surprises, replay.discounts, line, charges)
    of_the_whole = table["scr"] / line.scr * line.scr_mc_error if line.scr else 0.0
    table["scr_mc_error"] = np.hypot(replay.first_year_errors, of_the_whole)
    return table.set_axis(pd.Index(forecast.fit.triangle.origins, name="origin"))


def _allocated(
    losses: FloatArray,
    surprises: FloatArray,
    discounts: FloatArray,
    total: Figures,
    charges: FloatArray,
) -> pd.DataFrame:
    """Margins II and IV follow the cost of holding each part's capital until it has run off."""
    capital = np.array([_shared(*year) for year in zip(total.scr_by_year, losses, strict=True)])
    held = np.array(total.scr_by_year) > 0
    weighted, plain = held * charges @ capital
    keys = dict(zip(METHODS, (surprises, weighted, discounts, plain), strict=True))
    margins = {f"risk_margin_{k}": _shared(total.risk_margin[k], key) for k, key in keys.items()}
    return pd.DataFrame({"scr": capital[0]} | margins)


def _weights(placed: ByLine, level: float, measure: RiskMeasure) -> FloatArray:
    return allocation_weights(sum((placed[n] for n in sorted(placed)), np.zeros(1)), level, measure)


def _charges(basis: CapitalBasis, curve: Curve, years: int) -> FloatArray:
    """The discounted weight of each year's capital: one row for method II, and one for IV."""
    discounts = basic_curve(curve).discount(np.arange(years) + 1)
    return np.array([basis.weights(years), np.ones(years)]) * discounts


def _shared(amount: float | None, key: FloatArray) -> FloatArray:
    """Split the amount in proportion to the key, or equally if the key sums to zero."""
    if amount is None:
        return np.full(len(key), np.nan)
    return amount * (key / key.sum() if key.sum() else np.full(len(key), 1 / len(key)))
