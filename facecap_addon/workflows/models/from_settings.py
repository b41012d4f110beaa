"""The uses of a model as the scene's panel describes them, for its buttons and for the command line."""

from typing import Any

from bpy.types import Scene

from ...core.errors import FaceCapError
from ...core.models.model import FaceModel
from ...scene import settings
from ..job import Job, nothing_to_solve
from . import filling, photo, uses
from .storage import model_or_head

_WANTED = {
    "face": "a registered face",
    "donor": "the face to take the expression from",
    "gallery": "a gallery collection",
    "expressions": "the collection of the actor's registered scans",
    "photo": "a photograph",
}
_OPTIONS = ("method", "weights", "amount", "seed", "measure", "focal_known")


def plan_use(scene: Scene, use: str, given: FaceModel | None = None, **overrides: Any) -> Job[Any]:
    """The job of one use, with the `given` model or the scene's. `overrides` are named as in `UseSettings`."""
    with settings.opened(scene) as saved:
        values = {name: getattr(saved.scans.use, name) for name in (*_WANTED, *_OPTIONS)} | overrides

    def chosen(name: str) -> Any:
        if values[name] is None:
            raise FaceCapError(f"Choose {_WANTED[name]} first.")
        return values[name]

    def model() -> FaceModel:
        return given or model_or_head(scene)

    def plan_fill() -> Job[Any]:
        how, face = (values["method"], values["weights"]), chosen("face")
        guide = model() if filling.needs_model(*how) else None
        return Job(nothing_to_solve, lambda _: filling.write_filling(face, guide, *how))

    plans = {
        "fill": plan_fill,
        "neutral": lambda: uses.plan_neutral(scene, model(), chosen("face")),
        "transfer": lambda: uses.plan_transfer(scene, model(), chosen("donor"), chosen("face")),
        "random": lambda: uses.plan_random(scene, model(), values["seed"]),
        "caricature": lambda: uses.plan_caricature(scene, model(), chosen("face"), values["amount"]),
        "match": lambda: uses.plan_match(model(), chosen("face"), chosen("gallery"), values["measure"]),
        "scan-keys": lambda: uses.plan_scan_keys(scene, chosen("face"), chosen("expressions")),
        "model-keys": lambda: uses.plan_model_keys(scene, model(), chosen("face")),
        "photo": lambda: photo.plan_photo(scene, model(), chosen("photo"), values["focal_known"]),
    }
    return plans[use]()
