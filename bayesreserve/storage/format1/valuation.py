"""A forecast under the rules of version 0.1.0, which treated each simulated cell as a payment."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from bayesreserve.models.fitted_model import FittedModel
from bayesreserve.models.hierarchical.model import Hierarchical
from bayesreserve.models.registry import is_built_in
from bayesreserve.runoff.case_reserves import case_reserves, has_case_reserves
from bayesreserve.runoff.checks import reasonableness
from bayesreserve.runoff.checks.yardstick import chain_ladder_or_none
from bayesreserve.runoff.outcomes import LineOutcomes, Outcomes, run_off
from bayesreserve.runoff.rereserving.actuary_in_the_box import ActuaryInTheBox
from bayesreserve.runoff.rereserving.base import Rereserving
from bayesreserve.runoff.run_off_options import RunOff
from bayesreserve.runoff.simulation.scenarios import Scenarios
from bayesreserve.runoff.summary import ForecastSummary, origin_frame
from bayesreserve.runoff.unfinished_origin import occurred_share
from bayesreserve.runoff.unpaid import Unpaid
from bayesreserve.runoff.valuation import Valuation
from bayesreserve.runtime.arrays import read_only
from bayesreserve.runtime.notices import as_notices, as_warnings
from bayesreserve.storage.format1.hierarchical.model import frozen
from bayesreserve.storage.format1.least_squares import Format1LeastSquares
from bayesreserve.storage.format1.selected import WithSelection
from bayesreserve.triangle import Triangle, due_periods, payment_periods


class Format1Valuation(Valuation):
    """Regenerates the detail behind saved figures, and warns if they are known to be wrong."""

    rules = 1
    allocates_by_window = False
    adds_case_reserves = keeps_risks_apart = False
    why_not_refitted = (
        "Version 0.1.0 saved these figures. To refit them, run the analysis again.",
    )

    @cached_property
    def scenarios(self) -> Scenarios:
        """In 0.1.0 the adjustment for a selected factor was added to each increment."""
        fit = replace(self.fit, _is_exact=True)
        if _has_selection(fit) and is_built_in(fit.model):
            fit = replace(fit, model=frozen(fit.model, WithSelection))
        return Scenarios(fit, self.seed, self.runoff.process_risk, {})

    @cached_property
    def unpaid(self) -> Unpaid:
        """In 0.1.0 every future cell of the model counted as unpaid."""
        from scipy.sparse import eye_array

        periods = due_periods(self.fit.triangle, self.mean.shape[1])
        expected = np.where(periods > 0, np.diff(self.mean, prepend=0), 0)
        lags, none = eye_array(periods.shape[1], format="csr"), np.zeros(periods.shape)
        return Unpaid(periods, none + 1, lags, none, expected, none)

    @cached_property
    def rereserving(self) -> Rereserving:
        """In 0.1.0 the actuary in the box ignored exclusions of link ratios."""
        if self.runoff.rereserving == "least_squares":
            given = self.scenarios, self.schedule, self.count
            return Format1LeastSquares.train(*given, by_step=False)
        box = ActuaryInTheBox.of(self.scenarios, self.schedule, judged=False)
        return replace(box, needs_centring=False)

    def misstatements(self, columns: int) -> list[str]:
        """A warning for each known error in a forecast with this many development periods."""
        return [
            f"Version 0.1.0 saved these figures, and they are wrong: {x}. Run the analysis again."
            for x in _misstated(self.fit, columns, self.runoff)
        ]

    def standard_formula_basis(self, best_estimate: float) -> tuple[float, Triangle]:
        """Add the case reserves, which the best estimate of 0.1.0 omitted."""
        return float(best_estimate + case_reserves(self.fit.triangle).sum()), self.fit.triangle

    def outcomes(self, *, every_year: bool) -> tuple[LineOutcomes, Callable[[], ForecastSummary]]:
        """Recalculate the outcomes.

        With the actuary in the box, the opening best estimate is the chain ladder's.
        """
        rereserving = self.rereserving
        line, _ = run_off(self.scenarios, self.count, self.schedule, rereserving, self.discounting)
        if isinstance(rereserving, ActuaryInTheBox):
            opening = float(rereserving.value(self.fit.triangle.cumulative[:, :, None], 0).sum())
            if self.extra_tail:  # a stress test's payments, mostly independent of any cell
                opening += self.schedule.cash.fixed_value
            whole, losses = line.outcomes, line.outcomes.losses.copy()
            losses[0] += line.opening - opening
            outcomes = Outcomes(whole.curve, whole.reserve, whole.remaining, read_only(losses))
            line = replace(line, outcomes=outcomes, opening=opening)
        return line, partial(summary_of, self.fit.triangle, line)


def summary_of(triangle: Triangle, line: LineOutcomes) -> ForecastSummary:
    """Rebuild the summary by origin, which format 1 does not store."""
    reserve = line.outcomes.reserve
    table, classical = origin_frame(triangle, line), chain_ladder_or_none(triangle)
    table["ultimate"] = table["latest"] + table["reserve_mean"]
    table[["chain_ladder", "mack_se"]] = (
        classical.summary()[["reserve", "mack_se"]].to_numpy() if classical else np.nan
    )
    warnings = reasonableness.extreme_scenarios(reserve)
    if triangle.measure == "incurred" and not has_case_reserves(triangle):
        warnings += reasonableness.missing_paid(triangle)
    if line.columns == triangle.cumulative.shape[1]:
        warnings += reasonableness.differences(table.iloc[-1], reserve, has_tail=False)
        warnings += reasonableness.still_developing(triangle, None)
    notices = as_notices("saved", triangle.name, reasonableness.stopping_short(triangle))
    return ForecastSummary(table, (*as_warnings("saved", triangle.name, warnings), *notices))


def _has_selection(fit: FittedModel) -> bool:
    return isinstance(fit.model, Hierarchical) and fit.model.selected is not None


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
        "the selected factors add to the reserve and to its risk": _has_selection(fit),
        "the SCR is measured from the chain ladder's reserve, not from the best estimate": (
            runoff.rereserving == "actuary_in_the_box" and fit.model.name != "mack"
        ),
    }
    return [fault for fault, holds in faults.items() if holds]
