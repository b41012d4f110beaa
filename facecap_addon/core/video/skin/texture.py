"""Super-resolution texture lifting (Brand and Bhotika, section 5)."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ...arrays import Array, checked, chunks
from ...errors import FaceCapError
from ...geometry.anchors import depths
from ...geometry.camera import Camera, lift, project
from ...geometry.images import checked_frames, sample
from ...geometry.mesh import area_normals, checked_triangles
from ...geometry.raster import rasterize
from ...progress import Progress, part, silent

_BATCH = 250_000  # texels handled at once
_GRAZING = 0.15  # cosine below which a triangle is not used
_PIXEL_BLUR = 1 / 12 + 1 / 6  # variance, in pixels^2, of a pixel's square and of bilinear sampling
_BLURS = (0.0, 0.5, 2.0, 8.0, 32.0)  # variances, in texels^2, between which a texel's own is interpolated
_SAME = 0.25  # share of a colour by which another may differ and still show the same thing
_ROUNDS = 6
_MARGIN = 4  # texels


@dataclass(frozen=True, eq=False)
class _Texels:
    """The M texels under the mesh: flat `index` in the map, `triangle`, and M x 3 barycentric `shares`."""

    index: Array
    triangle: Array
    shares: Array


def lift_texture(
    frames: Iterable[Array],
    vertices: Iterable[Array],
    triangles: Array,
    uv: Array,
    matrices: Iterable[Array],
    size: int,
    *,
    progress: Progress = silent,
    count: int | None = None,
) -> tuple[Array, Array]:
    """The texture (size x size x 3 uint8, top row first) and its coverage (size x size).

    Each frame comes with the posed mesh (V x 3) and a 3x4 camera. `uv` is T x 3 x 2, from 0 to 1 with v up.
    Coverage is 0 where no frame saw the texel and nears 1 with a few frontal views. The exposure is that of the
    first frames. `count`, the number of frames, is for progress.
    """
    if not isinstance(size, int | np.integer) or not 8 <= size <= 4096:
        raise FaceCapError(f"The texture's size must be a whole number from 8 to 4096, not {size!r}.")
    flat = (checked(uv, (len(triangles), 3, 2), "The UV map") * (1, -1) + (0, 1)) * size
    texels = _texels(flat, size)
    tally = _Tally(len(texels.index))
    poses = zip(vertices, matrices, strict=False)
    for number, frame in enumerate(checked_frames(frames)):
        pose = next(poses, None)
        if pose is None:
            raise FaceCapError(f"Frame {number} has no posed mesh or no camera. Give one of each for every frame.")
        points = checked(pose[0], ("vertices", 3), f"The mesh on frame {number}")
        corners = checked_triangles(triangles, len(points), "The mesh's triangles")
        matrix = Camera(checked(pose[1], (3, 4), f"The camera on frame {number}")).matrix
        batches = list(_observe(frame, points, corners, matrix, flat, texels))
        if batches:
            tally.add(batches)
        progress(0.9 * min((number + 1) / count, 1) if count else 0)

    means, views = tally.result()
    if not views.any():
        raise FaceCapError("No frame shows the mesh. Check the camera and the frame range.")
    maps, coverage = np.zeros((5, size * size), np.float32), np.zeros(size * size, np.float32)
    maps[:, texels.index], coverage[texels.index] = means.T, 1 - np.exp(-views)
    maps, coverage = maps.reshape(5, size, size), coverage.reshape(size, size)
    colours = _sharpened(maps[:3], maps[3:], coverage > 0, part(progress, 0.9, 1))
    distance, nearest = ndimage.distance_transform_edt(coverage == 0, return_indices=True)
    colours = colours[nearest[0], nearest[1]] * (distance <= _MARGIN)[..., None]
    return colours.round().clip(0, 255).astype(np.uint8), coverage


def _texels(flat: Array, size: int) -> _Texels:
    corners = flat.reshape(-1, 2)
    triangles = np.arange(len(corners)).reshape(-1, 3)
    found = []
    for rows in chunks(size, _BATCH // size):
        band = (size, rows.stop - rows.start)
        triangle, shares, _ = rasterize(corners - (0, rows.start), np.ones(len(corners)), triangles, band)
        inside = triangle >= 0
        found.append((np.flatnonzero(inside) + rows.start * size, triangle[inside], shares[inside].astype(np.float32)))
    texels = _Texels(*map(np.concatenate, zip(*found, strict=True)))
    if not len(texels.index):
        raise FaceCapError("The UV map covers none of the texture. Unwrap the mesh inside the unit square.")
    return texels


def _observe(
    frame: Array, points: Array, triangles: Array, matrix: Array, flat: Array, texels: _Texels
) -> Iterator[tuple[Array, Array]]:
    """Batches of visible texels: their numbers, and rows of (r, g, b, blur down, blur across, facing, weight)."""
    pixels, depth = project(matrix, points), depths(matrix, points)
    if not matrix[2, :3].any():
        depth = depth - depth.min() + 10 * np.ptp(points)
    if np.isnan(pixels).all():
        return
    low = np.floor(np.nanmin(pixels, 0) - 1).clip(0, frame.shape[1::-1])
    width, height = (np.ceil(np.nanmax(pixels, 0) + 1).clip(0, frame.shape[1::-1]) - low).astype(int)
    if min(width, height) < 2:
        return
    front, _, nearest = rasterize(pixels - low, depth, triangles, (width, height))
    nearest = np.minimum(nearest, 2 * depth.max()).astype(np.float32)

    edges = pixels[triangles[:, 1:]] - pixels[triangles[:, :1]]
    area = np.nan_to_num(edges[:, 0, 0] * edges[:, 1, 1] - edges[:, 0, 1] * edges[:, 1, 0])
    # The side that the camera mostly sees is the outside, whichever way the triangles wind.
    area *= np.sign(np.sign(area[front[front >= 0]]).sum())
    lifted = lift(matrix, points)
    middle, scale = np.nan_to_num(pixels[triangles].mean(1)), lifted[triangles, 2].mean(1)
    rows = matrix[:2, :3] - middle[..., None] * matrix[2, :3]
    rays, normals = np.cross(rows[:, 0], rows[:, 1]), area_normals(points, triangles)
    lengths = np.linalg.norm(rays, axis=1)
    facing = np.abs((rays * normals).sum(1)) / (lengths * np.linalg.norm(normals, axis=1)).clip(1e-300)
    used = (area > 1e-9) & (facing > _GRAZING)
    slack = 2 * scale / np.sqrt(lengths) / facing.clip(_GRAZING)
    per_pixel = np.linalg.inv(np.where(used[:, None, None], edges, np.eye(2))) @ (flat[:, 1:] - flat[:, :1])
    blur = (_PIXEL_BLUR * (per_pixel**2).sum(1)[:, ::-1]).clip(0, _BLURS[-1])
    weight = facing**2 / np.abs(np.linalg.det(per_pixel)).clip(1e-2)
    traits = np.column_stack([blur, facing, weight]).astype(np.float32)

    placed = np.column_stack([lifted, depth]).astype(np.float32)[triangles]
    candidates = np.flatnonzero(used[texels.triangle])
    for batch in chunks(len(candidates), _BATCH):
        chosen = candidates[batch]
        triangle = texels.triangle[chosen]
        x, y, w, z = np.einsum("mc,mcd->dm", texels.shares[chosen], placed[triangle])
        x, y = x / w, y / w
        # Interpolated depth also rules out texels whose pixels mix with an outline.
        shown = np.abs(sample(nearest, x - low[0], y - low[1]) - z) < slack[triangle]
        shown &= (x > 0) & (x < frame.shape[1]) & (y > 0) & (y < frame.shape[0])
        yield chosen[shown], np.hstack([sample(frame, x[shown], y[shown]), traits[triangle[shown]]])


class _Tally:
    """Two weighted means for each texel: the colour seen most, and a rival such as a passing hand."""

    def __init__(self, texels: int) -> None:
        # Columns as `_observe` gives them; the first five are means, and the last two sums.
        self._leader, self._rival = np.zeros((2, texels, 7), np.float32)

    def add(self, batches: list[tuple[Array, Array]]) -> None:
        known = np.concatenate([self._leader[chosen[::7]] for chosen, _ in batches])
        fresh = np.concatenate([rows[::7] for _, rows in batches])
        both = (known[:, 6] > 0) & (fresh[:, :3].max(1) > 8)
        gain = np.median((known[both, :3] + 1) / (fresh[both, :3] + 1), axis=0) if both.any() else 1
        for chosen, rows in batches:
            rows[:, :3] *= gain
            leader, rival = self._leader[chosen], self._rival[chosen]
            agrees = _alike(leader, rows) | (leader[:, 6] == 0)
            _merge(leader, rows, agrees)
            # A third colour wears the rival down, and in the end takes its place.
            third = ~agrees & ~_alike(rival, rows)
            rival[third, 5:] = (rival[third, 5:] - rows[third, 5:]).clip(0)
            _merge(rival, rows, ~agrees & (~third | (rival[:, 6] == 0)))
            overtaken = (rival[:, 6] > leader[:, 6])[:, None]
            self._leader[chosen] = np.where(overtaken, rival, leader)
            self._rival[chosen] = np.where(overtaken, leader, rival)

    def result(self) -> tuple[Array, Array]:
        """Each texel's colour and blur (M x 5), and how many frontal views they are worth."""
        return self._leader[:, :5], self._leader[:, 5]


