"""Solved values as keys that can later be told from the user's own.

A key of the head also holds, in `back`, what it adds to the user's own animation, which a later solve replaces.
"""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any

import bpy
import numpy as np
from bpy.types import FCurve

from ...core.arrays import Array
from ...core.errors import FaceCapError
from ...core.performance.reduction import needed_keys
from .. import versions
from ..changes import Transaction
from .actions import LINEAR, Keys, ensure_curve, fcurves, linear_keys, merged, new_action, read_keys, set_keys
from .over_takes import confine, hides_takes, is_confined
from .solved_keys import JITTER, are_solved

_SAME_VALUE = 1e-3
_ADDS = 0.8125  # the `amplitude` of a key whose `back` is what it adds


@dataclass(frozen=True, eq=False)
class Channel:
    """One number of a datablock on each frame. `present` is its value now, and it plays clamped to `limits`.

    `own` are the values without the solve, for a channel of the head.
    """

    owner: Any
    path: str
    index: int
    values: Array
    present: float
    tolerance: float = 0.0
    group: str | None = None
    limits: tuple[float, float] = (-np.inf, np.inf)
    own: Array | None = None


def hand_values(keys: Keys, frames: Array) -> Array:
    """On each of the frames, the value of a key that the user made or changed there; else NaN."""
    times, values = keys["co"][~are_solved(keys)].T
    found = np.full(len(frames), np.nan)
    nearest = np.interp(times, frames, np.arange(len(frames))).round().astype(int)
    close = np.abs(frames[nearest] - times) <= 0.5
    found[nearest[close]] = values[close]
    return found


def write_channels(change: Transaction, channels: list[Channel], frames: Array, splice: bool) -> list[str]:
    """Key the channels: into the present actions with `splice`, otherwise into copies of them. Returns notes."""
    owners, notes = list(dict.fromkeys(channel.owner for channel in channels)), []
    for owner in owners:
        if hides_takes(owner, {channel.path for channel in channels if channel.owner == owner}):
            notes += confine(change, owner, frames)
    prepare_actions(change, owners, splice)
    key_channels(change, channels, frames, splice)
    return notes


def prepare_actions(change: Transaction, owners: Iterable[Any], splice: bool) -> None:
    """Give each datablock an action that may be changed: its present one with `splice`, otherwise a copy."""
    for owner in dict.fromkeys(owners):
        _prepare_action(change, owner, splice)


def key_channels(change: Transaction, channels: list[Channel], frames: Array, splice: bool) -> None:
    """Key the channels into prepared actions. What those play before and after the frames stays."""
    for owner in dict.fromkeys(channel.owner for channel in channels):
        ends = np.array([curve.range()[:] for curve in fcurves(owner) if len(curve.keyframe_points)]).reshape(-1, 2)
        holds = splice and not is_confined(owner)
        sides = holds or (ends < frames[0] - 1e-3).any(), holds or (ends > frames[-1] + 1e-3).any()
        for channel in channels:
            if channel.owner == owner:
                _write(change, channel, frames, splice, sides)
        refresh(owner, owner.animation_data.action)


def has_solved(curve: FCurve) -> bool:
    keys = read_keys(curve)
    return bool((are_solved(keys) | _adding(keys)).any())


@contextmanager
def without_solves(curves: Iterable[tuple[Any, FCurve]], splice: bool) -> Iterator[None]:
    """Let curves of the head, each with its datablock, play for a while what they would without any solve."""
    with ExitStack() as restore:
        for owner, curve in curves:
            old = read_keys(curve)
            shift = np.c_[0 * old["back"], _added(old, curve.data_path, splice)].astype(np.float32)
            restore.callback(refresh, owner, curve.id_data)
            restore.callback(set_keys, curve, old)
            set_keys(curve, old | {name: old[name] - shift for name in ("co", "handle_left", "handle_right")})
            refresh(owner, curve.id_data)
        yield


def is_solved(curve: FCurve, frames: Array) -> bool:
    """Whether the curve has solved keys from the first to the last of the frames."""
    keys = read_keys(curve)
    return bool((are_solved(keys) & _within(keys, frames)).any())


def refresh(owner: Any, action: Any) -> None:
    """Have a change to the curves of one of its actions play on a datablock."""
    action.update_tag()
    owner.update_tag()


def _within(keys: Keys, frames: Array) -> Array:
    return (keys["co"][:, 0] >= frames[0] - 1e-3) & (keys["co"][:, 0] <= frames[-1] + 1e-3)


def _adding(keys: Keys) -> Array:
    return keys["amplitude"] == _ADDS


