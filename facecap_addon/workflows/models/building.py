"""Build a morphable model from meshes, shape keys or a folder, and show it as a mesh with sliders."""

import os
from collections.abc import Callable
from functools import partial
from typing import Any

import bpy
import numpy as np
from bpy.types import Collection, Object, Scene

from ...core.arrays import Array
from ...core.errors import FaceCapError
from ...core.models.model import FaceModel, build_model, examples_of_modes
from ...core.progress import Progress, silent
from ...formats.files import PathLike
from ...scene import meshes, registration, settings
from ...scene.changes import transaction
from ...scene.references import Reference
from ...scene.settings.models import IDENTITY_PREFIX
from ...scene.units import current, metres_per_unit
from ..job import Job, Outcome, with_progress
from .meshes import add_face, key_offsets, made, members, read_colors, read_uv, rest_face
from .solving import build_from_folder
from .space import Placement
from .storage import adopt_model, describe, figures

Source = Collection | Object | PathLike
_Build = Callable[[Progress], FaceModel]
_DEVIATIONS = 3  # the reach of a mode's slider


def model_from(
    source: Source, *, prefix: str = IDENTITY_PREFIX, scene: Scene | None = None, progress: Progress = silent
) -> FaceModel:
    """A model of a collection of registered meshes, of one mesh's shape keys, or of an ICT-FaceKit folder.

    A mesh's keys whose names start with `prefix` are identity modes, and the others named expressions.
    """
    return plan_model(current(scene), source, prefix).result(progress)


def plan_model(scene: Scene, source: Source, prefix: str = IDENTITY_PREFIX) -> Job[FaceModel]:
    """The job that builds a model. It changes nothing: the caller stores or writes its value."""
    metres = metres_per_unit(scene)
    if isinstance(source, str | os.PathLike):
        build: _Build = partial(build_from_folder, bpy.path.abspath(os.fspath(source)), metres)
    else:
        build = _from_mesh(scene, source, prefix) if isinstance(source, Object) else _from_collection(scene, source)

    def write(model: FaceModel) -> Outcome[FaceModel]:
        found = figures(model, metres)
        return Outcome(model, describe(found), figures=found)

    return Job(build, write)


def plan_saved_source(scene: Scene, source: Source | None = None, prefix: str | None = None) -> Job[FaceModel]:
    """As `plan_model`, with what the panel has chosen in place of None."""
    with settings.opened(scene) as saved:
        chosen: Any = source or saved.scans.build.source()
        start = saved.scans.build.prefix if prefix is None else prefix
    if not chosen:
        raise FaceCapError(f"Scene {scene.name!r} has no source for a model. Choose a collection, mesh or folder.")
    return plan_model(scene, chosen, start)


def plan_saved_model(scene: Scene) -> Job[Any]:
    """Build what the panel describes, and make it the scene's model."""
    job, owner = plan_saved_source(scene), Reference(scene)

    def write(model: FaceModel) -> Outcome[Any]:
        outcome = job.write(model)
        with transaction():
            return Outcome(adopt_model(owner.get(), model), outcome.summary, figures=outcome.figures)

    return Job(job.solve, write)


def show_model(model: FaceModel, *, name: str = "Model", scene: Scene | None = None) -> Object:
    """The mean face, with a slider for each identity mode (in deviations) and each named expression."""
    return write_model_mesh(current(scene), model, name).value


def write_model_mesh(scene: Scene, model: FaceModel, name: str = "Model") -> Outcome[Object]:
    with transaction():
        obj = add_face(scene, name, model, model.mean)
        unnamed = model.expression[: 0 if model.shape_names else None]
        for stem, modes in ((IDENTITY_PREFIX, model.identity), ("expression", unnamed)):
            if len(modes):
                names = [f"{stem}{number:03}" for number in range(len(modes))]
                meshes.add_shape_keys(obj, names, modes, (-_DEVIATIONS, _DEVIATIONS))
        if model.shape_names:
            meshes.add_shape_keys(obj, model.shape_names, model.shapes)
    return made(obj, ". Its sliders are its shape keys")


def _from_mesh(scene: Scene, obj: Object, prefix: str) -> _Build:
    vertices, triangles = _template(obj)
    size = _size(obj)
    offsets = {name: offset * size for name, offset in key_offsets(obj).items()}
    modes = [offsets.pop(name) for name in list(offsets) if prefix and name.lower().startswith(prefix.lower())]
    neutrals = examples_of_modes(vertices * size, np.array(modes).reshape(-1, *vertices.shape))
    return _builder(scene, [obj], triangles, list(neutrals), offsets, [])


def _from_collection(scene: Scene, collection: Collection) -> _Build:
    """All are laid on the first. A shape key that several have is named by its mean, and each is an example."""
    faces = members(collection)
    first, triangles = _template(faces[0])
    neutrals: list[Array] = []
    keys: dict[str, list[Array]] = {}
    for obj in faces:
        face = rest_face(obj, triangles, len(first), repr(faces[0].name)) * _size(obj)
        placement = Placement.between(face, neutrals[0] if neutrals else face)
        neutrals.append(placement.forward(face).astype(np.float32))
        for name, offset in key_offsets(obj).items():
            keys.setdefault(name, []).append((offset * _size(obj) @ placement.linear.T).astype(np.float32))
    named = {name: np.mean(offsets, axis=0) for name, offsets in keys.items()}
    others = [offset for offsets in keys.values() if len(offsets) > 1 for offset in offsets]
    return _builder(scene, faces, triangles, neutrals, named, others)


def _builder(
    scene: Scene,
    faces: list[Object],
    triangles: Array,
    neutrals: list[Array],
    named: dict[str, Array],
    others: list[Array],
) -> _Build:
    colors = [found for obj in faces if (found := read_colors(scene, obj)) is not None]
    uv = read_uv(faces[0])
    registration.check_landmarks(faces[0])
    groups = next(filter(None, map(meshes.marker_groups, faces)), {})
    landmarks = {name: vertex for vertex, (_, name) in groups.items()} | registration.landmark_vertices(faces[0])
    return with_progress(
        build_model, triangles, neutrals, [*named.values(), *others], shape_names=list(named), colors=colors, uv=uv,
        landmarks=landmarks,
    )  # fmt: skip


def _template(obj: Object) -> tuple[Array, Array]:
    vertices, triangles = meshes.mesh_arrays(obj)
    if not len(triangles):
        raise FaceCapError(f"{obj.name!r} has no faces. Choose a mesh of a face.")
    return vertices, triangles


def _size(obj: Object) -> Array:
    """The object's scale in the world along its own axes."""
    return np.linalg.norm(np.array(obj.matrix_world)[:3, :3], axis=0)
