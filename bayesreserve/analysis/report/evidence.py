"""The sections on back-tests, validation, diagnostics and limitations."""

from collections.abc import Iterator

import pandas as pd

from bayesreserve.analysis.portfolio import Portfolio, curves_of
from bayesreserve.analysis.refits.findings import Refits
from bayesreserve.analysis.report.common import fits_of, skipped
from bayesreserve.analysis.report.public_validation import public_validation
from bayesreserve.choices import TOTAL
from bayesreserve.diagnostics import CHECKS
from bayesreserve.display.tables import Table
from bayesreserve.models.registry import has_judgement
from bayesreserve.reporting.document import Part, Picture, Points, Section

_LIMITS = (
    "A change in the law, in claims handling or in inflation that goes beyond what the triangles "
    "and the judgement reflect. A few years of data cannot confirm a loss as rare as the SCR.",
    "More development after the last development period than the tail allows for.",
    "Recent diagonals that are not typical, for example because of a large claim or the clearing "
    "of a backlog. Check the residuals for runs above or below zero, and exclude effects that "
    "will not recur.",
    "An error in the data, or a change in the mix of business, in reinsurance or in case "
    "reserving practice.",
)
_SCOPE = (
    "The figures cover reserve risk only. They exclude premium, catastrophe, market, currency, "
    "credit and operational risk. They include expenses only if the triangles or the provisions "
    "do.",
    "The reserve at each future year-end is estimated by regression, or by reapplying the chain "
    "ladder. Neither method is a full refit of the model.",
    "The Monte Carlo errors measure how much a figure changes with the random seed. They do not "
    "measure whether the model is right.",
)
_HEADINGS = {"scr": "SCR then", "loss_percentile": "its percentile", "loss": "one-year loss"}


def evidence(analysis: Portfolio, refits: Refits) -> Iterator[Section]:
    """The evidence from back-tests on these triangles, from public data and from the sampler."""
    residuals = [Picture(fit.plot_residuals) for fit in fits_of(analysis).values()]
    yield Section(
        "Back-tests and validation",
        [
            *_past_years(analysis, refits),
            Points("Validation on other insurers' outcomes", public_validation(analysis)),
            *residuals,
        ],
    )
    yield Section("Diagnostics", _diagnostics(analysis), within=True)


def limits(analysis: Portfolio, _refits: Refits) -> Iterator[Section]:
    """The limitations that no check of the figures can detect."""
    together = ["Stronger dependence between the lines in adverse years than the copula implies."]
    causes = [*_LIMITS, *(together if analysis.dependence else [])]
    yield Section(
        "Limitations",
        [
            Points("What would make the figures wrong", causes),
            Points("Limits of the scope and the method", _SCOPE),
        ],
    )


def _past_years(analysis: Portfolio, refits: Refits) -> list[Part]:
    if "backtest" not in refits:
        return [skipped("back-test")]
    table, notices = refits["backtest"].table, refits["backtest"].notices
    missing: list[Part] = (
        [Points("Back-tests that failed or are unreliable", notices)] if notices else []
    )
    if table.empty:
        return missing
    words = (
        "Each line was refitted to the data available at earlier valuation dates, using short "
        "sampler chains. Each forecast was then compared with the following year's outcome."
    )
    if len(losses := table.dropna()):
        inside = losses["loss_percentile"].between(5, 95).sum()
        words += (
            f" Of {len(losses)} one-year losses, {inside} fell inside the 90% interval, and "
            f"{(losses['loss'] > losses['scr']).sum() or 'none'} exceeded the SCR at the earlier "
            "date. That SCR is the model's 99.5% VaR on the earlier triangle, with the default "
            "re-reserving method."
        )
    if any(fit.triangle.development_months < 12 for fit in fits_of(analysis).values()):
        words += " The claims cover one development period, whereas the loss covers a full year."
    words += " So few outcomes can reveal a serious fault, but cannot confirm a 1-in-200 level."
    if any(has_judgement(fit.model) for fit in fits_of(analysis).values()):
        words += (
            " Judgement that was set with knowledge of these years makes the results look better."
        )
    labels = [f"{line}, {years} year{'s' if years > 1 else ''} ago" for line, years in table.index]
    shown = table.rename(columns=_HEADINGS).set_axis(pd.Index(labels, name="valued"))
    title = "Next-diagonal claims and one-year losses, undiscounted and before booking"
    formats = dict.fromkeys(["percentile", "its percentile"], ".1f")
    unit = "each line's own currency" if curves_of(analysis).currency else ""
    title = f"{title}, in {unit}" if unit else title
    return [words, Table(title, shown, formats, name="Back-test", unit=unit), *missing]


def _diagnostics(analysis: Portfolio) -> list[Part]:
    chains = {name: (fit.model.name, fit.diagnostics) for name, fit in fits_of(analysis).items()}
    if analysis.dependence and analysis.dependence.diagnostics:
        chains[TOTAL] = f"{analysis.dependence.family} copula", analysis.dependence.diagnostics
    rows = {
        name: [
            model,
            diagnostics.r_hat,
            diagnostics.ess,
            diagnostics.divergences,
            diagnostics.draws,
            "passed" if diagnostics.passed else f"failed: {'; '.join(diagnostics.problems)}",
        ]
        for name, (model, diagnostics) in chains.items()
    }
    formats = {
        "model": "s",
        "R-hat": ".3f",
        "effective draws": ",.0f",
        "divergences": ",d",
        "draws": ",d",
        "checks": "s",
    }
    frame = pd.DataFrame.from_dict(rows, orient="index", columns=list(formats)).rename_axis("line")
    words = (
        f"{CHECKS} These checks show whether the sampler converged, not whether the model is right."
    )
    return [
        words,
        Table(
            "Convergence diagnostics, worst over all parameters", frame, formats, name="Diagnostics"
        ),
    ]
