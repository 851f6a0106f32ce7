"""``compare``: run each model, score them on the same cells, and put the results together."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any

import pandas as pd

from bayesreserve.analysis.lines import named_triangles
from bayesreserve.analysis.stages.options import AnalysisOptions
from bayesreserve.capital.capital_basis import CapitalBasis
from bayesreserve.choices import COMPARED, TOTAL
from bayesreserve.copulas.resolving import CopulaLike, resolve_copula
from bayesreserve.curve import Curve
from bayesreserve.display.tables import merged_remarks, plain_numbers
from bayesreserve.errors import InputError, as_tuple, check_count
from bayesreserve.judgement.options import judgement_of
from bayesreserve.models.base import Model, Sampling
from bayesreserve.models.registry import Models, distinct_labels, has_judgement, models_by_line
from bayesreserve.reporting import results_json
from bayesreserve.runoff.headings import ReserveHeadings
from bayesreserve.runoff.run_off_options import SCENARIOS, RunOff
from bayesreserve.runtime.progress import working
from bayesreserve.runtime.workers import Workers, open_executor
from bayesreserve.storage.checkpoint import resuming
from bayesreserve.studies.backtest import DIAGONALS
from bayesreserve.studies.comparison import paired_scores, remarks
from bayesreserve.studies.comparison.blending import blend_of, blend_warnings, blend_weights
from bayesreserve.studies.comparison.by_line import scores_by_line
from bayesreserve.studies.comparison.entries import BLEND, ModelEntry, Runner, analyses_of, cells_of
from bayesreserve.studies.comparison.like_for_like import like_for_like
from bayesreserve.studies.comparison.market_methods import market_methods
from bayesreserve.studies.comparison.result import Comparison
from bayesreserve.triangle import Triangle

_OF_LEAVE_ONE_OUT = (
    "Leave-one-out compares only variants of one likelihood. It ignores the tail and any other "
    "judgement about the future."
)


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

    The comparison shows how much the figures depend on the model, and whether the data favour one
    model. It also gives the standard reserving methods by origin, and proposes a blend. A model
    that fails is named in the ``warnings``, and does not stop the others.

    Scores are given for each line and for all lines together, with the data that each model used.
    The default model uses case reserves, which some other models do not. If it scores best with
    that advantage, it is also run on paid claims only, for a like-for-like comparison.

    Parameters
    ----------
    triangles
        One triangle, or triangles by line from ``read_triangles``. For a full square, the lower
        half is hidden.
    models
        Two or more models, each given as in ``analyse``. Give a list, or a mapping from labels of
        your choice to models. The default is ``("hierarchical", "mack", "csr")``.
    curve
        The risk-free ``Curve`` to discount with. By default nothing is discounted.
    diagonals
        The maximum number of diagonals that each back-test hides, 3 by default. See ``backtest``.
    seed
        An integer that fixes the random numbers. By default a seed is generated, or taken from the
        ``resume`` folder. It is recorded in the result's ``settings``.
    executor
        Where the work runs: a number of local processes, or any ``concurrent.futures.Executor``.
        With 1 it stays in this process. By default, local processes are started if the work is long
        enough to benefit. The choice does not change the figures.
    resume
        A folder in which each finished piece of work is saved. A later call with the same folder,
        data and settings skips that work. By default nothing is saved.
    copula
        The dependence between the lines. Give a family name, such as ``"gumbel"``, to fit that
        copula to the models' residuals. The default, ``"best"``, uses the most probable family. You
        can also give a ``Copula``, the result of ``fit_copula``, or an object from the ``copulae``
        package. A single line needs no copula.
    scenarios
        The number of scenarios to simulate for each line's figures, 100,000 by default. The
        back-tests always use 20,000.
    capital
        How capital and margins are measured: a ``CapitalBasis``, or one of the regimes
        ``"solvency_ii"``, ``"solvency_ii_2027"``, ``"solvency_uk"`` and ``"swiss"``. The default
        depends on the valuation date. Before 30 January 2027 it is ``"solvency_ii"``, the 99.5%
        value at risk with a 6% cost of capital. From that date it is ``"solvency_ii_2027"``.
    runoff
        A ``RunOff`` with the settings for simulation and re-reserving. By default, scenarios
        include process risk, payments fall in the middle of their period, and re-reserving uses
        least squares. The back-tests always use that default.
    sampling
        A ``Sampling`` with the sampler's settings. The default is 4 chains of 2,500 draws. For the
        analyses, the chains are lengthened as in ``analyse``.
    loss_ratio
        The expected loss ratio for Bornhuetter-Ferguson in the table of ``methods``, as in
        ``bornhuetter_ferguson``. By default each line uses the first model's loss ratio, if any.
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
    'On 5 held-out cells the data cannot tell the models apart: at least 15 are needed.'
    """
    lines = named_triangles(triangles)
    labelled = _labelled(models, lines)
    options = AnalysisOptions(
        triangles=lines,
        models={},
        seed=0,
        curve=curve,
        copula=resolve_copula(copula),
        scenarios=scenarios,
        capital=capital,
        runoff=runoff,
        sampling=sampling,
    )
    options.check()
    check_count("diagonals", diagonals, 1, 120)
    loss_ratio = judgement_of("loss_ratio", loss_ratio)
    _, seed = resuming(resume, seed)
    with working(progress), open_executor(executor) as workers:
        runner = Runner(replace(options, seed=seed), diagonals, workers, resume)
        entries = {
            label: runner.analysed(by_line, with_loo=_has_variant(label, labelled))
            for label, by_line in labelled.items()
        }
        if not analyses_of(entries):
            raise next(iter(entries.values())).errors["figures"]
        return _compared({k: runner.tested(x) for k, x in entries.items()}, runner, loss_ratio)


