"""The default model's inputs: a triangle in relative amounts, with each origin's expected size."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from bayesreserve.errors import InputError, listed
from bayesreserve.judgement.options import PatternJudgement, excluded_steps
from bayesreserve.models.hierarchical import equations, volumes
from bayesreserve.models.hierarchical.ages import exposure_growth, prior_shares
from bayesreserve.models.hierarchical.equations import StepStart
from bayesreserve.models.hierarchical.priors import Form, Priors
from bayesreserve.native import Kernel
from bayesreserve.runtime.arrays import BoolArray, FloatArray, IntArray
from bayesreserve.triangle import Triangle, calendar_periods, has_business, step_labels

# The weight of an origin one year older, with and without premium or exposure.
_DECAY, _DECAY_WITHOUT_VOLUME = 0.8, 0.5

CEILING_MULTIPLE = 5  # times an origin's size, by its volume or else by its latest amounts

_LEAST_STEPS_WITH_CASE_RESERVES = 2 / 3


class OlderOrigins(NamedTuple):
    """Origins' amounts at the loss ratio of earlier origins, and the credibility of that ratio."""

    amounts: FloatArray
    weight: FloatArray


@dataclass(frozen=True, eq=False)
class ModelData:
    """All of the model's inputs. Tables are of shape (origin, development).

    Attributes
    ----------
    unit
        The average origin's amount at the last development period. All amounts are divided by it.
    has_business
        False for an origin with neither premium nor claims.
    volume
        Each origin's size, with a mean of 1.
    has_volume
        Whether premium or exposure gives that size. Otherwise it is estimated from the claims.
    origin_weights
        Of shape (origin, origin): each origin's weight in the expected amount of a later one.
    excluded_amounts
        The amounts that an exclusion removes from the other origins' expected amounts.
    years
        By origin and step, the twelve-month period in which the step ends, counted from 0.
    past_years
        How many of those periods have begun.
    deflator
        The average factor by which restating in current prices reduces growth over one step. The
        priors were estimated from nominal amounts, so they are restated by it too.
    """

    triangle: Triangle
    form: Form
    priors: Priors
    unit: float
    has_business: BoolArray
    volume: FloatArray
    has_volume: bool
    origin_weights: FloatArray
    excluded_amounts: BoolArray
    years: IntArray
    past_years: int
    notices: tuple[str, ...]
    deflator: float

    @classmethod
    def of(
        cls,
        triangle: Triangle,
        priors: Mapping[Form, Priors],
        elapsed: int,
        excluded_amounts: BoolArray,
        deflator: float = 1.0,
    ) -> Self:
        """Prepare the triangle as it was ``elapsed`` diagonals ago, without excluded amounts.

        Its premium and exposure must relate to whole origin periods.
        """
        periods = calendar_periods(triangle) + elapsed
        seen = np.where(periods <= 0, triangle.cumulative, np.nan)
        known = np.where(excluded_amounts, np.nan, seen)
        if not (known > 0).any():
            raise InputError(
                f"{triangle.name}: no {triangle.measure} amount is above zero, so the size of the "
                "claims cannot be estimated. Leave the line out, or reserve it separately."
            )
        form, form_notices = form_of(triangle, known)
        written = has_business(triangle, seen)
        if form == "with_case_reserves":
            written |= has_business(triangle, np.asarray(triangle.incurred))
        given, volume_notices = volumes.given_volume(triangle, written)
        sizes = (
            np.fmax(known, triangle.incurred + 0 * known) if form == "with_case_reserves" else known
        )
        volume = volumes.early_volume(triangle, sizes) if given is None else given
        older = np.subtract.outer(triangle.starts, triangle.starts) / 12
        decay = _DECAY_WITHOUT_VOLUME if given is None else _DECAY
        years = -(-periods[:, 1:] * triangle.development_months // 12)
        latest = -(-elapsed * triangle.development_months // 12)
        deflator **= priors[form].constants.get("deflator_power", 1.0)
        return cls(
            triangle=triangle,
            form=form,
            priors=priors[form],
            unit=_unit(prior_shares(triangle, deflator), known, sizes, volume * written),
            has_business=written,
            volume=volume,
            has_volume=given is not None,
            origin_weights=(older > 0) * decay ** np.abs(older) * written,
            excluded_amounts=excluded_amounts,
            years=years - years[0, 0],
            past_years=max(int(latest - years[0, 0]) + 1, 1),
            notices=(*volume_notices, *form_notices, *volumes.empty_origins(triangle, written)),
            deflator=deflator,
        )

    @property
    def has_case_reserves(self) -> bool:
        """Whether case reserves are modelled together with the payments."""
        return self.form == "with_case_reserves"

    @cached_property
    def amounts(self) -> FloatArray:
        """The relative cumulative amounts, with NaN where they are unknown."""
        return self.triangle.cumulative / self.unit

    @cached_property
    def case_reserves(self) -> FloatArray:
        """The relative case reserve for each known amount, or zero if they are not modelled."""
        if not self.has_case_reserves:
            return 0 * self.amounts
        return (np.asarray(self.triangle.incurred) - self.triangle.cumulative) / self.unit

    @property
    def informative(self) -> BoolArray:
        """The known steps. Without a volume, a step from zero to zero is taken as no business."""
        return np.asarray(self._known_steps & (self.has_volume | ~self._idle))

    @property
    def has_claims(self) -> BoolArray:
        """The known steps that start or end with claims."""
        return np.asarray(self._known_steps & ~self._idle)

    @cached_property
    def prior_amounts(self) -> FloatArray:
        """What each origin would have reached by its volume and the prior pattern alone."""
        return np.outer(self.volume, prior_shares(self.triangle, self.deflator))

    @cached_property
    def case_growth(self) -> FloatArray:
        """By step, the growth of an adequate case reserve, whether paid or carried forward.

        It grows while the origin period is still running. In current prices it loses its allowance
        for the step's inflation.
        """
        return exposure_growth(self.triangle) * self.deflator

    @cached_property
    def ceilings(self) -> FloatArray:
        """By origin, the upper limit on expected claims, which bounds the extreme tail."""
        latest = np.arange(len(self.volume)), self.triangle.ages - 1
        paid, case = self.amounts[latest], self.case_reserves[latest]
        levels = ((paid + case) / self.volume)[self.has_business]
        matured = levels[: len(levels) // 3 + 1].min()  # the unit is too low if development is slow
        by_latest = paid / prior_shares(self.triangle, self.deflator)[latest[1]], paid + case
        return CEILING_MULTIPLE * np.max([self.volume * max(matured, 1), *by_latest], axis=0)

    def older(self, column: FloatArray, origins: IntArray, step: int) -> OlderOrigins:
        """The amounts that earlier origins imply for these origins. Later ones are never used.

        ``column`` has every origin's amounts at the start of a step: (origin, scenario).
        """
        unused = np.isnan(column[:, 0]) | self.excluded_amounts[:, step]
        weights = self.origin_weights[origins] * ~unused
        exposed, volume = (weights @ self.volume)[:, None], self.volume[origins, None]
        amounts = volume / np.maximum(exposed, 1e-300) * (weights @ np.fmax(column, 0))
        return OlderOrigins(amounts, exposed / (exposed + volume))

    @cached_property
    def known_starts(self) -> StepStart:
        """The state at the start of every known step: (origin, column)."""
        origins, starts, stand_in = np.arange(len(self.volume)), [], 0.0
        for step, column in enumerate(self.amounts.T[..., None]):
            starts.append(equations.start(column, stand_in, *self.older(column, origins, step)))
            stand_in = starts[-1].stand_in
        return StepStart(*map(np.hstack, zip(*starts, strict=True)))

    def large_parts(self, case: FloatArray, older: OlderOrigins) -> FloatArray:
        """The unusually large part of each case reserve, which is paid at face value."""
        return _large_parts(case, *older, self.priors.constants.get("face_value", 0.0))[0]

    @cached_property
    def known_large_parts(self) -> FloatArray:
        """``large_parts`` of every known case reserve: (origin, column)."""
        origins, columns = np.arange(len(self.volume)), self.case_reserves.T[..., None]
        return np.hstack(
            [
                self.large_parts(np.nan_to_num(column), self.older(column, origins, step))
                for step, column in enumerate(columns)
            ]
        )

    @property
    def _known_steps(self) -> BoolArray:
        known = ~np.isnan(np.diff(self.amounts) + self.case_reserves[:, :-1])
        return np.asarray(known & self.has_business[:, None])

    @property
    def _idle(self) -> BoolArray:
        empty = (self.amounts <= 0) & ~(self.case_reserves > 0)
        return np.asarray(empty[:, :-1] & empty[:, 1:] & (np.diff(self.amounts) == 0))


@Kernel
def _large_parts(case: Any, older: Any, weight: Any, face_value: Any) -> tuple[Any]:
    return (face_value * equations.large_part(case, older, weight),)


def _unit(shares: FloatArray, known: FloatArray, incurred: FloatArray, volume: FloatArray) -> float:
    """The average ultimate, by Cape Cod on the prior pattern. It is stable from year to year.

    It is at least the average incurred amount, since a new portfolio may have paid almost nothing.
    """
    exposed = np.where(np.isnan(known), 0, np.outer(volume, shares))
    paid, reported = (np.nan_to_num(np.abs(x)).max(axis=1).sum() for x in (known, incurred))
    return float(max(paid / exposed.max(axis=1).sum(), reported / volume.sum()))


def form_of(triangle: Triangle, known: FloatArray) -> tuple[Form, list[str]]:
    """The model form for the triangle, with a notice if its measures suggest a different one."""
    moves = np.diff(known)
    falls, rises, by_step = (moves < 0).sum(), (moves > 0).sum(), np.nansum(moves, axis=0)
    if triangle.measure == "incurred":  # claims that are reported late more than double
        starts = np.where(np.isnan(moves), 0, known[:, :-1]).sum(axis=0)
        growth = np.prod(1 + by_step[starts > 0] / starts[starts > 0])
        if falls > rises / 10 or growth <= 2:
            return "falling", []
        return "rising", [
            "The incurred amounts rise as paid ones do, so the priors for paid claims are used."
        ]
    if falls > max(rises / 2, 4) and (by_step < 0).sum() > 1:  # salvage can make columns fall
        unused = " The incurred amounts are not used." if triangle.incurred is not None else ""
        notice = f"The paid amounts often fall, so the priors of incurred claims are used.{unused}"
        return "falling", [notice]
    if triangle.incurred is None:
        return "rising", []
    if reason := _against_case_reserves(triangle, triangle.incurred - triangle.cumulative):
        return "rising", [f"The incurred amounts are not used, as {reason}."]
    return "with_case_reserves", []


def _against_case_reserves(triangle: Triangle, case: FloatArray) -> str | None:
    latest = case[np.arange(len(case)), triangle.ages - 1]
    if np.isnan(latest).any():
        origins = listed(np.array(triangle.origins)[np.isnan(latest)])
        return f"origin {origins} has no incurred amount for its latest paid amount"
    steps = ~np.isnan(np.diff(triangle.cumulative))
    if (~np.isnan(np.diff(case))).sum() < _LEAST_STEPS_WITH_CASE_RESERVES * steps.sum():
        return "they are missing for more than a third of the steps"
    if not np.nansum(case) > 0:
        return "they are no higher than the paid ones in total"
    return None


def fitted_steps(
    options: PatternJudgement,
    triangle: Triangle,
    informative: BoolArray,
    needed: BoolArray,
    unknown: BoolArray,
) -> tuple[BoolArray, list[str]]:
    """The informative steps that are not excluded, with notices. At least one must be ``needed``.

    ``unknown`` marks the cells, by origin and development, where a modelled amount is missing.
    """
    left_out, notices = excluded_steps(options, triangle)
    cells = informative & ~left_out
    if not (cells & needed).any():
        cause = (
            "the options exclude them all. Exclude fewer link ratios"
            if left_out.any()
            else "there is none. Add data, or leave the line out"
        )
        raise InputError(
            f"{triangle.name}: the model needs a development step between two known amounts of an "
            f"origin that has claims, and {cause}."
        )
    if unseen := np.array(step_labels(triangle))[~cells.any(axis=0)].tolist():
        notices.append(
            f"No increment is fitted at {listed(unseen)}, so development there comes from the "
            "smooth pattern alone."
        )
    gaps = unknown & (np.cumsum(~np.isnan(triangle.cumulative), axis=1) > 0)
    if (gaps & (np.arange(gaps.shape[1]) < triangle.ages[:, None])).any():
        notices.append("The fit leaves out the steps into and out of each unknown amount.")
    return cells, notices
