"""The operators and sections of the path that has only tracks."""

from typing import Any

from bpy.types import Operator

from ..scene import settings
from ..workflows.job import Job
from .common.jobs import JobAction
from .common.layout import feedback, main_button, section


class FACECAP_OT_reconstruct(JobAction, Operator):
    """Turn the clip's tracks into an animated 3D face, a camera and a prior, over the scene's frame range"""

    bl_idname = "facecap.reconstruct"
    bl_label = "Reconstruct"

    @classmethod
    def obstacle(cls, context: Any, saved: Any) -> str | None:
        return "Choose a tracked clip first" if saved.reconstruct.clip is None else None

    def plan(self, context: Any) -> Job[Any]:
        from ..workflows.reconstruct.clip import plan_saved

        return plan_saved(context.scene)

    def show(self, context: Any, value: Any) -> None:
        for area in context.screen.areas if context.screen else ():
            if area.type == "VIEW_3D":
                area.spaces.active.shading.color_type = "TEXTURE"


class FACECAP_OT_flip_depth(JobAction, Operator):
    """Mirror the depth of a face that came out hollow, and of its prior. It still lines up with the footage"""

    bl_idname = "facecap.flip_depth"
    bl_label = "Flip Depth"

    @classmethod
    def obstacle(cls, context: Any, saved: Any) -> str | None:
        return None if saved.reconstruct.result in context.scene.objects else "Reconstruct first"

    def plan(self, context: Any) -> Job[Any]:
        from ..workflows.reconstruct.clip import plan_flip

        return plan_flip(context.scene, settings.of(context.scene).reconstruct.result)


def _draw_clip(layout: Any, context: Any, saved: Any) -> None:
    chosen = saved.reconstruct
    layout.template_ID(chosen, "clip", open="facecap.open_clip")
    feedback(layout, "facecap.open_clip")
    layout.use_property_split = False
    layout.prop(chosen, "focal_known")
    if chosen.clip and chosen.focal_known:
        column = layout.column(align=True)
        column.prop(chosen.clip.tracking.camera, "focal_length")
        column.prop(chosen.clip.tracking.camera, "sensor_width")
    layout.prop(chosen, "measured")
    if chosen.clip and chosen.measured:
        column = layout.column(align=True)
        for name in ("first_track", "second_track"):
            column.prop_search(chosen, name, chosen.clip.tracking.objects.active, "tracks")
        column.prop(chosen, "distance")


def _draw_reconstruct(layout: Any, context: Any, saved: Any) -> None:
    main_button(layout, "facecap.reconstruct")
    layout.operator("facecap.flip_depth", icon="MOD_MIRROR")
    feedback(layout, "facecap.flip_depth")


def _draw_options(layout: Any, context: Any, saved: Any) -> None:
    chosen = saved.reconstruct
    active = {"texture_frame": chosen.choose_frame, "modes": chosen.method not in ("procrustean", "rigid")}
    active["certainties"] = chosen.method == "brand"
    for name in ("choose_frame", "texture_frame", "method", "modes", "certainties", "head", "robust", "flip", "result"):
        row = layout.row()
        row.active = active.get(name, True)
        row.prop(chosen, name)


CLASSES = (
    FACECAP_OT_reconstruct,
    FACECAP_OT_flip_depth,
    *section("tracked_clip", "1. Clip", _draw_clip, path="RECONSTRUCT"),
    *section("reconstruct", "2. Reconstruct", _draw_reconstruct, path="RECONSTRUCT"),
    *section("reconstructing", "Options", _draw_options, parent="reconstruct", closed=True),
)
