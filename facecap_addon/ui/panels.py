"""The sections that every job shares: the top of the tab, and the shots."""

from typing import Any

from .jobs import status
from .layout import paragraph, section


def _draw_start(layout: Any, context: Any, saved: Any) -> None:
    layout.operator("facecap.load_sample", icon="MONKEY")
    if status.worker is not None:
        row = layout.box().row()
        row.label(text=f"{status.worker.title}: {status.worker.share:.0%}", icon="TIME")
        row.operator("facecap.stop", text="", icon="X")
    for icon, text in status.messages:
        paragraph(layout.box(), context, text, icon)


def draw_shots(layout: Any, context: Any, saved: Any) -> None:
    for index, shot in enumerate(saved.shots):
        row = layout.row(align=True)
        row.use_property_split = False
        row.prop(shot, "clip", text="")
        row.prop(shot, "camera", text="", icon="CAMERA_DATA")
        row.operator("facecap.remove_shot", text="", icon="X").index = index
    row = layout.row(align=True)
    row.operator("facecap.add_shot", icon="ADD")
    row.operator("clip.open", text="Open Clip", icon="FILE_MOVIE")


CLASSES = section("start", "FaceCap", _draw_start)
