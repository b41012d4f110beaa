"""Fit the points that a user has put right, and carry what they change through their stretch.

The video's evidence on the neighbouring frames errs as it does on the corrected one, so it would outvote a single
frame. Each corrected frame is therefore fitted by itself, and the change fades over the stretch, on top of the motion.
"""

from dataclasses import replace

import numpy as np

from ...arrays import Array, observed, ramp
from ...fitting.limits import Box, Limits
from ...fitting.solver import minimize
from ...fitting.state import State
from ...fitting.terms import Points, PosePrior, WeightPrior
from ...gaussian import Gaussian
from ...geometry.camera import View, project
from ...geometry.rigid import from_vectors, pose
from ..arkit import CURVES, unsided
from ..corrections import FIRM, HANDLES
from ..take import Actor, Framing
from ..watching import landmarks
from .layout import Layout
from .splicing import Stretch

PLACED, LEFT = 3e-4, 1e-3  # metres: the error of a point that was dragged, and of one that was left where it was
DRAGGED_ALONG, DRAG_REACH = 2.0, 0.035  # a point may follow a drag by this much of it, within these metres of skin
BEYOND_EXPRESSION = 0.04  # metres: a longer drag moves the head
POSE_DOUBT = np.array([0.1, 0.1, 0.5, 3, 3, 1])  # radians and model sizes
# A few points fit many mixes of curves. The plain ones may change most, and any that is on may go off.
PLAIN = ("jawOpen", "eyeBlink", "eyeWide", "mouthSmile", "mouthPucker", "browInnerUp", "browOuterUp", "browDown")
PLAIN_DOUBT, OTHER_DOUBT, ACTIVE_DOUBT = 0.4, 0.1, 0.5
BLINK = 0.2  # seconds, within which a correction of the lids fades
_POINTS = np.array(list(HANDLES.values()))
_OF_EYES = np.array([name.startswith("eye") for name in CURVES])
_OF_GAZE = np.array([name.startswith("eyeLook") for name in CURVES])


def corrected(layout: Layout, actor: Actor, solved: Stretch, placed: Array, fps: float) -> Stretch:
    """The stretch, with its mesh on the `placed` points (F x 468 x 2, NaN where there is none)."""
    rows = np.flatnonzero(observed(placed).any(1))
    ties = actor.ties[: landmarks.ON_SKIN]
    face = Gaussian(ties.of(actor.vertices), ties.of(actor.shapes), 0.0)
    model = Gaussian(face.mean[_POINTS], face.basis[:, _POINTS], 0.0)
    framing = solved.framing
    before = State.plain(solved.weights, framing.rotations, framing.translations)
    start = before.during(rows)
    fitted = _fit(layout, model, start, framing, solved.pixels[rows][:, _POINTS], placed[rows][:, _POINTS])
    count = len(placed)
    changes = _carried(fitted.weights - start.weights, rows, count, count)
    changes[:, _OF_EYES] = _carried((fitted.weights - start.weights)[:, _OF_EYES], rows, count, BLINK * fps)
    moves = _carried(fitted.pose_from(start, model), rows, count, count)
    rotations = from_vectors(moves[:, :3]) @ before.rotations
    translations = before.centres(model) + model.size * moves[:, 3:] - rotations @ model.centre
    after = State.plain((before.weights + changes).clip(0, 1), rotations, translations)
    pixels: Array = solved.pixels + _seen(face, after, framing) - _seen(face, before, framing)
    return Stretch(after.weights, replace(framing, rotations=rotations, translations=translations), pixels)


def _fit(layout: Layout, model: Gaussian, start: State, framing: Framing, shown: Array, placed: Array) -> State:
    """On C corrected frames, whose handles (C x H x 2) are `shown` at some pixels and `placed` at others."""
    zooms = framing.focal / start.centres(model)[:, 2:]
    drags = np.nan_to_num(placed - shown)
    lengths = np.linalg.norm(drags, axis=-1) / zooms
    nearness = np.exp(-((layout.chart.distances[np.ix_(_POINTS, _POINTS)] / DRAG_REACH) ** 2) / 2)
    nearness[np.isin(_POINTS, FIRM)] = 0  # They hold the head while an expression changes.
    of_head = np.isin(_POINTS, FIRM) | (lengths > BEYOND_EXPRESSION)
    along = (np.where(of_head[:, None], 1, nearness) * lengths[:, None]).max(-1)
    errors = np.where(observed(placed), PLACED, LEFT + DRAGGED_ALONG * along)
    # The mesh shows more than the curves make. That part stays, so a point that is not moved changes nothing.
    points = Points(View(framing.camera, _seen(model, start, framing) + drags), (errors * zooms) ** -2.0)
    usual = np.array([PLAIN_DOUBT if unsided(name) in PLAIN else OTHER_DOUBT for name in CURVES])
    spreads = np.where(_OF_GAZE, 1e-3, usual + ACTIVE_DOUBT * start.weights)
    box = Box(Limits(np.zeros(len(CURVES)), np.ones(len(CURVES)), np.full(start.weights.shape, np.nan)))
    terms = [points, WeightPrior(spreads, start.weights), PosePrior(start, POSE_DOUBT), box]
    return minimize(model, terms, start, free=True, steps=60, tolerance=1e-4).state


def _carried(changes: Array, rows: Array, count: int, reach: float) -> Array:
    """`count` x K from C x K on these `rows`: eased between them, and to nothing in `reach` frames or by the ends."""
    knots = np.r_[max(rows[0] - max(reach, 1), -1), rows, min(rows[-1] + max(reach, 1), count)]
    values = np.pad(changes, ((1, 1), (0, 0)))
    frames = np.arange(count)
    before = (np.searchsorted(knots, frames, "right") - 1).clip(0, len(rows))
    shares = ramp(frames, knots[before], knots[before + 1])[:, None]
    return values[before] + shares * (values[before + 1] - values[before])


def _seen(model: Gaussian, state: State, framing: Framing) -> Array:
    return project(framing.camera.matrix, pose(model.shapes(state.weights), state.rotations, state.translations))
