"""The section with the tornado."""

from collections.abc import Iterator
from functools import partial

import pandas as pd

from bayesreserve.analysis.portfolio import Portfolio, headings_of
from bayesreserve.analysis.refits.findings import Refits
from bayesreserve.analysis.report.common import skipped
from bayesreserve.display.plots import amounts
from bayesreserve.display.tables import Table
from bayesreserve.reporting.document import Part, Picture, Points, Section


def sensitivities(analysis: Portfolio, refits: Refits) -> Iterator[Section]:
    """How much the main assumptions matter."""
    if "tornado" not in refits:
        yield Section("Sensitivities", [skipped("tornado")], within=True)
        return
    table, notices = refits["tornado"].table, refits["tornado"].notices
    headings = _headings(analysis)
    parts: list[Part] = []
    if len(table):
        method = (
            "Each case changes one assumption. A change of a few per cent in the SCR may be due to "
            "Monte Carlo error."
        )
        if analysis.booked is not None:
            method += (
                " Only the dependence cases use the booked reserves. The other cases start from "
                "the model's figures."
            )
        if ("tail", "none") in table.index:
            method += (
                " The case with no tail stops at the last development period, so it also excludes "
                "any case reserves still open at that point."
            )
        shown = table[list(headings)].rename(columns=headings)
        shown.index = pd.Index([", ".join(case) for case in table.index], name="case")
        parts = [
            " ".join([*largest_changes(analysis, refits), method]),
            *(
                Picture(partial(amounts.tornado, changes, f"The {heading} under other assumptions"))
                for key, heading in headings.items()
                if len(changes := table[key].dropna())
            ),
            Table(
                "The relative change in the total",
                shown,
                dict.fromkeys(headings.values(), "z.1%"),
                name="Tornado",
            ),
        ]
    if notices:
        parts += [
            Points("Cases that failed or are unreliable", notices),
            "These problems affect only the sensitivity cases, and not the main results. To "
            "confirm a case, run the full analysis with that assumption.",
        ]
    yield Section("Sensitivities", parts, within=True)


def largest_changes(analysis: Portfolio, refits: Refits) -> list[str]:
    """A sentence on the SCR and one on the best estimate, where the tornado has them."""
    sentences = []
    for key, heading in _headings(analysis).items() if "tornado" in refits else ():
        if len(changes := refits["tornado"].table[key].dropna()):
            largest = int(changes.abs().argmax())
            (assumption, case), change = changes.index[largest], changes.iloc[largest]
            sentences.append(
                f"Of the assumptions tested, the {heading} is most sensitive to "
                f'the {assumption}. The case "{case}" changes it by {change:+.0%}.'
            )
    return sentences


def _headings(analysis: Portfolio) -> dict[str, str]:
    return {"scr": "SCR", "best_estimate": headings_of(analysis).best_estimate}
