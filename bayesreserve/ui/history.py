"""The steps from the opened inputs to the current inputs, with the results of each step."""

from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple, Self

from bayesreserve.analysis.analyse import Analysis, with_reasons
from bayesreserve.analysis.stages.audit_trail import audit_settings, input_digest
from bayesreserve.runtime import progress
from bayesreserve.ui.descriptions import described
from bayesreserve.ui.inputs import REASON, Change, Inputs, applied, opened


class OutputKey(NamedTuple):
    """Identifies an output calculated from an analysis, such as a line's reconciliation."""

    name: str
    arguments: tuple[str, ...] = ()


@dataclass(eq=False)
class Step:
    """A set of inputs, with the change that produced it.

    Attributes
    ----------
    notices
        The notices from reading any file that the change needed.
    analysis
        None until it is calculated, and again after its memory is released.
    outputs
        The outputs calculated so far. One that failed is stored as an ``InputError``.
    failure
        The error message, if the analysis failed.
    """

    inputs: Inputs
    description: str
    change: Change | None = None
    notices: list[str] = field(default_factory=list)
    analysis: Analysis | None = None
    outputs: dict[OutputKey, Any] = field(default_factory=dict)
    failure: str = ""

    def followed_by(self, change: Change) -> "Step | None":
        """The next step, or None if the change makes no difference."""
        with progress.collected(lambda *_: None) as notices:
            inputs = applied(self.inputs, change)
        if inputs is self.inputs:
            return None
        step = Step(inputs, described(self.inputs, change, inputs), change, notices)
        if change.field == REASON and inputs.options:  # a reason changes no figure
            step.analysis = self.analysis and with_reasons(self.analysis, inputs.options.reasons)
            step.outputs = self.outputs
        return step


@dataclass(eq=False)
class History:
    """The work on one file or analysis.

    Attributes
    ----------
    file
        The file that was opened, if any.
    pinned
        The baseline that the user has chosen. It may have been undone since.
    undone
        The steps removed by each undo since the last change.
    saved
        The step that was last saved to a file.
    latest
        The last value of each output, whichever step it came from.
    """

    file: Path | None
    steps: list[Step]
    pinned: Step | None = None
    undone: list[list[Step]] = field(default_factory=list)
    saved: Step | None = None
    latest: dict[OutputKey, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, source: Analysis | Path) -> Self:
        """Open a source, as a history with no changes."""
        file = source if isinstance(source, Path) else None
        with progress.collected(lambda *_: None) as notices:
            inputs, analysis = opened(source)
        first = Step(
            inputs, f"Opened {file.name if file else 'the analysis'}", None, notices, analysis
        )
        return cls(file, [first])

    @cached_property
    def digest(self) -> str | None:
        """A hash of the triangles and options as opened, or None if the reader had questions."""
        if (options := self.steps[0].inputs.options) is None:
            return None
        capital = self.steps[0].inputs.option("capital", None)
        settings = audit_settings(options, list(options.triangles), capital)
        return input_digest({}, settings | {"versions": None, "native": None})

    @property
    def current(self) -> Step:
        """The last step."""
        return self.steps[-1]

    @property
    def analysable(self) -> list[Step]:
        """The steps whose inputs are complete and whose analysis has not failed."""
        return [step for step in self.steps if step.inputs.is_ready and not step.failure]

    @property
    def baseline(self) -> Step | None:
        """The pinned step, or else the first that can be analysed."""
        return self.pinned or next(iter(self.analysable), None)

    @property
    def changes(self) -> list[Change]:
        """The changes of all the steps, in order."""
        return [step.change for step in self.steps if step.change]

    @property
    def is_unsaved(self) -> bool:
        """Whether closing the workbench would lose a change."""
        return self.current is not (self.saved or self.steps[0])
