"""The sections that every job shares: the top of the tab, and the shots."""

from typing import Any

from ...scene.storage.newer import newer_data
from ..common.layout import START, feedback, paragraph, section


def _draw_start(layout: Any, context: Any, saved: Any) -> None:
    if message := newer_data(context.scene):
        paragraph(layout.box(), context, message, "ERROR")
    column = layout.column(align=True)
    column.use_property_split = False
    column.grid_flow(columns=2, row_major=True, even_columns=True, align=True).prop(saved, "shown_path", expand=True)
    column.operator("facecap.open_guide", icon="HELP")
    if saved.shown_path != "ANIMATE":
        layout.operator("facecap.load_sample", icon="MONKEY")
        feedback(layout, "facecap.load_sample")


def draw_shots(layout: Any, context: Any, saved: Any) -> None:
    for index, shot in enumerate(saved.shots):
        row = layout.row(align=True)
        row.use_property_split = False
        column = row.column(align=True)
        column.prop(shot, "clip", text="")
        column.prop(shot, "camera", text="", icon="CAMERA_DATA")
        row.operator("facecap.remove_shot", text="", icon="REMOVE").index = index
    row = layout.row(align=True)
    row.operator("facecap.add_shot", icon="ADD")
    row.operator("facecap.open_clip", icon="FILE_MOVIE")
    feedback(layout, "facecap.open_clip")


CLASSES = section(START, "FaceCap", _draw_start)
