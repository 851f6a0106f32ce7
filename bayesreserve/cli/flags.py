"""The flags that several commands share, and the plan that they come to."""

import inspect
from collections.abc import Callable
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import typer

from bayesreserve.choices import AVERAGE_COST, COPULAS, MODEL_CLASSES, REGIMES
from bayesreserve.errors import InputError
from bayesreserve.reading.options import ReadOptions

if TYPE_CHECKING:
    from bayesreserve.cli.plan import Plan

Command = Callable[..., None]


def option(description: str, panel: str | None = None, *names: str) -> Any:
    """A flag whose help says its default in words."""
    return typer.Option(*names, help=description, rich_help_panel=panel, show_default=False)


class Flag(NamedTuple):
    """A flag that sets a key in a section of the plan."""

    section: str
    key: str
    kind: Any
    option: Any


_SWITCHES = {
    "cumulative": ["--cumulative/--incremental"],
    "day_first": ["--day-first/--month-first"],
    "empty_is_zero": ["--empty-is-zero/--empty-is-unknown"],
}
READING = {
    field.name: Flag(
        "triangles",
        field.name,
        field.type,
        option(
            field.metadata["help"],
            "Reading (detected if left out)",
            *_SWITCHES.get(field.name, []),
        ),
    )
    for field in fields(ReadOptions)
}
MODEL = {
    "model": Flag(
        "model", "name", str, option(f"One of {', '.join(MODEL_CLASSES)}; the first by default.")
    ),
    "paid_only": Flag(
        "model", "paid_only", bool, option("Have the default model ignore incurred claims.")
    ),
}
SEED = {"seed": Flag("", "seed", int, option("Drawn and recorded if left out."))}
CURVE = {
    "curve": Flag("curve", "file", Path, option("A file of spot rates.", "Discounting")),
    "rate": Flag("curve", "rate", str, option("A flat rate, such as 0.03 or 3%.", "Discounting")),
    "currency": Flag(
        "curve", "currency", str, option("Which of the file's curves.", "Discounting")
    ),
    "rates": Flag(
        "curve", "rates", str, option("The file's are a fraction or percent.", "Discounting")
    ),
    "volatility_adjustment": Flag(
        "curve", "volatility_adjustment", bool, option("For EIOPA's workbook.", "Discounting")
    ),
}
ANALYSIS = CURVE | {
    "copula": Flag(
        "copula", "family", str, option(f"One of {', '.join(COPULAS)}; the first by default.")
    ),
    "tau": Flag("copula", "tau", float, option("Fix Kendall's tau between the lines.")),
    "segment": Flag(
        "margins", "segments", list[str], option('Of Solvency II: "LINE=1", for each line.')
    ),
    "statistic": Flag(
        "copula", "statistic", str, option(f"Fit the copula to {AVERAGE_COST}, or a file's series.")
    ),
    "detrend": Flag("copula", "detrend", bool, option("Take steady growth out of the statistic.")),
    "regime": Flag(
        "capital", "regime", str, option(f"One of {', '.join(REGIMES)}; the first by default.")
    ),
    "scenarios": Flag("", "scenarios", int, option("100,000 by default.")),
    **SEED,
}
BOOKED = {
    "booked": Flag("", "booked", Path, option("A file of the reserves that you book.", "Booking")),
}
FIGURES = BOOKED | {
    "booking": Flag("runoff", "booking", str, option("scale, the default, or shift.", "Booking")),
    "skip_failed": Flag("", "skip_failed", bool, option("Leave out a line that fails, and warn.")),
}
MARGINS = {
    name: Flag("margins", name, kind, option(description, "Margins"))
    for name, kind, description in (
        (
            "spread",
            float,
            "The return asked over the risk-free rate; the cost of capital by default.",
        ),
        ("meyers_level", float, "Of Meyers' TVaR; 0.99 by default."),
        ("paths", int, "Fresh paths for the distressed year."),
        ("invested", bool, "Whether capital earns the risk-free rate; it does by default."),
        ("fungible_lines", bool, "Whether one line's surplus serves another; it does by default."),
        ("fungible_years", bool, "Whether a year's surplus is carried forward; not by default."),
        ("ifrs17_level", float, "0.75 by default."),
        ("ifrs17_tvar_level", float, "0.4 by default."),
        ("ifrs17_cost_of_capital", float, "The cost of capital by default."),
    )
}
WORK = {
    name: Flag("work", name, kind, option(description, "Many triangles"))
    for name, kind, description in (
        ("workers", int, "Local processes; by default one a core, once the work is long."),
        ("scheduler", str, "The address of a Dask scheduler, to use its cluster."),
        ("resume", Path, "Keep finished work in this folder, and go on from it."),
    )
}
_FLAGS = READING | MODEL | ANALYSIS | FIGURES | MARGINS | WORK


def with_flags(*groups: dict[str, Flag]) -> Callable[[Command], Command]:
    """Give a command's ``**flags`` a parameter for each of these."""

    def decorated(command: Command) -> Command:
        *parameters, _ = inspect.signature(command).parameters.values()
        parameters += [
            inspect.Parameter(
                name,
                inspect.Parameter.KEYWORD_ONLY,
                default=None,
                annotation=Annotated[flag.kind | None, flag.option],
            )
            for group in groups
            for name, flag in group.items()
        ]
        command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        command.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return command

    return decorated


def plan_of(file: Path, flags: dict[str, Any]) -> "Plan":
    """The file's plan, with the flags in the place of its settings."""
    from bayesreserve.cli.plan import Plan

    plan = Plan.of(file)
    if flags.get("rate") is not None:
        flags = flags | {"rate": _rate("--rate", flags["rate"])}
    if flags.get("segment"):
        flags = flags | {"segment": _segments(flags["segment"])}
    for section in dict.fromkeys(_FLAGS[name].section for name in flags):
        options = {
            _FLAGS[name].key: value
            for name, value in flags.items()
            if _FLAGS[name].section == section
        }
        plan = plan.overridden(section, **options)
    return plan


def words(given: list[str] | None) -> list[str] | None:
    """The values of a flag that is repeated, or has commas."""
    return [word.strip() for several in given or () for word in several.split(",")] or None


def numbers(flag: str, given: list[str] | None) -> list[float] | None:
    """The same, as numbers."""
    try:
        return [_rate(flag, word) for word in words(given) or ()] or None
    except InputError:
        raise InputError(f"{flag}: write numbers with commas between, as in 0.1,0.3.") from None


def _rate(flag: str, word: str) -> float:
    try:
        return float(f"{word.strip()[:-1].strip()}e-2" if word.strip().endswith("%") else word)
    except ValueError:
        raise InputError(f'{flag}: "{word}" is not a number. Write 0.03 or 3%.') from None


def _segments(given: list[str]) -> dict[str, int | str]:
    """Of ``--segment "Motor=1"``, repeated."""
    pairs = [pair.rpartition("=") for pair in given]
    if not all(line for line, _, _ in pairs):
        raise InputError('--segment: give a line and its segment, as in --segment "Motor=1".')
    return {
        line: int(segment) if segment.strip().isdecimal() else segment for line, _, segment in pairs
    }
