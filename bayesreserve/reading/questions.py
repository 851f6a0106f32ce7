"""The questions that the reader asks about an ambiguous file. An answer is a set of options."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from bayesreserve.errors import InputError
from bayesreserve.reading.options import as_flags

Answer = Mapping[str, Any]


@dataclass(frozen=True)
class Question:
    """An ambiguity in a file, with the options of ``read_triangles`` that resolve it.

    Attributes
    ----------
    place, text
        The location of the ambiguity, and its description.
    answers
        The options for each possible answer, keyed by its description. The first is the proposal.
    cells
        A few rows of the table, as text.
    """

    place: str
    text: str
    answers: Mapping[str, Answer]
    cells: Sequence[str] = ()

    @property
    def proposal(self) -> Answer:
        """The options that ``accept`` applies."""
        return next(iter(self.answers.values()))

    def __str__(self) -> str:
        proposed, *others = (f"{as_flags(x)} if {meaning}" for meaning, x in self.answers.items())
        rows = [*(f"  | {row}" for row in self.cells), f"Proposed: {proposed}."]
        rows += [f"Or: {other}." for other in others]
        return "\n   ".join([f"{self.place}: {self.text}", *rows])


def asking(*questions: Question, message: str = "") -> InputError:
    """An error that carries these questions."""
    error = InputError(message or " ".join(f"{x.place}: {x.text}" for x in questions))
    error.questions = questions
    return error


def all_at_once(source: str, questions: Sequence[Question], fault: InputError | None) -> InputError:
    """An error that lists a file's questions, and any problem that the proposals do not solve."""
    count = "a question" if len(questions) == 1 else f"{len(questions)} questions"
    ending = (
        f"With the proposed answers, the file is still refused. {fault}"
        if fault
        else "To accept the proposed answers, give --accept, or accept=True in Python. To save and "
        "edit them, run `bayesreserve show` with --toml."
    )
    numbered = (f"{number}. {question}" for number, question in enumerate(questions, 1))
    parts = [f"{source}: the reader has {count}.", *numbered, ending]
    return asking(*questions, message="\n\n".join(parts))


def accepted(questions: Sequence[Question]) -> str:
    """The warning that lists the accepted proposals."""
    answers = (f"{x.place}: {next(iter(x.answers))} ({as_flags(x.proposal)})" for x in questions)
    return f"The reader's proposed answers were accepted. Check each. {'; '.join(answers)}."


def answered(options: Answer, answer: Answer) -> dict[str, Any] | None:
    """The options with an answer added, or None if the answer conflicts with one of them."""
    tables, more = options.get("tables") or {}, answer.get("tables", {})
    if tables.keys() & more or any(options.get(k) is not None for k in answer if k != "tables"):
        return None
    return {**options, **answer} | ({"tables": tables | more} if more else {})


@contextmanager
def failures_at(place: str) -> Iterator[None]:
    """Convert an unexpected exception into an ``InputError`` that gives the location."""
    try:
        yield
    except (InputError, ImportError, MemoryError):
        raise
    except Exception as error:
        raise InputError(
            f"{place}: the reader failed unexpectedly here ({type(error).__name__}: {error}). "
            "Copy the triangle to a sheet of its own, or give its range with --cells."
        ) from error
