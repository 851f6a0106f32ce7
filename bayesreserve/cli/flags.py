"""The flags that several commands share, and their conversion to a ``Plan``."""

import inspect
from collections import Counter
from collections.abc import Callable, Collection
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import typer
from typer.core import TyperCommand

from bayesreserve.choices import (
    AVERAGE_COST,
    COPULAS,
    HEALTH_SEGMENTS,
    MODEL_CLASSES,
    REGIMES,
    SEGMENTS,
)
from bayesreserve.errors import InputError
from bayesreserve.reading.options import SWITCHES, ReadOptions
from bayesreserve.runtime.progress import tell

if TYPE_CHECKING:
    from bayesreserve.plans.plan import Plan

Command = Callable[..., None]


def option(description: str, panel: str | None = None, *names: str) -> Any:
    """A flag whose help text states the default, so Typer need not show it."""
    return typer.Option(*names, help=description, rich_help_panel=panel, show_default=False)


def choose(what: str, names: Collection[str]) -> str:
    """The help text for a flag that takes one of ``names``. The first is the default."""
    return f"Choose the {what} from {', '.join(names)}. The default is {next(iter(names))}."


class Flag(NamedTuple):
    """A flag that sets a key in a section of the plan."""

    section: str
    key: str
    kind: Any
    option: Any


READING = {
    field.name: Flag(
        "triangles",
        field.name,
        field.type,
        option(
            field.metadata["help"],
            "Reading (detected automatically by default)",
            *(["/".join(SWITCHES[field.name])] if field.name in SWITCHES else []),
        ),
    )
    for field in fields(ReadOptions)
}
MODEL = {
    "model": Flag("model", "name", str, option(choose("model", MODEL_CLASSES))),
    "paid_only": Flag(
        "model", "paid_only", bool, option("Make the default model ignore incurred claims.")
    ),
}
SEED = {
    "seed": Flag(
        "", "seed", int, option("Set the random seed. By default a new one is drawn and recorded.")
    )
}
CURVE = {
    "curve": Flag(
        "curve", "file", Path, option("Discount with the spot rates in this file.", "Discounting")
    ),
    "rate": Flag(
        "curve",
        "rate",
        str,
        option("Discount at this flat rate, such as 0.03 or 3%.", "Discounting"),
    ),
    "currency": Flag(
        "curve",
        "currency",
        str,
        option("Name the currency or country, if the file has several curves.", "Discounting"),
    ),
    "rates": Flag(
        "curve",
        "rates",
        str,
        option(
            'State how the curve file writes rates: "fraction" (0.03) or "percent" (3).',
            "Discounting",
        ),
    ),
    "volatility_adjustment": Flag(
        "curve",
        "volatility_adjustment",
        bool,
        option("Use EIOPA's curve with the volatility adjustment.", "Discounting"),
    ),
}
ANALYSIS = CURVE | {
    "copula": Flag("copula", "family", str, option(choose("copula", COPULAS))),
    "tau": Flag(
        "copula", "tau", float, option("Fix Kendall's tau between the lines instead of fitting it.")
    ),
    "shared_systemic": Flag(
        "copula",
        "shared_systemic",
        bool,
        option(
            "Let the lines share systemic change, such as inflation, in addition to the copula. "
            "By default they do so only if the copula is fitted to the models' residuals."
        ),
    ),
    "segment": Flag(
        "margins",
        "segments",
        list[str],
        option(
            'Give the Solvency II segment of a line, as in "Motor=1". Repeat the flag for each '
            "line. The segments are "
            f"{'; '.join(f'{n} {name}' for n, name in enumerate(SEGMENTS, 1))}. "
            f"Give a health segment by name: {'; '.join(HEALTH_SEGMENTS)}."
        ),
    ),
    "statistic": Flag(
        "copula",
        "statistic",
        str,
        option(
            f"Fit the copula to {AVERAGE_COST} or to the series in this file, instead of the "
            "models' residuals."
        ),
    ),
    "detrend": Flag(
        "copula",
        "detrend",
        bool,
        option("Remove the trend from the series given by --statistic."),
    ),
    "regime": Flag(
        "capital",
        "regime",
        str,
        option(
            f"Choose the capital regime from {', '.join(REGIMES)}. The default is the version of "
            "Solvency II in force at the valuation date."
        ),
    ),
    "scenarios": Flag(
        "", "scenarios", int, option("Simulate this many scenarios. The default is 100,000.")
    ),
    **SEED,
}
BOOKED = {
    "booked": Flag(
        "", "booked", Path, option("Read the booked reserves from this file.", "Booking")
    ),
}
EXCHANGE_RATES = {
    "exchange_rate": Flag(
        "",
        "exchange_rates",
        list[str],
        option(
            'Give an exchange rate at the later valuation date, as in "USD=0.92". Repeat the flag '
            "for each currency.",
            "Discounting",
        ),
    ),
}
FIGURES = BOOKED | {
    "booking": Flag(
        "runoff",
        "booking",
        str,
        option(
            'Choose how the scenarios are adjusted to the booked reserve: "scale" (the default) '
            'or "shift".',
            "Booking",
        ),
    ),
    "skip_failed": Flag(
        "",
        "skip_failed",
        bool,
        option("Leave out a line that cannot be fitted or simulated, with a warning."),
    ),
}
MARGINS = {
    name: Flag("margins", name, kind, option(description, "Margins"))
    for name, kind, description in (
        (
            "spread",
            float,
            "Set the return that investors require above the risk-free rate. The default is the "
            "cost-of-capital rate.",
        ),
        (
            "meyers_level",
            float,
            "Set the level of the TVaR in Meyers' margins. The default is 0.99.",
        ),
        (
            "paths",
            int,
            "Simulate this many new scenarios to find the distressed year in Insureware's margin. "
            "By default the scenarios of the analysis are used.",
        ),
        (
            "invested",
            bool,
            "Let capital earn the risk-free rate in Insureware's margin. This is the default.",
        ),
        (
            "fungible_lines",
            bool,
            "Let one line's surplus offset another's loss in Insureware's margin. This is the "
            "default.",
        ),
        (
            "fungible_years",
            bool,
            "Carry each year's surplus forward in Insureware's margin. This is off by default.",
        ),
        (
            "ifrs17_level",
            float,
            "Set the confidence level of the IFRS 17 risk adjustment. The default is 0.75.",
        ),
        (
            "ifrs17_tvar_level",
            float,
            "Set the level of the IFRS 17 risk adjustment by TVaR. The default is 0.4.",
        ),
        (
            "ifrs17_cost_of_capital",
            float,
            "Set the annual rate of the IFRS 17 risk adjustment by cost of capital. The default is "
            "the regime's cost-of-capital rate.",
        ),
    )
}
WORK = {
    name: Flag("work", name, kind, option(description, "Many triangles"))
    for name, kind, description in (
        (
            "workers",
            int,
            "Use this many local processes. By default a long run uses one per core, up to 16.",
        ),
        ("scheduler", str, "Run on the Dask cluster whose scheduler is at this address."),
        ("resume", Path, "Save finished work in this folder, and reuse any that is already there."),
    )
}
_FLAGS = READING | MODEL | ANALYSIS | FIGURES | MARGINS | WORK | EXCHANGE_RATES


