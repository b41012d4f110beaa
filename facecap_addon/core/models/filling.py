"""Restore a face's missing vertices (Basso, chapter 3)."""

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, checked, observed
from ..errors import FaceCapError, listing
from ..geometry.mesh import checked_triangles
from ..registration.energy import edge_stiffness
from .inference import predict_holes
from .membrane import blend_in, mesh_edges, span_holes
from .model import FaceModel

METHODS = ("poisson", "laplace", "statistical")
WEIGHTS = ("umbrella", "variance")


def fill(model: FaceModel, vertices: ArrayLike, *, method: str = "poisson", weights: str = "umbrella") -> Array:
    """V x 3 `vertices`, in the model's space, with the NaN rows restored and the others as they were.

    "statistical" takes the model's most likely face (equation 3.1), which leaves a step at the rim. "laplace"
    spans the hole with a membrane (3.4). "poisson" bends the model's prediction to meet the rim (3.6).
    `weights` is "umbrella", or "variance" to hold those edges stiffest whose length varies least (3.7).
    """
    for name, value, choices in (("method", method, METHODS), ("weights", weights, WEIGHTS)):
        if value not in choices:
            raise FaceCapError(f"The filling {name} must be one of {listing(choices)}, not {value!r}.")
    face = model.checked_face(vertices, gaps=True)
    known = observed(face)
    if known.all():
        return face.copy()
    if method == "statistical":
        return np.where(known[:, None], face, _most_likely(model, face))
    stiffness = edge_stiffness(model) if weights == "variance" else None
    if method == "laplace":
        return _spanned(face, model.edges, stiffness)
    return blend_in(face, predict_holes(model, face), model.edges, stiffness)


def fill_mesh(vertices: ArrayLike, triangles: ArrayLike) -> Array:
    """Any mesh's V x 3 `vertices` with a membrane over the NaN rows; needs no model."""
    points = checked(vertices, ("vertices", 3), "The mesh's vertices", gaps=True)
    return _spanned(points, mesh_edges(checked_triangles(triangles, len(points), "The mesh's triangles")), None)


def _spanned(points: Array, edges: Array, stiffness: Array | None) -> Array:
    filled = span_holes(points, edges, stiffness)
    loose = np.flatnonzero(~observed(filled))
    if len(loose):
        raise FaceCapError(
            f"Vertices {listing(loose)} are joined to none that stays in place. Leave a rim around what is filled."
        )
    return filled


def _most_likely(model: FaceModel, face: Array) -> Array:
    known = observed(face)
    seen = model.gaussian(known)
    basis = seen.basis.reshape(len(seen.basis), seen.mean.size)
    normal = basis @ basis.T + model.noise**2 * np.eye(len(basis))
    return model.face(
        *np.split(np.linalg.solve(normal, basis @ (face[known] - seen.mean).ravel()), [len(model.identity)])
    )
