"""An analysis as specified in a TOML file or on the command line."""

import codecs
import tomllib
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self, TypeVar

import pandas as pd

from bayesreserve.analysis.analyse import Analysis, analyse, results_of, with_reasons
from bayesreserve.analysis.stages.options import AnalysisOptions, Reason
from bayesreserve.capital.capital_basis import CapitalBasis, regime_in_force
from bayesreserve.capital.margin_basis import MarginBasis
from bayesreserve.capital.stresses import check_stressed_lines
from bayesreserve.choices import AVERAGE_COST, COMPARED, REGIMES, SOLVENCY_II, WITHOUT_PARAMETER
from bayesreserve.copulas.options import FITTING, FIXING, SERIES, with_segments
from bayesreserve.copulas.resolving import check_copula_suits
from bayesreserve.currencies.curves import CurveOption
from bayesreserve.currencies.options import Currencies
from bayesreserve.errors import (
    InputError,
    check_choice,
    check_keys,
    check_type,
    listed,
    options_from_table,
)
from bayesreserve.models.base import Model, Sampling
from bayesreserve.plans.answers import with_offer
from bayesreserve.plans.toml_tables import (
    SeriesReader,
    TomlTable,
    by_currency,
    check_curve_keys,
    copula_of,
    curves_of,
    entries_of,
    labelled,
    line_tables,
    model_table,
    models_of,
    reasons_of,
)
from bayesreserve.provisions.later_terms import with_payments_since
from bayesreserve.provisions.terms import terms_from
from bayesreserve.reading.options import ReadOptions, name_pairs
from bayesreserve.reading.series import read_series
from bayesreserve.reading.sources.formats import file_content
from bayesreserve.runoff.run_off_options import SCENARIOS, RunOff, check_simulation
from bayesreserve.runtime.files import expanded
from bayesreserve.runtime.seeds import resolve_seed
from bayesreserve.runtime.workers import executor_from_flags
from bayesreserve.storage import triangle_csv
from bayesreserve.studies.backtest import DIAGONALS, Backtest, backtest
from bayesreserve.studies.bridge import Bridge, bridge
from bayesreserve.studies.carrying_forward import matched, shared_lines, without_skipped
from bayesreserve.studies.comparison.compare import compare
from bayesreserve.studies.comparison.result import Comparison
from bayesreserve.studies.sensitivity import Sensitivity, sensitivity
from bayesreserve.studies.sensitivity_cases import SensitivityOptions
from bayesreserve.triangle import Triangle

_Result = TypeVar("_Result", Analysis, Backtest, Comparison)
# A table may be written as its main key alone: model = "mack" for [model] name = "mack".
_MAIN_KEYS = {
    "triangles": "file",
    "curve": "file",
    "model": "name",
    "copula": "family",
    "capital": "regime",
}
_OPTIONS = {"capital": CapitalBasis, "margins": MarginBasis, "runoff": RunOff, "sampling": Sampling}
_STUDIES = {
    "backtest": ("diagonals", "scenarios"),
    "compare": ("models", "loss_ratio"),
    "sensitivity": tuple(SensitivityOptions.__annotations__),
}
_TABLES = tuple(_MAIN_KEYS | _OPTIONS | _STUDIES)
_OF_CURRENCIES = ("currency", "currencies", "exchange_rates")
_PLAIN_KEYS = (
    *("scenarios", "seed", "booked", "skip_failed", "reasons", "provisions"),
    *_OF_CURRENCIES,
)
_NOT_COMPARED = ("margins", "booked", "skip_failed", "provisions", *_OF_CURRENCIES)
_AS_GIVEN = "as_given"
# Setting one of these keys on the command line removes the listed keys from the file's section.
_REPLACES = {
    ("capital", "regime"): tuple({key for options in REGIMES.values() for key in options}),
    ("copula", "tau"): (*FIXING, *FITTING, *SERIES, "segments"),
    ("copula", "statistic"): (*FIXING, "segments"),
}


