"""Warp a scan's texture into the model's UV map, and complete it (Basso, section 4.6)."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import binary_dilation

from ..arrays import Array, checked, chunks, observed
from ..errors import FaceCapError
from ..geometry.images import halved, sample
from ..geometry.raster import rasterize
from ..models.model import FaceModel
from .coloring import fit_colors
from .solving import Registration

SIZES = (4, 8192)
GRID = 384  # about as many places along a side are looked up on the scan, with more at seams
BEND = 0.05  # the share of its extent by which a cell's centre may be off before it is taken to hold a seam
REACH = 0.01  # in face sizes: how far beside the scan a texel still takes its colour
BATCH = 30_000


def warp_texture(
    model: FaceModel, registration: Registration, scan_uv: ArrayLike | None, scan_image: Array | None, size: int
) -> Array:
    """The scan's texture in the model's UV map: size x size x 3 uint8, top row first.

    `scan_uv` (T x 3 x 2) lays `scan_image` (H x W x 3 uint8, top row first) on the scan's triangles. Without an
    image, the vertex colours that the scan was registered with are used. What the scan lacks is the model's
    colour, plus the difference from it spread by push-pull.
    """
    if model.uv is None:
        raise FaceCapError("The model has no UV map to put a texture in. Build it from a mesh that has one.")
    if not isinstance(size, int | np.integer) or not SIZES[0] <= size <= SIZES[1]:
        raise FaceCapError(f"The texture size must be a whole number from {SIZES[0]} to {SIZES[1]}, not {size!r}.")
    model.checked_face(registration.vertices)
    layout = _checked_source(registration, scan_uv, scan_image)
    corners = (model.uv.reshape(-1, 2) * [1, -1] + [0, 1]) * size
    index, shares, _ = rasterize(corners, np.ones(len(corners)), np.arange(len(corners)).reshape(-1, 3), (size, size))
    shares = shares.astype(np.float32)

    def painted(values: Array) -> Array:
        image = np.zeros((size, size, values.shape[1]), np.float32)
        for corner in range(3):
            image += values.astype(np.float32)[model.triangles[:, corner]][index] * shares[..., corner, None]
        return image

    points = painted(registration.placed)
    points[painted(registration.covered[:, None])[..., 0] < 0.5] = np.nan
    places = _places(registration, layout, points, REACH * model.size)
    known = observed(places)
    if not known.any():
        raise FaceCapError("No part of the scan falls in the model's UV map. Unwrap the template inside the image.")
    seen, at_vertices = places[known], _look_up(registration, layout, registration.placed, np.inf)
    if scan_image is not None:
        seen, at_vertices = _read(scan_image, seen), _read(scan_image, at_vertices)
    fitted = fit_colors(model, at_vertices, registration.covered * 1.0)
    guide = np.zeros_like(points) if fitted is None else push_pull(painted(fitted), index >= 0)
    residual = np.zeros_like(guide)
    residual[known] = seen - guide[known]
    texture = guide + push_pull(residual, known)
    if model.color_mean is not None and registration.loose.any():  # eyes and teeth are not tinted as the skin is
        loose = binary_dilation(registration.loose[model.triangles].any(1)[index] & (index >= 0), iterations=2)
        texture[loose] = push_pull(painted(model.color_mean), index >= 0)[loose]
    return (255 * texture).round().clip(0, 255).astype(np.uint8)


def push_pull(image: Array, known: Array) -> Array:
    """An H x W x C image in which the pixels that are not `known` (H x W) continue the others smoothly."""
    weights = known[..., None].astype(np.float32)
    return _pulled(image * weights, weights)


def _pulled(sums: Array, weights: Array) -> Array:
    if min(sums.shape[:2]) < 4:
        return np.broadcast_to(sums.sum((0, 1)) / max(weights.sum(), 1e-30), sums.shape)
    half_sums, half_weights = halved(sums), halved(weights)
    boost = np.minimum(4, 1 / half_weights.clip(1e-9))
    rows, columns = np.indices(sums.shape[:2], np.float32, sparse=True)
    coarse = sample(_pulled(half_sums * boost, half_weights * boost), (columns + 0.5) / 2, (rows + 0.5) / 2)
    return sums + (1 - weights) * coarse


def _checked_source(registration: Registration, scan_uv: ArrayLike | None, image: Array | None) -> Array | None:
    if image is None:
        if registration.surface.colors is None:
            raise FaceCapError("The scan has neither an image nor vertex colours. Register it with its colours.")
        return None
    if not isinstance(image, np.ndarray) or image.dtype != np.uint8 or image.shape[2:] != (3,) or not image.size:
        raise FaceCapError("The scan's image must be height x width x 3 of uint8.")
    if scan_uv is None:
        raise FaceCapError("The scan has an image but no UV map. Give both, or neither to use its vertex colours.")
    return checked(scan_uv, (registration.surface.count, 3, 2), "The scan's UV map")


def _read(image: Array, uv: Array) -> Array:
    """Colours from 0 to 1 at N x 2 places of an image that repeats."""
    if min(image.shape[:2]) < 2:
        image = image.repeat(2, 0).repeat(2, 1)
    uv = np.where(np.abs(uv - 0.5) > 0.5001, uv % 1, uv)
    return sample(image, uv[:, 0] * image.shape[1], (1 - uv[:, 1]) * image.shape[0]) / 255


def _look_up(registration: Registration, layout: Array | None, points: Array, reach: float) -> Array:
    """The scan's UV, or without a `layout` its colour, under ... x 3 points; NaN for a gap or one beside the scan."""
    flat, surface = points.reshape(-1, 3), registration.surface
    values, wanted = (
        np.full((len(flat), 3 if layout is None else 2), np.nan, np.float32),
        np.flatnonzero(observed(flat)),
    )
    for batch in chunks(len(wanted), BATCH) if len(wanted) else ():
        rows = wanted[batch]
        found = surface.closest(flat[rows])
        if layout is not None:
            values[rows] = np.einsum("nc,nci->ni", found.anchors.shares, layout[found.triangles])
        elif surface.colors is not None:
            values[rows] = found.anchors.of(surface.colors)
        values[rows[found.offsets(flat[rows])[1] > reach]] = np.nan
    return values.reshape(*points.shape[:-1], values.shape[1])


def _places(registration: Registration, layout: Array | None, points: Array, reach: float) -> Array:
    """`_look_up` for a square image of points: interpolated in the cells of a grid that cross no seam of either map."""
    half = len(points) // (2 * GRID)
    if not half or layout is None:
        return _look_up(registration, layout, points, reach)
    step = 2 * half
    nodes = _look_up(registration, layout, points[::step, ::step], reach)
    cells = np.stack([nodes[:-1, :-1], nodes[:-1, 1:], nodes[1:, :-1], nodes[1:, 1:]])
    end = step * cells.shape[1]
    centres = _look_up(registration, layout, points[half:end:step, half:end:step], reach)
    even = np.abs(centres - cells.mean(0)).max(-1) <= BEND * np.ptp(cells, axis=0).max(-1)
    exact = ~np.pad(even.repeat(step, 0).repeat(step, 1), (0, len(points) - end)) | ~observed(points)
    along = np.arange(len(points), dtype=np.float32) / step + 0.5
    places = sample(np.nan_to_num(nodes), along[None], along[:, None])
    places[exact] = _look_up(registration, layout, points[exact], reach)
    return places
