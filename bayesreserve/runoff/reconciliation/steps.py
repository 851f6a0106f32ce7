"""The steps from the chain-ladder reserve to a line's reserve.

Each step is the change in the mean reserve from allowing for one more effect, so its size depends
on the earlier steps. Judgement that affects the fit comes first, and is measured by its effect on
the chain ladder. This avoids refitting the model without that judgement.
"""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Self

import numpy as np

from bayesreserve.classical.mack_errors import completed_triangle
from bayesreserve.errors import InputError
from bayesreserve.judgement.options import JUDGEMENT_KINDS
from bayesreserve.models.base import flattened
from bayesreserve.models.blend import member_fits, member_weights
from bayesreserve.models.fitted_model import FittedModel, line_of, sampled_of, with_judgement_of
from bayesreserve.models.judged import given_judgement, without_future
from bayesreserve.models.line_model import GivesReasons
from bayesreserve.models.registry import revised_model
from bayesreserve.runoff.line_run import LineRun
from bayesreserve.runoff.reconciliation.ladder import LadderWorkings
from bayesreserve.runoff.run_off_options import SCENARIOS
from bayesreserve.runoff.valuation import Valuation
from bayesreserve.runtime.arrays import FloatArray
from bayesreserve.runtime.seeds import Stage

_CELLS_TO_PROJECT, _LEAST_DRAWS = 10_000_000, 1000  # a large triangle's draws are thinned
_OF_THE_FIT = ("exclusions", "past_inflation")


@dataclass(frozen=True, eq=False)
class Reconciliation:
    """Undiscounted amounts by origin. ``chain_ladder`` and the ``changes`` add up to ``reserve``.

    Attributes
    ----------
    changes
        The change at each step, by name and in order.
    factors
        The new development factors, for each step that changes only the factors. This is empty for
        a blend, because each of its models has its own factors.
    """

    ladder: LadderWorkings
    chain_ladder: FloatArray
    changes: dict[str, FloatArray]
    reserve: FloatArray
    factors: dict[str, FloatArray]

    @classmethod
    def of(cls, run: LineRun) -> Self:
        """A blend's steps are those of its models, weighted."""
        if run.source:
            return cls.of(run.source).continued(run)
        fit, summary = run.valuation.fit, run.summary.summary.iloc[:-1]
        valuation, ladder = replace(run.valuation, booking=None), LadderWorkings.of(fit.triangle)
        start, reserve = summary["chain_ladder"].to_numpy(), summary["reserve_mean"].to_numpy()
        if np.isnan(start).any():
            start = valuation.reserves_if(ladder.cells)
        members = [_Steps.of(replace(valuation, fit=x), ladder, start) for x in member_fits(fit)]
        fitted, judged = (defaultdict[str, FloatArray](lambda: 0 * start) for _ in range(2))
        for steps, weight in zip(members, member_weights(fit.model), strict=True):
            for sums, changes in ((fitted, steps.fitted), (judged, steps.judged)):
                for name, change in changes.items():
                    sums[name] += weight * change
        unbooked = run.booking.model_means if run.booking else reserve
        changes = {name: fitted.pop(name) for name in _OF_THE_FIT if name in fitted} | dict(fitted)
        changes["simulation"] = unbooked - sum([*changes.values(), *judged.values()], start)
        changes |= {name: judged[name] for name in JUDGEMENT_KINDS if name in judged}
        if run.booking:
            changes["booking"] = reserve - unbooked
        return cls(ladder, start, changes, reserve, members[0].factors if len(members) == 1 else {})

    def continued(self, run: LineRun) -> Self:
        """Extend the reconciliation to a run that is converted or adjusted from its own run."""
        rate = run.exchange_rate
        changes = {name: rate * change for name, change in self.changes.items()} | run.adjustments
        start, reserve = rate * self.chain_ladder, run.line.origin_mean
        return replace(self, chain_ladder=start, changes=changes, reserve=reserve)


