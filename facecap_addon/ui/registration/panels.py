"""The sections that register scans."""

from typing import Any

from ...core.errors import listing
from ...scene.registration import landmark_vertices, landmarks_of
from ..common.layout import feedback, main_button, paragraph, section


def _draw_register(layout: Any, context: Any, saved: Any) -> None:
    chosen = saved.scans.registration
    layout.prop(chosen, "scan")
    row = layout.row(align=True)
    row.operator("facecap.mark_scan", icon="RESTRICT_SELECT_OFF")
    row.operator("facecap.load_landmarks", text="", icon="FILEBROWSER")
    row.operator("facecap.clear_landmarks", text="", icon="X")
    feedback(layout, "facecap.mark_scan", "facecap.load_landmarks")
    if chosen.scan:
        layout.label(
            text=f"Landmarks placed: {len(landmarks_of(chosen.scan))}"
            if landmarks_of(chosen.scan)
            else "Landmarks are optional"
        )
    main_button(layout, "facecap.register_scan")
    main_button(layout, "facecap.character_from_scan", "USER")


def _draw_options(layout: Any, context: Any, saved: Any) -> None:
    chosen = saved.scans.registration
    if chosen.scan:
        layout.prop_search(chosen, "ignore", chosen.scan, "vertex_groups")
    layout.prop(chosen, "texture_size")
    layout.use_property_split = False
    layout.prop(chosen, "flow")
    layout.prop(chosen, "grow")


def _draw_template(layout: Any, context: Any, saved: Any) -> None:
    chosen = saved.scans.registration
    paragraph(layout, context, "Only if the model's face is not found, or to move them.")
    layout.prop(chosen, "template")
    layout.operator("facecap.mark_template", icon="RESTRICT_SELECT_OFF")
    feedback(layout, "facecap.mark_template")
    if chosen.template:
        paragraph(layout, context, f"Landmarks: {listing(landmark_vertices(chosen.template)) or 'none'}")


def _draw_many(layout: Any, context: Any, saved: Any) -> None:
    layout.prop(saved.scans.registration, "collection")
    main_button(layout, "facecap.register_collection", "OUTLINER_COLLECTION")
    main_button(layout, "facecap.register_folder", "FILE_FOLDER")


CLASSES = (
    *section("register", "2. Register", _draw_register, path="SCANS"),
    *section("registering", "Options", _draw_options, parent="register", closed=True),
    *section("register_template", "Landmarks on the Model", _draw_template, parent="register", closed=True),
    *section("register_many", "Many Scans", _draw_many, parent="register", closed=True),
)
