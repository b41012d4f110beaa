"""A morphable 3D model and its motion from one camera's tracks."""

import warnings
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.csgraph import connected_components

from ..arrays import Array, bridge_gaps, checked, observed, positive, transposed
from ..errors import FaceCapError, FaceCapWarning, listing
from ..geometry.camera import Camera, project
from ..geometry.mesh import face_axes
from ..geometry.rigid import from_vectors, nearest_rotation, pose, radius
from ..modes import compress
from ..progress import Progress, part, silent
from ..threads import single_threaded
from .brand import checked_precisions
from .default import find_slips
from .factors import Factors
from .methods import METHODS, Method, Problem
from .starts import DOME_DEPTH
from .trials import Trials

FEWEST_TRACKS, MOST_TRACKS, FEWEST_FRAMES = 8, 500, 10
FEWEST_SIGHTINGS, FEWEST_TOGETHER = 3, 4
LEAST_TURN = 3.0  # in degrees RMS, for a face of usual depth
LEAST_BULGE = 0.15  # a face's depth's correlation with being central
TOLERANCE = 3e-3  # in radii, of the modes against the shapes
_ADVICE = "Use a clip in which the head turns 15 degrees or more to each side."


@dataclass(frozen=True, eq=False)
class Reconstruction:
    """`points` (F x N x 3) have the input's x and y, and as z the depth away from the camera in that unit.

    `shapes` (F x N x 3) are in head space, and close to `mean` + `weights` (F x K) @ `modes` (K x N x 3).
    `rotations` and `translations` carry them into the space of `camera`: x right, y down, z ahead. That
    camera is perspective if a focal length was given, and else orthographic with a scale for each frame.
    `outliers` (F x N) are the observations rejected as slips, `turn` the RMS degrees by which the head
    turns out of the image plane, and `doubt` says why the depth cannot be trusted, if it cannot.
    """

    points: Array
    shapes: Array
    mean: Array
    modes: Array
    weights: Array
    rotations: Array
    translations: Array
    camera: Camera
    outliers: Array
    turn: float
    doubt: str


def reconstruct(points: ArrayLike, **options: object) -> Reconstruction:
    """Reconstruct F x N x 2 tracks, NaN for gaps, with the options of `factorize`. Warns if the depth is doubtful."""
    found = factorize(points, **options)  # type: ignore[arg-type]
    if found.doubt:
        warnings.warn(found.doubt, FaceCapWarning, stacklevel=2)
    return found


@single_threaded
def factorize(
    points: ArrayLike,
    *,
    method: str = "procrustean",
    modes: int | None = None,
    focal: float | None = None,
    centre: tuple[float, float] | None = None,
    flip: bool = False,
    robust: bool = True,
    guess: ArrayLike | None = None,
    precisions: ArrayLike | None = None,
    pulls: ArrayLike | None = None,
    progress: Progress = silent,
) -> Reconstruction:
    """Reconstruct by one of `METHODS`; the published ones take a number of deformation `modes`.

    A `focal` length with the optical `centre`, both in the tracks' unit, refines under full perspective.
    The face bulges towards the camera unless `flip` is set. `robust` rejects slips.
    `guess` is a rough N x 3 shape in right-handed axes and any unit: one more start, which settles the mirror, and
    the depth of a head that does not turn. Brand's methods weigh by `precisions` (F x N x 2x2, 1 / unit^2), and
    "brand-gradients" needs the `pulls` too (F x N x 2): each precision times the flow that its patch still asks for.
    """
    points = checked(points, ("frames", "tracks", 2), "The tracks", gaps=True)
    check_tracks(points)
    if method not in METHODS:
        raise FaceCapError(f"There is no method {method!r}. Choose one of {listing(METHODS, 10)}.")
    if modes is not None and not 1 <= modes < points.shape[1] / 3:
        raise FaceCapError(f"{points.shape[1]} tracks allow 1 to {(points.shape[1] - 1) // 3} modes, not {modes}.")
    if (focal is None) != (centre is None):
        raise FaceCapError("Give the focal length and the optical centre together.")
    if method == "brand-gradients" and (precisions is None or pulls is None):
        raise FaceCapError("Method 'brand-gradients' needs the precisions and pulls that subspace flow gives.")
    guess = None if guess is None else _checked_guess(guess, points.shape[1])
    precisions = None if precisions is None else checked_precisions(points, precisions)
    pulls = None if pulls is None else checked(pulls, points.shape, "The pulls")
    unit = radius(points[observed(points).sum(1).argmax()])
    if not unit > 0:
        raise FaceCapError("The tracks all lie on one point. Track points across the face.")
    screened = Trials((points - np.nanmean(points, axis=(0, 1))) / unit, guess)
    outliers = np.zeros(points.shape[:2], bool)
    if robust:
        outliers = find_slips(screened, part(progress, 0, 0.2))
        outliers[:, (observed(points) & ~outliers).sum(0) < FEWEST_SIGHTINGS] = False
    kept = np.where(outliers[..., None], np.nan, points)
    run = _Run(METHODS[method], modes, flip, unit, guess, precisions, pulls)
    if focal is None:
        factors, trials = run(kept, part(progress, 0.2, 1), None if outliers.any() else screened)
        found = _orthographic(factors)
    else:
        lens = positive(focal, "focal"), checked(centre, (2,), "The optical centre")  # type: ignore[arg-type]
        found, trials = _perspective(run, kept, *lens, part(progress, 0.2, 1))
    progress(1)
    return _described(*found, outliers, _stillness(trials, method))


