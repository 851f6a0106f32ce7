"""Back-testing: score a model's forecasts of claims that were hidden from its fit."""

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from functools import partial
from typing import Any

import pandas as pd

from bayesreserve.analysis.fitting.joint_fits import fitted_with
from bayesreserve.analysis.lines import named_triangles
from bayesreserve.analysis.refits import holdout
from bayesreserve.analysis.refits.holdout import Record, Trial
from bayesreserve.analysis.stages.audit_trail import input_digest, model_trail
from bayesreserve.analysis.stages.keys import work_digest
from bayesreserve.display.plots import distributions
from bayesreserve.display.plots.style import Axes
from bayesreserve.display.tables import (
    Displayed,
    Page,
    Table,
    merged_remarks,
    plain_numbers,
    warnings_and_notices,
)
from bayesreserve.errors import InputError, check_count, listed
from bayesreserve.models.base import Model, Sampling, check_sampling
from bayesreserve.models.judged import fitted_together
from bayesreserve.models.registry import Models, has_judgement, is_built_in, models_by_line
from bayesreserve.reporting import results_json
from bayesreserve.reporting.document import Document, Picture, study
from bayesreserve.reporting.reported import Reported
from bayesreserve.runoff.run_off_options import RunOff, check_simulation
from bayesreserve.runoff.scores import limit_of_distance
from bayesreserve.runtime.progress import working
from bayesreserve.runtime.tasks import as_finished
from bayesreserve.runtime.versions import versions
from bayesreserve.runtime.workers import Workers, open_executor
from bayesreserve.storage.checkpoint import resuming
from bayesreserve.studies.calibration import calibration, calibration_table
from bayesreserve.triangle import Triangle, valuation_month

DIAGONALS = 3
_BACKTEST_SCENARIOS = 20_000
_SCORES = ["outcome", "mean", "sd", "percentile", "crps", "capital"]
_OF_THE_FIT = ["valuation", "premium", "latest", "passed", "retried", "notices", "refit_error"]
_MOST_ROWS_SHOWN = 40
_MOST_FAILURES_SHOWN = 10
_FEW_FORECASTS = 20


