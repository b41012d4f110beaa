"""A neutral scan becomes a textured character with the 52 ARKit shape keys."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from bpy.types import Object, Scene

from ...core.arrays import Array
from ...core.progress import Progress, silent
from ...formats.files import PathLike
from ...formats.models.head import head_model
from ...scene.changes import transaction
from ...scene.meshes import add_shape_keys
from ...scene.references import Reference
from ...scene.units import current, metres_per_unit
from ..job import Job, Outcome
from ..models.meshes import add_face, made
from .scans import RegistrationOptions, read_one
from .solving import Registered, solve_character


def character_from_scan(
    scan: Object | PathLike, landmarks: Mapping[str, Any] | PathLike | None = None, *, ignore: str = "",
    flow: bool = True, texture_size: int = 1024, scene: Scene | None = None, progress: Progress = silent,
) -> Object:  # fmt: skip
    """The built-in head in the likeness of a neutral scan, an object or a file: upright, life-size and open-eyed."""
    options = RegistrationOptions(ignore, flow, texture_size)
    return plan_character(current(scene), scan, options, landmarks).result(progress)


def plan_character(
    scene: Scene, scan: Object | PathLike, options: RegistrationOptions,
    landmarks: Mapping[str, Any] | PathLike | None = None,
) -> Job[Object]:  # fmt: skip
    name, marked = read_one(scene, scan, options, landmarks)
    owner, metres, model = Reference(scene), metres_per_unit(scene), head_model()

    def write(solved: tuple[Registered, Array, Array]) -> Outcome[Object]:
        found, rest, offsets = solved
        with transaction():
            obj = add_face(owner.get(), f"{name} Character", model, rest / metres, found.texture)
            keys = add_shape_keys(obj, model.shape_names, offsets / metres)
        return made(obj, f" with {len(keys)} shape keys", found.remarks(obj.name), shapes=keys, poor=bool(found.doubts))

    return Job(partial(solve_character, marked, options.flow, options.texture_size, metres), write)
