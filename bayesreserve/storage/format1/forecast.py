"""A forecast as version 0.1.0 made it: each of the model's cells was a payment that is owed."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from bayesreserve.models.base import FittedModel
from bayesreserve.models.hierarchical.model import Hierarchical
from bayesreserve.runoff.case_reserves import case_reserves, has_case_reserves
from bayesreserve.runoff.checks import reasonableness
from bayesreserve.runoff.forecast import Forecast, ForecastContents
from bayesreserve.runoff.outcomes import LineOutcomes, Outcomes, run_off
from bayesreserve.runoff.rereserving.actuary_in_the_box import ActuaryInTheBox
from bayesreserve.runoff.rereserving.base import Rereserving
from bayesreserve.runoff.run_off_options import RunOff
from bayesreserve.runoff.simulation.scenarios import Scenarios
from bayesreserve.runoff.summary import ForecastSummary, origin_frame
from bayesreserve.runoff.unfinished_origin import occurred_share
from bayesreserve.runoff.unpaid import Unpaid
from bayesreserve.runoff.yardstick import chain_ladder_or_none
from bayesreserve.runtime.arrays import read_only
from bayesreserve.storage.format1.least_squares import Format1LeastSquares
from bayesreserve.storage.format1.selected import WithSelection
from bayesreserve.triangle import Triangle, due_periods, payment_periods


class Format1Forecast(Forecast):
    """The saved figures and their replays, with a warning where they are known to be wrong."""

    _format = 1

    @cached_property
    def _simulator(self) -> Scenarios:
        futures, model = Scenarios(self.fit, self.seed, self.runoff.process_risk), self.fit.model
        if not (type(model) is Hierarchical and model.selected):
            return futures
        return replace(futures, fitted=replace(self.fit, model=WithSelection._like(model)))

    @property
    def _standard_formula_basis(self) -> tuple[float, Triangle]:
        volume, triangle = self._line.outcomes.expected_remaining[0], self.fit.triangle
        return float(volume + case_reserves(triangle).sum()), triangle

    @property
    def _is_misstated(self) -> bool:
        return bool(_misstated(self.fit, self._line.columns, self.runoff))

    @cached_property
    def _unpaid(self) -> Unpaid:
        from scipy.sparse import eye_array

        periods = due_periods(self.fit.triangle, self._mean.shape[1])
        expected = np.where(periods > 0, np.diff(self._mean, prepend=0), 0)
        lags, none = eye_array(periods.shape[1], format="csr"), np.zeros(periods.shape)
        return Unpaid(periods, none + 1, lags, none, expected, none)

    @cached_property
    def _rereserving(self) -> Rereserving:
        if self.runoff.rereserving == "least_squares":
            given = self._simulator, self._schedule, self.scenarios
            return Format1LeastSquares.train(*given, by_step=False)
        box = ActuaryInTheBox.of(self._simulator, self._schedule, judged=False)
        return replace(box, needs_centring=False)

    def _simulated(self) -> ForecastContents:
        """Under another curve. The actuary in the box opened on the chain ladder's reserve."""
        rereserving = self._rereserving
        line_outcomes, _ = run_off(
            self._simulator, self.scenarios, self._schedule, rereserving, self._curve
        )
        if isinstance(rereserving, ActuaryInTheBox):
            opening = float(rereserving._value(self.fit.triangle.cumulative[:, :, None], 0).sum())
            whole, losses = line_outcomes.outcomes, line_outcomes.outcomes.losses.copy()
            losses[0] += line_outcomes.opening - opening
            outcomes = Outcomes(whole.curve, whole.reserve, whole.remaining, read_only(losses))
            line_outcomes = replace(line_outcomes, outcomes=outcomes, opening=opening)
        return forecast_contents(self.fit, line_outcomes, self.runoff)


def forecast_contents(
    fit: FittedModel, line_outcomes: LineOutcomes, runoff: RunOff
) -> ForecastContents:
    """With the table by origin, which format 1 does not hold."""
    triangle, reserve = fit.triangle, line_outcomes.outcomes.reserve
    table, classical = origin_frame(triangle, line_outcomes), chain_ladder_or_none(triangle)
    table["ultimate"] = table["latest"] + table["reserve_mean"]
    table[["chain_ladder", "mack_se"]] = (
        classical.summary()[["reserve", "mack_se"]].to_numpy() if classical else np.nan
    )
    wrong = [
        f"Version 0.1.0 saved these figures, and they are wrong: {fault}. Run the analysis again."
        for fault in _misstated(fit, line_outcomes.columns, runoff)
    ]
    warnings = [*wrong, *reasonableness.extreme_scenarios(reserve)]
    if triangle.measure == "incurred" and not has_case_reserves(triangle):
        warnings += reasonableness.missing_paid(triangle)
    if line_outcomes.columns == triangle.cumulative.shape[1]:
        warnings += reasonableness.differences(table.iloc[-1], reserve, has_tail=False)
        warnings += reasonableness.still_developing(triangle, None)
    return ForecastContents(
        line_outcomes,
        ForecastSummary(table, tuple(warnings), tuple(reasonableness.stopping_short(triangle))),
        None,
    )


def _misstated(fit: FittedModel, columns: int, runoff: RunOff) -> list[str]:
    triangle = fit.triangle
    faults = {
        "the reserve and the best estimate are IBNR alone, without the case reserves": (
            has_case_reserves(triangle)
        ),
        f"the reserve of origin {triangle.origins[-1]} includes claims that had yet to occur": (
            occurred_share(triangle) < 1
        ),
        "the tail pays again what old origins had paid beyond the last column": (
            (payment_periods(triangle, columns) != due_periods(triangle, columns)).any()
        ),
        "the selected factors add to the reserve and to its risk": (
            isinstance(fit.model, Hierarchical) and fit.model.selected is not None
        ),
        "the SCR is measured from the chain ladder's reserve, not from the best estimate": (
            runoff.rereserving == "actuary_in_the_box" and fit.model.name != "mack"
        ),
    }
    return [fault for fault, holds in faults.items() if holds]
