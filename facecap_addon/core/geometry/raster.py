"""A z-buffer for triangle meshes."""

import numpy as np

from ..arrays import Array


def rasterize(pixels: Array, depth: Array, triangles: Array, size: tuple[int, int]) -> tuple[Array, Array, Array]:
    """What each pixel's centre sees of a mesh whose vertices are at `pixels` (V x 2) and `depth` (V).

    `size` is (width, height). Returns the nearest triangle (H x W, -1 for none), its perspective-correct
    barycentric weights (H x W x 3, zero for none) and its depth (H x W, infinite for none). Both sides of a
    triangle are drawn; one with a corner at or behind the lens is left out.
    """
    width, height = size
    usable = np.isfinite(pixels).all(1) & np.isfinite(depth) & (depth > 0)
    drawn = np.flatnonzero(usable[triangles].all(1))
    corners = triangles[drawn].T
    x, y = pixels[:, 0][corners], pixels[:, 1][corners]
    area = (x[1] - x[0]) * (y[2] - y[0]) - (x[2] - x[0]) * (y[1] - y[0])
    solid = np.abs(area) > 1e-12
    drawn, corners, x, y, area = drawn[solid], corners[:, solid], x[:, solid], y[:, solid], area[solid]

    owner, row, left, right = _spans(x, y, height)
    span, column = _centres(left, right, width)
    # A corner's screen-space weight over its depth is linear along a span.
    after, before = [1, 2, 0], [2, 0, 1]
    scale = 1 / (area * depth[corners])
    slope = ((y[after] - y[before]) * scale).take(owner, 1)
    rise = ((x[before] - x[after]) * scale).take(owner, 1)
    start = rise * (row + 0.5 - y[after].take(owner, 1)) + slope * (0.5 - x[after].take(owner, 1))
    nearness = start.sum(0)[span] + slope.sum(0)[span] * column

    pixel = row[span] * width + column
    nearest = np.zeros(height * width)
    np.maximum.at(nearest, pixel, nearness)
    front = np.flatnonzero(nearness == nearest[pixel])
    pixel, span, column, distance = pixel[front], span[front], column[front], 1 / nearness[front]

    index = np.full(height * width, -1)
    weights = np.zeros((height * width, 3))
    depths = np.full(height * width, np.inf)
    index[pixel], depths[pixel] = drawn[owner[span]], distance
    for corner in range(3):
        weights[pixel, corner] = (start[corner][span] + slope[corner][span] * column) * distance
    return index.reshape(height, width), weights.reshape(height, width, 3), depths.reshape(height, width)


def _centres(low: Array, high: Array, limit: int) -> tuple[Array, Array]:
    """Every pixel below `limit` whose centre is in an interval [low, high): the interval's number and the pixel's."""
    first, last = (np.ceil(edge - 0.5).clip(0, limit).astype(np.intp) for edge in (low, high))
    counts = last - first
    interval = np.repeat(np.arange(len(counts)), counts)
    return interval, np.arange(len(interval)) + (last - np.cumsum(counts))[interval]


def _spans(x: Array, y: Array, height: int) -> tuple[Array, Array, Array, Array]:
    """Where triangles (corners 3 x T) cross the rows of pixel centres: triangle, row, left end and right end."""
    order = y.argsort(0)
    x, y = np.take_along_axis(x, order, 0), np.take_along_axis(y, order, 0)
    owner, row = _centres(y[0], y[2], height)
    (x0, x1, x2), (y0, y1, y2) = x.take(owner, 1), y.take(owner, 1)
    level = row + 0.5

    # Edges always run downwards, so two triangles round a shared edge alike and leave no crack.
    def crossing(top_x: Array, top_y: Array, end_x: Array, end_y: Array) -> Array:
        return top_x + (level - top_y) * (end_x - top_x) / (end_y - top_y)

    long = crossing(x0, y0, x2, y2)
    short = crossing(*(np.where(level < y1, upper, lower) for upper, lower in ((x0, x1), (y0, y1), (x1, x2), (y1, y2))))
    return owner, row, np.minimum(long, short), np.maximum(long, short)
