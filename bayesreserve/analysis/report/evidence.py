"""The sections on how well the model has done, and on what would make it wrong."""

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
    "A change in law, claims handling or inflation beyond what the triangles and the judgement "
    "show. The SCR is a level that so few years of data cannot confirm.",
    "Claims that go on developing after the last development period by more than the tail allows.",
    "Latest diagonals that are not typical, as after a large claim or a clearing of backlogs. Look "
    "for runs above or below zero in the residuals, and exclude what will not recur.",
    "A fault in the data, or a change in the mix of business, in reinsurance or in how case "
    "reserves are set.",
)
_SCOPE = (
    "The figures cover reserve risk alone. They have no premium, catastrophe, market, currency, "
    "credit or operational risk, and no expenses unless the triangles or the provisions do.",
    "The reserve of each future year is estimated by regression, or by rerunning the chain ladder. "
    "Neither is a full refit of the model.",
    "The Monte Carlo errors say how far a figure moves from one seed to the next, and nothing of "
    "whether the model is right.",
)
_HEADINGS = {"scr": "SCR then", "loss_percentile": "its percentile", "loss": "one-year loss"}


def evidence(analysis: Portfolio, refits: Refits) -> Iterator[Section]:
    """From these triangles' past, from public data, and from the sampler."""
    residuals = [Picture(fit.plot_residuals) for fit in fits_of(analysis).values()]
    yield Section(
        "Back-tests and validation",
        [
            *_past_years(analysis, refits),
            Points("On other insurers' outcomes", public_validation(analysis)),
            *residuals,
        ],
    )
    yield Section("Diagnostics", _diagnostics(analysis), within=True)


def limits(analysis: Portfolio, _refits: Refits) -> Iterator[Section]:
    """What no check of the figures can show."""
    together = ["Lines that have their bad years together more than the copula says."]
    causes = [*_LIMITS, *(together if analysis.dependence else [])]
    yield Section(
        "Limitations",
        [
            Points("What would make the figures wrong", causes),
            Points("What they do not cover", _SCOPE),
        ],
    )


def _past_years(analysis: Portfolio, refits: Refits) -> list[Part]:
    if "backtest" not in refits:
        return [skipped("back-test")]
    table, notices = refits["backtest"].table, refits["backtest"].notices
    missing: list[Part] = (
        [Points("Back-tests that failed or are in doubt", notices)] if notices else []
    )
    if table.empty:
        return missing
    words = (
        "Each line was fitted again as it stood in earlier years, with short chains, and held "
        "against the year that followed."
    )
    if len(losses := table.dropna()):
        inside = losses["loss_percentile"].between(5, 95).sum()
        words += (
            f" Of {len(losses)} one-year losses, {inside} fell inside the 90% interval, and "
            f"{(losses['loss'] > losses['scr']).sum() or 'none'} exceeded the SCR of the time. "
            "That is the model's 99.5% VaR with the default re-reserving, on the shorter "
            "triangle."
        )
    if any(fit.triangle.development_months < 12 for fit in fits_of(analysis).values()):
        words += " The claims are those of one development period, and the loss is a year's."
    words += " So few points can show a gross fault, but cannot confirm a level of one year in 200."
    if any(has_judgement(fit.model) for fit in fits_of(analysis).values()):
        words += " Judgement that was formed with these years in view flatters the result."
    labels = [f"{line}, {years} year{'s' if years > 1 else ''} ago" for line, years in table.index]
    shown = table.rename(columns=_HEADINGS).set_axis(pd.Index(labels, name="valued"))
    title = "The next diagonal's claims, and the loss after re-reserving, undiscounted and unbooked"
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
    words = f"{CHECKS} They show that the sampler worked, not that the model is right."
    return [
        words,
        Table("Convergence, at its worst over all parameters", frame, formats, name="Diagnostics"),
    ]
