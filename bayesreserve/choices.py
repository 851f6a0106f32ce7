"""The allowed values of options. This module imports no heavy library, so ``--help`` is fast."""

from typing import Any, Literal

Grain = Literal["year", "half-year", "quarter", "month"]
Measure = Literal["paid", "incurred"]
TOTAL = "Total"
BLEND = "blend"

# To register a model or a copula family, add its name and the location of its class here.
MODEL_CLASSES = {
    "hierarchical": "bayesreserve.models.hierarchical.model:Hierarchical",
    "forte": "bayesreserve.models.forte:Forte",
    "mack": "bayesreserve.models.mack:Mack",
    "odp": "bayesreserve.models.odp:ODP",
    "csr": "bayesreserve.models.csr:CSR",
    "ptf": "bayesreserve.models.ptf.model:PTF",
    "paid_incurred": "bayesreserve.models.paid_incurred.model:PaidIncurred",
    BLEND: "bayesreserve.models.blend:Blend",
}
FAMILY_CLASSES = {
    "gumbel": "bayesreserve.copulas.families.gumbel:Gumbel",
    "clayton": "bayesreserve.copulas.families.clayton:Clayton",
    "frank": "bayesreserve.copulas.families.frank:Frank",
    "survival_clayton": "bayesreserve.copulas.families.clayton:SurvivalClayton",
    "gaussian": "bayesreserve.copulas.families.elliptical:Gaussian",
    "student": "bayesreserve.copulas.families.elliptical:Student",
}

COMPARED = ("hierarchical", "mack", "csr")
OVER_FAMILIES = ("best", "average")
COMPOSITE = "composite"
WITHOUT_PARAMETER = ("independence", "full", COMPOSITE)
SOLVENCY_II = "solvency_ii"
COPULAS = (*OVER_FAMILIES, *FAMILY_CLASSES, *WITHOUT_PARAMETER, SOLVENCY_II)
AVERAGE_COST = "average_cost"
HORIZONS = ("one_year", "ultimate")
JOINED_BY = (*HORIZONS, "both")

# docs/margins.md gives the source and the date of each.
REGIMES: dict[str, dict[str, Any]] = {
    "solvency_ii": {},
    "solvency_ii_2027": {"cost_of_capital": 0.0475, "taper": 0.96, "least_taper": 0.5},
    "solvency_uk": {"cost_of_capital": 0.04},
    "swiss": {"level": 0.99, "risk_measure": "tvar", "charge_first_year": False},
}

OWN_LINE = "Line in bayesreserve: "
"""The prefix of a line's name in the S.19.01 template that the package writes and reads."""

# Solvency II's segments of non-life business, in the order of their numbers from 1.
SEGMENTS = (
    "motor vehicle liability",
    "other motor",
    "marine, aviation and transport",
    "fire and other damage to property",
    "general liability",
    "credit and suretyship",
    "legal expenses",
    "assistance",
    "miscellaneous financial loss",
    "non-proportional casualty",
    "non-proportional marine, aviation and transport",
    "non-proportional property",
)
# Solvency II's segments of non-SLT health business, which the regulation also numbers from 1.
HEALTH_SEGMENTS = (
    "medical expense",
    "income protection",
    "workers' compensation",
    "non-proportional health",
)
