"""Flexible flow: pose and weights straight from the pictures, frame after frame (Brand and Bhotika, section 3)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from ...arrays import Array, transposed
from ...character.weights import SPREAD
from ...fitting.equations import Equations
from ...fitting.evidence import Evidence, Sighting
from ...fitting.frames import fit_frames
from ...fitting.limits import Box, Limits
from ...fitting.solver import Term, minimize
from ...fitting.state import State
from ...fitting.terms import Points, PosePrior, Sparsity, WeightPrior
from ...gaussian import Gaussian
from ...geometry.camera import Camera, View, linearize
from ...geometry.rigid import from_vectors, to_vectors
from . import closed_form
from .features import LEVELS
from .gradients import Flow, Look, SkinView

SCHEDULE = (2, 2, 1, 1, 0, 0, 0)  # the level of each step, coarse to fine
MISFIT = 0.005  # in face radii: how far a patch may be from where the character can put it
CHANGE = 0.1  # of a weight, from one frame to the next
SPARSITY = 2  # nats for a weight of 1
SWAY = 0.03  # radians and radii by which the head may leave its course in a frame
MOMENTUM = 0.7
PIN_ERROR = 0.003  # in face radii
LOST = 0.3  # the confidence under which the face is lost
FOUND = 0.5  # and that from which it is found again
TRUSTED = 0.6  # and that from which a frame may become an anchor
OCCLUSION_EVERY = 6  # frames


@dataclass(frozen=True, eq=False)
class Pinned:
    """Points of the character, as a `model`, that the user put at N x 2 `pixels` of the first camera."""

    model: Gaussian
    pixels: Array


@dataclass(frozen=True, eq=False)
class TrackedFrame:
    """One frame's `state` and `confidence`: the share of the face that was found again.

    `pixels` (N x 2) is where the pictures show all cameras' patches, with `precisions` (N x 2x2). If the face is
    `lost`, the pixels are NaN and the state is the last one found.
    """

    state: State
    confidence: float
    lost: bool
    pixels: Array
    precisions: Array


class Gradients(Term):
    """One camera's pictures, sampled anew at each estimate (their section 3.0.10) at the levels of `SCHEDULE`."""

    def __init__(self, view: SkinView, points: slice, state: State, misfit: float) -> None:
        self._view, self._points, self._misfit = view, points, misfit
        self._references = view.references(state)
        self._levels = iter(SCHEDULE)
        self.flow: Flow

    def add_to(self, equations: Equations) -> None:
        level = next(self._levels)
        self.flow = self._view.flow(level, equations.state, self._references).loosened(self._misfit * 2**level)
        information, pull = self.flow.in_head_space()
        equations.add_evidence(Evidence(np.moveaxis(information, 0, -1)[:, :, None], pull.T[:, None]), self._points)


@dataclass(frozen=True, eq=False)
class _Attempt:
    state: State
    flows: list[Flow]
    looks: list[Look]
    confidence: float


def joined(models: Sequence[Gaussian]) -> tuple[Gaussian, list[slice]]:
    """The points of noiseless models that share their weights, one after the other, and where each model's are."""
    whole = Gaussian(np.concatenate([m.mean for m in models]), np.concatenate([m.basis for m in models], 1), 0.0)
    ends = np.cumsum([0, *(len(model.mean) for model in models)])
    return whole, [slice(start, stop) for start, stop in pairwise(ends)]


