"""Operators that set a job up: the sample, and the list of shots."""

from typing import Any

import bpy
from bpy.props import BoolProperty, IntProperty, StringProperty
from bpy.types import Operator
from mathutils import Euler

from ...scene import settings
from ...workflows.job import Job, Outcome
from ..common.files import FileAction
from ..common.jobs import Action, JobAction
from .guides import FACECAP_OT_open_guide


def _shown_files(kind: str) -> Any:
    return BoolProperty(name=kind, description=f"Show {kind.lower()}", default=True, options={"HIDDEN"})


class FACECAP_OT_load_sample(JobAction, Operator):
    """Add a ready-to-solve scene of the chosen kind, with a generated actor. Your own scenes are not changed"""

    bl_idname = "facecap.load_sample"
    bl_label = "Load Sample"
    folder: StringProperty(name="Folder", description="Where to keep the sample's footage", options={"SKIP_SAVE"})

    def plan(self, context: Any) -> Job[Any]:
        from ...workflows.samples import plan_sample

        return plan_sample(self.folder or None, path=settings.of(context.scene).path)

    def show(self, context: Any, value: Any) -> None:
        context.window_manager.facecap_show_binding = True
        # A single face is seen from nearer than its camera stands, whose black triangle would cover it.
        centre, distance = (-0.12, 0.6) if settings.of(value).path in ("MARKERS", "SCANS") else (0.03, 0.38)
        for area in context.screen.areas if context.screen else ():
            space = area.spaces.active
            if area.type == "CLIP_EDITOR":
                space.clip = value.active_clip
            elif area.type == "VIEW_3D":
                space.shading.color_type = "VERTEX"
                view = space.region_3d
                view.view_perspective, view.view_location, view.view_distance = "PERSP", (centre, 0, 0), distance
                view.view_rotation = Euler((1.45, 0, 0)).to_quaternion()


class FACECAP_OT_add_shot(Action, Operator):
    """Add a clip and the camera that filmed it"""

    bl_idname = "facecap.add_shot"
    bl_label = "Add Shot"

    def act(self, context: Any, saved: Any) -> None:
        clips = (getattr(context.space_data, "clip", None), context.scene.active_clip, *bpy.data.movieclips)
        used = [block for pair in saved.pairs() for block in pair]
        shot = saved.shots.add()
        shot.clip = next((clip for clip in clips if clip and clip not in used), None)
        shot.camera = None if context.scene.camera in used else context.scene.camera


class FACECAP_OT_open_clip(FileAction, Operator):
    """Open a movie or an image sequence to work from. The first one sets the scene's frame range"""

    bl_idname = "facecap.open_clip"
    bl_label = "Open Clip"
    filter_movie: _shown_files("Movies")
    filter_image: _shown_files("Images")
    filter_folder: _shown_files("Folders")

    def act(self, context: Any, saved: Any) -> Outcome[Any]:
        from ...workflows.opening import open_shot

        outcome = open_shot(context.scene, self.path)
        for area in context.screen.areas if context.screen else ():
            if area.type == "CLIP_EDITOR":
                area.spaces.active.clip = outcome.value
        return outcome


class FACECAP_OT_remove_shot(Action, Operator):
    """Take this shot off the list. Its clip and camera stay in the file"""

    bl_idname = "facecap.remove_shot"
    bl_label = "Remove Shot"
    index: IntProperty(name="Index", description="The shot's place in the list", min=0)

    def act(self, context: Any, saved: Any) -> None:
        saved.shots.remove(self.index)


CLASSES = (
    FACECAP_OT_load_sample,
    FACECAP_OT_add_shot,
    FACECAP_OT_open_clip,
    FACECAP_OT_remove_shot,
    FACECAP_OT_open_guide,
)
