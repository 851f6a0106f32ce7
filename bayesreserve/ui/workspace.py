"""The state that all of a workbench's pages share, and the threads that change it.

The editor thread applies changes in order of arrival, and is the only one to alter the steps. The
worker thread runs the most urgent job, and is cancelled as soon as another becomes more urgent.
Both hold the lock only to read or publish state, so a page can always be rendered.
"""

import logging
import secrets
import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple, Protocol

from bayesreserve.analysis.analyse import Analysis, analysed
from bayesreserve.analysis.stages.line_tasks import SKIP_HINT
from bayesreserve.errors import InputError
from bayesreserve.runtime import progress, threads
from bayesreserve.ui import exports, recovery, scheduling
from bayesreserve.ui.exports import Export
from bayesreserve.ui.history import History, OutputKey, Step
from bayesreserve.ui.inputs import Change
from bayesreserve.ui.outputs import SCR, worked_out
from bayesreserve.ui.recovery import Journal
from bayesreserve.ui.scheduling import Job

OPEN, RECOVERY = Change("open"), Change("recovery")


class Message(NamedTuple):
    """A message shown beside a field, with the entry that caused it."""

    change: Change
    text: str
    is_error: bool = True


class Viewer(Protocol):
    """A page."""

    in_view: list[OutputKey]

    def refresh(self, *, status_only: bool = False) -> None:
        """Draw the page again soon."""


