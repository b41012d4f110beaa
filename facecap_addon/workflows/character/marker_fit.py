"""A take of 3D markers becomes keys on the user's own character."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from bpy.types import ID, Object, Scene

from ...core.arrays import Array, observed, positive
from ...core.character.placing import FEWEST_NAMED
from ...core.character.solving import FEWEST_TRACKS, RigSolution
from ...core.errors import FaceCapError, listing
from ...core.markers.face_markers import foreign_markers
from ...core.progress import Progress, silent
from ...core.review import rms
from ...core.takes import MarkerTake
from ...scene import markers, settings
from ...scene.meshes import marker_groups
from ...scene.names import fitted_name
from ...scene.units import current, frame_range, frame_rate, metres_per_unit
from ..job import Job, Outcome
from ..markers.priors import Source, read_take
from ..verdict import store_verdict
from .keying import CharacterOptions, held_values, read_keying, read_solvable, saved_character, saved_options
from .solving import character_translations, solve_marker_fit
from .writing import write_keys


def retarget_markers(
    character: Object, take: Source | MarkerTake, *, pins: dict[str, int] | None = None, up: str | None = None,
    scene: Scene | None = None, progress: Progress = silent, **options: Any,
) -> Object:  # fmt: skip
    """Key a character from a TRC or C3D file, an animated marker mesh or a `MarkerTake`.

    `pins` maps markers' names to vertices, as vertex groups of one vertex do. A file starts on the scene's
    first frame and keeps its speed. The options are those of `CharacterOptions`.
    """
    return _plan(current(scene), character, take, pins or {}, up, CharacterOptions(**options)).result(progress)


def plan_marker_fit(
    scene: Scene, *, in_range: bool = False, take: Source | None = None, up: str | None = None, **overrides: Any
) -> Job[Object]:
    """The job that the scene's settings describe."""
    options = CharacterOptions(**saved_options(scene, in_range) | overrides)
    with settings.opened(scene) as saved:
        source = take or saved.character.take()
        pins = {pin.name: pin.vertex for pin in saved.character.pins if pin.vertex >= 0}
        up = up or (None if saved.learn.up == "AUTO" else saved.learn.up)
    if not source:
        raise FaceCapError("There is no take to fit. Choose a TRC or C3D file, or a solved marker mesh.")
    return _plan(scene, saved_character(scene), source, pins, up, options)


def _plan(
    scene: Scene, obj: Object, source: Source | MarkerTake, pins: dict[str, int], up: str | None,
    options: CharacterOptions,
) -> Job[Object]:  # fmt: skip
    character, fps = read_solvable(scene, obj, options), frame_rate(scene)
    if source is obj:
        raise FaceCapError(f"{obj.name!r} cannot be its own take. Choose a marker mesh or a file.")
    if isinstance(source, ID):
        take = markers.read_take(scene, source, frame_range(scene))
    else:
        take = source if isinstance(source, MarkerTake) else read_take(source, up=up, scene=scene)
    points = _resampled(take, fps)
    frames = range(scene.frame_start, scene.frame_start + len(points))
    neutral = frames.start if options.neutral_frame is None else options.neutral_frame
    if neutral not in frames or observed(points[frames.index(neutral)]).sum() < FEWEST_TRACKS:
        raise FaceCapError(
            f"The neutral frame, {neutral}, shows fewer than {FEWEST_TRACKS} markers. "
            f"Choose one from {frames[0]} to {frames[-1]} that shows the face at rest."
        )
    known = {name: vertex for vertex, (_, name) in marker_groups(obj).items()} | pins
    tied = [column for column, name in enumerate(take.names) if name in known and observed(points[:, column]).any()]
    foreign = {column for columns in foreign_markers([points], take.names, tied).values() for column in columns}
    ever = np.flatnonzero(observed(points).any(0))
    seen, strays = [c for c in ever if c not in foreign], [take.names[c] for c in ever if c in foreign]
    points, names, row = points[:, seen], [take.names[column] for column in seen], frames.index(neutral)
    found = {column: known.get(name, known.get(fitted_name(name))) for column, name in enumerate(names)}
    named = {column: vertex for column, vertex in found.items() if vertex is not None}
    for column, vertex in named.items():
        if not 0 <= vertex < len(character.vertices):
            raise FaceCapError(f"Pin {names[column]!r} is on vertex {vertex}, which {obj.name!r} lacks. Set it again.")
    keying, held = read_keying(scene, character, options, frames), held_values(character, options, frames)
    notes, millimetres = [], 1000 * metres_per_unit(scene)
    if len(named) < FEWEST_NAMED:
        notes.append("The markers were aligned to the face by its shape. If they sit badly, name three on the mesh.")
    if frames[-1] > scene.frame_end:
        notes.append(f"The take runs to frame {frames[-1]}, past the scene's end. Extend the frame range to see it.")

    def write(result: tuple[RigSolution, Array]) -> Outcome[Object]:
        solution, used = result
        places = character_translations(solution)
        outcome = write_keys(
            keying, frames, solution.weights, solution.observable, solution.rotations, places, held,
            neutral=solution.rotations[row],
        )  # fmt: skip
        rows = np.array(keying.frames) - frames.start
        misses = millimetres * np.linalg.norm(solution.points[rows] - points[rows][:, used], axis=-1)
        shown = {"Markers": f"{used.sum()} of {len(ever)}", "Off by": f"{rms(misses):.2f} mm"}
        store_verdict(outcome.value, shown, "Worst frames, mm:", keying.frames, rms(misses, 1))
        loose = strays + [names[column] for column in np.flatnonzero(~used)]
        left_out = [f"Markers that are not on the face are left out: {listing(loose)}."] if loose else []
        figures = outcome.figures | {"markers": int(used.sum())}
        return replace(outcome, notes=(*notes, *left_out, *outcome.notes), figures=figures)

    solve = partial(
        solve_marker_fit, character, points, named, neutral=row, held=held, smooth=options.smooth,
        strength=options.strength, fps=fps,
    )  # fmt: skip
    return Job(solve, write)


def _resampled(take: MarkerTake, fps: float) -> Array:
    """The markers at another rate. A frame next to a gap is a gap."""
    step = positive(take.fps, "The take's fps") / fps
    times = (np.arange(int((len(take.points) - 1) / step + 1e-6) + 1) * step).round(5)
    before, after = np.floor(times).astype(int), np.ceil(times).astype(int).clip(max=len(take.points) - 1)
    return take.points[before] + (times - before)[:, None, None] * (take.points[after] - take.points[before])
