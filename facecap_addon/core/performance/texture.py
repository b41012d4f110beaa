"""A texture for an actor's whole head: the face from footage, and the rest from the model's colours, matched to it."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import tee

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.linalg import splu
from scipy.spatial import KDTree

from ..arrays import Array, chunks, ramp
from ..errors import FaceCapError
from ..geometry.anchors import Anchors
from ..geometry.mesh import laplacian, pieces, vertex_normals
from ..geometry.raster import rasterize
from ..geometry.shading import CLAY
from ..models.membrane import mesh_edges
from ..progress import Progress, part
from ..video.skin.texture import lift_texture
from .take import Actor
from .watching import landmarks

_NEAR, _FAR = 0.010, 0.022  # metres from the landmarks, between which the footage fades out
_SEEN, _WELL_SEEN = 0.3, 0.8  # coverage, between which it fades in
_OUTSIDE, _INSIDE = -0.008, 0.004  # the same for metres within the face's outline
_SIDEWAYS, _FORWARD = 0.1, 0.5  # and for how far the skin of its rim faces forward
_RIM = 0.06  # metres
_FEATHER = 0.004  # of the texture's side
_STIFFNESS, _PLAINNESS = 0.5, 0.02  # of the skin's tint: between neighbours, and towards the face's mean
_BATCH = 250_000  # texels handled at once


@dataclass(frozen=True, eq=False)
class Sight:
    """An H x W x 3 uint8 `picture` of the actor under 52 `weights`, through a 3x4 `matrix` from head axes."""

    picture: Array
    weights: Array
    matrix: Array


def actor_texture(actor: Actor, sights: Iterable[Sight], count: int, size: int, progress: Progress) -> Array:
    """size x size x 3 uint8, top row first, for an actor who has UVs. `count` is the number of sights, for progress."""
    assert actor.uv is not None
    pictures, poses, cameras = tee(sights, 3)
    lifted, coverage = lift_texture(
        (sight.picture for sight in pictures), (actor.posed(sight.weights) for sight in poses), actor.triangles,
        actor.uv, (sight.matrix for sight in cameras), size, progress=part(progress, 0, 0.9), count=count,
    )  # fmt: skip
    inside, texels = _texels(actor.triangles, actor.uv, size)
    edges = mesh_edges(actor.triangles)
    links = laplacian(edges, np.ones(len(edges)), len(actor.vertices))
    parts = pieces(actor.triangles, len(actor.vertices))
    skin = parts == np.bincount(parts[actor.ties.corners[:, 0]]).argmax()

    seen = np.minimum(coverage, ndimage.gaussian_filter(ndimage.minimum_filter(coverage + ~inside, 3), _FEATHER * size))
    shares = ramp(seen[inside], _SEEN, _WELL_SEEN) * texels.of((skin * _on_face(actor))[:, None])[:, 0]
    if not shares.any():
        raise FaceCapError("The footage shows too little of the face for a texture. Capture a take from the front.")
    real = lifted[inside] / 255
    plain = _matched_colours(actor, texels, real, shares, links, skin)
    texture = np.zeros((size, size, 3), np.uint8)
    texture[inside] = (255 * (shares[:, None] * real + (1 - shares[:, None]) * texels.of(plain))).round().clip(0, 255)
    progress(1)
    # Filtering reads beyond an island's edge.
    return texture[tuple(ndimage.distance_transform_edt(~inside, return_distances=False, return_indices=True))]


def _texels(triangles: Array, uv: Array, size: int) -> tuple[Array, Anchors]:
    """Which texels (size x size) lie on the mesh, and where."""
    flat = (uv.reshape(-1, 2) * (1, -1) + (0, 1)) * size
    loose = np.arange(len(flat)).reshape(-1, 3)
    owners, shares = [], []
    for rows in chunks(size, _BATCH // size):
        owner, blend, _ = rasterize(flat - (0, rows.start), np.ones(len(flat)), loose, (size, rows.stop - rows.start))
        owners.append(owner)
        shares.append(blend[owner >= 0].astype(np.float32))
    owner = np.concatenate(owners)
    return owner >= 0, Anchors(triangles.astype(np.int32)[owner[owner >= 0]], np.concatenate(shares))


def _on_face(actor: Actor) -> Array:
    """V, from 0 to 1. Beyond the landmarks the mesh is a guess, and would take on hair and background."""
    marks = actor.ties.of(actor.vertices)
    near = 1 - ramp(KDTree(marks).query(actor.vertices)[0], _NEAR, _FAR)
    normals = vertex_normals(actor.vertices, actor.triangles)[:, 2:]
    forward = normals[:, 0] * np.sign(actor.ties.of(normals).sum())  # whichever way the triangles wind
    outline = marks[landmarks.OUTLINE]
    beside = outline[KDTree(outline).query(actor.vertices)[1]]
    nose = marks[landmarks.NOSE_TIP]
    within = np.linalg.norm(beside - nose, axis=1) - np.linalg.norm(actor.vertices - nose, axis=1)
    inner = ramp(within, _RIM / 2, _RIM)
    return near * ramp(within, _OUTSIDE, _INSIDE) * np.maximum(inner, ramp(forward, _SIDEWAYS, _FORWARD))


def _matched_colours(
    actor: Actor, texels: Anchors, real: Array, shares: Array, links: sparse.csr_matrix, skin: Array
) -> Array:
    """The model's V x 3 colours in the footage's light. The skin meets the `real` colours where they have `shares`."""
    count = len(actor.vertices)
    colours = np.tile(CLAY, (count, 1)) if actor.colours is None else actor.colours
    painted = texels.of(colours.astype(np.float32))
    gains = np.log((real + 0.01) / (painted + 0.01))
    usual = np.median(gains[shares > shares.max() / 2], axis=0)
    corners, pulls = texels.corners.ravel(), texels.shares * shares[:, None]
    areas = np.bincount(corners, texels.shares.ravel(), count).clip(1e-9)
    known = np.bincount(corners, pulls.ravel(), count) / areas
    sums = np.column_stack([np.bincount(corners, (pulls * gain[:, None]).ravel(), count) for gain in (gains - usual).T])
    system = _STIFFNESS * links + sparse.diags(known + _PLAINNESS)
    tints = usual + splu(system.tocsc()).solve(sums / areas[:, None])
    # Eyes and teeth take the light's strength but not the skin's colour.
    light = min(usual.max(), 0)
    return (colours * np.exp(np.where(skin[:, None], tints, light))).astype(np.float32)
