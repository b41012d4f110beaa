"""Keep morphable models in the .blend, and know which one a scene uses."""

from dataclasses import replace
from typing import Any

from bpy.types import Scene, Text

from ...core.errors import FaceCapError
from ...core.models.model import FaceModel, generalization_error
from ...formats.models.head import head_model
from ...formats.models.model import KIND, model_from_bytes, model_to_bytes
from ...scene import settings
from ...scene.storage import texts
from ...scene.units import current, metres_per_unit


def figures(model: FaceModel, metres: float) -> dict[str, Any]:
    """What a user wants to know of a model whose unit is that many metres. One face gives no `error_mm`."""
    errors = generalization_error(model.neutrals) if model.examples > 1 else None
    return {
        "vertices": len(model.mean),
        "faces": model.examples,
        "identity_modes": len(model.identity),
        "expression_modes": len(model.expression),
        "shapes": list(model.shape_names),
        "landmarks": list(model.landmarks),
        "error_mm": None
        if errors is None
        else 1000 * metres * float(errors[min(len(model.identity), len(errors) - 1)]),
    }


def describe(found: dict[str, Any]) -> str:
    """One line from a model's `figures`."""
    modes = f"{found['identity_modes']} identity and {found['expression_modes']} expression modes"
    if found["error_mm"] is None:
        return f"A template of {found['vertices']} vertices, with {modes}."
    return f"A model of {found['faces']} faces, with {modes}. Cross-validated error: {found['error_mm']:.2f} mm."


def store_model(model: FaceModel, name: str = "Model", *, scene: Scene | None = None) -> Text:
    """Keep a model in the open .blend, on a new Text datablock."""
    return texts.store(KIND, name, model_to_bytes(model), figures(model, metres_per_unit(current(scene))))


def load_model(stored: Text | str) -> FaceModel:
    """A model kept in the open .blend, by its Text datablock or that one's name."""
    text = texts.find(KIND, stored) if isinstance(stored, str) else stored
    return model_from_bytes(texts.load(text, KIND), f"The model {text.name!r}")


def saved_model(scene: Scene) -> FaceModel:
    """The model that the scene's panel has chosen."""
    with settings.opened(scene) as saved:
        text = saved.scans.model
    if text is None:
        raise FaceCapError(f"Scene {scene.name!r} has no model. Build or import one first.")
    return load_model(text)


def built_in_head(scene: Scene) -> FaceModel:
    """In the scene's unit, as stored models are."""
    model, metres = head_model(), metres_per_unit(scene)
    lengths = ("mean", "identity", "expression_mean", "expression", "noise", "neutrals", "displacements")
    return model if metres == 1 else replace(model, **{name: getattr(model, name) / metres for name in lengths})


def model_or_head(scene: Scene) -> FaceModel:
    """The model that the scene's panel has chosen, or else the built-in head."""
    with settings.opened(scene) as saved:
        chosen = saved.scans.model is not None
    return saved_model(scene) if chosen else built_in_head(scene)


def adopt_model(scene: Scene, model: FaceModel, name: str = "Model") -> Text:
    """Store a model and choose it in the scene's panel. The model chosen before stays in the file."""
    text = store_model(model, name, scene=scene)
    with settings.opened(scene) as saved:
        saved.scans.model = text
    return text
