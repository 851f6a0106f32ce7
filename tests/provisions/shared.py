"""An invented book in two currencies, with every kind of term."""

from functools import cache

import numpy as np

import bayesreserve as br
from tests.conftest import ROOT
from tests.revisions import small_analysis

EURO, DOLLAR, RATE = br.Curve([1, 10], [0.02, 0.03]), br.Curve.flat(0.05), 0.9
MOTOR, PROPERTY, CASUALTY, MARINE = "Motor", "Property", "US casualty", "US marine"
COVER = br.AggregateCover(attachment=67_000, limit=4000)
TERMS = {
    MOTOR: br.Provisions(
        events_not_in_data=0.01,
        claims_handling=0.04,
        reinsurance=[br.QuotaShare(0.3), COVER],
        default_probability=0.01,
    ),
    CASUALTY: br.Provisions(claims_handling=0.05, reinsurance=[br.QuotaShare(0.2)]),
    MARINE: br.Provisions(earned={2025: 0.55}),
}
SEGMENTS = {MOTOR: 1, PROPERTY: 4, CASUALTY: 5, MARINE: 3}
IN_CURRENCIES = {
    "currency": "EUR",
    "currencies": {CASUALTY: "USD", MARINE: "USD"},
    "exchange_rates": {"USD": RATE},
    "curve": {"EUR": EURO, "USD": DOLLAR},
}


@cache
def lines(valuation="2025-12-31"):
    return br.read_triangles(ROOT / "data/invented_group.csv", valuation=valuation)


@cache
def claims(valuation="2025-12-31"):
    margins = br.MarginBasis(segments=SEGMENTS)
    return small_analysis(lines(valuation), scenarios=1000, margins=margins, **IN_CURRENCIES)


@cache
def provided():
    return claims().revise(provisions=TERMS, progress=False)


@cache
def alone(line=MOTOR, **options):
    return small_analysis(lines()[line], **{"scenarios": 1000, "curve": EURO} | options)


def with_terms(analysis, **terms):
    return analysis.revise(provisions=br.Provisions(**terms), progress=False)


def payments(analysis):
    """A lone line's, by scenario and year."""
    (forecast,) = analysis.forecasts.values()
    return forecast.payments.to_numpy()


def present(amounts, curve=EURO):
    return amounts @ curve.discount(np.arange(amounts.shape[-1]) + 0.5)
