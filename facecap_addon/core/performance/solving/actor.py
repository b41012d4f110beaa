"""The actor's own face at rest, and the lens, from a whole take (Basso's model, section 5.2, over many frames)."""

from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag

from ...arrays import Array, spaced
from ...errors import FaceCapError
from ...fitting.limits import Limits
from ...fitting.marginal import marginal
from ...fitting.smoothing import fit_take
from ...fitting.solver import Fit, minimize
from ...fitting.state import State
from ...fitting.static import static_evidence
from ...fitting.terms import PoseDamping, PosePrior, WeightPrior
from ...gaussian import Gaussian, matern
from ...geometry.rigid import pose
from ..take import Actor, camera_of
from ..watching.observations import Observations
from .cues import Cues, read_cues
from .eyes import fit_lids, fitted_blinks
from .layout import MISFIT, SOLVED, Layout, limits_of, residual_modes
from .measures import Gaps
from .posing import first_poses, near_state
from .scores import resting_scores
from .template import Template

# Each stage's frames, and by how much further off each point may be while the face is not yet the actor's.
STAGES = ((12, 4), (32, 1), (40, 1))
INDEPENDENT_FRAMES = 4  # that those are worth: the landmarks' errors repeat, and trusted more they flatten the face
SMOOTH_DIFFERENCE, DIFFERENCE_REACH, LOCAL_DIFFERENCE = 1.5e-3, 0.03, 1e-3  # metres, beyond the identity modes
# A flatter face that turns further looks almost the same. The landmarks' own depth tells the two apart.
YAW_DOUBT = 0.04  # radians
AT_LIMIT = 0.01  # a weight this near its limit is on it
# Metres by which the same actor's points may differ in another take. On bare skin no edge holds a landmark, so it
# slides with the take's mean expression; kept as tightly as a contour, it hides that expression.
OTHER_TAKE_CONTOUR, OTHER_TAKE_SKIN = 3e-4, 1e-3
# Landmarks crowd together on the far side of a face, as under a shorter lens. A lens too long also does less harm.
LONGER = 1.2
USUAL_FOCAL, FOCAL_DOUBT = 1.2, 0.4  # in the picture's longer side, and the deviation of its log


def fit_actor(
    layout: Layout, person: Template | Actor, seen: Observations, clear: Array, gaps: Gaps, focal: float | None,
    relaxed: int | None,
) -> tuple[Actor, float]:  # fmt: skip
    """The actor and the focal length in pixels. An actor who was fitted before keeps their mesh and their rest."""
    ties = person.ties[layout.landmarks]
    shapes = ties.of(person.shapes)[SOLVED]
    basis = np.r_[shapes, residual_modes(layout, shapes)]
    if isinstance(person, Actor):
        if len(person.points) != len(layout.landmarks):
            raise FaceCapError("The actor's stored points are not those that FaceCap fits. Capture without that actor.")
        cues = read_cues(layout, seen, clear, gaps, person.resting, person)
        deviations = np.full(person.points.shape, OTHER_TAKE_CONTOUR)
        deviations[layout.patches] = OTHER_TAKE_SKIN
        covariance = np.diag(deviations.ravel() ** 2)
        points, focal = _fit_rest(layout, Gaussian(person.points, basis, MISFIT), covariance, seen, cues, focal, None)
        return replace(person, points=points), focal

    worth = clear[:, layout.landmarks].mean(1)
    usable = worth >= np.median(worth[seen.found]) - 0.1
    resting = resting_scores(seen.scores[seen.found & usable], None if relaxed is None else seen.scores[relaxed])
    lids = fit_lids(gaps.lids[seen.found & usable], None if relaxed is None else gaps.lids[relaxed])
    mean, identity = ties.of(person.mean), ties.of(person.identity)
    covariance = _differences(mean, identity)
    cues = read_cues(layout, seen, clear, gaps, resting, person)
    points, focal = _fit_rest(layout, Gaussian(mean, basis, MISFIT), covariance, seen, cues, focal, relaxed)
    # What of the offsets the identity modes and the smooth field explain carries over to the whole mesh.
    pulls = np.linalg.solve(covariance, (points - mean).ravel()).reshape(-1, 3)
    vertices = person.mean + np.tensordot(np.tensordot(identity, pulls, 2), person.identity, 1)
    vertices += _smooth_field(person.mean, mean) @ pulls
    own_shapes = fitted_blinks(person.shapes, person.ties, person.mean, vertices)
    actor = Actor(vertices, person.triangles, own_shapes, person.uv, person.colours, person.ties, points, resting, lids)
    return actor, focal