class Tracker:
    """Follows one face through the cameras' frames. `state` is that of the last frame on which it was found.

    `model` holds all cameras' patches, and `points` tells which are each camera's.
    """

    def __init__(self, views: Sequence[SkinView], state: State, limits: Limits) -> None:
        self.views, self.limits = views, limits
        self.model, self.points = joined([view.model for view in views])
        self._size = views[0].model.size
        self._steps = 0
        self.resume(state)

    def resume(self, state: State) -> None:
        """Go on from a state found earlier, in either direction."""
        self.state = self._before = state
        self.lost = False
        for view in self.views:
            view.previous = None

    def step(self, frames: Sequence[Array], matrices: Sequence[Array], pinned: Pinned | None = None) -> TrackedFrame:
        """Track one frame of each camera."""
        state = self._onto(pinned, matrices[0]) if pinned else self._predicted()
        self._open(frames, matrices, state)
        if not self.views[0].anchors:
            return self._accept(self._given(state))
        if pinned:
            given = self._given(self._refine(state, pinned)[0])
            for view, look in zip(self.views, given.looks, strict=True):
                view.pin(look)
            self.state = given.state
            return self._accept(given)
        best = self._attempt(state)
        if best.confidence < FOUND:
            best = max(best, self._attempt(self._sought(frames, matrices)), key=lambda one: one.confidence)
        if best.confidence >= (FOUND if self.lost else LOST):
            return self._accept(best)
        self.resume(self.state)
        self.lost = True
        count = len(self.model.mean)
        return TrackedFrame(self.state, best.confidence, True, np.full((count, 2), np.nan), np.zeros((count, 2, 2)))

    def _open(self, frames: Sequence[Array], matrices: Sequence[Array], state: State) -> None:
        for view, frame, matrix in zip(self.views, frames, matrices, strict=True):
            view.open(frame, matrix, state)
            if self._steps % OCCLUSION_EVERY == 0:
                view.find_hidden(state)
        self._steps += 1

    def _attempt(self, start: State) -> _Attempt:
        state, flows = self._refine(start)
        looks = [view.look(state) for view in self.views]
        confidence = max(view.matches(look, state)[1] for view, look in zip(self.views, looks, strict=True))
        return _Attempt(state, flows, looks, confidence)

    def _given(self, state: State) -> _Attempt:
        """A state that the user's pins decided. Each patch is as surely there as a pin is."""
        flows = []
        for view in self.views:
            pixels, slopes = linearize(view.camera(state), view.centres(state))
            slopes = np.nan_to_num(slopes)
            precisions = self._pin_precisions((slopes**2).sum((1, 2)) / 2)
            flows.append(Flow(pixels, precisions[:, None, None] * np.eye(2), np.zeros_like(pixels), slopes))
        return _Attempt(state, flows, [view.look(state) for view in self.views], 1.0)

    def _pin_precisions(self, squared_zoom: Array) -> Array:
        return 1 / (squared_zoom * (PIN_ERROR * self._size) ** 2 + 1e-12)

    def _accept(self, attempt: _Attempt) -> TrackedFrame:
        for view, look in zip(self.views, attempt.looks, strict=True):
            view.remember(look, attempt.state, anchor=attempt.confidence > TRUSTED)
        self._before = attempt.state if self.lost else self.state
        self.state = attempt.state
        self.lost = False
        pixels = np.concatenate([flow.targets() for flow in attempt.flows], dtype=np.float32)
        precisions = np.concatenate([flow.certainty for flow in attempt.flows], dtype=np.float32)
        return TrackedFrame(attempt.state, attempt.confidence, False, pixels, precisions)

    def _predicted(self) -> State:
        now, before = self.state, self._before
        turn = to_vectors(now.rotations @ transposed(before.rotations))
        rotations = from_vectors(MOMENTUM * turn) @ now.rotations
        here, there = now.centres(self.model), before.centres(self.model)
        centre = here + MOMENTUM * (here - there)
        return replace(now, rotations=rotations, translations=centre - rotations @ self.model.centre)

    def _onto(self, pinned: Pinned, matrix: Array) -> State:
        """The present expression, moved onto the pins."""
        rigid = Gaussian.rigid(pinned.model.shapes(self.state.weights[0]), 0.1 * self._size)
        start = State.at_rest(rigid, self.state.rotations, self.state.translations)
        state = fit_frames(rigid, [View(Camera(matrix), pinned.pixels[None])], start, [1.0], free=True).state
        return replace(self.state, rotations=state.rotations, translations=state.translations)

    def _sought(self, frames: Sequence[Array], matrices: Sequence[Array]) -> State:
        """The first frame's face, moved to where the first camera shows something most like it."""
        first = self.views[0]
        state = first.anchors[0].state
        slopes = np.nan_to_num(linearize(first.camera(state), first.model.centre[None])[1][0])
        move = np.linalg.pinv(slopes) @ first.search(frames[0], state)
        state = replace(state, translations=state.translations + state.rotations @ move)
        self._open(frames, matrices, state)
        for _ in range(2):
            flow = first.flow(LEVELS - 1, state, first.references(state))
            state = closed_form.estimate(first.model, state, matrices[0], flow.certainty, flow.pull)
        return replace(state, weights=state.weights.clip(self.limits.lowest, self.limits.highest))

    def _refine(self, start: State, pinned: Pinned | None = None) -> tuple[State, list[Flow]]:
        """The state that the pictures and any pins show, near `start`, and each camera's last flow."""
        gradients = [
            Gradients(view, points, start, MISFIT * self._size)
            for view, points in zip(self.views, self.points, strict=True)
        ]
        terms: list[Term] = [
            *gradients,
            WeightPrior(SPREAD),
            WeightPrior(CHANGE, start.weights),
            Sparsity(SPARSITY * (self.limits.lowest >= 0)),
            PosePrior(start, SWAY),
            Box(self.limits),
        ]
        model = self.model
        if pinned:
            model, (_, pins) = joined([model, pinned.model])
            terms.append(self._pins(pinned, pins))
        state = minimize(model, terms, start, free=True, steps=len(SCHEDULE)).state
        return state, [term.flow for term in gradients]

    def _pins(self, pinned: Pinned, points: slice) -> Points:
        def precisions(sighting: Sighting) -> Array:
            return self._pin_precisions(sighting.squared_zoom)

        return Points(View(Camera(self.views[0].matrix), pinned.pixels[None]), precisions, points)
