"""The Fix Frames section: drag points of the tracked mesh onto the face, and solve that stretch again."""

# mypy: disable-error-code="valid-type"

from typing import Any

import bpy
import numpy as np
from bpy.props import EnumProperty, FloatVectorProperty, IntProperty
from bpy.types import Operator

from ...core.errors import FaceCapError
from ...core.performance.corrections import HANDLES
from ...workflows.job import Job
from ...workflows.performance.corrections import due_stretches, keep_corrections, kept_corrections, shown_corrections
from ..common.jobs import JobAction
from ..common.layout import feedback, paragraph, section
from . import mesh
from .character import CharacterAction
from .watching import Watched, follow, watched

_GRIP = 14  # pixels from a point, within which a click takes it
_LEAST_DRAG = 2  # pixels
_MOST_LISTED = 6
_NO_VIDEO = "Select a character that has a take from a video"
_keys: list[tuple[Any, Any]] = []


def _watched(context: Any) -> Watched:
    shown = watched(context)
    assert shown is not None
    return shown


class _VideoAction(CharacterAction):
    @classmethod
    def obstacle(cls, context: Any, saved: Any) -> str | None:
        return None if watched(context) else _NO_VIDEO


class FACECAP_OT_move_point(_VideoAction, Operator):
    """Drag a point of the tracked mesh to where it is on the face, on the current frame"""

    bl_idname = "facecap.move_point"
    bl_label = "Move Face Point"
    point: EnumProperty(
        name="Point",
        description="Left is the face's own",
        items=[(name, name.title(), f"The mesh's {name}") for name in HANDLES],
    )
    pixel: FloatVectorProperty(name="Pixel", description="In the video, from its top left", size=2)
    _start: Any
    _grip: Any

    def act(self, context: Any, saved: Any) -> None:
        from ...workflows.performance.correcting import by_row

        shown = _watched(context)
        if shown.performance.framing is None:
            raise FaceCapError(f"Take {shown.take.name!r} has no tracked mesh. Edit its keys instead.")
        points = {context.scene.frame_current: {self.point: self.pixel[:]}}
        moved = by_row(points, shown.take, shown.timing, shown.performance.framing.size)
        keep_corrections(shown.text, kept_corrections(shown.text).changed(moved))

    def invoke(self, context: Any, event: Any) -> Any:
        """Any click in a Clip Editor comes here, and goes on unless it is on a point."""
        shown = mesh.shown_mesh(context)
        if isinstance(shown, str) or context.screen.is_animation_playing:
            return {"PASS_THROUGH"}
        self._start = np.array([event.mouse_region_x, event.mouse_region_y])
        offsets = shown.to_region(context.region, shown.handles) - self._start
        nearest = np.linalg.norm(offsets, axis=1).argmin()
        if np.linalg.norm(offsets[nearest]) > _GRIP * context.preferences.system.ui_scale:
            return {"PASS_THROUGH"}
        self.point, self._grip = list(HANDLES)[nearest], offsets[nearest]
        context.window_manager.modal_handler_add(self)
        return self.modal(context, event)

    def modal(self, context: Any, event: Any) -> Any:
        context.area.tag_redraw()
        mesh.dragged.clear()
        shown, mouse = mesh.shown_mesh(context), np.array([event.mouse_region_x, event.mouse_region_y])
        if isinstance(shown, str) or event.type in {"ESC", "RIGHTMOUSE"}:
            return {"CANCELLED"}
        self.pixel = shown.from_region(context.region, mouse + self._grip).tolist()
        if event.type == "LEFTMOUSE" and event.value == "RELEASE":
            return self.execute(context) if np.linalg.norm(mouse - self._start) >= _LEAST_DRAG else {"CANCELLED"}
        mesh.dragged[self.point] = self.pixel[:]
        return {"RUNNING_MODAL"}

    def cancel(self, context: Any) -> None:
        mesh.dragged.clear()


