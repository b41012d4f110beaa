"""The Review section: errors by camera and track, the worst frames, the overlays' switches and the report."""

import math
from typing import Any

import bpy
from bpy.props import BoolProperty, IntProperty
from bpy.types import Operator

from ...core.review import Moment, TrackError
from ...workflows.job import Outcome
from ...workflows.review import load_review, reviewed, write_report
from ..common.files import ExportAction, file_filter
from ..common.jobs import Action
from ..common.layout import feedback, paragraph, section, table
from . import overlays
from .state import Shown, forget, is_in_review, shown, shown_clips, shown_verdict

_FIRST_TRACKS = 5
_SWITCHES = {
    "facecap_show_reprojection": ("Solve on Footage", "Draw the solved markers over the footage in the Clip Editor"),
    "facecap_show_expected": ("Expected Error", "Draw the solved markers in the viewport, coloured by expected error"),
}


def _missing_review(context: Any) -> str | None:
    state = shown(context.scene)
    return state if isinstance(state, str) else None


class FACECAP_OT_jump_to_error(Action, Operator):
    """Go to the frame where this track is furthest off. The Clip Editor also shows its clip"""

    bl_idname = "facecap.jump_to_error"
    bl_label = "Jump to Error"
    bl_options = {"INTERNAL"}
    frame: IntProperty(name="Frame", description="The scene frame to go to")
    shot: IntProperty(name="Shot", description="The shot's place in the review", min=0)

    @classmethod
    def obstacle(cls, context: Any, saved: Any) -> str | None:
        return _missing_review(context)

    def act(self, context: Any, saved: Any) -> None:
        clip = dict(enumerate(shown_clips(context.scene))).get(self.shot)
        if clip and context.space_data and context.space_data.type == "CLIP_EDITOR":
            context.space_data.clip = clip
        context.scene.frame_current = self.frame


class FACECAP_OT_export_report(ExportAction, Operator):
    """Save the errors of the last solve as one HTML page"""

    bl_idname = "facecap.export_report"
    bl_label = "Export Report"
    default_name = "report.html"
    filter_glob: file_filter(".html")

    @classmethod
    def obstacle(cls, context: Any, saved: Any) -> str | None:
        return _missing_review(context)

    def act(self, context: Any, saved: Any) -> Outcome[Any] | None:
        if (found := reviewed(context.scene)) is None:
            return None
        write_report(self.path, load_review(found[0]), overwrite=self.overwrite)
        return Outcome(None, f"Wrote {self.path}.")


def _cameras(context: Any, state: Shown) -> list[str]:
    clips = shown_clips(context.scene)
    return [clip.name if clip else shot.title for clip, shot in zip(clips, state.review.shots, strict=True)]


def _jumps(layout: Any, context: Any, state: Shown, entries: list[tuple[Moment | TrackError, float]]) -> None:
    """A row for each entry: its track, its pixels, and a button that goes to its frame."""
    column, cameras = layout.column(align=True), _cameras(context, state)
    # The clip is a heading because a row has no room for it. That of the worst entry comes first.
    for shot in dict.fromkeys(entry.shot for entry, _ in entries):
        column.label(text=cameras[shot], icon="TRACKER", translate=False)
        for entry, pixels in entries:
            if entry.shot == shot:
                row = column.split(factor=0.75, align=True)
                row.label(text=f"{pixels:.1f}  {state.review.names[entry.marker]}", translate=False)
                button = row.operator("facecap.jump_to_error", text=str(entry.frame))
                button.frame, button.shot = entry.frame, shot


def _draw_review(layout: Any, context: Any, saved: Any) -> None:
    state = shown(context.scene)
    if isinstance(state, str):
        paragraph(layout, context, state, "ERROR")
        return
    rows = [
        (name, f"{error:.2f}" if math.isfinite(error) else "not seen")
        for name, error in zip(_cameras(context, state), state.cameras, strict=True)
    ]
    table(layout, [("Camera", "Off by, px"), *rows])
    column = layout.column(align=True)
    column.use_property_split = False
    for name in _SWITCHES:
        column.prop(context.window_manager, name)
    layout.label(text="Worst frames, px:")
    _jumps(layout, context, state, [(moment, moment.error) for moment in state.moments])
    layout.label(text="Worst tracks, px:")
    _jumps(layout, context, state, [(track, track.rms) for track in state.tracks[:_FIRST_TRACKS]])
    layout.operator("facecap.export_report", icon="EXPORT")
    feedback(layout, "facecap.export_report")


def _draw_tracks(layout: Any, context: Any, saved: Any) -> None:
    if isinstance(state := shown(context.scene), Shown):
        _jumps(layout, context, state, [(track, track.rms) for track in state.tracks[_FIRST_TRACKS:]])


def _draw_verdict(layout: Any, context: Any, saved: Any) -> None:
    verdict = shown_verdict(context.scene)
    table(layout, list(verdict["figures"].items()))
    column = layout.column(align=True)
    column.label(text=verdict["heading"])
    for frame, error in verdict["worst"]:
        row = column.split(factor=0.75, align=True)
        row.label(text=f"{error:.2f}", translate=False)
        row.operator("facecap.show_frame", text=str(frame)).frame = frame


def _redraw(manager: Any, context: Any) -> None:
    for window in manager.windows:
        for area in window.screen.areas:
            area.tag_redraw()


CLASSES = (
    FACECAP_OT_jump_to_error,
    FACECAP_OT_export_report,
    *section("review", "4. Review", _draw_review, when=lambda context, _: is_in_review(context.scene)),
    *section("verdict", "Review", _draw_verdict, when=lambda context, _: shown_verdict(context.scene)),
    *section("tracks", "Other Tracks", _draw_tracks, parent="review", closed=True),
)


def register() -> None:
    switch: Any = BoolProperty
    for name, (label, description) in _SWITCHES.items():
        setattr(bpy.types.WindowManager, name, switch(name=label, description=description, update=_redraw))
    overlays.register()


def unregister() -> None:
    overlays.unregister()
    for name in _SWITCHES:
        delattr(bpy.types.WindowManager, name)
    forget()
