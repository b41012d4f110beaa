"""Curve files onto a character, and a character's animation out as a Live Link Face take."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from bpy.types import Object, Scene

from ...core.arrays import Array
from ...core.errors import FaceCapError, listing, suggestion
from ...core.performance.arkit import CURVES, EYES, HEAD, SHAPES, match_curves, match_one_set
from ...core.progress import Progress, silent
from ...core.wiring.wiring import KEY
from ...formats.files import PathLike, check_writable
from ...formats.performance.angles import head_angles, head_turns
from ...formats.performance.livelink import Curves, read_curves, write_curves
from ...scene.animation.apparent import apparent_matrices
from ...scene.character.curve_map import check_map, store_map, stored_map
from ...scene.character.parts import find_parts
from ...scene.character.performance import HeadTurn, played_weights, shapes_of
from ...scene.references import Reference
from ...scene.units import LAST_FRAME, current, frame_range, frame_rate
from ..job import Job, Outcome, nothing_to_solve, with_progress
from ..wiring.solved_takes import played_curves
from ..wiring.storage import stored_wiring
from .livelink_keys import control_curves, face_meshes, key_named, key_wired, needed_wiring
from .notes import overrun, still_head


def import_live_link(
    path: PathLike, mesh: Object, *, scene: Scene | None = None, progress: Progress = silent, **options: Any
) -> dict[str, str]:
    """Key a take on the character from the scene's first frame. Returns each keyed control's curve."""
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
        elapsed = (curves.seconds - curves.seconds[0]) * fps
        if scene.frame_start + elapsed[-1] > LAST_FRAME:
            raise FaceCapError(f"{path} would run past Blender's last frame, {LAST_FRAME:,}. Split it into takes.")
        steps = np.arange(round(elapsed[-1]) + 1)
        columns = zip(curves.names, curves.values.T, strict=True)
        sampled, frames = {name: np.interp(steps, elapsed, own) for name, own in columns}, scene.frame_start + steps
        motion, still = None, []
        if head:
            angles = match_curves(HEAD, curves.names)
            if len(angles) < len(HEAD):
                raise FaceCapError(f"{path} lacks one of the columns {listing(HEAD)}. Import it without head rotation.")
            rotations = head_turns(np.column_stack([sampled[name] for name in angles.values()]))
            motion = HeadTurn(rotations @ rotations[0].T, rig.get() if rig else None, bone, upright=True)
            still = still_head(rotations)
        turns = set(match_curves((*HEAD, *EYES), curves.names).values())
        if wired := None if chosen else needed_wiring(scene, mesh, curves.names):
            face = {name: values for name, values in sampled.items() if name not in turns}
            matches, used, notes = key_wired(scene, mesh, *wired, Path(path).stem, face, frames, motion, tolerance)
        else:
            matches, used, notes = key_named(scene, mesh, chosen, sampled, frames, motion, tolerance)
        if mapping:
            store_map(mesh, chosen)
        notes = [*curves.notes, *still, *notes]
        if unused := [name for name in curves.names if name not in used | turns]:
            taker, advice = ("control", "Wire them by hand") if wired else ("shape key", "Map them")
            notes.append(f"No {taker} took {listing(unused)}. {advice} if the character has such shapes.")
        notes += overrun(scene, frames[-1])
        figures = {"object": mesh.name, "frames": len(frames), "shape_keys": len(matches), "unused_curves": unused}
        summary = (
            f"Keyed {len(matches)} {'controls' if wired else 'shape keys'} of {mesh.name!r} on {len(frames)} frames."
        )
        return Outcome(matches, summary, tuple(notes), figures)

    return Job(with_progress(read_curves, path, rate=rate, usual_rate=fps), write)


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
        part: [name for name, shape in shapes_of(part).items() if not shape.mute] for part in face_meshes(scene, mesh)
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
    values = np.zeros((len(frames), len(names)))
    weights = played_weights(scene, list(sources), frames) if sources else values
    for curve in set(matches.values()):
        values[:, names.index(curve)] = weights[:, [own == curve for own in sources.values()]].mean(1)
    matches |= _fill_from_takes(scene, mesh, frames, matches, values)
    if not matches:
        raise FaceCapError(
            f"No shape key of {mesh.name!r} has an ARKit name, and no take plays. Map its keys to curves."
        )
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


def _chosen_map(scene: Scene, mesh: Object, mapping: Mapping[str, str] | None) -> dict[str, str]:
    if not shapes_of(mesh) and not find_parts(scene, mesh).rigs:
        raise FaceCapError(f"{mesh.name!r} has no shape keys. Choose the mesh that has the character's expressions.")
    check_map(mesh)
    known = [shape for part in face_meshes(scene, mesh) for shape in shapes_of(part)]
    for shape in mapping or ():
        if shape not in known:
            raise FaceCapError(f"{mesh.name!r} has no shape key {shape!r} to map.{suggestion(shape, known)}")
    return {shape: curve for shape, curve in stored_map(mesh).items() if shape in known} | dict(mapping or {})


def _fill_from_takes(scene: Scene, mesh: Object, frames: Array, named: dict[str, str], values: Array) -> dict[str, str]:
    """Fill the columns that takes play through other controls than the `named` keys. Returns those controls' curves."""
    parts = find_parts(scene, mesh)
    wiring = stored_wiring(parts)
    if wiring is None:
        return {}
    missing = {
        curve: shape
        for curve, shape, column in zip(CURVES, SHAPES, values.T, strict=False)
        if (mix := wiring.mixes.get(curve))
        and not column.any()
        and not any(control.kind == KEY and named.get(control.name) == shape for control in mix)
    }
    played = played_curves(scene, parts, frames) if missing else {}
    for curve in missing.keys() & played:
        values[:, CURVES.index(curve)] = played[curve]
    return {label: curve for label, curve in control_curves(wiring, missing).items() if played and label not in named}
