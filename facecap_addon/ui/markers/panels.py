"""The sections of the marker solve, in the order of the work."""

from typing import Any

from ...scene.labelling import stored_labels
from ...scene.storage import texts
from ..common.layout import feedback, main_button, section, table
from ..setup.panels import draw_shots

_LABELS_SHOWN = 8
_SOURCE_FIELDS = {"FILE": "path", "MESH": "mesh", "EMPTIES": "collection"}


def _draw_prior(layout: Any, context: Any, saved: Any) -> None:
    for index, take in enumerate(saved.learn.takes):
        row = layout.row(align=True)
        row.use_property_split = False
        row.prop(take, _SOURCE_FIELDS[take.kind], text="")
        row.operator("facecap.remove_take", text="", icon="REMOVE").index = index
    column = layout.column(align=True)
    column.label(text="Add takes from:")
    row = column.row(align=True)
    row.operator("facecap.add_take_files", text="Files")
    row.operator("facecap.add_take", text="Mesh").kind = "MESH"
    row.operator("facecap.add_take", text="Empties").kind = "EMPTIES"
    main_button(layout, "facecap.learn_prior")
    row = layout.row(align=True)
    row.prop(saved, "prior", text="")
    row.operator("facecap.import_prior", text="", icon="IMPORT")
    row.operator("facecap.export_prior", text="", icon="EXPORT")
    feedback(layout, "facecap.import_prior", "facecap.export_prior")


def _draw_learning(layout: Any, context: Any, saved: Any) -> None:
    layout.prop(saved.learn, "stabilize")
    if saved.learn.stabilize == "MARKERS":
        column = layout.column(align=True)
        for name in ("first_anchor", "second_anchor", "third_anchor"):
            column.prop(saved.learn, name)
    layout.prop(saved.learn, "modes")
    layout.prop(saved.learn, "up")
    layout.prop(saved.learn, "all_markers")


def _draw_modes(layout: Any, context: Any, saved: Any) -> None:
    figures = texts.summary(saved.prior)
    layout.label(text=f"{len(figures['markers'])} markers, {figures['frames']} frames")
    rows = [(str(row["modes"]), f"{row['rms_mm']:.3f}", f"{row['worst_mm']:.3f}") for row in figures["mode_errors"]]
    table(layout, [("Modes", "Usual mm", "Worst mm"), *rows])


def _draw_solve(layout: Any, context: Any, saved: Any) -> None:
    layout.prop(saved.solve, "head")
    if saved.solve.head == "OBJECT":
        layout.prop(saved.solve, "head_object", text="Object")
    layout.prop(saved.solve, "mesh")
    main_button(layout, "facecap.solve")


def _draw_solving(layout: Any, context: Any, saved: Any) -> None:
    for name in ("noise", "smooth", "strength", "robust", "result", "tolerance", "empties"):
        row = layout.row()
        row.active = name != "strength" or saved.solve.smooth
        row.prop(saved.solve, name)


def _draw_labels(layout: Any, context: Any, saved: Any) -> None:
    main_button(layout, "facecap.label_tracks", "SORTALPHA")
    for shot in saved.shots:
        if shot.clip and (labels := stored_labels(shot.clip)):
            least = sorted(labels.items(), key=lambda item: item[1].confidence)[:_LABELS_SHOWN]
            rows = [(name, f"{one.confidence:.0%}" if one.accepted else "unlabelled") for name, one in least]
            table(layout.box(), [(shot.clip.name, "Least sure"), *rows])


def _draw_range(layout: Any, context: Any, saved: Any) -> None:
    column = layout.column(align=True)
    column.prop(saved.solve, "first")
    column.prop(saved.solve, "last")
    main_button(layout, "facecap.solve_range")


def _draw_update(layout: Any, context: Any, saved: Any) -> None:
    main_button(layout, "facecap.update_prior", "FILE_REFRESH")


def _has_prior(context: Any, saved: Any) -> bool:
    return texts.kind_of(saved.prior) == "prior"


CLASSES = (
    *section("prior", "1. Learn the Face (Prior)", _draw_prior, path="MARKERS"),
    *section("learning", "Options", _draw_learning, parent="prior", closed=True),
    *section("modes", "Detail and Accuracy", _draw_modes, parent="prior", closed=True, when=_has_prior),
    *section("shots", "2. Shots", draw_shots, path="MARKERS"),
    *section("labels", "Labels", _draw_labels, parent="shots", closed=True),
    *section("solve", "3. Solve", _draw_solve, path="MARKERS"),
    *section("solving", "Options", _draw_solving, parent="solve", closed=True),
    *section("range", "Frame Range", _draw_range, parent="solve", closed=True),
    *section("update", "Learn from This Take", _draw_update, parent="solve", closed=True),
)
