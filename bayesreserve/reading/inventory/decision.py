"""The one place where evidence is weighed, to choose the most plausible reading of a whole file.

A rule changes nothing: it returns evidence. The rules of one round all see the same entries, so
their order does not matter. A later round compares only the tables that are still in use.
"""

from collections.abc import Callable, Iterable, Sequence

from bayesreserve.reading.inventory import by_numbers, by_words
from bayesreserve.reading.inventory.amounts import read_amounts
from bayesreserve.reading.inventory.entries import Entry, Finding
from bayesreserve.reading.inventory.three_tables import sums_and_products
from bayesreserve.reading.inventory.untitled import faults, untitled
from bayesreserve.reading.inventory.views import views
from bayesreserve.reading.options import Basis, ReadOptions
from bayesreserve.reading.questions import asking

_Rule = Callable[[Sequence[Entry], ReadOptions], Iterable[Finding]]


def decide(entries: Sequence[Entry], options: ReadOptions) -> Basis | None:
    """Classify each entry, and return the basis that is read, if one had to be chosen.

    If the strongest evidence is uncertain, the entry carries a warning. If it is too weak to act
    on, the file is refused with a question for each such entry.
    """

    def weigh(*rules: _Rule) -> None:
        for evidence in [each for rule in rules for each in rule(entries, options)]:
            evidence.entry.weigh(evidence)

    for place, title in options.titles.items():
        by_words.entry_at(place, entries).title = title
    weigh(by_words.titles, by_words.users_titles)
    weigh(by_words.hints)
    weigh(by_words.last_resorts)
    basis = by_words.wanted_basis(entries, options)
    weigh(by_words.other_bases)
    weigh(read_amounts)
    weigh(by_numbers.abbreviations, by_numbers.futures, by_numbers.counts, by_numbers.shapes)
    weigh(by_numbers.sheet_names)
    for evidence in views(entries, options):  # each table is compared with those kept before it
        evidence.entry.weigh(evidence)
    weigh(by_numbers.parts, by_numbers.faulty_copies, by_numbers.extracts, sums_and_products)
    weigh(by_numbers.hinted, by_numbers.projections)
    weigh(by_numbers.unmarked_loss_ratios, untitled)
    weigh(faults)
    if questions := [entry.verdict.question for entry in entries if entry.verdict.question]:
        raise asking(*questions)
    return basis
