"""From a take's observations to a performance: the actor, then pose and expression over time, then eyes and lips."""

import logging
from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Array
from ...character.weights import face_dynamics
from ...fitting.marginal import marginal
from ...fitting.smoothing import fit_take
from ...fitting.start import bridged_poses
from ...fitting.state import State
from ...fitting.windows import Blend, windows
from ...gaussian import Gaussian
from ...geometry.camera import project
from ...geometry.rigid import pose
from ...progress import Progress, part
from ..arkit import CURVES
from ..take import TO_CAMERA, Actor, Framing, Performance, camera_of
from ..watching import landmarks
from ..watching.observations import Observations
from . import eyes, mouth
from .actor import fit_actor
from .cover import clear_landmarks
from .cues import Cues, read_cues
from .filtering import eased, steadied
from .layout import MISFIT, SOLVED, Layout, lay_out, limits_of, residual_modes
from .measures import Gaps, measure_gaps
from .posing import first_poses, near_state, towards
from .scores import above_rest
from .template import Template

# A frame's errors mostly last to the next, so a change is known this much better than the frame's own cost says.
LASTING = 4.0
SCORE_NOISE, LIP_NOISE = 0.03, 3e-4  # of a score, and in metres
RESIDUAL_REACH = 0.006  # metres, over which a fitted point's residual carries to the landmarks around it
_OF_EYES = [name.startswith("eye") for name in CURVES]
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Hints:
    """What the user knows: the `focal` length in pixels, a `relaxed` frame, and how strongly to smooth."""

    focal: float | None = None
    relaxed: int | None = None
    strength: float = 1.0


def solve_performance(
    face: landmarks.CanonicalFace, seen: Observations, person: Template | Actor, hints: Hints, progress: Progress
) -> Performance:
    """`person` is the model to fit, or an actor who was fitted before. Some frame must show the face."""
    layout = lay_out(face)
    clear = clear_landmarks(layout, seen)
    gaps = measure_gaps(face, seen)
    progress(0)
    actor, focal = fit_actor(layout, person, seen, clear, gaps, hints.focal, hints.relaxed)
    _log.debug("Fitted the actor, with a focal length of %.0f pixels", focal)
    return _perform(layout, seen, clear, gaps, actor, focal, hints.strength, progress)


def solve_fitted(
    face: landmarks.CanonicalFace, seen: Observations, actor: Actor, focal: float, strength: float, progress: Progress
) -> Performance:
    """The same for some frames of a take whose actor and lens are known, and stay as they are."""
    layout = lay_out(face)
    clear, gaps = clear_landmarks(layout, seen), measure_gaps(face, seen)
    return _perform(layout, seen, clear, gaps, actor, focal, strength, progress)


def _perform(
    layout: Layout, seen: Observations, clear: Array, gaps: Gaps, actor: Actor, focal: float, strength: float,
    progress: Progress,
) -> Performance:  # fmt: skip
    shapes = actor.ties[layout.landmarks].of(actor.shapes)
    model = Gaussian(actor.points, np.r_[shapes[SOLVED], residual_modes(layout, shapes[SOLVED])], MISFIT)
    cues = read_cues(layout, seen, clear, gaps, actor.resting, actor)
    blend = _follow(layout, model, seen, cues, focal, strength, part(progress, 0.1, 0.95))
    rotations, translations = (values[seen.found] for values in blend.poses())
    framing = Framing(seen.size, focal, *bridged_poses(rotations, translations, seen.found, len(clear), model.centre))
    weights = np.zeros((len(clear), len(CURVES)))
    weights[:, SOLVED] = eased(blend["curves"], cues.backed, seen.fps)
    mouth.cancel_pairs(weights, shapes)
    mouth.drop_idle(weights)
    _set_features(weights, actor, framing, seen, clear, gaps, strength)
    weights = weights.clip(0, 1)
    pixels = _pixels(layout, actor, weights, blend["points"], framing)
    ray = np.median((framing.rotations @ model.centre + framing.translations)[seen.found], axis=0)
    rotations = TO_CAMERA @ towards(ray).T @ framing.rotations
    features = np.minimum(clear[:, landmarks.LIPS].mean(1), clear[:, landmarks.EYES].mean((1, 2)))
    confidence = seen.presence * clear[:, layout.landmarks].mean(1) * (1 + features) / 2
    progress(1)
    return Performance(
        CURVES, weights, seen.fps, rotations, lost=~seen.found, confidence=confidence.astype(float), pixels=pixels,
        actor=actor, framing=framing,
    )  # fmt: skip


