"""Operators that take clicks: pins on the mesh and on the footage, and a track's point on the mesh."""

from typing import Any

import numpy as np
from bpy.props import IntProperty
from bpy.types import Operator

from ...core.arrays import Array
from ...core.errors import FaceCapError
from ...scene import settings
from ...scene.settings.pins import DEFAULT_PINS
from ..common.jobs import Action
from ..markers.operators import missing_shots
from .editors import Loan, open_editor
from .operators import missing_character
from .pick_surface import footage_frame, region_under, surface_under

_NAVIGATION = ("MOUSE", "INBETWEEN", "MIDDLEMOUSE", "WHEEL", "TRACKPAD", "NUMPAD", "NDOF", "HOME", "TIMER")


class Picking(Action):
    """Takes a click in an `editor` for each item in turn. It holds only indices, which cannot dangle."""

    editor = "VIEW_3D"
    prompt = ""
    """What the running operator waits for, for the overlays to show."""
    _waiting: list[int]
    _changed: bool
    _loan: Loan | None = None

    @classmethod
    def poll(cls, context: Any) -> bool:
        if Picking.prompt:
            cls.poll_message_set("Finish clicking first, or press Esc")
        elif not context.screen:
            cls.poll_message_set("There is no window to click in")
        else:
            return super().poll(context)
        return False

    @classmethod
    def obstacle(cls, context: Any, saved: Any) -> str | None:
        if reason := missing_character(saved):
            return reason
        mesh = saved.character.mesh
        if mesh.mode == "EDIT":
            return "Switch to Object Mode first"
        return None if mesh.visible_get() else f"Show {mesh.name!r} in the viewport first"

    def begin(self, context: Any, saved: Any) -> list[int]:
        """Prepare the editors, and return the items to go through."""
        raise NotImplementedError

    def request(self, saved: Any, item: int) -> str:
        raise NotImplementedError

    def take(self, context: Any, saved: Any, item: int, region: Any, mouse: Array) -> bool:
        """Store a click. False if it missed."""
        raise NotImplementedError

    def act(self, context: Any, saved: Any) -> None:
        raise FaceCapError(f"{self.bl_label} needs clicks. In a script, set scene.facecap.character instead.")

    def invoke(self, context: Any, event: Any) -> Any:
        def start() -> None:
            self._loan = open_editor(context, self.editor)
            # An editor that was out of sight may be set in a way that the poll could not see.
            if reason := self.obstacle(context, settings.of(context.scene)):
                self._loan = None
                raise FaceCapError(f"{reason}.")
            self._waiting, self._changed = self.begin(context, settings.of(context.scene)), False

        if self.reported(context, start) == {"CANCELLED"}:
            self.cancel(context)
            return {"CANCELLED"}
        if self._loan:
            self._loan.fit_footage(context)
        context.window.cursor_modal_set("CROSSHAIR")
        context.window_manager.modal_handler_add(self)
        return self._advance(context)

    def modal(self, context: Any, event: Any) -> Any:
        if self._loan:
            self._loan.show_tab(context)
        if event.type.startswith(_NAVIGATION) or (event.type == "LEFTMOUSE" and event.alt):
            return {"PASS_THROUGH"}
        if event.value != "PRESS":
            return {"RUNNING_MODAL"}
        if event.type in {"ESC", "RIGHTMOUSE"}:
            self._waiting.clear()
        elif event.type == "SPACE":
            del self._waiting[0]
        elif event.type == "LEFTMOUSE":
            under, saved = region_under(context, event), settings.of(context.scene)
            if not (under and under[0].type == self.editor and self.take(context, saved, self._waiting[0], *under[1:])):
                return self._advance(context, "Missed. ")
            del self._waiting[0]
            self._changed = context.window_manager.facecap_show_binding = True
        return self._advance(context)

    def cancel(self, context: Any) -> None:
        Picking.prompt = ""
        if context.window:
            if self._loan:
                self._loan.give_back(context)
            context.window.cursor_modal_restore()
            context.workspace.status_text_set(None)

    def _advance(self, context: Any, remark: str = "") -> Any:
        for area in context.window.screen.areas:
            area.tag_redraw()
        if not self._waiting:
            self.cancel(context)
            return {"FINISHED"} if self._changed else {"CANCELLED"}
        Picking.prompt = remark + self.request(settings.of(context.scene), self._waiting[0])
        context.workspace.status_text_set(f"{Picking.prompt}. Left is the face's own. Space skips, Esc ends.")
        return {"RUNNING_MODAL"}


