"""The public names, their members and their arguments, and the commands, a fact a line."""

import inspect
import re
import typing
from functools import cached_property
from unittest import mock

import typer

import bayesreserve as br
from bayesreserve.cli import main

REQUIRED = " is required"
CALLABLE = " can be called"
MODULES = {"br": br, "br.models": br.models, "br.capital": br.capital}
# docs/api.md declares the constructors of results private. Model and InputError have none.
_NOT_CONSTRUCTED = {
    *("Analysis", "Backtest", "Bridge", "ChainLadder", "Comparison", "Dependence", "Diagnostics"),
    *("Figures", "Fit", "Fits", "Forecast", "Margins", "Portfolio", "PredictiveCheck"),
    *("Sensitivity", "DistressedYear", "MarketConsistent", "MeyersMargins", "Solvency"),
    *("BornhuetterFerguson", "Model", "InputError"),
}
_PROTOCOLS = ("__getitem__", "__iter__", "__len__")


def names():
    for prefix, module in MODULES.items():
        for name in module.__all__:
            value, place = getattr(module, name), f"{prefix}.{name}"
            yield f"{place} is public"
            if inspect.isclass(value):
                yield from _members(place, value)
            if callable(value) and name not in _NOT_CONSTRUCTED:
                yield from arguments(place, value)


def _members(place, kind):
    """A field, a property and an attribute are all read alike, so each may become another."""
    ours = [base for base in kind.__mro__ if base.__module__.startswith("bayesreserve")]
    for base in kind.__mro__:
        if base.__module__ in ("builtins", "collections.abc") and base is not object:
            yield f"{place} is a {base.__name__}"
    for position, name in enumerate(kind._fields if issubclass(kind, tuple) else (), start=1):
        yield f"{place}.{name} is at position {position}"
    for name in {name for base in ours for name in (*vars(base), *inspect.get_annotations(base))}:
        if name.startswith("_") and name not in _PROTOCOLS:
            continue
        member = inspect.getattr_static(kind, name, None)
        if inspect.isfunction(member) or isinstance(member, classmethod | staticmethod):
            if name in _PROTOCOLS:
                yield f"{place} has {name}"
            else:
                method = getattr(kind, name)
                yield from arguments(f"{place}.{name}", method, skip=inspect.isfunction(member))
        elif isinstance(member, property | cached_property) or not callable(member):
            yield f"{place}.{name} is an attribute"


def arguments(place, function, skip=0):
    yield place + CALLABLE
    hints = _hints(function)
    parameters = list(inspect.signature(function).parameters.values())[skip:]
    for position, parameter in enumerate(parameters, start=1):
        if parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
            continue  # what these accept is found by calling
        argument = f"{place}({parameter.name})"
        if parameter.kind != parameter.POSITIONAL_ONLY:
            yield f"{argument} can be given by name"
        if parameter.kind != parameter.KEYWORD_ONLY:
            yield f"{argument} is at position {position}"
        if parameter.default is parameter.empty:
            yield argument + REQUIRED
        else:
            yield f"{argument} is optional"
            if _is_simple(parameter.default):
                yield f"{argument} defaults to {parameter.default!r}"
        for choice in _choices(hints.get(parameter.name)):
            yield f"{argument} takes {choice!r}"


def _hints(function):
    """The annotations that can be resolved. Some name a library that is imported late."""
    function = function.__init__ if inspect.isclass(function) else function
    try:
        return typing.get_type_hints(function)
    except NameError:
        return inspect.get_annotations(function)


def _is_simple(value):
    if isinstance(value, tuple):
        return all(map(_is_simple, value))
    return value is None or isinstance(value, str | int | float)


def _choices(hint):
    if typing.get_origin(hint) is typing.Literal:
        return typing.get_args(hint)
    return [choice for part in typing.get_args(hint) for choice in _choices(part)]


def program():
    """The parser that the entry point would run, wherever the package keeps it."""
    with mock.patch.object(typer.Typer, "__call__", autospec=True) as run:
        main([])
    return typer.main.get_command(run.call_args.args[0])


def flag_choices(command, option):
    """As the help lists them, since Typer's versions keep them in different places."""
    usage, _ = option.get_help_record(typer.Context(command)) or ("", "")
    listed = re.search(r"[<\[](\S+\|\S+)[>\]]$", usage)
    return listed[1].split("|") if listed else []


def commands():
    group = program()
    yield from _parameters("bayesreserve", group)
    for name, command in group.commands.items():
        yield from _parameters(f"bayesreserve {name}", command)


def _parameters(place, command):
    yield place + CALLABLE
    positional = [own for own in command.params if own.param_type_name == "argument"]
    for position, argument in enumerate(positional, start=1):
        spelt = f"{place} (argument {position})"
        yield f"{spelt} is {argument.metavar}"
        yield spelt + (REQUIRED if argument.required else " is optional")
    for option in (own for own in command.params if own not in positional):
        for flag in option.opts:
            spelt = f"{place} ({flag})"
            if option.required:
                yield spelt + REQUIRED
            yield f"{spelt} {'is a switch' if option.is_flag else 'takes a value'}"
            for opposite in option.secondary_opts:
                yield f"{place} ({opposite}) is the opposite of {flag}"
            if option.multiple:
                yield f"{spelt} can be repeated"
            if option.default is not None and not option.is_flag:
                yield f"{spelt} defaults to {option.default!r}"
            for choice in flag_choices(command, option):
                yield f"{spelt} takes {choice!r}"
