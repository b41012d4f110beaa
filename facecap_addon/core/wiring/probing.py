"""Learn what each control does by moving it."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Protocol

import numpy as np

from ..arrays import Array
from ..performance.arkit import CURVES, match_curves
from .figure import Figure, Lever, Motion
from .joints import SWING, Bones
from .wiring import KEY, PROPERTY, Control, Mix

# How far a bone is tried, and how far it may go where nothing limits it. A location's are in face sizes.
_STEPS = {"location": (0.04, 0.5), "rotation": (0.15, 1.0), "scale": (0.1, 0.6)}
_FAR_TARGET = 12  # face sizes that a bone may travel if the skin follows it only a little, as an eye's target does


class Probed(Protocol):
    """A character that can be posed. After each pose, `driven_keys` is how far the keys in `key_names` changed."""

    figure: Figure
    rests: dict[Control, float]
    limits: dict[Control, tuple[float, float]]
    bones: dict[str, tuple[Array, Array]]
    key_names: list[str]
    driven_keys: Array

    def __call__(self, mix: Mix) -> Array: ...


def slider_levers(puppet: Probed) -> Iterator[Lever]:
    """Of shape keys and custom properties. One that is not at zero sets the face's form, unless ARKit names it."""
    for control, rest in puppet.rests.items():
        if control.kind in (KEY, PROPERTY):
            low, high = puppet.limits[control]
            if abs(rest) > 1e-6 and match_curves([control.name], CURVES):
                undone = _tried(puppet, {control: -rest})
                if len(undone.vertices):
                    yield Lever(control, 1.0, Motion(undone.vertices, undone.offsets / -rest), (control.name,))
            for end in (high, low) if abs(rest) <= 1e-6 else ():
                reach = float(np.clip(end, -1, 1)) if control.kind == KEY or not np.isfinite(end) else end
                if reach and (lever := _slider(puppet, control, reach)):
                    yield lever


def bone_swings(puppet: Probed) -> Iterator[tuple[str, Motion, Motion, bool]]:
    """Each bone that does anything: its motion when it turns, that when it moves at all, and whether it drives keys."""
    for bone, controls in _by_bone(puppet.rests).items():
        turn = _tried(puppet, {control: SWING for control in controls if control.kind == "rotation"})
        motion, drives = turn, bool(puppet.driven_keys.any())
        others = [control for control in controls if control.kind != "rotation"]
        step = 0.01 * np.ptp(puppet.figure.vertices, axis=0).max() / _unit(puppet.bones, bone)
        for sign in (1, -1):
            if not drives and (not len(motion.vertices) or puppet.key_names):
                tried = _tried(
                    puppet,
                    {
                        one: sign * (step if one.kind == "location" else SWING)
                        for one in (controls if sign < 0 else others)
                    },
                )
                drives = bool(puppet.driven_keys.any())
                motion = max(motion, tried, key=lambda one: len(one.vertices))
        if len(motion.vertices):
            yield bone, turn, motion, drives


def bone_levers(puppet: Probed, bones: Iterable[str], size: float) -> Iterator[Lever]:
    """Both ways along each free channel of these bones, for a face of this `size` in the world."""
    channels = _by_bone(puppet.rests)
    for bone in bones:
        for control in channels[bone]:
            if control.kind == "scale" and not puppet.key_names:
                continue
            unit = size / _unit(puppet.bones, bone) if control.kind == "location" else 1.0
            for end, sign in zip(puppet.limits[control], (-1, 1), strict=True):
                room = sign * (end - puppet.rests[control])
                if room > 1e-9 and (lever := _channel(puppet, control, sign, room, unit, size)):
                    yield lever


def _slider(puppet: Probed, control: Control, reach: float) -> Lever | None:
    motion = _tried(puppet, {control: reach})
    names: tuple[str, ...] = (control.name,) if reach > 0 else ()
    if control.kind == PROPERTY:
        names += _driven_names(puppet)
    return Lever(control, reach, motion, names) if len(motion.vertices) else None


def _channel(puppet: Probed, control: Control, sign: int, room: float, unit: float, size: float) -> Lever | None:
    step, usual = (unit * amount for amount in _STEPS[control.kind])
    step = min(step, room)
    motion = _tried(puppet, {control: sign * step})
    if not len(motion.vertices):
        return None
    if np.abs(puppet.driven_keys).max(initial=0) > 0.99:  # the key is at its end already
        step /= 16
        motion = _tried(puppet, {control: sign * step})
    if change := np.abs(puppet.driven_keys).max(initial=0):
        reach = min(step / change, room)
        if control.kind != "rotation" or reach < np.pi:
            motion = _tried(puppet, {control: sign * reach})
            return Lever(control, sign * float(reach), motion, _driven_names(puppet)) if len(motion.vertices) else None
    if control.kind == "scale":  # which only tears skin
        return None
    if control.kind == "location":
        usual *= np.clip(
            _STEPS["location"][0] * size / motion.lengths.max() / 2, 1, _FAR_TARGET / _STEPS["location"][1]
        )
    reach = min(usual, room)
    return Lever(control, sign * float(reach), Motion(motion.vertices, motion.offsets * (reach / step)), shaped=False)


def _tried(puppet: Probed, mix: Mix) -> Motion:
    if not mix:
        puppet.driven_keys = 0 * puppet.driven_keys
        return Motion(np.zeros(0, int), np.zeros((0, 3)))
    return Motion.of(puppet(mix), puppet.figure.vertices)


def _driven_names(puppet: Probed) -> tuple[str, ...]:
    most = puppet.driven_keys.max(initial=0)
    return tuple(
        dict.fromkeys(
            name for name, change in zip(puppet.key_names, puppet.driven_keys, strict=True) if change > 0.7 * most > 0
        )
    )


def _by_bone(controls: Mapping[Control, float]) -> dict[str, Sequence[Control]]:
    bones: dict[str, list[Control]] = {}
    for control in controls:
        if control.kind in _STEPS:
            bones.setdefault(control.bone, []).append(control)
    return dict(bones)


def _unit(bones: Bones, bone: str) -> float:
    """How long the bone's own unit is in the world."""
    return max(float(np.abs(np.linalg.det(bones[bone][0][:3, :3])) ** (1 / 3)), 1e-12)
