"""The section that imports cameras and exports markers."""

from typing import Any

from bpy.props import EnumProperty, IntVectorProperty
from bpy.types import Operator

from ..scene import settings
from ..workflows.job import Outcome
from .common.files import ExportAction, FileAction, file_filter
from .common.layout import feedback, section


def _exported(context: Any) -> Any:
    """The selected mesh, or else the solve's result."""
    active = context.view_layer.objects.active
    if active and active.type == "MESH" and active.select_get():
        return active
    return context.scene.objects.get(settings.of(context.scene).solve.result)


class FACECAP_OT_import_cameras(FileAction, Operator):
    """Add the cameras of an OpenCV, Anipose or Caliscope calibration, and set the lens of the clips named after them"""

    bl_idname = "facecap.import_cameras"
    bl_label = "Import Cameras"
    filter_glob: file_filter(".toml", ".yml", ".yaml")
    unit: EnumProperty(
        name="Unit",
        description="The length unit of the calibration",
        items=[
            ("AUTO", "Automatic", "Metres, or millimetres if a camera is over 30 units from the origin"),
            ("m", "Metres", "The file is in metres"),
            ("cm", "Centimetres", "The file is in centimetres"),
            ("mm", "Millimetres", "The file is in millimetres"),
            ("in", "Inches", "The file is in inches"),
        ],
    )
    size: IntVectorProperty(name="Image Size", description="Width and height, if the file has none", size=2, min=0)

    def act(self, context: Any, saved: Any) -> Outcome[Any]:
        from ..workflows.cameras import adopt_shots, plan_camera_import

        unit, size = None if self.unit == "AUTO" else self.unit, self.size[:] if all(self.size) else None
        outcome = plan_camera_import(context.scene, self.path, unit=unit, size=size).run()
        adopt_shots(context.scene, outcome.value)
        return outcome


class FACECAP_OT_export_markers(ExportAction, Operator):
    """Save the selected mesh's markers, or else the result's. End the name in .trc, .c3d or .csv"""

    bl_idname = "facecap.export_markers"
    bl_label = "Export Markers"
    default_name = "markers.trc"
    filter_glob: file_filter(".trc", ".c3d", ".csv")

    @classmethod
    def obstacle(cls, context: Any, saved: Any) -> str | None:
        return None if _exported(context) else "Solve first, or select an animated marker mesh"

    def act(self, context: Any, saved: Any) -> Outcome[Any]:
        from ..workflows.markers.files import plan_marker_export

        return plan_marker_export(context.scene, self.path, _exported(context), overwrite=self.overwrite).run()


def _draw_files(layout: Any, context: Any, saved: Any) -> None:
    layout.operator("facecap.import_cameras", icon="IMPORT")
    layout.operator("facecap.export_markers", icon="EXPORT")
    if source := _exported(context):
        layout.label(text=f"Exports {source.name}", icon="MESH_DATA", translate=False)
    feedback(layout, "facecap.import_cameras", "facecap.export_markers")


CLASSES = (
    FACECAP_OT_import_cameras,
    FACECAP_OT_export_markers,
    *section(
        "camera_files",
        "Camera and Marker Files",
        _draw_files,
        closed=True,
        when=lambda _, saved: saved.shown_path in ("MARKERS", "CHARACTER", "VIDEO"),
    ),
)
