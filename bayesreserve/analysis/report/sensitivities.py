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
            "Each case changes one assumption. A change of a few per cent in the SCR may be Monte "
            "Carlo error."
        )
        if analysis.booked is not None:
            method += " All but the dependence start from the model's figures, not the booked ones."
        if ("tail", "none") in table.index:
            method += (
                " With no tail the figures stop at the last column, so they also leave out any "
                "case reserves that are open there."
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
                "The change in the total",
                shown,
                dict.fromkeys(headings.values(), "z.1%"),
                name="Tornado",
            ),
        ]
    if notices:
        parts += [
            Points("Cases that failed or are in doubt", notices),
            "This concerns the quick refits alone, and not the analysis's own figures. To be sure "
            "of a case, run the analysis with that assumption.",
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
                f"Of the assumptions tried, the {heading} moves most with the {assumption} "
                f"({case}), by {change:+.0%}."
            )
    return sentences


def _headings(analysis: Portfolio) -> dict[str, str]:
    return {"scr": "SCR", "best_estimate": headings_of(analysis).best_estimate}
