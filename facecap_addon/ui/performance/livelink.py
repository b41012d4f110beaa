"""The Live Link Face section: import, export and the mapping of curves to shape keys."""

from typing import Any

from bpy.props import BoolProperty, FloatProperty, StringProperty
from bpy.types import Operator

from ...core.performance.arkit import SHAPES, match_one_set
from ...formats.performance import CURVE_FILES
from ...scene import settings
from ...scene.character.curve_map import store_map, stored_map
from ...scene.settings.character import CHARACTER_PATHS
from ...workflows.job import Job, Outcome
from ..character.operators import missing_controls
from ..common.files import ExportAction, FileAction, file_filter
from ..common.jobs import Action, JobAction
from ..common.layout import feedback, section


def _shape_names(mesh: Any) -> list[str]:
    shapes = getattr(mesh.data, "shape_keys", None) if mesh else None
    return shapes.key_blocks.keys()[1:] if shapes else []


def _curves(mesh: Any) -> dict[str, str]:
    return match_one_set(_shape_names(mesh), SHAPES, stored_map(mesh)) | stored_map(mesh)


def _head_options(character: Any, head: bool) -> dict[str, Any]:
    return {"head": head, "armature": character.armature if character.head == "BONE" else None, "bone": character.bone}


class _OnCharacter:
    @classmethod
    def obstacle(cls, context: Any, saved: Any) -> str | None:
        return missing_controls(saved)


class FACECAP_OT_import_curves(_OnCharacter, JobAction, FileAction, Operator):
    """Key curves from Live Link Face, Face Cap, Audio2Face or MediaPipe on the character, from the first frame"""

    bl_idname = "facecap.import_curves"
    bl_label = "Import Take"
    filter_glob: file_filter(*CURVE_FILES)
    head: BoolProperty(name="Head Rotation", description="Also turn the head, on top of the body's animation")
    rate: FloatProperty(name="Frame Rate", description="The rate of the file's timecode or frames. 0 finds it", min=0)
    _browsed = False

    def invoke(self, context: Any, event: Any) -> Any:
        self._browsed = True
        return FileAction.invoke(self, context, event)

    def execute(self, context: Any) -> Any:
        # The file browser ends in `execute`, from where a clicked import goes on in the background.
        browsed, self._browsed = self._browsed, False
        return JobAction.invoke(self, context, None) if browsed else JobAction.execute(self, context)

    def plan(self, context: Any) -> Job[Any]:
        from ...workflows.performance.livelink import plan_import

        character = settings.of(context.scene).character
        options = _head_options(character, self.head)
        options.update(rate=self.rate or None, tolerance=character.reduce)
        return plan_import(context.scene, self.path, character.mesh, **options)


class FACECAP_OT_export_curves(_OnCharacter, ExportAction, Operator):
    """Save the character's animation over the scene's frame range as a Live Link Face CSV"""

    bl_idname = "facecap.export_curves"
    bl_label = "Export Take"
    default_name = "take.csv"
    filter_glob: file_filter(".csv")
    head: BoolProperty(name="Head Rotation", description="Also write the head's turns")

    def act(self, context: Any, saved: Any) -> Outcome[Any]:
        from ...workflows.performance.livelink import plan_export

        options = _head_options(saved.character, self.head)
        return plan_export(context.scene, self.path, saved.character.mesh, overwrite=self.overwrite, **options).run()


class FACECAP_OT_map_curve(_OnCharacter, Action, Operator):
    """Choose the curve that drives this shape key"""

    bl_idname = "facecap.map_curve"
    bl_label = "Map Curve"
    shape: StringProperty(name="Shape Key", description="Name of the shape key", options={"HIDDEN"})
    curve: StringProperty(
        name="Curve",
        description="A column of the file. Empty leaves the shape key out",
        search=lambda self, context, text: SHAPES,
    )

    def invoke(self, context: Any, event: Any) -> Any:
        self.curve = _curves(settings.of(context.scene).character.mesh).get(self.shape, "")
        return context.window_manager.invoke_props_dialog(self)

    def act(self, context: Any, saved: Any) -> None:
        store_map(saved.character.mesh, stored_map(saved.character.mesh) | {self.shape: self.curve.strip()})


class FACECAP_OT_reset_curve_map(_OnCharacter, Action, Operator):
    """Forget the curves you chose, and match every shape key by its name"""

    bl_idname = "facecap.reset_curve_map"
    bl_label = "Match by Name"

    def act(self, context: Any, saved: Any) -> None:
        store_map(saved.character.mesh, {})


def _draw_exchange(layout: Any, context: Any, saved: Any) -> None:
    row = layout.row(align=True)
    row.operator("facecap.import_curves", text="Import", icon="IMPORT")
    row.operator("facecap.export_curves", text="Export", icon="EXPORT")
    feedback(layout, "facecap.import_curves", "facecap.export_curves")


def _draw_mapping(layout: Any, context: Any, saved: Any) -> None:
    layout.operator("facecap.reset_curve_map")
    mesh, column = saved.character.mesh, layout.column(align=True)
    curves = _curves(mesh) if mesh else {}
    for shape in _shape_names(mesh):
        row = column.row()
        row.label(text=shape, translate=False)
        row.operator("facecap.map_curve", text=curves.get(shape) or "None", translate=False).shape = shape


CLASSES = (
    FACECAP_OT_import_curves,
    FACECAP_OT_export_curves,
    FACECAP_OT_map_curve,
    FACECAP_OT_reset_curve_map,
    *section(
        "livelink", "Live Link Face", _draw_exchange, closed=True, when=lambda _, saved: saved.path in CHARACTER_PATHS
    ),
    *section("curve_map", "Mapping", _draw_mapping, parent="livelink", closed=True),
)
