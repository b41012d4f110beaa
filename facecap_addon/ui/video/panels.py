"""The sections of the video path, and those that track footage for the other paths."""

from typing import Any

from ..character.panels import draw_keying
from ..common.layout import feedback, main_button, paragraph, section

_MOST_DOUBTS = 8


def _draw_paint(layout: Any, context: Any, saved: Any) -> None:
    layout.prop(saved.video, "shade")
    if saved.video.shade == "COLOR":
        layout.prop(saved.video, "color")
    layout.prop(saved.video, "radius")
    layout.prop(saved.video, "mask")
    main_button(layout, "facecap.track_dots", "TRACKER")


def _draw_points(layout: Any, context: Any, saved: Any) -> None:
    paragraph(layout, context, "Place markers on this frame, or let points be picked.")
    layout.prop(saved.video, "mask")
    main_button(layout, "facecap.track_skin_points", "TRACKER")


def _draw_finding(layout: Any, context: Any, saved: Any) -> None:
    if not saved.character.placed_pins():
        paragraph(layout, context, "The pins will be found.", "INFO")


def _draw_dots(layout: Any, context: Any, saved: Any) -> None:
    _draw_finding(layout, context, saved)
    main_button(layout, "facecap.solve_dots")


def _draw_steps(layout: Any, context: Any, saved: Any) -> None:
    _draw_paint(layout, context, saved)
    main_button(layout, "facecap.bind", "LINKED")
    main_button(layout, "facecap.retarget")


def _draw_skin(layout: Any, context: Any, saved: Any) -> None:
    for index, shot in list(enumerate(saved.shots))[1:]:
        here = shot.clip, saved.character.neutral_frame
        done = any((place.clip, place.frame) == here for place in saved.video.places)
        layout.operator("facecap.pin_shot", text=f"Pin Shot {index + 1}", icon="TRACKER", depress=done).index = index
    _draw_finding(layout, context, saved)
    main_button(layout, "facecap.track_skin")


def _draw_corrections(layout: Any, context: Any, saved: Any) -> None:
    doubts, column = list(saved.video.doubts), layout.column(align=True)
    # A long list shows the stretches around the current frame.
    passed = sum(one.last < context.scene.frame_current for one in doubts)
    start = max(min(passed - _MOST_DOUBTS // 2, len(doubts) - _MOST_DOUBTS), 0)
    for one in doubts[start : start + _MOST_DOUBTS]:
        frames = f"{one.first} to {one.last}" if one.last > one.first else one.first
        text, icon = (f"Lost: {frames}", "CANCEL") if one.lost else (f"Unsure: {frames}", "ERROR")
        column.operator("facecap.show_frame", text=text, icon=icon).frame = (one.first + one.last) // 2
    if len(doubts) > _MOST_DOUBTS:
        column.label(text=f"{_MOST_DOUBTS} of {len(doubts)} stretches")
    layout.operator("facecap.correct_pins", icon="TRACKER")
    feedback(layout, "facecap.correct_pins")
    column = layout.column(align=True)
    for frame in saved.video.corrected(saved.shots[0].clip) if saved.shots else ():
        row = column.row(align=True)
        row.operator("facecap.show_frame", text=f"Corrected: {frame}", icon="PINNED").frame = frame
        row.operator("facecap.clear_correction", text="", icon="REMOVE").frame = frame
    main_button(layout, "facecap.refine_stretch")


def _draw_appearance(layout: Any, context: Any, saved: Any) -> None:
    layout.prop(saved.video, "add_points")
    main_button(layout, "facecap.refine_model", "MESH_DATA")
    layout.prop(saved.video, "texture_size")
    main_button(layout, "facecap.lift_texture", "TEXTURE")


def _draw_options(layout: Any, context: Any, saved: Any) -> None:
    draw_keying(layout, saved)
    layout.prop(saved.solve, "smooth")
    row = layout.row()
    row.active = saved.solve.smooth
    row.prop(saved.solve, "strength")
    layout.prop(saved.character, "hold")


CLASSES = (
    *section("shot_dots", "Painted Dots", _draw_paint, parent="shots", closed=True),
    *section("clip_dots", "Painted Dots", _draw_paint, parent="tracked_clip", closed=True),
    *section("clip_points", "Bare Skin", _draw_points, parent="tracked_clip", closed=True),
    *section("dots", "3a. Solve Painted Dots", _draw_dots, path="VIDEO"),
    *section("dot_steps", "Options and Single Steps", _draw_steps, parent="dots", closed=True),
    *section("skin", "3b. Or Solve Bare Skin", _draw_skin, path="VIDEO"),
    *section("corrections", "Corrections", _draw_corrections, parent="skin", closed=True),
    *section("video_keying", "Keys and Head", _draw_options, path="VIDEO", closed=True),
    *section("appearance", "Model and Texture", _draw_appearance, path="VIDEO", closed=True),
)
