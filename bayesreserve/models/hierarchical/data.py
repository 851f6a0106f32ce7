"""A triangle as the default model sees it: in relative amounts, with each origin's usual size."""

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

# The weight of an origin a year older, with and without a volume to make the two comparable.
_DECAY, _DECAY_WITHOUT_VOLUME = 0.8, 0.5

CEILING_MULTIPLE = 5  # times an origin's size, by its volume or else by its latest amounts

_LEAST_STEPS_WITH_CASE_RESERVES = 2 / 3


class OlderOrigins(NamedTuple):
    """What origins would hold at the loss ratio of those before them, and the weight of that."""

    amounts: FloatArray
    weight: FloatArray


@dataclass(frozen=True, eq=False)
class ModelData:
    """Everything but the parameters. Tables are of shape (origin, development).

    Attributes
    ----------
    unit
        The average origin's amount at the last column, which all others here are divided by.
    has_business
        False for an origin with neither premium nor claims.
    volume
        Each origin's size, with a mean of 1.
    has_volume
        Whether premium or exposure gives that size. Otherwise the claims suggest it.
    origin_weights
        Of shape (origin, origin): the weight of each in the usual amount of a younger one.
    excluded_amounts
        The amounts that an exclusion keeps out of the other origins' usual amounts.
    years
        By origin and step, the year of twelve months in which it ends; 0 is that of the first.
    past_years
        How many of those years have begun.
    deflator
        What the restatement in today's prices takes off over one step, on average, as a multiple.
        The priors were learnt from nominal amounts, so they are restated by it too.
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
        """Measure the triangle as it stood ``elapsed`` diagonals ago, less the excluded amounts.

        Its premium and exposure must be those of whole periods.
        """
        periods = calendar_periods(triangle) + elapsed
        seen = np.where(periods <= 0, triangle.cumulative, np.nan)
        known = np.where(excluded_amounts, np.nan, seen)
        if not (known > 0).any():
            raise InputError(
                f"{triangle.name}: no {triangle.measure} amount is above zero, so nothing shows "
                "how large the claims are. Leave the line out, or reserve it by hand."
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
        """Whether they are modelled beside the payments."""
        return self.form == "with_case_reserves"

    @cached_property
    def amounts(self) -> FloatArray:
        """The cumulative ones that are known, and NaN elsewhere."""
        return self.triangle.cumulative / self.unit

    @cached_property
    def case_reserves(self) -> FloatArray:
        """Beside each known amount; zero if they are not modelled."""
        if not self.has_case_reserves:
            return 0 * self.amounts
        return (np.asarray(self.triangle.incurred) - self.triangle.cumulative) / self.unit

    @property
    def informative(self) -> BoolArray:
        """The known steps. Without a volume, one from nothing to nothing shows no business."""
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
        """By step, what an adequate case reserve comes to, whether it is paid or carried over.

        It grows as an origin period goes by. In today's prices it loses its allowance for the
        step's inflation.
        """
        return exposure_growth(self.triangle) * self.deflator

    @cached_property
    def ceilings(self) -> FloatArray:
        """By origin, the amount that its expected claims stay under. It bounds the far tail."""
        latest = np.arange(len(self.volume)), self.triangle.ages - 1
        paid, case = self.amounts[latest], self.case_reserves[latest]
        levels = ((paid + case) / self.volume)[self.has_business]
        matured = levels[: len(levels) // 3 + 1].min()  # the unit is low on a slow book
        by_latest = paid / prior_shares(self.triangle, self.deflator)[latest[1]], paid + case
        return CEILING_MULTIPLE * np.max([self.volume * max(matured, 1), *by_latest], axis=0)

    def older(self, column: FloatArray, origins: IntArray, step: int) -> OlderOrigins:
        """What the origins before these show of them. No later one counts, in past or future.

        ``column`` has every origin's amounts at the start of a step: (origin, scenario).
        """
        unused = np.isnan(column[:, 0]) | self.excluded_amounts[:, step]
        weights = self.origin_weights[origins] * ~unused
        exposed, volume = (weights @ self.volume)[:, None], self.volume[origins, None]
        amounts = volume / np.maximum(exposed, 1e-300) * (weights @ np.fmax(column, 0))
        return OlderOrigins(amounts, exposed / (exposed + volume))

    @cached_property
    def known_starts(self) -> StepStart:
        """At the start of every known step: (origin, column)."""
        origins, starts, stand_in = np.arange(len(self.volume)), [], 0.0
        for step, column in enumerate(self.amounts.T[..., None]):
            starts.append(equations.start(column, stand_in, *self.older(column, origins, step)))
            stand_in = starts[-1].stand_in
        return StepStart(*map(np.hstack, zip(*starts, strict=True)))

    def large_parts(self, case: FloatArray, older: OlderOrigins) -> FloatArray:
        """Of these case reserves, as far as the priors take such parts at face value."""
        return _large_parts(case, *older, self.priors.constants.get("face_value", 0.0))[0]

    @cached_property
    def known_large_parts(self) -> FloatArray:
        """Of every known case reserve: (origin, column)."""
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
    """By Cape Cod on the prior pattern, which hardly moves from one year to the next.

    It is no less than what is incurred already, of which a new book may have paid next to nothing.
    """
    exposed = np.where(np.isnan(known), 0, np.outer(volume, shares))
    paid, reported = (np.nan_to_num(np.abs(x)).max(axis=1).sum() for x in (known, incurred))
    return float(max(paid / exposed.max(axis=1).sum(), reported / volume.sum()))


def form_of(triangle: Triangle, known: FloatArray) -> tuple[Form, list[str]]:
    """That of its measures, unless the amounts plainly behave otherwise; and a notice if so."""
    moves = np.diff(known)
    falls, rises, by_step = (moves < 0).sum(), (moves > 0).sum(), np.nansum(moves, axis=0)
    if triangle.measure == "incurred":  # claims that are reported late more than double
        starts = np.where(np.isnan(moves), 0, known[:, :-1]).sum(axis=0)
        growth = np.prod(1 + by_step[starts > 0] / starts[starts > 0])
        if falls > rises / 10 or growth <= 2:
            return "falling", []
        return "rising", [
            "The incurred amounts rise as paid ones do, and take the priors of those."
        ]
    if falls > max(rises / 2, 4) and (by_step < 0).sum() > 1:  # salvage can make columns fall
        unused = ", and the incurred ones are not used" if triangle.incurred is not None else ""
        notice = f"The paid amounts often fall, so they take the priors of incurred claims{unused}."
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
        return f"origin {origins} has none beside its latest paid amount"
    steps = ~np.isnan(np.diff(triangle.cumulative))
    if (~np.isnan(np.diff(case))).sum() < _LEAST_STEPS_WITH_CASE_RESERVES * steps.sum():
        return "more than a third of the steps lack them"
    if not np.nansum(case) > 0:
        return "they are no higher than the paid ones"
    return None


def fitted_steps(
    options: PatternJudgement,
    triangle: Triangle,
    informative: BoolArray,
    needed: BoolArray,
    unknown: BoolArray,
) -> tuple[BoolArray, list[str]]:
    """The informative ones that are not excluded, with notices. Some must be among the ``needed``.

    ``unknown`` marks the cells, by origin and development, that lack an amount which is modelled.
    """
    left_out, notices = excluded_steps(options, triangle)
    cells = informative & ~left_out
    if not (cells & needed).any():
        cause = "the options exclude them all" if left_out.any() else "there is none"
        raise InputError(
            f"{triangle.name}: the model learns from the step between two known amounts of an "
            f"origin that has claims, and {cause}."
        )
    if unseen := np.array(step_labels(triangle))[~cells.any(axis=0)].tolist():
        notices.append(f"No increment is fitted at {listed(unseen)}, so the pattern alone sets it.")
    gaps = unknown & (np.cumsum(~np.isnan(triangle.cumulative), axis=1) > 0)
    if (gaps & (np.arange(gaps.shape[1]) < triangle.ages[:, None])).any():
        notices.append("The fit leaves out the steps into and out of each unknown amount.")
    return cells, notices
