"""A scan as plain data, which a solve can use without bpy."""

from dataclasses import dataclass

from ..core.arrays import Array


@dataclass(frozen=True, eq=False)
class Scan:
    """An evaluated mesh in object space, with its 4x4 world `matrix` and a mask of vertices to `ignore`.

    A point cloud has no `triangles`.

    Its colour is an `image` (uint8, top row first) with `uv` (T x 3 x 2), or sRGB `colors` (V x 3), or absent.
    """

    vertices: Array
    triangles: Array
    matrix: Array
    ignore: Array | None
    colors: Array | None
    image: Array | None
    uv: Array | None
    notes: tuple[str, ...]
