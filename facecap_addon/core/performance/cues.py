"""From what the networks and the flow saw to what is fitted: steadied points, covered skin, and guessed curves."""

import numpy as np
from scipy.ndimage import gaussian_filter1d, minimum_filter1d

from ..arrays import Array
from . import landmarks
from .arkit import CURVES
from .fitting import SOLVED, Cues, Layout
from .measures import Gaps
from .mouth import lip_opening
from .observations import Observations
from .take import Actor
from .template import Template

COVERED, CLEAR = 0.3, 0.55  # a neighbourhood's mean correlation with its earlier looks
COVER_REACH = 0.012  # metres
COVER_SECONDS = 0.12  # by which a cover is widened: it spoils the landmarks before it hides the skin
RESTING_SHARE = 20  # the percentile of a score that is the actor's face at rest
# The most of a score that may be the actor's own looks. More than that is an expression, however long it is held.
MOST_RESTING = {"brow": 0.4, "eye": 0.6, "mouthSmile": 0.1, "mouthUpperUp": 0.05, "jaw": 0.02, "": 0.2}


def clear_landmarks(layout: Layout, seen: Observations) -> Array:
    """F x 468, from 0 where a hand or the picture's edge hides the skin to 1. One patch alone can always mismatch."""
    near = np.exp(-((layout.chart.distances[layout.chart.centres] / COVER_REACH) ** 2) / 2)
    # Blur, noise or a new light lowers all matches alike.
    best = np.percentile(seen.matches, 80, axis=1, keepdims=True).clip(0.1, 0.8)
    matches = (0.8 * seen.matches / best).clip(0, 0.8) @ (near / near.sum(0)).astype(np.float32)
    clear = ((matches - COVERED) / (CLEAR - COVERED)).clip(0, 1)
    clear[~seen.found] = 1
    frames = COVER_SECONDS * seen.fps
    clear = gaussian_filter1d(minimum_filter1d(clear, 2 * round(frames / 2) + 1, axis=0), frames / 2, axis=0)
    pixels = seen.points[:, : landmarks.ON_SKIN, :2]
    return clear**2 * ((pixels > 0) & (pixels < seen.size)).all(-1)


def resting_scores(scores: Array, relaxed: Array | None) -> Array:
    """The 52 scores of the actor's face at rest, from F x 52 or from those of a `relaxed` frame."""
    if relaxed is not None:
        return relaxed.clip(0, 0.8)
    most = [next(value for start, value in MOST_RESTING.items() if name.startswith(start)) for name in CURVES]
    return np.minimum(np.percentile(scores, RESTING_SHARE, axis=0), most)


def above_rest(scores: Array, resting: Array) -> Array:
    return ((scores - resting) / (1 - resting)).clip(0, 1)


def read_cues(
    layout: Layout, seen: Observations, clear: Array, gaps: Gaps, resting: Array, person: Template | Actor
) -> Cues:
    """`clear` is F x 468."""
    lips = lip_opening(gaps.lips, seen.scores, clear[:, landmarks.LIPS].mean(1) ** 2)
    shapes = person.ties[layout.landmarks].of(person.shapes[SOLVED])
    slipped = layout.chart.holds[layout.landmarks].astype(np.float32) @ _about_mean(seen)
    clear = clear[:, layout.landmarks]
    moved = (shapes**2).sum(-1)
    backed = (clear @ (moved / moved.sum(1, keepdims=True).clip(1e-30)).T) ** 4
    pixels = seen.points[:, layout.landmarks, :2] + slipped
    return Cues(pixels, clear, seen.certainty, above_rest(seen.scores, resting)[:, SOLVED], backed, lips)


def _about_mean(seen: Observations) -> Array:
    """The slips less their mean along the face's own axes, so that no one frame decides which skin a landmark is on."""
    left, right = np.moveaxis(seen.points[seen.found][:, landmarks.EYE_CORNERS[:, 1]], 1, 0)
    across = (left - right)[:, :2] @ [1, 1j]
    axes = (across / np.abs(across) * np.linalg.norm(left - right, axis=1))[:, None]
    bias = (seen.slipped[seen.found] @ [1, 1j] / axes).mean(0) * axes
    slips = seen.slipped.copy()
    slips[seen.found] -= np.stack([bias.real, bias.imag], -1)
    return slips
