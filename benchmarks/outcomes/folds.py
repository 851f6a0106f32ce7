"""The trials of each company, under priors that were estimated without its fold."""

import json
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np

import bayesreserve as br
from bayesreserve.copulas import residuals
from bayesreserve.copulas.tau_prior import TauPrior
from bayesreserve.models.hierarchical.priors import Form, Priors
from bayesreserve.runoff.line_run import run_line
from bayesreserve.runoff.valuation import Valuation
from bayesreserve.runtime.seeds import Stage
from benchmarks import pairs, priors
from benchmarks.outcomes.digest import model_digest
from benchmarks.outcomes.trials import ONE_YEAR, RUN_OFF, Outcome, Prediction, cuts_of
from benchmarks.real_books import RealBook, companies
from benchmarks.squares import SETS, SHORTER

SCENARIOS = 4000
PARTS = {
    "default": ("paid", "incurred", "premium"),
    "paid_only": ("paid", "premium"),
    "incurred": ("incurred", "premium"),
    "no_premium": ("paid",),
}
"""The data that the model is given in each part."""
COPULAS = {
    "default": br.Copula(),
    "with the uniform prior": br.Copula(tau_prior="uniform"),
    "independence": br.Copula("independence"),
    "Gaussian, correlation 0.5": br.Copula("gaussian", theta=0.5),
    "full": br.Copula("full"),
}
Rows = list[dict[str, Any]]


@dataclass(frozen=True, kw_only=True)
class WithoutFold(br.models.Hierarchical):
    """The default model, with priors estimated without the triangles of this fold."""

    fold: int

    def _priors(self) -> Mapping[Form, Priors]:
        return _priors_without(self.fold)


def fold_priors(form: Form, fold: int) -> priors.Record:
    """The model's priors, estimated without the fold."""
    return _kept(f"priors {form} {fold}", lambda: priors.learnt(form, fold))


def pair_likelihoods(books: list[RealBook]) -> list[list[float]]:
    """The log-likelihood of each τ, for each pair of one company's lines."""
    name = f"pairs {books[0].file} {books[0].name}"
    return _kept(name, lambda: [row.tolist() for row in pairs.likelihoods(books)])


def fold_tau_prior(fold: int) -> TauPrior:
    """The prior on τ, estimated from the companies of the other folds."""

    def learnt() -> TauPrior:
        others = [b for b in companies(SETS) if len(b) > 1 and b[0].fold != fold]
        return pairs.learnt(np.array([row for books in others for row in pair_likelihoods(books)]))

    return TauPrior(*_kept(f"tau {fold}", learnt))


def company_rows(part: str, books: list[RealBook]) -> Rows:
    """Rows for each triangle, cut and target, for each refusal, and for the total by copula."""
    with warnings.catch_warnings(action="ignore"):
        return _kept(f"{part} {books[0].file} {books[0].name}", lambda: _company_rows(part, books))


def _company_rows(part: str, books: list[RealBook]) -> Rows:
    model = WithoutFold(tail=1.0, fold=books[0].fold)  # a tail has no observed outcome to score
    forecasts: list[br.Forecast] = []

    def valuation(triangle: br.Triangle) -> Valuation:
        fit = br.fit(triangle, model, seed=1, sampling=SHORTER, progress=False)
        return Valuation(fit, SCENARIOS, None, br.RunOff(), 1)

    def predict(triangle: br.Triangle) -> Prediction:
        run = run_line(valuation(triangle), every_year=False)
        forecasts.append(br.Forecast(run))
        return Prediction(run.sums(lambda flows: flows.by_period), run.outcomes.first_year)

    def reserve(triangle: br.Triangle) -> float:
        """The mean reserve, which needs no re-reserving."""
        closing = valuation(triangle)
        cells = closing.scenarios.mean_cells(SCENARIOS, Stage.REPORTED)
        return float(np.nansum(cells[:, -1] - triangle.latest))

    rows, lines = [], {}
    for cut in (cut for book in books for cut in cuts_of(book, PARTS[part])):
        labels = {"book": cut.book.name, "cut": cut.origins}
        try:
            outcomes = cut.outcomes(predict, reserve)
        except br.InputError:
            rows.append(labels | {"target": "refused"})
            continue
        lines[cut.book.name] = forecasts[-1], outcomes
        labels |= {"to_date": cut.to_date(), "steady": cut.is_steady}
        for target, outcome in outcomes.items():
            error = cut.ultimate_error(outcome) if target == RUN_OFF else np.nan
            rows.append(labels | {"target": target, "ultimate_error": error} | outcome.scores())
    if len(lines) > 1 and part == "default":
        rows += _totals(lines, books[0])
    return [{"part": part, "file": books[0].file, "fold": books[0].fold} | row for row in rows]


def _totals(lines: Mapping[str, tuple[br.Forecast, dict[str, Outcome]]], first: RealBook) -> Rows:
    """The rows for the company's total under each copula."""
    forecasts, rows = {name: forecast for name, (forecast, _) in lines.items()}, []
    tau_prior = fold_tau_prior(first.fold)
    for label, copula in COPULAS.items():
        with mock.patch.object(residuals, "real_pairs_prior", return_value=tau_prior):
            total = br.aggregate(forecasts, copula, seed=1, progress=False)
        assert total.dependence
        labels = {"book": f"total {first.company}", "copula": label, "tau": total.dependence.tau}
        labels["shared"] = total.dependence._shared.correlation
        for target, draws in {
            RUN_OFF: total._total.reserve,
            ONE_YEAR: total._total.first_year,
        }.items():
            own = [outcomes[target] for _, outcomes in lines.values()]
            amount, _, scale, reserve = map(sum, zip(*own, strict=True))
            scores = Outcome(amount, draws, scale, reserve).scores()
            rows.append(labels | {"target": target} | scores)
    return rows


@cache
def _priors_without(fold: int) -> Mapping[Form, Priors]:
    return {form: Priors.of(fold_priors(form, fold)) for form in priors.FIRST}


@cache
def folder() -> Path:
    """The folder for finished work, which is specific to this version of the model."""
    return Path("out/outcomes", model_digest())


def _kept(name: str, work: Callable[[], Any]) -> Any:
    path = folder() / f"{name}.json"
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(work(), default=float), encoding="utf-8")
    return json.loads(path.read_text(encoding="utf-8"))
