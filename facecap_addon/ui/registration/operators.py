"""Operators that set a scan's landmarks and register scans."""

from colorsys import hsv_to_rgb
from typing import Any

import bpy
import numpy as np
from bpy.props import StringProperty
from bpy.types import Operator
from bpy_extras.view3d_utils import region_2d_to_origin_3d, region_2d_to_vector_3d
from mathutils import Vector

from ...core.arrays import Array
from ...core.geometry.camera import project
from ...scene import registration, settings
from ...workflows.job import Job, Outcome
from ..character.pick_surface import shown_vertices, surface_under
from ..character.picking import Picking
from ..common.drawing import add_overlay, draw_dots, draw_legend
from ..common.files import FileAction, file_filter
from ..common.jobs import Action, JobAction

_handles: list[object] = []


def hide_landmarks() -> None:
    """Also for disabling the add-on, when Blender frees a running operator without cancelling it."""
    while _handles:
        bpy.types.SpaceView3D.draw_handler_remove(_handles.pop(), "WINDOW")


def _unfit(obj: Any, what: str, *, shown: bool = False) -> str | None:
    if obj is None:
        return f"Choose {what} first"
    if obj.mode == "EDIT":
        return "Switch to Object Mode first"
    return f"Show {obj.name!r} in the viewport first" if shown and not obj.visible_get() else None


class _Marking(Picking):
    """Goes through the landmarks' names, and draws those that are placed while it does."""

    _names: list[str]

    def placed(self, context: Any, chosen: Any) -> dict[str, Array]:
        """The landmarks so far, in the world."""
        raise NotImplementedError

    def begin(self, context: Any, saved: Any) -> list[int]:
        from ...workflows.registration.landmarks import names_to_click

        self._names = names_to_click(context.scene)
        _handles.append(add_overlay(bpy.types.SpaceView3D, self._show))
        return list(range(len(self._names)))

    def cancel(self, context: Any) -> None:
        hide_landmarks()
        super().cancel(context)

    def _show(self) -> None:
        context: Any = bpy.context
        placed = self.placed(context, settings.of(context.scene).scans.registration)
        colours = {name: hsv_to_rgb(number / len(self._names), 0.8, 1) for number, name in enumerate(self._names)}
        points = np.array([placed.get(name, np.full(3, np.nan)) for name in colours])
        matrix = np.array(context.region_data.perspective_matrix)[[0, 1, 3]]
        places = (project(matrix, points) + 1) / 2 * (context.region.width, context.region.height)
        draw_dots(context, places, np.array(list(colours.values())), np.full(len(places), 4.5))
        draw_legend(context, Picking.prompt, colours)


class FACECAP_OT_mark_scan(_Marking, Operator):
    """Click each landmark on the scan in the 3D View. They are kept on the scan's object"""

    bl_idname = "facecap.mark_scan"
    bl_label = "Click on Scan"

    @classmethod
    def obstacle(cls, context: Any, saved: Any) -> str | None:
        return _unfit(saved.scans.registration.scan, "a scan", shown=True)

    def placed(self, context: Any, chosen: Any) -> dict[str, Array]:
        points = registration.landmarks_of(chosen.scan)
        return {name: np.array(chosen.scan.matrix_world @ Vector(point)) for name, point in points.items()}

    def request(self, saved: Any, item: int) -> str:
        return f"Click on the scan: {self._names[item]}"

    def take(self, context: Any, saved: Any, item: int, region: Any, mouse: Array) -> bool:
        scan, view = saved.scans.registration.scan, region.data
        # An orthographic ray starts at the far clip, which is too far for single precision.
        reach = max((scan.matrix_world @ Vector(corner) - view.view_location).length for corner in scan.bound_box)
        origin = region_2d_to_origin_3d(region, view, mouse.tolist(), clamp=2 * reach + view.view_distance)
        inverse = scan.matrix_world.inverted_safe()
        direction = inverse.to_3x3() @ region_2d_to_vector_3d(region, view, mouse.tolist())
        # Blender's own cast sees the modifiers, and keeps its tree between clicks on a heavy scan.
        hit, point, *_ = scan.ray_cast(inverse @ origin, direction.normalized())
        if hit:
            points = registration.landmarks_of(scan) | {self._names[item]: point[:]}
            registration.set_landmarks(scan, points, mirrored=scan.matrix_world.is_negative)
        return hit


class FACECAP_OT_mark_template(_Marking, Operator):
    """Click each landmark on the model's mesh in the 3D View. A landmark snaps to the nearest vertex"""

    bl_idname = "facecap.mark_template"
    bl_label = "Click on Model"

    @classmethod
    def obstacle(cls, context: Any, saved: Any) -> str | None:
        return _unfit(saved.scans.registration.template, "the model's mesh", shown=True)

    def placed(self, context: Any, chosen: Any) -> dict[str, Array]:
        vertices, marked = shown_vertices(context, chosen.template), registration.landmark_vertices(chosen.template)
        return {name: vertices[vertex] for name, vertex in marked.items() if vertex < len(vertices)}

    def request(self, saved: Any, item: int) -> str:
        return f"Click on the model's mesh: {self._names[item]}"

    def take(self, context: Any, saved: Any, item: int, region: Any, mouse: Array) -> bool:
        template = saved.scans.registration.template
        if hit := surface_under(context, template, region, mouse):
            registration.set_landmark_vertex(template, self._names[item], hit[0][int(np.argmax(hit[1]))])
        return hit is not None


