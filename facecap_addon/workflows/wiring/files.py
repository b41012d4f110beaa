"""Open a character's file for a run without a window."""

from pathlib import Path

from bpy.types import Object, Scene

from ...core.errors import FaceCapError, listing
from ...formats.files import PathLike
from ...scene.character.parts import find_parts
from ...scene.wiring.importing import characters_in, import_character
from ..blend_files import find, open_scene

IMPORTED = (".glb", ".gltf", ".vrm", ".fbx")


def open_character(
    path: PathLike, name: str | None = None, scene_name: str | None = None, fps: float = 30
) -> tuple[Scene, Object]:
    """The scene, and the root of the character that has an object of this `name`, or else of the only one.

    A glTF animation has no frames, and is sampled at about `fps`.
    """
    file = Path(path).absolute()
    if file.suffix.lower() == ".blend":
        scene = open_scene(path, scene_name)
    elif file.suffix.lower() not in IMPORTED:
        raise FaceCapError(f"A character is read from .blend, {', '.join(IMPORTED)}, and {path} is none. Convert it.")
    elif not file.is_file():
        raise FaceCapError(f"There is no file {str(path)!r}. Check the path.")
    else:
        scene = open_scene(None, scene_name)
        import_character(scene, file, fps)
    if name is not None:
        return scene, find_parts(scene, find("objects", name)).root
    found = characters_in(scene)
    if not found:
        raise FaceCapError(f"No character was found in {path}. Choose another file, or name a mesh with --object.")
    if len(found) > 1:
        raise FaceCapError(f"{path} holds {listing(parts.root.name for parts in found)}. Choose one with --object.")
    return scene, found[0].root
