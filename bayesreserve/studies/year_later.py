"""The loss of one year, as a true refit finds it.

It is the year's payments, plus the reserve of the same model fitted a year later, less the opening
reserve. Both fits have the origins and the columns of the opening triangle.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayesreserve.analysis.fitting import Fitted
from bayesreserve.diagonals import due_years
from bayesreserve.errors import InputError, listed
from bayesreserve.runoff.forecast import Forecast, RunOff, kept_by, unpaid_of
from bayesreserve.runoff.scenarios import Scenarios
from bayesreserve.runtime.arrays import FloatArray
from bayesreserve.runtime.seeds import Stage
from bayesreserve.triangle import MEASURES, Triangle


def a_year_on(opening: Triangle, whole: Triangle) -> Triangle:
    """The opening triangle, with the cells of the next twelve months from the whole one."""
    rows, unknown = [*map(whole.origins.index, opening.origins)], due_years(opening) > 1
    tables = {
        name: np.where(unknown, np.nan, getattr(whole, name)[rows, : unknown.shape[1]])
        for name in MEASURES
        if getattr(opening, name) is not None
    }
    later = replace(opening, **tables)  # type: ignore[arg-type]
    if (short := later.ages < (~unknown).sum(axis=1)).any():
        origins = listed(np.array(opening.origins)[short])
        raise InputError(f"origin {origins} has no amount a year later.")
    return later


def losses(opening: Fitted, closing: Fitted, scenarios: int, seed: int) -> tuple[FloatArray, float]:
    """The year's loss, undiscounted: in each of the opening fit's scenarios, and as it came."""
    forecast = Forecast(opening, scenarios, None, RunOff(), seed)
    kept, unpaid = kept_by(forecast), unpaid_of(forecast)
    sums = Scenarios(closing, seed, True).each(
        lambda block: block.cumulative.sum(axis=-1), scenarios, Stage.BACKTEST
    )
    cells = pd.DataFrame(np.sum([*sums], axis=0) / scenarios).ffill(axis=1).fillna(0).to_numpy()
    if cells.shape[1] != kept.columns:
        raise InputError("a year later the model runs off over another number of columns.")
    revalued = unpaid.payments(cells)[unpaid.periods > 0].sum()
    return kept.outcomes.losses[0], float(revalued - kept.opening)
