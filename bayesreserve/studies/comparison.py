"""Models side by side: their figures, and how well they forecast claims held out from them."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import pandas as pd

from bayesreserve.analysis.analyse import analyse
from bayesreserve.analysis.lines import named_triangles
from bayesreserve.analysis.refits import holdout
from bayesreserve.analysis.stages.options import AnalysisOptions
from bayesreserve.capital.capital_basis import CapitalBasis
from bayesreserve.capital.margins.methods_i_to_iv import METHODS
from bayesreserve.choices import COMPARED, TOTAL
from bayesreserve.copulas.resolving import CopulaLike
from bayesreserve.curve import Curve
from bayesreserve.display.plots import amounts, distributions, style
from bayesreserve.display.plots.style import Axes
from bayesreserve.display.tables import (
    Displayed,
    Page,
    Table,
    amount_format,
    merged_remarks,
    plain_numbers,
    warnings_and_notices,
    without_repeated_total,
)
from bayesreserve.errors import InputError, as_tuple, check_choice, check_count, listed
from bayesreserve.judgement.options import judgement_of
from bayesreserve.models.base import Model, Sampling
from bayesreserve.models.blend import Blend
from bayesreserve.models.judged import fitted_together
from bayesreserve.models.registry import Models, distinct_labels, has_judgement, models_by_line
from bayesreserve.reporting import capital_tables, results_json
from bayesreserve.reporting.document import Document, Part, Picture, study
from bayesreserve.reporting.reported import Reported
from bayesreserve.runoff.headings import ReserveHeadings
from bayesreserve.runoff.run_off_options import SCENARIOS, RunOff
from bayesreserve.runoff.scores import limit_of_distance
from bayesreserve.runtime.progress import working
from bayesreserve.runtime.workers import Workers, open_executor
from bayesreserve.storage.checkpoint import resuming
from bayesreserve.studies import paired_scores
from bayesreserve.studies.backtest import DIAGONALS, Backtest, backtest, trial_warnings
from bayesreserve.studies.calibration import calibration
from bayesreserve.studies.market_methods import HEADINGS, KEY, market_methods
from bayesreserve.triangle import MEASURES, Triangle

_BLEND = "proposed blend"
_FAR_ABOVE = 1.25
_SHOWN = {
    "reserve_mean": "reserve",
    "reserve_sd": "std error",
    "best_estimate": "best estimate",
    "scr": "SCR",
} | {f"risk_margin_{method}": f"margin {method}" for method in METHODS}


@dataclass(frozen=True, repr=False, eq=False)
class Comparison(Displayed, Reported):
    """Several models on the same triangles: their figures, and how well they forecast.

    ``compare`` returns one. Forecasts are scored by the continuous ranked probability score (CRPS),
    which is lower for a better forecast. ``verdict`` says whether the differences mean anything.

    Attributes
    ----------
    figures
        A table with a row for each ``line`` and ``model``, including the total, and the columns of
        ``Analysis.summary``.
    held_out
        A table with a row for each model, scored one diagonal ahead on the hidden ``cells`` that
        all the models forecast. ``crps`` is its score and ``gap`` is how far that lies above the
        best model's. These and their standard errors, ``crps_se`` and ``gap_se``, are in per cent
        of those cells' amounts. ``inside_90`` is the percentage of cells that fell within the
        central 90% of their forecast.
    loo
        A table of leave-one-out cross-validation, with a row for each model that shares its
        ``likelihood`` with another, and otherwise empty. ``elpd`` is the log predictive density of
        the ``cells`` (higher is better), and ``gap`` is how far that lies below the best variant's.
        Their standard errors are ``elpd_se`` and ``gap_se``. ``unreliable`` counts the cells for
        which the approximation is poor.
    methods
        A table of what each method finds unpaid, undiscounted, with a row for each ``line`` and
        ``origin`` and for each line's total. After ``paid`` and any ``case_reserve`` come
        ``chain_ladder_paid``, ``bornhuetter_ferguson_paid``, ``cape_cod_paid`` and ``odp_paid``,
        the same on incurred claims, and each model's mean under its label. A method that the data
        do not allow has no column.
    weights
        The weights that are proposed for a ``Blend``, by the models' labels. They follow the
        held-out scores, and are shrunk towards equal. A model that has clearly lost has a weight of
        0. There are none unless two models have scores.
    blend
        The figures of that blend, in the form of ``Analysis.summary``; or None if there is none.
    backtests
        The ``Backtest`` of each model, by its label. A model that could not be tested has none.
    warnings
        Reasons not to trust the results, as sentences.
    notices
        What was assumed or left out, as sentences.
    settings
        The audit trail: the ``seed``, the ``diagonals``, the settings of each model's analysis
        under ``analyses``, and those of the ``blend``.
    """

    figures: pd.DataFrame
    held_out: pd.DataFrame
    loo: pd.DataFrame
    methods: pd.DataFrame
    weights: Mapping[str, float]
    blend: pd.DataFrame | None
    backtests: Mapping[str, Backtest]
    warnings: tuple[str, ...]
    notices: tuple[str, ...]
    settings: Mapping[str, Any]
    _unit: str | None
    _terms: ReserveHeadings
    _judged: tuple[str, ...]

    @property
    def verdict(self) -> str:
        """Whether the data can tell the models apart, in a sentence."""
        return paired_scores.verdict(self.held_out)

    def summary(self) -> pd.DataFrame:
        """Tabulate each model's figures for the total, beside its scores on the hidden cells.

        Returns
        -------
        pandas.DataFrame
            A row for each model. The columns are the total's ``reserve_mean``, ``reserve_sd``,
            ``best_estimate``, ``scr`` and ``risk_margin_I`` to ``risk_margin_IV``, and then those
            of ``held_out``.
        """
        total = self.figures.loc[TOTAL].reindex(self.held_out.index)
        return plain_numbers(pd.concat([total[list(_SHOWN)], self.held_out], axis=1))

    def plot(self, ax: Axes | None = None, *, line: str = TOTAL) -> Axes:
        """Plot each model's reserve with its standard error, and its best estimate plus the SCR.

        Parameters
        ----------
        ax
            The Matplotlib axes to draw on. By default a new figure is made.
        line
            The name of the line to plot. The default is ``"Total"``.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.
        """
        check_choice("line", line, list(self.figures.index.unique("line")))
        figures = self._with_blend(line)
        columns = {
            "reserve ± std error": figures["reserve_mean"],
            "error": figures["reserve_sd"],
            "best estimate + SCR": figures["best_estimate"] + figures["scr"],
        }
        return amounts.intervals(
            pd.DataFrame(columns).rename(columns=self._terms),
            f"{line}: the models side by side",
            style.in_unit("Amount", self._unit),
            ax,
        )

    def plot_calibration(self, ax: Axes | None = None) -> Axes:
        """Plot where the hidden cells fell in each model's forecast of the next diagonal.

        The points of a well calibrated model lie along the plot's diagonal.

        Parameters
        ----------
        ax
            The Matplotlib axes to draw on. By default a new figure is made.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.
        """
        cells = {
            n: test.cells["percentile"].to_numpy()
            for n, test in self.backtests.items()
            if len(test.cells)
        }
        if not cells:
            raise InputError("plot: no trial gave a score.")
        limit = limit_of_distance(min(map(len, cells.values())))
        return distributions.percentiles(cells, limit, "Where the held-out cells fell", ax)

    def to_dict(self) -> dict[str, Any]:
        """Give the comparison as plain Python values, the contents of ``comparison.json``.

        Returns
        -------
        dict
            ``figures`` and ``methods`` as lists of rows; ``held_out``, ``loo``, ``weights`` and
            ``backtests`` by model; ``blend`` by line; the ``verdict``; and ``format``,
            ``warnings``, ``notices`` and ``settings``.
        """
        tables = {
            "figures": self.figures.reset_index().to_dict("records"),
            "held_out": self.held_out.to_dict("index"),
            "loo": self.loo.to_dict("index"),
            "methods": self.methods.reset_index().to_dict("records"),
            "weights": self.weights,
            "blend": None if self.blend is None else self.blend.to_dict("index"),
            "verdict": self.verdict,
            "backtests": {name: test.to_dict() for name, test in self.backtests.items()},
        }
        return results_json.study_json(self, tables)

    def _with_blend(self, line: str) -> pd.DataFrame:
        figures = pd.DataFrame(self.figures.xs(line))
        if self.blend is None:
            return figures
        blend = self.blend.loc[[line]].set_axis([_BLEND])
        return pd.concat([figures, blend]).rename_axis("model")

    @property
    def _conclusion(self) -> str:
        shares = [f"{weight:.0%} {label}" for label, weight in self.weights.items() if weight]
        losers = [label for label, weight in self.weights.items() if not weight]
        sentences = [self.verdict]
        if 0 < len(self._judged) < len(self.held_out):
            sentences.append(f"Only {listed(self._judged)} has your judgement.")
        if len(shares) > 1:
            sentences.append(
                f"The proposed blend is {listed(shares, 20)}: the scores' weights, shrunk towards "
                "equal. It has no score itself, as these cells chose it."
            )
        elif shares:
            sentences.append(f"The proposed blend is {shares[0]}.")
        if losers:
            sentences.append(f"No weight goes to {listed(losers, 20)}, which clearly lost.")
        if self.blend is not None and len(shares) > 1:
            best = max(self.weights, key=lambda label: self.weights[label])
            scr, alone = self.blend["scr"][TOTAL], self.figures["scr"][TOTAL][best]
            spec = amount_format([scr, alone])
            change = f", a change of {scr / alone - 1:+z.0%}" if alone > 0 else ""
            sentences.append(
                f"The blend's SCR is {scr:{spec}}, against {alone:{spec}} for {best} alone{change}."
            )
        return " ".join(sentences)

    def _page(self) -> Page:
        return [*comparison_page(self), *warnings_and_notices(self)]

    def _document(self) -> Document:
        lines = self.figures.index.unique("line")
        pictures = [
            Picture(partial(self.plot, line=line)) for line in without_repeated_total(lines)
        ]
        pictures += (
            [Picture(self.plot_calibration)]
            if any(len(b.cells) for b in self.backtests.values())
            else []
        )
        unit = self._unit or "the unit of the triangles"
        subtitle = f"{listed(self.held_out.index)} · amounts in {unit}"
        workings = [Table("Every figure by line and model", self.figures)]
        parts: list[Part] = [self._conclusion, *_tables(self), *pictures, *_methods(self)]
        return study("Comparison of models", subtitle, parts, self, workings)


def comparison_page(comparison: Comparison) -> Page:
    """Everything that a comparison prints, except its warnings and notices."""
    seed = f"Seed {comparison.settings['seed']}."
    return [*_methods(comparison), *_tables(comparison), comparison._conclusion, seed]


def _methods(comparison: Comparison) -> list[Table | str]:
    headings = {"case_reserve": "case reserve"} | {
        f"{method}_{measure}": f"{heading} {measure}"
        for method, heading in HEADINGS.items()
        for measure in MEASURES
    }
    tables = [
        Table(
            f"{line}: the reserve by origin and method, undiscounted",
            table.droplevel(0).dropna(axis=1, how="all").rename(columns=headings),
            name=f"Methods {line}",
        )
        for line, table in comparison.methods.groupby("line", sort=False)
    ]
    return [*(replace(table, title=comparison._terms(table.title)) for table in tables), KEY]


def _tables(comparison: Comparison) -> list[Table]:
    lines = comparison.figures.index.unique("line")
    curve = next(iter(comparison.settings["analyses"].values()))["curve"]
    page = [
        Table(
            f"{line}, {capital_tables.discounting(curve and Curve(**curve))}",
            comparison._with_blend(line)[list(_SHOWN)]
            .rename(columns=_SHOWN)
            .rename(columns=comparison._terms),
        )
        for line in without_repeated_total(lines)
    ]
    errors = {"gap": "gap to best", "gap_se": "its error"}
    scores = comparison.held_out.rename(
        columns=errors | {"crps": "CRPS", "crps_se": "std error", "inside_90": "inside 90%"}
    )
    formats = dict.fromkeys(scores.columns, ".2f") | {"cells": ".0f", "inside 90%": ".0f"}
    title = "Held-out cells, one diagonal ahead: CRPS in % of their amounts (lower is better)"
    page.append(Table(title, scores, formats))
    if len(years := _one_year(comparison)):
        title = "The loss of one year by true refit, over all lines and hidden years"
        page.append(Table(title, years, dict.fromkeys(years.columns, ".0f")))
    if len(comparison.loo):
        loo = comparison.loo.rename(columns=errors | {"elpd_se": "std error"})
        formats = dict.fromkeys(loo.columns, ".1f") | {
            "likelihood": "s",
            "cells": "d",
            "unreliable": "d",
        }
        page.append(Table("Leave-one-out log density (higher is better)", loo, formats))
    return page


def _one_year(comparison: Comparison) -> pd.DataFrame:
    """Coverage alone, as each model's outcome is the change in its own reserve."""
    rows = {}
    for label, test in comparison.backtests.items():
        years = test.scores[test.scores["target"] == holdout.ONE_YEAR]
        if len(years):
            coverage = calibration(years)
            rows[label] = {
                "years": coverage["forecasts"],
                "inside 90%": coverage["inside_90"],
                "above 99.5%": coverage["above"],
                "mean percentile": years["percentile"].mean(),
            }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("model")


