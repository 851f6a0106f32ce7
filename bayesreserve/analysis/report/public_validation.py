"""How each model did on real outcomes. A test holds these figures to docs/validation.md."""

from bayesreserve.analysis.portfolio import Portfolio
from bayesreserve.analysis.report.common import fits_of
from bayesreserve.models.blend import member_fits
from bayesreserve.models.fitted_model import FittedModel, line_of
from bayesreserve.models.line_model import HasLearntPriors
from bayesreserve.models.registry import is_built_in

# By the table's row: the books, the share inside the 90% interval, and how many lay above 99.5%.
ONE_YEAR_RECORD = {
    "both": (352, 89, 5),
    "world": (196, 85, 1),
    "both, paid only": (352, 91, 3),
    "world, paid only": (196, 87, 2),
}
# For our own models, the share of ultimates inside the 90% interval, in
# the books of 1988-97 and of 1998-2007.
RUN_OFF = {
    "mack": (65.3, 75.7),
    "csr": (87.5, 90.8),
    "odp": (65.8, 73.7),
    "ptf": (75.0, 82.2),
    "paid_incurred": (66.0, 61.8),
}
ON_INCURRED = 86


def public_validation(analysis: Portfolio) -> list[str]:
    """A sentence or two for each model in use."""
    fits = [member for fit in fits_of(analysis).values() for member in member_fits(fit)]
    return list(dict.fromkeys(sentence for fit in fits for sentence in _of_model(fit)))


def _of_model(fit: FittedModel) -> list[str]:
    name = fit.model.name
    if is_built_in(fit.model) and name in RUN_OFF:
        first, second = RUN_OFF[name]
        return [
            f"In two decades of US insurers' books, {first:.0f}% and {second:.0f}% of the "
            f"paid ultimates fell inside the 90% interval of the {name} model."
            + " So its range is too narrow."
            * (max(first, second) < 85)
        ]
    if not isinstance(line := line_of(fit), HasLearntPriors):
        return [f"This {name} model has no published test on real outcomes."]
    sentences, (systemic, _) = _of_default_model(fit), line.systemic_limits()
    if systemic != 1:
        sentences.append(
            f"Those scores are for systemic=1. This analysis uses {systemic:g}, which was not "
            "tested."
        )
    return sentences


def _of_default_model(fit: FittedModel) -> list[str]:
    if fit.triangle.measure == "incurred":
        return [
            f"On the incurred claims of US insurers, {ON_INCURRED}% of one-year losses fell "
            "inside the 90% interval. The priors had seen the earlier cells of those books."
        ]
    rows, data = (
        ("", "with case reserves")
        if line_of(fit).uses_case_reserves
        else (", paid only", "on paid claims alone")
    )
    (books, inside, above), (cuts, elsewhere, beyond) = (
        ONE_YEAR_RECORD[x + rows] for x in ("both", "world")
    )
    return [
        f"In {books} US insurers' books, fitted {data} under priors from other books, {inside}% "
        f"of the one-year losses fell inside the 90% interval. {above} ({above / books:.1%}) "
        "exceeded the SCR, where 0.5% should, so it may be somewhat low.",
        f"In {cuts} back-tests from other markets, {elsewhere}% fell inside and {beyond} exceeded "
        "the SCR. The range is a little narrow there.",
    ]