@dataclass(frozen=True)
class Plan:
    """Tables of options by section, with ``seed`` and the other plain keys in the section "".

    The section "work" says where the tasks run. It affects no figure, so only flags set it.
    ``accepted`` lists the files whose proposed answers were accepted, to avoid asking twice.
    """

    sections: Mapping[str, TomlTable]
    accepted: set[Path] = field(default_factory=set)

    @classmethod
    def of(cls, path: Path) -> Self:
        """The plan in a TOML file, or the default plan for a file of triangles."""
        sections: dict[str, TomlTable] = {name: {} for name in ("", "work", *_TABLES)}
        if path.suffix.lower() != ".toml":
            return cls(sections | {"triangles": {"file": path}})
        path = expanded(path)
        document = _document(path)
        with _in_file(path):
            check_keys("top level", document, [*_TABLES, *_PLAIN_KEYS])
            for name, value in document.items():
                if name in _MAIN_KEYS and isinstance(value, str):
                    sections[name] = {_MAIN_KEYS[name]: value}
                elif name in _TABLES:
                    check_type(name, value, dict, f"Write it as a table, under [{name}].")
                    sections[name] = value
                else:
                    sections[""][name] = value
            for name, table, key in _places_of_files(sections):
                if key in table and not _names_no_file(key, table[key]):
                    check_type(f"[{name}] {key}", table[key], str, "Give a path in quotes.")
                    # Forward slashes work everywhere, so a file from Windows runs anywhere.
                    table[key] = expanded(table[key].replace("\\", "/"), path.parent)
            plan = cls(sections)
            plan._check()
        return plan

    def overridden(self, section: str, **given: Any) -> Self:
        """A copy with these options set. An option that is None is ignored."""
        given = {key: value for key, value in given.items() if value is not None}
        options = dict(self.sections[section])
        another_model = given.get("name", options.get("name")) != options.get(
            "name", "hierarchical"
        )
        if ("name" in given and another_model) or given.get("family") in WITHOUT_PARAMETER:
            options = {}
        if section == "curve" and given.keys() & {"file", "rate"}:
            options = {}
        if given.get("family") == SOLVENCY_II:
            options = {key: value for key, value in options.items() if key == "segments"}
        for key in given:
            options = {
                k: v for k, v in options.items() if k not in _REPLACES.get((section, key), ())
            }
        sections = {**self.sections, section: options | given}
        if section == "margins" and "segments" in given:  # so that the copula uses them too
            sections["copula"] = {k: v for k, v in sections["copula"].items() if k != "segments"}
        if given and isinstance(reasons := sections[""].get("reasons"), list):
            kept = [x for x in reasons if not _is_overridden(x, section, given, options)]
            sections[""] = sections[""] | {"reasons": kept}
        return replace(self, sections=sections)

    def file_and_options(self) -> tuple[Path, dict[str, Any]]:
        """The file of triangles, and the reader's options."""
        options = {k: v for k, v in self.sections["triangles"].items() if k != _AS_GIVEN}
        return options.pop("file"), options

    @property
    def uses_reader(self) -> bool:
        """False if ``[triangles.as_given]`` describes the file's layout, so no reader is needed."""
        return _AS_GIVEN not in self.sections["triangles"]

    def triangles(self) -> dict[str, Triangle]:
        """Read the triangles."""
        options = dict(self.sections["triangles"])
        file, layouts = options.pop("file"), options.pop(_AS_GIVEN, None)
        if layouts is None:
            accept = {"accept": True} if file in self.accepted else {}
            reading = with_offer(file, options | accept)
            if reading.options.get("accept"):
                self.accepted.add(file)
            return reading.result()
        if others := [name for name, value in options.items() if value or value is False]:
            raise InputError(
                f"{listed(others)}: reading options cannot be combined with "
                f"[triangles.{_AS_GIVEN}], which describes the file exactly. To use them, delete "
                "that table."
            )
        return triangle_csv.read(file, layouts)

    def run(self, triangles: Mapping[str, Triangle]) -> Analysis:
        """Read the plan's other files, such as the curve, and run the analysis."""
        models, reasons = self._models_and_reasons(triangles)

        def explained(*given: Any, **options: Any) -> Analysis:
            analysis = analyse(*given, **options)
            return with_reasons(analysis, reasons) if reasons else analysis

        return self._executed(explained, triangles, models, **self._analysis_options(triangles))

    def options(self, triangles: Mapping[str, Triangle], default_seed: int) -> AnalysisOptions:
        """The options that ``run`` would use, without running the analysis."""
        defaults: TomlTable = {"seed": default_seed, "booked": None}
        models, reasons = self._models_and_reasons(triangles)
        return AnalysisOptions.of(
            triangles, models, reasons=reasons, **defaults | self._analysis_options(triangles)
        )

    def backtest(self, triangles: Mapping[str, Triangle]) -> Backtest:
        """Back-test the model. The curve, the copula and the capital basis are not used."""
        return self._executed(
            backtest,
            triangles,
            models_of(self.sections["model"], triangles),
            **self.sections["backtest"],
            seed=self.sections[""].get("seed"),
            sampling=_options(self.sections)["sampling"],
        )

    def compare(self, triangles: Mapping[str, Triangle]) -> Comparison:
        """Compare the listed models, or by default the plan's own model and ``COMPARED``."""
        plan_model = self.sections["model"]
        name = plan_model.get("name", "hierarchical")
        entries = self.sections["compare"].get("models", list(dict.fromkeys([name, *COMPARED])))
        tables = [
            plan_model if entry == name else model_table(entry) for entry in entries_of(entries)
        ]
        models = [models_of(table, triangles) for table in tables]
        options = self._analysis_options(triangles)
        money = Currencies.of(options)
        money.check(triangles)
        if len(currencies := {money.of_line(name): None for name in triangles}) > 1:
            raise InputError(
                f"compare: the lines are in {listed(currencies)}, and this command does not "
                "convert currencies. Use --lines to compare the lines of one currency at a time."
            )
        options["curve"] = money.curve_of(next(iter(triangles)))
        return self._executed(
            compare,
            triangles,
            dict(zip(entries, models, strict=True)) if isinstance(entries, dict) else models,
            diagonals=self.sections["backtest"].get("diagonals", DIAGONALS),
            loss_ratio=self.sections["compare"].get("loss_ratio"),
            **{k: v for k, v in options.items() if k not in _NOT_COMPARED},
        )

    def bridge(self, earlier: Analysis, *, is_toml: bool) -> Bridge:
        """Bridge from an earlier analysis to the plan's triangles.

        A TOML file specifies the whole later analysis. A plain file of triangles is analysed with
        the earlier options. If ``rename`` names a line of the earlier analysis that is not in the
        file, it is passed to the bridge instead of the reader.
        """
        given = name_pairs(self.sections["triangles"].get("rename"))
        as_read = self.overridden("triangles", rename={}).triangles() if given else {}
        known = {*earlier.fits, *earlier.settings.get("skipped", ())}
        rename = {k: v for k, v in given.items() if k in known and k not in as_read}
        reading = {old: new for old, new in given.items() if old not in rename}
        triangles = self.overridden("triangles", rename=reading).triangles()
        rename |= {k: v for k, v in reading.items() if k in known and v not in known}
        kept, names, _ = without_skipped(earlier, triangles, rename)
        shared_lines(same_lines := matched(earlier, kept, names, []), kept)
        if is_toml:
            plan = self._with_payments_since(same_lines, kept)
            return bridge(earlier, plan.run(triangles), rename=rename)
        later: TomlTable = {key: self.sections[""].get(key) for key in ("booked", "exchange_rates")}
        table, before = self.sections["curve"], results_of(earlier).options.curve
        if isinstance(before, Mapping) and "file" in table and "currency" not in table:
            table = dict.fromkeys(before, table)  # as EIOPA's workbook has every currency
        curve = curves_of(table)
        return bridge(earlier, triangles, curve=curve, rename=rename, **later)

    def _with_payments_since(self, earlier: Analysis, triangles: Mapping[str, Triangle]) -> Self:
        """Add the payments since the earlier analysis to each cover that both analyses have."""
        terms, before = dict(self.sections[""].get("provisions", {})), results_of(earlier).options
        for name in terms.keys() & before.provisions.keys() & triangles.keys():
            both = before.provisions[name], terms_from(terms[name], name)
            terms[name] = with_payments_since(*both, earlier.fits[name].triangle, triangles[name])
        return replace(
            self, sections={**self.sections, "": self.sections[""] | {"provisions": terms}}
        )

    def sensitivity(self, triangles: Mapping[str, Triangle]) -> Sensitivity:
        """Run the analysis and its sensitivity study. The cases are checked before any fit."""
        options = self._sensitivity_options(lambda file: read_series(file, triangles), curves_of)
        checked = SensitivityOptions.checked(**options)
        check_stressed_lines(checked.stresses, list(triangles))
        for copula in checked.copulas.values():
            check_copula_suits(copula, list(triangles))
        return sensitivity(self.run(triangles), **options)

    def _sensitivity_options(
        self, series: SeriesReader, curve: Callable[[TomlTable], CurveOption]
    ) -> TomlTable:
        options = dict(self.sections["sensitivity"])
        for label, table in labelled(options, "copulas").items():
            place = f'[sensitivity.copulas."{label}"]'
            options["copulas"] = options["copulas"] | {label: copula_of(table, series, place)}
        for label, table in labelled(options, "curves").items():
            check_curve_keys(f'sensitivity.curves."{label}"', table)
            options["curves"] = options["curves"] | {label: curve(table)}
        return options

    def _models_and_reasons(
        self, triangles: Mapping[str, Triangle]
    ) -> tuple[dict[str, Model], tuple[Reason, ...]]:
        models = models_of(self.sections["model"], triangles)
        return models, tuple(reasons_of(self.sections[""].get("reasons", []), triangles))

    def _analysis_options(self, triangles: Mapping[str, Triangle]) -> TomlTable:
        sections = self._for_chosen_lines(triangles)
        copula = copula_of(sections["copula"], lambda file: read_series(file, triangles))
        copula = with_segments(copula, sections["margins"].get("segments"))
        inputs = {"curve": curves_of(sections["curve"]), "copula": copula}
        plain = {key: value for key, value in sections[""].items() if key != "reasons"}
        return inputs | plain | _options(sections, triangles.values())

    def _for_chosen_lines(self, triangles: Mapping[str, Triangle]) -> Mapping[str, TomlTable]:
        """The sections without the currency, provisions and segment of each unselected line."""
        places = [("", "currencies"), ("", "provisions"), ("margins", "segments")]
        tables = {at: x for at in places if isinstance(x := self.sections[at[0]].get(at[1]), dict)}
        others = {line for table in tables.values() for line in table} - set(triangles)
        if not (others and self.sections["triangles"].get("lines")):
            return self.sections
        others &= set(self.overridden("triangles", lines=[]).triangles())
        sections = {name: dict(section) for name, section in self.sections.items()}
        for (section, key), table in tables.items():
            sections[section][key] = {line: x for line, x in table.items() if line not in others}
        return sections

    def _executed(self, work: Callable[..., _Result], *given: Any, **options: Any) -> _Result:
        """Run ``work`` on the plan's executor, and record the input files in its settings."""
        place = self.sections["work"]
        with executor_from_flags(place.get("workers"), place.get("scheduler")) as executor:
            result = work(*given, **options, executor=executor, resume=place.get("resume"))
        files = {name: _with_file_names(self.sections[name]) for name in ("triangles", "curve")}
        if isinstance(booked := options.get("booked"), Path):
            files["booked"] = {"file": booked.name}
        return replace(result, settings={**result.settings, "reading": files})

    def _check(self) -> None:
        """Check everything that can be checked without reading another file."""
        reading = dict(self.sections["triangles"])
        check_keys("[triangles]", reading, ["file", _AS_GIVEN, *ReadOptions.__annotations__])
        check_type(
            f"[triangles.{_AS_GIVEN}]", reading.pop(_AS_GIVEN, {}), dict, "to_toml writes it."
        )
        if reading.pop("file", None) is None:
            raise InputError('name the claims file, as in triangles = "claims.csv".')
        ReadOptions.checked(reading)
        check_curve_keys("curve", self.sections["curve"])
        terms = self.sections[""].get("provisions", {})
        check_type("provisions", terms, dict, 'Give each line a table: [provisions."Motor"].')
        for line, table in terms.items():
            check_type(f"[provisions] {line}", table, dict, 'Name the line: [provisions."Motor"].')
            terms_from(table, f'[provisions."{line}"]')
        copula_of(self.sections["copula"], lambda _: pd.DataFrame())
        for name, keys in _STUDIES.items():
            check_keys(f"[{name}]", self.sections[name], keys)
        SensitivityOptions.checked(
            **self._sensitivity_options(lambda _: pd.DataFrame(), lambda _: None)
        )
        compared = map(model_table, entries_of(self.sections["compare"].get("models", [])))
        for table in (self.sections["model"], *compared):
            models_of(table, line_tables(table))
        check_simulation(
            self.sections[""].get("scenarios", SCENARIOS), None, _options(self.sections)["runoff"]
        )
        resolve_seed(self.sections[""].get("seed"))


