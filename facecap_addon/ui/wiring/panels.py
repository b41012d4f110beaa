"""The Wiring section: each curve with a slider to try it, and the controls that make it."""

# mypy: disable-error-code="valid-type"

import re
from contextlib import suppress
from typing import Any

import bpy
from bpy.props import EnumProperty, FloatProperty
from bpy.types import PropertyGroup, WindowManager

from ...core.errors import FaceCapError
from ...core.performance.arkit import CURVES
from ...core.wiring.wiring import BY_NAME, BY_SHAPE, BY_USER, PINS, Wiring
from ...scene.settings.properties import PointerProperty
from ...workflows.wiring.storage import shown_wiring
from ...workflows.wiring.trying import tried, try_curve
from ..common.layout import feedback, paragraph, section
from .character import shown_character

_REGIONS = {"Eyes": ("eye",), "Brows": ("brow", "cheek", "nose"), "Jaw": ("jaw", "tongue"), "Lips": ("mouth",)}
_ICONS = {BY_NAME: "SORTALPHA", BY_SHAPE: "SHAPEKEY_DATA", BY_USER: "USER"}
_ABOUT_ICONS = "Show its controls. The icon says how they were found: by name, by shape, by you, or not yet"


def _title(curve: str) -> str:
    """Short enough for a slider: without what its region's tab says already, and with a letter for the side."""
    words = re.sub("(?=[A-Z])", " ", curve).title().split()
    if len(words) > 2 and words[-1] in ("Left", "Right"):
        words[-1] = words[-1][0]
    return " ".join(words[words[0] in ("Eye", "Brow", "Mouth") :])


def _slider(curve: str) -> Any:
    """It keeps no value of its own: the character knows which curve it shows."""

    def amount(_: Any) -> float:
        parts = shown_character(bpy.context)
        return tried(parts).get(curve, 0.0) if parts else 0.0

    def pose(view: Any, value: float) -> None:
        parts = shown_character(bpy.context)
        if parts and (wiring := shown_wiring(parts)) and not parts.root.library:
            view.curve = curve
            with suppress(FaceCapError):  # A slider cannot report; the first section names what it cannot read.
                try_curve(parts, wiring, curve, value)

    return FloatProperty(
        name=_title(curve), description=f"Try {curve} on the character", min=0, max=1, get=amount, set=pose
    )


class FaceCapWiringView(PropertyGroup):
    region: EnumProperty(name="Region", description="The curves to list", items=[(name, name, "") for name in _REGIONS])
    curve: EnumProperty(
        name="Curve", description="The curve to edit", items=[(curve, curve, _ABOUT_ICONS) for curve in CURVES]
    )


FaceCapWiringView.__annotations__.update({curve: _slider(curve) for curve in CURVES})


def _draw_wiring(layout: Any, context: Any, saved: Any) -> None:
    layout.use_property_split = False
    parts = shown_character(context)
    wiring = parts and shown_wiring(parts)
    column = layout.column(align=True)
    column.operator("facecap.wire", icon="LINKED")
    column.operator("facecap.add_face_shapes", icon="SHAPEKEY_DATA")
    row = column.row(align=True)
    row.operator("facecap.save_wiring", text="Save", icon="EXPORT")
    row.operator("facecap.load_wiring", text="Load", icon="IMPORT")
    feedback(layout, "facecap.wire", "facecap.add_face_shapes", "facecap.save_wiring", "facecap.load_wiring")
    if not wiring:
        return
    if joints := [joint.bone or "the object" for joint in (wiring.head, wiring.neck) if joint]:
        paragraph(layout, context, f"The head turns with {' and '.join(joints)}.", "BONE_DATA")
    view = context.window_manager.facecap_wiring
    layout.prop(view, "region", expand=True)
    column = layout.column(align=True)
    for curve in (curve for curve in CURVES if curve.startswith(_REGIONS[view.region])):
        row, mix = column.row(align=True), wiring.mixes.get(curve)
        slider = row.row(align=True)
        slider.active = bool(mix)
        slider.prop(view, curve, slider=True)
        row.prop_enum(
            view, "curve", curve, text="", icon=_ICONS.get(wiring.sources.get(curve, ""), "BLANK1") if mix else "ADD"
        )
        if curve == view.curve:
            _draw_curve(column.box(), wiring, curve)


def _draw_curve(layout: Any, wiring: Wiring, curve: str) -> None:
    column = layout.column(align=True)
    for control, gain in wiring.mixes.get(curve, {}).items():
        edit = column.operator(
            "facecap.wire_curve", text=f"{control.label} \N{MULTIPLICATION SIGN} {gain:.3g}", translate=False
        )
        edit.curve, edit.replaces, edit.control, edit.gain = curve, control.label, control.label, gain
    row = layout.row(align=True)
    row.operator("facecap.wire_curve", text="Add Control").curve = curve
    row.operator("facecap.store_pose").curve = curve
    feedback(layout, "facecap.wire_curve", "facecap.store_pose")


def _draw_pins(layout: Any, context: Any, saved: Any) -> None:
    parts = shown_character(context)
    wiring = parts and shown_wiring(parts)
    paragraph(layout, context, "Only if the face is not found. Put the 3D cursor on each place, and press its button.")
    column = layout.column(align=True)
    for pin in PINS:
        row, placed = column.row(align=True), bool(wiring and pin in wiring.pins)
        row.operator("facecap.pin_face", text=pin.title(), icon="PINNED" if placed else "UNPINNED").pin = pin
        if placed:
            removal = row.operator("facecap.pin_face", text="", icon="X")
            removal.pin, removal.remove = pin, True


CLASSES = (
    FaceCapWiringView,
    *section("wiring", "Wiring", _draw_wiring, path="ANIMATE", closed=True),
    *section("wiring_pins", "Pins", _draw_pins, parent="wiring", closed=True),
)


def register() -> None:
    manager: Any = WindowManager
    manager.facecap_wiring = PointerProperty(
        type=FaceCapWiringView, name="Wiring", description="What the Wiring section shows"
    )


def unregister() -> None:
    delattr(WindowManager, "facecap_wiring")
