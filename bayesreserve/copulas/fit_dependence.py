"""Fit a copula to a statistic, and collect the warnings and notices of the fit."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import ndtri

from bayesreserve.copulas.dependence import (
    Dependence,
    components,
    evidence_of,
    leading_family,
    shared_change,
)
from bayesreserve.copulas.families.base import MOST_TAU
from bayesreserve.copulas.families.elliptical import ELLIPTICAL
from bayesreserve.copulas.families.registry import FAMILIES
from bayesreserve.copulas.inference import matrices
from bayesreserve.copulas.inference.evidence import Evidence
from bayesreserve.copulas.inference.experts import Experts
from bayesreserve.copulas.inference.maximum_likelihood import maximise
from bayesreserve.copulas.inference.ranks import Ranks
from bayesreserve.copulas.inference.sources import expert_warnings
from bayesreserve.copulas.options import Copula, families_to_try
from bayesreserve.copulas.statistic import Statistic
from bayesreserve.copulas.tau_prior import UNIFORM, TauPrior
from bayesreserve.diagnostics import diagnose
from bayesreserve.errors import listed
from bayesreserve.runtime import progress

_FEW_POINTS = 20
_HELD_BACK = 0.1  # warn if the prior reduces τ by more than this
_MOST_RANKS_TO_TEST = 5000  # with more ranks the test takes seconds, so only choice() runs it


def fit_dependence(statistic: Statistic, copula: Copula, seed: int, experts: Experts) -> Dependence:
    """Fit one family, the best or the average. An expert's matrix has its lines in sorted order."""
    progress.report("Fitting the copula")
    lines = sorted(statistic.frame.columns)
    share = statistic.share if copula.likelihood == "calibrated" else 1.0
    ranks = Ranks.of(statistic.frame[lines], share)
    prior = _prior(statistic, copula)
    evidence = Evidence.of(ranks, families_to_try(copula), copula, prior, seed, experts)
    family = evidence.best() if copula.family == "best" else copula.family
    dependence = _sampled(evidence, family, lines, statistic.source)
    dependence = replace(
        dependence,
        notices=(*statistic.notices, *_notices(dependence, evidence)),
        warnings=(*statistic.warnings, *_warnings(dependence, evidence)),
    )
    return dependence if copula.quantile is None else dependence.at_quantile(copula.quantile)


def in_family(fitted: Dependence, family: str) -> Dependence:
    """Fit another one-parameter family to the same points, with the same prior and views.

    Groups are unchanged. An expert's matrix is dropped, because such a family cannot use it.
    """
    old = evidence_of(fitted)
    assert old is not None
    assert fitted.source is not None
    experts = replace(old.experts, matrix=None, points=0.0)
    estimate = maximise(family, old.ranks, old.tau_prior, None, experts)
    evidence = replace(old, estimates={family: estimate}, experts=experts)
    other = _sampled(evidence, family, fitted.lines, fitted.source)
    warnings = (*_poor_fit(other), *expert_warnings(evidence, family))
    return replace(other, groups=fitted.groups, warnings=warnings, _shared=shared_change(fitted))


def under_shared_change(fitted: Dependence, systemic: float) -> Dependence:
    """Refit if the shared systemic correlation has changed, since expert opinion includes it."""
    old = evidence_of(fitted)
    if old is None or not old.experts or old.experts.systemic == systemic:
        return fitted
    assert fitted.source is not None
    experts, estimates = replace(old.experts, systemic=systemic), {}
    for name, estimate in old.estimates.items():
        fit = maximise if estimate.matrix is None else matrices.maximise_matrix
        estimates[name] = fit(name, old.ranks, old.tau_prior, estimate.degrees, experts)
    evidence = replace(old, estimates=estimates, experts=experts)
    other = _sampled(evidence, fitted.family, fitted.lines, fitted.source)
    other = other if fitted.quantile is None else other.at_quantile(fitted.quantile)
    warnings = tuple(_warnings(other, evidence))
    return replace(other, groups=fitted.groups, notices=fitted.notices, warnings=warnings)


def _sampled(evidence: Evidence, family: str, lines: Sequence[str], source: str) -> Dependence:
    tried = evidence.estimates
    chains = {name: evidence.sample(name) for name in (tried if family == "average" else [family])}
    rates = [
        posterior.acceptance_rate for posterior in chains.values() if posterior.acceptance_rate
    ]
    sampled_taus = [posterior.taus for posterior in chains.values() if posterior.acceptance_rate]
    sampled_taus = sampled_taus or [posterior.taus for posterior in chains.values()]
    estimate = evidence.estimates.get(family)
    matrix = estimate.matrix if estimate else None
    if estimate and evidence.experts.matrix is not None:
        matrix = matrices.centre(evidence.ranks, estimate.degrees, None, evidence.experts)
    return Dependence(
        family=family,
        matrix=None if matrix is None else pd.DataFrame(matrix, list(lines), list(lines)),
        degrees=estimate.degrees if estimate else None,
        estimate=evidence.scores()["estimate"].to_dict().get(family),
        lines=tuple(lines),
        points=len(evidence.ranks.u),
        source=source,
        acceptance_rate=min(rates, default=None),
        diagnostics=diagnose(
            xr.Dataset({"tau": (("chain", "draw", "family"), np.dstack(sampled_taus))})
        ),
        seed=evidence.seed,
        _evidence=evidence,
        _chains=chains,
    )


