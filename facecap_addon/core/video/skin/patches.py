"""Small patches of skin, each a few samples fixed to the character's surface."""

from dataclasses import dataclass

import numpy as np

from ...arrays import Array, transposed
from ...character.binding import Rig, handedness
from ...errors import FaceCapError
from ...gaussian import Gaussian
from ...geometry.anchors import Anchors, depths
from ...geometry.camera import project
from ...geometry.mesh import vertex_normals
from ...geometry.raster import rasterize
from ...geometry.rigid import radius

SIDE = 4  # samples along a patch's side
SPACING = 0.042  # between samples, in radii of the pins
REACH = 1.9  # from the pins' centre, in their radii
LEAST_FACING = 0.3  # the cosine below which skin is too oblique
TORN = 0.12  # in radii of the pins: samples that a shape pulls this far apart, as on two lips, share no patch
FEWEST_PATCHES = 12


@dataclass(frozen=True, eq=False)
class Patches:
    """N patches of S `samples` (N x S anchors), of which some are `used` (N x S).

    `rest` (N x S x 3) and `deltas` (K x N x S x 3) place the samples; `normals` are N x 3.
    """

    samples: Anchors
    used: Array
    rest: Array
    deltas: Array
    normals: Array

    def centres(self, values: Array) -> Array:
        """The mean over each patch of ... x N x S x C values."""
        return np.einsum("...nsc,ns->...nc", values, self.used / self.used.sum(1, keepdims=True))

    def model(self, noise: float) -> Gaussian:
        """The patches' centres, with the shapes as modes."""
        return Gaussian(self.centres(self.rest), self.centres(self.deltas).astype(float), noise)

    def unshading(self, rig: Rig) -> Array:
        """N x S x S: takes out of each patch what moving light adds: a level, a slope, and any of its normals."""
        grid = np.c_[np.ones(SIDE**2), np.indices((SIDE, SIDE)).reshape(2, -1).T - (SIDE - 1) / 2]
        normals = 5 * self.samples.of(vertex_normals(rig.vertices, rig.triangles))  # to vary as much as the grid does
        shades = np.dstack([np.broadcast_to(grid, normals.shape), normals]) * self.used[..., None]
        fitted = np.linalg.solve(transposed(shades) @ shades + 0.01 * np.eye(6), transposed(shades))
        return np.asarray(np.eye(SIDE**2) - shades @ fitted)

    def shaped(self, weights: Array) -> Array:
        return self.rest + np.tensordot(weights.astype(np.float32), self.deltas, 1)


def facing(matrix: Array, points: Array, normals: Array, size: float) -> Array:
    """The cosine between each of N x 3 normals and the way to a 3x4 camera."""
    if matrix[2, :3].any():
        ways = -np.linalg.solve(matrix[:, :3], matrix[:, 3]) - points
        return (ways * normals).sum(-1) / np.linalg.norm(ways, axis=-1)
    return (depths(matrix, points) - depths(matrix, points + size * normals)) / size


def surface_map(
    vertices: Array, triangles: Array, matrix: Array, low: Array, step: float, size: tuple[int, int]
) -> tuple[Array, Array, Array]:
    """`rasterize` on a grid of cells `step` pixels wide from the pixel `low`; depths as `depths` gives them."""
    pixels, depth = (project(matrix, vertices) - low) / step, depths(matrix, vertices)
    lift = 0.0 if matrix[2, :3].any() else 1000 * np.ptp(depth) - depth.min()
    seen, shares, nearest = rasterize(pixels, depth + lift, triangles, size)
    return seen, shares, nearest - lift


def lay_patches(rig: Rig, matrix: Array, pins: Array) -> Patches:
    """Cover the face around N x 3 `pins`, as a head-space camera sees the character at rest."""
    size, pixels = radius(pins), project(matrix, pins)
    step, cells = SPACING * radius(pixels), int(2.2 * REACH / SPACING / SIDE)
    low = pixels.mean(0) - step * cells * SIDE / 2
    seen, shares, _ = surface_map(rig.vertices, rig.triangles, matrix, low, step, (cells * SIDE,) * 2)

    def by_patch(grid: Array) -> Array:
        return grid.reshape(cells, SIDE, cells, SIDE, -1).swapaxes(1, 2).reshape(cells**2, SIDE**2, -1)

    samples = Anchors(by_patch(rig.triangles[seen]), by_patch(shares))
    rest, normals = samples.of(rig.vertices), samples.of(vertex_normals(rig.vertices, rig.triangles)) * handedness(rig)
    free = by_patch(seen >= 0)[..., 0] & (np.linalg.norm(rest - pins.mean(0), axis=-1) < REACH * size)
    free &= facing(matrix, rest, normals, size) > LEAST_FACING
    some = free.any(1)
    samples, rest, normals, free = samples[some], rest[some], normals[some], free[some]
    deltas = np.array([samples.of(delta) for delta in rig.deltas], np.float32)
    rows, masks = [], []
    for _ in range(2):
        seeds = (np.arange(len(free)), np.argmax(free * (2 + np.cos(np.arange(SIDE**2) - 6.0)), axis=1))
        apart = np.linalg.norm(deltas - deltas[:, seeds[0], seeds[1], None], axis=-1).max(0)
        together = (
            free & (apart < TORN * size) & (np.linalg.norm(rest - rest[seeds][:, None], axis=-1) < 3 * TORN * size)
        )
        rows.append(np.flatnonzero(together.sum(1) >= SIDE))
        masks.append(together[rows[-1]])
        free = free & ~together
    kept, used = np.concatenate(rows), np.concatenate(masks)
    if len(kept) < FEWEST_PATCHES:
        raise FaceCapError(
            "Too little of the character's skin faces the camera around the pins. Check the pins and the mesh."
        )
    average = (normals[kept] * used[..., None]).sum(1)
    rest = np.where(used[..., None], rest[kept], rest[kept][np.arange(len(kept)), used.argmax(1), None])
    return Patches(
        samples[kept],
        used,
        rest,
        np.ascontiguousarray(deltas[:, kept]),
        average / np.linalg.norm(average, axis=1, keepdims=True),
    )