def _added(keys: Keys, path: str, splice: bool) -> Array:
    """What each key adds to the user's own animation."""
    added, unsaid = np.where(_adding(keys), keys["back"], 0), are_solved(keys) & ~_adding(keys)
    # Keys of earlier versions do not say. They moved a bone off its neck, which only a whole take can mend.
    values = keys["co"][unsaid, 1]
    added[unsaid] = values * (not splice) if path.endswith("].location") else values - values[:1]
    return added


def _prepare_action(change: Transaction, owner: Any, splice: bool) -> None:
    animation = owner.animation_data
    old: Any = animation.action if animation else None
    if owner.library or (splice and old and old.library):
        linked = f"{owner.name!r}" if owner.library else f"The action {old.name!r}"
        raise FaceCapError(f"{linked} is linked from another file. Make it local, or a library override.")
    if animation and animation.use_tweak_mode:
        raise FaceCapError(f"An NLA strip of {owner.name!r} is being edited. Leave Tweak Mode.")
    name = f"{owner.user.name} Face" if isinstance(owner, bpy.types.Key) else f"{owner.name} Head"
    if old is None:
        change.on_failure(lambda: setattr(animation, "action", None) if animation else owner.animation_data_clear())
        new_action(owner, name)
    elif not splice:
        slot, had_fake_user = versions.slot_of(owner), old.use_fake_user
        change.on_failure(lambda: setattr(old, "use_fake_user", had_fake_user))
        change.on_failure(lambda: versions.switch_action(owner, old, slot))
        copy = old.copy()
        copy.name, copy.use_fake_user, old.use_fake_user = name, False, True
        versions.switch_action(owner, copy, slot)


def _write(change: Transaction, channel: Channel, frames: Array, splice: bool, sides: tuple[Any, Any]) -> None:
    owner = channel.owner
    count = len(fcurves(owner))
    curve = ensure_curve(owner, channel.path, channel.index, channel.group)
    old = read_keys(curve)
    change.on_failure(lambda: _restore_value(channel))
    if len(fcurves(owner)) > count:
        change.on_failure(lambda: versions.curve_holder(owner).fcurves.remove(curve))
    elif splice:
        change.on_failure(lambda: set_keys(curve, old))

    by_hand = np.clip(hand_values(old, frames), *channel.limits)
    held = np.abs(by_hand - channel.values) <= _SAME_VALUE
    values = np.where(held, by_hand, channel.values)
    needed = needed_keys(frames, values, channel.tolerance, held)
    places, solved = np.column_stack([frames, values])[needed], ~held[needed]
    seams = _seams(curve, old, frames, channel.present)
    seams = seams[np.where(seams[:, 0] < frames[0], *sides)]
    places, solved = np.vstack([places, seams]), np.append(solved, np.ones(len(seams), bool))
    curve.mute = curve.mute and splice
    new = linear_keys(places)
    new["type"][solved], new["period"][solved] = JITTER, new["co"][solved, 1]
    kept = old
    if channel.own is not None:
        added, ours = _added(old, channel.path, splice), are_solved(old)
        at_seams = np.interp(seams[:, 0], old["co"][:, 0], added) if len(added) else np.zeros(len(seams))
        new["amplitude"][:], new["back"][:] = _ADDS, np.r_[(values - channel.own)[needed], at_seams]
        marks = {"amplitude": np.where(ours, _ADDS, old["amplitude"]), "back": np.where(ours, added, old["back"])}
        kept = old | {name: field.astype(np.float32) for name, field in marks.items()}
    set_keys(curve, merged(kept, ~_within(old, frames), new))


def _seams(curve: FCurve, old: Keys, frames: Array, present: float) -> Array:
    """Keys (N x 2) just outside the frames that make the curve there play as it does now."""
    times = old["co"][:, 0]
    before, after = frames[0] - 1, frames[-1] + 1
    if not len(times):
        return np.array([[before, present], [after, present]])
    wanted = [before, after]
    # A curved segment changes its shape when it is cut, so what remains of it is keyed on every frame.
    previous, following = np.searchsorted(times, before, "right") - 1, np.searchsorted(times, after)
    if 0 <= previous < len(times) - 1 and old["interpolation"][previous] != LINEAR:
        wanted += list(np.arange(before, times[previous], -1))
    if 0 < following < len(times) and old["interpolation"][following - 1] != LINEAR:
        wanted += list(np.arange(after, times[following]))
    return np.array([(time, curve.evaluate(time)) for time in np.setdiff1d(wanted, times)]).reshape(-1, 2)


def _restore_value(channel: Channel) -> None:
    """Playing a curve overwrites its property, which removing the curve does not undo."""
    value = channel.owner.path_resolve(channel.path)
    if isinstance(value, float):
        holder, _, name = channel.path.rpartition(".")
        setattr(channel.owner.path_resolve(holder), name, channel.present)
    else:
        value[channel.index] = channel.present
