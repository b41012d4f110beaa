"""A performance, a video or a curve file becomes a take on a character."""

import os
from dataclasses import fields, replace
from pathlib import Path
from typing import Any, TypeGuard

from bpy.types import Object, Scene, Text

from ...core.errors import FaceCapError, listing, suggestion
from ...core.performance.take import Performance
from ...core.progress import Progress, silent
from ...core.wiring.playing import Adjustments, frame_count, play
from ...core.wiring.wiring import Wiring
from ...formats.files import PathLike
from ...formats.performance import CURVE_FILES
from ...formats.performance.clocks import USUAL_RATE
from ...formats.performance.files import performance_of
from ...formats.performance.livelink import read_curves
from ...formats.performance.take import checked_performance
from ...formats.video.sound import sound_delay
from ...scene.changes import Transaction, transaction
from ...scene.character.parts import Parts
from ...scene.references import Reference
from ...scene.units import LAST_FRAME, current, frame_rate
from ...scene.wiring.controls import find_sockets
from ...scene.wiring.takes import Take, find_take
from ...scene.wiring.timeline import add_sound, fit_range, is_untouched, set_rate
from ..job import Job, Outcome, nothing_to_solve
from ..performance.capture import CAPTURE_OPTIONS, footage_path, plan_video_capture
from ..performance.notes import overrun, still_head
from ..performance.storage import load_performance, store_performance
from .keying import key_played, new_record
from .learning import current_wiring, editable_parts, wiring_figures
from .stand_in import add_stand_in
from .takes import check_placing

Source = Performance | Text | PathLike
ADJUSTMENTS = tuple(field.name for field in fields(Adjustments))


def animate(
    character: Object | None, source: Source, *, start: int | None = None, scene: Scene | None = None,
    progress: Progress = silent, **options: Any,
) -> str:  # fmt: skip
    """Add a take to a character, given by any of its parts, from frame `start` or the scene's first. Returns its name.

    With no character the built-in head is added. The options are the take's `name`, those of `Adjustments`, for a
    video those of `capture_video`, for a curve file the `fps` of its timecode or frames, and `fit_scene`: the range
    grows to the take, an untouched scene takes its rate, and the sound is added.
    """
    return plan_animation(current(scene), character, source, start=start, **options).result(progress)


def adjust_take(character: Object, take: str | None = None, *, scene: Scene | None = None, **options: Any) -> str:
    """Key a take, by default the newest, again from its stored performance, with these `Adjustments` changed."""
    return plan_adjusting(current(scene), character, take, **options).result()


def plan_animation(
    scene: Scene, character: Object | None, source: Source, *, start: int | None = None, name: str | None = None,
    fit_scene: bool = False, **options: Any,
) -> Job[str]:  # fmt: skip
    head_asked = "head" in options
    chosen = Adjustments(**{key: options.pop(key) for key in ADJUSTMENTS if key in options})
    check_placing(start, name)
    parts = None if character is None else editable_parts(scene, character)
    reading = plan_source(source, options, frame_rate(scene))
    known = parts and current_wiring(scene, parts)
    stage, root = Reference(scene), parts and Reference(parts.root)
    stored = Reference(source) if isinstance(source, Text) else None
    title = name or (source.name if isinstance(source, Text) else _title(source))

    def write(solved: Any) -> Outcome[str]:
        read, scene = reading.write(solved), stage.get()
        performance, first = read.value, scene.frame_start if start is None else int(start)
        untouched = fit_scene and is_untouched(scene)
        with transaction() as change:
            parts = editable_parts(scene, root.get() if root else add_stand_in(scene))
            wiring, notes = known or current_wiring(scene, parts)
            record = new_record(parts, title)
            take = record["name"]
            if untouched:
                set_rate(change, scene, performance.fps)
            text = stored.get() if stored else store_performance(performance, take)
            keyed = _key(change, scene, parts, wiring, performance, text, record, first, chosen)
            if fit_scene:
                notes = [*notes, *_add_sound(change, scene, parts, take, performance, first)]
                fit_range(scene, first, keyed.figures["end"], exactly=untouched)
        figures = read.figures | wiring_figures(parts, wiring) | keyed.figures
        still = still_head(performance.rotations) if head_asked and chosen.head else []
        notes = [*read.notes, *still, *notes, *keyed.notes, *overrun(scene, figures["end"])]
        return replace(keyed, notes=tuple(notes), figures=figures)

    return Job(reading.solve, write)


