"""Sidebar sections, each shown in both editors, and what they draw alike."""

import textwrap
from collections.abc import Callable
from typing import Any

import bpy
from bpy.types import Panel

from ...core.errors import FaceCapError
from ...scene import settings
from .jobs import progress_lines, status

Draw = Callable[[Any, Any, Any], None]
"""Draws into (layout, context, the scene's settings)."""

START = "start"
"""The first section, which always shows."""

_EDITORS = {"view": "VIEW_3D", "clip": "CLIP_EDITOR"}


def section(
    name: str,
    label: str,
    draw: Draw,
    *,
    parent: str | None = None,
    path: str | None = None,
    closed: bool = False,
    when: Callable[[Any, Any], object] = lambda context, saved: True,
) -> list[type[Panel]]:
    """A panel class for the 3D View and one for the Movie Clip Editor.

    With a `path`, it shows only while that answers "What do you have?". Its children follow it.
    """

    def draw_panel(self: Any, context: Any) -> None:
        self.layout.use_property_split, self.layout.use_property_decorate = True, False
        try:
            settings.check(context.scene)
            draw(self.layout, context, settings.of(context.scene))
        except FaceCapError as error:
            paragraph(self.layout.box(), context, str(error), "ERROR")

    def poll(cls: Any, context: Any) -> bool:
        saved = settings.of(context.scene)
        if settings.refusal(context.scene):
            return name == START
        try:
            return path in (None, saved.shown_path) and bool(when(context, saved))
        except FaceCapError:  # The first section names data that cannot be read.
            return False

    shared = {
        "bl_label": label,
        "bl_region_type": "UI",
        "bl_category": "FaceCap",
        "bl_options": {"DEFAULT_CLOSED"} if closed else set(),
        "bl_order": int(closed and not parent),  # Extras come after the numbered steps.
        "draw": draw_panel,
        "poll": classmethod(poll),
    }
    return [
        type(
            f"FACECAP_PT_{editor}_{name}",
            (Panel,),
            shared | {"bl_space_type": space} | ({"bl_parent_id": f"FACECAP_PT_{editor}_{parent}"} if parent else {}),
        )
        for editor, space in _EDITORS.items()
    ]


def paragraph(layout: Any, context: Any, text: str, icon: str = "NONE") -> None:
    """Text wrapped to the sidebar's width."""
    width = context.region.width / (context.preferences.system.ui_scale or 1) if context.region else 300
    column = layout.column(align=True)
    column.scale_y = 0.8
    for number, line in enumerate(textwrap.wrap(text, max(int((width - (55 if icon == "NONE" else 80)) / 6), 12))):
        column.label(text=line, icon="BLANK1" if number and icon != "NONE" else icon, translate=False)


def table(layout: Any, rows: list[tuple[str, ...]]) -> None:
    column = layout.column(align=True)
    for cells in rows:
        row = column.row()
        for cell in cells:
            row.label(text=cell, translate=False)


def main_button(layout: Any, operator: str, icon: str = "PLAY") -> Any:
    """The button that runs a section's job, with the job's progress or messages under it."""
    row = layout.row()
    row.scale_y = 1.4
    properties = row.operator(operator, icon=icon)
    feedback(layout, operator)
    return properties


def feedback(layout: Any, *operators: str) -> None:
    """The progress or messages of whichever of these operators ran last."""
    if status.operator not in operators:
        return
    if status.worker is not None:
        column = layout.box().column(align=True)
        for line in ["Stopping"] if status.worker.stopping else progress_lines(status.worker):
            column.label(text=line, translate=False)
        column.operator("facecap.stop", text="Stop (Esc)", icon="X")
    for icon, text in status.messages:
        paragraph(layout.box(), bpy.context, text, icon)
