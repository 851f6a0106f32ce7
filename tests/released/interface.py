"""The public interface as a list of facts, of which a later version may add more but lose none.

Run this at a released commit to write ``interface-VERSION.txt``:

    python -m tests.released.interface

``interface-0.1.0.txt`` was written at 4d0e7c9, and ``interface-0.2.0.txt`` at d10ddd3. A list is
never written again.
"""

import dataclasses
import json
import sys
import tempfile
import tomllib
from functools import cached_property, partial
from pathlib import Path

import pandas as pd
import xarray as xr

import bayesreserve as br
from tests.released import examples, signatures

PARTS = ("python", "attribute", "option", "command", "toml", "json", "table", "posterior")
_JSON_FILES = {
    "Analysis": "results.json",
    "Backtest": "backtest.json",
    "Comparison": "comparison.json",
    "Sensitivity": "sensitivity.json",
    "Bridge": "bridge.json",
}
_TABLE_METHODS = ("summary", "allocation", "choice", "scenarios", "to_frame", "assumptions")
_TABLE_METHODS += ("reserving_table", "one_year_variance", "percentiles", "yardsticks", "capital")
_TABLES_BY_LINE = ("summary", "allocation", "reserving_table", "one_year_variance", "adverse_year")
_LABELS = dict.fromkeys([*examples.LINES, "fourth", "fifth", "sixth"], "<line>")
_LABELS |= dict.fromkeys(["label", "other label"], "<label>")
_COPULA_OPTIONS = ("detrend", "tau_prior", "likelihood", "degrees", "candidates", "quantile")


class Interface:
    """That of the package as it stands. Each part is a method, and files go into the folder."""

    def __init__(self, folder):
        self._folder = folder
        examples.write_inputs(folder)

    def facts(self, part):
        return {f"{part} {fact}" for fact in getattr(self, f"_{part}")()}

    @cached_property
    def _results(self):
        return [(type(own).__name__, own) for own in examples.results(self._folder)]

    def _python(self):
        return signatures.names()

    def _command(self):
        return signatures.commands()

    def _attribute(self):
        """Those of live objects, which include what only a constructor sets."""
        for kind, result in self._results:
            for name in dir(result):
                if not name.startswith("_") and not callable(getattr(type(result), name, None)):
                    yield f"br.{kind}.{name}"

    def _option(self):
        """The keywords that no signature lists, found by giving them."""
        yield from self._reading_options()
        analysis = next(own for kind, own in self._results if kind == "Analysis")
        series = pd.DataFrame({"first": range(12), "second": [5 * n % 12 for n in range(12)]})
        copula = _defaults(br.Copula)
        judgement = {"tail": 1.05, "selected": br.models.Selected([1.8], weight=1)}
        judgement |= {"exclude": [], "exclude_diagonals": [], "latest_diagonals": 5}
        judgement |= {"drop_high": 0, "drop_low": 0}
        triangle = analysis.fits["first"].triangle
        calls = {
            "br.chain_ladder": (partial(br.chain_ladder, triangle), judgement),
            "br.bornhuetter_ferguson": (partial(br.bornhuetter_ferguson, triangle, 0.7), judgement),
            "br.cape_cod": (partial(br.cape_cod, triangle), judgement),
            "br.Portfolio.margins": (
                partial(analysis.margins, progress=False),
                _defaults(br.MarginBasis),
            ),
            "br.CapitalBasis.of_regime": (
                partial(br.CapitalBasis.of_regime, "swiss"),
                _defaults(br.CapitalBasis),
            ),
            "br.fit_copula": (
                partial(br.fit_copula, series, "frank", seed=1, progress=False),
                {name: copula[name] for name in (*_COPULA_OPTIONS, "groups") if name in copula},
            ),
        }
        for place, (call, options) in calls.items():
            all_at_once = _refusal(call, **options) is None
            for name, value in options.items():
                if all_at_once or _refusal(call, **{name: value}) is None:
                    yield f"{place}({name})"

    def _reading_options(self):
        """They are the flags with underscores. With good ones, only the file is found wanting."""
        refusal = partial(_refusal, br.read_triangles, self._folder / "absent.csv")
        assert refusal(no_such_option=None) != refusal(), "options are no longer checked first"
        show = signatures.program().commands["show"]
        for flag in show.params:
            name = flag.opts[0].removeprefix("--").replace("-", "_")
            if refusal(**{name: None}) == refusal():
                yield f"br.read_triangles({name})"
            for choice in signatures.flag_choices(show, flag):
                if refusal(**{name: choice}) == refusal():
                    yield f"br.read_triangles({name}) takes {choice!r}"

    def _toml(self):
        for path in sorted(self._folder.glob("*.toml")):
            status, _, errors = examples.command("show", path)
            assert status == 0, errors
            for key in _keys(tomllib.loads(path.read_text(encoding="utf-8"))):
                yield f"{path.name} {key}"

    def _json(self):
        for kind, result in self._results:
            if kind in _JSON_FILES:
                path = self._folder / _JSON_FILES[kind]
                result.to_json(path)
                for key in _keys(json.loads(path.read_text(encoding="utf-8"))):
                    yield f"{path.name} {key}"

    def _table(self):
        for kind, result in self._results:
            for name in dir(result):
                if name.startswith("_") or name == "idata":
                    continue
                value, place = getattr(result, name), f"br.{kind}.{name}"
                if name in _TABLE_METHODS and callable(value):
                    value, place = value(), f"{place}()"
                yield from _layout(place, value)
            if isinstance(result, br.Portfolio):
                for name in _TABLES_BY_LINE:
                    yield from _layout(f"br.{kind}.{name}(line)", getattr(result, name)("first"))
            if isinstance(result, br.Margins):
                for method in result.summary().index.unique("method"):
                    yield f"br.Margins.summary() has the method {method}"
        for place, table in examples.further_tables(dict(self._results)["Bridge"].analysis).items():
            yield from _layout(place, table)
        _, cells, _ = examples.command("show", self._folder / "claims.csv", "--csv")
        for column in cells.splitlines()[0].split(","):
            yield f"bayesreserve show --csv has the column {column}"

    def _posterior(self):
        """The variables of ``idata``, which a user's ArviZ calls name."""
        for label, fit in examples.fits().items():
            for name, values in fit.posterior.draws.items():
                yield f"{label} has {name} by {', '.join(values.dims)}"


