"""The table of model names."""

from collections.abc import Mapping
from dataclasses import asdict, is_dataclass
from typing import Any

from bayesreserve.errors import InputError, built, check_choice
from bayesreserve.models.base import Model
from bayesreserve.models.forte import Forte
from bayesreserve.models.hierarchical import Hierarchical
from bayesreserve.models.mack import Mack

MODELS: dict[str, type[Model]] = {
    "hierarchical": Hierarchical,
    "forte": Forte,
    "mack": Mack,
}


def resolve_model(model: str | Model) -> Model:
    """A configured model as it is, or the named one with its defaults."""
    if isinstance(model, type):
        raise InputError(f"model: give an instance, as in {model.__name__}(), not the class.")
    if isinstance(model, Model):
        return model
    check_choice("model", model, MODELS)
    return MODELS[model]()


def model_settings(model: Model) -> dict[str, Any]:
    """A model's name and options."""
    options: dict[str, Any] = asdict(model) if is_dataclass(model) else {}
    return {"name": model.name, **options}


def model_from(settings: Mapping[str, Any]) -> Model:
    """The inverse of ``model_settings``, for the models in the table."""
    options = dict(settings)
    name = options.pop("name", "hierarchical")
    check_choice("model", name, MODELS)
    return built(MODELS[name], options, f'model "{name}"')
