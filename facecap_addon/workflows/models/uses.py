"""What a model makes of registered faces, in any pose and unit. Each result is a new object."""

from collections.abc import Callable
from functools import partial
from typing import Any

from bpy.types import Collection, Object, Scene

from ...core.arrays import Array
from ...core.errors import FaceCapError
from ...core.models import uses
from ...core.models.model import FaceModel
from ...scene import meshes
from ...scene.changes import transaction
from ...scene.names import without_suffixes
from ...scene.references import Reference
from ...scene.units import current
from ..job import Job, Outcome, without_progress
from . import solving
from .meshes import add_copy, add_face, made, members, shown_face
from .solving import Ranking


def neutral_face(model: FaceModel, face: Object, *, scene: Scene | None = None) -> Object:
    """A copy of a registered face, less its expression."""
    return plan_neutral(current(scene), model, face).result()


def transfer_face(model: FaceModel, donor: Object, face: Object, *, scene: Scene | None = None) -> Object:
    """A copy of `face` with the expression of `donor` in place of its own."""
    return plan_transfer(current(scene), model, donor, face).result()


def caricature_face(model: FaceModel, face: Object, amount: float = 1.5, *, scene: Scene | None = None) -> Object:
    """A copy of a registered face, `amount` times as far from the average person."""
    return plan_caricature(current(scene), model, face, amount).result()


def add_random_face(model: FaceModel, seed: int = 0, *, scene: Scene | None = None) -> Object:
    """A mesh of a person drawn from the model."""
    return plan_random(current(scene), model, seed).result()


def match_face(model: FaceModel, face: Object, gallery: Collection, *, by: str = "angle") -> Ranking:
    """The gallery's names, best first, each with its "angle" in degrees or its "distance" in deviations."""
    return plan_match(model, face, gallery, by).result()


def character_from_scans(neutral: Object, scans: Collection, *, scene: Scene | None = None) -> Object:
    """A copy of an actor's neutral, with a shape key for each of their registered scans, named after it."""
    return plan_scan_keys(current(scene), neutral, scans).result()


def character_from_model(model: FaceModel, neutral: Object, *, scene: Scene | None = None) -> Object:
    """A copy of a registered neutral face, with the model's named expressions fitted to it as shape keys."""
    return plan_model_keys(current(scene), model, neutral).result()


def plan_neutral(scene: Scene, model: FaceModel, face: Object) -> Job[Object]:
    if not len(model.expression):
        raise FaceCapError("The model knows no expressions, so it cannot remove one. Build it with some.")
    return _plan_reshaped(scene, model, face, "Neutral", partial(solving.without_expression, model))


def plan_transfer(scene: Scene, model: FaceModel, donor: Object, face: Object) -> Job[Object]:
    source = _read(model, donor)
    return _plan_reshaped(scene, model, face, "Transferred", partial(solving.with_expression_of, model, source))


def plan_caricature(scene: Scene, model: FaceModel, face: Object, amount: float) -> Job[Object]:
    return _plan_reshaped(scene, model, face, "Caricature", partial(uses.caricature, model, amount=amount))


def plan_random(scene: Scene, model: FaceModel, seed: int) -> Job[Object]:
    owner = Reference(scene)

    def write(vertices: Array) -> Outcome[Object]:
        with transaction():
            return made(add_face(owner.get(), f"Random Face {seed}", model, vertices))

    return Job(without_progress(uses.random_face, model, seed), write)


def plan_match(model: FaceModel, face: Object, gallery: Collection, by: str) -> Job[Ranking]:
    probe, title = _read(model, face), face.name
    known = {obj.name: _read(model, obj) for obj in members(gallery) if obj != face}

    def write(ranking: Ranking) -> Outcome[Ranking]:
        best = ", then ".join(f"{name!r} ({by} {score:.1f})" for name, score in ranking[:3])
        table = [{"name": name, by: score} for name, score in ranking]
        return Outcome(ranking, f"{title!r} is most like {best}.", figures={"ranking": table})

    return Job(partial(solving.rank_gallery, model, probe, known, by), write)


def plan_scan_keys(scene: Scene, neutral: Object, scans: Collection) -> Job[Object]:
    rest, triangles = meshes.mesh_arrays(neutral)
    others = [obj for obj in members(scans) if obj != neutral]
    if not others:
        raise FaceCapError(f"Collection {scans.name!r} holds only the neutral. Add the actor's registered expressions.")
    faces = [shown_face(obj, triangles, len(rest), repr(neutral.name)) for obj in others]
    solve = partial(solving.scan_offsets, rest, faces)
    names = without_suffixes([obj.name for obj in others])
    return Job(solve, _character_writer(scene, neutral, rest, tuple(n.removesuffix(" Registered") for n in names)))


def plan_model_keys(scene: Scene, model: FaceModel, neutral: Object) -> Job[Object]:
    rest = _read(model, neutral)
    solve = without_progress(solving.model_offsets, model, rest)
    return Job(solve, _character_writer(scene, neutral, rest, model.shape_names))


def _character_writer(scene: Scene, neutral: Object, rest: Array, names: tuple[str, ...]) -> Callable[[Array], Any]:
    owner, original = Reference(scene), Reference(neutral)

    def write(offsets: Array) -> Outcome[Object]:
        with transaction():
            obj = _copy(owner.get(), original.get(), "Character", rest)
            keys = meshes.add_shape_keys(obj, names, offsets)
        return made(obj, f" with {len(keys)} shape keys", shapes=keys)

    return write


def _plan_reshaped(
    scene: Scene, model: FaceModel, face: Object, label: str, change: Callable[[Array], Array]
) -> Job[Object]:
    """`change` takes and gives a face in the model's space."""
    points, owner, original = _read(model, face), Reference(scene), Reference(face)

    def write(vertices: Array) -> Outcome[Object]:
        with transaction():
            return made(_copy(owner.get(), original.get(), label, vertices))

    return Job(without_progress(solving.reshaped, model, points, change), write)


def _copy(scene: Scene, original: Object, label: str, vertices: Array) -> Object:
    if len(meshes.mesh_of(original).vertices) != len(vertices):
        raise FaceCapError(f"{original.name!r} was edited while the job ran. Start it again.")
    return add_copy(scene, f"{original.name} {label}", original, vertices)


def _read(model: FaceModel, face: Object) -> Array:
    return shown_face(face, model.triangles, len(model.mean))
