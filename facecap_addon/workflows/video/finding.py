"""The steps that find a face for the pinned jobs, without bpy: their pins, their neutral frame and their blinks."""

import logging
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ...core.arrays import Array
from ...core.errors import FaceCapError
from ...core.fitting.start import FEWEST_POINTS
from ...core.geometry.anchors import Anchors
from ...core.performance.watching.networks import Networks, Reading
from ...core.progress import Progress, silent
from ...core.video.face.pinning import Pin, complete_pins, tie_landmarks, with_pixels, with_vertices
from ...core.video.face.sighting import SeenFace, calmest_frame, face_on, lid_closures, sight
from ...core.video.skin.session import Footage, Pins
from ...formats.performance.networks import network_weights
from ...scene.character.arrays import Character

_BY_HAND = "Pin the eye corners, nose tip, mouth corners and chin, on the mesh and in the clip."
_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class PinSearch:
    """A character and its `footage`, whose frames count from the start of `span`.

    The shots numbered in `unpinned` need pins. `listed` are the first shot's as far as the user set them, and `neutral`
    is None if it is to be chosen. `near` is a pixel near the face, if one is known.
    """

    character: Character
    footage: list[Footage]
    clip_names: list[str]
    span: range
    neutral: int | None
    unpinned: list[int]
    listed: list[Pin]
    fps: float
    near: tuple[float, float] | None = None


@dataclass(frozen=True, eq=False)
class Found:
    """The `neutral` frame of the scene, and the `pins` of each shot that lacked them, by its number."""

    neutral: int
    pins: dict[int, list[Pin]] = field(default_factory=dict)


class Finder:
    """Loads the networks and looks at the footage only when it has to, and then only once."""

    def __init__(self, search: PinSearch) -> None:
        self._search = search
        self._sighting: SeenFace | None = None

    def find(self, progress: Progress) -> tuple[Found, list[Footage]]:
        """What was missing, and the footage with all its pins."""
        search = self._search
        footage = list(search.footage)
        on_mesh = self._mesh_pins() if 0 in search.unpinned else []
        neutral = self._choose_neutral(progress) if search.neutral is None else search.neutral
        found: dict[int, list[Pin]] = {}
        for shot in search.unpinned:
            progress(1)
            names = {pin.vertex: pin.name for pin in found.get(0, search.listed)}
            pins = [Pin(names.get(vertex, ""), vertex) for vertex in footage[0].pins] if shot else on_mesh
            found[shot] = self._placed(shot, pins, neutral)
            footage[shot] = replace(footage[shot], pins=complete_pins(found[shot]))
        return Found(neutral, found), footage

    def closures(
        self, footage: Footage, rows: range, neutral: int, corrections: dict[int, Pins], strength: float,
        progress: Progress,
    ) -> Array | None:  # fmt: skip
        """F x 2: how far the pinned face's lids are shut on some rows. None if that face cannot be found."""
        if seen := self._sighting:
            return lid_closures(seen, seen, neutral, strength)[rows.start : rows.stop]
        try:
            networks = self._networks
        except FaceCapError as error:
            _log.info("Blinks are left to the skin. %s", error)
            return None

        def follow(frames: range, start: int, pins: Pins, step: Progress) -> SeenFace | None:
            face = face_on(networks, footage.read, start, np.array(list(pins.values()), float))
            return sight(networks, footage.read, frames, start, _centre(face), self._search.fps, step) if face else None

        if neutral in rows:
            seen = at_rest = follow(rows, neutral, footage.pins, progress)
        else:
            seen = follow(rows, min(corrections), corrections[min(corrections)], progress)
            at_rest = follow(range(neutral, neutral + 1), neutral, footage.pins, silent)
        if not (seen and at_rest and seen.seen.found.any()):
            _log.info("Blinks are left to the skin, as no face was found at the pins")
            return None
        return lid_closures(seen, at_rest, neutral, strength)

    @cached_property
    def _networks(self) -> Networks:
        return Networks(network_weights())

    def _networks_for(self, shot: int) -> Networks:
        try:
            return self._networks
        except FaceCapError as error:
            raise FaceCapError(f"Clip {self._search.clip_names[shot]!r} has no pins. {error} {_BY_HAND}") from None

    @cached_property
    def _ties(self) -> Anchors | None:
        character = self._search.character
        return tie_landmarks(character.rig, character.names, self._networks_for(0))

    def _mesh_pins(self) -> list[Pin]:
        pins = with_vertices(self._search.listed, self._ties)
        if sum(pin.vertex is not None for pin in pins) < FEWEST_POINTS:
            cause = "too few pins on its mesh" if self._ties else "no pins, and no face was found on its mesh"
            raise FaceCapError(f"{self._search.character.name!r} has {cause}. {_BY_HAND}")
        return pins

    def _choose_neutral(self, progress: Progress) -> int:
        search = self._search
        rows = range(len(search.span))
        sighting = sight(self._networks, search.footage[0].read, rows, 0, search.near, search.fps, progress)
        if not sighting.seen.found.any():
            raise FaceCapError(f"Clip {search.clip_names[0]!r} has no pins, and no face was found in it. {_BY_HAND}")
        self._sighting = sighting
        return search.span[calmest_frame(self._networks.face, sighting)]

    def _placed(self, shot: int, pins: list[Pin], neutral: int) -> list[Pin]:
        search = self._search
        row = search.span.index(neutral)
        unpinned = f"Clip {search.clip_names[shot]!r} has no pins on the neutral frame, {neutral}"
        if self._sighting and not shot:
            points = self._sighting.points(row)
        else:
            clicks = [pin.pixel for pin in pins if pin.pixel] or ([search.near] if search.near and not shot else [])
            read = search.footage[shot].read
            face = face_on(self._networks_for(shot), read, row, np.array(clicks) if clicks else None)
            if face is None:
                raise FaceCapError(f"{unpinned}, and no face was found there. {_BY_HAND}")
            points = face.points
        placed = with_pixels(pins, search.character.vertices, self._ties, points)
        if len(complete_pins(placed)) < FEWEST_POINTS:
            raise FaceCapError(f"{unpinned}, and the features of the mesh's pins are not known. {_BY_HAND}")
        return placed


def _centre(face: Reading) -> tuple[float, float]:
    x, y = face.square.centre.tolist()
    return x, y
