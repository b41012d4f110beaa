"""Live Link Face takes onto a character, and a character's animation out as one."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from bpy.types import Object, Scene

from ...core.arrays import Array
from ...core.errors import FaceCapError, listing, suggestion
from ...core.performance.arkit import EYES, HEAD, SHAPES, match_curves, match_one_set
from ...core.progress import Progress, silent
from ...formats.files import PathLike, check_writable
from ...formats.performance.angles import head_angles, head_turns
from ...formats.performance.livelink import Curves, read_curves, write_curves
from ...scene.animation.apparent import apparent_matrices
from ...scene.character.curve_map import check_map, store_map, stored_map
from ...scene.character.performance import HeadTurn, keyable_shapes, played_weights, shapes_of, write_performance
from ...scene.character.reading import siblings
from ...scene.references import Reference
from ...scene.units import current, frame_range, frame_rate
from ..job import Job, Outcome, nothing_to_solve, with_progress
from .notes import overrun


def import_live_link(
    path: PathLike, mesh: Object, *, scene: Scene | None = None, progress: Progress = silent, **options: Any
) -> dict[str, str]:
    """Key a take on the character from the scene's first frame. Returns each keyed shape key's curve."""
    return plan_import(current(scene), path, mesh, **options).result(progress)


def export_live_link(path: PathLike, mesh: Object, *, scene: Scene | None = None, **options: Any) -> dict[str, str]:
    """Write the scene's frame range as a take. Returns each exported shape key's curve."""
    return plan_export(current(scene), path, mesh, **options).result()


def plan_import(
    scene: Scene,
    path: PathLike,
    mesh: Object,
    *,
    mapping: Mapping[str, str] | None = None,
    head: bool = False,
    armature: Object | None = None,
    bone: str = "",
    rate: float | None = None,
    tolerance: float = 0.0,
) -> Job[dict[str, str]]:
    """`mapping` gives curves by shape key name, on top of the stored ones, and is stored with them."""
    chosen, fps = _chosen_map(scene, mesh, mapping), frame_rate(scene)
    stage, target, rig = Reference(scene), Reference(mesh), Reference(armature) if armature else None

    def write(curves: Curves) -> Outcome[dict[str, str]]:
        scene, mesh = stage.get(), target.get()
        meshes = _parts(scene, mesh)
        own = _matches(meshes, curves, chosen)
        matches = {shape: curve for part in meshes for shape, curve in own[part].items()}
        elapsed = (curves.seconds - curves.seconds[0]) * fps
        steps = np.arange(round(elapsed[-1]) + 1)
        frames = scene.frame_start + steps

        def sampled(names: Sequence[str]) -> Array:
            return np.column_stack([np.interp(steps, elapsed, curves.values[:, curves.names.index(n)]) for n in names])

        notes, motion = list(curves.notes), None
        if head:
            angles = match_curves(HEAD, curves.names)
            if len(angles) < len(HEAD):
                raise FaceCapError(f"{path} lacks one of the columns {listing(HEAD)}. Import it without head rotation.")
            rotations = head_turns(sampled(list(angles.values())))
            motion = HeadTurn(rotations @ rotations[0].T, rig.get() if rig else None, bone, upright=True)
        weights = sampled(list(matches.values()))
        write_performance(scene, meshes, list(matches), frames, weights, head=motion, tolerance=tolerance, only=own)
        if mapping:
            store_map(mesh, chosen)
        turns = match_curves((*HEAD, *EYES), curves.names).values()
        if unused := [name for name in curves.names if name not in (*matches.values(), *turns)]:
            notes.append(f"No shape key took {listing(unused)}. Map them if the character has such shapes.")
        notes += overrun(scene, frames[-1])
        figures = {"object": mesh.name, "frames": len(frames), "shape_keys": len(matches), "unused_curves": unused}
        summary = "Keyed {shape_keys} shape keys of {object!r} on {frames} frames.".format(**figures)
        return Outcome(matches, summary, tuple(notes), figures)

    return Job(with_progress(read_curves, path, rate=rate), write)


def plan_export(
    scene: Scene,
    path: PathLike,
    mesh: Object,
    *,
    mapping: Mapping[str, str] | None = None,
    head: bool = False,
    armature: Object | None = None,
    bone: str = "",
    overwrite: bool = False,
) -> Job[dict[str, str]]:
    """A curve that several shape keys share gets their mean. One that ARKit lacks is added after the usual columns."""
    check_writable(path, overwrite)
    chosen, frames = _chosen_map(scene, mesh, mapping), np.array(frame_range(scene))
    playing = {
        part: [name for name, shape in shapes_of(part).items() if not shape.mute] for part in _parts(scene, mesh)
    }
    names = [*SHAPES, *HEAD, *EYES]
    names += sorted({curve for key, curve in chosen.items() if curve and not match_curves([key], names, chosen)})
    sources: dict[tuple[Object, str], str] = {}
    for part, shapes in playing.items():
        taken = set(sources.values())
        sources |= {
            (part, key): curve for key, curve in match_one_set(shapes, names, chosen).items() if curve not in taken
        }
    matches = {key: curve for (_, key), curve in sources.items()}
    if not matches:
        raise FaceCapError(f"No shape key of {mesh.name!r} has an ARKit name. Map its keys to curves.")
    values = np.zeros((len(frames), len(names)))
    weights = played_weights(scene, list(sources), frames)
    for curve in set(matches.values()):
        values[:, names.index(curve)] = weights[:, [own == curve for own in sources.values()]].mean(1)
    if head:
        axes = apparent_matrices(scene, mesh, frames, armature, bone)[:, :3, :3]
        values[:, [names.index(name) for name in HEAD]] = head_angles(axes @ np.linalg.pinv(axes[0]))
    curves = Curves(tuple(names), (frames - frames[0]) / frame_rate(scene), values)
    known = dict.fromkeys(shape for shapes in playing.values() for shape in shapes)
    left_out = [shape for shape in known if shape not in matches and shape not in chosen]
    notes = (f"Left out {listing(left_out)}. Map them to curves to export them.",) if left_out else ()
    figures = {"object": mesh.name, "frames": len(frames), "shape_keys": len(matches), "output": str(path)}

    def write(_: None) -> Outcome[dict[str, str]]:
        write_curves(path, curves, overwrite=overwrite)
        summary = "Wrote {shape_keys} shape keys on {frames} frames to {output}.".format(**figures)
        return Outcome(matches, summary, notes, figures)

    return Job(nothing_to_solve, write)


def _parts(scene: Scene, mesh: Object) -> list[Object]:
    return [mesh, *siblings(scene, mesh)]


def _chosen_map(scene: Scene, mesh: Object, mapping: Mapping[str, str] | None) -> dict[str, str]:
    if not shapes_of(mesh):
        raise FaceCapError(f"{mesh.name!r} has no shape keys. Choose the mesh that has the character's expressions.")
    check_map(mesh)
    known = [shape for part in _parts(scene, mesh) for shape in shapes_of(part)]
    for shape in mapping or ():
        if shape not in known:
            raise FaceCapError(f"{mesh.name!r} has no shape key {shape!r} to map.{suggestion(shape, known)}")
    return {shape: curve for shape, curve in stored_map(mesh).items() if shape in known} | dict(mapping or {})


def _matches(meshes: list[Object], curves: Curves, chosen: dict[str, str]) -> dict[Object, dict[str, str]]:
    """For each mesh, the curves of its shape keys."""
    matches = {mesh: match_one_set(list(keyable_shapes(mesh)), curves.names, chosen) for mesh in meshes}
    for mesh, own in matches.items():
        for shape in keyable_shapes(mesh):
            if chosen.get(shape) and shape not in own:
                hint = suggestion(chosen[shape], curves.names)
                raise FaceCapError(f"The file has no curve {chosen[shape]!r} for {shape!r}; change the mapping.{hint}")
    if not any(matches.values()):
        name = meshes[0].name
        raise FaceCapError(f"No shape key of {name!r} is named like a curve of the file. Map its keys to curves.")
    return matches