class _Analysed(NamedTuple):
    """What a comparison keeps of an analysis; far less memory than the whole."""

    figures: pd.DataFrame
    origins: Mapping[str, "pd.Series[float]"]
    left_out: paired_scores.LeftOut | None
    warnings: tuple[str, ...]
    notices: tuple[str, ...]
    settings: Mapping[str, Any]


def compare(
    triangles: Triangle | Mapping[str, Triangle],
    models: Sequence[Models] | Mapping[str, Models] = COMPARED,
    *,
    curve: Curve | None = None,
    diagonals: int = DIAGONALS,
    seed: int | None = None,
    executor: Workers = None,
    resume: str | os.PathLike[str] | None = None,
    copula: CopulaLike = "best",
    scenarios: int = SCENARIOS,
    capital: str | CapitalBasis | None = None,
    runoff: RunOff = RunOff(),
    sampling: Sampling = Sampling(),
    loss_ratio: Any = None,
    progress: bool = True,
) -> Comparison:
    """Analyse and back-test the same triangles with each of several models.

    This shows how far the figures depend on the model, and whether the data favour one. It sets
    the market's methods beside them by origin, and proposes a blend. A model that fails is named in
    the ``warnings``, and does not stop the others.

    Parameters
    ----------
    triangles
        One triangle, or triangles by line as ``read_triangles`` gives them. A full square is cut at
        its diagonal.
    models
        Two or more models, each as ``analyse`` takes it. Give a list, or a mapping from labels of
        your choice to models. The default is ``("hierarchical", "mack", "csr")``.
    curve
        The risk-free ``Curve`` to discount with. By default nothing is discounted.
    diagonals
        The most diagonals that each back-test hides, 3 by default. See ``backtest``.
    seed
        A whole number that fixes the random numbers. By default one is drawn, or taken from the
        ``resume`` folder, and recorded in the result's ``settings``.
    executor
        Where the work runs: a number of local processes, or any ``concurrent.futures.Executor``.
        With 1 it stays in this process. By default local processes take over once the work is long
        enough to pay for starting them. The choice does not change the figures.
    resume
        A folder in which each piece of work is kept as it finishes. A later call with the same
        folder, data and settings skips that work. By default nothing is kept.
    copula
        How the lines depend on each other. The name of a family, such as ``"gumbel"``, fits that
        copula to the models' residuals, and the default ``"best"`` takes the family of lowest AIC.
        You can also give a ``Copula``, the result of ``fit_copula``, or a copula from the package
        copulae. One line needs no copula.
    scenarios
        The number of futures to simulate for each line's figures, 100,000 by default. The
        back-tests always use 20,000.
    capital
        How capital and margins are measured: a ``CapitalBasis``, or one of the regimes
        ``"solvency_ii"``, ``"solvency_ii_2027"``, ``"solvency_uk"`` and ``"swiss"``. The default is
        Solvency II as it stands at the valuation date: the 99.5% value at risk, with a cost of
        capital of 6%, or ``"solvency_ii_2027"`` from 30 January 2027.
    runoff
        A ``RunOff``, which says how the futures are simulated and revalued. By default they
        have process risk, payments fall in the middle of their period, and each year's reserve
        is estimated by least squares. The back-tests always use that default.
    sampling
        A ``Sampling``, which says how long the chains run. The default is 4 chains of 2,500 draws,
        which are lengthened for the figures as in ``analyse``.
    loss_ratio
        The expected loss ratio for Bornhuetter-Ferguson in the table of ``methods``, as in
        ``bornhuetter_ferguson``. By default each line takes that of the first model, if it has one.
    progress
        Whether to show progress while it runs. The default is True.

    Returns
    -------
    Comparison
        Each model's figures and scores, and a verdict on whether the data can tell them apart.

    Examples
    --------
    The chains here are kept short for speed. Leave out ``sampling`` in real work.

    >>> import bayesreserve as br
    >>> comparison = br.compare(
    ...     br.load_sample("ukmotor"),
    ...     ["mack", br.models.Forte(sampler="gibbs")],
    ...     diagonals=1,
    ...     scenarios=2000,
    ...     sampling=br.Sampling(chains=2, draws=200, tune=100, retry=False),
    ...     seed=1,
    ...     executor=1,
    ...     progress=False,
    ... )
    >>> list(comparison.summary().index)
    ['mack', 'forte']
    >>> comparison.verdict
    'On 5 held-out cells the data cannot tell the models apart: that takes 15 or more.'
    """
    lines = named_triangles(triangles)
    labelled = _labelled(models, lines)
    given = {"scenarios": scenarios, "curve": curve, "capital": capital, "runoff": runoff}
    AnalysisOptions(triangles=lines, models={}, seed=0, sampling=sampling, **given).check()  # type: ignore[arg-type]
    check_count("diagonals", diagonals, 1, 120)
    loss_ratio = judgement_of("loss_ratio", loss_ratio)
    _, seed = resuming(resume, seed)
    options: dict[str, Any] = {"curve": curve, "copula": copula, "scenarios": scenarios}
    options |= {"capital": capital, "runoff": runoff}
    analyses, failed, backtests, untested = {}, {}, {}, {}
    with working(progress), open_executor(executor) as workers:
        shared: dict[str, Any] = {"seed": seed, "sampling": sampling, "progress": False}
        shared |= {"executor": workers, "resume": resume}
        for label, model in labelled.items():
            try:
                given = shared | options | _as_valued(lines, model)
                analyses[label] = _analysed(given, with_loo=_has_variant(label, labelled))
            except Exception as error:  # a model may be the user's own, and fail in any way
                failed[label] = error
        if not analyses:
            raise next(iter(failed.values()))
        for label, model in labelled.items():
            try:
                backtests[label] = backtest(lines, model, diagonals=diagonals, **shared)
            except Exception as error:
                untested[label] = error
        cells = {k: backtests[k].cells if k in backtests else pd.DataFrame() for k in labelled}
        scores = paired_scores.held_out(cells)
        alone = [
            label for label in analyses if not any(map(fitted_together, labelled[label].values()))
        ]
        # Scored afresh, since each gap and its error are against the best model in the table.
        among_alone = paired_scores.held_out({label: cells[label] for label in alone})
        weights, blend = paired_scores.proposed_weights(among_alone), None
        if len(competing := [label for label, weight in weights.items() if weight]) == 1:
            blend = analyses[competing[0]]
        elif weights:
            try:
                blends = {
                    n: Blend([(labelled[k][n], w) for k, w in weights.items() if w]) for n in lines
                }
                blend = _analysed(shared | options | _as_valued(lines, blends), with_loo=False)
            except Exception as error:
                failed[_BLEND] = error
        first = _as_valued(lines, labelled[next(iter(analyses))])
        methods, remarks = _methods_by_origin(first, analyses, loss_ratio, seed)
    figures = pd.concat(
        {label: analysis.figures for label, analysis in analyses.items()}, names=["model"]
    )
    order = pd.MultiIndex.from_product([[*lines, TOTAL], analyses], names=["line", "model"])
    warnings = [
        f"{label} has no {lacking}: {holdout.failure(error)['error']}"
        for lacking, errors in {"figures": failed, "back-test": untested}.items()
        for label, error in errors.items()
    ]
    every = analyses | ({_BLEND: blend} if blend and len(competing) > 1 else {})
    if blend:
        warnings += _blend_warnings(blend, analyses, weights)
    warnings += merged_remarks({label: analysis.warnings for label, analysis in every.items()})
    warnings += merged_remarks(
        {
            f"{label}, back-test": trial_warnings(test.scores, test.failures)
            for label, test in backtests.items()
        }
    )
    notices = merged_remarks({label: analysis.notices for label, analysis in analyses.items()})
    shown = merged_remarks({name: triangle.notices for name, triangle in lines.items()})
    notices += dict.fromkeys(
        n for test in backtests.values() for n in test.notices if n not in shown
    )
    loo = paired_scores.loo_table(
        {label: analysis.left_out for label, analysis in analyses.items()}
    )
    notices.append(
        "Leave-one-out compares variants of one likelihood only. It sees neither the tail nor any "
        "other judgement on the future."
    )
    return Comparison(
        figures=plain_numbers(figures.swaplevel().reindex(order)),
        held_out=scores,
        loo=loo,
        methods=plain_numbers(methods),
        weights=weights,
        blend=blend.figures if blend else None,
        _unit=next(iter(lines.values())).unit,
        _terms=ReserveHeadings.of(lines.values()),
        _judged=tuple(
            k for k, by_line in labelled.items() if any(map(has_judgement, by_line.values()))
        ),
        backtests=backtests,
        warnings=tuple(warnings),
        notices=(*notices, *remarks),
        settings={
            "seed": seed,
            "diagonals": diagonals,
            "analyses": {label: analysis.settings for label, analysis in analyses.items()},
            "blend": blend.settings if blend else None,
            "loss_ratio": results_json.plain_json(loss_ratio and asdict(loss_ratio)),
        },
    )


