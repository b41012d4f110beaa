"""Curves that were solved or imported for the scene's own frames, as a take on a wired character."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import bpy
import numpy as np
from bpy.types import Object, Scene, Text

from ...core.arrays import Array
from ...core.errors import FaceCapError
from ...core.performance.take import Performance
from ...core.wiring.playing import Adjustments, frame_count, play
from ...core.wiring.wiring import Wiring
from ...scene.changes import Transaction
from ...scene.character.parts import Parts, find_parts
from ...scene.units import frame_rate
from ...scene.wiring.takes import PERFORMANCE, Take, find_takes
from ..performance.storage import load_performance, store_performance
from .keying import key_played, new_record

SOLVED = "solved"
"""In the record of a take that a solve made, and may mend."""


def solved_take(scene: Scene, obj: Object, frames: Sequence[int] | Array) -> Take | None:
    """The newest solve's take that plays on all the frames."""
    takes = reversed(find_takes(find_parts(scene, obj)).values())
    solved = (take for take in takes if take.record.get(SOLVED) and take.performance and not take.muted)
    return next((take for take in solved if all(take.start <= frame <= take.end for frame in frames)), None)


def take_weights(take: Take, names: Sequence[str]) -> Array:
    """F x K, as they were solved."""
    assert take.performance is not None
    performance = load_performance(take.performance)
    return np.column_stack([performance.curve(name) for name in names])


def key_take(
    change: Transaction, scene: Scene, parts: Parts, wiring: Wiring, performance: Performance, title: str, start: int,
    reduce: float, *, solved: bool, old: Take | None = None,
) -> tuple[Text, list[str]]:  # fmt: skip
    """Add a take at the scene's rate, or key an `old` one anew. Returns its stored performance, and notes."""
    record: dict[str, Any] = old.record if old else new_record(parts, title) | {SOLVED: solved}
    chosen = replace(Adjustments(**record.get("adjustments", {})), reduce=min(reduce, 1))
    played = play(performance, frame_rate(scene), chosen)
    text, former = store_performance(performance, record["name"]), old and old.performance
    notes = key_played(change, scene, parts, wiring, played, chosen, record, text, start, old)
    if former:
        change.on_success(lambda: _succeed(former, text))
    return text, notes


def played_curves(scene: Scene, parts: Parts, frames: Array) -> dict[str, Array]:
    """The F weights of each curve, from the take that is on top on each frame; zero where none plays."""
    curves: dict[str, Array] = {}
    for take in find_takes(parts).values():
        strip = take.strips[0].strip
        within = (frames >= strip.frame_start) & (frames <= strip.frame_end)
        if take.muted or not within.any():
            continue
        if take.performance is None:
            raise FaceCapError(f"The performance of take {take.name!r} was deleted from this file. Animate it anew.")
        performance = load_performance(take.performance)
        fps, count = frame_rate(scene), take.record["frames"]
        if frame_count(performance, fps) != count:  # the scene's rate has changed since
            fps = count * performance.fps / len(performance.weights)
        times = _action_frames(strip, frames[within])
        for name, weights in play(performance, fps, Adjustments(**take.record["adjustments"])).weights.items():
            column = curves.setdefault(name, np.zeros(len(frames)))
            column[within] = np.interp(times, np.arange(len(weights)) + 1, weights)
    return curves


def _action_frames(strip: Any, frames: Array) -> Array:
    """Which of its action's frames a strip shows, be it scaled, repeated or reversed."""
    length, elapsed = strip.action_frame_end - strip.action_frame_start, (frames - strip.frame_start) / strip.scale
    elapsed = np.where(elapsed > length + 1e-3, elapsed % length, elapsed)
    return strip.action_frame_end - elapsed if strip.use_reverse else strip.action_frame_start + elapsed


def _succeed(former: Text, text: Text) -> None:
    if not any(action.get(PERFORMANCE) == former for action in bpy.data.actions):
        name = former.name
        bpy.data.texts.remove(former)
        text.name = name
