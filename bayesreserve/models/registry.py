"""From the names in ``choices.MODEL_CLASSES`` to models, and from models to their settings."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import MISSING, Field, asdict, fields, is_dataclass
from pkgutil import resolve_name
from typing import Any

from bayesreserve.choices import BLEND, MODEL_CLASSES
from bayesreserve.errors import (
    InputError,
    check_choice,
    check_keys,
    listed,
    options_from_table,
    public_fields,
)
from bayesreserve.judgement.options import OPTIONS
from bayesreserve.models.base import Model
from bayesreserve.models.judged import (
    as_today,
    given_judgement,
    given_priors,
    unrecorded_options,
    with_options,
)
from bayesreserve.models.own import own_model, with_own_judgement

Models = str | Model | Mapping[str, str | Model]
"""A model by name or configured, or one for each line."""

JUDGEMENT = "with_judgement"
"""The key of any judgement among the settings of a user's own model."""
_PROTOCOL = ("name", "sample", "simulate")


def resolve_model(model: str | Model) -> Model:
    """A configured model as it is, or the named one with its defaults."""
    if isinstance(model, type):
        raise InputError(f"model: give an instance, as in {model.__name__}(), not the class.")
    if isinstance(model, Model):
        return as_today(model)
    missing = [part for part in _PROTOCOL if not hasattr(model, part)]
    if len(missing) < len(_PROTOCOL):
        raise InputError(
            f"model: a model of your own needs {listed(_PROTOCOL)}, and this one has no "
            f"{listed(missing)}. See br.models.Model."
        )
    return _class_of(model)()


def _class_of(name: str) -> type[Model]:
    check_choice("model", name, MODEL_CLASSES)
    kind: type[Model] = resolve_name(MODEL_CLASSES[name])
    return kind


def models_by_line(model: Models, lines: Collection[str]) -> dict[str, Model]:
    """One model for all the lines, or each line's own."""
    if not isinstance(model, Mapping):
        return dict.fromkeys(lines, resolve_model(model))
    given = {str(line): line_model for line, line_model in model.items()}
    for line in given:
        check_choice("model, line", line, lines)
    if missing := [line for line in lines if line not in given]:
        raise InputError(f"model: none is given for {listed(missing)}. Name one for each line.")
    return {line: resolve_model(given[line]) for line in lines}


def is_built_in(model: Model) -> bool:
    """False for a user's own model, and for a blend that contains one."""
    return _is_registered(model) and all(is_built_in(member) for member, _ in blended(model))


def blended(model: Model) -> Sequence[tuple[Model, float]]:
    """A blend's models with their weights. Any other model has none."""
    return vars(model)["models"] if _is_registered(model) and model.name == BLEND else ()


def has_judgement(model: Model) -> bool:
    """Whether an actuary's view enters its forecast, or that of a model which it blends."""
    is_judged = bool(given_judgement(model) or given_priors(model))
    return is_judged or any(has_judgement(member) for member, _ in blended(model))


def _is_registered(model: Model) -> bool:
    kind = type(as_today(model))
    return f"{kind.__module__}:{kind.__qualname__}" in MODEL_CLASSES.values()


def model_settings(model: Model) -> dict[str, Any]:
    """A model's name and options."""
    if (own := own_model(model)) is not model:
        judgement = {name: asdict(option) for name, option in given_judgement(model).items()}
        return model_settings(own) | {JUDGEMENT: judgement}
    options: dict[str, Any] = asdict(model) if is_dataclass(model) else _attributes(model)
    unrecorded = unrecorded_options(model)
    options = {name: value for name, value in options.items() if name not in unrecorded}
    if members := blended(model):
        options["models"] = [model_settings(m) | {"weight": weight} for m, weight in members]
    return {"name": model.name, **options}


def _attributes(model: object) -> dict[str, Any]:
    """The options of a user's model that is not a dataclass."""
    return {k: v for k, v in getattr(model, "__dict__", {}).items() if not k.startswith("_")}


def model_from(settings: Mapping[str, Any]) -> Model:
    """The inverse of ``model_settings``, for the built-in models."""
    options = dict(settings)
    name = options.pop("name", "hierarchical")
    return options_from_table(_class_of(name), options, f'model "{name}"')


def distinct_labels(names: Sequence[str]) -> list[str]:
    """Models' names, numbered where they are repeated."""
    return [
        name if names.count(name) == 1 else f"{name} {names[: place + 1].count(name)}"
        for place, name in enumerate(names)
    ]


def model_options(model: Model) -> list[str]:
    """The names of all that ``revised_model`` can change."""
    own = own_model(model)
    options: list[Field[Any]] = public_fields(own) if is_dataclass(own) else []
    return list(dict.fromkeys([*(option.name for option in options if option.init), *OPTIONS]))


def revised_model(model: Model, options: Mapping[str, Any]) -> Model:
    """The model with these options changed. None gives an option its default."""
    check_keys(f'model "{model.name}"', options, model_options(model))
    own = own_model(model)
    defaults: dict[str, Any] = (
        {x.name: x for x in fields(own) if x.init} if is_dataclass(own) else {}
    )
    judgement = {name: value for name, value in options.items() if name not in defaults}
    changes = {name: value for name, value in options.items() if name in defaults}
    for name in changes:
        if changes[name] is None and defaults[name].default is not MISSING:
            changes[name] = defaults[name].default
    revised = with_options(own, changes)
    if not judgement and own is model:
        return revised
    given = given_judgement(model) | judgement
    return with_own_judgement(revised, {name: x for name, x in given.items() if x is not None})
