"""The steps from the inputs that were opened to the current ones, and what is known of each."""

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
    """Names something that is worked out from an analysis, such as a line's reconciliation."""

    name: str
    arguments: tuple[str, ...] = ()


@dataclass(eq=False)
class Step:
    """Some inputs, and the change that led to them.

    Attributes
    ----------
    notices
        What was assumed in reading a file for the change.
    analysis
        None until it is worked out, and again once its memory is released.
    outputs
        Those that are worked out. One that could not be is an ``InputError``.
    failure
        Why there is no analysis.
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
        if change.field == REASON and inputs.options:  # which changes no figure
            step.analysis = self.analysis and with_reasons(self.analysis, inputs.options.reasons)
            step.outputs = self.outputs
        return step


@dataclass(eq=False)
class History:
    """The work on one file or analysis.

    Attributes
    ----------
    file
        The one that was opened, if any.
    pinned
        The baseline that the user has chosen. It may have been undone since.
    undone
        The steps that each undo since the last change has taken back.
    saved
        The step that is safe in a file.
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
        """With no change yet."""
        file = source if isinstance(source, Path) else None
        with progress.collected(lambda *_: None) as notices:
            inputs, analysis = opened(source)
        first = Step(
            inputs, f"Opened {file.name if file else 'the analysis'}", None, notices, analysis
        )
        return cls(file, [first])

    @cached_property
    def digest(self) -> str | None:
        """Of the triangles and the options as they were opened, if they could be read at once."""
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
        """The steps that have figures, or may get some."""
        return [step for step in self.steps if step.inputs.is_ready and not step.failure]

    @property
    def baseline(self) -> Step | None:
        """The pinned step, or else the first that can be analysed."""
        return self.pinned or next(iter(self.analysable), None)

    @property
    def changes(self) -> list[Change]:
        """Those of all the steps, in order."""
        return [step.change for step in self.steps if step.change]

    @property
    def is_unsaved(self) -> bool:
        """Whether closing the workbench would lose a change."""
        return self.current is not (self.saved or self.steps[0])