def _options(sections: Mapping[str, TomlTable], triangles: Iterable[Triangle] = ()) -> TomlTable:
    """The option records. The valuation date sets the default regime and cost of capital."""
    tables = {name: dict(sections[name]) for name in _OPTIONS}
    has_own_cost = not tables["capital"].keys().isdisjoint(REGIMES["solvency_ii_2027"])
    default = regime_in_force([] if has_own_cost else triangles)
    check_choice("regime", regime := tables["capital"].pop("regime", default), REGIMES)
    tables["capital"] = REGIMES[regime] | tables["capital"]
    options: TomlTable = {
        name: options_from_table(kind, tables[name], f"[{name}]") for name, kind in _OPTIONS.items()
    }
    return options if sections["capital"] else options | {"capital": None}


def _with_file_names(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _with_file_names(item) for key, item in value.items()}
    return value.name if isinstance(value, Path) else value


def _is_overridden(reason: Any, section: str, given: TomlTable, kept: TomlTable) -> bool:
    """Whether the flags override the option that a reason explains.

    ``given`` has the flags' options, and ``kept`` has the section's options that remain.
    """
    option = reason.get("option") if isinstance(reason, dict) else None
    if section != "model":
        return option in ((section,) if section else tuple(given))
    if "name" in given and not kept:  # another model, without the old one's options
        return option not in (*_TABLES, *_PLAIN_KEYS) or option == "model"
    return option in tuple(given) and option not in line_tables(kept).get(reason.get("line"), ())