class _OnScan(Action):
    @classmethod
    def obstacle(cls, context: Any, saved: Any) -> str | None:
        return _unfit(saved.scans.registration.scan, "a scan")


class FACECAP_OT_load_landmarks(_OnScan, FileAction, Operator):
    """Read the scan's landmarks from a name,x,y,z table, a MeshLab .pp or an .ljson, in the mesh's own coordinates"""

    bl_idname = "facecap.load_landmarks"
    bl_label = "Load Landmarks"
    filter_glob: file_filter(".csv", ".tsv", ".txt", ".pp", ".ljson")

    def act(self, context: Any, saved: Any) -> Outcome[Any]:
        from ...formats.registration.landmarks import read_landmarks
        from ...workflows.notes import noted

        notes: list[str] = []
        with noted(notes):
            scan, points = saved.scans.registration.scan, read_landmarks(self.path)
        registration.set_landmarks(scan, points)
        return Outcome(scan, f"Put {len(points)} landmarks on {scan.name!r}.", tuple(notes))


class FACECAP_OT_clear_landmarks(_OnScan, Operator):
    """Forget the scan's landmarks"""

    bl_idname = "facecap.clear_landmarks"
    bl_label = "Clear Landmarks"

    def act(self, context: Any, saved: Any) -> None:
        registration.set_landmarks(saved.scans.registration.scan, {})


class FACECAP_OT_register_scan(JobAction, Operator):
    """Make a textured mesh on the model's topology that lies on the scan. It replaces the last, and hides the scan"""

    bl_idname = "facecap.register_scan"
    bl_label = "Register Scan"

    @classmethod
    def obstacle(cls, context: Any, saved: Any) -> str | None:
        return _unfit(saved.scans.registration.scan, "a scan")

    def plan(self, context: Any) -> Job[Any]:
        from ...workflows.registration.scans import plan_scan, saved_setup

        return plan_scan(context.scene, settings.of(context.scene).scans.registration.scan, *saved_setup(context.scene))

    def show(self, context: Any, value: Any) -> None:
        """The result lies exactly on the scan, so the two would flicker through each other."""
        scan = settings.of(context.scene).scans.registration.scan
        if not bpy.app.background and scan and scan.visible_get():
            scan.hide_set(True)


class FACECAP_OT_character_from_scan(JobAction, Operator):
    """Make a textured character with 52 shape keys from a scan of a neutral face"""

    bl_idname = "facecap.character_from_scan"
    bl_label = "Make Character"

    @classmethod
    def obstacle(cls, context: Any, saved: Any) -> str | None:
        return _unfit(saved.scans.registration.scan, "a scan")

    def plan(self, context: Any) -> Job[Any]:
        from ...workflows.registration.character import plan_character
        from ...workflows.registration.scans import RegistrationOptions

        chosen = settings.of(context.scene).scans.registration
        return plan_character(
            context.scene, chosen.scan, RegistrationOptions(chosen.ignore, chosen.flow, chosen.texture_size)
        )


class FACECAP_OT_register_collection(JobAction, Operator):
    """Register every scan of the collection, carrying on past those that fail"""

    bl_idname = "facecap.register_collection"
    bl_label = "Register Collection"

    @classmethod
    def obstacle(cls, context: Any, saved: Any) -> str | None:
        return None if saved.scans.registration.collection else "Choose a collection first"

    def plan(self, context: Any) -> Job[Any]:
        from ...workflows.registration.scans import plan_scans, saved_setup

        collection = settings.of(context.scene).scans.registration.collection
        return plan_scans(context.scene, collection, *saved_setup(context.scene))


class FACECAP_OT_register_folder(JobAction, Operator):
    """Register every OBJ, PLY and GLB under a folder, with any .csv, .pp or .ljson of landmarks beside it"""

    bl_idname = "facecap.register_folder"
    bl_label = "Register Folder"
    directory: StringProperty(name="Folder", description="The scans' folder", subtype="DIR_PATH", options={"SKIP_SAVE"})

    @classmethod
    def obstacle(cls, context: Any, saved: Any) -> str | None:
        return None if context.mode == "OBJECT" else "Switch to Object Mode first"

    def plan(self, context: Any) -> Job[Any]:
        from ...workflows.registration.scans import plan_scans, saved_setup

        return plan_scans(context.scene, bpy.path.abspath(self.directory), *saved_setup(context.scene))

    def invoke(self, context: Any, event: Any) -> Any:
        self._browsing = not self.directory and not bpy.app.background
        if not self._browsing:
            return super().invoke(context, event)
        context.window_manager.fileselect_add(self)
        return {"RUNNING_MODAL"}

    def execute(self, context: Any) -> Any:
        if not getattr(self, "_browsing", False) or not self.directory:
            return super().execute(context)
        # The file browser's operator ends here, so another one runs the job in the background.
        ops: Any = bpy.ops
        try:
            ops.facecap.register_folder("INVOKE_DEFAULT", directory=self.directory)
        except RuntimeError as error:
            self.report({"ERROR"}, str(error).removeprefix("Error: ").strip())
        return {"CANCELLED"}


CLASSES = (
    FACECAP_OT_mark_scan,
    FACECAP_OT_mark_template,
    FACECAP_OT_load_landmarks,
    FACECAP_OT_clear_landmarks,
    FACECAP_OT_register_scan,
    FACECAP_OT_character_from_scan,
    FACECAP_OT_register_collection,
    FACECAP_OT_register_folder,
)
