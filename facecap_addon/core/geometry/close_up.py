"""Lit, textured pictures of one mesh in many poses, without a GPU."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Array
from .camera import lift, project
from .raster import rasterize
from .shading import BACKDROP, lighting

_OPAQUE = 127


class CloseUp:
    """Draws `triangles` in their V x 3 `colours`, or where their material has a texture, in that through `uv`.

    Textures are H x W x 4 from 0 to 1, bottom row first. `welded` gives each vertex the first at its place.
    """

    def __init__(
        self, triangles: Array, welded: Array, colours: Array, materials: Array, uv: Array,
        textures: Sequence[Array | None],
    ) -> None:  # fmt: skip
        self._triangles, self._welded, self._materials = triangles, welded, materials
        self._colours, self._uv = (255 * colours).astype(np.float32), np.nan_to_num(uv)
        self._textures = [None if own is None else (255 * own.clip(0, 1)).astype(np.uint8) for own in textures]
        clear = np.array([own is not None and own[..., 3].min() <= _OPAQUE for own in self._textures])
        self._layers = np.where(clear[materials], materials, -1)

    def picture(self, vertices: Array, matrix: Array, side: int) -> Array:
        """`side` x `side` x 3 uint8, through a 3x4 perspective camera."""
        pixels, depth = project(matrix, vertices), lift(matrix, vertices)[:, 2]
        drawn = ~np.c_[pixels < 0, pixels > side][self._triangles].all(1).any(1)
        seen, shares, depths = np.full(side**2, -1), np.zeros((side**2, 3), np.float32), np.full(side**2, np.inf)
        # Each material with clear texels is drawn by itself, so that others show through it.
        for layer in np.unique(self._layers[drawn]):
            own = np.flatnonzero(drawn & (self._layers == layer))
            index, blend, distance = rasterize(pixels, depth, self._triangles[own], (side, side))
            front = np.flatnonzero(distance.ravel() < depths)
            found, blend = own[index.ravel()[front]], blend.reshape(-1, 3)[front]
            solid = self._texels(layer, found, blend)[:, 3] > _OPAQUE if layer >= 0 else slice(None)
            front = front[solid]
            seen[front], shares[front], depths[front] = found[solid], blend[solid], distance.ravel()[front]
        light = lighting(vertices, self._welded[self._triangles[drawn]], matrix)[self._welded].astype(np.float32)
        picture = np.tile((255 * np.array(BACKDROP)).astype(np.uint8), (side**2, 1))
        materials = np.where(seen >= 0, self._materials[seen], -1)
        for material, texture in enumerate(self._textures):
            own = np.flatnonzero(materials == material)
            corners, blend = self._triangles[seen[own]], shares[own]
            if texture is None:
                colours = np.einsum("pc,pck->pk", blend, self._colours[corners])
            else:
                colours = self._texels(material, seen[own], blend)[:, :3]
            picture[own] = (colours * np.einsum("pc,pc->p", blend, light[corners])[:, None]).clip(0, 255)
        return picture.reshape(side, side, 3)

    def _texels(self, material: int, triangles: Array, shares: Array) -> Array:
        texture = self._textures[material]
        assert texture is not None
        height, width = texture.shape[:2]
        places = np.floor(np.einsum("pc,pck->pk", shares, self._uv[triangles]) * (width, height)).astype(np.intp)
        return texture.reshape(-1, 4).take(places[:, 1] % height * width + places[:, 0] % width, axis=0)
