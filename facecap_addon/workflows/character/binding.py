"""Bind a scene's tracks to its character, and keep the bindings in the .blend."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from bpy.types import Object, Scene
from numpy.typing import ArrayLike

from ...core.arrays import checked, observed
from ...core.character.attaching import Pins, Ties, attach_tracks
from ...core.character.solving import FEWEST_TRACKS
from ...core.errors import FaceCapError, listing
from ...core.geometry.anchors import Anchors
from ...scene import settings
from ...scene.changes import transaction
from ...scene.character.arrays import Character
from ...scene.character.parts import find_parts
from ...scene.clips import clip_size
from ...scene.meshes import mesh_of
from ...scene.references import Reference
from ...scene.units import frame_range
from ..job import Job, Outcome
from ..markers.from_settings import saved_shots
from ..shot_arrays import Shot
from ..shots import ShotPairs, read_shots
from ..wiring.storage import store_wiring
from .keying import saved_character, saved_options
from .reading import read_face

PinPixels = Mapping[int, ArrayLike]


def plan_binding(scene: Scene) -> Job[Object]:
    """Attach every track anew, but for those attached by hand or left out."""
    options = saved_options(scene)
    character, neutral = read_face(scene, saved_character(scene), options["keys"]), options["neutral_frame"]
    shots, frames = read_tracked(scene, saved_shots(scene), neutral)
    pins, ties = checked_pins(character, saved_pins(scene)), saved_ties(scene, character, shots, anew=True)
    require_pins(character, pins, ties)
    with settings.opened(scene) as saved:
        noise, target = saved.solve.noise, Reference(scene)

    def write(found: list[Ties]) -> Outcome[Object]:
        obj = character.meshes[0].get()
        with transaction() as change:
            if character.wiring:  # so that the solve need not find it again
                store_wiring(change, find_parts(target.get(), obj), character.wiring)
            store_ties(target.get(), character, shots, found)
        count, tracks = sum(int((tie.attached & tie.use).sum()) for tie in found), sum(len(tie.use) for tie in found)
        figures = {"object": obj.name, "tracks": tracks, "bound": count}
        return Outcome(obj, f"Bound {count} of {tracks} tracks to {obj.name!r}.", loose_notes(shots, found), figures)

    return Job(
        partial(attach_tracks, character.rig, character.limits, shots, ties, pins, frames.index(neutral), noise), write
    )


def read_tracked(scene: Scene, pairs: ShotPairs, neutral: int) -> tuple[list[Shot], range]:
    """The shots, and their frames: the scene's, stretched to take in the neutral one."""
    take = frame_range(scene)
    if not isinstance(neutral, int | np.integer) or not take.start - 10_000 < neutral < take.stop + 10_000:
        raise FaceCapError(f"The neutral frame, {neutral!r}, is no frame of the take. Choose one with a face at rest.")
    frames = range(min(take.start, neutral), max(take.stop, neutral + 1))
    shots = read_shots(scene, pairs, frames)
    for shot in shots:
        if twice := sorted({name for name in shot.names if shot.names.count(name) > 1}):
            raise FaceCapError(f"Several tracks of {shot.title} are called {listing(twice)}. Rename them.")
    seen = observed(shots[0].view.points[frames.index(neutral)]).sum()
    if seen < FEWEST_TRACKS:
        raise FaceCapError(
            f"Only {seen} tracks of {shots[0].title} show on the neutral frame, {neutral}, but it takes "
            f"{FEWEST_TRACKS}. Choose another neutral frame, or track more points."
        )
    return shots, frames


def saved_pins(scene: Scene) -> PinPixels:
    """The pixel of each pin that has both its vertex and its place."""
    with settings.opened(scene) as saved:
        pins = [pin for pin in saved.character.placed_pins() if pin.vertex >= 0]
        if not pins or not saved.shots or saved.shots[0].clip is None:
            return {}
        vertices = [pin.vertex for pin in pins]
        if twice := [pin.name for pin in pins if vertices.count(pin.vertex) > 1]:
            raise FaceCapError(f"The pins {listing(twice)} share a vertex. Set each on its own feature of the mesh.")
        width, height = clip_size(saved.shots[0].clip)
        return {pin.vertex: (pin.position[0] * width, (1 - pin.position[1]) * height) for pin in pins}


