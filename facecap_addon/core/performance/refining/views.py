"""One frame's evidence on the skin: its brightness at each point, with the shading allowed for."""

import numpy as np
from scipy.ndimage import gaussian_filter, minimum_filter

from ...arrays import Array, ramp
from ...geometry.camera import lift, linearize, project
from ...geometry.images import binned, brightness, sample
from ...geometry.mesh import vertex_normals
from ...geometry.raster import rasterize
from ...geometry.rigid import rigid_motions
from ..take import Actor
from ..texture import Sight
from .skin import BLURS, Skin

TURN_DOUBT, SHIFT_DOUBT = 0.03, 0.003  # of a frame's pose, in radians and metres
_PIXEL = 0.0005  # metres: finer pictures are binned
_HIDDEN = 0.008  # metres behind what the picture shows nearby
_DARK = 0.03


class SkinView:
    """A frame's own unknowns are its pose, its expression and its light; `size` counts those that move the skin."""

    def __init__(self, actor: Actor, skin: Skin, sight: Sight) -> None:
        vertices = actor.posed(sight.weights)
        self.places = skin.points.of(vertices)
        pixels, by_move = linearize(sight.matrix, self.places)
        metre = float(np.median(np.linalg.norm(by_move, axis=-1)))
        side = max(int(metre * _PIXEL), 1)
        bounds = sight.picture.shape[1::-1]
        low = (pixels.min(0) - 0.03 * metre).clip(0, np.subtract(bounds, 4 * side)).astype(int)
        high = (pixels.max(0) + 0.03 * metre).clip(low + 4 * side, bounds).astype(int)
        crop = np.log(brightness(binned(sight.picture[low[1] : high[1], low[0] : high[0]], side)) + _DARK)
        self.matrix = np.array([[1, 0, -low[0]], [0, 1, -low[1]], [0, 0, side]]) @ sight.matrix / side
        self.images = [_blurred(crop.astype(np.float32), blur * metre / side) for blur in BLURS]

        normals = skin.points.of(vertex_normals(vertices, actor.triangles))
        normals *= np.sign(normals[:, 2].sum())  # whichever way the triangles wind
        ways = np.cross(by_move[:, 0], by_move[:, 1])
        facing = -(normals * ways).sum(1) / np.linalg.norm(ways, axis=1)
        self.seen = ramp(facing, 0.3, 0.7) * self._unhidden(vertices, actor.triangles, 0.002 * metre / side)
        # Distant light on matt skin is a quadratic in the normal.
        x, y, z = normals.T
        light = np.c_[x, y, z, x * y, x * z, y * z, x * x, y * y]
        self._surroundings, self._say = skin.surroundings, (self.seen[:, None] + 1e-3).astype(np.float32)
        self._totals = [around @ self._say for around in skin.surroundings]
        self.lights = [self._pattern(level, light) for level in range(len(BLURS))]
        doubts = np.repeat([TURN_DOUBT, SHIFT_DOUBT], 3)[:, None, None]
        self.modes = np.concatenate([doubts * rigid_motions(self.places), skin.expressions]).astype(np.float32)
        self.size = len(self.modes)

    def _unhidden(self, vertices: Array, triangles: Array, margin: float) -> Array:
        height, width = self.images[0].shape[:2]
        depths = rasterize(
            project(self.matrix, vertices), lift(self.matrix, vertices)[:, 2], triangles, (width, height)
        )
        nearest = minimum_filter(depths[2], 2 * int(margin) + 1)
        x, y = project(self.matrix, self.places).T
        front = nearest[y.astype(int).clip(0, height - 1), x.astype(int).clip(0, width - 1)]
        inside = (x > margin) & (x < width - margin) & (y > margin) & (y < height - margin)
        return inside & (lift(self.matrix, self.places)[:, 2] < front + _HIDDEN)

    def _pattern(self, level: int, values: Array) -> Array:
        """S x C `values` less their mean over the skin in view around each point.

        A mean over the picture would mix skin at different depths, and the solve would flatten lips and nose.
        """
        values = values.astype(np.float32)
        return values - self._surroundings[level] @ (self._say * values) / self._totals[level]

    def read(self, level: int, own: Array, depths: Array) -> tuple[Array, Array, Array]:
        """The unshaded log brightness (S), and its slopes by the frame's `own` unknowns (S x U) and by `depths` (S)."""
        places = self.places + np.tensordot(own[: self.size].astype(np.float32), self.modes, 1)
        places[:, 2] += depths
        pixels, by_move = linearize(self.matrix, places)
        found = sample(self.images[level], *np.nan_to_num(pixels).T)
        slopes = np.nan_to_num(np.einsum("si,sij->sj", found[:, 1:], by_move))
        pattern = self._pattern(level, np.c_[found[:, 0], slopes])  # the modes are smooth, and stay outside
        by_own = np.c_[np.einsum("esj,sj->se", self.modes, pattern[:, 1:]), -self.lights[level]]
        return pattern[:, 0] - self.lights[level] @ own[self.size :], by_own, pattern[:, 3]


def _blurred(image: Array, blur: float) -> Array:
    """H x W x 3: the blurred image, and its slopes along x and y."""
    image = gaussian_filter(image, max(blur, 0.7))
    return np.stack([image, *np.gradient(image)[::-1]], -1)
