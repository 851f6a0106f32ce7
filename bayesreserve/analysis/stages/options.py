"""All the options of an analysis as one record, and the same with some of them changed."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

from bayesreserve.analysis.fitting.long_chains import sampling_by_line
from bayesreserve.analysis.lines import booked_by_line, check_not_total, named_triangles
from bayesreserve.capital.capital_basis import CapitalBasis, resolve_capital
from bayesreserve.capital.margin_basis import MarginBasis, check_lines
from bayesreserve.copulas.dependence import Dependence
from bayesreserve.copulas.options import Copula, with_segments
from bayesreserve.copulas.resolving import CopulaLike, check_copula_suits, resolve_copula
from bayesreserve.currencies.curves import CurveOption
from bayesreserve.currencies.options import Currencies
from bayesreserve.curve import Curve
from bayesreserve.errors import InputError, check_choice, check_keys, check_type, listed
from bayesreserve.models.base import Model, Sampling, check_sampling
from bayesreserve.models.judged import given_judgement, given_priors
from bayesreserve.models.registry import (
    Models,
    model_options,
    models_by_line,
    resolve_model,
    revised_model,
)
from bayesreserve.provisions.terms import Provisions, provisions_by_line
from bayesreserve.runoff.booking import Booked
from bayesreserve.runoff.run_off_options import SCENARIOS, RunOff, check_simulation
from bayesreserve.runtime import progress
from bayesreserve.runtime.seeds import resolve_seed
from bayesreserve.triangle import Triangle


class Reason(NamedTuple):
    """Why an option was given. ``line`` is None for an option of the whole analysis."""

    line: str | None
    option: str
    text: str


@dataclass(frozen=True, eq=False, kw_only=True)
class AnalysisOptions:
    """The validated arguments of ``analyse`` that affect the figures.

    Attributes
    ----------
    absent
        Lines that an earlier analysis left out and whose triangles are not here, with the reason.
    adjusted_curve
        A saved curve that includes the volatility adjustment, but whose file has no basic curve.
    """

    triangles: Mapping[str, Triangle]
    models: Mapping[str, Model]
    seed: int
    curve: CurveOption = None
    currency: str | None = None
    currencies: Mapping[str, str] = field(default_factory=dict)
    exchange_rates: Mapping[str, float] = field(default_factory=dict)
    copula: Copula | Dependence = field(default_factory=Copula)
    scenarios: int = SCENARIOS
    capital: str | CapitalBasis | None = None
    margins: MarginBasis = field(default_factory=MarginBasis)
    runoff: RunOff = field(default_factory=RunOff)
    sampling: Sampling = field(default_factory=Sampling)
    booked: Mapping[str, Booked] = field(default_factory=dict)
    provisions: Mapping[str, Provisions] = field(default_factory=dict)
    skip_failed: bool = False
    reasons: tuple[Reason, ...] = ()
    absent: Mapping[str, str] = field(default_factory=dict)
    adjusted_curve: Curve | None = None

    def __post_init__(self) -> None:
        for name in ("curve", "currencies", "exchange_rates"):  # a user may change theirs later
            if isinstance(given := getattr(self, name), Mapping):
                object.__setattr__(self, name, dict(given))

    @classmethod
    def of(
        cls,
        triangles: Any,
        model: Models,
        *,
        copula: CopulaLike,
        booked: Any,
        provisions: Any = None,
        **plain: Any,
    ) -> Self:
        """Build the options from the arguments that a user gave to ``analyse``."""
        lines = named_triangles(triangles)
        models, amounts = models_by_line(model, lines), booked_by_line(booked, lines)
        plain |= {"booked": amounts, "provisions": provisions_by_line(provisions, lines)}
        return cls(triangles=lines, models=models, copula=resolve_copula(copula), **plain)

    def check(self) -> None:
        """Refuse wrong options before any fit."""
        check_not_total(self.triangles)
        check_simulation(self.scenarios, None, self.runoff)
        self.money.check(self.triangles)
        resolve_capital(self.capital)
        check_sampling(self.sampling)
        check_type("skip_failed", self.skip_failed, bool, "Write true or false.")
        check_lines(self.margins, list(self.triangles))
        check_copula_suits(self.joining, list(self.triangles))
        check_lines(self.margin_basis, list(self.triangles))

    @property
    def money(self) -> Currencies:
        """The currencies, with their exchange rates and curves."""
        return Currencies.of(vars(self))

    def with_lines(self, triangles: Mapping[str, Triangle]) -> Self:
        """Replace the triangles, and drop the currencies and provisions of any other lines."""
        currencies = {name: code for name, code in self.currencies.items() if name in triangles}
        provisions = {name: terms for name, terms in self.provisions.items() if name in triangles}
        return replace(self, triangles=triangles, currencies=currencies, provisions=provisions)

    @cached_property
    def margin_basis(self) -> MarginBasis:
        """The margin basis, using the copula's segments if it has none of its own."""
        if isinstance(self.copula, Dependence) or self.copula.groups:
            return self.margins
        return replace(self.margins, segments=self.margins.segments or self.copula.segments)

    @cached_property
    def joining(self) -> Copula | Dependence:
        """The copula with the margins' segments, if it needs them."""
        if isinstance(self.copula, Dependence):
            return self.copula
        return with_segments(self.copula, self.margin_basis.segments)

    @property
    def borrows_segments(self) -> str | None:
        """Which of the copula and the margins takes the other's segments, if either does."""
        if self.margin_basis.segments and not self.margins.segments:
            return "margins"
        return "copula" if self.margins.segments and self.joining is not self.copula else None

    @cached_property
    def samplings(self) -> dict[str, Sampling]:
        """The sampler settings of each line."""
        return sampling_by_line(self.sampling, self.scenarios, self.triangles, self.models)


