"""The revised model on real outcomes, out of sample: to the end, and at one year by true refit.

    python -m benchmarks.outcomes [default] [paid_only] [--resume]

The priors are learnt five times, each without the fold of companies and sources that it then
scores. The trials and the tables are those of ``score.py``, which comes with the books. With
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

import pandas as pd

import bayesreserve as br
from bayesreserve.models.hierarchical.priors import Form, Priors
from bayesreserve.models.hierarchical.revised import Revised
from benchmarks import priors
from benchmarks.real_books import FOLDS, WORLD, RealBook, real_books
from benchmarks.squares import SETS, SHORTER, workers

OUT = Path("out/outcomes")
SET_ASIDE = 0  # the fold whose companies played no part in choosing the model's form
PARTS = {"default": ("paid", "incurred", "premium"), "paid_only": ("paid", "premium")}


@dataclass(frozen=True, kw_only=True)
class WithoutFold(Revised):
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
            quick = self._simulate()
        self.reserves, self.payments = quick.reserves, quick.payments

    @cached_property
    def losses(self) -> Any:
        """Of the same scenarios."""
        return self._simulate().losses


@cache
def score() -> dict[str, Any]:
    """The names that ``score.py`` defines."""
    return runpy.run_path(str(WORLD.parents[1] / "score.py"))


def fold_priors(form: Form, fold: int) -> priors.Record:
    """Learnt without the fold."""
    return _kept(f"priors {form} {fold}", lambda: priors.learnt(form, fold))


def trials(part: str, book: RealBook) -> list[dict[str, Any]]:
    """One book's rows, at each of its cuts. A refusal is a row too."""
    model = WithoutFold(tail=1.0, fold=book.fold)

    def forecast_of(cells: pd.DataFrame) -> Forecast:
        triangle = score()["triangle_of"](cells, PARTS[part])
        return Forecast(br.fit(triangle, model, seed=1, sampling=SHORTER, progress=False))

    def rows(cut: int) -> list[dict[str, Any]]:
        try:
            with warnings.catch_warnings(action="ignore"):
                return score()["trial"](book.cells, cut, forecast_of)
        except br.InputError as reason:
            return [{"target": "refused", "message": str(reason)}]

    labels = {"file": book.file, "book": book.name, "fold": book.fold}
    return _kept(
        f"{part} {book.file} {book.name}",
        lambda: [labels | {"cut": n} | row for n in score()["cuts"](book.cells) for row in rows(n)],
    )


def show(part: str, rows: pd.DataFrame) -> None:
    """Print the tables of one part."""
    squares = rows[rows["file"].isin(SETS)].assign(book=rows["file"] + rows["book"])
    groups = dict(iter(rows.groupby("file", sort=False))) | {
        "both sets": squares,
        "both sets, the companies set aside": squares[squares["fold"] == SET_ASIDE],
    }
    for name, some in groups.items():
        refused = (some["target"] == "refused").sum()
        print(f"\n{part}, {name}: {refused} refused\n{score()['table'](some).to_string()}")
    scores = squares[squares["target"] == "run-off"].groupby("file")["crps"]
    print(f"\nStandard errors of the mean CRPS: {scores.sem().round(2).to_dict()}", flush=True)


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
    books = [b for b in real_books() if b.file in (*SETS, "world") and b.cells["paid"].count()]
    with workers() as pool:
        list(pool.map(fold_priors, *zip(*product(priors.FIRST, range(FOLDS)), strict=True)))
        for part in [word for word in sys.argv[1:] if word != "--resume"] or PARTS:
            found = pool.map(partial(trials, part), books)
            show(part, pd.DataFrame([row for rows in found for row in rows]))


if __name__ == "__main__":
    main()
