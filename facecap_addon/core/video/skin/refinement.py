"""Fit a generic character to the actor from what tracking leaves unexplained (Brand and Bhotika, section 4)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from ...arrays import Array
from ...character.binding import Rig
from ...errors import FaceCapError
from ...gaussian import Gaussian, matern
from ...geometry.camera import linearize
from ...geometry.mesh import subdivision
from ...geometry.rigid import similarity_motions
from ...progress import Progress, part, silent
from .gradients import Flow
from .session import Footage, Session, start_session

DEPTH_DOUBT, DEPTH_LENGTH = 0.035, 0.5  # in face radii: how far and how smoothly a face's depth differs
SHAPE_DOUBT, SHAPE_LENGTH = 0.1, 0.09  # of a shape's own movement at a patch, and in radii how far a change spreads
TRACKING_DOUBT = 0.3  # in radians, radii and weights: how far a wrong depth may have led the tracker astray
INDEPENDENT_FRAMES = 100
# In face radii: the most that one patch on one frame can tell of depth, and of shapes.
MISFIT, SHAPE_MISFIT = 0.005, 0.02
MOVING_MISFIT = 2.0  # times as far as the expression has moved a patch: such skin stretches and creases
STRETCHES = 6  # of the take, which go in turn to two halves that check each other
# In face radii. Shade and foreshortening usually fake changes of depth under this, in both halves alike.
SHADING_BIAS = 0.03

_Half = list[tuple[Array, Flow]]
"""Some frames' weights, and what they leave unexplained."""


@dataclass(frozen=True, eq=False)
class _Evidence:
    """Equation 27 in normal form: ... x U x U and ... x U, for unknowns whose `prior` covariance is ... x U x U."""

    normal: Array
    right: Array
    prior: Array

    def pulls(self) -> Array:
        """The likeliest unknowns are the prior times these."""
        return np.linalg.solve(self.normal @ self.prior + np.eye(self.right.shape[-1]), self.right[..., None])

    def likeliest(self) -> Array:
        return np.asarray(self.prior @ self.pulls())[..., 0]

    def helps(self, other: "_Evidence") -> bool:
        """Whether its likeliest unknowns lower the `other`'s misfit."""
        moves = self.likeliest()
        return bool((moves * (2 * other.right - (other.normal @ moves[..., None])[..., 0])).sum() > 0)


def refine_model(
    rig: Rig,
    footage: Sequence[Footage],
    frames: range,
    *,
    neutral_frame: int | None = None,
    rounds: int = 2,
    add_points: bool = False,
    limits: ArrayLike | None = None,
    progress: Progress = silent,
) -> Rig:
    """The character with the actor's depth and deformations, from tracking the footage up to `rounds` times.

    As in the paper, the neutral shape moves only along the first camera's rays. `add_points` first splits
    every triangle in four; the old vertices keep their numbers. A round counts only if it finds a clear error of
    depth, and the change from each half of the frames helps on the other. Otherwise the shape stays as it was.
    """
    if rounds < 1:
        raise FaceCapError(f"Refining takes at least one round, not {rounds}.")
    if add_points:
        finer, triangles = subdivision(rig.triangles, len(rig.vertices))
        rig = Rig(finer @ rig.vertices, triangles, np.array([finer @ delta for delta in rig.deltas]))
    neutral = frames[0] if neutral_frame is None else neutral_frame
    for done in range(rounds):
        session = start_session(rig, footage, neutral, limits)
        halves = _track(session, frames, neutral, part(progress, done / rounds, (done + 1) / rounds))
        moves = _depth_moves(session, neutral, halves)
        if moves is None:
            break
        deltas = rig.deltas.copy()
        deltas[session.observable] += _shape_changes(session, halves) / session.scale
        rig = Rig((session.rig.vertices + moves) / session.scale, rig.triangles, deltas)
    return rig


