"""How each model did on real outcomes. ``benchmarks.outcomes`` writes the default model's file."""

import json
from functools import cache
from importlib import resources
from typing import Any

from bayesreserve.analysis.portfolio import Portfolio
from bayesreserve.analysis.report.common import fits_of
from bayesreserve.models.blend import member_fits
from bayesreserve.models.fitted_model import FittedModel, line_of
from bayesreserve.models.judged import given_priors, is_todays
from bayesreserve.models.line_model import HasLearntPriors
from bayesreserve.models.registry import is_built_in

# For the other models, the share of ultimates inside the 90% interval, in the books of 1988-97 and
# of 1998-2007. A test holds these figures to docs/validation.md.
RUN_OFF = {
    "mack": (65.3, 75.7),
    "csr": (87.5, 90.8),
    "odp": (65.8, 73.7),
    "ptf": (75.0, 82.2),
    "paid_incurred": (66.0, 61.8),
}
_NARROW = 87  # per cent inside the 90% interval


@cache
def validation_record() -> dict[str, Any]:
    """The default model's cross-validated scores, with the digest of the model that earned them."""
    return json.loads(resources.files(__package__).joinpath("validation.json").read_text("utf-8"))


def public_validation(analysis: Portfolio) -> list[str]:
    """A sentence or two for each model in use."""
    fits = [member for fit in fits_of(analysis).values() for member in member_fits(fit)]
    return list(dict.fromkeys(sentence for fit in fits for sentence in _of_model(fit)))


def _of_model(fit: FittedModel) -> list[str]:
    name = fit.model.name
    if is_built_in(fit.model) and name in RUN_OFF:
        first, second = RUN_OFF[name]
        verdict = " So its range is too narrow." if max(first, second) < 85 else ""
        return [
            f"In two decades of US insurers' books, {first:.0f}% and {second:.0f}% of the "
            f"paid ultimates fell inside the 90% interval of the {name} model.{verdict}"
        ]
    if not isinstance(line := line_of(fit), HasLearntPriors):
        return [f"This {name} model has no published test on real outcomes."]
    sentences, (systemic, _) = _of_default_model(fit), line.systemic_limits()
    if systemic != 1:
        sentences.append(
            f"Those scores are for systemic=1. This analysis uses {systemic:g}, which was not "
            "tested."
        )
    if not is_todays(fit.model):
        sentences.append("Those scores are for today's model. This fit is an earlier version's.")
    if given_priors(fit.model):
        sentences.append("Those scores are for the learnt priors. This analysis sets its own.")
    return sentences


def _of_default_model(fit: FittedModel) -> list[str]:
    if fit.triangle.measure == "incurred":
        part, data = "incurred", "on incurred claims"
    elif line_of(fit).uses_case_reserves:
        part, data = "default", "with case reserves"
    else:
        part, data = "paid_only", "on paid claims alone"
    scores = validation_record()["scores"][part]["one year"]
    us, beyond = scores["both"], scores["both"]["above"] / scores["both"]["trials"]
    sentences = [
        f"In {us['trials']} US insurers' books, fitted {data} under priors from other books, "
        f"{us['inside_90']:.0f}% of the one-year losses fell inside the 90% interval. "
        f"{us['above']} ({beyond:.1%}) exceeded the SCR, where 0.5% should"
        + (", so it may be somewhat low." if beyond > 0.005 else ".")
    ]
    if others := scores.get("other markets"):
        sentences.append(
            f"In {others['trials']} back-tests from other markets, {others['inside_90']:.0f}% fell "
            f"inside, {others['above_95']:.0f}% above and {others['below_5']:.0f}% below. "
            f"{others['above']} exceeded the SCR."
            + (" The range is a little narrow there." if others["inside_90"] < _NARROW else "")
        )
    return sentences
