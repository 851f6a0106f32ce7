"""The table of model names."""

from bayesreserve.errors import InputError, check_choice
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
