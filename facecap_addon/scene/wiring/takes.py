"""Takes on a character: each is an action on every datablock that it moves, in an NLA strip of its own."""

from dataclasses import dataclass
from typing import Any

import bpy
from bpy.types import Text

from ...core.errors import FaceCapError, suggestion
from ..character.parts import Parts
from ..names import fitted_name
from ..storage import records
from .stack import (
    REST,
    TAKE,
    give_way,
    owners_of,
    set_value,
    strips_of,
    values_without_takes,
)

PERFORMANCE = "facecap_performance"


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
        return self.strips[0].strip.action.get(PERFORMANCE)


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
