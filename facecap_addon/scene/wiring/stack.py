"""A datablock's NLA stack, in which takes lie over the user's own animation and leave it as it is.

From the bottom: the user's tracks, a track that holds what no other animates at its rest, and a track for each take.
A take replaces shape keys while it lasts. On bones, objects and properties it combines with what is below.
"""

from collections.abc import Collection, Iterator
from contextlib import ExitStack
from functools import partial
from typing import Any

import bpy
import numpy as np

from .. import versions
from ..changes import Transaction
from ..character.parts import Parts

TAKE, REST = "facecap_take", "facecap_rest"
"""The custom properties that mark an action as a take's, or as the rest."""
Address = tuple[str, int]
"""A channel's data path and index."""


def owners_of(parts: Parts) -> list[Any]:
    """The datablocks of a character that can be animated."""
    objects: Any = (*parts.rigs, *parts.meshes)
    blocks = (block for obj in objects for block in (obj, obj.data, getattr(obj.data, "shape_keys", None)))
    return [block for block in dict.fromkeys(blocks) if block is not None]


def title_of(owner: Any) -> str:
    return owner.user.name if isinstance(owner, bpy.types.Key) else owner.name


def strips_of(owner: Any, mark: str | None = None) -> Iterator[tuple[Any, Any]]:
    """Tracks and their strips, from the bottom; with a `mark`, those whose action has it."""
    for track in owner.animation_data.nla_tracks if owner.animation_data else ():
        yield from ((track, strip) for strip in track.strips if strip.action and (mark is None or mark in strip.action))


def get_value(owner: Any, path: str, index: int) -> float:
    value = owner.path_resolve(path)
    return float(value if isinstance(value, int | float) else value[index])


def set_value(owner: Any, path: str, index: int, value: float) -> None:
    present = owner.path_resolve(path)
    if not isinstance(present, int | float):
        present[index] = value
    elif path.endswith('"]'):
        holder, name = _split_property(path)
        (owner.path_resolve(holder) if holder else owner)[name] = type(present)(value)
        owner.update_tag()
    else:
        holder, _, name = path.rpartition(".")
        setattr(owner.path_resolve(holder) if holder else owner, name, value)


def remember(restore: ExitStack, owner: Any, path: str) -> None:
    """Have a property put back exactly as it is now."""
    present = owner.path_resolve(path)
    for index, value in enumerate([present] if isinstance(present, int | float) else present[:]):
        restore.callback(set_value, owner, path, index, value)


def values_without_takes(owner: Any, frame: float) -> dict[Address, float]:
    """What the channels that takes have moved were before. Shape keys that the user animates rest at zero."""
    values, shapes = {}, isinstance(owner, bpy.types.Key)
    taken = {address for _, strip in strips_of(owner, TAKE) for address in _addresses(versions.strip_curves(strip))}
    for curve in _own_curves(owner):
        address = curve.data_path, curve.array_index
        if shapes and curve.data_path.endswith(".value"):
            moves = np.ptp([key.co[1] for key in curve.keyframe_points[:200]] or [0]) > 0
            values[address] = 0.0 if moves else curve.evaluate(frame)
        elif address in taken:
            values[address] = curve.evaluate(frame)
    for _, strip in strips_of(owner, REST):
        values |= {(curve.data_path, curve.array_index): curve.evaluate(0) for curve in versions.strip_curves(strip)}
    return {address: value for address, value in values.items() if _exists(owner, address[0])}


def make_room(change: Transaction, owner: Any, rests: dict[Address, float], *, new: bool) -> str | None:
    """Ready the stack for a take on these channels, which rest at these values. Returns a note for the user.

    What the user has laid over a take that is not `new` stays over it.
    """
    if owner.animation_data is None:
        change.on_failure(owner.animation_data_clear)
    animation = owner.animation_data or owner.animation_data_create()
    for name in ("use_nla", "action_blend_type", "action_influence", "action_extrapolation"):
        change.keep(animation, name)
    note = _uncover(change, owner, rests.keys()) if new else None
    if not animation.use_nla:
        for track in animation.nla_tracks:  # they did not play, and must not start to
            change.keep(track, "mute")
            track.mute = True
        animation.use_nla = True
    held = _addresses(_own_curves(owner)) | _addresses(
        curve for _, strip in strips_of(owner, REST) for curve in versions.strip_curves(strip)
    )
    _hold(change, owner, {address: value for address, value in rests.items() if address not in held})
    return note


