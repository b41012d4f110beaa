"""One camera's evidence about the patches, straight from image gradients (Brand and Bhotika, equations 3 to 7).

A frame is compared with the first frame and with the stored anchor nearest in pose and expression,
which stop drift, and with the frame before, which follows changes of light (their section 3.1.2).
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.signal import fftconvolve

from ...arrays import Array, transposed
from ...character.binding import Rig
from ...fitting.state import State
from ...geometry.anchors import depths
from ...geometry.camera import linearize, project
from ...geometry.rigid import compose, radius
from ...robust import cauchy
from .features import LEVELS, Features, features, step_for
from .patches import LEAST_FACING, Patches, facing, surface_map

IMAGE_NOISE = 0.004  # of a feature's value
INDEPENDENT = 0.25  # the share of a patch's samples that count as independent
PREVIOUS_WEIGHT = 0.3
MOST_ANCHORS, ANCHOR_SPACING = 32, 0.1  # the latter in radii, between the shapes as the camera sees them
DEPTH_CELLS = 64  # along a side of the depth map that tells which patches are covered
STRICT_FACING, STRICT_MATCH = 7, 16  # how steeply a strict flow's trust falls with obliqueness and with mismatch
MATCHED, UNCOVERED = 0.5, 0.2  # correlations from which a patch is found again, and fit for a new anchor


@dataclass(frozen=True, eq=False)
class Look:
    """How the patches looked on one frame: `values` for each level (N x S x 2), and how far each was `seen` (N).

    `outline` (N x 2) is where they were, about their centre and in face radii.
    """

    values: list[Array]
    seen: Array
    outline: Array
    state: State


@dataclass(frozen=True, eq=False)
class Flow:
    """Moving a patch by d from its `pixels` (N x 2) costs d @ `certainty` @ d / 2 - `pull` @ d; N x 2x2 and N x 2.

    `slopes` (N x 2x3) turn a head-space move of the patch into pixels.
    """

    pixels: Array
    certainty: Array
    pull: Array
    slopes: Array

    def loosened(self, misfit: float | Array) -> "Flow":
        """For patches that may each be a head-space length of `misfit` from where the model can put them."""
        slack = misfit**2 * self.slopes @ transposed(self.slopes)
        give = _inverse(np.eye(2) + self.certainty @ slack)
        return replace(self, certainty=give @ self.certainty, pull=(give @ self.pull[..., None])[..., 0])

    def targets(self) -> Array:
        """Where the patches are seen, N x 2. Along an edge, which shows no motion, a patch stays."""
        floor = 1e-3 * np.trace(self.certainty, axis1=1, axis2=2) + 1e-9
        moves = _inverse(self.certainty + floor[:, None, None] * np.eye(2)) @ self.pull[..., None]
        return self.pixels + moves[..., 0]

    def in_head_space(self) -> tuple[Array, Array]:
        """The certainty (N x 3x3) and pull (N x 3) for a head-space move."""
        return transposed(self.slopes) @ self.certainty @ self.slopes, (self.pull[:, None] @ self.slopes)[:, 0]


def _inverse(matrices: Array) -> Array:
    """Of N x 2x2, by their adjugates: many times faster than LAPACK at this size."""
    (a, b), (c, d) = np.moveaxis(matrices, 0, -1)
    return np.moveaxis(np.array([[d, -b], [-c, a]]) / (a * d - b * c), -1, 0)


class SkinView:
    """A camera with its patches and its memory of them. `distort` maps pinhole pixels to the footage's."""

    def __init__(self, rig: Rig, patches: Patches, distort: Callable[[Array], Array] | None) -> None:
        self.rig, self.patches = rig, patches
        self.distort = distort or (lambda pixels: pixels)
        self.model = patches.model(0)
        self.step = 0
        self.anchors: list[Look] = []
        self.previous: Look | None = None
        self.uncovered = np.ones(len(patches.used), bool)
        self.picture: Features
        self.matrix: Array

    def camera(self, state: State) -> Array:
        return compose(self.matrix, state.rotations[0], state.translations[0])

    def centres(self, state: State) -> Array:
        return self.model.shapes(state.weights[0])

    def open(self, frame: Array, matrix: Array, state: State) -> None:
        """Take up a frame, in which the face is expected near `state`."""
        self.matrix = matrix
        pixels = self.distort(project(self.camera(state), self.centres(state)))
        self.step = self.step or step_for(radius(pixels))
        self.picture = features(frame, self.step, pixels)

    def find_hidden(self, state: State) -> None:
        """Mark the patches that another part of the head covers."""
        camera = self.camera(state)
        centres = self.centres(state)
        pixels = project(camera, centres)
        if np.isfinite(pixels).all():
            low = pixels.min(0)
            step = 1.001 * np.ptp(pixels, axis=0).max() / DEPTH_CELLS
            vertices = self.rig.vertices + np.tensordot(state.weights[0], self.rig.deltas, 1)
            nearest = surface_map(vertices, self.rig.triangles, camera, low, step, (DEPTH_CELLS,) * 2)[2]
            column, row = ((pixels - low) / step).astype(int).T
            self.uncovered = depths(camera, centres) < nearest[row, column] + 0.15 * self.model.size

    def _read(self, level: int, state: State) -> tuple[Array, Array, Array]:
        """The samples' values and slopes, and how far each patch is in view."""
        camera = self.camera(state)
        pixels = project(camera, self.patches.shaped(state.weights[0]).reshape(-1, 3)).reshape(
            *self.patches.used.shape, 2
        )
        values, slopes, inside = self.picture.at(level, self.distort(pixels))
        cosines = facing(camera, self.centres(state), self.patches.normals, self.model.size)
        in_view = ((cosines - LEAST_FACING) / 0.3).clip(0, 1) * (inside | ~self.patches.used).all(1) * self.uncovered
        used = self.patches.used[..., None]
        return values * used, slopes * used[..., None], np.nan_to_num(in_view)

    def _outline(self, state: State) -> Array:
        pixels = np.nan_to_num(project(self.camera(state), self.centres(state)))
        return (pixels - pixels.mean(0)) / max(radius(pixels), 1e-9)

    def _nearest(self, state: State) -> tuple[Look, float]:
        distances = np.sqrt(
            ((np.array([look.outline for look in self.anchors]) - self._outline(state)) ** 2).sum(-1).mean(1)
        )
        return self.anchors[int(distances.argmin())], float(distances.min())

    def references(self, state: State) -> list[tuple[Look, float]]:
        """The looks to compare with, and their weights."""
        nearest = self._nearest(state)[0]
        looks = [(self.anchors[0], 1.0), *([(nearest, 1.0)] if nearest is not self.anchors[0] else [])]
        return looks + ([(self.previous, PREVIOUS_WEIGHT)] if self.previous else [])

    def flow(self, level: int, state: State, references: list[tuple[Look, float]]) -> Flow:
        """Each patch counts by how well it matches, so one that is covered or lit differently says little."""
        values, slopes, in_view = self._read(level, state)
        counts = 2 * self.patches.used.sum(1)
        errors = np.zeros_like(values)
        trust = np.zeros(len(values))
        for look, weight in references:
            differences = look.values[level] - values
            squares = np.einsum("nsc,nsc->n", differences, differences) / counts
            usual = np.median(squares) + IMAGE_NOISE**2
            share = weight * INDEPENDENT * look.seen * in_view / (squares + usual)
            power = (
                np.einsum("nsc,nsc->n", values, values)
                + np.einsum("nsc,nsc->n", look.values[level], look.values[level])
            ) / counts
            share = share * cauchy((2 * squares / (power + usual)) ** 2)
            errors += share[:, None, None].astype(np.float32) * differences
            trust += share
        return self._flow(state, slopes, errors, trust)

    def strict_flow(self, state: State, unshading: Array) -> Flow:
        """Against the first frame alone, by the brightness that the patches' `unshading` leaves.

        For measuring the shape: a patch counts only if it matches closely and faces the camera on both frames.
        """
        (values, slopes, in_view), first = self._read(0, state), self.anchors[0]
        now, then, counts = values[..., :1], first.values[0][..., :1], 2 * self.patches.used.sum(1)
        differences = unshading @ (then - now)
        squares, power = ((each**2).sum((1, 2)) / counts for each in (differences, np.hypot(now, then)))
        usual = np.median(squares) + IMAGE_NOISE**2
        trust = INDEPENDENT * (first.seen * in_view) ** STRICT_FACING / (squares + usual)
        trust *= cauchy((STRICT_MATCH * squares / (power + usual)) ** 2)
        return self._flow(state, (unshading @ slopes[..., 0])[..., None], trust[:, None, None] * differences, trust)

    def _flow(self, state: State, slopes: Array, errors: Array, trust: Array) -> Flow:
        rows = slopes.swapaxes(1, 2).reshape(len(slopes), 2, -1)
        certainty = rows @ transposed(rows) * trust[:, None, None]
        pull = (rows @ errors.reshape(len(rows), -1, 1))[..., 0]
        pixels, by_move = linearize(self.camera(state), self.centres(state))
        return Flow(pixels, certainty, pull.astype(float), np.nan_to_num(by_move))

    def search(self, frame: Array, state: State) -> Array:
        """The shift in pixels that lays the first frame's face best on a frame, wherever in it that is."""
        level = LEVELS - 1
        used = self.patches.used
        size = self.step * 2**level
        image = features(frame, self.step).levels[level][..., :2]
        pixels = self.distort(project(self.camera(state), self.patches.rest[used])) / size
        if not np.isfinite(pixels).all() or (np.ptp(pixels, axis=0) > 2 * max(image.shape)).any():
            return np.zeros(2)
        column, row = (pixels - pixels.min(0)).astype(int).T
        stamp = np.zeros((row.max() + 1, column.max() + 1, 2))
        stamp[row, column] = self.anchors[0].values[level][used]
        flipped = stamp[::-1, ::-1]
        power = fftconvolve((image**2).sum(-1), flipped.any(-1) * 1.0) + (stamp**2).sum()
        scores = fftconvolve(image, flipped, axes=(0, 1)).sum(-1) / (power + 1e-12)
        corner = np.array(np.unravel_index(scores.argmax(), scores.shape)) - stamp.shape[:2] + 1
        return (corner[::-1] - pixels.min(0)) * size

    def look(self, state: State) -> Look:
        readings = [self._read(level, state) for level in range(LEVELS)]
        return Look([values for values, _, _ in readings], readings[0][2], self._outline(state), state)

    def matches(self, look: Look, state: State) -> tuple[Array, float]:
        """Each patch's correlation with the anchors, and the share of the face's texture that they find again."""
        best, power = np.zeros(len(look.seen)), np.zeros(len(look.seen))
        for anchor in (self.anchors[0], self._nearest(state)[0]):
            now, then = (np.concatenate(one.values[:2], axis=1) for one in (look, anchor))
            power = np.sqrt((then**2).sum((1, 2))) * anchor.seen
            best = np.maximum(
                best, 2 * (now * then).sum((1, 2)) / ((now**2 + then**2).sum((1, 2)) + 1e-12) * (anchor.seen > 0)
            )
        return best, float((power * (best > MATCHED) * (look.seen > 0)).sum() / max(power.sum(), 1e-12))

    def pin(self, look: Look) -> None:
        """Keep the look of a frame that the user corrected, in place of the anchors that are like it."""
        apart = [
            one
            for one in self.anchors[1:]
            if np.sqrt(((one.outline - look.outline) ** 2).sum(-1).mean()) > ANCHOR_SPACING
        ]
        self.anchors[1:] = [*apart[-MOST_ANCHORS:], look]

    def remember(self, look: Look, state: State, *, anchor: bool) -> None:
        """Keep a frame's look as the one before and, if it may be an `anchor` and is like none yet, as that."""
        self.previous = look
        if not self.anchors:
            self.anchors.append(look)
        elif anchor and len(self.anchors) < MOST_ANCHORS and self._nearest(state)[1] > ANCHOR_SPACING:
            self.anchors.append(replace(look, seen=look.seen * (self.matches(look, state)[0] > UNCOVERED)))
