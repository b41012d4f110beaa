"""The curves of the lids and the gaze. Lids are scaled between this actor's own open and shut."""

import numpy as np
from scipy.ndimage import grey_opening, maximum_filter1d
from scipy.signal import find_peaks

from ...arrays import Array
from ...geometry.anchors import Anchors
from ...geometry.rigid import pose, unpose
from ..arkit import CURVES
from ..take import Actor, Framing
from ..watching import landmarks
from ..watching.observations import Observations
from .filtering import steadied

NARROWEST, USUAL = 4.5e-3, 8.5e-3  # metres: the gap of open eyes
SHUT = (0.2, 0.32)  # the landmarks of shut lids stay apart, by this share of the open gap at least and at most
ALIKE = 0.15  # lids that differ by less are one movement, and by twice this, a wink
WINK = 1.5  # the network draws both lids towards their mean, so their difference is this much more
BLINK_SECONDS = 0.4
HALF_SHUT = 1.6  # takes a tenth off a closure of a half
GLANCE = 4.5e-3  # metres that an iris's landmark moves for a look of 1
RISE = 0.7  # of each of the two measures of an upward look, since both understate it
NEARER = 2.0  # the nearer eye alone counts from a turn of 15 degrees
LID_NOISE, GAZE_NOISE = 0.04, 0.03
# The share of the way from open to shut that each shape takes the lids.
CLOSING = {"eyeLookDown": 0.45, "eyeSquint": 0.33, "cheekSquint": 0.2}
WIDENING, RAISING = 0.45, 0.2  # and the other way, for eyeWide and eyeLookUp
SIDES = ("Left", "Right")


def fit_lids(gaps: Array, relaxed: Array | None) -> Array:
    """2 x 2: each eye's gap when shut and when open, from F x 2 `gaps` of eyes in view, or a `relaxed` frame's."""
    mean = gaps.mean(1)
    wide = mean > max(0.6 * np.percentile(mean, 90), 0.7 * NARROWEST)
    opened = np.percentile(gaps[wide], 60, axis=0) if wide.mean() > 0.03 else np.full(2, USUAL)
    if relaxed is not None and relaxed.min() > NARROWEST:
        opened = relaxed
    opened = np.maximum(opened, NARROWEST)
    opened = opened.clip(0.93 * opened.mean(), 1.07 * opened.mean())  # a wink must not become the face
    shares = (gaps / opened).max(1)
    blinks = shares[find_peaks(-shares, height=-0.45, prominence=0.35)[0]]
    shut = np.clip(np.percentile(blinks, 75) if len(blinks) else 0, *SHUT)
    return np.c_[shut * opened, opened]


def fitted_blinks(shapes: Array, ties: Anchors, before: Array, after: Array) -> Array:
    """The 52 x V x 3 shapes, with each blink scaled as the eye's opening is from one mesh to the other."""
    shapes = shapes.copy()
    for side, upper, lower in zip(SIDES, landmarks.UPPER_LIDS[:, 2:5], landmarks.LOWER_LIDS[:, 2:5], strict=True):
        old, new = ((ties[upper].of(mesh) - ties[lower].of(mesh))[:, 1].mean() for mesh in (before, after))
        shapes[CURVES.index(f"eyeBlink{side}")] *= np.clip(new / max(old, 1e-3), 0.7, 1.4)
    return shapes


def closures(gaps: Array, lids: Array, clear: Array, fps: float, strength: float) -> Array:
    """F x 2, from 0 for open to 1 for shut; negative for wide. `clear` (F x 2) is how far each eye is in view."""
    shut, opened = lids.T
    raw = (opened - gaps) / (opened - shut)
    trust = clear + 1e-3 * clear[:, ::-1]
    both = steadied((raw * trust).sum(1) / trust.sum(1).clip(1e-9), clear.max(1), LID_NOISE, fps, strength)
    both = _completed(both, fps)
    apart = steadied(clear.min(1) * (raw[:, 0] - raw[:, 1]), np.ones(len(raw)), LID_NOISE, fps, strength)
    lowered = ((both - np.abs(apart) / 2 - 0.55) / ALIKE).clip(0, 1)  # no wink, if even the wider eye is mostly shut
    apart *= WINK * (np.abs(apart) / ALIKE - 1).clip(0, 1) * (1 - lowered)
    # The open eye of a wink is not wider for it.
    each = (both[:, None] + np.outer(apart, [0.5, -0.5])).clip(np.minimum(both, 0)[:, None], 1)
    # Lids count as shut before their landmarks meet, which would overstate a half-shut eye too.
    return each - HALF_SHUT * (each.clip(0) * (1 - each)) ** 2