def _track(session: Session, frames: range, neutral: int, progress: Progress) -> tuple[_Half, _Half]:
    """Each frame is compared with the neutral one alone, so that no drift enters."""
    view, count = session.tracker.views[0], 0
    halves: tuple[_Half, _Half] = [], []
    unshading = view.patches.unshading(session.rig)
    for span in (range(neutral, frames[-1] + 1), range(neutral, frames[0] - 1, -1)):
        for frame, tracked in session.follow(span, {}):
            progress(min(count / len(frames), 1))
            count += 1
            if not tracked.lost:
                flow = view.strict_flow(tracked.state, unshading)
                halves[(frame - frames[0]) * STRETCHES // len(frames) % 2].append((tracked.state.weights[0], flow))
        session.tracker.resume(view.anchors[0].state)
    return halves


def _confirmed(evidence: Callable[[_Half], _Evidence], halves: tuple[_Half, _Half]) -> _Evidence | None:
    """The evidence of all frames, if what each half finds helps on the other."""
    if not all(halves):
        return None
    first, second = map(evidence, halves)
    return evidence(halves[0] + halves[1]) if first.helps(second) and second.helps(first) else None


def _depth_moves(session: Session, neutral: int, halves: tuple[_Half, _Half]) -> Array | None:
    """V x 3, or None without a clear error."""
    view, vertices = session.tracker.views[0], session.rig.vertices
    model, view.matrix = view.model, session.footage[0].matrix(neutral)

    def rays(points: Array) -> Array:
        ways = np.nan_to_num(np.cross(*linearize(view.camera(view.anchors[0].state), points)[1].swapaxes(0, 1)))
        return ways / np.linalg.norm(ways, axis=1, keepdims=True).clip(1e-300)

    found = _confirmed(partial(_depth_evidence, model, rays(model.mean)), halves)
    if found is None or abs(found.likeliest()).max() < SHADING_BIAS * model.size:
        return None
    return np.asarray(_depth_covariance(vertices, model) @ found.pulls() * rays(vertices))


def _depth_covariance(points: Array, model: Gaussian) -> Array:
    return (DEPTH_DOUBT * model.size) ** 2 * matern(points, model.mean, DEPTH_LENGTH * model.size)


def _depth_evidence(model: Gaussian, rays: Array, frames: _Half) -> _Evidence:
    """On the N patches' moves along their `rays`.

    Tracking has hidden part of a wrong depth in each frame's pose and weights, so these are integrated out.
    """
    normal, right = np.zeros((len(rays), len(rays))), np.zeros(len(rays))
    for weights, flow in frames:
        shape = model.shapes(weights)
        misfits = np.hypot(MISFIT * model.size, MOVING_MISFIT * np.linalg.norm(shape - model.mean, axis=1))
        certainty, pull = flow.loosened(misfits[:, None, None]).in_head_space()
        own = TRACKING_DOUBT * np.r_[similarity_motions(shape)[:6], model.basis].transpose(1, 2, 0)
        flat, along = own.reshape(pull.size, -1), rays[:, None] @ certainty
        crossed = (along @ own)[:, 0]
        hidden = np.linalg.solve(flat.T @ (certainty @ own).reshape(flat.shape) + np.eye(flat.shape[1]), crossed.T).T
        normal += np.diag((along[:, 0] * rays).sum(1)) - hidden @ crossed.T
        right += (pull * rays).sum(1) - hidden @ (pull.ravel() @ flat)
    share = min(INDEPENDENT_FRAMES / len(frames), 1)
    return _Evidence(share * normal, share * right, _depth_covariance(model.mean, model))


def _shape_evidence(model: Gaussian, frames: _Half) -> _Evidence:
    """On each patch's move at rest and in each of the K shapes: N x 3(K+1)."""
    seen = [flow.loosened(SHAPE_MISFIT * model.size).in_head_space() for _, flow in frames]
    certainties, pulls = (np.array(column) for column in zip(*seen, strict=True))
    lifted, share = np.array([np.r_[1, weights] for weights, _ in frames]), min(INDEPENDENT_FRAMES / len(frames), 1)
    normal = np.tensordot(share * lifted[:, :, None] * lifted[:, None], certainties, (0, 0))
    right = np.einsum("fk,fni->nki", share * lifted, pulls).reshape(len(model.mean), -1)
    doubts = SHAPE_DOUBT * np.linalg.norm(model.basis, axis=-1).T + 1e-3 * model.size
    doubts = np.c_[np.full(len(doubts), DEPTH_DOUBT * model.size), doubts].repeat(3, 1)
    prior = np.eye(right.shape[1]) * doubts[:, None] ** 2
    return _Evidence(normal.transpose(2, 0, 3, 1, 4).reshape(prior.shape), right, prior)


def _shape_changes(session: Session, halves: tuple[_Half, _Half]) -> Array:
    """K x V x 3."""
    model, rig = session.tracker.views[0].model, session.rig
    found = _confirmed(partial(_shape_evidence, model), halves)
    if found is None:
        return np.zeros_like(rig.deltas)
    near = matern(rig.vertices, model.mean, SHAPE_LENGTH * model.size)
    spread = (near / (near.sum(1, keepdims=True) + 0.3)) @ found.likeliest()[:, 3:]
    # A shape changes only where it already moves the skin, which keeps the lips apart.
    moves = np.linalg.norm(rig.deltas, axis=-1, keepdims=True)
    return np.asarray(spread.reshape(len(near), -1, 3).swapaxes(0, 1) * moves / (moves + 0.01 * model.size))
