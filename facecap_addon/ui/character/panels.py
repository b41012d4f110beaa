"""The sections of the character path, in the order of the work."""

from typing import Any

from bpy.types import UIList

from ...scene.settings.character import CHARACTER_PATHS
from ..common.layout import main_button, paragraph, section, table
from ..setup.panels import draw_shots
from .key_choice import takes_part


class FACECAP_UL_bindings(UIList):
    """The tracks, each with its switch and a button that attaches it"""

    def draw_item(
        self, context: Any, layout: Any, data: Any, item: Any, icon: Any, owner: Any, name: Any, index: Any, _: Any
    ) -> None:
        row = layout.row(align=True)
        row.use_property_split = False
        row.prop(item, "use", text="")
        several = len(context.scene.facecap.shots) > 1 and item.clip
        row.label(text=f"{item.track} ({item.clip.name})" if several else item.track, translate=False)
        state = "UNLINKED" if not any(item.shares) else "PINNED" if item.manual else "EYEDROPPER"
        row.operator("facecap.attach_track", text="", icon=state).index = index

    def filter_items(self, context: Any, data: Any, name: Any) -> Any:
        wanted = self.filter_name.lower()
        return [self.bitflag_filter_item * (wanted in item.track.lower()) for item in getattr(data, name)], []


class FACECAP_UL_keys(UIList):
    """The character's shape keys, each with its switch"""

    def draw_item(
        self, context: Any, layout: Any, data: Any, item: Any, icon: Any, owner: Any, name: Any, index: Any, _: Any
    ) -> None:
        row = layout.row(align=True)
        icon = "CHECKBOX_HLT" if takes_part(context.scene.facecap.character, item.name) else "CHECKBOX_DEHLT"
        row.operator("facecap.toggle_key", text="", icon=icon, emboss=False).name = item.name
        row.active = not item.mute
        row.label(text=item.name, translate=False)

    def filter_items(self, context: Any, data: Any, name: Any) -> Any:
        wanted = self.filter_name.lower()
        shown = [wanted in key.name.lower() and key != data.reference_key for key in data.key_blocks]
        return [self.bitflag_filter_item * one for one in shown], []


def _draw_character(layout: Any, context: Any, saved: Any) -> None:
    layout.prop(saved.character, "mesh", text="", icon="OUTLINER_OB_MESH")
    draw_shots(layout, context, saved)


def _draw_keys(layout: Any, context: Any, saved: Any) -> None:
    mesh = saved.character.mesh
    if mesh and mesh.data.shape_keys:
        layout.template_list("FACECAP_UL_keys", "", mesh.data.shape_keys, "key_blocks", mesh, "active_shape_key_index")
    else:
        paragraph(layout, context, "This face has none: its bones are keyed." if mesh else "Choose the face first.")


def _draw_binding(layout: Any, context: Any, saved: Any) -> None:
    layout.prop(saved.character, "neutral_frame", text="Neutral")
    column = layout.column(align=True)
    column.use_property_split = False
    column.operator("facecap.pin_mesh", icon="MESH_DATA")
    column.operator("facecap.pin_footage", icon="TRACKER")
    if stale := saved.character.stale_pins():
        paragraph(layout, context, f"{len(stale)} pins are stale: they were placed on frame {stale[0].frame}.", "ERROR")
    if pins := saved.character.pins:
        counts = {"On the mesh": sum(pin.vertex >= 0 for pin in pins), "On footage": len(saved.character.placed_pins())}
        table(layout, [(where, f"{count} of {len(pins)}") for where, count in counts.items()])
        column = layout.column()
        column.use_property_split = False
        column.prop(context.window_manager, "facecap_show_binding")
    if saved.path == "CHARACTER":
        main_button(layout, "facecap.bind", "LINKED")


def _draw_pins(layout: Any, context: Any, saved: Any) -> None:
    layout.use_property_split = False
    for index, pin in enumerate(saved.character.pins):
        column = layout.column(align=True)
        column.prop(pin, "name", text="")
        row = column.row(align=True)
        row.operator("facecap.pin_mesh", text="Mesh", depress=pin.vertex >= 0).index = index
        row.operator("facecap.pin_footage", text="Footage", depress=pin in saved.character.placed_pins()).index = index
        row.operator("facecap.remove_pin", text="", icon="REMOVE").index = index
    layout.operator("facecap.add_pin", icon="ADD")


def _draw_bindings(layout: Any, context: Any, saved: Any) -> None:
    bindings = saved.character.bindings
    layout.label(text=f"{sum(one.use and any(one.shares) for one in bindings)} of {len(bindings)} tracks take part")
    layout.template_list(
        "FACECAP_UL_bindings", "", saved.character, "bindings", context.window_manager, "facecap_active_binding"
    )


def _draw_solve(layout: Any, context: Any, saved: Any) -> None:
    main_button(layout, "facecap.retarget")


def draw_keying(layout: Any, saved: Any) -> None:
    character = saved.character
    layout.prop(character, "head", text="Head")
    if character.head == "BONE":
        layout.prop(character, "armature")
        if character.armature:
            layout.prop_search(character, "bone", character.armature.data, "bones")
    layout.prop(character, "reduce")


def _draw_options(layout: Any, context: Any, saved: Any) -> None:
    character = saved.character
    draw_keying(layout, saved)
    for name in ("noise", "smooth", "strength", "robust"):
        row = layout.row()
        row.active = name != "strength" or saved.solve.smooth
        row.prop(saved.solve, name)
    column = layout.column()
    column.use_property_split = False
    column.prop(character, "hold")
    column.prop(character, "find_focal")
    row = column.row()
    row.active = character.find_focal
    row.prop(character, "update_lens")


def _draw_range(layout: Any, context: Any, saved: Any) -> None:
    column = layout.column(align=True)
    column.prop(saved.character, "first")
    column.prop(saved.character, "last")
    main_button(layout, "facecap.retarget_range")


def _draw_fit(layout: Any, context: Any, saved: Any) -> None:
    layout.prop(saved.character, "take_kind")
    layout.prop(saved.character, "take_path" if saved.character.take_kind == "FILE" else "take_mesh")
    main_button(layout, "facecap.fit_markers")


def _has_character(context: Any, saved: Any) -> bool:
    return saved.path in CHARACTER_PATHS


def _is_bound(context: Any, saved: Any) -> bool:
    return bool(saved.character.bindings)


CLASSES = (
    FACECAP_UL_bindings,
    FACECAP_UL_keys,
    *section("character", "1. Character and Shots", _draw_character, when=_has_character),
    *section("character_keys", "Shape Keys", _draw_keys, parent="character", closed=True),
    *section("binding", "2. Pins", _draw_binding, when=_has_character),
    *section("pins", "Single Pins", _draw_pins, parent="binding", closed=True),
    *section("bindings", "Bound Tracks", _draw_bindings, parent="binding", closed=True, when=_is_bound),
    *section("retarget", "3. Solve", _draw_solve, path="CHARACTER"),
    *section("retargeting", "Options", _draw_options, parent="retarget", closed=True),
    *section("retarget_range", "Frame Range", _draw_range, parent="retarget", closed=True),
    *section("marker_fit", "Fit to 3D Markers", _draw_fit, parent="retarget", closed=True),
)