def checked_pins(character: Character, pins: PinPixels) -> Pins | None:
    if not isinstance(pins, Mapping):
        raise FaceCapError("Give the pins as a mapping from a vertex's index to its pixel, (x, y).")
    for vertex in pins:
        if not isinstance(vertex, int | np.integer) or not 0 <= vertex < len(character.vertices):
            raise FaceCapError(f"A pin is on vertex {vertex!r}, which {character.name!r} does not have. Set it again.")
    pixels: Any = list(pins.values())
    return Pins(np.array(list(pins)), checked(pixels, (len(pins), 2), "The pins' pixels")) if pins else None


def require_pins(character: Character, pins: Pins | None, ties: Sequence[Ties]) -> None:
    """Refuse a start with neither pins nor enough tracks that are attached already."""
    if pins is None and sum((tie.attached & tie.use).sum() for tie in ties) < FEWEST_TRACKS:
        raise FaceCapError(
            f"{character.name!r} has no pins. Pin the eye corners, nose tip, mouth corners and chin, "
            "on the mesh and in the clip."
        )


def untied(shot: Shot) -> Ties:
    count = len(shot.names)
    return Ties(Anchors(np.zeros((count, 3), int), np.zeros((count, 3))), np.ones(count, bool))


def saved_ties(scene: Scene, character: Character, shots: Sequence[Shot], *, anew: bool = False) -> list[Ties]:
    """The stored bindings; to bind `anew`, only those that the user decided and that still fit the mesh."""
    ties, count = [untied(shot) for shot in shots], len(character.vertices)
    unmirrored = len(mesh_of(character.meshes[0].get()).vertices)
    with settings.opened(scene) as saved:
        for shot, tie in zip(shots, ties, strict=True):
            for track, binding in _bindings(saved, shot).items():
                tie.use[track] = binding.use
                stale = binding.vertex_count not in (0, count, unmirrored) or max(binding.corners) >= count
                if stale and binding.use and not anew:
                    raise FaceCapError(
                        f"The vertex count of {character.name!r} has changed since track {binding.track!r} was bound. "
                        "Check the pins, and bind the tracks again."
                    )
                if not stale and (not anew or binding.manual or not binding.use):
                    tie.anchors.corners[track], tie.anchors.shares[track] = binding.corners, binding.shares
    return ties


def store_ties(scene: Scene, character: Character, shots: Sequence[Shot], ties: Sequence[Ties]) -> None:
    """Give each of the shots' tracks its binding, and drop those of tracks that are gone."""
    clips, count = [shot.clip.get() for shot in shots], len(character.vertices)
    with settings.opened(scene) as saved:
        saved.version, bindings = settings.FORMAT_VERSION, saved.character.bindings
        for index, old in reversed(list(enumerate(bindings))):
            if old.clip is None or (old.clip in clips and old.track not in shots[clips.index(old.clip)].names):
                bindings.remove(index)
        for clip, shot, tie in zip(clips, shots, ties, strict=True):
            for track in sorted(set(range(len(shot.names))) - set(_bindings(saved, shot))):
                new = bindings.add()
                new.clip, new.track = clip, shot.names[track]
            for track, binding in _bindings(saved, shot).items():
                corners, shares = tie.anchors.corners[track].tolist(), tie.anchors.shares[track].tolist()
                binding.manual = binding.manual and binding.vertex_count in (0, count)
                binding.corners, binding.shares, binding.vertex_count = corners, shares, count


def loose_notes(shots: Sequence[Shot], ties: Sequence[Ties]) -> tuple[str, ...]:
    return tuple(
        f"Tracks of {shot.title} that are not on the character are left out: "
        f"{listing(shot.names[track] for track in np.flatnonzero(tie.waiting))}."
        for shot, tie in zip(shots, ties, strict=True)
        if tie.waiting.any()
    )


def _bindings(saved: Any, shot: Shot) -> dict[int, Any]:
    """The shot's stored bindings, by their track's column."""
    clip, columns = shot.clip.get(), {name: column for column, name in enumerate(shot.names)}
    return {columns[old.track]: old for old in saved.character.bindings if old.clip == clip and old.track in columns}