def _places_of_files(sections: Mapping[str, TomlTable]) -> Iterator[tuple[str, TomlTable, str]]:
    """Each table that may name a file, with its section and the key."""
    for name, key in (("triangles", "file"), ("curve", "file"), ("copula", "statistic")):
        yield name, sections[name], key
    yield "booked", sections[""], "booked"
    for curves in (sections["curve"], *labelled(sections["sensitivity"], "curves").values()):
        for currency, table in by_currency(curves).items():
            yield f"curve.{currency}", table, "file"
    for name, key in (("curves", "file"), ("copulas", "statistic")):
        for table in labelled(sections["sensitivity"], name).values():
            yield f"sensitivity.{name}", table, key


def _names_no_file(key: str, value: Any) -> bool:
    if key == "statistic":
        return isinstance(value, dict) or value == AVERAGE_COST
    return key == "booked" and not isinstance(value, str)


def _document(path: Path) -> TomlTable:
    content = file_content(path)
    is_utf16 = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        return tomllib.loads(content.decode("utf-16" if is_utf16 else "utf-8-sig"))
    except UnicodeError:
        raise InputError(f"{path}: the text is not UTF-8. Save the file as UTF-8.") from None
    except tomllib.TOMLDecodeError as error:
        hint = " Write paths with forward slashes." if b"\\" in content else ""
        raise InputError(f"{path}: this is not valid TOML: {error}.{hint}") from None


@contextmanager
def _in_file(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