def _compared(entries: Mapping[str, ModelEntry], runner: Runner, loss_ratio: Any) -> Comparison:
    """Run any paid-only form and the proposed blend, and assemble the result."""
    lines, analyses = runner.options.triangles, analyses_of(entries)
    scores, weights = paired_scores.held_out(cells_of(entries)), blend_weights(entries)
    alike, blended = like_for_like(entries, scores, runner), blend_of(entries, weights, runner)
    methods, of_methods = _methods_by_origin(entries, runner, loss_ratio)

    added = alike.added if alike else {}
    shown = {**entries, **added}
    every = shown | ({BLEND: blended} if blended and blended not in entries.values() else {})
    paid_only, blend = next(iter(analyses_of(added).values()), None), blended and blended.analysed
    figures = pd.concat({label: x.figures for label, x in analyses.items()}, names=["model"])
    order = pd.MultiIndex.from_product([[*lines, TOTAL], analyses], names=["line", "model"])
    figures = plain_numbers(figures.swaplevel().reindex(order))
    return Comparison(
        figures=figures,
        held_out=scores,
        by_line=plain_numbers(scores_by_line(entries, added, lines)),
        paid_only=paid_only.figures if paid_only else None,
        loo=paired_scores.loo_table({label: x.left_out for label, x in analyses.items()}),
        methods=plain_numbers(methods),
        weights=weights,
        blend=blend.figures if blend else None,
        backtests={label: entry.backtest for label, entry in entries.items() if entry.backtest},
        warnings=(
            *remarks.failures(every),
            *(blend_warnings(figures, blend.figures, weights) if blend else ()),
            *remarks.doubts(every, lines),
        ),
        notices=(
            *remarks.assumptions(shown, lines),
            *(alike.notices if alike else ()),
            _OF_LEAVE_ONE_OUT,
            *of_methods,
        ),
        settings={
            "seed": runner.options.seed,
            "diagonals": runner.diagonals,
            "analyses": {label: analysis.settings for label, analysis in analyses.items()},
            "blend": blend.settings if blend else None,
            "paid_only": paid_only.settings if paid_only else None,
            "loss_ratio": results_json.plain_json(loss_ratio and asdict(loss_ratio)),
        },
        _unit=next(iter(lines.values())).unit,
        _terms=ReserveHeadings.of(lines.values()),
        _judged=tuple(k for k, x in entries.items() if any(map(has_judgement, x.models.values()))),
        _like_for_like=alike,
    )


def _methods_by_origin(
    entries: Mapping[str, ModelEntry], runner: Runner, loss_ratio: Any
) -> tuple[pd.DataFrame, list[str]]:
    """The standard methods by origin, with the judgement of the first model that has figures."""
    analyses, tables, notices = analyses_of(entries), {}, {}
    first = runner.as_valued(entries[next(iter(analyses))].models)
    for name, triangle in first.triangles.items():
        table, texts = market_methods(triangle, first.models[name], loss_ratio, first.seed)
        means = pd.DataFrame({label: x.origins[name] for label, x in analyses.items()})
        tables[name], notices[name] = table.join(means, rsuffix=" model"), tuple(texts)
    return pd.concat(tables, names=["line"]), merged_remarks(notices)


def _labelled(
    models: Sequence[Models] | Mapping[str, Models], lines: Mapping[str, Triangle]
) -> dict[str, dict[str, Model]]:
    """The models by label. The default label is the model's name, numbered if it is repeated."""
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


def _has_variant(label: str, labelled: Mapping[str, Mapping[str, Model]]) -> bool:
    """Whether another model is of the same kind, so that leave-one-out could compare the two."""
    kinds = {key: {model.name for model in models.values()} for key, models in labelled.items()}
    return [*kinds.values()].count(kinds[label]) > 1
