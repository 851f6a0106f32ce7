"""The warnings of a bridge."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayesreserve.analysis.analyse import Analysis, results_of
from bayesreserve.display.tables import merged_remarks
from bayesreserve.errors import listed
from bayesreserve.models.judged import given_judgement
from bayesreserve.provisions.later_terms import doubts_on_later_terms
from bayesreserve.runoff.forecast import Forecast, run_of

_IMPLAUSIBLE = 0.01  # per cent, on each side
_LARGE_MOVE = 1.2  # the ratio of two exchange rates


def earlier_warnings(old: Analysis, new: Analysis, refitted: Mapping[str, Forecast]) -> list[str]:
    """Warnings that only the earlier analysis, or its models refitted to the later data, give."""
    later = new.warnings
    by_line = {
        name: tuple(w for w in forecast.fit.warnings if w not in new.fits[name].warnings)
        for name, forecast in refitted.items()
    }
    return [
        *(f"At the earlier date: {warning}" for warning in old.warnings if warning not in later),
        *(f"Under the earlier model: {warning}" for warning in merged_remarks(by_line)),
    ]


def doubts(old: Analysis, new: Analysis, against_expected: pd.DataFrame) -> list[str]:
    """Warnings that the later analysis may have wrong or outdated inputs."""
    by_line = {}
    for name in (name for name in new.forecasts if name in old.forecasts):
        first, last = old.forecasts[name], new.forecasts[name]
        booked = [(x := run_of(forecast).booking) and x.amounts for forecast in (first, last)]
        selected = [
            given_judgement(forecast.fit.model).get("selected") for forecast in (first, last)
        ]
        ages = [forecast.fit.triangle.first_age for forecast in (first, last)]
        then, now = (run_of(forecast).exchange_rate for forecast in (first, last))
        signs = {
            f"the exchange rate moves from {then:g} to {now:g}. Check that both rates give the "
            "value of one unit of the line's currency in the reporting currency.": (
                max(then / now, now / then) > _LARGE_MOVE
            ),
            "the opening reserve is as booked, but the closing reserve is the model's estimate. "
            "Give the reserve that you book now with the option booked.": (
                run_of(first).booking and not run_of(last).booking
            ),
            "the same amounts are booked at both dates.": run_of(first).booking
            and booked[0] == booked[1],
            f"the same factors are selected, though 1-2 now starts at {ages[1]} months and not at "
            f"{ages[0]}. Select new factors, or give the bridge only the triangles.": (
                selected[0] and selected[0] == selected[1] and ages[0] != ages[1]
            ),
            "the claims between the two dates lie outside nearly all of the earlier scenarios. "
            "Check the unit, and the date of the last diagonal.": (
                abs(against_expected["payments_percentile"][name] - 50) > 50 - _IMPLAUSIBLE
            ),
        }
        by_line[name] = tuple(warning for warning, holds in signs.items() if holds)
        before, after = (results_of(each).options.provisions.get(name) for each in (old, new))
        if before:
            triangles = first.fit.triangle, last.fit.triangle
            by_line[name] += tuple(doubts_on_later_terms(before, after, *triangles))
    gone, come = (
        [name for name in a.lines if name not in b.lines] for a, b in [(old, new), (new, old)]
    )
    warnings = merged_remarks(by_line)
    if gone and come:
        warnings.append(
            f"Only the earlier analysis has {listed(gone)}, and only the later one has "
            f"{listed(come)}. If a name has changed, give rename."
        )
    return warnings


def restatement(line: str, cells: pd.DataFrame) -> str:
    """The cells that have changed, in a sentence."""

    def shown(amount: Any) -> str:
        return "unknown" if np.isnan(amount) else f"{amount:,.12g}"

    places = [
        f"{row.origin} at {row.development} ({shown(row.then)} to {shown(row.now)})"
        for row in cells.itertuples()
    ]
    return (
        f"{line}: history has been restated, at {listed(places, 3)}. The effect on the "
        "forecast counts as experience."
    )
