"""A reconstruction in the scene: the face, its camera, its texture, its prior, and what Flip Depth needs."""

import io
from dataclasses import asdict
from typing import Any

import bpy
import numpy as np
from bpy.types import MovieClip, Object, Scene, Text

from ...core.arrays import checked, positive
from ...core.errors import FaceCapError
from ...core.markers.prior import Prior
from ...formats.archive import DAMAGE
from ...scene import cameras, meshes, settings
from ...scene.animation import actions
from ...scene.bulk import write_all
from ...scene.clips import read_lens
from ...scene.materials import image_material
from ...scene.storage import texts
from ...scene.storage.records import check_version
from ...scene.storage.results import owned, replacing_result
from ...scene.video import frame_image
from ..markers.baking import key_morph
from ..markers.priors import store_prior
from .face import FilmedFace, Standing

FORMAT_VERSION = 1
FACE, CAMERA = "reconstructed face", "reconstructed camera"
_KIND, _PARTS, _GIVEN_NAME = "reconstruction", "facecap_parts", "facecap_given_name"
_DAMAGED = (*DAMAGE, FaceCapError, AttributeError, KeyError, TypeError)


def write_result(
    scene: Scene,
    name: str,
    clip: MovieClip,
    filmed: FilmedFace,
    standing: Standing,
    prior: Prior | None,
    frame: int | None,
) -> Object:
    """Replace the result of this name. It is textured by scene frame `frame`, or with None as it was."""
    earlier = owned(scene, name).get(FACE)
    old = parts_of(earlier) if earlier else {}
    worn = list(meshes.mesh_of(earlier).materials) if earlier else []
    with replacing_result(scene, name) as drafts:
        mesh = meshes.new_mesh(name, standing.morph.rest, standing.triangles)
        write_all(mesh.polygons, "use_smooth", np.ones(len(mesh.polygons)), bool)
        meshes.set_uv(mesh, filmed.uv)
        face = drafts.add(FACE, name, mesh)
        meshes.name_markers(face, filmed.names)
        key_morph(face, standing.morph, filmed.frames)
        actions.key_pose(face, filmed.frames, standing.rotations, standing.translations)
        camera = drafts.add(CAMERA, f"{name} Camera", bpy.data.cameras.new(f"{name} Camera"))
        cameras.key_camera(
            camera, read_lens(clip), filmed.frames, standing.camera_axes, standing.camera_place, standing.scales
        )
        cameras.show_clip(camera, clip)
        new: dict[str, Any] = {"Model": _store(filmed, clip)}
        if prior is not None:
            new["Prior"] = store_prior(prior, scene=scene)
        if frame is not None and (image := frame_image(clip, frame)):
            new |= {"Material": image_material(name, image), "Texture": image}
            for material in worn or [None]:
                mesh.materials.append(new["Material"] if material in (None, old.get("Material")) else material)
        kept = {role: old[role] for role in ("Material", "Texture") if role in old and role not in new}
        mesh[_PARTS] = new | kept
    with settings.opened(scene) as saved:
        if saved.prior in (None, old.get("Prior")) and prior is not None:
            saved.prior = new["Prior"]
        _replace_parts(name, old, new)
    scene.camera = scene.camera or drafts.objects[CAMERA]
    return drafts.objects[FACE]


def parts_of(face: Any) -> dict[str, Any]:
    """The datablocks that were made with a face and still exist: Model, Prior, Material and Texture."""
    return {role: block for role, block in face.data.get(_PARTS, {}).items() if block is not None}


def read_filmed_face(scene: Scene, name: str) -> tuple[FilmedFace, MovieClip]:
    face = owned(scene, name).get(FACE)
    text = parts_of(face).get("Model") if face else None
    if text is None or text.get("clip") is None:
        raise FaceCapError(f"Scene {scene.name!r} has no reconstruction {name!r} with its clip. Reconstruct first.")
    damaged = FaceCapError(f"The stored reconstruction {name!r} is damaged. Reconstruct it again.")
    try:
        plain = texts.summary(text)
        version = plain.pop("version")
    except _DAMAGED as error:
        raise damaged from error
    check_version(version, FORMAT_VERSION, f"The reconstruction {name!r}")
    try:
        with np.load(io.BytesIO(texts.load(text, _KIND)), allow_pickle=False) as arrays:
            fields: dict[str, Any] = plain | dict(arrays) | {key: tuple(plain[key]) for key in ("names", "ends")}
        return _whole(FilmedFace(**fields)), text["clip"]
    except _DAMAGED as error:
        raise damaged from error


def _whole(filmed: FilmedFace) -> FilmedFace:
    """The face, if its parts fit each other."""
    frames, count = len(filmed.frames), len(filmed.names)
    checked(filmed.shapes, (frames, count, 3), "Shapes")
    checked(filmed.rotations, (frames, 3, 3), "Rotations")
    checked(filmed.translations, (frames, 3), "Translations")
    checked(filmed.uv, (count, 2), "UVs")
    if filmed.scales is not None:
        checked(filmed.scales, (frames,), "Scales")
    positive(filmed.length, "The length")
    if len(filmed.ends) not in (0, 2) or any(end not in range(count) for end in filmed.ends):
        raise ValueError("not two of the tracks")
    return filmed


def _store(filmed: FilmedFace, clip: MovieClip) -> Text:
    fields, packed = asdict(filmed), io.BytesIO()
    arrays = {key: fields.pop(key) for key in list(fields) if isinstance(fields[key], np.ndarray)}
    np.savez(packed, **arrays)
    text = texts.store(_KIND, "Model", packed.getvalue(), fields | {"version": FORMAT_VERSION})
    text["clip"] = clip
    return text


def _replace_parts(name: str, old: dict[str, Any], new: dict[str, Any]) -> None:
    """Remove the old parts, but for those that the user has renamed or that a copy of the face has."""
    shared = [block for mesh in bpy.data.meshes for block in mesh.get(_PARTS, {}).values()]
    for role, block in new.items():
        before = old.get(role)
        if before is not None and before not in shared and before.name == before.get(_GIVEN_NAME):
            if role == "Prior":
                before["facecap_self"] = None
                before.user_remap(block)  # other scenes may solve with it
            if isinstance(before, Text) or before.users == 0:
                bpy.data.batch_remove([before])
        block.name = f"{name} {role}"
        block[_GIVEN_NAME] = block.name
