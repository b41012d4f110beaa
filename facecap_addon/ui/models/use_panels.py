"""The last step of the path that has face scans: what is made with the model."""

from typing import Any

from ..common.layout import feedback, paragraph, section
from .panels import summary


def _step(layout: Any, saved: Any, operator: str, *options: str) -> None:
    column = layout.column()
    for name in options:
        column.prop(saved.scans.use, name)
    column.operator(f"facecap.{operator}")
    feedback(column, f"facecap.{operator}")


def _draw_use(layout: Any, context: Any, saved: Any) -> None:
    layout.prop(saved.scans.use, "face")


def _draw_fill(layout: Any, context: Any, saved: Any) -> None:
    _step(layout, saved, "fill_selected", "method", *(() if saved.scans.use.method == "statistical" else ("weights",)))


def _draw_expression(layout: Any, context: Any, saved: Any) -> None:
    _step(layout, saved, "remove_expression")
    _step(layout, saved, "transfer_expression", "donor")


def _draw_identity(layout: Any, context: Any, saved: Any) -> None:
    _step(layout, saved, "random_face", "seed")
    _step(layout, saved, "caricature", "amount")
    _step(layout, saved, "match_face", "gallery", "measure")


def _draw_character(layout: Any, context: Any, saved: Any) -> None:
    _step(layout, saved, "keys_from_model")
    _step(layout, saved, "keys_from_scans", "expressions")


def _draw_photo(layout: Any, context: Any, saved: Any) -> None:
    chosen = saved.scans.use
    layout.template_ID(chosen, "photo", open="clip.open")
    if landmarks := summary(saved).get("landmarks"):
        paragraph(
            layout, context, f"To place the face yourself, name five or more tracks after: {', '.join(landmarks)}"
        )
    layout.prop(chosen, "focal_known")
    if chosen.photo and chosen.focal_known:
        layout.prop(chosen.photo.tracking.camera, "focal_length")
        layout.prop(chosen.photo.tracking.camera, "sensor_width")
    _step(layout, saved, "fit_photo")


CLASSES = (
    *section("use", "3. Use", _draw_use, path="SCANS"),
    *section("use_fill", "Fill", _draw_fill, parent="use", closed=True),
    *section("use_expression", "Expression", _draw_expression, parent="use"),
    *section("use_identity", "Identity", _draw_identity, parent="use", closed=True),
    *section("use_character", "Character", _draw_character, parent="use", closed=True),
    *section("use_photo", "Photograph", _draw_photo, parent="use", closed=True),
)