def _index(description: str) -> Any:
    return IntProperty(name="Index", description=description, default=-1, min=-1, options={"SKIP_SAVE", "HIDDEN"})


def chosen_item(items: Any, index: int, kind: str) -> Any:
    if not 0 <= index < len(items):
        raise FaceCapError(f"There is no {kind} {index + 1}. Choose one from the list.")
    return items[index]


def _pins_to_set(pins: Any, index: int, done: list[bool]) -> list[int]:
    """The chosen pin; or else those still to do; or else all. An empty list gets the default pins."""
    if index >= 0:
        chosen_item(pins, index, "pin")
        return [index]
    for name in () if pins else DEFAULT_PINS:
        pins.add().name = name
    return [number for number, is_done in enumerate(done) if not is_done] or list(range(len(pins)))


def show_clip(context: Any, clip: Any, frame: int) -> None:
    context.scene.frame_current = frame
    for area in context.screen.areas:
        if area.type == "CLIP_EDITOR":
            area.spaces.active.clip = clip
            area.spaces.active.clip_user.frame_current = frame


class FACECAP_OT_pin_mesh(Picking, Operator):
    """Click each pin's feature on the character in the 3D View. A pin snaps to the nearest vertex"""

    bl_idname = "facecap.pin_mesh"
    bl_label = "Pin on Mesh"
    index: _index("The pin to set; -1 goes through the list")

    def begin(self, context: Any, saved: Any) -> list[int]:
        pins = saved.character.pins
        return _pins_to_set(pins, self.index, [pin.vertex >= 0 for pin in pins])

    def request(self, saved: Any, item: int) -> str:
        return f"Click on the mesh: {saved.character.pins[item].name}"

    def take(self, context: Any, saved: Any, item: int, region: Any, mouse: Array) -> bool:
        if hit := surface_under(context, saved.character.mesh, region, mouse):
            saved.character.pins[item].vertex = hit[0][int(np.argmax(hit[1]))]
        return hit is not None


class FACECAP_OT_pin_footage(Picking, Operator):
    """Click each pin's feature on the first shot's neutral frame. The Movie Clip Editor opens for it"""

    bl_idname = "facecap.pin_footage"
    bl_label = "Pin on Footage"
    editor = "CLIP_EDITOR"
    index: _index("The pin to set; -1 goes through the list")

    @classmethod
    def obstacle(cls, context: Any, saved: Any) -> str | None:
        spaces = [area.spaces.active for area in context.screen.areas if area.type == cls.editor]
        if any(space.clip_user.use_render_undistorted or space.show_stable for space in spaces):
            return "Turn Render Undistorted and Show Stable off first"
        return missing_shots(saved)

    def begin(self, context: Any, saved: Any) -> list[int]:
        pins = saved.character.pins
        show_clip(context, saved.shots[0].clip, saved.character.neutral_frame)
        return _pins_to_set(pins, self.index, [pin in saved.character.placed_pins() for pin in pins])

    def request(self, saved: Any, item: int) -> str:
        return f"Click on the footage: {saved.character.pins[item].name}"

    def take(self, context: Any, saved: Any, item: int, region: Any, mouse: Array) -> bool:
        origin, size = footage_frame(region)
        position, pin = (mouse + 0.5 - origin) / size, saved.character.pins[item]
        if inside := bool(((position >= 0) & (position <= 1)).all()):
            pin.place(position, saved.character.neutral_frame)
        return inside


class FACECAP_OT_attach_track(Picking, Operator):
    """Click the point of the character that this track follows. Binding again keeps it"""

    bl_idname = "facecap.attach_track"
    bl_label = "Attach Track"
    index: _index("The track's place in the list")

    def begin(self, context: Any, saved: Any) -> list[int]:
        chosen_item(saved.character.bindings, self.index, "track")
        return [self.index]

    def request(self, saved: Any, item: int) -> str:
        return f"Click on the mesh: {saved.character.bindings[item].track}"

    def take(self, context: Any, saved: Any, item: int, region: Any, mouse: Array) -> bool:
        mesh, binding = saved.character.mesh, saved.character.bindings[item]
        if hit := surface_under(context, mesh, region, mouse):
            binding.corners, binding.shares = hit
            binding.use, binding.manual, binding.vertex_count = True, True, len(mesh.data.vertices)
        return hit is not None


CLASSES = (FACECAP_OT_pin_mesh, FACECAP_OT_pin_footage, FACECAP_OT_attach_track)
