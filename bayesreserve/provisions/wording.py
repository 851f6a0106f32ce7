"""A line's terms in words."""

from bayesreserve.errors import listed
from bayesreserve.provisions.terms import Provisions

TERMS = (
    "earned share",
    "events not in the data",
    "claims handling",
    "reinsurance",
    "default of reinsurers",
)


def in_words(terms: Provisions | None) -> dict[str, str | None]:
    """Each of ``TERMS``, or None where it is not given."""
    terms = terms or Provisions()
    earned = [f"{_percent(x)} of {origin}" for origin, x in (terms.earned or {}).items()]
    words = (
        listed(earned, len(earned)),
        terms.events_not_in_data and f"{_percent(terms.events_not_in_data)} of the claims",
        terms.claims_handling and f"a ratio of {_percent(terms.claims_handling)}",
        "; then ".join(map(str, terms.reinsurance)),
        terms.default_probability and f"{_percent(terms.default_probability)} a year",
    )
    return {term: str(text) if text else None for term, text in zip(TERMS, words, strict=True)}


def _percent(fraction: float) -> str:
    return f"{100 * fraction:g}%"