def plan_adjusting(scene: Scene, character: Object, take: str | None = None, **options: Any) -> Job[str]:
    _check_options(options, ADJUSTMENTS)
    parts = editable_parts(scene, character)
    old = find_take(parts, take)
    if old.performance is None:
        raise FaceCapError(f"The performance of take {old.name!r} was deleted from this file. Animate it anew.")
    chosen, performance = Adjustments(**old.record["adjustments"] | options), load_performance(old.performance)
    wiring, notes = current_wiring(scene, parts)
    stage, root, name = Reference(scene), Reference(parts.root), old.name

    def write(_: None) -> Outcome[str]:
        parts = editable_parts(stage.get(), root.get())
        old = find_take(parts, name)
        assert old.performance is not None
        with transaction() as change:
            keyed = _key(
                change, stage.get(), parts, wiring, performance, old.performance, old.record, old.start, chosen, old
            )
        return replace(keyed, notes=(*notes, *keyed.notes))

    return Job(nothing_to_solve, write)


def is_video(source: object) -> TypeGuard[PathLike]:
    return isinstance(source, str | os.PathLike) and footage_path(source).suffix.lower() not in CURVE_FILES


def plan_source(source: Source, options: dict[str, Any], usual_rate: float = USUAL_RATE) -> Job[Performance]:
    """The job that gives a source's performance. Only a video has anything to solve.

    `usual_rate` is for a curve file that counts frames and states no rate.
    """
    if is_video(source):
        _check_options(options, (*ADJUSTMENTS, *CAPTURE_OPTIONS))
        return plan_video_capture(source, **options)
    notes: tuple[str, ...] = ()
    _check_options(options, (*ADJUSTMENTS, "fps") if isinstance(source, str | os.PathLike) else ADJUSTMENTS)
    if isinstance(source, str | os.PathLike):
        curves = read_curves(footage_path(source), rate=options.get("fps"), usual_rate=usual_rate)
        performance, notes = performance_of(curves, str(source)), curves.notes
    elif isinstance(source, Text):
        performance = load_performance(source)
    elif isinstance(source, Performance):
        performance = checked_performance(source)
    else:
        raise FaceCapError(f"A performance, or the path of a video or curve file, is needed, not {source!r:.60}.")
    return Job(nothing_to_solve, lambda _: Outcome(performance, "", notes))


def _key(
    change: Transaction, scene: Scene, parts: Parts, wiring: Wiring, performance: Performance, text: Text,
    record: dict[str, Any], start: int, chosen: Adjustments, old: Take | None = None,
) -> Outcome[str]:  # fmt: skip
    played, frames = play(performance, frame_rate(scene), chosen), frame_count(performance, frame_rate(scene))
    if start + frames - 1 > LAST_FRAME:
        raise FaceCapError(f"The take would run past Blender's last frame, {LAST_FRAME:,}. Start it earlier.")
    notes = key_played(change, scene, parts, wiring, played, chosen, record, text, start, old)
    keys = {control.name for control in find_sockets(parts)}
    idle = [
        name
        for name, weights in played.weights.items()
        if weights.max() > 0.3 and not wiring.mixes.get(name) and name not in keys
    ]
    if idle and not old:
        notes.append(f"No control of {parts.root.name!r} makes {listing(idle)}. Wire them by hand if it can.")
    if chosen.travel and played.shifts is None:
        notes.append("This performance has no travel of the head; only one from a video has.")
    figures = {"take": record["name"], "start": start, "end": start + frames - 1, "frames": frames, "unwired": idle}
    summary = f"Animated {parts.root.name!r} with {record['name']!r} on frames {start} to {figures['end']}."
    return Outcome(record["name"], summary, tuple(notes), figures)


def _add_sound(
    change: Transaction, scene: Scene, parts: Parts, take: str, performance: Performance, start: int
) -> list[str]:
    path = Path(performance.footage or "")
    delay = sound_delay(path) if path.is_file() else None
    if delay is None:
        return []
    note = add_sound(change, scene, parts.root, take, path, start + round(delay * frame_rate(scene)))
    return [note] if note else []


def _check_options(options: dict[str, Any], known: tuple[str, ...]) -> None:
    for name in options:
        if name not in known:
            raise FaceCapError(
                f"There is no option {name!r} here; there are {', '.join(known)}.{suggestion(name, known)}"
            )


def _title(source: Performance | PathLike) -> str:
    path = source.footage if isinstance(source, Performance) else source
    return Path(path).stem if path else "Take"
