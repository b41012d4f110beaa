"""Cameras aimed at the sample head, and the pictures they take of a performance."""

from collections.abc import Iterator
from functools import cache

import numpy as np
from scipy import ndimage, sparse
from scipy.spatial import cKDTree

from ..core.arrays import Array, chunks, transposed
from ..core.geometry.camera import Camera, lift, project
from ..core.geometry.raster import rasterize
from .head import Head, Index
from .performance import Acting

AIM = np.array([0.0, -0.04, -0.005])
DOT_RADIUS = 0.002
_DOT_DARKNESS = 0.9
_BACKDROP = (104, 116, 130)
_GRAZING = 0.15  # cosine below which the skin is too oblique for a dot to be tracked
_TEXTURE_SIZE = 1024
# Direction to each light, and its strength.
_LIGHTS = (((-0.45, -0.75, 0.48), 0.5), ((0.7, -0.7, 0.1), 0.2))
_AMBIENT = 0.44


def camera_matrix(yaw_degrees: float, distance: float, focal_pixels: float, size: tuple[int, int]) -> Array:
    """A level 3x4 camera `distance` metres from `AIM`. Yaw 0 is frontal; positive moves it to the face's left."""
    sine, cosine = np.sin(np.radians(yaw_degrees)), np.cos(np.radians(yaw_degrees))
    rotation = np.array([(cosine, sine, 0), (0, 0, -1), (-sine, cosine, 0)])
    lens = np.array([(focal_pixels, 0, size[0] / 2), (0, focal_pixels, size[1] / 2), (0, 0, 1)])
    return lens @ np.column_stack([rotation, (0, 0, distance) - rotation @ AIM])


def visible(head: Head, performance: Acting, matrix: Array, index: Index) -> Array:
    """F x N: whether the skin at the vertices `index` faces the camera. Cover by the nose is not considered."""
    incidence = _incidence(head)[np.arange(len(head.vertices))[index]]
    around = np.unique(incidence.indices)
    used, triangles = np.unique(head.triangles[around], return_inverse=True)
    incidence = incidence[:, around]
    lens = -np.linalg.solve(matrix[:, :3], matrix[:, 3])
    lenses = (lens - performance.translations)[:, None] @ performance.rotations
    facing = []
    for part in chunks(len(lenses), 200_000 // max(len(used), 1)):
        weights = performance.weights[part]
        faces = _face_normals(head.shapes(weights, used), triangles.reshape(-1, 3)).swapaxes(0, 1)
        normals = (incidence @ faces.reshape(len(around), -1)).reshape(-1, len(weights), 3).swapaxes(0, 1)
        facing.append((_unit(normals) * _unit(lenses[part] - head.shapes(weights, index))).sum(-1) > _GRAZING)
    return np.concatenate(facing)


def render_frames(
    head: Head, performance: Acting, matrix: Array, size: tuple[int, int], *, dots: bool = True
) -> Iterator[Array]:
    """H x W x 3 uint8 pictures through a perspective camera, with or without dots painted at the markers."""
    matrix = Camera(matrix).matrix
    lens = -np.linalg.solve(matrix[:, :3], matrix[:, 3])
    focal = np.linalg.norm(np.cross(matrix[0, :3], matrix[2, :3]))
    incidence = _incidence(head)
    from_dot, near_dot = _dot_offsets(head)
    texels = _texels(head.vertices)
    backdrop = np.tile(np.array(_BACKDROP, np.uint8), (size[0] * size[1], 1))
    for weights, rotation, translation in zip(
        performance.weights, performance.rotations, performance.translations, strict=True
    ):
        points = head.shapes(weights) @ transposed(rotation) + translation
        faces = _face_normals(points, head.triangles)
        front = np.flatnonzero(np.einsum("ij,ij->i", faces, lens - points[head.triangles[:, 0]]) > 0)
        seen, blend, depth = rasterize(project(matrix, points), lift(matrix, points)[:, 2], head.triangles[front], size)
        covered = np.flatnonzero(seen >= 0)
        triangle, blend = front[seen.ravel()[covered]], blend.reshape(-1, 3).take(covered, 0)
        interpolate = sparse.csr_matrix(
            (blend.ravel(), head.triangles.take(triangle, 0).ravel(), np.arange(0, blend.size + 1, 3)),
            shape=(len(covered), len(points)),
        )
        tone = ndimage.map_coordinates(_texture(), (interpolate @ texels).T, order=1, mode="nearest")
        if dots:
            near = np.flatnonzero(near_dot[triangle])
            radius = np.linalg.norm(np.einsum("pc,pcd->pd", blend[near], from_dot[triangle[near]]), axis=1)
            pixel_size = depth.ravel()[covered[near]] / focal
            tone[near] *= 1 - _DOT_DARKNESS * np.clip(0.5 + (DOT_RADIUS - radius) / (1.4 * pixel_size), 0, 1)
        lit = head.colors * _light(_unit(incidence @ faces))[:, None]
        picture = backdrop.copy()
        picture[covered] = ((interpolate @ lit) * (255 * tone[:, None]) + 0.5).clip(0, 255).astype(np.uint8)
        yield picture.reshape(size[1], size[0], 3)


def _unit(vectors: Array) -> Array:
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def _face_normals(points: Array, triangles: Array) -> Array:
    first, second, third = (points.take(corner, -2) for corner in triangles.T)
    return np.cross(second - first, third - first)


def _incidence(head: Head) -> sparse.csr_matrix:
    """V x T: which triangles touch each vertex."""
    corners = head.triangles.ravel()
    return sparse.csr_matrix((np.ones(len(corners)), (corners, np.arange(len(corners)) // 3)))


def _dot_offsets(head: Head) -> tuple[Array, Array]:
    """Each triangle's corners as seen from its nearest dot on the neutral face, and whether they are close to it."""
    corners = head.vertices[head.triangles]
    centres = head.vertices[list(head.markers.values())]
    distance, nearest = cKDTree(centres).query(corners.mean(1))
    return corners - centres[nearest, None], distance < 4 * DOT_RADIUS


def _light(normals: Array) -> Array:
    """Light that wraps a little past the terminator, as it does on skin."""
    directions, strengths = (np.array(column) for column in zip(*_LIGHTS, strict=True))
    return _AMBIENT + np.maximum((normals @ directions.T + 0.2) / 1.2, 0) @ strengths


@cache
def _texture() -> Array:
    """Brightness of the skin: mottling at three scales, and faint freckles."""
    rng = np.random.default_rng(0)
    noise = rng.standard_normal((4, _TEXTURE_SIZE, _TEXTURE_SIZE), dtype=np.float32)
    fine, middle, coarse, spots = (
        ndimage.gaussian_filter(layer, sigma, truncate=3) * (2 * np.sqrt(np.pi) * sigma)
        for layer, sigma in zip(noise, (1.3, 2.6, 6.0, 1.8), strict=True)
    )
    return 1 + 0.013 * fine + 0.011 * middle + 0.008 * coarse - 0.12 * np.clip(spots - 1.6, 0, 1)


def _texels(vertices: Array) -> Array:
    """The texture wrapped round the head like a label, which keeps freckles rounder than the head's own UVs would."""
    x, y, z = vertices.T
    return _TEXTURE_SIZE * (0.5 + np.stack([np.arctan2(x, -y) * 0.075, z], -1) / 0.48)
