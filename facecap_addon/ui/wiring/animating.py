"""The Animate section: choose a file, select a character, press one button."""

# mypy: disable-error-code="valid-type"

from contextlib import suppress
from dataclasses import replace
from typing import Any

import bpy
from bpy.props import StringProperty
from bpy.types import Operator

from ...core.errors import FaceCapError
from ...formats.performance import CURVE_FILES
from ...scene.wiring.takes import find_takes
from ...workflows.job import Job, Outcome
from ..common.files import ExportAction, file_filter
from ..common.jobs import Action, JobAction
from ..common.layout import main_button, paragraph, section
from ..common.selection import select_only
from .character import CharacterAction, character_of, shown_character
from .watching import show_take

_DROPPED = ";".join((".mp4", ".mov", ".m4v", ".mkv", ".webm", ".avi", ".mts", ".mxf", *CURVE_FILES))


def _without_doubts(outcome: Outcome[Any]) -> Outcome[Any]:
    """The capture's notes count the video's frames. Takes lists the same stretches by the scene's."""
    from ...workflows.performance.notes import doubts

    listed = doubts({kind: outcome.figures.get(kind) for kind in ("lost", "unsure")})
    notes = [note for note in outcome.notes if note not in listed]
    return replace(outcome, notes=(*notes, *["Check the frames listed under Takes."] * bool(listed)))


class _Animate(JobAction):
    captured = False

    def plan(self, context: Any) -> Job[Any]:
        from ...workflows.wiring.from_settings import plan_saved_animation

        parts = character_of(context)
        job = plan_saved_animation(context.scene, parts.root if parts else None, captured=self.captured)
        return replace(job, write=lambda solved: _without_doubts(job.write(solved)))

    def show(self, context: Any, value: Any) -> None:
        if not any(
            obj.select_get() for obj in (value, *value.children_recursive) if obj.name in context.view_layer.objects
        ):
            select_only(context, value)
        with suppress(FaceCapError):  # The take is made all the same, and Show Video says what is amiss.
            show_take(context)


class FACECAP_OT_animate(_Animate, Operator):
    """Put the performance in this video or curve file on the selected character, as a new take"""

    bl_idname = "facecap.animate"
    bl_label = "Animate"

    @classmethod
    def obstacle(cls, context: Any, saved: Any) -> str | None:
        return None if saved.performance.video else "Choose a video or a curve file first"


class FACECAP_OT_animate_captured(_Animate, Operator):
    """Put this performance on the selected character, with no new capture"""

    bl_idname = "facecap.animate_captured"
    bl_label = "Put on Character"
    captured = True

    @classmethod
    def obstacle(cls, context: Any, saved: Any) -> str | None:
        return None if saved.performance.take else "Capture a video first"


class FACECAP_OT_choose_video(Action, Operator):
    """Make this the file that FaceCap animates from"""

    bl_idname = "facecap.choose_video"
    bl_label = "Animate with FaceCap"
    filepath: StringProperty(
        name="File", description="A video or a curve file", subtype="FILE_PATH", options={"SKIP_SAVE"}
    )

    def act(self, context: Any, saved: Any) -> Outcome[Any]:
        if not self.filepath:
            raise FaceCapError("Drop a video or a curve file on the viewport, or choose one in the sidebar.")
        saved.path, saved.performance.video = "ANIMATE", self.filepath
        if context.area and context.area.type == "VIEW_3D":
            context.space_data.show_region_ui = True
            for region in context.area.regions:
                if region.type == "UI" and hasattr(region, "active_panel_category"):
                    _show_tab(region)
        return Outcome(self.filepath, "Now select the character, and press Animate in the sidebar's FaceCap tab.")


def _show_tab(region: Any) -> None:
    """A sidebar that has never been drawn has no tabs to choose from."""
    try:
        region.active_panel_category = "FaceCap"
    except (TypeError, AttributeError):
        return


class FACECAP_OT_export_character(CharacterAction, ExportAction, Operator):
    """Save the character with what plays in the frame range, as .glb or .fbx"""

    bl_idname = "facecap.export_character"
    bl_label = "Export Character"
    default_name = "character.glb"
    filter_glob: file_filter(".glb", ".fbx")

    def act(self, context: Any, saved: Any) -> Outcome[Any]:
        from ...workflows.wiring.exporting import plan_character_export

        return plan_character_export(context.scene, self.root(context), self.path, overwrite=self.overwrite).run()


def _draw(layout: Any, context: Any, saved: Any) -> None:
    layout.use_property_split = False
    column = layout.column(align=True)
    column.label(text="Video or curve file")
    column.prop(saved.performance, "video", text="")
    try:
        parts = character_of(context)
        paragraph(layout, context, parts.root.name if parts else "No character: the built-in head performs", "USER")
    except FaceCapError as error:
        paragraph(layout, context, str(error), "ERROR")
    main_button(layout, "facecap.animate")


def has_takes(context: Any, saved: Any) -> bool:
    parts = shown_character(context)
    return bool(parts and find_takes(parts, strict=False))


def _drop_handlers() -> list[type]:
    """Blender takes dropped files from 4.1."""
    if not hasattr(bpy.types, "FileHandler"):
        return []
    members = {
        "bl_idname": "FACECAP_FH_video",
        "bl_label": "FaceCap video",
        "bl_import_operator": FACECAP_OT_choose_video.bl_idname,
        "bl_file_extensions": _DROPPED,
        "poll_drop": classmethod(lambda cls, context: bool(context.area) and context.area.type == "VIEW_3D"),
    }
    return [type("FACECAP_FH_video", (bpy.types.FileHandler,), members)]


CLASSES = (
    FACECAP_OT_animate,
    FACECAP_OT_animate_captured,
    FACECAP_OT_choose_video,
    FACECAP_OT_export_character,
    *_drop_handlers(),
    *section("animate", "Animate", _draw, path="ANIMATE"),
)
