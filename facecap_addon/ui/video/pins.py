"""Pins on a corrected frame or in a further shot: clicked, drawn over the footage, and cleared."""

from typing import Any

import bpy
import numpy as np
from bpy.props import IntProperty
from bpy.types import Operator

from ...core.arrays import Array
from ...core.errors import FaceCapError
from ...scene import settings
from ..character.pick_surface import footage_frame
from ..character.picking import FACECAP_OT_pin_footage, Picking, chosen_item, show_clip
from ..common.drawing import add_overlay, draw_dots
from ..common.jobs import Action

_COLOUR = (1.0, 0.8, 0.1)
_handles: list[object] = []


def _forget(places: Any, clip: Any, frame: int, vertex: int | None = None) -> None:
    for index, place in reversed(list(enumerate(places))):
        if place.clip == clip and place.frame == frame and vertex in (None, place.vertex):
            places.remove(index)


class _Placing(Picking):
    editor = "CLIP_EDITOR"
    _shot: int
    _frame: int

    @classmethod
    def obstacle(cls, context: Any, saved: Any) -> str | None:
        unset = None if any(pin.vertex >= 0 for pin in saved.character.pins) else "Set the pins on the mesh first"
        return FACECAP_OT_pin_footage.obstacle(context, saved) or unset

    def go_to(self, context: Any, saved: Any, shot: int, frame: int) -> list[int]:
        self._shot, self._frame = shot, frame
        show_clip(context, chosen_item(saved.shots, shot, "shot").clip, frame)
        return [number for number, pin in enumerate(saved.character.pins) if pin.vertex >= 0]

    def request(self, saved: Any, item: int) -> str:
        return f"Click on frame {self._frame}: {saved.character.pins[item].name}"

    def take(self, context: Any, saved: Any, item: int, region: Any, mouse: Array) -> bool:
        origin, size = footage_frame(region)
        position = (mouse + 0.5 - origin) / size
        if inside := bool(((position >= 0) & (position <= 1)).all()):
            clip, vertex = saved.shots[self._shot].clip, saved.character.pins[item].vertex
            _forget(saved.video.places, clip, self._frame, vertex)
            place = saved.video.places.add()
            place.clip, place.frame, place.vertex, place.position = clip, self._frame, vertex, position
        return inside


class FACECAP_OT_correct_pins(_Placing, Operator):
    """Click each pin's feature on the current frame of the first shot. Space skips a hidden one"""

    bl_idname = "facecap.correct_pins"
    bl_label = "Correct Pins"

    def begin(self, context: Any, saved: Any) -> list[int]:
        if context.scene.frame_current == saved.character.neutral_frame:
            raise FaceCapError("This is the neutral frame. Use Pin on Footage here, or go to another frame.")
        return self.go_to(context, saved, 0, context.scene.frame_current)


class FACECAP_OT_pin_shot(_Placing, Operator):
    """Click each pin's feature on this shot's neutral frame. Space skips a hidden one"""

    bl_idname = "facecap.pin_shot"
    bl_label = "Pin Shot"
    index: IntProperty(name="Index", description="The shot's place in the list", default=1, min=1)

    def begin(self, context: Any, saved: Any) -> list[int]:
        return self.go_to(context, saved, self.index, saved.character.neutral_frame)


class FACECAP_OT_clear_correction(Action, Operator):
    """Forget the corrected pins of this frame"""

    bl_idname = "facecap.clear_correction"
    bl_label = "Clear Correction"
    frame: IntProperty(name="Frame", description="The corrected frame")

    def act(self, context: Any, saved: Any) -> None:
        _forget(saved.video.places, chosen_item(saved.shots, 0, "shot").clip, self.frame)


CLASSES = (FACECAP_OT_correct_pins, FACECAP_OT_pin_shot, FACECAP_OT_clear_correction)


def _draw() -> None:
    context: Any = bpy.context
    saved, here = settings.of(context.scene), (context.space_data.clip, context.scene.frame_current)
    if saved.path != "VIDEO" or context.space_data.view != "CLIP" or context.space_data.clip is None:
        return
    places = [place.position[:] for place in saved.video.places if (place.clip, place.frame) == here]
    if places and (context.window_manager.facecap_show_binding or Picking.prompt):
        origin, size = footage_frame(context.region)
        draw_dots(
            context, origin + np.array(places) * size, np.tile(_COLOUR, (len(places), 1)), np.full(len(places), 4.5)
        )


def register() -> None:
    _handles.append(add_overlay(bpy.types.SpaceClipEditor, _draw))


def unregister() -> None:
    while _handles:
        bpy.types.SpaceClipEditor.draw_handler_remove(_handles.pop(), "WINDOW")
