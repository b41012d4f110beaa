"""A character, its shots and its pins: from the panel or the console, and then as arrays."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from bpy.types import MovieClip, Object, Scene

from ...core.errors import FaceCapError
from ...core.video.skin.session import Footage
from ...scene import settings
from ...scene.cameras import read_camera
from ...scene.character.arrays import Character
from ...scene.character.reading import read_character
from ...scene.clips import clip_size, read_lens
from ...scene.references import Reference
from ..character import binding
from ..character.binding import PinPixels
from ..character.keying import CharacterOptions, saved_character, saved_options
from ..job.feed import Feed
from ..markers.from_settings import saved_shots
from ..shots import ShotPairs
from .footage import clip_range, clip_readers, filmed_frames
from .readers import Reader, read_rows

ShotPins = PinPixels | Sequence[PinPixels]
"""The pins on the neutral frame: those of the only shot, or a list with those of each."""


@dataclass(frozen=True, eq=False)
class Setup:
    """`corrections` are pins in the first shot, by scene frame. Only a `stored` set-up changes the panel's lists."""

    scene: Scene
    character: Object
    shots: ShotPairs
    pins: ShotPins
    options: CharacterOptions
    corrections: Mapping[int, PinPixels] = field(default_factory=dict)
    stored: bool = False


@dataclass(frozen=True, eq=False)
class Filmed:
    """A set-up without bpy. The `footage` counts from the start of `span`, which is `take` and the neutral frame."""

    character: Character
    clips: list[Reference[MovieClip]]
    footage: list[Footage]
    take: range
    span: range
    neutral: int
    readers: list[Reader]
    feed: Feed | None

    def rows(self, frames: range) -> range:
        return range(frames.start - self.span.start, frames.stop - self.span.start)

    def check_clips(self) -> None:
        """A deleted clip must stop the job before anything is written."""
        for clip in self.clips:
            clip.get()


def saved_setup(scene: Scene, shots: ShotPairs | None = None, **overrides: Any) -> Setup:
    """The set-up that the panel shows, with other shots or `CharacterOptions` if given."""
    options, shots = replace(CharacterOptions(**saved_options(scene)), **overrides), shots or saved_shots(scene)
    check_shots(shots)
    neutral, placed = options.neutral_frame, [_saved_places(scene, clip) for clip, _ in shots]
    with settings.opened(scene) as saved:
        width, height = clip_size(shots[0][0])
        set_pins = [pin for pin in saved.character.pins if pin.placed and pin.vertex >= 0]
        first = {pin.vertex: (pin.position[0] * width, (1 - pin.position[1]) * height) for pin in set_pins}
    binding.saved_pins(scene)  # refuses two pins on one vertex
    pins = [first, *(places.get(neutral, {}) for places in placed[1:])]
    corrections = {frame: places for frame, places in placed[0].items() if frame != neutral}
    return Setup(scene, saved_character(scene), shots, pins, options, corrections, stored=True)


def check_shots(shots: ShotPairs) -> None:
    if not len(shots):
        raise FaceCapError("There is no shot to track. Add a clip with its camera.")
    for number, pair in enumerate(shots, 1):
        if not isinstance(pair, Sequence) or len(pair) != 2:
            raise FaceCapError("Give the shots as a list of (clip, camera object) pairs.")
        if None in pair:
            raise FaceCapError(f"Shot {number} lacks its clip or its camera. Choose them, or remove the shot.")


def read_setup(setup: Setup, pinned: int | None = None) -> Filmed:
    """Read and check a set-up, of which the first `pinned` shots, by default all, must have pins."""
    check_shots(setup.shots)
    character = read_character(setup.scene, setup.character, setup.options.keys)
    take = filmed_frames(setup.scene, [clip for clip, _ in setup.shots])
    neutral = take.start if setup.options.neutral_frame is None else setup.options.neutral_frame
    pins: list[Any] = list(setup.pins) if isinstance(setup.pins, list | tuple) else [setup.pins]
    for number, (clip, _) in enumerate(setup.shots):
        if neutral not in clip_range(clip):
            raise FaceCapError(f"Clip {clip.name!r} has no footage on the neutral frame, {neutral!r}. Choose another.")
        pins += [{}] * (number == len(pins))
        if binding.checked_pins(character, pins[number]) is None and (pinned is None or number < pinned):
            raise FaceCapError(
                f"Clip {clip.name!r} has no pins on the neutral frame, {neutral}. "
                "Pin the eye corners, nose tip, mouth corners and chin, on the mesh and in the clip."
            )
    span = range(min(take.start, neutral), max(take.stop, neutral + 1))
    clips = [Reference(clip) for clip, _ in setup.shots]
    readers, feed = clip_readers([clip for clip, _ in setup.shots])
    footage = [
        Footage(partial(read_rows, read, span), read_camera(setup.scene, camera, clip, span), own, read_lens(clip))
        for read, (clip, camera), own in zip(readers, setup.shots, pins, strict=False)
    ]
    return Filmed(character, clips, footage, take, span, neutral, readers, feed)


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
