"""What footage tells of the actor: a refined copy of the character, and a texture."""

from functools import partial
from typing import Any

import bpy
import numpy as np
from bpy.types import Image, Object, Scene

from ...core.arrays import Array, spaced
from ...core.character.binding import Rig
from ...core.errors import FaceCapError
from ...core.progress import Progress, silent
from ...scene.animation.actions import fcurves
from ...scene.animation.apparent import apparent_matrices
from ...scene.bulk import read_all, write_all
from ...scene.changes import transaction
from ...scene.character.arrays import Character
from ...scene.character.filmed_poses import shape_action, stored_poses
from ...scene.character.mirroring import mirrored, mirrored_uv, mirrors
from ...scene.character.performance import current_weights
from ...scene.meshes import add_shape_keys, mesh_of, new_mesh
from ...scene.references import Reference
from ...scene.units import current
from ...scene.versions import shape_points
from ..character.keying import CharacterOptions, read_keying
from ..job import Job, Outcome
from ..shots import ShotPairs
from ..wiring.solved_takes import solved_take, take_weights
from .finding import Found
from .setup import Setup, ShotPins, read_setup
from .skin import saved_doubts
from .solving import lift_posed_texture, refine_from_skin

_TEXTURE_FRAMES = 120

_UNCHANGED = "The copy has the character's own shape: the footage shows no clear error in its depth."


def refine_character(
    character: Object, shots: ShotPairs, *, pins: ShotPins = None, add_points: bool = False,
    scene: Scene | None = None, progress: Progress = silent, **options: Any,
) -> Object:  # fmt: skip
    """A new copy of the character with the actor's depth and deformations. The arguments are those of `track_skin`."""
    setup = Setup(current(scene), character, shots, pins, CharacterOptions(**options))
    return plan_refinement(setup, add_points).result(progress)


def lift_character_texture(
    character: Object, shots: ShotPairs, *, size: int = 1024, scene: Scene | None = None, progress: Progress = silent,
    **options: Any,
) -> Image:  # fmt: skip
    """A new, packed image for the UV map of a solved character, from the first (clip, camera object) pair."""
    return plan_texture(Setup(current(scene), character, shots, {}, CharacterOptions(**options)), size).result(progress)


def plan_refinement(setup: Setup, add_points: bool) -> Job[Object]:
    filmed, scene = read_setup(setup, own_keys=True), Reference(setup.scene)
    character, count = filmed.character, len(filmed.character.vertices)
    if character.wiring:
        raise FaceCapError(
            f"{character.name!r} is moved by bones or drivers, and Refine Model reshapes only free shape keys. "
            "Track it as it is."
        )
    solve = partial(refine_from_skin, filmed.search, add_points)

    def write(refined: tuple[Rig, Found]) -> Outcome[Object]:
        rig, found = refined
        filmed.check_clips()
        original = character.meshes[0].get()
        mesh = mesh_of(original)
        if (
            len(mirrored(original).sources) != count
            or not mesh.shape_keys
            or set(character.names) - {*mesh.shape_keys.key_blocks.keys()}
        ):
            raise FaceCapError(f"{original.name!r} was edited during the job. Start it again.")
        with transaction():
            copy = (_finer_copy if add_points else _moved_copy)(original, character, rig)
            copy.name = copy.data.name = f"{original.name} Refined"
            scene.get().collection.objects.link(copy)
        summary = f"Made {copy.name!r}. Choose it as the character's mesh, and track again; the pins still fit."
        figures = {"object": copy.name, "vertices": len(rig.vertices)}
        same = np.array_equal(rig.vertices[:count], filmed.search.character.rig.vertices)
        return filmed.keep(found, Outcome(copy, summary, (_UNCHANGED,) * same, figures))

    return Job(solve, write, filmed.feed)