@dataclass(frozen=True, repr=False, eq=False)
class Backtest(Displayed, Reported):
    """The result of ``backtest``: forecasts of hidden claims, with the actual outcomes.

    A trial is a fit to one line with its latest diagonals hidden. It is scored on up to three
    targets:

    - ``"next diagonal"``: the incremental claims of the first hidden diagonal.
    - ``"all hidden"``: the incremental claims of all the hidden diagonals. For a full square, this
      target is called ``"ultimate"``.
    - ``"one year"``: the loss on the reserve over the next twelve months, measured by refitting the
      model.

    Attributes
    ----------
    scores
        A table with a row for each ``line``, number of ``hidden`` diagonals and ``target``. Amounts
        are in the unit of the triangle. The other columns are:

        - ``outcome``: the actual amount.
        - ``mean`` and ``sd``: the forecast's mean and standard deviation.
        - ``percentile``: the outcome's percentile in the forecast, from 0 to 100.
        - ``crps``: the continuous ranked probability score, an amount. Lower is better.
        - ``capital``: the forecast's 99.5% quantile minus its mean.
        - ``valuation``, ``premium`` and ``latest``: the date, total premium and claims to date of
          the triangle that was fitted.
        - ``passed``: whether the fit, and any refit a year later, passed the diagnostics.
        - ``retried`` and ``notices``: whether the fit was retried, and its notices.
        - ``refit_error``: why a refit gave no one-year score.
    cells
        A table with a row for each cell of the next diagonal, by ``line``, ``hidden`` and
        ``origin``. It has the columns of ``scores`` from ``outcome`` to ``capital``.
    failures
        A table with a row for each trial that has no scores. It gives the ``line``, the number of
        ``hidden`` diagonals and the ``error``. ``refused`` is True if the input was rejected, and
        False if the trial crashed.
    warnings
        Reasons to doubt the results, as sentences.
    notices
        What was assumed or left out, as sentences.
    settings
        The audit trail: the seed, the options, a hash of the input and the packages' versions.
    """

    scores: pd.DataFrame
    cells: pd.DataFrame
    failures: pd.DataFrame
    warnings: tuple[str, ...]
    notices: tuple[str, ...]
    settings: Mapping[str, Any]
    _data: Mapping[tuple[str, int], Sequence[str]] = field(default_factory=dict)

    def summary(self) -> pd.DataFrame:
        """Summarise the calibration and sharpness of the forecasts, for each target.

        Returns
        -------
        pandas.DataFrame
            A row for each target, with these columns:

            - ``forecasts``: the number of forecasts scored.
            - ``ks`` and ``ks_critical``: the Kolmogorov-Smirnov distance of the percentiles from
              uniform, times 100, and its critical value at 5%.
            - ``inside_90``: the percentage of outcomes within the central 90% of their forecast.
            - ``above`` and ``below``: the numbers of outcomes above the 99.5% quantile and below
              the 0.5% quantile.
            - ``crps_mean``, ``crps_median``, ``capital_mean`` and ``capital_median``: the mean and
              the median of ``crps`` and ``capital`` in ``scores``. They are percentages of premium,
              or of the claims to date if any line has no premium.
        """
        scores = self.scores.copy()
        scores[["crps", "capital"]] = 100 * scores[["crps", "capital"]].div(
            scores[self._scale], axis=0
        )
        rows = {
            target: calibration(group) for target, group in scores.groupby("target", sort=False)
        }
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("target")

    def plot(self, ax: Axes | None = None) -> Axes:
        """Plot the outcomes' percentiles against a uniform distribution (a p-p plot).

        The points of a well calibrated model lie along the diagonal.

        Parameters
        ----------
        ax
            The Matplotlib axes to draw on. By default a new figure is made.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.
        """
        if self.scores.empty:
            raise InputError("plot: no trial gave a score. See the back-test's failures.")
        groups = self.scores.groupby("target", sort=False)["percentile"]
        by_target = {str(target): percentiles.to_numpy() for target, percentiles in groups}
        limit = limit_of_distance(min(map(len, by_target.values())))
        return distributions.percentiles(by_target, limit, "Where the outcomes fell", ax)

    def to_dict(self) -> dict[str, Any]:
        """Return the back-test as plain Python values, as written to ``backtest.json``.

        Returns
        -------
        dict
            The ``summary`` by target; ``per_cent_of``, which names the base of its percentages;
            ``scores``, ``cells`` and ``failures`` as lists of rows; and ``format``, ``warnings``,
            ``notices`` and ``settings``.
        """
        tables = {
            name: getattr(self, name).to_dict("records") for name in ("scores", "cells", "failures")
        }
        summary = {"summary": self.summary().to_dict("index"), "per_cent_of": self._scale}
        return results_json.study_json(self, summary | tables)

    @property
    def _scale(self) -> str:
        return "premium" if (self.scores["premium"] > 0).all() else "latest"

    def _page(self) -> Page:
        return [*backtest_page(self), *warnings_and_notices(self)]

    def _document(self) -> Document:
        pictures = [Picture(self.plot, wide=True)] if len(self.scores) else []
        scores = self.scores.set_index(["line", "hidden", "target"])[_SCORES]
        subtitle = "Forecasts made without the latest claims, compared with the outcomes"
        workings = [Table("Every forecast", scores, {"percentile": ".1f"})]
        return study("Back-test", subtitle, [*pictures, *backtest_page(self)], self, workings)


def data_of_trials(test: Backtest) -> Mapping[tuple[str, int], Sequence[str]]:
    """The data that each fit of a built-in model used, by line and number of hidden diagonals."""
    return test._data


def _trial_warnings(scores: pd.DataFrame, failures: pd.DataFrame) -> tuple[str, ...]:
    """The trials that failed, and the fits that did not pass their diagnostics."""
    fits = scores.drop_duplicates(["line", "hidden"])
    trials, poor = len(fits) + len(failures), fits[~fits["passed"].astype(bool)]
    warnings = []
    if len(failures):
        warnings.append(f"{len(failures)} of {trials} trials failed, and have no scores.")
        for row in failures.head(_MOST_FAILURES_SHOWN).to_dict("records"):
            cause = row["error"].removeprefix(f"{row['line']}: ")
            warnings.append(f"{row['line']}, with {row['hidden']} hidden: {cause}")
    if len(unscored := fits.dropna(subset="refit_error")) > _MOST_FAILURES_SHOWN:
        warnings.append(
            f"{len(unscored)} of {trials} trials have no one-year score. The first "
            f"{_MOST_FAILURES_SHOWN} follow. The column refit_error of the scores has every reason."
        )
    for row in unscored.head(_MOST_FAILURES_SHOWN).to_dict("records"):
        cause = row["refit_error"].removeprefix(f"{row['line']}: ")
        warnings.append(
            f"{row['line']}, with {row['hidden']} hidden, has no one-year score: {cause}"
        )
    if len(poor):
        warnings.append(
            f"{len(poor)} of {trials} fits did not pass their diagnostics, but are still "
            f"scored: {listed(poor['line'].unique())}."
        )
    return tuple(warnings)