class Workspace:
    """The shared state of a workbench. Hold ``lock`` while reading its attributes.

    Attributes
    ----------
    pending
        The number of changes waiting to be applied.
    is_working, job, status
        Whether there is work to do, the current job, and its progress.
    messages
        The messages on display, keyed by the place of their field.
    offers
        The unsaved changes of earlier workbenches, which the user may restore.
    """

    def __init__(self, source: Analysis | Path | None) -> None:
        self.lock, self.identifier = threading.Condition(), secrets.token_hex(8)
        self.history = None if source is None else History.of(source)
        self.pending, self.status = 0, ""
        self.job: Job | None = None
        self.exports: list[Export] = []
        self.messages: dict[str, Message] = {}
        self.offers: list[Journal] = []
        self.viewers: list[Viewer] = []
        self.uploads: list[Path] = []
        self.saved_paths: dict[str, Path] = {}
        self._journal, self._cancelled = recovery.new_journal(), threading.Event()
        self._is_closed = self.is_working = False
        self._editor, self._worker = ThreadPoolExecutor(1), ThreadPoolExecutor(1)
        self._edit(RECOVERY, self._find_offers)

    def analysis(self) -> Analysis | None:
        """Wait for the current step's analysis, and return it."""

        def is_settled() -> bool:
            step = self.history and self.history.current
            is_due = step and step.inputs.is_ready and not step.analysis and self.is_working
            return self._is_closed or not (self.pending or is_due)

        with self.lock:
            self.lock.wait_for(is_settled)
            step = self.history and self.history.current
            if step and step.failure:
                raise InputError(step.failure)
            return step.analysis if step else None

    def change(self, change: Change, history: History | None) -> Future[None]:
        """Apply an entry, unless another file has been opened since its page was drawn."""

        def apply() -> None:
            if (
                history
                and history is self.history
                and (step := history.current.followed_by(change))
            ):
                history.undone = []
                self._set_steps(history, [*history.steps, step])

        return self._edit(change, apply)

    def undo(self, last: Step, count: int = 1) -> Future[None]:
        """Undo ``count`` steps, provided that ``last`` is still the current step."""

        def apply() -> None:
            if (
                self.history
                and self.history.current is last
                and len(self.history.steps) > count > 0
            ):
                self.history.undone.append(self.history.steps[-count:])
                self._set_steps(self.history, self.history.steps[:-count])
                with self.lock:
                    self.messages = {p: x for p, x in self.messages.items() if not x.change.text}

        return self._edit(Change("undo"), apply)

    def redo(self, last: Step) -> Future[None]:
        """Reverse the latest undo, provided that ``last`` is still the current step."""

        def apply() -> None:
            if self.history and self.history.current is last and self.history.undone:
                self._set_steps(self.history, [*self.history.steps, *self.history.undone.pop()])

        return self._edit(Change("redo"), apply)

    def pin(self, step: Step) -> Future[None]:
        """Make a step the baseline."""

        def apply() -> None:
            if self.history and step in self.history.analysable:
                self.history.pinned = step

        return self._edit(Change("pin"), apply)

    def open(self, file: Path) -> Future[None]:
        """Open another file. Unsaved changes to the previous file are offered for recovery."""
        return self._edit(OPEN._replace(text=file.name), lambda: self._start(History.of(file)))

    def restore(self, journal: Journal) -> Future[None]:
        """Reapply a journal's changes. A change that is no longer valid is skipped and reported."""

        def apply() -> None:
            source = journal.file or (self.history and self.history.steps[0].analysis)
            if journal in self.offers and source:
                history = History.of(source)
                with self.lock:
                    self.messages = {}
                history.steps = self._followed(history.steps, journal.changes)
                if history.changes == journal.changes and journal.pinned is not None:
                    history.pinned = history.steps[journal.pinned]
                errors = dict(self.messages)
                self._start(history, replaces=None if errors else journal)
                with self.lock:
                    self.messages |= errors
                if journal.digest != history.digest:
                    raise InputError(
                        "The data or the options in the file have changed since you made these "
                        "changes. Check each entry."
                    )

        return self._edit(RECOVERY, apply)

    def discard(self, journal: Journal) -> Future[None]:
        """Delete a journal."""

        def apply() -> None:
            journal.path.unlink(missing_ok=True)
            self._find_offers()

        return self._edit(RECOVERY, apply)

    def export(self, export: Export) -> Future[None]:
        """Queue an export of the current step. It is written once the figures are calculated."""

        def apply() -> None:
            if not (self.history and self.history.current in self.history.analysable):
                raise InputError("There are no current figures to export.")
            with self.lock:
                if export not in self.exports:
                    self.exports.append(export)

        return self._edit(Change(export.kind), apply)

    def say(self, change: Change, text: str | None, *, is_error: bool = True) -> None:
        """Show a message beside a field, or remove the message if ``text`` is None."""
        with self.lock:
            self.messages.pop(change.place, None)
            if text:
                self.messages[change.place] = Message(change, text, is_error)
            self._refresh()

    def reschedule(self) -> None:
        """Start the worker, or cancel its job if that is no longer the most urgent."""
        with self.lock:
            job = self._next_job()
            if self.job and job != self.job:
                self._cancelled.set()
            elif job and not self.is_working:
                self.is_working = True
                self._worker.submit(self._work)

    def close(self) -> None:
        """Stop the work. Unsaved changes stay on disk for the next workbench."""
        with self.lock:
            self._is_closed = True
            self._cancelled.set()
            self.lock.notify_all()
        self._editor.shutdown()
        with suppress(InputError, OSError):
            if self.history:
                recovery.keep(self._journal, self.history, is_open=False)
            recovery.tidy(self.uploads)
        self._worker.shutdown()

    def _edit(self, change: Change, apply: Callable[[], None]) -> Future[None]:
        def task() -> None:
            try:
                with self.lock:
                    self.messages.pop(change.place, None)
                apply()
            except Exception as error:
                self.say(change, _explained(error))
            with self.lock:
                self.pending -= 1
                self.reschedule()
                self.lock.notify_all()
                self._refresh()
            self._keep()

        with self.lock:
            self.pending += 1
            return self._editor.submit(task)

    def _keep(self) -> None:
        try:
            if self.history:
                recovery.keep(self._journal, self.history)
        except InputError as error:
            self.say(Change("backup"), f"Your unsaved changes could not be backed up. {error}")

    def _find_offers(self) -> None:
        with suppress(OSError):
            recovery.tidy([])
        self.offers = recovery.abandoned()

    def _start(self, history: History, replaces: Journal | None = None) -> None:
        with suppress(InputError, OSError):
            if self.history:
                recovery.keep(self._journal, self.history, is_open=False)
            self._journal = recovery.new_journal()
            recovery.keep(self._journal, history)
            if replaces:
                replaces.path.unlink(missing_ok=True)
        self._find_offers()
        with self.lock:
            cancelled = self.exports
            self.history, self.exports, self.messages, self.saved_paths = history, [], {}, {}
            for export in cancelled:
                self.say(
                    Change(export.kind),
                    f"{export.path or exports.DOWNLOADED[export.kind]} was not written, because "
                    "another analysis was opened before it was ready. Return to the earlier "
                    "analysis and ask for the file again.",
                )

    def _set_steps(self, history: History, steps: list[Step]) -> None:
        """Replace the steps, and cancel queued exports, which were for the previous figures."""
        with self.lock:
            if steps[-1].inputs.reading is not history.current.inputs.reading:
                history.latest.clear()
            history.steps = steps
            self.messages = {place: x for place, x in self.messages.items() if x.is_error}
            for export in self.exports:
                self.say(
                    Change(export.kind), "A newer change cancelled this file. Ask for it again."
                )
            self.exports = []

    def _followed(self, steps: list[Step], changes: list[Change]) -> list[Step]:
        for change in changes:
            try:
                steps = [*steps, *filter(None, [steps[-1].followed_by(change)])]
            except Exception as error:
                self.say(change, _explained(error))
        return steps

    def _drop_failed_step(self) -> None:
        """Remove the change that caused a failure, and reapply the later changes."""
        history = self.history
        step = history and next(iter(scheduling.suspects(history)), None)
        if history and step and step.failure and step.change:
            number = history.steps.index(step)
            history.undone = []
            self._set_steps(
                history, self._followed(history.steps[:number], history.changes[number:])
            )
            self.say(step.change, step.failure)

    def _refresh(self, *, status_only: bool = False) -> None:
        for viewer in self.viewers:
            viewer.refresh(status_only=status_only)

    def _next_job(self) -> Job | None:
        if self._is_closed or not self.history or not threading.main_thread().is_alive():
            return None
        if self.job and self._is_due(self.job.product):  # only a change interrupts it
            return self.job
        in_view = [output for viewer in self.viewers for output in viewer.in_view]
        return scheduling.next_job(self.history, in_view, self.exports)

    def _is_due(self, product: object) -> bool:
        """Whether an export is queued. Compare by identity, as a later request may be equal."""
        return any(export is product for export in self.exports)

    def _work(self) -> None:
        while True:
            with self.lock:
                self.job, self.status = None, ""
                self.job, history = (job := self._next_job()), self.history
                self._cancelled = cancelled = threading.Event()
                self.is_working = job is not None
                self.lock.notify_all()
                self._refresh(status_only=job is not None)
            if not (job and history):
                return
            with (
                suppress(threads.Cancelled),
                threads.cancelled_by(cancelled),
                progress.collected(self._report) as notices,
            ):
                try:
                    result = self._result(job, history)
                except Exception as error:
                    result = InputError(_explained(error))
                with self.lock:
                    self._publish(job, history, result, notices)

    def _report(self, step: str, detail: str) -> None:
        self.status = f"{step} {detail}".strip()
        self._refresh(status_only=True)

    def _result(self, job: Job, history: History) -> Any:
        step, product = job
        if product is None:
            assert step.inputs.options is not None
            earlier = scheduling.nearest(step.inputs.options, list(history.steps))
            return analysed(step.inputs.options, earlier)
        assert step.analysis is not None
        with progress.working(False):
            if isinstance(product, Export):
                return exports.write(product, step.analysis, step.inputs)
            return worked_out(product, step.analysis)

    def _publish(self, job: Job, history: History, result: Any, notices: list[str]) -> None:
        step, product = job
        is_error = isinstance(result, InputError)
        if isinstance(product, Export):
            self._deliver(job, history, result, notices)
        elif is_error and (product is None or product == SCR):
            step.failure, step.analysis = str(result), None
        elif product is None:
            step.analysis = result
            scheduling.release(history, step)
        else:
            step.outputs[product] = result
        if product or is_error:
            self._refresh()
        if history.current.failure and not self._is_closed:
            self._edit(Change("failure"), self._drop_failed_step)

    def _deliver(self, job: Job, history: History, result: Any, notices: list[str]) -> None:
        """Report a finished export. An outdated download is dropped, but a saved file remains."""
        export = job.product
        assert isinstance(export, Export)
        is_current = self._is_due(export)
        self.exports = [other for other in self.exports if other is not export]
        said = (
            [text.split(f"{result[0]}: ", 1)[-1] for text in notices]
            if isinstance(result, tuple)
            else notices
        )
        if isinstance(result, InputError):
            self.say(Change(export.kind), str(result))
        elif export.path:
            history.saved = job.step
            if history is self.history:
                self.saved_paths[export.kind] = export.path
            when = "" if is_current else " It does not include your later changes."
            self.say(
                Change(export.kind),
                " ".join([f"Saved {export.path}.{when}", *said]),
                is_error=False,
            )
            if not self._is_closed:
                self._editor.submit(self._keep)
        elif is_current and not export.deliver(*result):
            self.say(
                Change(export.kind),
                "The page was reloaded before the download was ready. Ask for the file again.",
            )
        elif is_current:
            self.say(
                Change(export.kind), " ".join([f"Downloaded {result[0]}.", *said]), is_error=False
            )


def _explained(error: Exception) -> str:
    """An error's message for the page. An unexpected error is also logged with its traceback."""
    if isinstance(error, InputError):
        return str(error).replace(SKIP_HINT, "").strip()
    if threading.main_thread().is_alive():  # once Python is exiting, no work can start a thread
        logger = logging.getLogger("bayesreserve")
        logger.error("The workbench failed unexpectedly.", exc_info=error)
    return f"This failed unexpectedly ({type(error).__name__}: {error})."