def broken(released, current):
    """The released facts that no longer hold, and the demands that a released call has gained."""
    required = signatures.REQUIRED
    lost = [f"lost: {fact}" for fact in released - current if not fact.endswith(required)]
    demands = [
        f"new: {fact}"
        for fact in current - released
        if fact.endswith(required)
        and fact.partition("(")[0].strip() + signatures.CALLABLE in released
    ]
    return sorted(lost + demands)


def _defaults(kind):
    return {field.name: field.default for field in dataclasses.fields(kind)}


def _refusal(call, *arguments, **options):
    try:
        call(*arguments, **options)
    except (br.InputError, TypeError) as error:
        return str(error)
    return None


def _keys(value, path=""):
    """The path of each key, with ``[]`` for the rows of a list."""
    if isinstance(value, dict):
        for key, own in value.items():
            place = f"{path}.{_LABELS.get(key, key)}".removeprefix(".")
            yield place
            yield from _keys(own, place)
    elif isinstance(value, list):
        for own in value:
            yield from _keys(own, f"{path}[]")


def _layout(place, value):
    if isinstance(value, pd.DataFrame):
        for column in value.columns:
            yield f"{place} has the column {_LABELS.get(column, column)}"
        if any(value.index.names):
            yield f"{place} has rows by {', '.join(map(str, value.index.names))}"
    elif isinstance(value, xr.DataArray):
        yield f"{place} has the dimensions {', '.join(value.dims)}"


def main():
    target = Path(__file__).with_name(f"interface-{br.__version__}.txt")
    if target.exists():
        sys.exit(f"{target.name} holds a released interface, and is not written again.")
    with tempfile.TemporaryDirectory() as folder:
        interface = Interface(Path(folder))
        facts = [fact for part in PARTS for fact in sorted(interface.facts(part))]
    target.write_text("\n".join(facts) + "\n", encoding="utf-8", newline="\n")
    print(f"Wrote {target.name}")


if __name__ == "__main__":
    main()
