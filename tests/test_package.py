import ast
import pkgutil
import re
import subprocess
import sys
from collections import Counter, defaultdict
from pathlib import Path

import pytest

import bayesreserve as br
from bayesreserve import choices
from tests.conftest import ROOT


def test_public_names():
    assert set(br.__all__) == {
        *("read_triangles", "read_curve", "load_sample", "load_sample_curve", "load"),
        *("analyse", "fit", "fit_copula", "aggregate", "chain_ladder", "models", "capital"),
        *("Triangle", "Curve", "Copula", "CapitalBasis", "RunOff", "Sampling", "InputError"),
        *(
            "Analysis",
            "Fit",
            "Forecast",
            "Dependence",
            "Portfolio",
            "ExpertView",
            "Figures",
            "ChainLadder",
        ),
        *("backtest", "compare", "Backtest", "Comparison", "Fits"),
        *("sensitivity", "Sensitivity", "nearest_correlation", "MarginBasis", "Margins"),
        *("bridge", "Bridge", "PredictiveCheck", "Diagnostics"),
        *("Provisions", "QuotaShare", "AggregateCover"),
        *("bornhuetter_ferguson", "cape_cod", "BornhuetterFerguson", "link_ratios"),
        "workbench",
    }
    assert set(br.models.__all__) == {
        *("Hierarchical", "Forte", "FortePriors", "Mack", "CSR", "PTF", "PaidIncurred"),
        *("ODP", "Blend"),
        *("Tail", "LossRatio", "Selected", "Inflation"),
        *("Model", "Posterior", "Cells", "develop", "sample_pymc"),
    }
    assert issubclass(br.InputError, ValueError)


def test_each_model_is_registered_under_its_own_name():
    classes = map(pkgutil.resolve_name, choices.MODEL_CLASSES.values())
    assert [model.name for model in classes] == list(choices.MODEL_CLASSES)


@pytest.mark.slow
@pytest.mark.parametrize("first", ["models", "capital", "Triangle", "Copula", "chain_ladder"])
def test_any_name_can_be_the_first_and_none_loads_a_sampler(first):
    program = f"""
import sys, bayesreserve as br
br.{first}
assert all(callable(getattr(br, name)) for name in set(br.__all__) - {{"models", "capital"}})
assert not {{"pymc", "nutpie", "arviz", "copulae", "matplotlib", "panel"}} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", program], check=True)


def test_import_and_help_load_no_heavy_library():
    program = """
import contextlib, sys
from bayesreserve.cli import main
with contextlib.suppress(SystemExit):
    main(["run", "--help"])
print("loaded:", sorted({"numpy", "pandas", "pymc", "matplotlib", "panel"} & set(sys.modules)))
"""
    done = subprocess.run(
        [sys.executable, "-c", program], capture_output=True, text=True, check=True
    )
    assert "Calculate the best estimate" in done.stdout
    assert done.stdout.endswith("loaded: []\n")


def test_no_folder_is_crowded():
    package = ROOT / "bayesreserve"
    assert len([*package.glob("[a-z]*.py")]) <= 8
    for folder in {file.parent for file in package.rglob("*.py")}:
        assert len([*folder.glob("*.py")]) <= 16, folder


def foreign_private_reads(sources):
    """Of ``{path: text}``, each private attribute of another object that its package lacks.

    A package is a folder or a module at the top. It has the attributes that its classes declare.
    """
    trees = {path: ast.parse(text) for path, text in sources.items()}
    declared = defaultdict(set)
    for path, tree in trees.items():
        for kind in (node for node in ast.walk(tree) if isinstance(node, ast.ClassDef)):
            members = [getattr(node, "target", node) for node in kind.body]
            members += [name for node in kind.body for name in getattr(node, "targets", ())]
            declared[path.parts[0]] |= {getattr(x, "name", getattr(x, "id", "")) for x in members}
            declared[path.parts[0]] |= {
                node.attr
                for node in ast.walk(kind)
                if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store)
            }
    return [
        f"{path.as_posix()}:{node.lineno} {node.attr}"
        for path, tree in trees.items()
        for node in ast.walk(tree)
        if isinstance(node, ast.Attribute)
        and re.fullmatch(r"_(?!_|(asdict|replace|fields)$)\w+", node.attr)
        and ast.unparse(node.value) not in ("self", "cls", "super()")
        and node.attr not in declared[path.parts[0]]
    ]


def test_no_module_reads_a_private_attribute_of_another_package():
    """Ruff forbids any private read, except in the modules that define public classes."""
    package = ROOT / "bayesreserve"
    sources = {x.relative_to(package): x.read_text(encoding="utf-8") for x in package.rglob("*.py")}
    assert not foreign_private_reads(sources)


def test_such_a_read_would_be_found():
    sources = {
        Path("runoff/forecast.py"): "class Forecast:\n    _run: int",
        Path("runoff/summary.py"): "forecast._run",
        Path("studies/bridge.py"): "forecast._run",
    }
    assert foreign_private_reads(sources) == ["studies/bridge.py:1 _run"]


def test_no_two_classes_share_a_name():
    sources = (file.read_text(encoding="utf-8") for file in (ROOT / "bayesreserve").rglob("*.py"))
    names = Counter(name for text in sources for name in re.findall(r"(?m)^class ([A-Z]\w*)", text))
    assert len(names) > 100
    assert not [name for name, count in names.items() if count > 1]
