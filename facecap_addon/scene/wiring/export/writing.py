"""Write a character's double with Blender's glTF or FBX exporter, and leave no trace of it."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import bpy
from bpy.types import Object, Scene

from ....core.errors import FaceCapError
from ... import versions
from ...changes import datablocks, temporarily
from ...character.parts import Parts
from ...units import frame_rate
from .correcting import correct
from .double import Double, build_double
from .recording import Recording

_GLTF = {
    "export_format": "GLB", "use_active_scene": True, "export_animation_mode": "SCENE",
    "export_anim_scene_split_object": False, "export_all_influences": True, "export_current_frame": True,
    "export_optimize_animation_keep_anim_object": True, "will_save_settings": False,
}  # fmt: skip
_FBX = {
    "use_mesh_modifiers": False, "add_leaf_bones": False, "bake_anim_use_nla_strips": False,
    "bake_anim_use_all_actions": False, "bake_anim_simplify_factor": 0, "path_mode": "COPY", "embed_textures": True,
    "mesh_smooth_type": "FACE",
}  # fmt: skip


def write_character(
    scene: Scene, parts: Parts, recording: Recording, path: Path, title: str
) -> tuple[dict[Object, list[str]], dict[Object, float]]:
    """One animation of this `title`. Returns the modifiers that each mesh lacks, and how far off each is that had to be
    corrected.
    """
    gltf, operators = path.suffix.lower() == ".glb", bpy.ops.export_scene
    with ExitStack() as restore:
        stage = restore.enter_context(_stage(scene))
        stage.frame_start, stage.frame_end = 0, len(recording.frames) - 1
        _set_rate(stage, frame_rate(scene), gltf)
        double = build_double(stage, parts, recording)
        off = correct(stage, scene, parts, double, recording)
        _lend_names(restore, double)
        stage.name = title  # the exporters name the animation after it
        try:
            export: Any = operators.gltf if gltf else operators.fbx
            export(filepath=str(path), **(_GLTF if gltf else _FBX))
        except AttributeError:
            kind = "glTF 2.0" if gltf else "FBX"
            raise FaceCapError(f"Blender's add-on {kind} format is off. Turn it on in Preferences.") from None
        except RuntimeError as error:
            cause = str(error).strip().removeprefix("Error: ").rstrip(".")
            last = [line for line in cause.splitlines() if line and not line.startswith("Location")][-1]
            raise FaceCapError(f"Blender cannot export {parts.root.name!r}: {last}. Try the other format.") from error
    return double.lacking, off


@contextmanager
def _stage(scene: Scene) -> Iterator[Any]:
    """An empty active scene. Whatever is made meanwhile is removed with it."""
    context: Any = bpy.context
    window = context.window or context.window_manager.windows[0]
    before = {versions.identity(block) for block in datablocks()}
    with ExitStack() as restore:
        restore.callback(_remove_new, before)
        stage: Any = bpy.data.scenes.new(".FaceCap export")
        stage.unit_settings.system = scene.unit_settings.system
        stage.unit_settings.scale_length = scene.unit_settings.scale_length
        # A scene without a camera throws each viewport out of its camera view.
        for view in (area.spaces.active for area in window.screen.areas if area.type == "VIEW_3D"):
            restore.callback(setattr, view.region_3d, "view_perspective", view.region_3d.view_perspective)
            restore.callback(setattr, view, "camera", view.camera)
        restore.callback(setattr, window, "view_layer", window.view_layer)
        restore.enter_context(temporarily(window, scene=stage))
        if context.window is None:
            restore.enter_context(context.temp_override(window=window))
        yield stage


def _remove_new(before: set[object]) -> None:
    new = [block for block in datablocks() if versions.identity(block) not in before]
    bpy.data.batch_remove([block for block in new if not isinstance(block, bpy.types.Key)])


def _set_rate(stage: Any, rate: float, gltf: bool) -> None:
    stage.render.fps = max(round(rate), 1)
    # The glTF exporter multiplies by the base where Blender divides, which would put 29.97 out of sync.
    stage.render.fps_base = rate / stage.render.fps if gltf else stage.render.fps / rate


def _lend_names(restore: ExitStack, double: Double) -> None:
    """The file must have the character's own names, which two datablocks cannot share."""
    pairs: dict[Any, Any] = double.copies | {obj.data: copy.data for obj, copy in double.copies.items()}
    for own, copy in pairs.items():
        name = own.name
        if not own.library:
            restore.enter_context(temporarily(own, name=".FaceCap original"))
        restore.enter_context(temporarily(copy, name=name))
