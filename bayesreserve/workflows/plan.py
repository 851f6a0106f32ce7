"""An analysis as a TOML file or a command line states it."""

import codecs
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

from bayesreserve.capital.figures import CapitalBasis
from bayesreserve.copulas.dependence import WITHOUT_PARAMETER, Copula
from bayesreserve.curve import Curve
from bayesreserve.errors import InputError, built, check_keys, check_type
from bayesreserve.models.base import Sampling
from bayesreserve.models.names import model_from
from bayesreserve.reading.curves import read_curve
from bayesreserve.reading.options import ReadOptions
from bayesreserve.reading.series import read_series
from bayesreserve.reading.sources import file_content
from bayesreserve.reading.triangles import read_triangles
from bayesreserve.runoff.forecast import SCENARIOS, RunOff, check_simulation
from bayesreserve.seeds import settle_seed
from bayesreserve.triangle import Triangle
from bayesreserve.workflows.analysis import Analysis, analyse

_Table = dict[str, Any]
# A table may be written as its main key alone: model = "mack" for [model] name = "mack".
_MAIN_KEYS = {"triangles": "file", "curve": "file", "model": "name", "copula": "family"}
_OPTIONS = {"capital": CapitalBasis, "runoff": RunOff, "sampling": Sampling}
_FILES = (("triangles", "file"), ("curve", "file"), ("copula", "statistic"))
_CURVE_KEYS = ("file", "rate", "currency", "volatility_adjustment", "rates")
# Setting one of these keys on the command line takes the place of the file's others.
_REPLACES = {
    ("curve", "file"): _CURVE_KEYS,
    ("curve", "rate"): _CURVE_KEYS,
    ("copula", "tau"): ("theta", "quantile", "statistic", "detrend"),
}


@dataclass(frozen=True)
class Plan:
    """Tables of options by section, with ``scenarios`` and ``seed`` in the section ""."""

    sections: Mapping[str, _Table]

    @classmethod
    def of(cls, path: Path) -> Self:
        """The plan in a TOML file, or the default plan for a file of triangles."""
        sections: dict[str, _Table] = {name: {} for name in ("", *_MAIN_KEYS, *_OPTIONS)}
        if path.suffix.lower() != ".toml":
            return cls(sections | {"triangles": {"file": path}})
        document = _document(path)
        with _in_file(path):
            check_keys("top level", document, [*_MAIN_KEYS, *_OPTIONS, "scenarios", "seed"])
            for name, value in document.items():
                if name in _MAIN_KEYS and isinstance(value, str):
                    sections[name] = {_MAIN_KEYS[name]: value}
                elif name in sections:
                    check_type(name, value, dict, f"Write it as a table, under [{name}].")
                    sections[name] = value
                else:
                    sections[""][name] = value
            for name, key in _FILES:
                if key in sections[name]:
                    check_type(
                        f"[{name}] {key}", sections[name][key], str, "Give a path in quotes."
                    )
                    # Forward slashes work everywhere, so a file from Windows runs anywhere.
                    sections[name][key] = (
                        path.parent / Path(sections[name][key].replace("\\", "/")).expanduser()
                    )
            plan = cls(sections)
            plan._check()
        return plan

    def overridden(self, section: str, **given: Any) -> Self:
        """The plan with those options set that are not None."""
        given = {key: value for key, value in given.items() if value is not None}
        kept = dict(self.sections[section])
        another_model = given.get("name", kept.get("name")) != kept.get("name", "hierarchical")
        if ("name" in given and another_model) or given.get("family") in WITHOUT_PARAMETER:
            kept = {}
        for key in given:
            kept = {k: v for k, v in kept.items() if k not in _REPLACES.get((section, key), ())}
        return replace(self, sections={**self.sections, section: kept | given})

    def triangles(self) -> dict[str, Triangle]:
        """Read the triangles."""
        options = dict(self.sections["triangles"])
        return read_triangles(options.pop("file"), **options)

    def run(self, triangles: Mapping[str, Triangle]) -> Analysis:
        """Read the other files, and analyse."""
        copula = dict(self.sections["copula"])
        if "statistic" in copula:
            copula["statistic"] = read_series(copula["statistic"], triangles)
        analysis = analyse(
            triangles,
            model_from(self.sections["model"]),
            curve=self._curve(),
            copula=built(Copula, copula, "[copula]"),
            **self.sections[""],
            **self._options(),
        )
        files = {
            name: {k: v.name if isinstance(v, Path) else v for k, v in self.sections[name].items()}
            for name in ("triangles", "curve")
        }
        return replace(analysis, settings={**analysis.settings, "reading": files})

    def _check(self) -> None:
        """Find every mistake that needs no other file, before any is read."""
        reading, copula = dict(self.sections["triangles"]), dict(self.sections["copula"])
        check_keys("[triangles]", reading, ["file", *ReadOptions.__annotations__])
        if reading.pop("file", None) is None:
            raise InputError('name the claims, as in triangles = "claims.csv".')
        ReadOptions.checked(reading)
        check_keys("[curve]", self.sections["curve"], _CURVE_KEYS)
        if "statistic" in copula:
            copula |= {"statistic": None, "detrend": False}
        built(Copula, copula, "[copula]")
        model_from(self.sections["model"])
        check_simulation(
            self.sections[""].get("scenarios", SCENARIOS), None, self._options()["runoff"]
        )
        settle_seed(self.sections[""].get("seed"))

    def _options(self) -> _Table:
        return {
            name: built(kind, self.sections[name], f"[{name}]") for name, kind in _OPTIONS.items()
        }

    def _curve(self) -> Curve | None:
        options = dict(self.sections["curve"])
        if options.keys() == {"rate"}:
            return Curve.flat(options["rate"])
        if "rate" in options or (options and "file" not in options):
            raise InputError("curve: give either a flat rate, or a file with its options.")
        return read_curve(options.pop("file"), **options) if options else None


def _document(path: Path) -> _Table:
    content = file_content(path)
    is_utf16 = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        return tomllib.loads(content.decode("utf-16" if is_utf16 else "utf-8-sig"))
    except UnicodeError:
        raise InputError(f"{path}: the text is not UTF-8. Save it as that.") from None
    except tomllib.TOMLDecodeError as error:
        hint = " Write paths with forward slashes." * (b"\\" in content)
        raise InputError(f"{path}: this is not valid TOML: {error}.{hint}") from None


@contextmanager
def _in_file(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