def _blend_warnings(
    blend: _Analysed, analyses: Mapping[str, _Analysed], weights: Mapping[str, float]
) -> list[str]:
    """A warning if the blend's SCR is far above the weighted mean of its models' SCRs."""
    scrs = {label: analyses[label].figures["scr"][TOTAL] for label, w in weights.items() if w}
    scr, mean = blend.figures["scr"][TOTAL], sum(weights[label] * x for label, x in scrs.items())
    if not scr > _FAR_ABOVE * mean > 0:
        return []
    widest = max(scrs, key=lambda label: scrs[label])
    return [
        f"The proposed blend's SCR is {scr / mean:.1f} times the weighted mean of its models' "
        f"SCRs. It is set by the gap between the models or by the worst scenarios of {widest}, and "
        "the held-out scores say little about either."
    ]


def _methods_by_origin(
    first: Mapping[str, Any], analyses: Mapping[str, _Analysed], loss_ratio: Any, seed: int
) -> tuple[pd.DataFrame, list[str]]:
    """``first`` holds the lines as they are valued, and the first model."""
    tables, notices = {}, {}
    for name, triangle in first["triangles"].items():
        table, remarks = market_methods(triangle, first["model"][name], loss_ratio, seed)
        means = pd.DataFrame(
            {label: analysis.origins[name] for label, analysis in analyses.items()}
        )
        tables[name], notices[name] = table.join(means, rsuffix=" model"), tuple(remarks)
    return pd.concat(tables, names=["line"]), merged_remarks(notices)


