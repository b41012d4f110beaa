"""A performance as the animator wants it played: at the scene's rate, with their strengths and smoothing."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import FaceCapError
from ..geometry.rigid import from_vectors, nearest_rotation, to_vectors
from ..performance.arkit import CURVES, match_curves, unsided
from ..performance.take import TO_CAMERA, Performance
from ..registration.units import EYES_APART
from .naming import opposite, side_of
from .wiring import BY_SHAPE, KEY, Control, Wiring

REGIONS = {"brows": ("brow",), "eyes": ("eye",), "mouth": ("jaw", "mouth", "cheek", "nose", "tongue")}
_BLINKS = [CURVES.index("eyeBlinkLeft"), CURVES.index("eyeBlinkRight")]
_SHUT = 0.9
_SMOOTHEST = 0.1  # seconds: the deviation of the blur at a smoothing of 1
_MOST_FRAMES = 1_000_000


@dataclass(frozen=True)
class Adjustments:
    """Strengths of the `brows`, `eyes`, `mouth` and `head`; 1 is as acted. `travel` is that of the head's translation.

    `smooth` runs from 0 to 1. `mirror` swaps left and right. `level` takes the head's usual pose for straight ahead.
    `reduce` is the error in a curve's weight that fewer keys may cost.
    """

    brows: float = 1.0
    eyes: float = 1.0
    mouth: float = 1.0
    head: float = 1.0
    travel: float = 0.0
    smooth: float = 0.0
    mirror: bool = False
    level: bool = False
    reduce: float = 0.0

    def __post_init__(self) -> None:
        for field in fields(self):
            value, most = getattr(self, field.name), 1 if field.name in ("smooth", "reduce") else 10
            if isinstance(field.default, bool):
                if not isinstance(value, bool | np.bool_):
                    raise FaceCapError(f"{field.name} must be True or False, not {value!r:.40}.")
            elif not isinstance(value, int | float | np.number) or not 0 <= float(value) <= most:
                raise FaceCapError(f"{field.name} must be a number from 0 to {most}, not {value!r:.40}.")
            object.__setattr__(self, field.name, bool(value) if isinstance(field.default, bool) else float(value))


@dataclass(frozen=True, eq=False)
class Played:
    """On F frames: the `weights` (F) of each curve, and the head's `turns` and `shifts` in head axes, if it has any.

    A turn (F x 3) is an axis times an angle. A shift (F x 3) is in face sizes.
    """

    weights: dict[str, Array]
    turns: Array | None
    shifts: Array | None


def frame_count(performance: Performance, fps: float) -> int:
    """How many frames a performance lasts at this rate."""
    return max(round(len(performance.weights) * fps / performance.fps), 1)


def play(performance: Performance, fps: float, chosen: Adjustments) -> Played:
    """The curves are all of `CURVES`, then the performance's others under their own names."""
    if frame_count(performance, fps) > _MOST_FRAMES:
        raise FaceCapError(f"The take would last over {_MOST_FRAMES:,} frames at {fps:g} a second. Split it.")
    places = np.arange(frame_count(performance, fps)) * performance.fps / fps

    def timed(values: Array, blur: float = 1.0) -> Array:
        values = _blurred(values, blur * chosen.smooth * _SMOOTHEST * performance.fps)
        return np.column_stack([np.interp(places, np.arange(len(values)), column) for column in values.T])

    acted, others = _arkit(performance)
    if chosen.mirror:
        acted = acted[:, [CURVES.index(opposite(curve)) for curve in CURVES]]
    weights = timed(acted)
    weights[:, _BLINKS] = timed(acted[:, _BLINKS], 0.3)
    shut = np.zeros((len(places), 2))
    # A blink is over in a frame or two. Neither a slower rate nor smoothing may leave it half open.
    nearest = (np.arange(len(acted)) * fps / performance.fps).round().astype(int).clip(0, len(places) - 1)
    np.maximum.at(shut, nearest, acted[:, _BLINKS] * (acted[:, _BLINKS] >= _SHUT))
    lids = np.where(shut > 0, np.maximum(weights[:, _BLINKS], shut), weights[:, _BLINKS])
    for region, stems in REGIONS.items():
        weights[:, [curve.startswith(stems) for curve in CURVES]] *= getattr(chosen, region)
    # Weaker eyes still shut fully, and stronger ones no further.
    weights[:, _BLINKS] = lids * (1 + (chosen.eyes - 1) * (1 - lids.clip(0, 1))).clip(0) * (chosen.eyes > 0)
    weights[:, _BLINKS] = np.minimum(weights[:, _BLINKS], np.maximum(lids, 1))
    curves = dict(zip(CURVES, weights.T, strict=True))
    curves |= {name: timed(performance.curve(name)[:, None])[:, 0] for name in others}
    flip = np.array([-1 if chosen.mirror else 1, 1, 1])
    turns, shifts = _turns(performance, chosen.level), _shifts(performance)
    return Played(
        curves,
        None if turns is None or not chosen.head else timed(turns) * chosen.head * flip * flip[0],
        None if shifts is None or not chosen.travel else timed(shifts) * chosen.travel * flip,
    )


def control_offsets(wiring: Wiring, played: Played) -> dict[Control, tuple[Array, float]]:
    """How far each control leaves its rest on F frames, and the most that one curve moves it.

    A curve that has no mix moves the shape key of its own name, if it is not ARKit's.
    """
    offsets: dict[Control, tuple[Any, float]] = {}
    for curve, acted in played.weights.items():
        weights = acted
        if curve.startswith("eyeSquint") and wiring.sources.get(curve) == BY_SHAPE:
            # It is made of shapes that were never meant to add to a blink.
            weights = acted * (1 - played.weights[curve.replace("Squint", "Blink")]).clip(0)
        for control, gain in wiring.mixes.get(curve, {} if curve in CURVES else {Control(KEY, curve): 1.0}).items():
            total, span = offsets.get(control, (0.0, 0.0))
            offsets[control] = total + gain * weights, max(span, abs(gain))
    return offsets


def _arkit(performance: Performance) -> tuple[Array, list[str]]:
    """F x 52, and the names that ARKit lacks. A curve's halves are averaged, and an unsided one fills both sides."""
    matches = match_curves(performance.names, CURVES)
    weights, used = np.zeros((len(performance.weights), len(CURVES))), set(matches)
    for column, curve in zip(weights.T, CURVES, strict=True):
        own = [name for name in performance.names if name.casefold() == curve.casefold()]
        own = own or [name for name in matches if matches[name] == curve]
        if not own and side_of(curve) is not None:
            own = [name for name in performance.names if name.casefold() == unsided(curve).casefold()]
        if own:
            column[:] = np.mean([performance.curve(name) for name in own], axis=0)
            used.update(own)
    return weights, [name for name in performance.names if name not in used]


def _turns(performance: Performance, level: bool) -> Array | None:
    rotations = performance.rotations
    if rotations is None:
        return None
    if level:
        mean = nearest_rotation(rotations.mean(0))
        rotations = rotations @ (from_vectors(np.median(to_vectors(rotations @ mean.T), axis=0)) @ mean).T
    return to_vectors(rotations)


def _shifts(performance: Performance) -> Array | None:
    if performance.framing is None:
        return None
    places = performance.framing.translations
    return (places - np.median(places, axis=0)) @ TO_CAMERA / EYES_APART


def _blurred(values: Array, deviation: float) -> Array:
    if deviation < 0.2:
        return values
    from scipy.ndimage import gaussian_filter1d

    return gaussian_filter1d(values, deviation, axis=0, mode="nearest")
