"""The pins and the neutral frame that a job found: shown in the panel, and told apart from the user's own."""

from dataclasses import replace
from typing import Any

from bpy.types import MovieClip, Scene

from ...core.video.face.pinning import Pin
from ...scene import settings
from ...scene.clips import clip_size
from ..job import Outcome, Value
from .finding import Found


def listed_pins(scene: Scene, clip: MovieClip, neutral: int | None) -> list[Pin]:
    """The panel's pins. One that was found in another clip or on another frame, and not moved since, has no pixel."""
    width, height = clip_size(clip)
    pins = []
    with settings.opened(scene) as saved:
        for pin in saved.character.pins:
            x, y = pin.position
            pixel = (x * width, (1 - y) * height) if _holds(saved, pin, clip, neutral) else None
            pins.append(Pin(pin.name, pin.vertex if pin.vertex >= 0 else None, pixel))
    return pins


def neutral_is_open(scene: Scene) -> bool:
    """Whether the user has left the panel's neutral frame alone."""
    with settings.opened(scene) as saved:
        if not saved.character.is_property_set("neutral_frame"):
            return True
        chosen = saved.character.neutral_frame
        return saved.video.found_neutral and any(place.frame == chosen for place in saved.video.found)


def store_found(scene: Scene, clips: list[MovieClip], found: Found, *, chose_neutral: bool) -> None:
    """Fill in what the panel still lacks, unless it is now about another clip or the user's own neutral frame."""
    with settings.opened(scene) as saved:
        character = saved.character
        moved = character.neutral_frame != found.neutral
        if not found.pins or not saved.shots or saved.shots[0].clip != clips[0]:
            return
        clicked = any(pin.pixel for pin in listed_pins(scene, clips[0], found.neutral))
        if moved and (clicked or not neutral_is_open(scene)):
            return
        if 0 in found.pins:
            character.neutral_frame = found.neutral
            saved.video.found_neutral = chose_neutral
            _store_first(saved, clips[0], found)
        for shot in found.pins.keys() - {0}:
            taken = {one.vertex for one in saved.video.places if (one.clip, one.frame) == (clips[shot], found.neutral)}
            for pin in found.pins[shot]:
                if pin.pixel and pin.vertex not in taken:
                    _add_place(saved.video.places, clips[shot], found.neutral, pin)


def with_found(outcome: Outcome[Value], found: Found) -> Outcome[Value]:
    """The outcome, saying what was found."""
    if not found.pins:
        return outcome
    summary = f"Placed the pins on frame {found.neutral}. {outcome.summary}"
    return replace(outcome, summary=summary, figures=outcome.figures | {"neutral_frame": found.neutral})


def _holds(saved: Any, pin: Any, clip: MovieClip, neutral: int | None) -> bool:
    records = [place for place in saved.video.found if place.position[:] == pin.position[:]]
    here = any((place.clip, place.frame, place.vertex) == (clip, neutral, pin.vertex) for place in records)
    return pin.placed and not pin.is_stale(neutral) and (here or not records)


def _store_first(saved: Any, clip: MovieClip, found: Found) -> None:
    pins = saved.character.pins
    for pin in pins:
        pin.placed = _holds(saved, pin, clip, found.neutral)
    for index, place in reversed(list(enumerate(saved.video.found))):
        if (place.clip, place.frame) != (clip, found.neutral):
            saved.video.found.remove(index)
    for new in found.pins[0]:
        if new.vertex is None:
            continue
        same = [pin for pin in pins if pin.vertex == new.vertex] or [pin for pin in pins if pin.name == new.name]
        pin = same[0] if same else pins.add()
        if pin.vertex < 0:
            pin.name = new.name
            pin.vertex = new.vertex
        if pin.vertex == new.vertex and new.pixel and not pin.placed:
            pin.place(_add_place(saved.video.found, clip, found.neutral, new).position, found.neutral)


def _add_place(places: Any, clip: MovieClip, frame: int, pin: Pin) -> Any:
    assert pin.pixel is not None
    width, height = clip_size(clip)
    place = places.add()
    place.clip = clip
    place.frame = frame
    place.vertex = pin.vertex
    place.position = pin.pixel[0] / width, 1 - pin.pixel[1] / height
    return place