def check_tracks(points: Array, names: tuple[str, ...] = ()) -> None:
    """Refuse tracks that cannot give a shape."""
    seen = observed(points)
    if not FEWEST_TRACKS <= seen.shape[1] <= MOST_TRACKS:
        raise FaceCapError(f"Reconstructing takes {FEWEST_TRACKS} to {MOST_TRACKS} tracks, not {seen.shape[1]}.")
    if len(seen) < FEWEST_FRAMES:
        raise FaceCapError(
            f"Reconstructing takes at least {FEWEST_FRAMES} frames, not {len(seen)}. Track a longer stretch."
        )
    labels = np.array(names or range(seen.shape[1]))
    if (short := seen.sum(0) < FEWEST_SIGHTINGS).any():
        raise FaceCapError(
            f"Track {listing(labels[short].tolist())} is seen on under {FEWEST_SIGHTINGS} frames. Leave it out."
        )
    full = seen[seen.sum(1) >= FEWEST_TOGETHER] * 1.0
    groups = connected_components(full.T @ full >= 2, directed=False)[1]
    if (apart := groups != np.bincount(groups).argmax()).any():
        raise FaceCapError(
            f"Track {listing(labels[apart].tolist())} does not overlap the others in time. "
            f"Extend the tracks until at least {FEWEST_TOGETHER} are seen together throughout."
        )


def _checked_guess(guess: ArrayLike, count: int) -> Array:
    shape = checked(guess, (count, 3), "The guess")
    sizes = np.linalg.svd(shape - shape.mean(0), compute_uv=False)
    if not sizes[2] > 1e-3 * sizes[0]:
        raise FaceCapError("The guess is flat. Give a shape with depth, or none.")
    return shape


@dataclass(frozen=True, eq=False)
class _Run:
    """A method on tracks of any size and place, with the mirror settled."""

    method: Method
    modes: int | None
    flip: bool
    unit: float
    guess: Array | None
    precisions: Array | None
    pulls: Array | None

    def __call__(self, points: Array, progress: Progress, trials: Trials | None = None) -> tuple[Factors, Trials]:
        """`trials` are those of these very points, if some have been made."""
        middle = np.nanmean(points, axis=(0, 1))
        trials = trials or Trials((points - middle) / self.unit, self.guess)
        pulls = None if self.pulls is None else self.pulls / self.unit
        found = self.method(Problem(trials, self.modes, self.precisions, pulls), progress).centred()
        mean, size = found.shapes.mean(0), found.scales.mean()
        shifts = found.shifts * self.unit + middle
        found = Factors(found.shapes * size * self.unit, found.rotations, found.scales / size, shifts)
        if self.guess is None:
            hollow = (found.rotations[:, 2] @ face_axes(mean)[2]).mean() > 0
        else:
            hollow = np.linalg.det(mean.T @ self.guess) < 0
        return (found.mirrored() if hollow != self.flip else found), trials


Placed = tuple[Array, Array, Array, Camera]
"""Shapes, rotations, translations and their camera."""


