"""The Calibration section and its button."""

from typing import Any

from bpy.types import Operator

from ..scene import settings
from ..workflows.job import Job
from .common.layout import main_button, paragraph, section, table
from .markers.operators import MarkerJob


class FACECAP_OT_calibrate(MarkerJob, Operator):
    """Set each camera's lens and place, and each clip's start frame, from the named tracks. The first camera stays"""

    bl_idname = "facecap.calibrate"
    bl_label = "Calibrate Cameras"

    def plan(self, context: Any) -> Job[Any]:
        from ..workflows.calibration import plan_calibration
        from ..workflows.markers.from_settings import saved_prior, saved_shots

        scene, noise = context.scene, settings.of(context.scene).solve.noise
        return plan_calibration(scene, saved_prior(scene), saved_shots(scene), noise=noise, apply=True)


def _draw_calibration(layout: Any, context: Any, saved: Any) -> None:
    paragraph(layout, context, "Needs named tracks, still cameras and a head that turns.")
    main_button(layout, "facecap.calibrate", "CAMERA_DATA")
    rows = [
        (clip.name, f"{camera.data.lens:.1f}", str(clip.frame_start))
        for clip, camera in saved.pairs()
        if clip and camera and camera.type == "CAMERA"
    ]
    if rows:
        table(layout, [("Clip", "Lens mm", "Start"), *rows])


CLASSES = (FACECAP_OT_calibrate, *section("calibration", "Calibration", _draw_calibration, parent="shots", closed=True))
