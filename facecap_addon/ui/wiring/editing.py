"""Operators that wire a character, and change its wiring."""

# mypy: disable-error-code="valid-type"

from typing import Any

from bpy.props import BoolProperty, EnumProperty, FloatProperty, StringProperty
from bpy.types import Operator

from ...core.performance.arkit import CURVES
from ...core.wiring.wiring import PINS
from ...scene.character.parts import WIRING
from ...scene.wiring.controls import find_sockets
from ...workflows.job import Outcome
from ...workflows.wiring.storage import shown_wiring
from ..common.files import ExportAction, FileAction, file_filter
from .character import CharacterAction, shown_character


def _curve() -> Any:
    return EnumProperty(
        name="Curve",
        description="An ARKit curve",
        items=[(curve, curve, f"ARKit's {curve}") for curve in CURVES],
        options={"HIDDEN"},
    )


def _controls(self: Any, context: Any, text: str) -> list[str]:
    """Those of the face first."""
    parts = shown_character(context)
    wiring = parts and shown_wiring(parts)
    return list(
        dict.fromkeys(
            control.label for control in (*(wiring.rests if wiring else ()), *(find_sockets(parts) if parts else ()))
        )
    )


class _WiredAction(CharacterAction):
    @classmethod
    def obstacle(cls, context: Any, saved: Any) -> str | None:
        parts = shown_character(context)
        return None if parts and parts.root.get(WIRING) else "Select a character, and wire it first"


class FACECAP_OT_wire(CharacterAction, Operator):
    """Try the character's controls, and find which make each expression. Curves that you have edited stay"""

    bl_idname = "facecap.wire"
    bl_label = "Wire Character"
    reset: BoolProperty(name="Reset", description="Also replace the curves that you have edited", options={"SKIP_SAVE"})

    def act(self, context: Any, saved: Any) -> Outcome[Any]:
        from ...workflows.wiring.learning import plan_wiring

        return plan_wiring(context.scene, self.root(context), reset=self.reset).run()


class FACECAP_OT_add_face_shapes(CharacterAction, Operator):
    """Give the face the ARKit shape keys that it lacks, carried over from the built-in head"""

    bl_idname = "facecap.add_face_shapes"
    bl_label = "Add Face Shapes"

    def act(self, context: Any, saved: Any) -> Outcome[Any]:
        from ...workflows.wiring.shapes import plan_shapes

        return plan_shapes(context.scene, self.root(context)).run()


class FACECAP_OT_wire_curve(CharacterAction, Operator):
    """Choose a control that this curve moves, and how far. A gain of 0 takes it out"""

    bl_idname = "facecap.wire_curve"
    bl_label = "Set Control"
    curve: _curve()
    replaces: StringProperty(name="Replaces", description="The control that gives way", options={"HIDDEN", "SKIP_SAVE"})
    control: StringProperty(
        name="Control", description="A shape key, bone channel or property", search=_controls, options={"SKIP_SAVE"}
    )
    gain: FloatProperty(
        name="Gain", description="How far it moves at full weight", default=1, precision=4, options={"SKIP_SAVE"}
    )

    def invoke(self, context: Any, event: Any) -> Any:
        return context.window_manager.invoke_props_dialog(self)

    def act(self, context: Any, saved: Any) -> Outcome[Any]:
        from ...workflows.wiring.editing import rewired

        parts = shown_character(context)
        wiring = parts and shown_wiring(parts)
        mix = wiring.mixes.get(self.curve, {}) if wiring else {}
        gains = {control.label: gain for control, gain in mix.items() if control.label != self.replaces}
        return rewired(
            context.scene, self.root(context), self.curve, gains | ({self.control: self.gain} if self.control else {})
        )


class FACECAP_OT_store_pose(_WiredAction, Operator):
    """Make this curve of the face as you have posed it, and put the face back to rest"""

    bl_idname = "facecap.store_pose"
    bl_label = "Store Pose"
    curve: _curve()

    def act(self, context: Any, saved: Any) -> Outcome[Any]:
        from ...workflows.wiring.editing import rewired

        return rewired(context.scene, self.root(context), self.curve, None)


class FACECAP_OT_pin_face(CharacterAction, Operator):
    """Put this pin where the 3D cursor is. Shift and right-click puts the cursor on the face"""

    bl_idname = "facecap.pin_face"
    bl_label = "Pin at Cursor"
    pin: EnumProperty(
        name="Pin",
        description="The character's own left or right",
        items=[(pin, pin.title(), f"The middle of its {pin}" if "eye" in pin else f"Its {pin}") for pin in PINS],
    )
    remove: BoolProperty(name="Remove", description="Take the pin away", options={"SKIP_SAVE"})

    def act(self, context: Any, saved: Any) -> None:
        from ...workflows.wiring.editing import set_pin

        set_pin(context.scene, self.root(context), self.pin, None if self.remove else context.scene.cursor.location[:])


class FACECAP_OT_save_wiring(_WiredAction, ExportAction, Operator):
    """Save which controls make each curve, for another character"""

    bl_idname = "facecap.save_wiring"
    bl_label = "Save Wiring"
    bl_options: set[Any] = set()
    default_name = "wiring.json"
    filter_glob: file_filter(".json")

    def act(self, context: Any, saved: Any) -> Outcome[Any]:
        from ...workflows.wiring.editing import save_wiring

        save_wiring(self.root(context), self.path, overwrite=self.overwrite)
        return Outcome(self.path, f"Wrote {self.path}.")


class FACECAP_OT_load_wiring(CharacterAction, FileAction, Operator):
    """Take over the curves of a saved wiring whose controls this character has"""

    bl_idname = "facecap.load_wiring"
    bl_label = "Load Wiring"
    filter_glob: file_filter(".json")

    def act(self, context: Any, saved: Any) -> Outcome[Any]:
        from ...workflows.wiring.editing import adopted

        return adopted(context.scene, self.root(context), self.path)


CLASSES = (
    FACECAP_OT_wire,
    FACECAP_OT_add_face_shapes,
    FACECAP_OT_wire_curve,
    FACECAP_OT_store_pose,
    FACECAP_OT_pin_face,
    FACECAP_OT_save_wiring,
    FACECAP_OT_load_wiring,
)
