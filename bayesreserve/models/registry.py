"""From the names in ``choices.MODEL_CLASSES`` to models, and from models to their settings."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import asdict, is_dataclass
from pkgutil import resolve_name
from typing import Any

from bayesreserve.choices import BLEND, MODEL_CLASSES
from bayesreserve.errors import InputError, check_choice, listed, options_from_table
from bayesreserve.judgement.options import given_judgement
from bayesreserve.models.base import Model
from bayesreserve.models.judged import JudgedModel

Models = str | Model | Mapping[str, str | Model]
"""A model by name or configured, or one for each line."""

_PROTOCOL = ("name", "sample", "simulate")


def resolve_model(model: str | Model) -> Model:
    """A configured model as it is, or the named one with its defaults."""
    if isinstance(model, type):
        raise InputError(f"model: give an instance, as in {model.__name__}(), not the class.")
    if isinstance(model, Model):
        return model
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
    """Whether it is one of the table's, and neither a user's own nor a blend with one."""
    return _is_registered(model) and all(is_built_in(member) for member, _ in blended(model))


def blended(model: Model) -> Sequence[tuple[Model, float]]:
    """A blend's models with their weights. Any other model has none."""
    return vars(model)["models"] if _is_registered(model) and model.name == BLEND else ()


def has_judgement(model: Model) -> bool:
    """Whether an actuary's view enters its forecast, or that of a model which it blends."""
    return bool(given_judgement(model)) or any(has_judgement(m) for m, _ in blended(model))


def _is_registered(model: Model) -> bool:
    return f"{type(model).__module__}:{type(model).__qualname__}" in MODEL_CLASSES.values()


def model_settings(model: Model) -> dict[str, Any]:
    """A model's name and options."""
    options: dict[str, Any] = asdict(model) if is_dataclass(model) else _attributes(model)
    if isinstance(model, JudgedModel):
        unset = model._unset.difference(model._always_recorded)
        options = {name: value for name, value in options.items() if name not in unset}
    if members := blended(model):
        options["models"] = [model_settings(m) | {"weight": weight} for m, weight in members]
    return {"name": model.name, **options}


def _attributes(model: object) -> dict[str, Any]:
    """The options of a user's model that is no dataclass."""
    return {k: v for k, v in getattr(model, "__dict__", {}).items() if not k.startswith("_")}


def model_from(settings: Mapping[str, Any]) -> Model:
    """The inverse of ``model_settings``, for the models in the table."""
    options = dict(settings)
    name = options.pop("name", "hierarchical")
    return options_from_table(_class_of(name), options, f'model "{name}"')


def distinct_labels(names: Sequence[str]) -> list[str]:
    """Models' names, numbered where they are repeated."""
    return [
        name if names.count(name) == 1 else f"{name} {names[: place + 1].count(name)}"
        for place, name in enumerate(names)
    ]