def _prior(statistic: Statistic, copula: Copula) -> TauPrior | None:
    if isinstance(copula.tau_prior, tuple):
        return TauPrior(*copula.tau_prior)
    return None if copula.tau_prior == UNIFORM else statistic.prior


def _poor_fit(dependence: Dependence) -> list[str]:
    problems = dependence.diagnostics.problems if dependence.diagnostics else ()
    return [f"The copula's fit is poor: {problem}." for problem in problems]


def _warnings(dependence: Dependence, evidence: Evidence) -> list[str]:
    ranks, warnings = evidence.ranks, _poor_fit(dependence)
    if dependence.effective_points < _FEW_POINTS:
        points = dependence.effective_points
        worth = f", equivalent to {points:.0f} independent ones" if ranks.share < 0.95 else ""
        warnings.append(
            f"The copula is fitted to {dependence.points} points{worth}. That is too few to "
            "distinguish the families or to estimate tau. Run a sensitivity study to see how much "
            "the choice matters."
        )
    likeliest = evidence.best()
    if ranks.u.size <= _MOST_RANKS_TO_TEST and evidence.p_value(likeliest) < 0.01:
        warnings.append(
            f"The {FAMILIES[likeliest].title} copula fails its goodness-of-fit test at the 1% "
            "level. Consider other families, or use groups if some lines are more closely related "
            "than others."
        )
    alone, prior = evidence.estimates[likeliest], evidence.tau_prior
    is_plain = 2 * ranks.share * alone.log_likelihood > ndtri(0.975) ** 2
    is_default = prior and prior.degrees and not evidence.experts
    if is_default and is_plain and alone.tau > dependence.tau + _HELD_BACK:
        warnings.append(
            f"The residuals alone give a tau of {alone.tau:.2f}, and the prior from real pairs of "
            f"different lines shrinks it to {dependence.tau:.2f}. If these lines have claims or "
            'causes in common, use tau_prior = "uniform", in br.Copula or under [copula] in TOML.'
        )
    opposed = _opposed_pairs(dependence.lines, ranks)
    signed_weights = [
        part.weight
        for part in components(dependence, dependence.lines)
        if part.matrices is not None or FAMILIES[part.family].least_tau(ranks.lines) < 0
    ]
    if opposed and sum(signed_weights) < 0.5:
        warnings.append(
            f"{listed(opposed, 3)} depend negatively on each other, which this copula cannot "
            'represent, so it requires more capital than the data imply. Consider "gaussian", or '
            "groups."
        )
    return warnings + expert_warnings(evidence, leading_family(dependence))


def _opposed_pairs(lines: tuple[str, ...], ranks: Ranks) -> list[str]:
    """Pairs with a significantly negative rank correlation, at 5% with Bonferroni's correction."""
    z = pd.DataFrame(ranks.u).corr().to_numpy() * np.sqrt(
        ranks.share * np.maximum(ranks.overlaps - 1, 0)
    )
    line_pairs = list(combinations(range(len(lines)), 2))
    return [
        f"{lines[i]} and {lines[j]}"
        for i, j in line_pairs
        if z[i, j] < ndtri(0.05 / len(line_pairs))
    ]


def _notices(dependence: Dependence, evidence: Evidence) -> list[str]:
    notices, estimate = [], evidence.estimates.get(dependence.family)
    if dependence.points < 100:
        notices.append(
            "A few dozen points give little information about a copula's tail. Dependence in the "
            "data is also only a proxy for dependence between the reserves."
        )
    if evidence.ranks.u.size > _MOST_RANKS_TO_TEST:
        notices.append(
            "The copula's fit was not tested, because the test is slow with so many points. Use "
            "dependence.choice(), or --detail, to get the p-value."
        )
    if evidence.likelihood == "canonical":
        notices.append("The canonical likelihood of ranks makes tau's interval too narrow.")
    if estimate and (chance := evidence.scores()["probability"][dependence.family]) < 0.9:
        notices.append(
            "The data do not determine the copula's family: the one in use has a probability of "
            f'{chance:.0%}. The copula "average" mixes all the families.'
        )
    if estimate is None or estimate.matrix is not None:
        return notices
    if (
        dependence.family in ELLIPTICAL
        and len(dependence.lines) > 2
        and not (matrices.is_measurable(evidence.ranks) or evidence.experts)
    ):
        notices.append("Some lines share too few points for a matrix, so all pairs get one tau.")
    if estimate.tau < 1e-4 and FAMILIES[dependence.family].least_tau(evidence.ranks.lines) == 0:
        notices.append(
            f"The lines show no positive dependence, and the {FAMILIES[dependence.family].title} "
            "family cannot represent negative dependence here. Its posterior for tau is positive "
            "only for that reason."
        )
    elif estimate.tau > MOST_TAU - 1e-4:
        notices.append(
            f"The dependence exceeds the largest tau that can be fitted, {MOST_TAU}. Consider the "
            'copula "full".'
        )
    return notices
