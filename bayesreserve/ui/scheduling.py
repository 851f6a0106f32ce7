"""Choosing what to calculate next, and which earlier analysis to reuse for it."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from bayesreserve.analysis.analyse import Analysis, results_of
from bayesreserve.analysis.stages.keys import Keys
from bayesreserve.analysis.stages.options import AnalysisOptions
from bayesreserve.models.judged import without_future
from bayesreserve.ui.exports import Export
from bayesreserve.ui.history import History, OutputKey, Step
from bayesreserve.ui.outputs import AFTER_THE_MARGINS, SCR, WARNINGS, figures_of

EFFECTS = OutputKey("effects")
"""What a screen asks for if it shows the figures of every step."""
_ANALYSES_KEPT = 4  # besides the baseline's


class Job(NamedTuple):
    """An output or a file of one step. With neither, it is the step's analysis itself."""

    step: Step
    product: OutputKey | Export | None = None


def next_job(
    history: History, in_view: Sequence[OutputKey], exports: Sequence[Export]
) -> Job | None:
    """The most urgent job that is not yet done."""
    for step, product in _wanted(history, in_view, exports):
        if not (step.failure or (isinstance(product, OutputKey) and product in step.outputs)):
            if step.analysis is None:
                return Job(step)
            if product:
                return Job(step, product)
    return None


def suspects(history: History) -> list[Step]:
    """The steps since the last that had figures, if the current one has failed."""
    ready = [step for step in history.steps if step.inputs.is_ready]
    sound = [
        number for number, step in enumerate(ready) if SCR in step.outputs and not step.failure
    ]
    return ready[sound[-1] + 1 :] if sound and history.current.failure else []


def figures_wanted(step: Step) -> list[OutputKey]:
    """The outputs for a step's headline figures."""
    return figures_of(bool(step.inputs.options and step.inputs.options.provisions))


def _wanted(
    history: History, in_view: Sequence[OutputKey], exports: Sequence[Export]
) -> Iterator[Job]:
    """The jobs in order of urgency. After a failure, earlier steps are tried to find its cause."""
    current = history.current
    if current.failure:  # this may include the first step, if a change interrupted its analysis
        untried = suspects(history) or history.analysable
        yield from (Job(step, SCR) for step in untried[:1])
    elif current.inputs.is_ready:
        quick = [x for x in in_view if x.name not in (*AFTER_THE_MARGINS, EFFECTS.name)]
        slow = [x for name in AFTER_THE_MARGINS for x in in_view if x.name == name]
        tomls, others = ([x for x in exports if (x.kind == "toml") is b] for b in (True, False))
        products = [SCR, None, WARNINGS, *tomls, *quick, *figures_wanted(current), *others]
        yield from (Job(current, product) for product in products)
        if baseline := history.baseline:
            yield from (Job(baseline, output) for output in figures_wanted(baseline))
        yield from (Job(current, output) for output in slow)
    for step in history.analysable if EFFECTS in in_view else ():
        yield from (Job(step, output) for output in figures_wanted(step))


def nearest(options: AnalysisOptions, steps: Iterable[Step]) -> Analysis | None:
    """The analysis to reuse: the latest, unless it needs a refit and another shares more stages."""

    def keys(of: AnalysisOptions) -> tuple[set[str], set[str]]:
        stages, lines = Keys(of, ()), of.triangles
        return {*map(stages.fit, lines)}, {stages.run(line, is_booked=True) for line in lines}

    if len(analyses := [x for step in steps if (x := step.analysis)]) < 2:
        return next(iter(analyses), None)
    *earlier, last = analyses
    own = results_of(last).options
    fitted = [[*map(without_future, x.models.values()), x.seed] for x in (own, options)]
    if own.triangles is options.triangles and fitted[0] == fitted[1]:
        return last
    wanted = keys(options)

    def shared(analysis: Analysis) -> list[int]:
        return [len(a & b) for a, b in zip(wanted, keys(results_of(analysis).options), strict=True)]

    return max([last, *earlier[::-1]], key=shared)


def release(history: History, in_use: Step) -> None:
    """Free the memory of older steps. Their headline figures stay; the rest can be recalculated."""
    kept = [step for step in history.steps if step.analysis][-_ANALYSES_KEPT:]
    for step in history.steps[1:]:
        if step.analysis and step not in (*kept, in_use, history.baseline):
            step.analysis = None
            step.outputs = {x: step.outputs[x] for x in figures_wanted(step) if x in step.outputs}
