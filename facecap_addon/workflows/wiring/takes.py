"""List, mute, move, rename and delete a character's takes."""

from numbers import Integral
from typing import Any

from bpy.types import Object, Scene

from ...core.errors import FaceCapError
from ...scene.character.parts import find_parts
from ...scene.storage import records
from ...scene.units import LAST_FRAME, current
from ...scene.wiring import takes
from ...scene.wiring.stack import TAKE, title_of
from ...scene.wiring.timeline import change_sound, remove_sound
from .learning import editable_parts


def list_takes(character: Object, *, scene: Scene | None = None) -> dict[str, dict[str, Any]]:
    """By name, oldest first: each take's `start` and `end` frames, whether it is `muted`, and its adjustments."""
    found = takes.find_takes(find_parts(current(scene), character))
    return {
        name: {"start": take.start, "end": take.end, "muted": take.muted} | take.record["adjustments"]
        for name, take in found.items()
    }


def edit_take(
    character: Object, take: str | None = None, *, start: int | None = None, mute: bool | None = None,
    name: str | None = None, scene: Scene | None = None,
) -> str:  # fmt: skip
    """Move, mute or rename a take, by default the newest. Returns its name."""
    check_placing(start, name)
    parts = editable_parts(current(scene), character)
    found = takes.find_take(parts, take)
    title = found.name if name in (None, found.name) else takes.free_name(parts, str(name))
    shift = 0 if start is None else int(start) - found.start
    for placed in found.strips:
        strip = placed.strip
        if shift:
            strip.frame_start_ui += shift
        if mute is not None:
            placed.track.mute, strip.mute = False, bool(mute)
        if title != found.name:
            records.write(strip.action, TAKE, found.record | {"name": title})
            placed.track.name = strip.name = title
            strip.action.name = f"{title} {title_of(placed.owner)}"
    takes.restack(parts)
    change_sound(current(scene), parts.root, found.name, name=title, shift=shift, mute=mute)
    return title


def delete_take(character: Object, take: str | None = None, *, scene: Scene | None = None) -> None:
    """Remove a take, by default the newest, with its actions and sound. Its performance stays in the file."""
    parts = editable_parts(current(scene), character)
    found = takes.find_take(parts, take)
    takes.remove_take(parts, found, current(scene).frame_current)
    remove_sound(current(scene), parts.root, found.name)


def check_placing(start: object, name: object) -> None:
    if start is not None and not (isinstance(start, Integral) and abs(int(start)) <= LAST_FRAME):
        raise FaceCapError(f"start must be the number of a frame, not {start!r:.40}.")
    if name is not None and not (isinstance(name, str) and name.strip()):
        raise FaceCapError(f"A take's name must be text, and not empty, unlike {name!r:.40}.")
