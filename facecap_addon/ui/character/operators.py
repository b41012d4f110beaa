"""Operators of the character path: its lists, Bind Tracks and Solve."""

from typing import Any

from bpy.props import IntProperty, StringProperty
from bpy.types import Operator

from ...scene.settings.pins import DEFAULT_PINS
from ...workflows.job import Job
from ..common.jobs import Action, JobAction
from ..markers.operators import missing_shots
from .key_choice import takes_part


def missing_character(saved: Any) -> str | None:
    return "Choose the character's mesh first" if saved.character.mesh is None else None


def missing_controls(saved: Any) -> str | None:
    if reason := missing_character(saved):
        return reason
    mesh = saved.character.mesh
    keyed = mesh.data.shape_keys and len(mesh.data.shape_keys.key_blocks) > 1
    return None if keyed or mesh.find_armature() else "The character has no shape keys or bones. Choose its face"


def _missing_pins(saved: Any) -> str | None:
    pins = saved.character.pins
    if not any(pin.vertex >= 0 for pin in pins):
        return "Set the pins on the mesh first"
    if stale := saved.character.stale_pins():
        return f"Pins were placed on frame {stale[0].frame}. Pin on Footage again, or make that the neutral frame"
    return None if any(pin.placed for pin in pins) else "Set the pins on the footage first"


def missing_bone(saved: Any) -> str | None:
    character = saved.character
    missing = character.head == "BONE" and not (character.armature and character.bone)
    return "Choose the armature and its head bone under Options" if missing else None


class FACECAP_OT_add_pin(Action, Operator):
    """Add a pin of your own. An empty list gets the usual pins"""

    bl_idname = "facecap.add_pin"
    bl_label = "Add Pin"

    def act(self, context: Any, saved: Any) -> None:
        pins = saved.character.pins
        for name in (f"Pin {len(pins) + 1}",) if pins else DEFAULT_PINS:
            pins.add().name = name


class FACECAP_OT_remove_pin(Action, Operator):
    """Take this pin off the list"""

    bl_idname = "facecap.remove_pin"
    bl_label = "Remove Pin"
    index: IntProperty(name="Index", description="The pin's place in the list", min=0)

    def act(self, context: Any, saved: Any) -> None:
        saved.character.pins.remove(self.index)


class FACECAP_OT_toggle_key(Action, Operator):
    """Solve this shape key, or leave it untouched"""

    bl_idname = "facecap.toggle_key"
    bl_label = "Use Shape Key"
    name: StringProperty(name="Name", description="The shape key's name")

    def act(self, context: Any, saved: Any) -> None:
        keys = saved.character.keys
        use = takes_part(saved.character, self.name)
        key = keys.get(self.name) or keys.add()
        key.name, key.use = self.name, not use


class FACECAP_OT_bind(JobAction, Operator):
    """Align the character by the pins, and attach each track to the surface under it"""

    bl_idname = "facecap.bind"
    bl_label = "Bind Tracks"

    @classmethod
    def obstacle(cls, context: Any, saved: Any) -> str | None:
        return missing_controls(saved) or missing_shots(saved) or _missing_pins(saved)

    def plan(self, context: Any) -> Job[Any]:
        from ...workflows.character.binding import plan_binding

        return plan_binding(context.scene)

    def show(self, context: Any, value: Any) -> None:
        context.window_manager.facecap_show_binding = True


class CharacterSolve(JobAction):
    """A job after which the pins have done their work, and would only hide the face."""

    def show(self, context: Any, value: Any) -> None:
        context.window_manager.facecap_show_binding = False


class _Retargeting(CharacterSolve):
    in_range = False

    @classmethod
    def obstacle(cls, context: Any, saved: Any) -> str | None:
        unbound = None if saved.character.bindings else "Bind the tracks first"
        return missing_controls(saved) or missing_shots(saved) or unbound or missing_bone(saved)

    def plan(self, context: Any) -> Job[Any]:
        from ...workflows.character.retarget import plan_retarget

        return plan_retarget(context.scene, in_range=self.in_range)


class FACECAP_OT_retarget(_Retargeting, Operator):
    """Key the character's shape keys and head over the scene's frame range. Its earlier actions stay in the file"""

    bl_idname = "facecap.retarget"
    bl_label = "Solve"


class FACECAP_OT_retarget_range(_Retargeting, Operator):
    """Solve these frames again. The character's keys outside them stay as they are"""

    bl_idname = "facecap.retarget_range"
    bl_label = "Solve Range"
    in_range = True


class FACECAP_OT_fit_markers(CharacterSolve, Operator):
    """Key the character's shape keys and head from a take of 3D markers"""

    bl_idname = "facecap.fit_markers"
    bl_label = "Fit to Markers"

    @classmethod
    def obstacle(cls, context: Any, saved: Any) -> str | None:
        no_take = None if saved.character.take() else "Choose the 3D markers first"
        return missing_controls(saved) or no_take or missing_bone(saved)

    def plan(self, context: Any) -> Job[Any]:
        from ...workflows.character.marker_fit import plan_marker_fit

        return plan_marker_fit(context.scene)


CLASSES = (
    FACECAP_OT_add_pin,
    FACECAP_OT_remove_pin,
    FACECAP_OT_toggle_key,
    FACECAP_OT_bind,
    FACECAP_OT_retarget,
    FACECAP_OT_retarget_range,
    FACECAP_OT_fit_markers,
)