class Subcommand(TyperCommand):
    """A command that gives a notice when a flag that takes one value is repeated.

    The last value is used, so that a script can override its own defaults.
    """

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Parse as usual, and then count the occurrences of each flag."""
        remaining = super().parse_args(ctx, list(args))
        for flag, count in Counter(self.make_parser(ctx).parse_args(list(args))[2]).items():
            if count > 1 and not flag.multiple:
                tell(flag.opts[0], [f"this flag was given {count} times. Only the last is used."])
        return remaining


def with_flags(*groups: dict[str, Flag]) -> Callable[[Command], Command]:
    """Replace a command's ``**flags`` in its signature with one parameter for each flag."""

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
    """The file's plan, with its settings overridden by the flags."""
    from bayesreserve.plans.plan import Plan

    plan = Plan.of(file)
    if flags.get("rate") is not None:
        flags = flags | {"rate": _rate("--rate", flags["rate"])}
    if flags.get("segment"):
        flags = flags | {"segment": _segments(flags["segment"])}
    if flags.get("exchange_rate"):
        given = plan.sections[""].get("exchange_rates")
        known = given if isinstance(given, dict) else {}
        flags = flags | {"exchange_rate": known | _exchange_rates(flags["exchange_rate"])}
    for section in dict.fromkeys(_FLAGS[name].section for name in flags):
        options = {
            _FLAGS[name].key: value
            for name, value in flags.items()
            if _FLAGS[name].section == section
        }
        plan = plan.overridden(section, **options)
    return plan


def words(given: list[str] | None) -> list[str] | None:
    """The values of a flag that may be repeated or comma-separated."""
    return [word.strip() for several in given or () for word in several.split(",")] or None


def numbers(flag: str, given: list[str] | None) -> list[float] | None:
    """Like ``words``, but converted to numbers."""
    try:
        return [_rate(flag, word) for word in words(given) or ()] or None
    except InputError:
        raise InputError(f"{flag}: write numbers separated by commas, as in 0.1,0.3.") from None


def _rate(flag: str, word: str) -> float:
    try:
        return float(f"{word.strip()[:-1].strip()}e-2" if word.strip().endswith("%") else word)
    except ValueError:
        raise InputError(f'{flag}: "{word}" is not a number. Write 0.03 or 3%.') from None


def _exchange_rates(given: list[str]) -> dict[str, float]:
    pairs = [pair.partition("=") for pair in given]
    try:
        return {currency.strip(): float(rate) for currency, _, rate in pairs}
    except ValueError:
        raise InputError('--exchange-rate: write a currency and its rate: "USD=0.92".') from None


def _segments(given: list[str]) -> dict[str, int | str]:
    """Each line's segment, from flags such as ``--segment "Motor=1"``."""
    pairs = [pair.rpartition("=") for pair in given]
    if not all(line for line, _, _ in pairs):
        raise InputError('--segment: give a line and its segment, as in --segment "Motor=1".')
    return {
        line: int(segment) if segment.strip().isdecimal() else segment for line, _, segment in pairs
    }
