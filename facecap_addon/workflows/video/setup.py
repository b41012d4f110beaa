"""A character, its shots and its pins: from the panel or the console, and then as arrays."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from bpy.types import MovieClip, Object, Scene

from ...core.errors import FaceCapError
from ...core.fitting.start import FEWEST_POINTS
from ...core.video.face.pinning import Pin, complete_pins
from ...core.video.skin.session import Footage
from ...scene import settings
from ...scene.cameras import read_camera
from ...scene.character.arrays import Character
from ...scene.clips import clip_size, read_lens
from ...scene.references import Reference
from ...scene.units import frame_rate
from ..character import binding
from ..character.binding import PinPixels
from ..character.keying import CharacterOptions, read_solvable, saved_character, saved_options
from ..job import Outcome, Value
from ..job.feed import Feed
from ..markers.from_settings import saved_shots
from ..shots import ShotPairs
from .finding import Found, PinSearch
from .footage import clip_range, clip_readers, filmed_frames
from .found import listed_pins, neutral_is_open, store_found, with_found
from .readers import Reader, read_rows

ShotPins = PinPixels | Sequence[PinPixels | None] | None
"""The pins on the neutral frame: those of the only shot, or a list with those of each. Missing ones are found."""


@dataclass(frozen=True, eq=False)
class Setup:
    """`corrections` are pins in the first shot, by scene frame. Only a `stored` set-up changes the panel's lists.

    `listed` are the panel's pins, finished or not. With `open_neutral`, the options' neutral frame is only a default.
    """

    scene: Scene
    character: Object
    shots: ShotPairs
    pins: ShotPins
    options: CharacterOptions
    corrections: Mapping[int, PinPixels] = field(default_factory=dict)
    stored: bool = False
    listed: Sequence[Pin] = ()
    open_neutral: bool = False


@dataclass(frozen=True, eq=False)
class Filmed:
    """A set-up without bpy. The `footage` counts from the start of `span`, which is `take` and the neutral frame."""

    character: Character
    clips: list[Reference[MovieClip]]
    footage: list[Footage]
    take: range
    span: range
    search: PinSearch
    readers: list[Reader]
    feed: Feed | None
    panel: Reference[Scene] | None

    def rows(self, frames: range) -> range:
        return range(frames.start - self.span.start, frames.stop - self.span.start)

    def check_clips(self) -> None:
        """A deleted clip must stop the job before anything is written."""
        for clip in self.clips:
            clip.get()

    def keep(self, found: Found, outcome: Outcome[Value]) -> Outcome[Value]:
        """Put what a finished job found into the panel, if the set-up came from there, and into the job's outcome."""
        if self.panel:
            clips = [clip.get() for clip in self.clips]
            store_found(self.panel.get(), clips, found, chose_neutral=self.search.neutral is None)
        return with_found(outcome, found)


def saved_setup(scene: Scene, shots: ShotPairs | None = None, **overrides: Any) -> Setup:
    """The set-up that the panel shows, with other shots or `CharacterOptions` if given."""
    options, shots = replace(CharacterOptions(**saved_options(scene)), **overrides), shots or saved_shots(scene)
    check_shots(shots)
    neutral, placed = options.neutral_frame, [_saved_places(scene, clip) for clip, _ in shots]
    listed = listed_pins(scene, shots[0][0], neutral)
    first = complete_pins(listed)
    binding.saved_pins(scene)  # refuses two pins on one vertex
    pins = [first, *(places.get(neutral, {}) for places in placed[1:])]
    corrections = {frame: places for frame, places in placed[0].items() if frame != neutral}
    is_open = "neutral_frame" not in overrides and neutral_is_open(scene)
    return Setup(
        scene, saved_character(scene), shots, pins, options, corrections, stored=True, listed=listed,
        open_neutral=is_open,
    )  # fmt: skip


def check_shots(shots: ShotPairs) -> None:
    if not len(shots):
        raise FaceCapError("There is no shot to track. Add a clip with its camera.")
    for number, pair in enumerate(shots, 1):
        if not isinstance(pair, Sequence) or len(pair) != 2:
            raise FaceCapError("Give the shots as a list of (clip, camera object) pairs.")
        if None in pair:
            raise FaceCapError(f"Shot {number} lacks its clip or its camera. Choose them, or remove the shot.")


def read_setup(setup: Setup, pinned: int | None = None, *, own_keys: bool = False) -> Filmed:
    """Read and check a set-up. Those of the first `pinned` shots, by default all, that lack pins are to get them."""
    check_shots(setup.shots)
    character = read_solvable(setup.scene, setup.character, setup.options, own_keys=own_keys)
    clips = [clip for clip, _ in setup.shots]
    take = filmed_frames(setup.scene, clips)
    pins = _shot_pins(setup, character)
    # A few clicks in the panel are a start, and the rest is found.
    fewest = [FEWEST_POINTS if setup.listed else 1, *[1] * (len(clips) - 1)]
    unpinned = [shot for shot in range(len(clips))[:pinned] if len(pins[shot]) < fewest[shot]]
    clicked = any(pins) or any(pin.pixel for pin in setup.listed)
    is_open = bool(unpinned) and not clicked and (setup.open_neutral or setup.options.neutral_frame is None)
    neutral = take.start if is_open or setup.options.neutral_frame is None else setup.options.neutral_frame
    for clip in clips:
        if neutral not in clip_range(clip):
            raise FaceCapError(f"Clip {clip.name!r} has no footage on the neutral frame, {neutral!r}. Choose another.")
    span = range(min(take.start, neutral), max(take.stop, neutral + 1))
    readers, feed = clip_readers(clips)
    footage = [
        Footage(partial(read_rows, read, span), read_camera(setup.scene, camera, clip, span), own, read_lens(clip))
        for read, (clip, camera), own in zip(readers, setup.shots, pins, strict=False)
    ]
    search = PinSearch(
        character, footage, [clip.name for clip in clips], span, None if is_open else neutral, unpinned,
        list(setup.listed), frame_rate(setup.scene),
    )  # fmt: skip
    scene = Reference(setup.scene) if setup.stored else None
    return Filmed(character, [Reference(clip) for clip in clips], footage, take, span, search, readers, feed, scene)


def _shot_pins(setup: Setup, character: Character) -> list[PinPixels]:
    """The checked pins of each shot."""
    given: list[Any] = list(setup.pins) if isinstance(setup.pins, list | tuple) else [setup.pins]
    pins: list[PinPixels] = [
        {} if own is None else own for own in [*given, *[None] * len(setup.shots)][: len(setup.shots)]
    ]
    for own in pins:
        binding.checked_pins(character, own)
    if not pins[0]:
        binding.checked_pins(character, {pin.vertex: (0, 0) for pin in setup.listed if pin.vertex is not None})
    return pins


def _saved_places(scene: Scene, clip: MovieClip) -> dict[Any, dict[int, tuple[float, float]]]:
    """By frame, the pixels at which the character's present pins were placed in a clip."""
    width, height = clip_size(clip)
    found: dict[int, dict[int, tuple[float, float]]] = {}
    with settings.opened(scene) as saved:
        vertices = {pin.vertex for pin in saved.character.pins}
        for place in saved.video.places:
            if place.clip == clip and place.vertex in vertices:
                x, y = place.position
                found.setdefault(place.frame, {})[place.vertex] = x * width, (1 - y) * height
    return found