def add_strip(change: Transaction, owner: Any, name: str, action: Any, start: float, slot: int | None) -> Any:
    """In a new track on top."""
    tracks = owner.animation_data.nla_tracks
    track = tracks.new()
    change.on_failure(lambda: tracks.remove(track))
    track.name = name
    strip = track.strips.new(name, int(start), action)
    versions.assign_slot(strip, slot)
    if start % 1:
        strip.frame_start_ui = start
    return strip


def give_way(owner: Any) -> None:
    """Silence each take where one above it plays, since combined takes would add up."""
    above: list[tuple[float, float]] = []
    for track, strip in reversed(list(strips_of(owner, TAKE))):
        hidden = [(first, last) for first, last in above if first <= strip.frame_end and last >= strip.frame_start]
        if strip.blend_type == "COMBINE" and (hidden or _gives_way(strip)):
            strip.use_animated_influence = True
            keys = strip.fcurves.find("influence").keyframe_points
            keys.clear()
            for frame in sorted(
                {strip.frame_start - 1, *(first for first, _ in hidden), *(last + 0.5 for _, last in hidden)}
            ):
                key = keys.insert(
                    frame, float(not any(first <= frame <= last for first, last in hidden)), keyframe_type="JITTER"
                )
                key.interpolation = "CONSTANT"
        if not track.mute and not strip.mute:
            above.append((strip.frame_start, strip.frame_end))
    owner.update_tag()


def _gives_way(strip: Any) -> bool:
    """Whether the keys of a strip's influence are those of `give_way`, and not the user's."""
    curve = strip.fcurves.find("influence")
    return bool(curve) and all(key.type == "JITTER" for key in curve.keyframe_points)


def _uncover(change: Transaction, owner: Any, addresses: Collection[Address]) -> str | None:
    """The active action plays over all tracks, and would hide a take on the channels that it keys."""
    animation = owner.animation_data
    action = animation.action
    if animation.action_blend_type != "REPLACE" or _addresses(versions.assigned_curves(owner)).isdisjoint(addresses):
        return None
    # Combined with nothing, an action plays as before, but for an axis and an angle.
    exact = not any(curve.data_path.endswith("axis_angle") for curve in versions.assigned_curves(owner))
    if exact and not animation.nla_tracks and not isinstance(owner, bpy.types.Key):
        animation.action_blend_type = "COMBINE"
        return None
    slot = versions.slot_of(owner)
    strip = add_strip(change, owner, action.name, action, action.frame_range[0], slot)
    strip.extrapolation = animation.action_extrapolation
    if animation.action_influence < 1:
        strip.influence, strip.use_animated_influence = animation.action_influence, True
    change.on_failure(lambda: versions.switch_action(owner, action, slot))
    animation.action, animation.action_influence = None, 1
    return f"The action {action.name!r} keys the same controls, so it was pushed down to an NLA track under the take."


def _hold(change: Transaction, owner: Any, rests: dict[Address, float]) -> None:
    """Where no strip plays, the NLA sets a channel to Blender's default, and not to what it was."""
    strip = next((strip for _, strip in strips_of(owner, REST)), None)
    action = strip.action if strip else bpy.data.actions.new(f"Rest {title_of(owner)}")
    action[REST] = 1
    holder, slot = versions.curves_in(action, owner)
    for (path, index), value in rests.items():
        curve = holder.fcurves.find(path, index=index) or holder.fcurves.new(path, index=index)
        change.on_failure(partial(holder.fcurves.remove, curve))
        curve.keyframe_points.insert(0, value)
    if strip is None:
        add_strip(change, owner, "Rest", action, 0, slot).extrapolation = "HOLD"


def _own_curves(owner: Any) -> list[Any]:
    """The user's curves that play."""
    strips = [
        strip
        for track, strip in strips_of(owner)
        if not (track.mute or strip.mute or TAKE in strip.action or REST in strip.action)
    ]
    curves = [curve for strip in strips for curve in versions.strip_curves(strip)] + versions.assigned_curves(owner)
    return [curve for curve in curves if not curve.mute and not curve.is_empty]


def _addresses(curves: Any) -> set[Address]:
    return {(curve.data_path, curve.array_index) for curve in curves if not curve.mute}


def _exists(owner: Any, path: str) -> bool:
    try:
        owner.path_resolve(path)
    except ValueError:
        return False
    return True


def _split_property(path: str) -> tuple[str, str]:
    """The path of a custom property's holder, and its name. A quote in a name is escaped, so `["` starts the last."""
    start = path.rindex('["', 0, len(path) - 2)
    return path[:start], bpy.utils.unescape_identifier(path[start + 2 : -2])
