"""What ``help()`` shows of each public name. ``make docs-test`` runs the examples."""

import inspect
import re
from functools import cached_property

import pytest

import bayesreserve as br
from bayesreserve.models.judged import JudgedModel

PUBLIC = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in (br, br.models, br.capital)
    for name in module.__all__
    if callable(getattr(module, name))
}
FUNCTIONS = {name: value for name, value in PUBLIC.items() if inspect.isfunction(value)}
CLASSES = {name: value for name, value in PUBLIC.items() if inspect.isclass(value)}


def members(kinds):
    """The public ones that the package itself defines."""
    return {
        f"{name}.{member}": getattr(kind, member)
        for name, kind in CLASSES.items()
        for base in kind.__mro__
        if base.__module__.startswith("bayesreserve")
        for member, value in vars(base).items()
        if isinstance(value, kinds) and not member.startswith("_")
    }


METHODS = members((type(members), classmethod))
# ``Model`` describes the arguments and the result of these, once for all the models.
PROTOCOL = ("sample", "simulate", "replicate", "sample_prior", "log_likelihood")
OF_MODELS = [
    f"{name}.{method}"
    for name, kind in CLASSES.items()
    for method in PROTOCOL
    if issubclass(kind, JudgedModel) and hasattr(kind, method)
]
CALLABLES = FUNCTIONS | {name: value for name, value in METHODS.items() if name not in OF_MODELS}
PROPERTIES = members((property, cached_property))


def documented(value, *sections):
    """The names that these sections of a docstring describe."""
    parts = re.split(r"(?m)^(\w+)\n-+\n", inspect.getdoc(value) or "")
    text = "".join(
        body for head, body in zip(parts[1::2], parts[2::2], strict=True) if head in sections
    )
    entries = re.findall(r"(?m)^(\S[^:\n]*).*\n +\S", text)
    return {name.strip("* ") for entry in entries for name in entry.split(",")}


@pytest.mark.parametrize("name", CALLABLES)
def test_a_call_describes_each_argument_and_its_result(name):
    signature = inspect.signature(CALLABLES[name])
    assert documented(CALLABLES[name], "Parameters") == set(signature.parameters) - {"self"}
    assert signature.return_annotation is None or documented(CALLABLES[name], "Returns")


@pytest.mark.parametrize("name", OF_MODELS)
def test_a_models_method_says_what_it_does(name):
    assert inspect.getdoc(METHODS[name])


@pytest.mark.parametrize("name", CLASSES)
def test_a_class_describes_each_field(name):
    kind = CLASSES[name]
    fields = getattr(kind, "_fields", None) or getattr(kind, "__dataclass_fields__", ())
    wanted = {field for field in fields if not field.startswith("_") and field != "name"}
    assert inspect.getdoc(kind)
    assert documented(kind, "Parameters", "Attributes") >= wanted


@pytest.mark.parametrize("name", PROPERTIES)
def test_a_property_is_described(name):
    assert PROPERTIES[name].__doc__


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_has_an_example(name):
    assert re.search(r"(?s)\nExamples\n-+\n.*>>> ", inspect.getdoc(FUNCTIONS[name]))
