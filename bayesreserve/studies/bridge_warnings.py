"""The reasons not to trust a bridge."""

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
    """Those of the earlier analysis, and of its models on the later data, that the later lacks."""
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
    """Signs that the later analysis is not the one that was meant."""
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
            f"the exchange rate moves from {then:g} to {now:g}. Check that both are the value of "
            "the line's currency in the reporting one.": max(then / now, now / then) > _LARGE_MOVE,
            "the opening reserve is as booked, and the closing one is the model's. Give what you "
            "book now with the option booked.": run_of(first).booking and not run_of(last).booking,
            "the same amounts are booked at both dates.": run_of(first).booking
            and booked[0] == booked[1],
            f"the same factors are selected, though 1-2 now starts at {ages[1]} months and not at "
            f"{ages[0]}. Select new ones, or give the bridge the triangles alone.": (
                selected[0] and selected[0] == selected[1] and ages[0] != ages[1]
            ),
            "the claims since lie outside nearly all of the earlier scenarios. Check the unit, and "
            "the date of the last diagonal.": (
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
    renamed = f"{listed(gone)} went and {listed(come)} came. If a name has changed, give rename."
    return merged_remarks(by_line) + [renamed] * bool(gone and come)


def restatement(line: str, cells: pd.DataFrame) -> str:
    """The cells that have changed, in a sentence."""

    def shown(amount: Any) -> str:
        return "unknown" if np.isnan(amount) else f"{amount:,.12g}"

    places = [
        f"{row.origin} at {row.development} ({shown(row.then)} to {shown(row.now)})"
        for row in cells.itertuples()
    ]
    return (
        f"{line}: history has been restated, at {listed(places, 3)}. What that does to the "
        "forecast counts as experience."
    )