@dataclass(eq=False)
class _Steps:
    """One model's changes up to its fitted mean and from judgement, and the running reserve."""

    valuation: Valuation
    reached: FloatArray
    fitted: dict[str, FloatArray] = field(default_factory=dict)
    judged: dict[str, FloatArray] = field(default_factory=dict)
    factors: dict[str, FloatArray] = field(default_factory=dict)

    @classmethod
    def of(cls, valuation: Valuation, ladder: LadderWorkings, start: FloatArray) -> Self:
        """If the model cannot run without its judgement, one step covers model and judgement."""
        valuation = replace(valuation, count=min(valuation.count, SCENARIOS))
        steps, fits = cls(valuation, start), dict(_judged_in_turn(valuation.fit))
        steps._add_judgement_in_the_fit(ladder)
        with suppress(InputError):
            levels = [steps._simulated(fit) for fit in fits.values()] if len(fits) > 1 else []
            steps._add_the_model(fits[""])
            changes = (after - before for before, after in pairwise(levels))
            steps.judged = dict(zip([*fits][1:], changes, strict=True))
            return steps
        steps._add("model_and_judgement", steps._simulated(valuation.fit))
        return steps

    def _add_judgement_in_the_fit(self, ladder: LadderWorkings) -> None:
        """A step whose link ratios are all left out keeps the factor that it had."""
        line, factors = line_of(self.valuation.fit), ladder.factors
        if line.left_out.any():
            factors = LadderWorkings.of(line.triangle, line.left_out).factors_or(factors)
            self._add_factors("exclusions", factors, completed_triangle(line.triangle, factors))
        if not np.array_equal(line.real.cumulative, line.triangle.cumulative, equal_nan=True):
            factors = LadderWorkings.of(line.real, line.left_out).factors_or(factors)
            self._add_factors("past_inflation", factors, completed_triangle(line.real, factors))

    def _add_the_model(self, fit: FittedModel) -> None:
        """Add the model's own breakdown, or else its forecast without process risk."""
        runoff = replace(self.valuation.runoff, process_risk=False)
        calm = replace(self.valuation, fit=fit, runoff=runoff).scenarios
        line = line_of(calm.fitted)  # under the rules of any earlier version
        if isinstance(line, GivesReasons):
            most = max(_CELLS_TO_PROJECT // fit.triangle.cumulative.size, _LEAST_DRAWS)
            factors, start, cells = line.reasons(flattened(sampled_of(fit).draws, most))
            self._add_factors("smoothed_factors", factors, completed_triangle(line.real, factors))
            # The mean of a product differs from the product of the means, and no step covers that.
            self.reached = self._owed(start)
            for name, mean in cells.items():
                self._add(name, self._owed(mean))
        if line.judges_itself or not (isinstance(line, GivesReasons) or line.follows_chain_ladder):
            self._add("model", self._owed(calm.mean_cells(self.valuation.count, Stage.REPORTED)))

    def _add_factors(self, name: str, factors: FloatArray, cells: FloatArray) -> None:
        self.factors[name] = factors
        self._add(name, self._owed(cells))

    def _add(self, name: str, reserves: FloatArray) -> None:
        self.fitted[name], self.reached = reserves - self.reached, reserves

    def _simulated(self, fit: FittedModel) -> FloatArray:
        """The reserve on the analysis's own scenarios, so that changes match those of revisions."""
        scenarios = replace(self.valuation, fit=fit).scenarios
        return self._owed(scenarios.mean_cells(self.valuation.count, Stage.REPORTED))

    def _owed(self, cells: FloatArray) -> FloatArray:
        """The reserve for these cells. Cells in today's prices continue from the nominal latest."""
        triangle = self.valuation.fit.triangle
        restated = cells[np.arange(len(cells)), triangle.ages - 1] - triangle.latest
        return self.valuation.reserves_if(cells - restated[:, None])


def _judged_in_turn(fit: FittedModel) -> Iterator[tuple[str, FittedModel]]:
    """Yield the fit without judgement about the future (named ""), then with each kind added."""
    plain, given = without_future(fit.model), given_judgement(fit.model)
    in_the_fit = given_judgement(plain)
    kinds = [name for name in JUDGEMENT_KINDS if given.get(name) != in_the_fit.get(name)]
    for count, name in enumerate(["", *kinds]):
        if count == len(kinds):
            yield name, fit
        else:
            model = revised_model(plain, {kind: given[kind] for kind in kinds[:count]})
            yield name, with_judgement_of(fit, model)
