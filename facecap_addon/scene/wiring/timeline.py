"""The scene's frame range, rate and sound, for its takes."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import bpy
from bpy.types import Object, Scene

from .. import versions
from ..changes import Transaction
from ..units import set_frame_rate

_FACTORY = (24, 1.0, 1, 250)
_SOUND_OF = "facecap_take"


def is_untouched(scene: Scene) -> bool:
    """Whether nothing in the scene depends on its timing, which is still Blender's own."""
    timing = scene.render.fps, scene.render.fps_base, scene.frame_start, scene.frame_end
    objects: Any = scene.objects
    blocks = [scene, *(block for obj in objects for block in (obj, obj.data, getattr(obj.data, "shape_keys", None)))]
    played = (getattr(block, "animation_data", None) for block in blocks)
    animated = any(animation and (animation.action or animation.nla_tracks) for animation in played)
    return timing == _FACTORY and not animated and not (scene.sequence_editor and versions.sequencer_strips(scene))


def set_rate(change: Transaction, scene: Scene, fps: float) -> None:
    change.keep(scene.render, "fps")
    change.keep(scene.render, "fps_base")
    set_frame_rate(scene, fps)


def fit_range(scene: Scene, first: int, last: int, *, exactly: bool = False) -> None:
    """The range grows to take in these frames."""
    scene.frame_end = last if exactly else max(scene.frame_end, last)
    scene.frame_start = first if exactly else min(scene.frame_start, first)


def add_sound(change: Transaction, scene: Scene, root: Object, take: str, path: Path, frame: int) -> str | None:
    """A take's sound, from its first sample on this frame. Returns what is amiss."""
    if scene.sequence_editor is None:
        change.on_failure(scene.sequence_editor_clear)
        scene.sequence_editor_create()
    strips = versions.sequencer_strips(scene)
    try:
        strip = strips.new_sound(take, str(path), max((own.channel for own in strips), default=0) + 1, frame)
    except RuntimeError as error:
        return f"The sound was left out: {str(error).removeprefix('Error: ').strip().rstrip('.')}."
    change.on_failure(lambda: strips.remove(strip))
    strip[_SOUND_OF] = {"character": root.name, "take": take}
    change.keep(scene, "sync_mode")
    scene.sync_mode = "AUDIO_SYNC"
    return None


def change_sound(scene: Scene, root: Object, take: str, *, name: str, shift: int, mute: bool | None) -> None:
    for strip in _sounds(scene, root, take):
        versions.shift_strip(strip, shift)
        strip.mute = strip.mute if mute is None else mute
        strip.name = strip[_SOUND_OF]["take"] = name


def remove_sound(scene: Scene, root: Object, take: str) -> None:
    for strip in list(_sounds(scene, root, take)):
        sound = strip.sound
        versions.sequencer_strips(scene).remove(strip)
        if sound and not sound.users:
            bpy.data.sounds.remove(sound)


def _sounds(scene: Scene, root: Object, take: str) -> Iterator[Any]:
    """A strip cannot point to an object, so one whose character has been renamed goes by its take alone."""
    for strip in versions.sequencer_strips(scene) if scene.sequence_editor else ():
        mark = strip.get(_SOUND_OF)
        if mark and mark["take"] == take and (mark["character"] == root.name or mark["character"] not in scene.objects):
            yield strip
