"""The first step of the path that has face scans: the model."""

from typing import Any

from ...scene.storage import texts
from ..common.layout import feedback, main_button, section, table

_COUNTS = {"faces": "Faces", "vertices": "Vertices", "identity_modes": "Identity", "expression_modes": "Expression"}


def _draw_model(layout: Any, context: Any, saved: Any) -> None:
    build = saved.scans.build
    layout.prop(build, "kind")
    layout.prop(build, build.kind.lower())
    if build.kind == "MESH":
        layout.prop(build, "prefix", text="Prefix")
    main_button(layout, "facecap.build_model")
    layout.operator("facecap.use_head_model", icon="USER")
    row = layout.row(align=True)
    row.prop(saved.scans, "model", text="")
    row.operator("facecap.import_model", text="", icon="IMPORT")
    row.operator("facecap.export_model", text="", icon="EXPORT")
    if found := summary(saved):
        rows: list[tuple[str, ...]] = [
            (label, f"{found[name]} modes" if name.endswith("modes") else str(found[name]))
            for name, label in _COUNTS.items()
        ]
        if found["error_mm"] is not None:
            rows.append(("Unseen face", f"{found['error_mm']:.2f} mm off"))
        table(layout, rows)
    layout.operator("facecap.show_model", icon="SHAPEKEY_DATA")
    feedback(layout, "facecap.use_head_model", "facecap.import_model", "facecap.export_model", "facecap.show_model")


def summary(saved: Any) -> dict[str, Any]:
    return texts.summary(saved.scans.model) if saved.scans.model else {}


CLASSES = section("model", "1. Model", _draw_model, path="SCANS")
