"""The headline figures beside the baseline's, and the effect of each step, as text."""

from collections.abc import Iterator
from typing import NamedTuple

from bayesreserve.capital.margins.methods_i_to_iv import METHODS
from bayesreserve.capital.registry import MARGIN_TITLES
from bayesreserve.errors import InputError
from bayesreserve.ui.history import History, OutputKey, Step
from bayesreserve.ui.outputs import CLAIMS, NET, SCR

_FIGURES = ("best_estimate", "scr", *METHODS)
_WAITING = "…"


class ShownFigure(NamedTuple):
    """``note`` has the full name of a margin, or else why a figure is not available."""

    name: str
    label: str
    text: str
    change: str
    is_current: bool
    note: str


class StepEffect(NamedTuple):
    """A step, and the change that it made in the best estimate, the SCR and each margin."""

    number: int
    step: Step
    changes: list[str]
    net_changes: list[str]


def headline(history: History, is_changing: bool) -> dict[str, list[ShownFigure]]:
    """The rows of figures, by title. A figure not yet recalculated shows its previous value."""
    bases = {"Claims": CLAIMS, "Net": NET} if _has_net(history.current) else {"": CLAIMS}
    return {
        title: [_shown(history, basis, name, is_changing) for name in _FIGURES]
        for title, basis in bases.items()
    }


def effects(history: History) -> Iterator[StepEffect]:
    """Each step's change in the figures. The first step with figures shows their amounts."""
    before = None
    for number, step in enumerate(history.steps):
        if not step.inputs.is_ready or step.failure:
            yield StepEffect(number, step, [], [])
            continue
        has_net = _has_net(step) or (before and _has_net(before))
        claims, net = (
            [_effect(history, before, step, basis, name) for name in _FIGURES]
            for basis in (CLAIMS, NET)
        )
        yield StepEffect(number, step, claims, net if has_net else [])
        before = step


def _has_net(step: Step) -> bool:
    return bool(step.inputs.options and step.inputs.options.provisions)


def _output(step: Step, basis: str, name: str) -> OutputKey:
    """The key of a figure's output. Without provisions, the net figures equal those of claims."""
    return OutputKey(
        "margins" if name in METHODS else "capital", (basis if _has_net(step) else CLAIMS,)
    )


def _amount(value: object, name: str) -> float | str:
    """A figure's amount, or a placeholder text if there is none."""
    if value is None or isinstance(value, InputError):
        return _WAITING if value is None else "n/a"
    amount = value[name] if isinstance(value, dict) else getattr(value, name)
    return "n/a" if amount is None else float(amount)


def _of_step(step: Step, basis: str, name: str) -> float | str:
    return "n/a" if step.failure else _amount(step.outputs.get(_output(step, basis, name)), name)


def _spec(history: History) -> str:
    known = (step.outputs.get(SCR) for step in reversed(history.steps))
    return next((capital.spec for capital in known if capital), "z,.0f")


def _text(amount: float | str, spec: str) -> str:
    return amount if isinstance(amount, str) else format(amount, spec)


def _change(before: float | str, after: float | str, spec: str) -> str:
    if isinstance(before, str) or isinstance(after, str):
        return before if isinstance(before, str) else str(after)
    return "0" if after == before else format(after - before, f"+{spec}")


def _effect(history: History, before: Step | None, step: Step, basis: str, name: str) -> str:
    amount, spec = _of_step(step, basis, name), _spec(history)
    return _change(_of_step(before, basis, name), amount, spec) if before else _text(amount, spec)


def _shown(history: History, basis: str, name: str, is_changing: bool) -> ShownFigure:
    step, spec = history.current, _spec(history)
    value = step.outputs.get(output := _output(step, basis, name))
    is_current = value is not None and not is_changing
    if value is None:
        value = history.latest.get(output)
    elif not isinstance(value, InputError):
        history.latest[output] = value
    amount, change = _amount(value, name), ""
    if is_current and history.baseline and isinstance(amount, float):
        before = _of_step(history.baseline, basis, name)
        change = _change(before, amount, spec)
        if isinstance(before, float) and before > 0 and amount != before:
            change += f" ({amount / before - 1:+.1%})"
    labels = {"best_estimate": getattr(value, "heading", "Best estimate"), "scr": "SCR"}
    note = MARGIN_TITLES.get(name, "")
    if isinstance(value, InputError):
        note = str(value)
    label = labels.get(name, f"Margin {name}")
    return ShownFigure(name, label, _text(amount, spec), change, is_current, note)
