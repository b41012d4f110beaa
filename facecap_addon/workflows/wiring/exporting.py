"""Write a character, with all that it plays, as a .glb or .fbx file."""

from collections.abc import Iterator
from pathlib import Path

import bpy
import numpy as np
from bpy.types import Object, Scene

from ...core.errors import FaceCapError, listing
from ...core.progress import Progress, part, silent
from ...formats.files import PathLike, check_writable, replacing
from ...scene.animation.sampling import check_frames
from ...scene.character.parts import Parts, find_parts
from ...scene.references import Reference
from ...scene.units import current, frame_range, frame_rate, metres_per_unit
from ...scene.wiring.export.recording import SUBDIVIDING, Recording, record
from ...scene.wiring.export.writing import write_character
from ...scene.wiring.puppet import check_posable
from ...scene.wiring.takes import find_takes
from ..job import Job, Outcome, nothing_to_solve

FORMATS = (".glb", ".fbx")


def export_character(character: Object, path: PathLike, *, overwrite: bool = False, scene: Scene | None = None) -> str:
    """Write a character, given by any of its parts, with one animation of what plays in the scene's frame range.

    The path ends in .glb or .fbx. Returns it.
    """
    return plan_character_export(current(scene), character, path, overwrite=overwrite).result()


def plan_character_export(
    scene: Scene, character: Object, path: PathLike, *, overwrite: bool = False, progress: Progress = silent
) -> Job[str]:
    target = bpy.path.abspath(path) if isinstance(path, str) else path
    check_writable(target, overwrite)
    if Path(target).suffix.lower() not in FORMATS:
        raise FaceCapError(f"A character is exported as .glb or .fbx, and {target} is neither. Rename it.")
    check_posable(find_parts(scene, character))
    check_frames(frame_range(scene))
    stage, chosen = Reference(scene), Reference(character)

    def write(_: None) -> Outcome[str]:
        scene = stage.get()
        parts, frames = find_parts(scene, chosen.get()), frame_range(scene)
        recording = record(scene, parts, frames, part(progress, 0, 0.5))
        with replacing(target, overwrite=overwrite) as temporary:
            lacking, off = write_character(scene, parts, recording, temporary.absolute(), Path(target).stem)
            progress(1)
        notes = (*_range_notes(parts, recording, frames), *_losses(scene, recording, lacking, off))
        figures = {"character": parts.root.name, "output": str(target), "frames": len(frames), "fps": frame_rate(scene)}
        summary = f"Exported frames {frames[0]} to {frames[-1]} of {parts.root.name!r} to {target}."
        return Outcome(str(target), summary, notes, figures)

    return Job(nothing_to_solve, write)


def _range_notes(parts: Parts, recording: Recording, frames: range) -> Iterator[str]:
    takes = find_takes(parts, strict=False).values()
    if cut := [take.name for take in takes if not take.muted and not (take.start in frames and take.end in frames)]:
        yield f"Frames {frames[0]} to {frames[-1]} do not hold all of {listing(cut)}. Widen the scene's frame range."
    elif len(frames) > 1 and not recording.moves:
        yield f"{parts.root.name!r} does not move on frames {frames[0]} to {frames[-1]}."


def _losses(
    scene: Scene, recording: Recording, lacking: dict[Object, list[str]], off: dict[Object, float]
) -> Iterator[str]:
    left = [
        f"{name} of {mesh.name}"
        for mesh, names in lacking.items()
        for name in names
        if mesh not in off or mesh.modifiers[name].type in SUBDIVIDING
    ]
    if left:
        yield f"The file cannot hold the modifiers {listing(left)}, which were left out. Apply those that it needs."
    if off:
        yield (
            f"The file cannot hold all that deforms {listing(mesh.name for mesh in off)}, such as Bendy Bones. Added "
            f"shape keys make up for it, to within {1000 * metres_per_unit(scene) * max(off.values()):.2g} mm."
        )
    if wide := [mesh.name for mesh, own in recording.weights.items() if np.abs(own[:, 1:] - 0.5).max(initial=0) > 0.51]:
        yield f"Shape keys of {listing(wide)} go below 0 or above 1. The file holds that, but some programs clamp it."
