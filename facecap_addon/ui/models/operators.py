"""The operators that build, keep and use a morphable model."""

# mypy: disable-error-code="valid-type"

from pathlib import Path
from typing import Any

import bpy
from bpy.types import Object, Operator

from ...workflows.job import Job, Outcome
from ..common.files import ExportAction, FileAction, file_filter
from ..common.jobs import Action, JobAction
from ..common.selection import select_only

_NO_MODEL = "Build or import a model first"


class _WithModel(Action):
    @classmethod
    def obstacle(cls, context: Any, saved: Any) -> str | None:
        return _NO_MODEL if saved.scans.model is None else None


class FACECAP_OT_build_model(JobAction, Operator):
    """Learn how faces and expressions vary, and keep the model in this file"""

    bl_idname = "facecap.build_model"
    bl_label = "Build Model"

    @classmethod
    def obstacle(cls, context: Any, saved: Any) -> str | None:
        return None if saved.scans.build.source() else "Choose a collection, mesh or folder first"

    def plan(self, context: Any) -> Job[Any]:
        from ...workflows.models.building import plan_saved_model

        return plan_saved_model(context.scene)


class FACECAP_OT_import_model(FileAction, Operator):
    """Use a model from a .npz file, and keep a copy in this file"""

    bl_idname = "facecap.import_model"
    bl_label = "Import Model"
    filter_glob: file_filter(".npz")

    def act(self, context: Any, saved: Any) -> Outcome[Any]:
        from ...formats.models.model import read_model
        from ...workflows.models.storage import adopt_model

        text = adopt_model(context.scene, read_model(self.path), Path(self.path).stem)
        return Outcome(text, f"Imported the model {text.name!r}.")


class FACECAP_OT_use_head_model(Action, Operator):
    """Use FaceCap's own head, with eyes, teeth and the 52 ARKit shapes, and keep a copy in this file"""

    bl_idname = "facecap.use_head_model"
    bl_label = "Use Built-in Head"

    def act(self, context: Any, saved: Any) -> Outcome[Any]:
        from ...formats.models.head import head_model
        from ...workflows.models.storage import adopt_model

        text = adopt_model(context.scene, head_model(), "Built-in Head")
        return Outcome(text, f"Chose the model {text.name!r}.")


class FACECAP_OT_export_model(_WithModel, ExportAction, Operator):
    """Save the model as a .npz file, for other files or the command line"""

    bl_idname = "facecap.export_model"
    bl_label = "Export Model"
    bl_options: set[Any] = set()
    default_name = "model.npz"
    filter_glob: file_filter(".npz")

    def act(self, context: Any, saved: Any) -> Outcome[Any]:
        from ...formats.models.model import write_model
        from ...workflows.models.storage import saved_model

        write_model(self.path, saved_model(context.scene), overwrite=self.overwrite)
        return Outcome(self.path, f"Wrote {self.path}.")


class FACECAP_OT_show_model(_WithModel, Operator):
    """Add the model's average face, with a shape key for each identity mode and expression"""

    bl_idname = "facecap.show_model"
    bl_label = "Show Model"

    def act(self, context: Any, saved: Any) -> Outcome[Any]:
        from ...workflows.models.building import write_model_mesh
        from ...workflows.models.storage import saved_model

        outcome = write_model_mesh(context.scene, saved_model(context.scene))
        select_only(context, outcome.value)
        return outcome


class FACECAP_OT_fill_selected(Action, Operator):
    """Restore the selected vertices from the rest of the face. Shape keys keep their offsets"""

    bl_idname = "facecap.fill_selected"
    bl_label = "Fill Selected"

    @classmethod
    def obstacle(cls, context: Any, saved: Any) -> str | None:
        return None if context.mode == "EDIT_MESH" else "Select a mesh's vertices in Edit Mode first"

    def act(self, context: Any, saved: Any) -> Outcome[Any]:
        from ...workflows.models.from_settings import plan_use

        face = context.edit_object
        bpy.ops.object.mode_set(mode="OBJECT")  # in Edit Mode the mesh and its shape keys are stale
        try:
            return plan_use(context.scene, "fill", face=face).run()
        finally:
            bpy.ops.object.mode_set(mode="EDIT")


class _Use(JobAction):
    """Runs one `use` of the model, once the settings that it `needs` are chosen."""

    use: str
    needs: tuple[str, ...]

    @classmethod
    def obstacle(cls, context: Any, saved: Any) -> str | None:
        chosen = saved.scans.use
        missing = [name for name in cls.needs if getattr(chosen, name) is None]
        return f"Choose {chosen.bl_rna.properties[missing[0]].name!r} first" if missing else None

    def plan(self, context: Any) -> Job[Any]:
        from ...workflows.models.from_settings import plan_use

        return plan_use(context.scene, self.use)

    def show(self, context: Any, value: Any) -> None:
        if isinstance(value, Object):
            select_only(context, value)


def _use(name: str, label: str, use: str, needs: str, description: str) -> type:
    fields = {"bl_idname": f"facecap.{name}", "bl_label": label, "__doc__": description}
    return type(f"FACECAP_OT_{name}", (_Use, Operator), fields | {"use": use, "needs": tuple(needs.split())})


CLASSES = (
    FACECAP_OT_build_model,
    FACECAP_OT_import_model,
    FACECAP_OT_use_head_model,
    FACECAP_OT_export_model,
    FACECAP_OT_show_model,
    FACECAP_OT_fill_selected,
    _use("remove_expression", "Remove Expression", "neutral", "face", "Add a neutral copy of the face"),
    _use(
        "transfer_expression", "Transfer Expression", "transfer", "face donor",
        "Add a copy of the face with the other's expression",
    ),
    _use("random_face", "Random Face", "random", "", "Add a person drawn from the model"),
    _use("caricature", "Caricature", "caricature", "face", "Add a copy of the face, further from the average"),
    _use("match_face", "Match", "match", "face gallery", "Find who in the gallery the face is most like"),
    _use(
        "keys_from_scans", "Shape Keys from Scans", "scan-keys", "face expressions",
        "Add a copy of the neutral face with a shape key for each of the actor's scans",
    ),
    _use(
        "keys_from_model", "Shape Keys from Model", "model-keys", "face",
        "Add a copy of the neutral face with the model's named expressions fitted to it",
    ),
    _use("fit_photo", "Fit Photograph", "photo", "photo", "Add the photograph's face, frontal and neutral"),
)  # fmt: skip
