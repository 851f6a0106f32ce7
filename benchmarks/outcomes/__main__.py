"""Score the default model on real outcomes: the whole run-off, and the one-year loss by refitting.

    python -m benchmarks.outcomes [default] [paid_only] [incurred] [no_premium]

The companies and sources are divided into five folds. Each fold is scored with model priors and a
prior on τ that were estimated from the other four. A company with several lines is also scored on
its total, under several copulas. Finished work is saved in ``out/outcomes``, under the model's
digest.

Every run prints its paired differences from the trials in ``trials.csv``. A run of all parts on all
the data also replaces that file, the package's ``validation.json`` and the manual's tables.
"""

import json
import sys
from functools import partial
from itertools import product
from pathlib import Path

import pandas as pd

from bayesreserve.analysis.report import public_validation
from benchmarks import priors
from benchmarks.outcomes import folds, pages
from benchmarks.outcomes.digest import model_digest
from benchmarks.outcomes.record import paired_differences, scores_record, with_sizes
from benchmarks.real_books import FOLDS, OTHER_MARKETS, WORLD, companies
from benchmarks.squares import SETS, workers

TRIALS = Path(__file__).with_name("trials.csv")
RECORD = Path(public_validation.__file__).with_name("validation.json")
_ON_OTHER_MARKETS = ("default", "paid_only")
_COLUMNS = ["part", "file", "fold", "book", "cut", "target", "steady", "to_date", "percentile"]
_COLUMNS += ["crps", "capital", "over_reserve", "ultimate_error", "copula", "tau", "shared"]


def trials(parts: list[str]) -> pd.DataFrame:
    """Estimate each fold's priors, and run these parts."""
    rows = []
    with workers() as pool:
        list(pool.map(folds.fold_priors, *zip(*product(priors.FIRST, range(FOLDS)), strict=True)))
        list(pool.map(folds.pair_likelihoods, [b for b in companies(SETS) if len(b) > 1]))
        list(pool.map(folds.fold_tau_prior, range(FOLDS)))
        for part in parts:
            books = companies(SETS + OTHER_MARKETS if part in _ON_OTHER_MARKETS else SETS)
            rows += [
                row for own in pool.map(partial(folds.company_rows, part), books) for row in own
            ]
    return with_sizes(pd.DataFrame(rows).reindex(columns=_COLUMNS)).round(4)


def main() -> None:
    """Run the parts named on the command line, or all parts by default."""
    parts = sys.argv[1:] or list(folds.PARTS)
    if unknown := set(parts) - set(folds.PARTS):
        raise SystemExit(f"There is no part {', '.join(unknown)}.\n\n{__doc__}")
    rows = trials(parts)
    record = {"digest": model_digest(), **scores_record(rows)}
    record["tau_priors"] = [folds.fold_tau_prior(fold)._asdict() for fold in range(FOLDS)]
    for part in parts:
        for target, scores in record["scores"][part].items():
            shown = scores if target == "refused" else f"\n{pd.DataFrame(scores).T.to_string()}"
            print(f"\n{part}, {target}: {shown}")
    if TRIALS.exists():
        changes = paired_differences(rows, pd.read_csv(TRIALS))
        print(f"\nPaired differences from {TRIALS}\n{changes.round(3).to_string()}")
    if set(parts) == set(folds.PARTS) and WORLD.exists():
        rows.to_csv(TRIALS, index=False)
        RECORD.write_text(json.dumps(record, indent=1) + "\n", encoding="utf-8")
        pages.refresh(record)
        print(f"\nWrote {TRIALS}, {RECORD} and the manual's tables. Check the text around them.")


if __name__ == "__main__":
    main()