def backtest_page(test: Backtest) -> Page:
    """Everything that a back-test prints, except its warnings and notices."""
    page: list[Table | str] = []
    if len(test.scores) <= _MOST_ROWS_SHOWN:
        for line, scores in test.scores.groupby("line", sort=False):
            dates = scores["valuation"].where(
                scores["valuation"] != "", scores["hidden"].map("{} back".format)
            )
            shown = scores[_SCORES].set_axis(
                pd.Index(dates + ", " + scores["target"], name="seen from")
            )
            shown = shown.rename(columns={"crps": "CRPS", "sd": "std error"})
            title = f"{line}: claims after the valuation date, and the loss of one year"
            page.append(Table(title, shown, {"percentile": ".1f"}))
    if len(test.scores):
        models = listed({model["name"]: 0 for model in test.settings["models"].values()})
        scale = "premium" if test._scale == "premium" else "claims to date"
        title = f"Back-test of {models}, with CRPS and capital in % of {scale}"
        page.append(calibration_table(title, test.summary()))
        page.append(
            "A well-calibrated model has a Kolmogorov-Smirnov distance (KS) below its limit, and "
            "about 90% of outcomes inside the 90% interval. About 1 outcome in 200 lies above the "
            "99.5% quantile, and 1 in 200 below the 0.5% quantile. A lower CRPS is better."
        )
    page.append(f"{test.settings['scenarios']:,} scenarios, seed {test.settings['seed']}.")
    return page


def backtest(
    triangles: Triangle | Mapping[str, Triangle],
    model: Models = "hierarchical",
    *,
    diagonals: int = DIAGONALS,
    seed: int | None = None,
    executor: Workers = None,
    resume: str | os.PathLike[str] | None = None,
    scenarios: int = _BACKTEST_SCENARIOS,
    sampling: Sampling = Sampling(),
    progress: bool = True,
) -> Backtest:
    """Fit a model without the latest claims, and score its forecast of those claims.

    The one-year loss, on which the SCR is based, is also scored. Its outcome is the year's
    payments, plus the reserve from a refit one year later, minus the opening reserve. Nothing is
    discounted. A trial that fails is recorded, and does not stop the others.

    Parameters
    ----------
    triangles
        One triangle, or triangles by line from ``read_triangles``. A full square has one trial,
        with its lower half hidden, and is scored on the ultimate.
    model
        The reserving model: ``"hierarchical"`` (the default), ``"forte"``, ``"mack"``, ``"odp"``,
        ``"csr"``, ``"ptf"`` or ``"paid_incurred"``. To set its options, or for a ``Blend``, give an
        object from ``bayesreserve.models``. You can also give your own model, or a mapping from
        each line to its model.
    diagonals
        The maximum number of diagonals to hide, 3 by default. A triangle that is not a full square
        is fitted with one diagonal hidden, then two, and so on up to this number.
    seed
        An integer that fixes the random numbers. By default a seed is generated, or taken from the
        ``resume`` folder. It is recorded in the result's ``settings``.
    executor
        Where the work runs: a number of local processes, or any ``concurrent.futures.Executor``.
        With 1 it stays in this process. By default, local processes are started if the work is long
        enough to benefit. The choice does not change the figures.
    resume
        A folder in which each finished trial is saved. A later call with the same folder, data and
        settings skips those trials. By default nothing is saved.
    scenarios
        The number of scenarios to simulate in each trial, 20,000 by default.
    sampling
        A ``Sampling`` with the sampler's settings. The default is 4 chains of 2,500 draws.
    progress
        Whether to show progress while it runs. The default is True.

    Returns
    -------
    Backtest
        Each forecast with its outcome, and a summary of the calibration.

    Examples
    --------
    >>> import bayesreserve as br
    >>> test = br.backtest(
    ...     br.load_sample("genins"),
    ...     model="mack",
    ...     diagonals=1,
    ...     scenarios=2000,
    ...     seed=1,
    ...     executor=1,
    ...     progress=False,
    ... )
    >>> list(test.scores["target"])
    ['next diagonal', 'all hidden', 'one year']
    >>> round(test.scores["outcome"][0])  # paid on the hidden diagonal, in the cells forecast
    5581583
    """
    lines = named_triangles(triangles)
    models = models_by_line(model, lines)
    check_count("diagonals", diagonals, 1, 120)
    check_simulation(scenarios, None, RunOff())
    check_sampling(sampling)
    checkpoint, seed = resuming(resume, seed)
    shared = {"seed": seed, "scenarios": scenarios, "sampling": asdict(sampling)}
    trials = {}
    for hidden, names in _groups(lines, models, diagonals):
        inputs = {name: lines[name] for name in names}, {name: models[name] for name in names}
        # Finding out which data were used takes extra fits. A user's model may compile for each.
        names_data = all(is_built_in(models[name]) for name in names)
        trials[work_digest(*inputs, hidden, shared)] = Trial(
            *inputs, hidden, sampling, scenarios, seed, names_data
        )

    finished = {
        key: saved
        for key, saved in (checkpoint.finished if checkpoint else {}).items()
        if key in trials
    }
    waiting = {
        k: partial(holdout.run_trial, trial) for k, trial in trials.items() if k not in finished
    }
    with working(progress), open_executor(executor) as workers:
        for key, records in as_finished(waiting, workers, "Back-testing"):
            # A crash may be transient or caused by the worker, so a resumed run tries again.
            if isinstance(records, Exception):
                failure = holdout.failure(records) | {"refused": False}
                records = dict.fromkeys(trials[key].lines, failure)
            finished[key] = records
            if checkpoint and all(record.get("refused", True) for record in records.values()):
                checkpoint.add(key, records)

    by_trial = {
        (name, trial.hidden): finished[key][name]
        for key, trial in trials.items()
        for name in trial.lines
    }
    settings = shared | {"diagonals": diagonals} | model_trail(models)
    settings |= {"input_sha256": input_digest(lines), "versions": versions()}
    scores, cells, failures = _tables(by_trial)
    data_warnings = merged_remarks({name: triangle.warnings for name, triangle in lines.items()})
    return Backtest(
        plain_numbers(scores),
        plain_numbers(cells),
        failures,
        warnings=(*_trial_warnings(scores, failures), *data_warnings),
        notices=tuple(_notices(lines, models, [*by_trial], len(trials) - len(waiting))),
        settings=results_json.plain_json(settings),
        _data={trial: record["data"] for trial, record in by_trial.items() if "data" in record},
    )