def plan_texture(setup: Setup, size: int) -> Job[Image]:
    scene, obj = setup.scene, setup.character
    take = solved_take(scene, obj, ())
    filmed = read_setup(setup, pinned=0, own_keys=take is None)
    character, footage, uv = filmed.character, filmed.footage[0], _corner_uv(obj)
    if uv is None:
        raise FaceCapError(f"{obj.name!r} has no UV map to lift a texture into. Unwrap it first.")
    keying = read_keying(scene, character, setup.options, filmed.take)
    if not keying.moves or not (take if character.wiring else fcurves(mesh_of(obj).shape_keys)):
        raise FaceCapError(f"{obj.name!r} does not follow the footage yet. Solve it first, with its head's motion.")
    doubts = saved_doubts(scene) if setup.stored else {}
    frames = spaced(np.array([frame for frame in keying.frames if frame not in doubts], int), _TEXTURE_FRAMES)
    if not len(frames):
        raise FaceCapError("Every frame is lost or unsure, so none gives a texture. Correct the tracking first.")
    rows, holder = (frames - filmed.span.start).tolist(), shape_action(obj)
    if take and character.wiring:
        weights, holder = (
            take_weights(take, character.names).take(frames - take.start, 0, mode="clip"),
            take.performance,
        )
    else:
        weights = current_weights(obj, character.names, frames)
    if stored := stored_poses(holder, frames):
        matrices = stored[0]
    else:
        armature = keying.armature.get() if keying.armature else None
        matrices = apparent_matrices(scene, obj, frames, armature, keying.bone)
    solve = partial(lift_posed_texture, character, uv, footage, rows, weights, matrices, size)

    def write(lifted: tuple[Array, Array]) -> Outcome[Image]:
        filmed.check_clips()
        colours, coverage = lifted
        with transaction():
            image: Any = bpy.data.images.new(f"{character.name} Texture", size, size)
            image.pixels.foreach_set(np.dstack([colours[::-1] / 255, np.ones((size, size))]).astype(np.float32).ravel())
            image.pack()
            image.use_fake_user = True
        covered = float((coverage > 0).mean())
        summary = f"Made the image {image.name!r} from {len(rows)} frames. It covers {covered:.0%} of the UV square."
        return Outcome(image, summary, figures={"image": image.name, "frames": len(rows), "covered": covered})

    return Job(solve, write, filmed.feed)


def _unanimated(original: Object, mesh: Any) -> Any:
    copy: Any = original.copy()
    copy.data = mesh
    for owner in filter(None, (copy, mesh.shape_keys)):
        if owner.animation_data:
            owner.animation_data.action = None
    return copy


def _moved_copy(original: Object, character: Character, rig: Rig) -> Any:
    """A full copy, its vertices and shape keys moved to the rig's."""
    copy, back = _unanimated(original, mesh_of(original).copy()), np.linalg.inv(character.stretch).T
    own = len(copy.data.vertices)  # a Mirror modifier makes the others
    shift = (rig.vertices - character.vertices)[:own] @ back
    changes = dict(zip(character.names, (rig.deltas - character.deltas)[:, :own] @ back, strict=True))
    write_all(copy.data.vertices, "co", read_all(copy.data.vertices, "co", 3) + shift)
    for shape in copy.data.shape_keys.key_blocks:
        chain = [shape]  # a key also moves with those that it is relative to
        while chain[-1].relative_key not in chain:
            chain.append(chain[-1].relative_key)
        change = shift + sum(changes.get(link.name, 0.0) for link in chain)
        write_all(shape_points(shape), "co", read_all(shape_points(shape), "co", 3) + change)
        if shape.name in changes:
            shape.value = 0
    copy.data.update()
    return copy


def _finer_copy(original: Object, character: Character, rig: Rig) -> Any:
    """A copy on the rig's triangles, each a quarter of an old one, with the UV map and the first material."""
    old, back = mesh_of(original), np.linalg.inv(character.stretch).T
    mesh: Any = new_mesh(old.name, rig.vertices @ back, rig.triangles)
    write_all(mesh.polygons, "use_smooth", np.ones(len(rig.triangles)), bool)
    if old.materials:
        mesh.materials.append(old.materials[0])
    if (uv := _corner_uv(original)) is not None:
        a, b, c = uv.swapaxes(0, 1)
        ab, bc, ca = (a + b) / 2, (b + c) / 2, (c + a) / 2
        quarters = np.array([[a, ab, ca], [ab, b, bc], [ca, bc, c], [ab, bc, ca]]).swapaxes(1, 2)
        write_all(mesh.uv_layers.new(name=old.uv_layers.active.name).data, "uv", quarters.reshape(-1, 2))
    copy = _unanimated(original, mesh)
    for modifier in mirrors(copy) if len(character.vertices) > len(old.vertices) else ():
        copy.modifiers.remove(modifier)
    for name, delta, (lowest, highest) in zip(character.names, rig.deltas @ back, character.limits, strict=True):
        add_shape_keys(copy, [name], delta[None], (lowest, highest))
    return copy


def _corner_uv(obj: Object) -> Array | None:
    """T x 3 x 2, from the active UV map."""
    mesh = mesh_of(obj)
    if mesh.uv_layers.active is None:
        return None
    mesh.calc_loop_triangles()
    own = read_all(mesh.uv_layers.active.data, "uv", 2)[read_all(mesh.loop_triangles, "loops", 3, dtype=np.int32)]
    return mirrored_uv(obj, own)
