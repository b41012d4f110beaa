"""The Track Files section: 2D tracks from other tools, and to CSV."""

from pathlib import Path
from typing import Any

import bpy
from bpy.props import CollectionProperty, EnumProperty, FloatProperty, IntProperty, StringProperty
from bpy.types import Operator, OperatorFileListElement

from ..core.errors import FaceCapError
from ..core.takes import CONFIDENCE
from ..scene import settings
from ..workflows.job import Outcome
from .common.files import ExportAction, FileAction, file_filter
from .common.layout import feedback, section


def _clip_at_hand(context: Any) -> str:
    """The name of the editor's clip, or else the first shot's, or else the file's first."""
    shots = settings.of(context.scene).shots
    clips = (getattr(context.space_data, "clip", None), *(shot.clip for shot in shots), *bpy.data.movieclips)
    return next((clip.name for clip in clips if clip), "")


class _OnClip(FileAction):
    clip: StringProperty(
        name="Clip",
        description="The clip that the tracks belong to",
        search=lambda self, context, text: bpy.data.movieclips.keys(),
        options={"SKIP_SAVE"},
    )

    @classmethod
    def obstacle(cls, context: Any, saved: Any) -> str | None:
        return None if bpy.data.movieclips else "Open a clip first"

    def invoke(self, context: Any, event: Any) -> Any:
        self.clip = self.clip or _clip_at_hand(context)
        return super().invoke(context, event)

    def chosen_clip(self, context: Any) -> Any:
        if (clip := bpy.data.movieclips.get(self.clip or _clip_at_hand(context))) is None:
            raise FaceCapError(f"There is no clip named {self.clip!r}. Choose one from the list.")
        return clip


class FACECAP_OT_import_tracks(_OnClip, Operator):
    """Add 2D tracks to a clip from tables, Caliscope, DeepLabCut, OpenFace, SLEAP, Nuke, 3DEqualizer or SynthEyes"""

    bl_idname = "facecap.import_tracks"
    bl_label = "Import Tracks"
    filter_glob: file_filter(".csv", ".tsv", ".txt", ".nk")
    offset: IntProperty(name="Frame Offset", description="Move the tracks this many frames later")
    confidence: FloatProperty(
        name="Confidence", description="Leave out points less sure than this", default=CONFIDENCE, min=0, max=1
    )
    camera: StringProperty(
        name="Camera", description="Which of a Caliscope file's cameras, such as cam_1", options={"SKIP_SAVE"}
    )
    y_axis: EnumProperty(
        name="Y Axis",
        description="Which way y points in a table, which cannot show it",
        items=(
            ("AUTO", "Automatic", "As the file's tool has it. In a table: down, or up if it has no header"),
            ("DOWN", "Down", "From the picture's top edge, as in image tools and FaceCap's own CSV"),
            ("UP", "Up", "From the picture's bottom edge, as Blender's export scripts write it"),
        ),
        options={"SKIP_SAVE"},
    )
    files: CollectionProperty(
        type=OperatorFileListElement, name="Files", description="The chosen files", options={"HIDDEN", "SKIP_SAVE"}
    )

    def act(self, context: Any, saved: Any) -> Outcome[Any]:
        from ..workflows.tracks import plan_track_import

        confidence = round(self.confidence, 6)  # Blender keeps 0.6 as a little more.
        clip, camera = self.chosen_clip(context), self.camera.strip() or None
        paths = [Path(self.path).parent / file.name for file in self.files if file.name] or self.path
        y_axis = None if self.y_axis == "AUTO" else self.y_axis.lower()
        job = plan_track_import(paths, clip, offset=self.offset, confidence=confidence, camera=camera, y_axis=y_axis)
        return job.run()


class FACECAP_OT_export_tracks(_OnClip, ExportAction, Operator):
    """Save all of a clip's tracks as CSV, in pixels from the top-left corner"""

    bl_idname = "facecap.export_tracks"
    bl_label = "Export Tracks"
    default_name = "tracks.csv"
    filter_glob: file_filter(".csv")

    def act(self, context: Any, saved: Any) -> Outcome[Any]:
        from ..workflows.tracks import plan_track_export

        return plan_track_export(self.path, self.chosen_clip(context), overwrite=self.overwrite).run()


def _draw(layout: Any, context: Any, saved: Any) -> None:
    column = layout.column(align=True)
    column.operator("facecap.import_tracks", icon="IMPORT")
    column.operator("facecap.export_tracks", icon="EXPORT")
    feedback(layout, "facecap.import_tracks", "facecap.export_tracks")


CLASSES = (
    FACECAP_OT_import_tracks,
    FACECAP_OT_export_tracks,
    *section(
        "track_files",
        "Track Files",
        _draw,
        closed=True,
        when=lambda _, saved: saved.shown_path not in ("ANIMATE", "SCANS"),
    ),
)
