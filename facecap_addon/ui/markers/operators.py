"""Operators of the marker solve: takes, the prior and Solve."""

from pathlib import Path
from typing import Any

import bpy
from bpy.props import CollectionProperty, EnumProperty, FloatProperty, IntProperty
from bpy.types import Operator, OperatorFileListElement

from ...scene import settings
from ...workflows.job import Job, Outcome
from ..common.files import ExportAction, FileAction, file_filter
from ..common.jobs import Action, JobAction


def missing_prior(saved: Any) -> str | None:
    return "Learn or import a prior first" if saved.prior is None else None


def missing_shots(saved: Any) -> str | None:
    if not saved.shots:
        return "Add a shot first: a clip and its camera"
    for number, shot in enumerate(saved.shots, 1):
        if shot.clip is None or shot.camera is None:
            return f"Choose the {'clip' if shot.clip is None else 'camera'} of shot {number}"
    return None


class MarkerJob(JobAction):
    """A job that needs the prior and the shots."""

    @classmethod
    def obstacle(cls, context: Any, saved: Any) -> str | None:
        return missing_prior(saved) or missing_shots(saved)


class FACECAP_OT_add_take_files(FileAction, Operator):
    """Add TRC or C3D files as takes to learn from"""

    bl_idname = "facecap.add_take_files"
    bl_label = "Add Takes"
    filter_glob: file_filter(".trc", ".c3d")
    files: CollectionProperty(
        type=OperatorFileListElement, name="Files", description="The chosen files", options={"HIDDEN", "SKIP_SAVE"}
    )

    def act(self, context: Any, saved: Any) -> None:
        for path in [str(Path(self.path).parent / file.name) for file in self.files if file.name] or [self.path]:
            saved.learn.takes.add().path = path


class FACECAP_OT_add_take(Action, Operator):
    """Add something animated in this file as a take to learn from"""

    bl_idname = "facecap.add_take"
    bl_label = "Add Take"
    kind: EnumProperty(
        name="Source",
        description="What holds the markers",
        items=[("MESH", "Mesh", "An animated mesh"), ("EMPTIES", "Empties", "A collection of animated empties")],
    )

    def act(self, context: Any, saved: Any) -> None:
        take = saved.learn.takes.add()
        take.kind = self.kind
        if self.kind == "MESH" and context.object and context.object.type == "MESH":
            take.mesh = context.object


class FACECAP_OT_remove_take(Action, Operator):
    """Take this off the list. The file or object itself stays"""

    bl_idname = "facecap.remove_take"
    bl_label = "Remove Take"
    index: IntProperty(name="Index", description="The take's place in the list", min=0)

    def act(self, context: Any, saved: Any) -> None:
        saved.learn.takes.remove(self.index)


class FACECAP_OT_learn_prior(JobAction, Operator):
    """Learn what the actor's face can do from the takes. Earlier priors stay in the file"""

    bl_idname = "facecap.learn_prior"
    bl_label = "Learn Prior"

    @classmethod
    def obstacle(cls, context: Any, saved: Any) -> str | None:
        for number, take in enumerate(saved.learn.takes, 1):
            if not take.source():
                return f"Choose the source of take {number}, or remove it"
        return None if saved.learn.takes else "Add a take first"

    def plan(self, context: Any) -> Job[Any]:
        from ...workflows.markers.from_settings import plan_learning

        return plan_learning(context.scene)


class FACECAP_OT_import_prior(FileAction, Operator):
    """Use a prior from a .npz file, and keep a copy in this file"""

    bl_idname = "facecap.import_prior"
    bl_label = "Import Prior"
    filter_glob: file_filter(".npz")
    scale: FloatProperty(
        name="Scale", description="Multiplies the prior's lengths: 0.001 for one in millimetres", default=1, min=1e-6
    )

    def act(self, context: Any, saved: Any) -> Outcome[Any]:
        from ...formats.markers.prior import read_prior
        from ...workflows.markers.from_settings import adopt_prior

        text = adopt_prior(context.scene, read_prior(self.path).scaled(self.scale), Path(self.path).stem)
        return Outcome(text, f"Imported the prior {text.name!r}.")


class FACECAP_OT_export_prior(ExportAction, Operator):
    """Save the prior as a .npz file, for other files or the command line"""

    bl_idname = "facecap.export_prior"
    bl_label = "Export Prior"
    default_name = "prior.npz"
    filter_glob: file_filter(".npz")

    @classmethod
    def obstacle(cls, context: Any, saved: Any) -> str | None:
        return missing_prior(saved)

    def act(self, context: Any, saved: Any) -> Outcome[Any]:
        from ...formats.markers.prior import write_prior
        from ...workflows.markers.from_settings import saved_prior

        write_prior(self.path, saved_prior(context.scene), overwrite=self.overwrite)
        return Outcome(None, f"Wrote {self.path}.")


class FACECAP_OT_solve(MarkerJob, Operator):
    """Turn the shots' tracks into an animated face over the scene's frame range"""

    bl_idname = "facecap.solve"
    bl_label = "Solve"

    def plan(self, context: Any) -> Job[Any]:
        from ...workflows.markers.from_settings import plan_saved_capture

        return plan_saved_capture(context.scene)

    def show(self, context: Any, value: Any) -> None:
        """The marker mesh would poke through the face that follows it."""
        if not bpy.app.background and value.visible_get() and any(child.type == "MESH" for child in value.children):
            value.hide_set(True)


class FACECAP_OT_solve_range(MarkerJob, Operator):
    """Solve these frames again. The result's keys outside them stay as they are"""

    bl_idname = "facecap.solve_range"
    bl_label = "Solve Range"

    def plan(self, context: Any) -> Job[Any]:
        from ...workflows.markers.from_settings import plan_saved_capture

        solve = settings.of(context.scene).solve
        return plan_saved_capture(context.scene, frames=(solve.first, solve.last))


class FACECAP_OT_label_tracks(MarkerJob, Operator):
    """Name the tracks after their markers, and split those that trade places. Names that you gave hold"""

    bl_idname = "facecap.label_tracks"
    bl_label = "Label Tracks"

    def plan(self, context: Any) -> Job[Any]:
        from ...workflows.markers.from_settings import plan_naming

        return plan_naming(context.scene)


class FACECAP_OT_update_prior(MarkerJob, Operator):
    """Solve the shots, and learn a new prior from the present one and them. Earlier priors stay in the file"""

    bl_idname = "facecap.update_prior"
    bl_label = "Update Prior"

    @classmethod
    def obstacle(cls, context: Any, saved: Any) -> str | None:
        lone = "Add a second shot: one camera cannot measure depth" if len(saved.shots) < 2 else None
        return super().obstacle(context, saved) or lone

    def plan(self, context: Any) -> Job[Any]:
        from ...workflows.markers.from_settings import plan_updating

        return plan_updating(context.scene)


CLASSES = (
    FACECAP_OT_add_take_files,
    FACECAP_OT_add_take,
    FACECAP_OT_remove_take,
    FACECAP_OT_learn_prior,
    FACECAP_OT_import_prior,
    FACECAP_OT_export_prior,
    FACECAP_OT_solve,
    FACECAP_OT_solve_range,
    FACECAP_OT_label_tracks,
    FACECAP_OT_update_prior,
)