def _orthographic(found: Factors) -> Placed:
    matrices = np.zeros((len(found.scales), 3, 4))
    matrices[:, 0, 0], matrices[:, 1, 1], matrices[:, 2, 3] = found.scales, found.scales, 1
    translations = np.c_[found.shifts / found.scales[:, None], np.zeros(len(matrices))]
    return found.shapes, found.rotations, translations, Camera(matrices)


def _perspective(run: _Run, points: Array, focal: float, centre: Array, progress: Progress) -> tuple[Placed, Trials]:
    """Turn the camera to the face on each frame, then undo each point's foreshortening by its depth and run again."""
    rays = np.concatenate([points - centre, np.full((*points.shape[:2], 1), focal)], axis=-1)
    seen = observed(points)[..., None]
    with np.errstate(invalid="ignore"):
        aims = bridge_gaps(np.where(seen, rays, 0).sum(1) / seen.sum(1))
    axes = np.cross(aims / np.linalg.norm(aims, axis=1, keepdims=True), (0, 0, 1))
    turns = from_vectors(axes)
    rays = rays @ transposed(turns)
    aimed, stretch = focal * rays[..., :2] / rays[..., 2:], np.ones(seen.shape)
    rigid = replace(run, method=METHODS["rigid"])
    for step, share in ((rigid, (0, 0)), (rigid, (0, 0)), (run, (0, 0.5)), (run, (0.5, 1))):
        found, trials = step(aimed * stretch, part(progress, *share))
        used, stretch = stretch, (1 + found.points[..., 2:] / focal).clip(0.2)
    # The last run changed the depths once more, so each point slides back onto its ray.
    shapes = (
        found.shapes
        + (found.points[..., :2] * (stretch / used - 1)) @ found.rotations[:, :2] / found.scales[:, None, None]
    )
    translations = np.c_[found.shifts, np.full(len(points), focal)] / found.scales[:, None]
    camera = Camera(np.array([[focal, 0, centre[0], 0], [0, focal, centre[1], 0], [0, 0, 1, 0]]))
    return (shapes, transposed(turns) @ found.rotations, (translations[:, None] @ turns)[:, 0], camera), trials


def _described(
    shapes: Array, rotations: Array, translations: Array, camera: Camera, outliers: Array, doubt: str
) -> Reconstruction:
    """The result, with head space turned to the head's average pose."""
    average = nearest_rotation(rotations.mean(0))
    shapes, rotations = shapes @ average.T, rotations @ average.T
    world, matrices = pose(shapes, rotations, translations), camera.matrices(len(shapes))
    zoom = matrices[:, 0, 0] / (1 if camera.orthographic else translations[:, 2])
    points = np.dstack([project(matrices, world), (world[..., 2] - translations[:, 2:]) * zoom[:, None]])
    morph = compress(shapes, TOLERANCE * radius(shapes[0]))
    lines = np.broadcast_to([0.0, 0, 1], translations.shape) if camera.orthographic else translations
    sights = (lines[:, None] @ rotations)[:, 0] / np.linalg.norm(lines, axis=1, keepdims=True)
    turn = float(np.degrees(radius(sights)))
    return Reconstruction(
        points,
        shapes,
        morph.rest,
        morph.deltas,
        morph.weights,
        rotations,
        translations,
        camera,
        outliers,
        turn,
        doubt or _doubt(morph.rest, turn),
    )


def _stillness(trials: Trials, method: str) -> str:
    if trials.turns:
        return ""
    source = "a plain dome's" if trials.guess is None else "an average head's"
    kept = method == "procrustean" and trials.still
    result = f"has {source} depth, not its own" if kept else "may be flat or distorted"
    return f"The head turns too little to give depth, so the face {result}. {_ADVICE}"


def _doubt(mean: Array, turn: float) -> str:
    """Without enough of a turn, expression is mistaken for one, and the depth that results is no face's."""
    local = mean @ face_axes(mean).T
    depth = local[:, 2].std() / radius(mean)
    if turn * min(depth / DOME_DEPTH, 1) < LEAST_TURN:
        return f"The head turns too little to give depth, so the face may be flat or distorted. {_ADVICE}"
    if np.corrcoef(local[:, 2], -(local[:, :2] ** 2).sum(1))[0, 1] < LEAST_BULGE:
        return f"The depth does not bulge as a face does; the head probably turns too little. {_ADVICE}"
    return ""