def _follow(
    layout: Layout, model: Gaussian, seen: Observations, cues: Cues, focal: float, strength: float, progress: Progress
) -> Blend:
    frames = len(seen.found)
    camera = camera_of(seen.size, focal)
    poses = first_poses(layout, model.mean, seen.during(seen.found), camera)
    rotations, translations = bridged_poses(*poses, seen.found, frames, model.centre)
    dynamics = face_dynamics(len(SOLVED), seen.fps)
    blend = Blend(frames)
    for window in windows(frames, len(model.basis), overlapping=True):
        progress(window.start / frames)
        own = cues.during(window)
        poses = rotations[window], translations[window]
        terms = own.terms(layout, model, camera, State.at_rest(model, *poses))
        evidence = marginal(model, terms, near_state(model, terms, own.guesses, poses), len(SOLVED))
        evidence = replace(evidence, hessians=LASTING * evidence.hessians, gradient=LASTING * evidence.gradient)
        limits = limits_of(len(own.guesses))
        state = fit_take(
            evidence.model, [evidence], evidence.start, dynamics, strength=strength, limits=limits, quick=True
        ).state
        blend.add(window, state, curves=state.weights, points=evidence.completed(state).shapes(model))
    return blend


def _set_features(
    weights: Array, actor: Actor, framing: Framing, seen: Observations, clear: Array, gaps: Gaps, strength: float
) -> None:
    """The curves that have measures of their own: gaze, lids, lips and tongue."""
    eyes_clear = clear[:, landmarks.EYES].mean(-1)
    lips_clear = clear[:, landmarks.LIPS].mean(-1)
    scores = above_rest(seen.scores, actor.resting)
    closed = eyes.closures(gaps.lids, actor.lids, eyes_clear, seen.fps, strength)
    eyes.set_gaze(weights, eyes.find_looks(seen, actor, framing), closed, eyes_clear, seen.fps, strength)
    for side, trust in zip(eyes.SIDES, (eyes_clear * (closed < 0.6)).T, strict=True):
        squint = CURVES.index(f"eyeSquint{side}")
        weights[:, squint] = steadied(scores[:, squint], trust, SCORE_NOISE, seen.fps, strength)
    eyes.set_lids(weights, closed)
    weights[:, _OF_EYES] = eased(weights[:, _OF_EYES], eyes_clear.max(1, keepdims=True), seen.fps)
    lips = steadied(gaps.lips, lips_clear, LIP_NOISE, seen.fps, strength)
    mouth.seal_lips(weights, lips)
    tongue = CURVES.index("tongueOut")
    out = ((seen.scores[:, tongue] - 0.5) * 2).clip(0) * (lips_clear > 0.9) * (lips > mouth.PARTED)
    weights[:, tongue] = steadied(out, np.ones(len(out)), 0.3, seen.fps, strength) * (out.max() > 0)


def _pixels(layout: Layout, actor: Actor, weights: Array, fitted: Array, framing: Framing) -> Array:
    """F x 468 x 2: the actor's mesh under the curves, plus what the `fitted` points (F x N x 3) did beyond them."""
    ties = actor.ties[: landmarks.ON_SKIN]
    rest, shapes = ties.of(actor.vertices), ties.of(actor.shapes)
    apart = layout.chart.distances[:, layout.landmarks]
    shares = np.exp((apart.min(1, keepdims=True) ** 2 - apart**2) / RESIDUAL_REACH**2 / 2)
    shares /= shares.sum(1, keepdims=True)
    pixels = np.empty((len(weights), landmarks.ON_SKIN, 2), np.float32)
    for window in windows(len(weights), 0, overlapping=False):
        points = rest + np.tensordot(weights[window], shapes, 1)
        points += shares @ (fitted[window] - points[:, layout.landmarks])
        world = pose(points, framing.rotations[window], framing.translations[window])
        pixels[window] = project(framing.camera.matrix, world)
    return pixels