class FACECAP_OT_forget_points(_VideoAction, Operator):
    """Forget the points that you moved on this frame. Solve Again then takes their effect out of the take"""

    bl_idname = "facecap.forget_points"
    bl_label = "Forget Points"
    row: IntProperty(name="Row", description="The video's frame, from 0", options={"HIDDEN", "SKIP_SAVE"})

    def act(self, context: Any, saved: Any) -> None:
        text = _watched(context).text
        kept = kept_corrections(text)
        if self.row not in kept.points:
            raise FaceCapError("No point has been moved on that frame. Choose one from the list.")
        keep_corrections(text, kept.changed({self.row: {}}))
        follow()


def _due(context: Any, saved: Any, shown: Watched) -> list[range]:
    row = shown.timing.row(context.scene.frame_current)
    return due_stretches(shown.text, shown_corrections(shown.text), saved.performance.reach, row).shown


class FACECAP_OT_correct_take(JobAction, Operator):
    """Solve the frames around the moved points again, and key the take anew. Keys that you have set in it stay"""

    bl_idname = "facecap.correct_take"
    bl_label = "Solve Again"

    @classmethod
    def obstacle(cls, context: Any, saved: Any) -> str | None:
        if not (shown := watched(context)):
            return _NO_VIDEO
        return None if _due(context, saved, shown) else "Drag a point of the mesh in the video first"

    def plan(self, context: Any) -> Job[Any]:
        from ...workflows.performance.correcting import plan_correction

        scene, chosen = context.scene, context.scene.facecap.performance
        options = {"reach": chosen.reach, "strength": chosen.strength, "frame": scene.frame_current}
        return plan_correction(scene, CharacterAction.root(context), {}, _watched(context).take.name, **options)

    def show(self, context: Any, value: Any) -> None:
        follow()


def _draw(layout: Any, context: Any, saved: Any) -> None:
    shown = _watched(context)
    kept = shown_corrections(shown.text)
    if not (kept.points or kept.unsolved):
        paragraph(layout, context, "On a bad frame, drag the mesh's dots in the video onto the face.")
    here = shown.timing.row(context.scene.frame_current)
    rows = sorted(sorted(kept.points, key=lambda row: abs(row - here))[:_MOST_LISTED])
    column = layout.column(align=True)
    for row in rows:
        line, frame, count = column.row(align=True), shown.timing.frame(row), len(kept.points[row])
        title = f"Frame {frame}: {count} point{'s' * (count > 1)}"
        icon = "RADIOBUT_OFF" if row in kept.unsolved else "CHECKMARK"
        jump = line.operator("facecap.choose_take", text=title, icon=icon, translate=False)
        jump.take, jump.offset = shown.take.name, frame - shown.take.start
        line.operator("facecap.forget_points", text="", icon="X").row = row
    if len(kept.points) > len(rows):
        column.label(text=f"and {len(kept.points) - len(rows)} further away")
    layout.prop(saved.performance, "reach")
    due = _due(context, saved, shown)
    frames = f"{shown.timing.frames(due[0][0], due[0][-1])} " if len(due) == 1 else ""
    layout.operator("facecap.correct_take", text=f"Solve {frames}Again", icon="FILE_REFRESH", translate=False)
    feedback(layout, "facecap.correct_take", "facecap.move_point", "facecap.forget_points")


CLASSES = (
    FACECAP_OT_move_point,
    FACECAP_OT_forget_points,
    FACECAP_OT_correct_take,
    *section("fix", "Fix Frames", _draw, path="ANIMATE", when=lambda context, saved: watched(context)),
)


def register() -> None:
    mesh.register()
    manager: Any = bpy.context.window_manager
    if config := manager and manager.keyconfigs.addon:
        keymap = config.keymaps.new(name="Clip Editor", space_type="CLIP_EDITOR")
        _keys.append((keymap, keymap.keymap_items.new(FACECAP_OT_move_point.bl_idname, "LEFTMOUSE", "PRESS")))


def unregister() -> None:
    while _keys:
        keymap, item = _keys.pop()
        keymap.keymap_items.remove(item)
    mesh.unregister()
