"""A generated performance for the sample head: speech, blinks, expressions and head motion."""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.spatial.transform import Rotation

from ..core.arrays import Array, ramp, transposed
from ..core.errors import FaceCapError
from .head import Head, Index

# Each gesture is the start of the names of the shapes that it drives. Gestures of one region take turns.
_REGIONS = (
    ("mouthSmile", "jawLeft", "mouthFrown", "cheekPuff", "jawRight", "mouthSmile", "noseSneer"),
    ("browInnerUp", "browDown", "browOuterUp"),
)
_GESTURE_SECONDS = 1.3
_LARGEST_TURNS = (10.0, 6.0, 18.0)  # degrees of nod, tilt and shake
_LARGEST_SHIFTS = (0.015, 0.012, 0.008)


@dataclass(frozen=True, eq=False)
class Acting:
    """world = rotation @ head-space point + translation."""

    weights: Array  # F x K, from 0 to 1
    rotations: Array  # F x 3x3
    translations: Array  # F x 3

    def points(self, head: Head, index: Index = slice(None)) -> Array:
        """World positions, F x N x 3, of the vertices `index`."""
        return head.shapes(self.weights, index) @ transposed(self.rotations) + self.translations[:, None]


def perform(head: Head, frames: int, seed: int = 0, *, fps: float = 30, turn: float = 1.0) -> Acting:
    """A take that starts neutral and frontal. `turn` scales the head's motion; at 0 the head is still."""
    if frames < 1 or fps <= 0:
        raise FaceCapError(f"A performance needs a frame or more and a positive rate, not {frames} at {fps} fps.")
    rng = np.random.default_rng(seed)
    time = np.arange(frames) / fps
    curves = _speech(rng, time) | _blinks(rng, time)
    for gestures in _REGIONS:
        curves |= _gestures(rng, time, gestures, head.shape_names)
    weights = np.stack([curves[name] for name in head.shape_names], -1).clip(0, 1) * ramp(time, 0, 0.25)[:, None]
    motion = turn * np.stack([_wander(rng, time, 1.3) for _ in range(6)], -1)
    rotations = Rotation.from_euler("xyz", motion[:, :3] * _LARGEST_TURNS, degrees=True).as_matrix()
    return Acting(weights, rotations, motion[:, 3:] * _LARGEST_SHIFTS)


def _beats(rng: np.random.Generator, time: Array, seconds: float) -> Array:
    """Irregular moments about `seconds` apart, from 0 until after the take."""
    gaps = seconds * rng.uniform(0.7, 1.3, int(time[-1] / (0.7 * seconds)) + 3)
    return np.cumsum(gaps) - gaps[0]


def _wander(rng: np.random.Generator, time: Array, seconds: float) -> Array:
    """A smooth curve within -1 and 1 that starts at rest at 0."""
    beats = _beats(rng, time, seconds)
    values = rng.uniform(-1, 1, len(beats))
    values[0] = 0
    return PchipInterpolator(np.r_[-1, beats], np.r_[0, values])(time)


def _speech(rng: np.random.Generator, time: Array) -> dict[str, Array]:
    """Vowels alternate with consonants, about half of which close the lips, in phrases with pauses between."""
    beats = _beats(rng, time, 0.15)
    count = len(beats)
    vowel = np.arange(count) % 2 == 1
    speaking = _wander(rng, beats, 0.9) > -0.45
    kind = rng.integers(4, size=count)
    strength = rng.uniform(0.35, 0.95, count)
    keys = {
        "jawOpen": strength * np.where(vowel, np.where(kind == 0, 0.35, 0.9), 0.2 * (kind < 2)),
        "mouthPucker": strength * vowel * (kind == 0),
        "mouthFunnel": strength * vowel * (kind == 1),
    }
    return {name: PchipInterpolator(beats, values * speaking)(time) for name, values in keys.items()}


def _blinks(rng: np.random.Generator, time: Array) -> dict[str, Array]:
    """Lids fall faster than they rise. Every fourth blink is a wink, so that the two eyes can be told apart."""
    starts = _beats(rng, time, 2.0) + rng.uniform(0.5, 1.2)
    latest = np.maximum(np.searchsorted(starts, time) - 1, 0)
    since = time - starts[latest]
    closed = ramp(since, 0, 0.08) * ramp(since, 0.3, 0.12)
    return {"eyeBlinkLeft": closed * (latest % 8 != 6), "eyeBlinkRight": closed * (latest % 8 != 2)}


def _gestures(
    rng: np.random.Generator, time: Array, gestures: tuple[str, ...], names: tuple[str, ...]
) -> dict[str, Array]:
    """Rounds of all the gestures in shuffled order, each a little stronger on one side than the other."""
    beats = _beats(rng, time, _GESTURE_SECONDS)
    order = np.concatenate([rng.permutation(gestures) for _ in range(len(beats) // len(gestures) + 1)])
    slot = np.searchsorted(beats, time, side="right") - 1
    phase = (time - beats[slot]) / np.diff(beats)[slot]
    envelope = ramp(phase, 0, 0.35) * ramp(phase, 1, 0.6)
    curves = {}
    for name in names:
        if name.startswith(gestures):
            driven = np.array([name.startswith(gesture) for gesture in order])
            curves[name] = envelope * (driven * rng.uniform(0.5, 1, len(order)))[slot]
            curves[name] += 0.1 * np.maximum(_wander(rng, time, 0.7), 0)
    return curves