def _labelled(
    models: Sequence[Models] | Mapping[str, Models], lines: Mapping[str, Triangle]
) -> dict[str, dict[str, Model]]:
    """Each model under its label: the given one, or its name, numbered if that is repeated."""
    given = as_tuple("models", models.values() if isinstance(models, Mapping) else models)
    resolved = [models_by_line(model, lines) for model in given]
    if len(resolved) < 2:
        raise InputError('models: give two or more, as in ["hierarchical", "mack"].')
    if isinstance(models, Mapping):
        return dict(zip(map(str, models), resolved, strict=True))
    names = [
        " and ".join(dict.fromkeys(m.name for m in line_models.values()))
        for line_models in resolved
    ]
    return dict(zip(distinct_labels(names), resolved, strict=True))


def _as_valued(lines: Mapping[str, Triangle], models: Mapping[str, Model]) -> dict[str, Any]:
    """The lines and their models to analyse, with any full square cut at its diagonal."""
    lines, models = dict(lines), dict(models)
    for name in [name for name, triangle in lines.items() if holdout.is_square(triangle)]:
        (hidden,) = holdout.diagonals_to_hide(lines[name], 1)
        models[name], lines[name] = holdout.rewound(lines[name], models[name], hidden)
    return {"triangles": lines, "model": models}


def _has_variant(label: str, labelled: Mapping[str, Mapping[str, Model]]) -> bool:
    """Whether another model is of the same kind, so that leave-one-out could compare the two."""
    kinds = {key: {model.name for model in models.values()} for key, models in labelled.items()}
    return [*kinds.values()].count(kinds[label]) > 1


def _analysed(options: Mapping[str, Any], *, with_loo: bool) -> _Analysed:
    analysis = analyse(**options)
    left_out, warnings = None, analysis.warnings
    try:
        left_out = paired_scores.left_out(analysis.fits) if with_loo else None
    except Exception as error:  # the figures stand without it
        warnings += (f"Leave-one-out failed: {holdout.failure(error)['error']}",)
    origins = {name: analysis.summary(name)["reserve_mean"] for name in analysis.lines}
    return _Analysed(
        analysis.summary(), origins, left_out, warnings, analysis.notices, analysis.settings
    )