_NO_ARGUMENTS = ("models", "reasons", "absent", "adjusted_curve")
_OF_THE_WHOLE = [*(x.name for x in fields(AnalysisOptions) if x.name not in _NO_ARGUMENTS), "model"]
_OF_A_LINE = ("model", "booked", "provisions")


def revised_options(
    options: AnalysisOptions, line: str | None, changes: Mapping[str, Any], reason: str | None
) -> AnalysisOptions:
    """The options with these changes to one line, or to all. None resets an option."""
    if reason is not None:
        check_type("reason", reason, str, "Give it in quotes.")
        if not changes:
            raise InputError("reason: give it together with the option that it explains.")
    if line is None:
        revised = _with_arguments(options, {k: v for k, v in changes.items() if k in _OF_THE_WHOLE})
    else:
        check_choice("line", line, options.triangles)
        if whole := [name for name in changes if name in _OF_THE_WHOLE and name not in _OF_A_LINE]:
            raise InputError(f"{listed(whole)}: all lines share this option. Leave out the line.")
        revised = _with_line_arguments(options, line, changes)
    lines = list(revised.triangles) if line is None else [line]
    if "model" in changes:
        _tell_of_lost_judgement(options, revised, changes)
    of_models = {name: value for name, value in changes.items() if name not in _OF_THE_WHOLE}
    models = dict(revised.models)
    for name in lines if of_models else ():
        known = [*model_options(models[name]), *(_OF_THE_WHOLE if line is None else _OF_A_LINE)]
        check_keys(f'{name}, model "{models[name].name}"', of_models, known)
        with _naming(name):
            models[name] = revised_model(models[name], of_models)
    return replace(revised, models=models, reasons=_reasons(revised, line, changes, reason))


