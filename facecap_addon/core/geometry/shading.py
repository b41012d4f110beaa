"""Plain shaded pictures of a mesh."""

import numpy as np

from ..arrays import Array
from .camera import lift, project
from .mesh import vertex_normals
from .raster import rasterize

BACKDROP = (0.35, 0.38, 0.42)
CLAY = (0.80, 0.62, 0.52)  # of a model that has no colours
_AMBIENT = 0.35


def shade(vertices: Array, triangles: Array, colours: Array, matrix: Array, size: tuple[int, int]) -> Array:
    """H x W x 3 uint8 of a mesh with V x 3 `colours` from 0 to 1, through a 3x4 perspective camera."""
    seen, shares, _ = rasterize(project(matrix, vertices), lift(matrix, vertices)[:, 2], triangles, size)
    lit = colours * lighting(vertices, triangles, matrix)[:, None]
    picture = np.tile(BACKDROP, (size[1], size[0], 1))
    covered = seen >= 0
    picture[covered] = np.einsum("pc,pck->pk", shares[covered], lit[triangles[seen[covered]]])
    return (255 * picture + 0.5).clip(0, 255).astype(np.uint8)


def lighting(vertices: Array, triangles: Array, matrix: Array) -> Array:
    """Each vertex's brightness. The light comes from a little above the lens, and falls on both sides."""
    ahead = matrix[2, :3] / np.linalg.norm(matrix[2, :3])
    down = np.cross(ahead, matrix[0, :3])
    light = ahead + 0.4 * down / np.linalg.norm(down)
    facing = np.abs(vertex_normals(vertices, triangles) @ light) / np.linalg.norm(light)
    return _AMBIENT + (1 - _AMBIENT) * facing
