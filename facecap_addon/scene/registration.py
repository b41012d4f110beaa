"""Raw scans: their evaluated surface and colour, the landmarks kept on them, and their files."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import bpy
import numpy as np
from bpy.types import Object, Scene
from numpy.typing import ArrayLike

from ..core.arrays import Array, checked
from ..core.errors import FaceCapError, suggestion
from .animation.sampling import playback, world_matrix
from .bulk import read_all
from .changes import datablocks
from .meshes import mesh_of
from .pictures import image_pixels
from .scan_arrays import Scan
from .storage import records
from .versions import identity

SUFFIXES = (".obj", ".ply", ".glb")
_POINTS, _MIRRORED, _VERTICES = "facecap_landmarks", "facecap_landmarks_mirrored", "facecap_model_landmarks"
_Y_UP = np.array([[1.0, 0, 0], [0, 0, -1], [0, 1, 0]])


def check_landmarks(obj: Object) -> None:
    """Refuse newer or damaged landmarks, which `landmarks_of` and `landmark_vertices` show as none."""
    for key in (_POINTS, _VERTICES):
        records.read(obj, key)


def landmarks_of(obj: Object) -> dict[str, list[float]]:
    """The named points kept on a scan, in its object space."""
    return records.peek(obj, _POINTS)


def landmarks_mirrored(obj: Object) -> bool:
    """Whether left and right were named while the object's transform mirrored it."""
    return bool(obj.get(_MIRRORED, False))


def set_landmarks(obj: Object, points: Mapping[str, ArrayLike], *, mirrored: bool = False) -> None:
    """Keep named object-space points on a scan, in place of any it had."""
    mesh_of(obj)
    plain = {str(name): checked(point, (3,), f"Landmark {name!r}").tolist() for name, point in points.items()}
    records.write(obj, _POINTS, plain)
    obj[_MIRRORED] = mirrored


def landmark_vertices(obj: Object) -> dict[str, int]:
    """The named vertices kept on a model's mesh."""
    return records.peek(obj, _VERTICES)


def set_landmark_vertex(obj: Object, name: str, vertex: int) -> None:
    records.write(obj, _VERTICES, landmark_vertices(obj) | {name: int(vertex)})


def read_scan(scene: Scene, obj: Object, ignore: str = "") -> Scan:
    """The scan as it shows on the current frame. `ignore` names one of its vertex groups."""
    mesh_of(obj)
    groups: Any = obj.vertex_groups
    if ignore and ignore not in groups:
        raise FaceCapError(f"{obj.name!r} has no vertex group {ignore!r}.{suggestion(ignore, groups.keys())}")
    with playback(scene, [obj], geometry=True) as at:
        graph = at(scene.frame_current)
        evaluated, matrix = obj.evaluated_get(graph), world_matrix(obj, graph)
        if np.linalg.matrix_rank(matrix[:3, :3]) < 3:
            raise FaceCapError(f"{obj.name!r} is scaled flat. Give it a scale that is not zero.")
        mesh: Any = evaluated.to_mesh(preserve_all_data_layers=True, depsgraph=graph)
        try:
            mesh.calc_loop_triangles()
            if not mesh.vertices:
                raise FaceCapError(f"{obj.name!r} has no faces and no points. Choose a scan that has some.")
            image, uv, notes = _texture(obj, mesh)
            return Scan(
                vertices=read_all(mesh.vertices, "co", 3).astype(float),
                triangles=read_all(mesh.loop_triangles, "vertices", 3, np.int32),
                matrix=matrix,
                ignore=_members(mesh, groups[ignore].index) if ignore else None,
                colors=_colors(mesh) if image is None else None,
                image=image,
                uv=uv,
                notes=notes,
            )
        finally:
            evaluated.to_mesh_clear()


@contextmanager
def imported(path: Path) -> Iterator[tuple[Object, Array]]:
    """A scan file's mesh, and the 4x4 from the file's coordinates to its object space. Both last for the block."""
    context: Any = bpy.context
    if context.mode != "OBJECT":
        raise FaceCapError("Scan files are read in Object Mode. Switch to it.")
    before, layer = {identity(block) for block in datablocks()}, context.view_layer
    selected, active = list(layer.objects.selected), layer.objects.active
    try:
        _import(path)
        meshes = [obj for obj in bpy.data.objects if identity(obj) not in before and obj.type == "MESH"]
        if len(meshes) != 1:
            raise FaceCapError(f"{path.name} holds {len(meshes)} meshes, not one. Import it, and join or pick them.")
        layer.update()
        to_object = np.eye(4)
        if path.suffix.lower() == ".glb":  # the other importers leave the file's coordinates in the mesh
            to_object[:3, :3] = _Y_UP
            to_object = np.linalg.pinv(np.array(meshes[0].matrix_world)) @ to_object
        yield meshes[0], to_object
    finally:
        made = [block for block in datablocks() if identity(block) not in before]
        bpy.data.batch_remove([block for block in made if not isinstance(block, bpy.types.Key)])
        for obj in selected:
            obj.select_set(True)
        layer.objects.active = active