def _dips(closure: Array, fps: float) -> Array:
    """The part of F closures that is over within a blink's time."""
    return closure - grey_opening(closure, max(round(BLINK_SECONDS * fps), 3))


def _completed(closure: Array, fps: float) -> Array:
    """A quick dip that gets most of the way is a whole blink, whose shut moment was blurred or fell between frames."""
    dips = _dips(closure, fps)
    reach = 2 * round(BLINK_SECONDS * fps / 4) + 1
    depths = maximum_filter1d(dips, reach)
    peaks = maximum_filter1d(closure, reach)
    surely = ((depths - 0.3) / 0.1).clip(0, 1) * ((peaks - 0.55) / 0.15).clip(0, 1)
    return closure + surely * (1 - peaks).clip(0) * (dips / depths.clip(1e-9)) ** 2


def set_gaze(weights: Array, looks: Array, closed: Array, clear: Array, fps: float, strength: float) -> None:
    """Key both eyes to look as `looks` (F x 2: to the face's left, and up) do. Through a blink they hold."""
    both = closed.min(1)
    # Lids that stay low belong to a look down, which shows until they nearly meet.
    hidden = maximum_filter1d((np.maximum(_dips(both, fps) - 0.2, both - 0.65) / 0.2).clip(0, 1), 2 * int(fps / 24) + 1)
    trust = clear.max(1) * (1 - hidden)
    leftwards, upwards = (steadied(look, trust, GAZE_NOISE, fps, strength) for look in looks.T)
    for side, outwards in zip(SIDES, (leftwards, -leftwards), strict=True):
        for way, amount in (("Out", outwards), ("In", -outwards), ("Up", upwards), ("Down", -upwards)):
            weights[:, CURVES.index(f"eyeLook{way}{side}")] = amount.clip(0, 1)


def find_looks(seen: Observations, actor: Actor, framing: Framing) -> Array:
    """F x 2: the gaze to the face's left, and upwards.

    Sideways it is where the irises are between the eyes' corners, chiefly in the eye nearer the lens. The lids hide
    an iris's top and bottom, so upwards the score network has a say too, and the actor's usual gaze is level.
    """
    chosen = np.c_[[landmarks.LEFT_IRIS, landmarks.RIGHT_IRIS], landmarks.EYE_CORNERS].ravel()
    rest = actor.ties[chosen].of(actor.vertices)
    depths = pose(rest, framing.rotations, framing.translations)[..., 2:]
    across = (seen.points[:, chosen, :2] - np.divide(framing.size, 2)) / framing.focal * depths
    moves = unpose(np.dstack([across, depths]), framing.rotations, framing.translations) - rest
    irises, *corners = np.moveaxis(moves.reshape(-1, 2, 3, 3), 2, 0)
    sideways, raised, _ = np.moveaxis(irises - np.mean(corners, axis=0), -1, 0) / GLANCE
    sideways -= np.nanmedian(sideways @ [0.5, -0.5]) * np.array([1, -1])  # the eyes' own convergence
    to_lens = unpose(np.zeros((1, 3)), framing.rotations, framing.translations)[:, 0] - rest.mean(0)
    left = (0.5 + NEARER * to_lens[:, 0] / np.linalg.norm(to_lens, axis=1)).clip(0, 1)

    def scored(scores: Array, way: str) -> Array:
        return scores[..., [CURVES.index(f"eyeLook{way}{side}") for side in SIDES]].mean(-1)

    upwards = scored(seen.scores, "Up") - scored(seen.scores, "Down") + scored(actor.resting, "Down")
    upwards = RISE * (upwards + raised.mean(1) - np.nanmedian(raised))
    return np.c_[left * sideways[:, 0] + (1 - left) * sideways[:, 1], upwards]


def set_lids(weights: Array, closed: Array) -> None:
    """Key the blink and the widening that, with the gaze and squints already in `weights`, close the lids so far."""
    for side, closure in zip(SIDES, closed.T, strict=True):
        columns = [CURVES.index(name + side) for name in CLOSING]
        taken = (weights[:, columns] @ list(CLOSING.values())).clip(0, 0.7)
        weights[:, CURVES.index(f"eyeBlink{side}")] = _beyond((closure - taken) / (1 - taken), 0.05)
        opening = -closure - RAISING * weights[:, CURVES.index(f"eyeLookUp{side}")]
        weights[:, CURVES.index(f"eyeWide{side}")] = _beyond(opening / WIDENING, 0.15)


def _beyond(values: Array, slack: float) -> Array:
    """From 0 to 1, and 0 up to the `slack`, so that a lid at rest has no keys."""
    return ((values - slack) / (1 - slack)).clip(0, 1)
