"""Refine a fit to a photograph by its pixels (Basso, section 5.2)."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import gaussian_filter

from ..arrays import Array
from ..geometry.anchors import Anchors
from ..geometry.camera import lift, project
from ..geometry.images import sample
from ..geometry.mesh import vertex_normals
from ..geometry.raster import rasterize
from ..geometry.rigid import compose, radius
from ..progress import Progress, silent
from ..robust import cauchy
from .model import FaceModel
from .photo import PhotoFit

CELLS = 96  # across the picture of the face that is compared
BLURS = (2.0, 2.0, 1.0, 1.0, 0.7, 0.7)  # in cells, for each step
INDEPENDENT = 0.05  # the share of the cells that count as independent
FACING = 0.35  # cosine: skin that is seen more obliquely may show the background
NUDGE = 0.05  # of a deviation, for the shading's slopes


def fit_pixels(
    model: FaceModel, fit: PhotoFit, picture: Array, held: Anchors, error: float, progress: Progress = silent
) -> PhotoFit:
    """The `fit` with the coefficients whose lit colours best explain an H x W x 3 uint8 `picture`.

    Gauss-Newton on the posterior of section 4.3, with the picture as the data. The light is ambient plus distant
    and is solved anew on each step. The `held` points stay within about `error` pixels of where they are.
    """
    matrix = compose(fit.camera.matrix, fit.rotation, fit.translation)
    basis, start = np.concatenate([model.identity, model.expression]), np.r_[fit.identity, fit.expression]
    if not len(basis):
        return fit
    albedo = np.ones_like(model.mean) if model.color_mean is None else model.color_mean
    places = project(matrix, held.of(fit.shape))
    cell = 4 * radius(places) / CELLS
    corner = places.mean(0) - cell * CELLS / 2
    grid = (np.arange(3 * CELLS) + 0.5) * cell / 3
    crop = sample(picture, corner[0] + grid[None], corner[1] + grid[:, None]) / 255
    holding = _flow(matrix, held, fit.shape, basis).reshape(len(basis), -1).T / error
    change = np.zeros(len(basis))
    for done, blur in enumerate(BLURS):
        progress(done / len(BLURS))
        shape = fit.shape + np.tensordot(change, basis, 1)
        flat, depth = (project(matrix, shape) - corner) / cell, lift(matrix, shape)[:, 2]
        seen, shares, _ = rasterize(flat, depth, model.triangles, (CELLS, CELLS))
        rows, columns = np.nonzero(seen >= 0)
        under, normals = (
            Anchors(model.triangles[seen[rows, columns]], shares[rows, columns]),
            vertex_normals(shape, model.triangles),
        )
        frontal = np.abs(under.of(normals) @ fit.rotation[2]) > FACING
        if frontal.sum() < CELLS:
            return fit
        under, x, y = under[frontal], 3 * columns[frontal] + 1.5, 3 * rows[frontal] + 1.5
        image = gaussian_filter(crop, (3 * blur, 3 * blur, 0))
        colours, paint, facing = sample(image, x, y), under.of(albedo), under.of(normals)
        light, trusted, spread = _light(colours, paint, facing)
        misses = colours - paint * (light[0] + facing @ light[1:])
        gradients = np.stack([sample(slope, x, y) for slope in np.gradient(image, axis=(1, 0))], 1) * 3 / cell
        turns = [under.of(vertex_normals(shape + NUDGE * mode, model.triangles)) - facing for mode in basis]
        slopes = paint * (np.array(turns) @ light[1:]) / NUDGE
        slopes -= np.einsum("kni,nic->knc", _flow(matrix, under, shape, basis), gradients)
        roots = np.sqrt(INDEPENDENT * trusted / 3)[:, None] / spread
        design = (slopes * roots).reshape(len(basis), -1)
        prior = np.eye(len(basis)) + holding.T @ holding
        change += np.linalg.solve(design @ design.T + prior, design @ (misses * roots).ravel() - prior @ change)
    identity, expression = np.split(start + change, [len(model.identity)])
    return replace(
        fit, shape=fit.shape + np.tensordot(change, basis, 1), identity=identity, expression=expression,
        neutral=fit.neutral + np.tensordot(identity - fit.identity, model.identity, 1),
    )  # fmt: skip


def _flow(matrix: Array, anchors: Anchors, shape: Array, basis: Array) -> Array:
    """How many pixels each of K modes moves N points: K x N x 2."""
    points = anchors.of(shape)
    slopes = (matrix[:2, :3] - project(matrix, points)[..., None] * matrix[2, :3]) / lift(matrix, points)[
        :, 2, None, None
    ]
    return np.einsum("nij,knj->kni", slopes, anchors.of(basis))


def _light(colours: Array, paint: Array, normals: Array) -> tuple[Array, Array, float]:
    """The 4 x 3 light on N points, how far each is trusted to be bare skin, and the colours' typical error."""
    terms = np.c_[np.ones(len(normals)), normals]
    trusted: Array = np.ones(len(normals))
    for _ in range(3):
        roots = np.sqrt(trusted)
        light = np.column_stack(
            [np.linalg.lstsq(terms * (paint[:, c] * roots)[:, None], colours[:, c] * roots, None)[0] for c in range(3)]
        )
        squares = ((colours - paint * (terms @ light)) ** 2).mean(1)
        spread = max(float(np.sqrt(np.median(squares))), 0.01)
        trusted = cauchy(squares / (2 * spread) ** 2) ** 2
    return light, trusted, spread