def _import(path: Path) -> None:
    ops: Any = bpy.ops
    try:
        if path.suffix.lower() == ".obj":
            ops.wm.obj_import(filepath=str(path))
        elif path.suffix.lower() == ".ply":
            ops.wm.ply_import(filepath=str(path))
        else:
            ops.import_scene.gltf(filepath=str(path), merge_vertices=True, loglevel=40)
    except (RuntimeError, AttributeError) as error:
        cause = str(error).strip().splitlines()[-1].removeprefix("Error: ").rstrip(".")
        raise FaceCapError(f"Cannot read {path.name}: {cause}. Export it again.") from error


def _members(mesh: Any, group: int) -> Array:
    return np.array([any(g.group == group and g.weight >= 0.5 for g in vertex.groups) for vertex in mesh.vertices])


def _colors(mesh: Any) -> Array | None:
    layer = mesh.color_attributes.active_color or next(iter(mesh.color_attributes), None)
    if layer is None:
        return None
    values = read_all(layer.data, "color_srgb", 4)[:, :3].clip(0, 1)
    if layer.domain == "POINT":
        return values
    colors = np.zeros((len(mesh.vertices), 3), np.float32)
    colors[read_all(mesh.loops, "vertex_index", dtype=np.int32)] = values
    return colors


def _texture(obj: Object, mesh: Any) -> tuple[Array | None, Array | None, tuple[str, ...]]:
    """The materials' colour images side by side as one, the triangles' UVs in it, and what is amiss."""
    slots = read_all(mesh.loop_triangles, "material_index", dtype=np.int32)
    used = set(np.unique(slots).tolist())
    images = {n: _base_image(slot.material) for n, slot in enumerate(obj.material_slots) if n in used}
    distinct = list(dict.fromkeys(filter(None, images.values())))
    if not distinct or not mesh.uv_layers:
        return None, None, ()
    if lost := [image.name for image in distinct if not image.size[0]]:
        return None, None, (f"The image {lost[0]!r} of {obj.name!r} cannot be read. Use Find Missing Files.",)
    layer = next((layer for layer in mesh.uv_layers if layer.active_render), mesh.uv_layers[0])
    uv = read_all(layer.data, "uv", 2)[read_all(mesh.loop_triangles, "loops", 3, np.int32)]
    uv -= np.floor(uv.mean(1, keepdims=True))  # images repeat
    pictures = [_srgb_pixels(image) for image in distinct]
    if len(pictures) == 1 and all(images.values()):
        return pictures[0], uv, ()
    pictures.append(np.full((2, 2, 3), 128, np.uint8))  # for faces whose material has no image
    tiles = np.full(len(slots), len(distinct))
    for slot, image in images.items():
        if image:
            tiles[slots == slot] = distinct.index(image)
    sizes = np.array([picture.shape[1::-1] for picture in pictures])
    height = sizes[:, 1].max()
    atlas = np.hstack([np.pad(one, ((height - len(one), 0), (0, 0), (0, 0)), "edge") for one in pictures])
    uv = (uv * sizes[tiles, None]).clip(0.5, sizes[tiles, None] - 0.5)
    uv[..., 0] += (sizes[:, 0].cumsum() - sizes[:, 0])[tiles, None]
    return atlas, uv / atlas.shape[1::-1], ()


def _srgb_pixels(image: Any) -> Array:
    # Blender hands out the pixels of a float image, which a 16-bit one is, as linear light.
    return image_pixels(image, linear=image.is_float and not image.colorspace_settings.is_data)


def _base_image(material: Any) -> Any:
    """The nearest image that feeds a shader's colour, which a normal or roughness map does not."""
    nodes = material.node_tree.nodes if material and material.node_tree else ()
    shaders = [node for node in nodes if node.type.startswith(("BSDF", "EMISSION"))]
    sockets = [socket for node in shaders for socket in node.inputs if socket.name in ("Base Color", "Color")]
    seen: set[Any] = set()
    while sockets:
        for node in {link.from_node for link in sockets.pop(0).links} - seen:
            if node.type == "TEX_IMAGE" and node.image:
                return node.image
            seen.add(node)
            sockets.extend(node.inputs)
    return None
