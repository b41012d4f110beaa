"""Key an active action over a character's NLA takes, which it would otherwise hide on every frame."""

from collections.abc import Collection, Iterator
from typing import Any

from ...core.arrays import Array
from .. import versions
from ..changes import Transaction
from ..wiring.stack import TAKE, add_strip, strips_of
from .actions import fcurves


def take_curves(owner: Any) -> Iterator[Any]:
    """The curves of a datablock's takes."""
    return (curve for _, strip in strips_of(owner, TAKE) for curve in versions.strip_curves(strip))


def hides_takes(owner: Any, paths: Collection[str]) -> bool:
    """Whether keys on these paths would."""
    return any(curve.data_path in paths for curve in take_curves(owner)) and owner.animation_data.use_nla


def is_confined(owner: Any) -> bool:
    """Whether the active action plays only from its first key to its last."""
    return owner.animation_data.action_extrapolation == "NOTHING"


def confine(change: Transaction, owner: Any, frames: Array) -> list[str]:
    """Let the action that is to be keyed on the frames play only there. Returns notes.

    An active action that would stretch it moves to the top of the NLA, where it plays as before.
    """
    animation, notes = owner.animation_data, []
    if animation.use_tweak_mode:  # refused when the action is prepared
        return []
    for name in ("action_extrapolation", "action_blend_type", "action_influence"):
        change.keep(animation, name)
    if ranges := [curve.range()[:] for curve in fcurves(owner) if len(curve.keyframe_points)]:
        touches = (
            min(first for first, _ in ranges) <= frames[-1] + 1 and max(last for _, last in ranges) >= frames[0] - 1
        )
        if not (touches and is_confined(owner) and animation.action_blend_type == "REPLACE"):
            notes.append(f"The action {animation.action.name!r} was pushed down to an NLA track, and plays as before.")
            _push_down(change, owner)
    animation.action_extrapolation, animation.action_blend_type, animation.action_influence = "NOTHING", "REPLACE", 1
    return notes


def _push_down(change: Transaction, owner: Any) -> None:
    animation = owner.animation_data
    action, slot = animation.action, versions.slot_of(owner)
    strip = add_strip(change, owner, action.name, action, action.frame_range[0], slot)
    strip.extrapolation, strip.blend_type = animation.action_extrapolation, animation.action_blend_type
    if animation.action_influence < 1:
        strip.influence, strip.use_animated_influence = animation.action_influence, True
    change.on_failure(lambda: versions.switch_action(owner, action, slot))
    animation.action = None
