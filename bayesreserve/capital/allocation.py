"""Capital and margins shared out to the parts of a total: its lines, or a line's origins.

A part's share of a quantile is its mean in the scenarios at or beyond that quantile, scaled so that
the shares add up. For TVaR that is Euler's allocation. For VaR it can give a line with a heavy tail
more than that line needs alone, which ``at_most_alone`` mends.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from bayesreserve.capital.capital_basis import CapitalBasis
from bayesreserve.capital.figures import Figures
from bayesreserve.capital.margins.methods_i_to_iv import METHODS
from bayesreserve.capital.origin_replay import OriginReplay
from bayesreserve.capital.scr import tail_weights
from bayesreserve.copulas.coupling import Coupling, by_year
from bayesreserve.curve import Curve, basic_curve
from bayesreserve.runoff.forecast import Forecast, run_of
from bayesreserve.runoff.outcomes import Outcomes
from bayesreserve.runtime.arrays import FloatArray


def to_lines(
    coupling: Coupling, lines: Mapping[str, Outcomes], total: Figures, basis: CapitalBasis
) -> pd.DataFrame:
    """The total's SCR and margins, by line."""

    def in_tail(values: Mapping[str, FloatArray], level: float) -> FloatArray:
        placed = coupling.placed(values)
        weights = tail_weights(sum(placed.values(), np.zeros(1)), level)
        return np.array([placed[name] @ weights if name in placed else 0.0 for name in lines])

    years = [in_tail(year, basis.level) for year in by_year(lines, "losses")]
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
        in_tail(surprises, basis.quantile_level),
        np.array(
            [outcomes.reserve.mean() - outcomes.remaining[0].mean() for outcomes in lines.values()]
        ),
        total,
        _charges(basis, next(iter(lines.values())).curve, len(years)),
    )
    return table.set_axis(pd.Index(list(lines), name="line"))


def at_most_alone(shares: pd.DataFrame, lines: Mapping[str, Figures]) -> pd.DataFrame:
    """Any excess over a line's own figure goes to the others, in proportion to what they save.

    A total that is more than the lines' sum stays as it was shared.
    """
    figures_by_line = {
        name: {"scr": line.scr} | {f"risk_margin_{k}": line.risk_margin[k] for k in METHODS}
        for name, line in lines.items()
    }
    alone = pd.DataFrame.from_dict(figures_by_line, orient="index", dtype=float)
    excess, saving = (shares - alone).clip(lower=0), (alone - shares).clip(lower=0)
    fits = (excess.sum(skipna=False) <= saving.sum()) & (excess.sum() > 0)
    capped = shares.clip(upper=alone) + saving * (excess.sum() / saving.sum())
    return shares.assign(**{column: capped[column] for column in shares.columns[fits]})


def to_origins(
    forecast: Forecast, replay: OriginReplay, line: Figures, basis: CapitalBasis
) -> pd.DataFrame:
    """A line's own SCR and margins, by origin."""
    charges = _charges(basis, run_of(forecast).outcomes.curve, len(replay.tail_losses))
    table = _allocated(replay.tail_losses, replay.tail_surprises, replay.discounts, line, charges)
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


def _charges(basis: CapitalBasis, curve: Curve, years: int) -> FloatArray:
    """How much each year's capital counts: a row for method II, and one for method IV."""
    discounts = basic_curve(curve).discount(np.arange(years) + 1)
    return np.array([basis.weights(years), np.ones(years)]) * discounts


def _shared(amount: float | None, key: FloatArray) -> FloatArray:
    """In proportion to the key; in equal parts if that is all zero, as the amount then is too."""
    if amount is None:
        return np.full(len(key), np.nan)
    return amount * (key / key.sum() if key.sum() else np.full(len(key), 1 / len(key)))