def _groups(
    lines: Mapping[str, Triangle], models: Mapping[str, Model], diagonals: int
) -> list[tuple[int, list[str]]]:
    """The diagonals to hide and the lines to fit, for each trial."""
    groups: dict[tuple[int, tuple[str, ...]], list[str]] = {}
    for name, triangle in lines.items():
        for hidden in holdout.diagonals_to_hide(triangle, diagonals):
            groups.setdefault((hidden, fitted_with(name, models)), []).append(name)
    pooled = [triangle for name, triangle in lines.items() if fitted_together(models[name])]
    if len({(t.development_months, valuation_month(t), holdout.is_square(t)) for t in pooled}) > 1:
        raise InputError(
            f"{listed([t.name for t in pooled])}: the pooled lines differ in their development "
            "periods or their valuation dates, so one line's fit would use another's later data. "
            "Give them the same grain and valuation date."
        )
    return [(hidden, names) for (hidden, _), names in groups.items()]


def _tables(
    records: Mapping[tuple[str, int], Record],
) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    scores, cells, failures = [], [], []
    for (line, hidden), record in records.items():
        trial = {"line": line, "hidden": hidden}
        scores += [trial | record | row for row in record.get("scores", ())]
        cells += [trial | row for row in record.get("cells", ())]
        failures += [trial | record] if "error" in record else []
    return (
        pd.DataFrame(scores, columns=["line", "hidden", "target", *_SCORES, *_OF_THE_FIT]).astype(
            {"premium": float}
        ),
        pd.DataFrame(cells, columns=["line", "hidden", "origin", *_SCORES]),
        pd.DataFrame(failures, columns=["line", "hidden", "error", "refused"]),
    )


def _notices(
    lines: Mapping[str, Triangle],
    models: Mapping[str, Model],
    trials: Sequence[tuple[str, int]],
    resumed: int,
) -> Iterator[str]:
    yield from merged_remarks({name: triangle.notices for name, triangle in lines.items()})
    squares = [name for name, triangle in lines.items() if holdout.is_square(triangle)]
    if squares:
        yield f"{listed(squares)}: a full square has one trial, with its lower half hidden."
    if len(squares) < len(lines):
        yield (
            "A hidden cell is scored only if its origin and development period are in the fitted "
            'triangle. The forecasts of "all hidden" overlap, so they are far from independent.'
        )
    scored = {name for name, hidden in trials if holdout.hides_a_year(lines[name], hidden)}
    if short := [name for name in lines if name not in scored]:
        yield f"{listed(short)}: to score the one-year loss, hide a year's diagonals or more."
    if len(trials) < _FEW_FORECASTS:
        yield (
            "There are few forecasts. They can reveal a serious fault, but cannot confirm that the "
            "model is well calibrated."
        )
    if any(map(has_judgement, models.values())):
        yield "Judgement that was formed after seeing the hidden cells makes the scores optimistic."
    if resumed:
        yield f"{resumed} finished trials were taken from the folder given to resume."
