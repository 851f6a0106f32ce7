"""From the names in ``choices.MODEL_CLASSES`` to models, and from models to their settings."""

from collections.abc import Collection, Mapping
from dataclasses import asdict, is_dataclass
from pkgutil import resolve_name
from typing import Any

from bayesreserve.choices import MODEL_CLASSES
from bayesreserve.errors import InputError, check_choice, listed, options_from_table
from bayesreserve.models.base import Model

MODELS: dict[str, type[Model]] = {
    name: resolve_name(class_path) for name, class_path in MODEL_CLASSES.items()
}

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
    check_choice("model", model, MODELS)
    return MODELS[model]()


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
    """Whether it is one of the table's, and not a user's own."""
    return type(model) in MODELS.values()


def model_settings(model: Model) -> dict[str, Any]:
    """A model's name and options."""
    options: dict[str, Any] = asdict(model) if is_dataclass(model) else _attributes(model)
    return {"name": model.name, **options}


def _attributes(model: object) -> dict[str, Any]:
    """The options of a user's model that is no dataclass."""
    return {k: v for k, v in getattr(model, "__dict__", {}).items() if not k.startswith("_")}


def model_from(settings: Mapping[str, Any]) -> Model:
    """The inverse of ``model_settings``, for the models in the table."""
    options = dict(settings)
    name = options.pop("name", "hierarchical")
    check_choice("model", name, MODELS)
    return options_from_table(MODELS[name], options, f'model "{name}"')
