"""One model's part in a comparison: its analysis and its back-test, either of which may fail."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import pandas as pd

from bayesreserve.analysis.analyse import Analysis, analysis_of
from bayesreserve.analysis.portfolio import assumed
from bayesreserve.analysis.refits import holdout
from bayesreserve.analysis.refits.data_used import data_used, in_order
from bayesreserve.analysis.stages.options import AnalysisOptions
from bayesreserve.analysis.stages.running import run_stages
from bayesreserve.models.base import Model
from bayesreserve.runoff.forecast import run_of
from bayesreserve.runtime.notices import Notice, as_warnings, under_their_lines
from bayesreserve.runtime.workers import Workers
from bayesreserve.storage.checkpoint import resuming
from bayesreserve.studies.backtest import Backtest, backtest, data_of_trials
from bayesreserve.studies.comparison import paired_scores

BLEND = "proposed blend"


class Analysed(NamedTuple):
    """The parts of an analysis that a comparison keeps, to save memory."""

    figures: pd.DataFrame
    origins: Mapping[str, "pd.Series[float]"]
    data: Mapping[str, list[str]]
    left_out: paired_scores.LeftOut | None
    remarks: tuple[Notice, ...]
    settings: Mapping[str, Any]


@dataclass(frozen=True, eq=False)
class ModelEntry:
    """A model for each line, with its results. ``errors`` gives the cause of any missing result."""

    models: Mapping[str, Model]
    analysed: Analysed | None = None
    backtest: Backtest | None = None
    errors: Mapping[str, Exception] = field(default_factory=dict)

    @property
    def cells(self) -> pd.DataFrame:
        """The scores of its hidden cells."""
        return self.backtest.cells if self.backtest else pd.DataFrame()

    @cached_property
    def data_by_fit(self) -> dict[tuple[str, int], list[str]]:
        """The data that each fit used, by line and number of hidden diagonals."""
        whole = self.analysed.data if self.analysed else {}
        trials = data_of_trials(self.backtest) if self.backtest else {}
        return {(n, 0): x for n, x in whole.items()} | {key: [*x] for key, x in trials.items()}

    def data(self, *lines: str) -> list[str]:
        """The data used by any of its fits to these lines."""
        return in_order(
            kind for (line, _), kinds in self.data_by_fit.items() if line in lines for kind in kinds
        )


@dataclass(frozen=True, eq=False)
class Runner:
    """Runs each model of a comparison with the same ``options``, replacing only their models."""

    options: AnalysisOptions
    diagonals: int
    workers: Workers
    resume: str | os.PathLike[str] | None

    def as_valued(self, models: Mapping[str, Model]) -> AnalysisOptions:
        """The options with these models, and with any full square cut at its diagonal."""
        lines, models = dict(self.options.triangles), dict(models)
        for name in [name for name, triangle in lines.items() if holdout.is_square(triangle)]:
            (hidden,) = holdout.diagonals_to_hide(lines[name], 1)
            models[name], lines[name] = holdout.rewound(lines[name], models[name], hidden)
        return replace(self.options, triangles=lines, models=models)

    def analysed(self, models: Mapping[str, Model], *, with_loo: bool = False) -> ModelEntry:
        """Analyse the triangles with these models. The entry has no back-test yet."""
        try:
            checkpoint, _ = resuming(self.resume, self.options.seed)
            results = run_stages(self.as_valued(models), None, self.workers, checkpoint)
            return ModelEntry(models, _kept(analysis_of(results), with_loo=with_loo))
        except Exception as error:  # a model may be the user's own, and fail in any way
            return ModelEntry(models, errors={"figures": error})

    def tested(self, entry: ModelEntry) -> ModelEntry:
        """The entry with its back-test."""
        try:
            test = backtest(
                self.options.triangles,
                entry.models,
                diagonals=self.diagonals,
                seed=self.options.seed,
                executor=self.workers,
                resume=self.resume,
                sampling=self.options.sampling,
                progress=False,
            )
        except Exception as error:
            return replace(entry, errors={**entry.errors, "back-test": error})
        return replace(entry, backtest=test)


def cells_of(entries: Mapping[str, ModelEntry]) -> dict[str, pd.DataFrame]:
    """The scores of each entry's hidden cells."""
    return {label: entry.cells for label, entry in entries.items()}


def analyses_of(entries: Mapping[str, ModelEntry]) -> dict[str, Analysed]:
    """The analyses of those entries that have one."""
    return {label: entry.analysed for label, entry in entries.items() if entry.analysed}


def _kept(analysis: Analysis, *, with_loo: bool) -> Analysed:
    left_out, remarks = None, [*_warnings(analysis), *assumed(analysis)]
    try:
        left_out = paired_scores.left_out(analysis.fits) if with_loo else None
    except Exception as error:  # the other figures remain valid
        cause = holdout.failure(error)["error"]
        remarks += as_warnings("leave_one_out", None, [f"Leave-one-out failed: {cause}"])
    return Analysed(
        figures=analysis.summary(),
        origins={name: analysis.summary(name)["reserve_mean"] for name in analysis.lines},
        data={name: data_used(fit) for name, fit in analysis.fits.items()},
        left_out=left_out,
        remarks=tuple(remarks),
        settings=analysis.settings,
    )


def _warnings(analysis: Analysis) -> list[Notice]:
    """The warnings of each line, followed by those about the whole analysis."""
    of_lines = [
        remark._replace(line=name)
        for name, forecast in analysis.forecasts.items()
        for remark in run_of(forecast).remarks
        if remark.severity == "warning"
    ]
    given = under_their_lines(of_lines, "warning")
    rest = [text for text in analysis.warnings if text not in given]
    return [*of_lines, *as_warnings("analysis", None, rest)]
