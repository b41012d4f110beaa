"""Flexible flow: pose and weights straight from the pictures, frame after frame (Brand and Bhotika, section 3)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Array
from ...fitting.evidence import gather, sight
from ...fitting.frames import fit_frames
from ...fitting.state import State
from ...fitting.system import POSE, System
from ...gaussian import Gaussian
from ...geometry.camera import Camera, View, linearize
from ...geometry.rigid import from_vectors, to_vectors
from ...linear import solve_bounded
from . import closed_form
from .features import LEVELS
from .gradients import Look, Witness, lifted

SCHEDULE = (2, 2, 1, 1, 0, 0, 0)  # the level of each step, coarse to fine
MISFIT = 0.005  # in face radii: how far a patch may be from where the character can put it
SPREAD, CHANGE = 0.3, 0.1  # of a weight, and of its change from one frame to the next
SPARSITY = 2  # nats for a weight of 1
SWAY = 0.03  # radians and radii by which the head may leave its course in a frame
MOMENTUM = 0.7
PIN_ERROR = 0.003  # in face radii
LOST, FOUND, TRUSTED = (
    0.3,
    0.5,
    0.6,
)  # confidences: under which the face is lost, and from which it is found, or an anchor
OCCLUSION_EVERY = 6  # frames


@dataclass(frozen=True, eq=False)
class Pinned:
    """Points of the character, as a `model`, that the user put at N x 2 `pixels` of the first camera."""

    model: Gaussian
    pixels: Array


class Tracker:
    """Follows one face through the cameras' frames. `state` is that of the last frame on which it was found."""

    def __init__(self, witnesses: Sequence[Witness], state: State, limits: Array) -> None:
        self.witnesses, self.limits, self._steps = witnesses, limits, 0
        self.resume(state)

    @property
    def model(self) -> Gaussian:
        """All cameras' patches, one after the other."""
        means, bases = zip(*((witness.model.mean, witness.model.basis) for witness in self.witnesses), strict=True)
        return Gaussian(np.concatenate(means), np.concatenate(bases, 1), MISFIT * self.witnesses[0].model.size)

    def resume(self, state: State) -> None:
        """Go on from a state found earlier, in either direction."""
        self.state, self._before, self.lost = state, state, False
        for witness in self.witnesses:
            witness.previous = None

    def step(self, frames: Sequence[Array], matrices: Sequence[Array], pinned: Pinned | None = None) -> float:
        """Track one frame of each camera, and return the confidence: the share of the face that was found again."""
        state = self._onto(pinned, matrices[0]) if pinned else self._predicted()
        self._open(frames, matrices, state)
        if not self.witnesses[0].anchors:
            return self._accept(state, [witness.look(state) for witness in self.witnesses], 1.0)
        if pinned:
            state, looks, _ = self._judged(self._refine(state, pinned))
            for witness, look in zip(self.witnesses, looks, strict=True):
                witness.pin(look)
            self.state = state
            return self._accept(state, looks, 1.0)
        best = self._judged(self._refine(state))
        if best[2] < FOUND:
            best = max(best, self._judged(self._refine(self._sought(frames, matrices))), key=lambda one: one[2])
        if best[2] >= (FOUND if self.lost else LOST):
            return self._accept(*best)
        self.resume(self.state)
        self.lost = True
        return best[2]

    def _open(self, frames: Sequence[Array], matrices: Sequence[Array], state: State) -> None:
        for witness, frame, matrix in zip(self.witnesses, frames, matrices, strict=True):
            witness.open(frame, matrix, state)
            if self._steps % OCCLUSION_EVERY == 0:
                witness.find_hidden(state)
        self._steps += 1

    def _judged(self, state: State) -> tuple[State, list[Look], float]:
        looks = [witness.look(state) for witness in self.witnesses]
        return state, looks, max(w.matches(look, state)[1] for w, look in zip(self.witnesses, looks, strict=True))

    def _accept(self, state: State, looks: list[Look], confidence: float) -> float:
        for witness, look in zip(self.witnesses, looks, strict=True):
            witness.remember(look, state, anchor=confidence > TRUSTED)
        self._before, self.state, self.lost = state if self.lost else self.state, state, False
        return confidence

    def _predicted(self) -> State:
        now, before, centre = self.state, self._before, self.witnesses[0].model.mean.mean(0)
        rotations = from_vectors(MOMENTUM * to_vectors(now.rotations @ before.rotations.swapaxes(1, 2))) @ now.rotations
        here, there = (one.rotations @ centre + one.translations for one in (now, before))
        return replace(now, rotations=rotations, translations=here + MOMENTUM * (here - there) - rotations @ centre)

    def _onto(self, pinned: Pinned, matrix: Array) -> State:
        """The present expression, moved onto the pins."""
        shape = pinned.model.shapes(self.state.weights[0])
        rigid = Gaussian(shape, np.zeros((0, *shape.shape)), 0.1 * self.witnesses[0].model.size)
        start = State.at_rest(rigid, self.state.rotations, self.state.translations)
        state = fit_frames(rigid, [View(Camera(matrix), pinned.pixels[None])], start, [1.0], free=True).state
        return replace(self.state, rotations=state.rotations, translations=state.translations)

    def _sought(self, frames: Sequence[Array], matrices: Sequence[Array]) -> State:
        """The first frame's face, moved to where the first camera shows something most like it."""
        first, state = self.witnesses[0], self.witnesses[0].anchors[0].state
        slopes = np.nan_to_num(linearize(first.camera(state), first.model.mean.mean(0)[None])[1][0])
        move = np.linalg.pinv(slopes) @ first.search(frames[0], state)
        state = replace(state, translations=state.translations + state.rotations @ move)
        self._open(frames, matrices, state)
        for _ in range(2):
            flow = first.flow(LEVELS - 1, state, first.references(state))
            state = closed_form.estimate(first.model, state, matrices[0], flow.certainty, flow.pull)
        return replace(state, weights=state.weights.clip(*self.limits.T))

    def _refine(self, state: State, pinned: Pinned | None = None) -> State:
        """Sample the gradients anew at each estimate (their section 3.0.10), under priors on weights and pose."""
        model, expected, moved = self.model, state.weights[0], np.zeros(POSE)
        references = [witness.references(state) for witness in self.witnesses]
        stiffness = np.diag(np.r_[np.full(len(expected), SPREAD**-2 + CHANGE**-2), np.full(POSE, SWAY**-2)])
        for level in SCHEDULE:
            evidence = lifted(
                [w.flow(level, state, looks) for w, looks in zip(self.witnesses, references, strict=True)]
            )
            system = System(
                replace(model, noise=model.noise * 2**level), state, state.shapes(model), evidence, free=True
            )
            weights = state.weights[0]
            pull = (expected - weights) / CHANGE**2 - weights / SPREAD**2 - SPARSITY * (self.limits[:, 0] >= 0)
            hessian, gradient = system.hessian()[0] + stiffness, system.gradient[0] + np.r_[pull, -moved / SWAY**2]
            if pinned:
                pins = self._pin_system(pinned, state, model)
                hessian, gradient = hessian + pins[0], gradient + pins[1]
            low, high = (
                np.r_[end - weights, np.full(POSE, reach)]
                for end, reach in zip(self.limits.T, (-0.3, 0.3), strict=True)
            )
            step = solve_bounded(hessian, gradient, low, high)
            state, moved = replace(system.advance(step[None])[0], detail=state.detail), moved + step[-POSE:]
        return state

    def _pin_system(self, pinned: Pinned, state: State, model: Gaussian) -> tuple[Array, Array]:
        """The pins' Hessian and gradient, with the pose unknowns of the patches' `model`."""
        at_pins = replace(state, detail=np.zeros((1, *pinned.model.mean.shape)))
        shapes = at_pins.shapes(pinned.model)
        sighting = sight(View(Camera(self.witnesses[0].matrix), pinned.pixels[None]), at_pins, shapes)
        precision = 2 / ((sighting.jacobians**2).sum((0, 1)) * (PIN_ERROR * model.size) ** 2 + 1e-12)
        system = System(pinned.model, at_pins, shapes, gather([sighting], [precision]), free=True, about=model)
        return system.hessian()[0], system.gradient[0]
