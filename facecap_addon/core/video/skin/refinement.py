"""Fit a generic character to the actor from what tracking leaves unexplained (Brand and Bhotika, section 4)."""

from collections.abc import Sequence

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
    every triangle in four; the old vertices keep their numbers.
    """
    if rounds < 1:
        raise FaceCapError(f"Refining takes at least one round, not {rounds}.")
    if add_points:
        finer, triangles = subdivision(rig.triangles, len(rig.vertices))
        rig = Rig(finer @ rig.vertices, triangles, np.array([finer @ delta for delta in rig.deltas]))
    neutral = frames[0] if neutral_frame is None else neutral_frame
    for done in range(rounds):
        session = start_session(rig, footage, neutral, limits)
        normal, right = np.zeros(1, np.float32), np.zeros(1)
        count = 0
        for span in (range(neutral, frames[-1] + 1), range(neutral, frames[0] - 1, -1)):
            for _, tracked in session.follow(span, {}):
                progress((done + min(count / len(frames), 1)) / rounds)
                count += 1
                if not tracked.lost:
                    more = _residuals(session, tracked.state.weights[0])
                    normal, right = normal + more[0], right + more[1]
            session.tracker.resume(session.tracker.views[0].anchors[0].state)
        share = min(INDEPENDENT_FRAMES / count, 1)
        rig = _refined(rig, session, neutral, normal * share, right * share)
    return rig


def _residuals(session: Session, weights: Array) -> tuple[Array, Array]:
    """Equation 27 in normal form for one frame, against the neutral frame alone so that no drift enters.

    Each patch's unknowns are the move of its rest position and of each shape: N x 3(K+1) x 3(K+1), N x 3(K+1).
    """
    view = session.tracker.views[0]
    flow = view.flow(0, session.tracker.state, [(view.anchors[0], 1.0)])
    information, pull = flow.loosened(MISFIT * view.model.size).in_head_space()
    lifted = np.r_[1, weights].astype(np.float32)
    return np.kron(np.outer(lifted, lifted), information.astype(np.float32)), np.kron(lifted, pull)


def _refined(rig: Rig, session: Session, neutral: int, normal: Array, right: Array) -> Rig:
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
    return Rig((vertices + depths[:, None] * rays(vertices)) / session.scale, rig.triangles, deltas)
