"""The morphable model: a face is an identity plus an expression plus noise (Basso, equation 2.6)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import helmert

from ..arrays import Array, checked, observed
from ..errors import FaceCapError, listing
from ..gaussian import Gaussian
from ..geometry.mesh import checked_triangles
from ..geometry.rigid import radius
from ..progress import Progress, part, silent
from .membrane import blend_in, mesh_edges
from .ppca import FOLDS, Spectrum, gram_matrix, held_out_errors, predict_missing

LEAST_NOISE = 1e-4  # in face sizes, for examples that leave no mode to discard
LEAST_COLOR_NOISE = 1 / 255


@dataclass(frozen=True, eq=False)
class FaceModel:
    """Faces on one mesh of V vertices, in the examples' unit and axes.

    `identity` (I x V x 3), `expression` (E x V x 3) and `color_basis` take standard normal coefficients.
    `noise` and `color_noise` are the deviation of a coordinate beyond them. `uv` is T x 3 x 2, colours run
    from 0 to 1, and `landmarks` maps names to vertices. The examples are kept, in single precision and with
    their holes filled, as `neutrals`, `displacements` and `colors`, so that the model can grow.
    """

    triangles: Array
    mean: Array
    identity: Array
    expression_mean: Array
    expression: Array
    noise: float
    neutrals: Array
    displacements: Array
    colors: Array
    shape_names: tuple[str, ...]
    landmarks: dict[str, int]
    uv: Array | None
    color_mean: Array | None
    color_basis: Array | None
    color_noise: float | None

    @property
    def examples(self) -> int:
        """How many neutral faces the model was built from."""
        return len(self.neutrals)

    @property
    def shapes(self) -> Array:
        """The offsets from neutral of the expressions in `shape_names`, K x V x 3."""
        return self.displacements[: len(self.shape_names)]

    @property
    def size(self) -> float:
        """The RMS distance of the mean's vertices from their centre."""
        return radius(self.mean)

    @cached_property
    def edges(self) -> Array:
        return mesh_edges(self.triangles)

    def face(self, identity: ArrayLike | None = None, expression: ArrayLike | None = None) -> Array:
        """The V x 3 face of these coefficients: the mean person without `identity`, neutral without `expression`.

        Expression coefficients of zero give the mean expression, which is not the neutral one.
        """
        face = self.mean.copy()
        if identity is not None:
            face += np.tensordot(checked(identity, (len(self.identity),), "The identity"), self.identity, 1)
        if expression is not None:
            weights = checked(expression, (len(self.expression),), "The expression")
            face += self.expression_mean + np.tensordot(weights, self.expression, 1)
        return face

    def gaussian(self, vertices: Array | slice = slice(None)) -> Gaussian:
        """The combined model at some vertices; its weights are the identity's, then the expression's."""
        basis = np.concatenate([self.identity[:, vertices], self.expression[:, vertices]])
        return Gaussian(self.mean[vertices] + self.expression_mean[vertices], basis, self.noise)

    def checked_face(self, vertices: ArrayLike, *, gaps: bool = False) -> Array:
        """`vertices` as floats, if they can be a face on this model's mesh."""
        face = checked(vertices, ("vertices", 3), "The face", gaps=gaps)
        if len(face) != len(self.mean):
            raise FaceCapError(
                f"The face has {len(face)} vertices but the model has {len(self.mean)}. Register it to the model first."
            )
        if not observed(face).any():
            raise FaceCapError("Every vertex of the face is missing. Leave some of it in place.")
        return face


def build_model(
    triangles: ArrayLike,
    neutrals: ArrayLike,
    displacements: ArrayLike = (),
    *,
    shape_names: Sequence[str] | None = None,
    colors: ArrayLike | None = None,
    uv: ArrayLike | None = None,
    landmarks: Mapping[str, int] | None = None,
    progress: Progress = silent,
) -> FaceModel:
    """A model of aligned `neutrals` (P x V x 3) and expressions' `displacements` from neutral (D x V x 3).

    `shape_names` name the first displacements. `colors` are any number of V x 3 vertex colours. NaN marks a
    vertex that an example lacks. Cross-validation picks the identity modes, the discarded ones give the noise,
    and as many expression modes are kept as leave the same noise (section 2.1.1).
    """
    faces = checked_examples(neutrals, None, "neutral face")
    count = faces.shape[1]
    corners = checked_triangles(triangles, count, "The model's triangles")
    offsets = checked_examples(displacements, count, "expression")
    paints = checked_examples(() if colors is None else colors, count, "colour set")
    names, marks = tuple(() if shape_names is None else shape_names), dict(landmarks or {})
    _check_labels(names, len(offsets), marks, count)
    if (paints < -1e-3).any() or (paints > 1 + 1e-3).any():
        raise FaceCapError("Vertex colours must run from 0 to 1. Divide 8-bit colours by 255.")
    layout = None if uv is None else checked(uv, (len(corners), 3, 2), "The model's UV map")

    edges = mesh_edges(corners)
    faces = _completed(faces, edges, "neutral face", part(progress, 0, 0.3))
    # The neutral face is an expression too; without it the modes could not undo the mean expression.
    offsets = np.concatenate([offsets, np.zeros((1, count, 3), np.float32)])
    offsets = _completed(offsets, edges, "expression", part(progress, 0.3, 0.4))
    paints = _completed(paints, edges, "colour set", part(progress, 0.4, 0.6)).clip(0, 1)
    size = radius(faces[0].astype(float))
    if size == 0:
        raise FaceCapError("All vertices of the first neutral face are in one place. Choose a mesh of a face.")
    identity = _learned(faces, LEAST_NOISE * size)
    progress(0.75)
    spectrum = Spectrum.of(offsets)
    expression = spectrum.gaussian(int(np.abs(spectrum.noises - identity.noise).argmin()), identity.noise)
    progress(0.85)
    texture = _learned(paints, LEAST_COLOR_NOISE) if len(paints) else None
    progress(1.0)
    return FaceModel(
        triangles=corners,
        mean=identity.mean,
        identity=identity.basis,
        expression_mean=expression.mean,
        expression=expression.basis,
        noise=identity.noise,
        neutrals=faces,
        displacements=offsets[:-1],
        colors=paints,
        shape_names=names,
        landmarks={name: int(vertex) for name, vertex in marks.items()},
        uv=layout,
        color_mean=None if texture is None else texture.mean,
        color_basis=None if texture is None else texture.basis,
        color_noise=None if texture is None else texture.noise,
    )


