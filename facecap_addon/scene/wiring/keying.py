"""Write a take's curves into its actions."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import bpy
import numpy as np
from bpy.types import Text

from ...core.performance.reduction import needed_keys
from .. import versions
from ..animation.solved_keys import replace_solved
from ..changes import Transaction
from ..character.parts import Parts
from ..storage import records
from .channels import Curves, TakeCurve
from .stack import (
    TAKE,
    Address,
    add_strip,
    make_room,
    title_of,
)
from .takes import PERFORMANCE, Take, restack


def write_take(
    change: Transaction, parts: Parts, curves: Curves, record: Mapping[str, Any], performance: Text, start: int,
    tolerance: float, old: Take | None = None,
) -> list[str]:  # fmt: skip
    """Add a take, or key an `old` one anew around the keys that the user has set in it. Returns notes."""
    notes = []
    present = {placed.owner: placed for placed in old.strips} if old else {}
    for owner in dict.fromkeys([*curves, *present]):
        own, placed = curves.get(owner, {}), present.get(owner)
        action = placed.strip.action.copy() if placed else bpy.data.actions.new(f"{record['name']} {title_of(owner)}")
        records.write(action, TAKE, record)
        action[PERFORMANCE] = performance
        holder, slot = versions.curves_in(action, owner)
        _key(holder, own, tolerance)
        rests = {address: curve.rest for address, curve in own.items()}
        notes.append(make_room(change, owner, rests, new=placed is None))
        if placed:
            former = placed.strip.action
            change.on_failure(partial(_swap, placed.strip, former, slot))
            _swap(placed.strip, action, slot)
            change.on_success(partial(_succeed, former, action))
            strip = placed.strip
        else:
            strip = add_strip(change, owner, record["name"], action, start, slot)
            strip.extrapolation, strip.mute = "NOTHING", bool(old and old.muted)
            strip.blend_type = "REPLACE" if isinstance(owner, bpy.types.Key) else "COMBINE"
        if not old or old.record["frames"] != record["frames"] or not placed:
            strip.action_frame_start, strip.action_frame_end = 1, max(record["frames"], 1.01)
    change.on_success(lambda: restack(parts))
    return [note for note in notes if note]


def _key(holder: Any, curves: dict[Address, TakeCurve], tolerance: float) -> None:
    for old in list(holder.fcurves):
        if (old.data_path, old.array_index) not in curves and not replace_solved(old, np.zeros((0, 2))):
            holder.fcurves.remove(old)
    for (path, index), own in curves.items():
        curve = holder.fcurves.find(path, index=index) or holder.fcurves.new(path, index=index)
        if own.group and curve.group is None:
            curve.group = holder.groups.get(own.group) or holder.groups.new(own.group)
        frames = np.arange(1.0, len(own.values) + 1)
        if tolerance:
            needed = needed_keys(frames, own.values, tolerance * own.span, np.zeros(len(frames), bool))
        else:
            steps = np.diff(own.values, prepend=np.inf, append=np.inf) != 0
            needed = steps[:-1] | steps[1:]
        replace_solved(curve, np.c_[frames, own.values][needed])


def _swap(strip: Any, action: Any, slot: int | None) -> None:
    """Assigning an action resets the strip's range."""
    first, last = strip.action_frame_start, strip.action_frame_end
    strip.action = action
    versions.assign_slot(strip, slot)
    strip.action_frame_start, strip.action_frame_end = first, last


def _succeed(former: Any, action: Any) -> None:
    name = former.name
    if not former.users:
        bpy.data.actions.remove(former)
        action.name = name
