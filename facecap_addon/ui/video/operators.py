"""Operators that track footage: painted dots, bare skin, and the actor's shape and texture."""

from typing import Any

from bpy.props import IntProperty
from bpy.types import Operator

from ...scene import settings
from ...workflows.job import Job
from ..character.operators import CharacterSolve, missing_bone, missing_controls
from ..common.jobs import Action, JobAction
from ..markers.operators import missing_shots


class _OnClip(JobAction):
    @classmethod
    def obstacle(cls, context: Any, saved: Any) -> str | None:
        chosen = saved.reconstruct.clip if saved.path == "RECONSTRUCT" else any(shot.clip for shot in saved.shots)
        return None if chosen else "Choose a clip first"


class FACECAP_OT_track_dots(_OnClip, Operator):
    """Add a track for each painted dot, over the scene's frame range. Existing tracks stay as they are"""

    bl_idname = "facecap.track_dots"
    bl_label = "Track Dots"

    def plan(self, context: Any) -> Job[Any]:
        from ...workflows.video.tracks import plan_dots, saved_clips, saved_dot_options

        return plan_dots(context.scene, saved_clips(context.scene), saved_dot_options(context.scene))


class FACECAP_OT_track_skin_points(_OnClip, Operator):
    """Add tracks that follow bare skin from the current frame: at the markers you placed there, or at picked points"""

    bl_idname = "facecap.track_skin_points"
    bl_label = "Track Skin Points"

    def plan(self, context: Any) -> Job[Any]:
        from ...workflows.video.tracks import plan_points, saved_clips

        scene = context.scene
        return plan_points(scene, saved_clips(scene)[0], None, settings.of(scene).video.mask)


class _Pinned(CharacterSolve):
    @classmethod
    def obstacle(cls, context: Any, saved: Any) -> str | None:
        return missing_controls(saved) or missing_shots(saved) or missing_bone(saved)

    @staticmethod
    def setup(context: Any) -> Any:
        from ...workflows.video.setup import saved_setup

        return saved_setup(context.scene)


class FACECAP_OT_solve_dots(_Pinned, Operator):
    """Find and track the painted dots, bind them and key the character. If a step fails, nothing changes"""

    bl_idname = "facecap.solve_dots"
    bl_label = "Track and Solve"

    def plan(self, context: Any) -> Job[Any]:
        from ...workflows.video.dots import plan_dot_solve
        from ...workflows.video.tracks import saved_dot_options

        return plan_dot_solve(self.setup(context), saved_dot_options(context.scene))


class FACECAP_OT_track_skin(_Pinned, Operator):
    """Key the character from bare skin, both ways from the neutral frame. Its earlier actions stay in the file"""

    bl_idname = "facecap.track_skin"
    bl_label = "Track Skin"

    def plan(self, context: Any) -> Job[Any]:
        from ...workflows.video.skin import plan_skin

        return plan_skin(self.setup(context))


class FACECAP_OT_refine_stretch(_Pinned, Operator):
    """Track again between the corrected frames on either side of the current one. Other keys stay as they are"""

    bl_idname = "facecap.refine_stretch"
    bl_label = "Refine Stretch"

    @classmethod
    def obstacle(cls, context: Any, saved: Any) -> str | None:
        if reason := super().obstacle(context, saved):
            return reason
        return None if saved.video.corrected(saved.shots[0].clip) else "Correct the pins on a frame first"

    def plan(self, context: Any) -> Job[Any]:
        from ...workflows.video.skin import plan_stretch

        return plan_stretch(self.setup(context), context.scene.frame_current)


class FACECAP_OT_refine_model(_Pinned, Operator):
    """Make a copy of the character with the actor's depth and deformations. Your mesh is not changed"""

    bl_idname = "facecap.refine_model"
    bl_label = "Refine Model"

    def plan(self, context: Any) -> Job[Any]:
        from ...workflows.video.appearance import plan_refinement

        return plan_refinement(self.setup(context), settings.of(context.scene).video.add_points)


class FACECAP_OT_lift_texture(_Pinned, Operator):
    """Make a new image for the solved character's UV map from the first shot's footage"""

    bl_idname = "facecap.lift_texture"
    bl_label = "Lift Texture"

    def plan(self, context: Any) -> Job[Any]:
        from ...workflows.video.appearance import plan_texture

        return plan_texture(self.setup(context), settings.of(context.scene).video.texture_size)


class FACECAP_OT_show_frame(Action, Operator):
    """Go to this frame"""

    bl_idname = "facecap.show_frame"
    bl_label = "Go to Frame"
    bl_options = {"INTERNAL"}
    frame: IntProperty(name="Frame", description="The frame to show")

    def act(self, context: Any, saved: Any) -> None:
        context.scene.frame_set(self.frame)


CLASSES = (
    FACECAP_OT_track_dots,
    FACECAP_OT_track_skin_points,
    FACECAP_OT_solve_dots,
    FACECAP_OT_track_skin,
    FACECAP_OT_refine_stretch,
    FACECAP_OT_refine_model,
    FACECAP_OT_lift_texture,
    FACECAP_OT_show_frame,
)