def generalization_error(neutrals: ArrayLike, *, folds: int = FOLDS) -> Array:
    """The cross-validated RMS distance of an unseen face's vertices from a model of 0, 1, ... P - 1 modes."""
    faces = checked_examples(neutrals, None, "neutral face")
    if len(faces) < 2 or folds < 2:
        raise FaceCapError("Cross-validation needs two or more faces and two or more folds. Add faces.")
    whole = observed(faces).all(0)
    if not whole.any():
        raise FaceCapError("No vertex is in every face, so they cannot be compared. Fill their holes first.")
    return np.sqrt(held_out_errors(gram_matrix(faces[:, whole]), folds) / whole.sum())


def examples_of_modes(mean: Array, modes: Array) -> Array:
    """K + 1 faces with exactly this V x 3 `mean`, and the covariance of K x V x 3 `modes` of one deviation each."""
    return mean + np.tensordot(helmert(len(modes) + 1).T * np.sqrt(len(modes) + 1), modes, 1)


def checked_examples(examples: ArrayLike, vertices: int | None, what: str) -> Array:
    """A single-precision P x V x 3 copy. Without a number of `vertices`, the first example sets it."""
    if not isinstance(examples, Sequence | np.ndarray) or getattr(examples, "ndim", 1) == 0:
        raise FaceCapError(f"Give each {what} as vertices x 3 numbers, in a list or an array.")
    if vertices is None:
        if not len(examples):
            raise FaceCapError(f"A model needs at least one {what}. Add one.")
        vertices = len(checked(examples[0], ("vertices", 3), f"The first {what} of the list", gaps=True))
    stack = np.empty((len(examples), vertices, 3), np.float32)
    for number, example in enumerate(examples):
        name = f"{what.capitalize()} {number + 1}"
        points = checked(example, ("vertices", 3), name, gaps=True)
        if len(points) != vertices:
            raise FaceCapError(f"{name} has {len(points)} vertices, not {vertices}. Register all to one template.")
        if not observed(points).any():
            raise FaceCapError(f"{name} has no vertex that is not missing. Leave it out.")
        stack[number] = points
    return stack


def _check_labels(names: tuple[str, ...], expressions: int, landmarks: dict[str, int], vertices: int) -> None:
    if len(names) > expressions:
        raise FaceCapError(f"There are {len(names)} shape names for {expressions} expressions. Give one name each.")
    if not all(isinstance(name, str) and name for name in (*names, *landmarks)):
        raise FaceCapError("The names of shapes and landmarks must be text, and not empty.")
    if repeated := sorted({name for name in names if names.count(name) > 1}):
        raise FaceCapError(f"Several expressions are named {listing(repeated)}. Give each its own name.")
    for name, vertex in landmarks.items():
        if not isinstance(vertex, int | np.integer) or not 0 <= vertex < vertices:
            raise FaceCapError(f"Landmark {name!r} must be a vertex from 0 to {vertices - 1}, not {vertex!r}.")


def _completed(examples: Array, edges: Array, what: str, progress: Progress) -> Array:
    """The examples, with their holes filled in place and without seams, which would become modes."""
    known = observed(examples)
    if known.all():
        return examples
    nowhere = np.flatnonzero(~known.any(0))
    if len(nowhere):
        raise FaceCapError(f"Vertices {listing(nowhere)} are missing from every {what}. Add one that has them.")
    guides = predict_missing(examples, progress)
    for number in np.flatnonzero(~known.all(1)):
        examples[number] = blend_in(examples[number], guides[number], edges)
    return examples


def _learned(examples: Array, least_noise: float) -> Gaussian:
    spectrum = Spectrum.of(examples)
    count = spectrum.useful_count()
    return spectrum.gaussian(count, max(float(spectrum.noises[count]), least_noise))
