"""The Capture section: a video alone becomes a take, and the take a curve file or the actor's head."""

# mypy: disable-error-code="valid-type"

from typing import Any

from bpy.types import Operator

from ...core.errors import stretches
from ...scene.storage import texts
from ...workflows.job import Job, Outcome
from ..common.files import ExportAction, file_filter
from ..common.jobs import JobAction
from ..common.layout import feedback, paragraph, section
from ..common.selection import select_only

_NO_TAKE = "Capture a video first"


class FACECAP_OT_capture_video(JobAction, Operator):
    """Find the face in the video, and keep its expressions and head turns in this file as a new take"""

    bl_idname = "facecap.capture_video"
    bl_label = "Capture"

    @classmethod
    def obstacle(cls, context: Any, saved: Any) -> str | None:
        return None if saved.performance.video else "Choose a video first"

    def plan(self, context: Any) -> Job[Any]:
        from ...workflows.performance.from_settings import plan_saved_video

        return plan_saved_video(context.scene)


class FACECAP_OT_export_performance(ExportAction, Operator):
    """Save the take as a Live Link Face CSV, with the head and the eyes"""

    bl_idname = "facecap.export_performance"
    bl_label = "Export Curves"
    default_name = "take.csv"
    filter_glob: file_filter(".csv")

    @classmethod
    def obstacle(cls, context: Any, saved: Any) -> str | None:
        return None if saved.performance.take else _NO_TAKE

    def act(self, context: Any, saved: Any) -> Outcome[Any]:
        from ...formats.performance.files import write_performance
        from ...workflows.performance.storage import saved_performance

        write_performance(self.path, saved_performance(context.scene), overwrite=self.overwrite)
        return Outcome(self.path, f"Wrote {self.path}.")


class FACECAP_OT_show_actor(JobAction, Operator):
    """Add the actor's own head, textured and animated, and a camera that lines it up with the video"""

    bl_idname = "facecap.show_actor"
    bl_label = "Make Actor's Head"

    @classmethod
    def obstacle(cls, context: Any, saved: Any) -> str | None:
        return None if saved.performance.take else _NO_TAKE

    def plan(self, context: Any) -> Job[Any]:
        from ...workflows.performance.from_settings import plan_saved_head

        return plan_saved_head(context.scene)

    def show(self, context: Any, value: Any) -> None:
        select_only(context, value)


def _draw_capture(layout: Any, context: Any, saved: Any) -> None:
    chosen = saved.performance
    layout.operator("facecap.capture_video", text="Capture Only", icon="FILE_MOVIE")
    feedback(layout, "facecap.capture_video")
    if not texts.stored("performance"):
        return
    layout.prop(chosen, "take", text="")
    if chosen.take and (found := texts.summary(chosen.take)).keys() >= {"frames", "fps", "lost", "unsure"}:
        layout.label(text=f"{found['frames']} frames, {found['fps']:.5g} a second", icon="TIME")
        for kind, icon in (("lost", "ERROR"), ("unsure", "QUESTION")):
            if found[kind]:
                paragraph(layout, context, f"{kind.title()}: {stretches(found[kind])}", icon)
    column = layout.column(align=True)
    column.operator("facecap.animate_captured", icon="PLAY")
    column.operator("facecap.export_performance", icon="EXPORT")
    column.operator("facecap.show_actor", icon="USER")
    feedback(layout, "facecap.animate_captured", "facecap.export_performance", "facecap.show_actor")


def _draw_options(layout: Any, context: Any, saved: Any) -> None:
    chosen = saved.performance
    for name in ("face", "relaxed_frame", "lens", "strength", "fps", "refine", "actor"):
        layout.prop(chosen, name)
    row = layout.row()
    row.active = chosen.actor is None
    row.prop(chosen, "model")
    layout.prop(chosen, "texture_size")


CLASSES = (
    FACECAP_OT_capture_video,
    FACECAP_OT_export_performance,
    FACECAP_OT_show_actor,
    *section("capture_options", "Capture Options", _draw_options, path="ANIMATE", closed=True),
    *section("capture", "Performances", _draw_capture, path="ANIMATE", closed=True),
)
