"""Takes on a character: each is an action on every datablock that it moves, in an NLA strip of its own."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import bpy
import numpy as np
from bpy.types import Text

from ...core.errors import FaceCapError, suggestion
from ...core.performance.reduction import needed_keys
from .. import versions
from ..animation.solved_keys import replace_solved
from ..changes import Transaction
from ..character.parts import Parts
from ..names import fitted_name
from ..storage import records
from .channels import Curves, TakeCurve
from .stack import (
    REST,
    TAKE,
    Address,
    add_strip,
    give_way,
    make_room,
    owners_of,
    set_value,
    strips_of,
    title_of,
    values_without_takes,
)

_PERFORMANCE = "facecap_performance"
_LOSSLESS = 1e-5


@dataclass(frozen=True)
class Placed:
    """A take's `strip` in a `track` of one `owner`."""

    owner: Any
    track: Any
    strip: Any


@dataclass(frozen=True)
class Take:
    """A take's `strips`, and the `record` of its name and adjustments."""

    record: dict[str, Any]
    strips: list[Placed]

    @property
    def name(self) -> str:
        return self.record["name"]

    @property
    def start(self) -> int:
        return round(self.strips[0].strip.frame_start)

    @property
    def end(self) -> int:
        return self.start + self.record["frames"] - 1

    @property
    def muted(self) -> bool:
        return all(placed.track.mute or placed.strip.mute for placed in self.strips)

    @property
    def performance(self) -> Text | None:
        return self.strips[0].strip.action.get(_PERFORMANCE)


def find_takes(parts: Parts, *, strict: bool = True) -> dict[str, Take]:
    """By name, oldest first. Unless `strict`, a take that a newer FaceCap wrote is left out, and not refused."""
    takes: dict[str, Take] = {}
    for owner in owners_of(parts):
        for track, strip in strips_of(owner, TAKE):
            if record := (records.read if strict else records.peek)(strip.action, TAKE):
                takes.setdefault(record["name"], Take(record, [])).strips.append(Placed(owner, track, strip))
    return dict(sorted(takes.items(), key=lambda item: item[1].record["number"]))


def find_take(parts: Parts, name: str | None) -> Take:
    """The take of this name, or with none the newest."""
    takes = find_takes(parts)
    if not takes:
        raise FaceCapError(f"{parts.root.name!r} has no take. Animate it first.")
    if name is not None and name not in takes:
        raise FaceCapError(f"{parts.root.name!r} has no take {name!r}.{suggestion(str(name), takes)}")
    return takes[name or list(takes)[-1]]


def free_name(parts: Parts, wanted: str) -> str:
    taken = find_takes(parts)
    stem = fitted_name(wanted).encode()[:56].decode(errors="ignore")
    return next(
        name for name in (stem, *(f"{stem} {number}" for number in range(2, len(taken) + 3))) if name not in taken
    )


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
        action[_PERFORMANCE] = performance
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


def restack(parts: Parts) -> None:
    """After takes were added, muted, moved or removed."""
    for owner in owners_of(parts):
        if owner.animation_data:
            give_way(owner)


def remove_take(parts: Parts, take: Take, frame: float) -> None:
    """With a datablock's last take its rest track goes too, and its channels are as they were."""
    for placed in take.strips:
        owner, action = placed.owner, placed.strip.action
        rests = values_without_takes(owner, frame)
        _remove_strip(placed.owner, placed.track, placed.strip)
        spent = [action]
        if not any(strips_of(owner, TAKE)):
            for track, strip in list(strips_of(owner, REST)):
                spent.append(strip.action)
                _remove_strip(owner, track, strip)
        for (path, index), value in rests.items():
            set_value(owner, path, index, value)
        bpy.data.batch_remove([one for one in spent if not one.users])
    restack(parts)


def _remove_strip(owner: Any, track: Any, strip: Any) -> None:
    track.strips.remove(strip)
    if not track.strips:
        owner.animation_data.nla_tracks.remove(track)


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
