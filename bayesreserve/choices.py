"""Names that a user chooses from. ``--help`` lists them, so this module imports no library."""

from typing import Any, Literal

Grain = Literal["year", "half-year", "quarter", "month"]
Measure = Literal["paid", "incurred"]
MODEL_NAMES = ("hierarchical", "forte", "mack", "csr", "ptf", "paid_incurred")
COMPARED = ("hierarchical", "mack", "csr")

OVER_FAMILIES = ("best", "average")
FAMILY_NAMES = ("gumbel", "clayton", "frank", "survival_clayton", "gaussian", "student")
COMPOSITE = "composite"
WITHOUT_PARAMETER = ("independence", "full", COMPOSITE)
COPULAS = (*OVER_FAMILIES, *FAMILY_NAMES, *WITHOUT_PARAMETER)

# docs/margins.md gives the source and the date of each.
REGIMES: dict[str, dict[str, Any]] = {
    "solvency_ii": {},
    "solvency_ii_2027": {"cost_of_capital": 0.0475, "taper": 0.96, "least_taper": 0.5},
    "solvency_uk": {"cost_of_capital": 0.04},
    "swiss": {"level": 0.99, "risk_measure": "tvar", "charge_first_year": False},
}