def _alike(means: Array, rows: Array) -> Array:
    return np.abs(means[:, :3] - rows[:, :3]).sum(1) < _SAME * (means[:, :3].sum(1) + 60)


def _merge(means: Array, rows: Array, chosen: Array) -> None:
    means[:, 5:] += rows[:, 5:] * chosen[:, None]
    means[:, :5] += (rows[:, :5] - means[:, :5]) * (chosen * rows[:, 6] / means[:, 6].clip(1e-30))[:, None]


def _sharpened(channels: Array, variances: Array, seen: Array, progress: Progress) -> Array:
    """Iterated back-projection of 3 x S x S colours, each texel blurred by its own `variances` (down, across).

    The few rounds are the regulariser: detail that the pixels all but erased stays small, and so does its noise.
    """
    levels = [np.interp(variance, _BLURS, range(len(_BLURS))).astype(np.float32) for variance in variances]

    def blurred(image: Array) -> Array:
        for axis, level in enumerate(levels):
            total = image * (1 - level).clip(0)
            for step in range(1, int(np.ceil(level.max())) + 1):
                smooth = ndimage.gaussian_filter1d(image, np.sqrt(_BLURS[step]), axis, truncate=3)
                total += smooth * (1 - np.abs(level - step)).clip(0)
            image = total
        return image

    scale = seen / blurred(seen.astype(np.float32)).clip(1e-6)
    sharp = channels.copy()
    for done in range(_ROUNDS):
        for estimate, observed in zip(sharp, channels, strict=True):
            estimate[:] += scale * blurred(observed - scale * blurred(estimate))
        progress((done + 1) / _ROUNDS)
    return np.moveaxis(sharp, 0, -1)
