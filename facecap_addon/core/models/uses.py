"""What a morphable model is good for (Basso, chapter 5). Faces are V x 3, in the model's space."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.distance import cdist

from ..arrays import Array, checked, spaced
from ..errors import FaceCapError
from ..geometry.rigid import radius
from ..progress import Progress, part, silent
from .inference import separate
from .model import FaceModel, build_model, checked_examples

PATCHES = 300
PATCH_REACH = 0.15  # in face sizes: about an eye's half width


@dataclass(frozen=True, eq=False)
class Match:
    """The gallery's `order` from the best match to the worst, and each entry's `distances`, in the gallery's order."""

    order: Array
    distances: Array

    @property
    def best(self) -> int:
        return int(self.order[0])


def grow(
    model: FaceModel,
    faces: ArrayLike,
    colors: ArrayLike | None = None,
    *,
    displacements: ArrayLike = (),
    progress: Progress = silent,
) -> FaceModel:
    """The model rebuilt with more registered `faces`, their `colors`, and expressions' `displacements` from neutral.

    Whatever expression the model finds in a face is removed first. NaN marks a vertex that a face lacks.
    """
    count = len(model.mean)
    neutrals = checked_examples(faces, count, "face")
    if len(model.expression):
        for number, face in enumerate(neutrals):
            progress(0.3 * number / len(neutrals))
            face[:] = np.where(np.isnan(face), np.nan, separate(model, face).neutral)
    return build_model(
        model.triangles,
        [*model.neutrals, *neutrals],
        [*model.displacements, *checked_examples(displacements, count, "expression")],
        shape_names=model.shape_names,
        colors=[*model.colors, *checked_examples(() if colors is None else colors, count, "colour set")],
        uv=model.uv,
        landmarks=model.landmarks,
        progress=part(progress, 0.3, 1),
    )


def transfer_expression(model: FaceModel, source: ArrayLike, target: ArrayLike, *, strength: float = 1.0) -> Array:
    """The person of `target` with the expression of `source` in place of their own."""
    if not len(model.expression):
        raise FaceCapError("The model knows no expressions, so it cannot transfer one. Build it with some.")
    return separate(model, target).neutral + _number(strength, "The strength") * separate(model, source).offset


def random_face(model: FaceModel, seed: int = 0, *, spread: float = 1.0, expression: float = 0.0) -> Array:
    """A person drawn from the model, `spread` times as unusual as most, with that much of a random `expression`."""
    _need_identity(model, "make a random face")
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise FaceCapError(f"The seed must be a whole number, zero or more, not {seed!r}.")
    rng = np.random.default_rng(seed)
    person = model.face(_number(spread, "The spread") * rng.normal(size=len(model.identity)))
    offset = model.face(expression=rng.normal(size=len(model.expression))) - model.mean
    return person + _number(expression, "The amount of expression") * offset


def caricature(model: FaceModel, vertices: ArrayLike, amount: float = 1.5) -> Array:
    """The face with its identity `amount` times as far from the mean. Its expression and fine detail stay."""
    _need_identity(model, "make a caricature")
    face = model.checked_face(vertices)
    return face + (_number(amount, "The amount") - 1) * (model.face(separate(model, face).identity) - model.mean)


def match(model: FaceModel, face: ArrayLike, gallery: Sequence[ArrayLike] | Array, *, by: str = "angle") -> Match:
    """Rank a gallery of faces by the "angle" (radians) or "distance" between identity coefficients (section 5.1)."""
    _need_identity(model, "tell people apart")
    if by not in ("angle", "distance"):
        raise FaceCapError(f"Faces are matched by 'angle' or 'distance', not {by!r}.")
    if not len(gallery):
        raise FaceCapError("The gallery is empty. Add registered faces to match against.")
    probe, known = separate(model, face).identity, np.array([separate(model, entry).identity for entry in gallery])
    if by == "angle":
        lengths = np.linalg.norm(known, axis=1) * np.linalg.norm(probe)
        distances = np.arccos((known @ probe / lengths.clip(1e-300)).clip(-1, 1))
    else:
        distances = np.linalg.norm(known - probe, axis=1)
    return Match(np.argsort(distances, kind="stable"), distances)


def fitted_shapes(model: FaceModel, neutral: ArrayLike) -> Array:
    """The model's named expressions as K x V x 3 offsets for this `neutral`, in the order of `shape_names`.

    Each offset is stretched and turned as the face around it is against the mean, so a taller eye blinks further.
    """
    if not model.shape_names:
        raise FaceCapError("The model has no named expressions. Build it from shape keys or expression files.")
    face, mean, reach = model.checked_face(neutral), model.mean, PATCH_REACH * model.size
    centres = spaced(mean, PATCHES)
    squares = cdist(centres, mean, "sqeuclidean") / (2 * reach**2)
    weights = np.exp(squares.min(0) - squares)
    shares = weights / weights.sum(1, keepdims=True)

    def covariances(values: Array) -> Array:
        products = (shares @ (mean[:, :, None] * values[:, None]).reshape(-1, 9)).reshape(-1, 3, 3)
        return products - (shares @ mean)[:, :, None] * (shares @ values)[:, None]

    # A flat patch says nothing of the stretch along its normal; there the whole face's scale decides.
    damping = 0.05 * reach**2 * np.eye(3)
    maps = np.linalg.solve(covariances(mean) + damping, covariances(face) + damping * radius(face) / model.size)
    blended = np.tensordot((weights / weights.sum(0)).T, maps, 1)
    return (model.shapes.swapaxes(0, 1) @ blended).swapaxes(0, 1)


def _need_identity(model: FaceModel, purpose: str) -> None:
    if not len(model.identity):
        raise FaceCapError(f"The model knows only one face, so it cannot {purpose}. Add registered faces to it.")


def _number(value: float, what: str) -> float:
    return float(checked([value], (1,), what)[0])