def _with_arguments(options: AnalysisOptions, changes: Mapping[str, Any]) -> AnalysisOptions:
    lines, models = options.triangles, options.models
    if "triangles" in changes:
        lines = named_triangles(changes["triangles"])
        first, *others = models.values()
        is_one_model = all(other == first for other in others)
        models = {n: models.get(n, first) for n in lines if n in models or is_one_model}
        _check_not_renamed(options, lines, changes)
        options = replace(options.with_lines(lines), absent={})
    currency = changes.get("currency")
    if currency and options.currency not in (None, currency) and "currencies" not in changes:
        raise InputError(
            f"currency: the lines that are in {options.currency} would be treated as being in "
            f"{currency}. Give currencies again, with each line that is not in {currency}."
        )
    if "model" in changes:
        models = models_by_line(_or_default(changes["model"]), lines)
    elif "triangles" in changes:
        models = models_by_line(models, lines)
    booked = {name: amounts for name, amounts in options.booked.items() if name in lines}
    booked = booked_by_line(changes.get("booked", booked or None), lines)
    provisions = provisions_by_line(changes.get("provisions", options.provisions), lines)
    options = replace(options, provisions=provisions)
    defaults = AnalysisOptions(
        triangles=lines, models=models, seed=resolve_seed(changes.get("seed"))
    )
    plain = {
        name: getattr(defaults, name) if value is None or name == "seed" else value
        for name, value in changes.items()
        if name not in ("triangles", *_OF_A_LINE)
    }
    if "copula" in plain:
        plain["copula"] = resolve_copula(plain["copula"])
    return replace(options, triangles=lines, models=models, booked=booked, **plain)


def _check_not_renamed(
    options: AnalysisOptions, lines: Mapping[str, Triangle], changes: Mapping[str, Any]
) -> None:
    """Refuse an apparent renaming, which would lose the line's currency or provisions."""
    new = [name for name in lines if name not in options.triangles]
    for option in ("currencies", "provisions"):
        gone = [name for name in getattr(options, option) if name not in lines]
        if gone and new and option not in changes:
            raise InputError(
                f"triangles: this removes {listed(gone)} and adds {listed(new)}. Give {option} "
                "again, under the lines' new names."
            )


def _with_line_arguments(
    options: AnalysisOptions, line: str, changes: Mapping[str, Any]
) -> AnalysisOptions:
    models, booked = dict(options.models), dict(options.booked)
    if "model" in changes:
        models[line] = resolve_model(_or_default(changes["model"]))
    if "booked" in changes:
        booked.pop(line, None)
        booked |= _booked_for(line, changes["booked"], options.triangles)
    if "provisions" in changes:
        given = changes["provisions"]
        terms = {
            **options.provisions,
            line: given.get(line, given) if isinstance(given, Mapping) else given,
        }
        kept = {name: x for name, x in terms.items() if x is not None}
        options = replace(options, provisions=provisions_by_line(kept, options.triangles))
    return replace(options, models=models, booked={n: booked[n] for n in models if n in booked})


def _or_default(model: Any) -> Any:
    return "hierarchical" if model is None else model


def _booked_for(line: str, given: Any, triangles: Mapping[str, Triangle]) -> dict[str, Booked]:
    """A mapping is by origin, unless it names the line."""
    if isinstance(given, Mapping) and line not in given:
        given = {line: given}
    return booked_by_line(given, {line: triangles[line]})


def _tell_of_lost_judgement(
    old: AnalysisOptions, new: AnalysisOptions, changes: Mapping[str, Any]
) -> None:
    for name in (name for name in new.models if name in old.models):
        kept = {*_judged_options(new.models[name]), *changes}
        if lost := [option for option in _judged_options(old.models[name]) if option not in kept]:
            progress.tell(name, [f"The new model does not have the old one's {listed(lost)}."])


def _judged_options(model: Model) -> list[str]:
    return [*given_judgement(model), *(["priors"] if given_priors(model) else [])]


def _reasons(
    options: AnalysisOptions, line: str | None, changes: Mapping[str, Any], text: str | None
) -> tuple[Reason, ...]:
    """Keep each reason until its option changes. A model option's reason is stored by line."""

    def is_outdated(reason: Reason) -> bool:
        is_of_model = reason.option not in _OF_THE_WHOLE and "model" in changes
        return line in (None, reason.line) and (reason.option in changes or is_of_model)

    kept = [
        x for x in options.reasons if x.line in (None, *options.triangles) and not is_outdated(x)
    ]
    for option in changes if text else ():
        is_by_line = option in _OF_A_LINE or option not in _OF_THE_WHOLE
        lines = [*options.triangles] if line is None and is_by_line else [line]
        if option in ("booked", "provisions") and line is None and getattr(options, option):
            lines = list(getattr(options, option))
        kept += [Reason(name, option, str(text)) for name in lines]
    return tuple(kept)


@contextmanager
def _naming(line: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{line}, {error}") from None
