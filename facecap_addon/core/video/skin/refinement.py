"""Fit a generic character to the actor from what tracking leaves unexplained (Brand and Bhotika, section 4)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ...arrays import Array
from ...character.binding import Rig
from ...errors import FaceCapError
from ...gaussian import matern
from ...geometry.camera import linearize
from ...geometry.mesh import subdivision
from ...progress import Progress, silent
from .session import Footage, Session, start_session

DEPTH_DOUBT, DEPTH_LENGTH = 0.035, 0.35  # in face radii: how far and how smoothly a face's depth differs
SHAPE_DOUBT = 0.1  # of each shape's own movement at a patch
INDEPENDENT_FRAMES = 30
MISFIT = 0.01  # in face radii: the most that one patch on one frame can tell
STRETCHES = 6  # of the take, which go in turn to two halves that check each other
# In face radii. Shading fakes changes of depth up to about this, and held-out frames agree with those too.
SHADING_BIAS = 0.045


@dataclass(frozen=True, eq=False)
class _Evidence:
    """Equation 27 in normal form, summed over some `frames`.

    Each patch's unknowns are the move of its rest position and of each shape: N x 3(K+1) x 3(K+1), N x 3(K+1).
    """

    normal: Array
    right: Array
    frames: int = 0

    def __add__(self, other: "_Evidence") -> "_Evidence":
        return _Evidence(self.normal + other.normal, self.right + other.right, self.frames + other.frames)

    def gain(self, moves: Array) -> float:
        """By how much N x 3(K+1) `moves` lower these frames' misfit."""
        explained = 2 * (moves * self.right).sum() - np.einsum("ni,nij,nj->", moves, self.normal, moves)
        return float(explained)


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
    """The character with the actor's depth and deformations, from tracking the footage `rounds` times.

    As in the paper, the neutral shape moves only along the first camera's rays. `add_points` first splits
    every triangle in four; the old vertices keep their numbers. A round counts only if both halves of the frames
    find the same clear error of depth, and each one's change helps on the other. Otherwise the shape stays as it was.
    """
    if rounds < 1:
        raise FaceCapError(f"Refining takes at least one round, not {rounds}.")
    if add_points:
        finer, triangles = subdivision(rig.triangles, len(rig.vertices))
        rig = Rig(finer @ rig.vertices, triangles, np.array([finer @ delta for delta in rig.deltas]))
    neutral = frames[0] if neutral_frame is None else neutral_frame
    for done in range(rounds):
        session = start_session(rig, footage, neutral, limits)
        halves = [_Evidence(np.zeros(1, np.float32), np.zeros(1))] * 2
        count = 0
        for span in (range(neutral, frames[-1] + 1), range(neutral, frames[0] - 1, -1)):
            for frame, tracked in session.follow(span, {}):
                progress((done + min(count / len(frames), 1)) / rounds)
                count += 1
                if not tracked.lost:
                    half = (frame - frames[0]) * STRETCHES // len(frames) % 2
                    halves[half] += _residuals(session, tracked.state.weights[0])
            session.tracker.resume(session.tracker.views[0].anchors[0].state)
        if not _confirmed(rig, session, neutral, halves):
            break
        rig = _refined(rig, session, neutral, halves[0] + halves[1])[0]
    return rig


def _confirmed(rig: Rig, session: Session, neutral: int, halves: list[_Evidence]) -> bool:
    if not all(half.frames for half in halves):
        return False
    first, second = (_refined(rig, session, neutral, half)[1] for half in halves)
    sizes = np.linalg.norm([first[:, :3], second[:, :3]], axis=-1).min(0)
    agreed = sizes * ((first[:, :3] * second[:, :3]).sum(1) > 0)
    clear = agreed.max() > SHADING_BIAS * session.tracker.views[0].model.size
    return bool(clear and halves[1].gain(first) > 0 and halves[0].gain(second) > 0)


def _residuals(session: Session, weights: Array) -> _Evidence:
    """One frame's, against the neutral frame alone so that no drift enters."""
    view = session.tracker.views[0]
    flow = view.flow(0, session.tracker.state, [(view.anchors[0], 1.0)])
    information, pull = flow.loosened(MISFIT * view.model.size).in_head_space()
    lifted = np.r_[1, weights].astype(np.float32)
    normal = np.kron(np.outer(lifted, lifted), information.astype(np.float32))
    return _Evidence(normal, np.kron(lifted, pull), 1)


def _refined(rig: Rig, session: Session, neutral: int, evidence: _Evidence) -> tuple[Rig, Array]:
    """The changed character, and its patches' moves as the evidence orders them."""
    share = min(INDEPENDENT_FRAMES / evidence.frames, 1)
    normal, right = share * evidence.normal, share * evidence.right
    view = session.tracker.views[0]
    model, first = view.model, view.anchors[0].state
    view.matrix = session.footage[0].matrix(neutral)

    def rays(points: Array) -> Array:
        ways = np.nan_to_num(np.cross(*linearize(view.camera(first), points)[1].swapaxes(0, 1)))
        return ways / np.linalg.norm(ways, axis=1, keepdims=True).clip(1e-300)

    along, doubts = (
        rays(model.mean),
        (SHAPE_DOUBT * np.linalg.norm(model.basis, axis=-1).T + 1e-3 * model.size).repeat(3, 1),
    )
    # The shapes' corrections are integrated out of each patch's depth, and follow once that is known.
    shapes = np.linalg.inv(normal[:, 3:, 3:] + np.eye(doubts.shape[1]) / doubts[:, None] ** 2)
    coupling = normal[:, 3:, :3] @ along[..., None]
    gain = (shapes @ coupling)[..., 0]
    certainty = (np.einsum("ni,nij,nj->n", along, normal[:, :3, :3], along) - (gain * coupling[..., 0]).sum(1)).clip(0)
    pull = (along * right[:, :3]).sum(1) - (gain * right[:, 3:]).sum(1)
    length, variance = DEPTH_LENGTH * model.size, (DEPTH_DOUBT * model.size) ** 2
    kernel = variance * matern(model.mean, model.mean, length)
    field = np.linalg.solve(certainty[:, None] * kernel + np.eye(len(kernel)), pull)
    changes = (shapes @ right[:, 3:, None])[..., 0] - gain * (kernel @ field)[:, None]
    vertices = session.rig.vertices
    depths = variance * matern(vertices, model.mean, length) @ field
    # A shift, shear or stretch of the depth only trades against the head's turn, so the footage cannot correct it.
    affine = np.linalg.lstsq(np.c_[model.mean, np.ones(len(field))], kernel @ field, rcond=None)[0]
    depths -= (vertices @ affine[:3] + affine[3]) * matern(vertices, model.mean, length).max(1)
    near = matern(vertices, model.mean, length / 4)
    spread = (near / (near.sum(1, keepdims=True) + 0.3)) @ changes
    deltas = rig.deltas.copy()
    # A shape changes only where it already moves the skin, which keeps the lips apart.
    moves = np.linalg.norm(session.rig.deltas, axis=-1, keepdims=True)
    deltas[session.observable] += (
        spread.reshape(len(vertices), -1, 3).swapaxes(0, 1) * moves / (moves + 0.01 * model.size) / session.scale
    )
    moved = (vertices + depths[:, None] * rays(vertices)) / session.scale
    return Rig(moved, rig.triangles, deltas), np.c_[along * (kernel @ field)[:, None], changes]
