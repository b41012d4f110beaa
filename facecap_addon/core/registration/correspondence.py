"""Refine the correspondence by optical flow in the cylindrical projection (Basso, section 4.4 and appendix A.3)."""

import numpy as np
from scipy import sparse
from scipy.ndimage import gaussian_filter
from scipy.sparse.linalg import cg

from ..arrays import Array, observed
from ..geometry.images import halved, sample
from ..geometry.mesh import laplacian
from .cylinder import Cylinder
from .surface import ScanSurface

LEVELS, WARPS = 3, 2
WINDOW = 2.0  # in pixels of each level: the neighbourhood of equation 4.7
NORMAL_WEIGHT = 0.3  # against colours from 0 to 1
APART = 0.1  # in face radii: a scan further than this from the approximation shows something else
HIDDEN = 0.015  # in face radii: a vertex further than this from the outermost surface is not in the image
LEAST_CONTRAST = 1e-5  # squared change of the features over a pixel
CLEARNESS = 1.0  # the contrast, over the mismatch that no motion explains, from which the flow is believed
HOLD = 0.3  # the appendix's t, against springs of stiffness 1
REST = 1e-3  # the pull towards no motion, which decides where nothing else does
SMOOTHING_STEPS = 40


def flow_offsets(
    cylinder: Cylinder, vertices: Array, triangles: Array, colors: Array | None, surface: ScanSurface
) -> tuple[Array, Array]:
    """How far the approximation's V x 3 `vertices` must slide to their places on the scan, and which ones are told.

    The flow follows the normals, and the colours too if the approximation has `colors` (V x 3).
    """
    own = cylinder.render(vertices, triangles, colors)
    scan = cylinder.render(surface.vertices, surface.triangles, None if colors is None else surface.colors)
    shared = np.linalg.norm(own[..., :3] - scan[..., :3], axis=-1) < APART * cylinder.size
    flow = optical_flow(_features(own, shared), _features(scan, shared))
    pixels = cylinder.project(vertices)[0]
    inside = ((pixels > 0) & (pixels < shared.shape[::-1])).all(1)
    visible = np.linalg.norm(sample(own[..., :3], *pixels.T) - vertices, axis=1) < HIDDEN * cylinder.size
    positions = np.where(shared[..., None], scan[..., :3], np.nan)
    offsets = sample(positions, *(pixels + sample(flow, *pixels.T)).T) - sample(positions, *pixels.T)
    told = inside & visible & (np.linalg.norm(offsets, axis=1) < APART * cylinder.size)
    return np.where(told[:, None], offsets, 0), told


def optical_flow(first: Array, second: Array) -> Array:
    """The pixels (H x W x 2) by which each place of `first` has moved in `second`: H x W x C, NaN where void."""
    flow: Array = np.zeros((2, 2, 2), np.float32)
    for one, other in zip(_bands(first), _bands(second), strict=True):
        rows, columns = np.indices(one.shape[:2]) + 0.5
        flow = 2 * sample(flow, columns / 2, rows / 2)
        grid = np.arange(rows.size).reshape(rows.shape)
        links = np.r_[np.c_[grid[:-1].ravel(), grid[1:].ravel()], np.c_[grid[:, :-1].ravel(), grid[:, 1:].ravel()]]
        springs = sparse.kron(laplacian(links, np.ones(len(links)), grid.size), sparse.identity(2), "csr")
        for _ in range(WARPS):
            step, holds = _local_flow(one, sample(other, columns + flow[..., 0], rows + flow[..., 1]))
            flow = _smoothed(flow, flow + step, holds, springs)
    return flow


def _blurred(image: Array, deviation: float) -> Array:
    """A Gaussian blur in which void pixels take no part, and stay void."""
    known = observed(image)[..., None]
    sums = gaussian_filter(np.dstack([np.where(known, image, 0), known]), (deviation, deviation, 0), truncate=2.5)
    return np.where(known, sums[..., :-1] / sums[..., -1:].clip(1e-9), np.nan)


def _features(image: Array, shared: Array) -> Array:
    """Normals (equation 4.9) and colours. The normals come from the image, so the mesh's winding does not matter."""
    down, across = np.gradient(np.where(shared[..., None], image[..., :3], np.nan), axis=(0, 1))
    normals = np.cross(across, down)
    normals /= np.linalg.norm(normals, axis=-1, keepdims=True).clip(1e-300)
    features = np.dstack([NORMAL_WEIGHT * normals, image[..., 3:]]).astype(np.float32)
    return _blurred(np.where((shared & observed(normals))[..., None], features, np.nan), 0.8)


def _bands(image: Array) -> list[Array]:
    """The Laplacian pyramid, coarsest first."""
    bands = []
    for _ in range(LEVELS):
        bands.append(image - _blurred(image, 3.0))
        sums, weights = halved(np.nan_to_num(image)), halved(observed(image).astype(np.float32))[..., None]
        image = np.where(weights > 0.5, sums / weights.clip(0.5), np.nan)
    return bands[::-1]


def _local_flow(first: Array, second: Array) -> tuple[Array, Array]:
    """Each pixel's motion by equation 4.7, and the 2 x 2 stiffness with which appendix A.3 holds it there."""
    down, across = np.gradient((first + second) / 2, axis=(0, 1))
    change = first - second
    pairs = (across, across), (across, down), (down, down), (across, change), (down, change), (change, change)
    products = np.dstack([np.einsum("hwc,hwc->hw", *pair) for pair in pairs])
    products[~np.isfinite(products).all(-1)] = np.nan
    xx, xy, yy, xt, yt, tt = np.moveaxis(np.nan_to_num(_blurred(products, WINDOW)), -1, 0)
    angle, gap = np.arctan2(2 * xy, xx - yy) / 2, np.hypot(xx - yy, 2 * xy)
    cos, sin = np.cos(angle), np.sin(angle)
    axes = np.stack([np.dstack([cos, sin]), np.dstack([-sin, cos])], -2)
    contrasts = np.dstack([xx + yy + gap, xx + yy - gap]) / 2
    pulls = np.dstack([cos * xt + sin * yt, cos * yt - sin * xt])
    moves = pulls / (contrasts + LEAST_CONTRAST)
    mismatch = (tt - (moves * pulls).sum(-1)).clip(0)[..., None]
    # The appendix's three cases, with a soft threshold so that a small change in the scan stays a small one.
    holds = HOLD * contrasts**2 / (contrasts**2 + (LEAST_CONTRAST + CLEARNESS * mismatch) ** 2)
    return np.einsum("hwk,hwki->hwi", moves.clip(-2, 2), axes), (axes.swapaxes(-1, -2) * holds[..., None, :]) @ axes


def _smoothed(start: Array, wanted: Array, holds: Array, springs: sparse.csr_matrix) -> Array:
    """The rest state of masses that are held at their `wanted` flow and joined by springs."""
    count = wanted.size // 2
    masses = sparse.bsr_matrix((holds.reshape(count, 2, 2), np.arange(count), np.arange(count + 1))).tocsr()
    system = masses + springs + REST * sparse.identity(2 * count)
    return cg(system, masses @ wanted.ravel(), start.ravel(), maxiter=SMOOTHING_STEPS, atol=1e-6)[0].reshape(
        start.shape
    )
