"""The default model on real outcomes, out of sample: to the end, and at one year by true refit.

    python -m benchmarks.outcomes [default] [paid_only] [--resume]

The priors are learnt five times, each without the fold of companies and sources that it then
scores. The trials and the tables are those of ``score.py``, which comes with the books. A company
with several lines is also scored on their total, under each of several copulas. With
``--resume``, priors and trials are taken from ``out/outcomes``, whatever the code has become since.
"""

import json
import runpy
import sys
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache, cached_property, partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import bayesreserve as br
from bayesreserve.models.hierarchical.priors import Form, Priors
from benchmarks import priors
from benchmarks.real_books import FOLDS, WORLD, RealBook, companies
from benchmarks.squares import SETS, SHORTER, workers

OUT = Path("out/outcomes")
SET_ASIDE = 0  # the fold whose companies played no part in choosing the model's form
PARTS = {"default": ("paid", "incurred", "premium"), "paid_only": ("paid", "premium")}
COPULAS = {
    "default": br.Copula(),
    "uniform prior": br.Copula(tau_prior="uniform"),
    "independence": br.Copula("independence"),
    "gaussian, correlation 0.5": br.Copula("gaussian", theta=0.5),
    "full": br.Copula("full"),
}
Rows = list[dict[str, Any]]


@dataclass(frozen=True, kw_only=True)
class WithoutFold(br.models.Hierarchical):
    """The model, on priors that have seen no book of this fold."""

    fold: int

    def _priors(self) -> Mapping[Form, Priors]:
        return _priors_without(self.fold)


class Forecast:
    """What a trial asks of a forecast. The re-reserving is learnt only if it asks for losses."""

    def __init__(self, fit: br.Fit) -> None:
        self._simulate = partial(fit.simulate, score()["SCENARIOS"], seed=1, progress=False)
        try:
            quick = self._simulate(runoff=br.RunOff(rereserving="actuary_in_the_box"))
        except br.InputError:  # the chain ladder has no factor for some step
            quick = self.whole
        self.reserves, self.payments = quick.reserves, quick.payments

    @cached_property
    def whole(self) -> br.Forecast:
        """Of the same scenarios."""
        return self._simulate()

    @property
    def losses(self) -> Any:
        """By year."""
        return self.whole.losses


@cache
def score() -> dict[str, Any]:
    """The names that ``score.py`` defines."""
    return runpy.run_path(str(WORLD.parents[1] / "score.py"))


def fold_priors(form: Form, fold: int) -> priors.Record:
    """Learnt without the fold."""
    return _kept(f"priors {form} {fold}", lambda: priors.learnt(form, fold))


def trials(part: str, books: list[RealBook]) -> Rows:
    """The rows of a company's books at each of their cuts, and of its total. So is a refusal."""
    model, rows, opening = WithoutFold(tail=1.0, fold=books[0].fold), [], {}

    def forecast_of(name: str, cells: pd.DataFrame) -> Forecast:
        triangle = score()["triangle_of"](cells, PARTS[part])
        forecast = Forecast(br.fit(triangle, model, seed=1, sampling=SHORTER, progress=False))
        opening.setdefault(name, forecast)
        return forecast

    with warnings.catch_warnings(action="ignore"):
        for book in books:
            for cut in score()["cuts"](book.cells):
                try:
                    found = score()["trial"](book.cells, cut, partial(forecast_of, book.name))
                except br.InputError as reason:
                    found = [{"target": "refused", "message": str(reason)}]
                rows += [{"book": book.name, "cut": cut} | row for row in found]
        if len(books) > 1 and part == "default":
            rows += totals({name: f.whole for name, f in opening.items()}, pd.DataFrame(rows))
    return [{"file": books[0].file, "fold": books[0].fold} | row for row in rows]


def totals(forecasts: Mapping[str, br.Forecast], lines: pd.DataFrame) -> Rows:
    """The coupled total's rows, from the lines' own."""
    sums, rows = lines.groupby("target")[["outcome", "scale", "reserve"]].sum(), []
    for label, copula in COPULAS.items():
        total = br.aggregate(forecasts, copula, seed=1, progress=False)
        assert total.dependence
        labels = {"copula": label, "tau": total.dependence.tau}
        labels["shared"] = total.dependence._systemic
        for target, draws in (("run-off", total.reserves), ("one year", total.losses.sel(year=1))):
            outcome, scale, reserve = sums.loc[target]
            scores = score()["score"](draws, outcome, scale)
            rows.append(labels | {"target": target, "reserve": reserve} | scores)
    return rows


def kept_trials(part: str, books: list[RealBook]) -> Rows:
    """From the folder, if they are there."""
    return _kept(f"{part} {books[0].file} {books[0].name}", lambda: trials(part, books))


def show(part: str, rows: pd.DataFrame) -> None:
    """Print the tables of one part."""
    is_total = rows["book"].isna()
    lines = rows[~is_total]
    squares = lines[lines["file"].isin(SETS)].assign(book=lines["file"] + lines["book"])
    groups = dict(iter(lines.groupby("file", sort=False))) | {
        "both sets": squares,
        "both sets, the companies set aside": squares[squares["fold"] == SET_ASIDE],
    }
    for name, some in groups.items():
        refused = (some["target"] == "refused").sum()
        print(f"\n{part}, {name}: {refused} refused\n{score()['table'](some).to_string()}")
    errors = {
        file: {"mean CRPS": some["crps"].sem(), "median capital": _median_error(some["capital"])}
        for file, some in lines[lines["target"] == "run-off"].groupby("file")
    }
    print(f"\nStandard errors of the run-off's scores\n{pd.DataFrame(errors).round(2)}", flush=True)
    if is_total.any():
        table = {
            key: score()["summarise"](some) | some[["tau", "shared"]].mean().round(2).to_dict()
            for key, some in rows[is_total].groupby(["target", "copula"])
        }
        print(f"\nThe companies' totals\n{pd.DataFrame(table).T.to_string()}", flush=True)


def _median_error(values: "pd.Series[float]") -> float:
    resampled = np.random.default_rng(1).choice(values, (2000, len(values)))
    return float(np.median(resampled, axis=1).std())


@cache
def _priors_without(fold: int) -> Mapping[Form, Priors]:
    return {form: Priors.of(fold_priors(form, fold)) for form in priors.FIRST}


def _kept(name: str, work: Callable[[], Any]) -> Any:
    path = OUT / f"{name}.json"
    if not path.exists():
        path.write_text(json.dumps(work(), default=float), encoding="utf-8")
    return json.loads(path.read_text(encoding="utf-8"))


def main() -> None:
    """Learn the priors of each fold, and run the parts that are named."""
    OUT.mkdir(parents=True, exist_ok=True)
    for path in [] if "--resume" in sys.argv else OUT.glob("*.json"):
        path.unlink()
    with workers() as pool:
        list(pool.map(fold_priors, *zip(*product(priors.FIRST, range(FOLDS)), strict=True)))
        for part in [word for word in sys.argv[1:] if word != "--resume"] or PARTS:
            found = pool.map(partial(kept_trials, part), companies((*SETS, "world")))
            show(part, pd.DataFrame([row for rows in found for row in rows]))


if __name__ == "__main__":
    main()
