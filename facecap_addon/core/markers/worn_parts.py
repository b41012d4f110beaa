"""Loose parts that grow from the skin, such as lashes and brows, as against eyeballs, teeth and glasses."""

import numpy as np
from scipy.ndimage import maximum_filter
from scipy.spatial import cKDTree

from ..arrays import Array
from ..geometry.raster import rasterize

# Lengths are in face radii, of about 60 mm.
PIXEL, REACH = 0.0125, 2.0
TOUCHING, FURTHEST = 0.035, 0.25  # of a part's root from the skin, and of its tip
OVERHANG = 0.05  # how far lashes reach past a lid's edge
OUTSIDE, ROOTED = 0.75, 0.1  # the least shares of a part's vertices that are before the skin, and on it
_LENS = 100.0  # far enough to be orthographic


def carriers(vertices: Array, triangles: Array, parts: Array, skin: int) -> Array:
    """For each vertex, the one whose motion it takes: its own, or on a worn part the skin's at the nearest root.

    The V x 3 vertices are in face radii from the face's middle: across, up, forward. `parts` (V) numbers the
    connected surfaces, of which one is the `skin`.
    """
    carried, own = np.arange(len(vertices)), parts == skin
    if own.all():
        return carried
    cells, pixels = round(2 * REACH / PIXEL), (vertices[:, :2] + REACH) / PIXEL
    front = _LENS - rasterize(pixels, _LENS - vertices[:, 2], triangles[own[triangles[:, 0]]], (cells, cells))[2]
    columns, rows = pixels.clip(0, cells - 1).astype(int).T
    above = vertices[:, 2] - front[rows, columns]
    overhanging = vertices[:, 2] - maximum_filter(front, 2 * round(OVERHANG / PIXEL) + 1)[rows, columns]
    outside = (above > -TOUCHING) & (overhanging < FURTHEST) & (overhanging > -2 * OVERHANG)
    distances, nearest = cKDTree(vertices[own]).query(vertices)
    rooted = np.minimum(distances, np.abs(above)) < TOUCHING
    sizes = np.bincount(parts)
    worn = (np.bincount(parts, outside) > OUTSIDE * sizes) & (np.bincount(parts, rooted) > ROOTED * sizes)
    worn = worn[parts] & ~own
    if worn.any():
        # A fourth coordinate keeps each vertex to the roots of its own part.
        apart, roots = np.c_[vertices, 2 * REACH * parts], np.flatnonzero(worn & rooted)
        carried[worn] = np.flatnonzero(own)[nearest[roots[cKDTree(apart[roots]).query(apart[worn])[1]]]]
    return carried