def _smooth_field(places: Array, points: Array) -> Array:
    return SMOOTH_DIFFERENCE**2 * matern(places, points, DIFFERENCE_REACH)


def _differences(mean: Array, identity: Array) -> Array:
    """How N points differ between people, 3N x 3N: by the `identity` modes, by a smooth field, and each by itself."""
    flat = identity.reshape(len(identity), mean.size)
    return flat.T @ flat + np.kron(_smooth_field(mean, mean) + LOCAL_DIFFERENCE**2 * np.eye(len(mean)), np.eye(3))


def _fit_rest(
    layout: Layout, model: Gaussian, covariance: Array, seen: Observations, cues: Cues, focal: float | None,
    relaxed: int | None,
) -> tuple[Array, float]:  # fmt: skip
    """The actor's N x 3 points, which differ from the model's mean by this `covariance`, and the focal length.

    The weights' guesses and limits keep the mean expression out of the rest. On a `relaxed` frame they are zero.
    """
    worth = cues.clear.mean(1)
    usable = np.flatnonzero(seen.found & (worth >= np.median(worth[seen.found]) - 0.05))
    precision = np.linalg.inv(covariance)
    usual = focal or USUAL_FOCAL * max(seen.size)
    spreads = np.where(np.arange(len(model.basis)) < len(SOLVED), 1, np.inf)
    mean = model.mean
    offsets = np.zeros(mean.size)
    log_zoom = 0.0
    for stage, (count, slack) in enumerate(STAGES, 1):
        if stage == len(STAGES) and not focal:
            usual = focal = LONGER * usual * np.exp(log_zoom)
            log_zoom = 0.0
        prior = block_diag(precision, (1e-4 if focal else FOCAL_DOUBT) ** -2)
        frames, limits = _with_relaxed(spaced(usable, count), relaxed)
        own = cues.during(frames)
        model = Gaussian(mean + offsets.reshape(-1, 3), model.basis, slack * MISFIT)
        camera = camera_of(seen.size, usual * np.exp(log_zoom))
        poses = first_poses(layout, model.mean, seen.during(frames), camera)
        first = State.at_rest(model, *poses)
        turned = PosePrior(first, np.array([np.inf, YAW_DOUBT, *[np.inf] * 4]))
        terms = [*own.terms(layout, model, camera, first), WeightPrior(spreads), turned]
        evidence = marginal(model, terms, near_state(model, terms, own.guesses, poses), len(SOLVED))
        bounded = fit_take(evidence.model, [evidence], evidence.start, None, limits=limits).state
        # A weight on its limit stays there while the rest moves.
        state = evidence.completed(bounded)
        stuck = np.full(state.weights.shape, np.inf)
        stuck[:, : len(SOLVED)][(bounded.weights < AT_LIMIT) | (bounded.weights > 1 - AT_LIMIT)] = AT_LIMIT / 10
        fit = minimize(
            model, [*terms, WeightPrior(stuck, state.weights), PoseDamping()], state, free=True, steps=1, steady=True
        )
        hessian, gradient = static_evidence(fit, _flattening(fit)[..., None])
        share = min(INDEPENDENT_FRAMES / len(frames), 1)
        step = np.linalg.solve(share * hessian + prior, share * gradient - prior @ np.r_[offsets, log_zoom])
        offsets = offsets + step[: mean.size]
        log_zoom += float(step[mean.size].clip(-0.5, 0.5))
    return mean + offsets.reshape(-1, 3), float(usual * np.exp(log_zoom))


def _with_relaxed(frames: Array, relaxed: int | None) -> tuple[Array, Limits]:
    """The frames and their limits, with a relaxed frame, held at rest, that counts half as much as all of them."""
    if relaxed is None:
        return frames, limits_of(len(frames))
    more = np.r_[frames, [relaxed] * max(len(frames) // 2, 1)]
    limits = limits_of(len(more))
    limits.held[len(frames) :] = 0
    return more, limits


def _flattening(fit: Fit) -> Array:
    """How the points (F x N x 3) would have to move to look as through a longer lens from further away."""
    state, model = fit.state, fit.system.model
    world = pose(fit.equations.sloped, state.rotations, state.translations)
    behind = 1 - state.centres(model)[:, None, 2:] / world[..., 2:]
    return (world * behind * (1, 1, 0)) @ state.rotations
