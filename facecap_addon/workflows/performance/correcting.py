"""Put points of a take's tracked mesh right, solve their stretches again, and key the take anew."""

from collections.abc import Mapping
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np
from bpy.types import Object, Scene

from ...core.arrays import checked, positive
from ...core.errors import FaceCapError, listing, suggestion
from ...core.performance.arkit import CURVES
from ...core.performance.corrections import HANDLES, REACH, Corrections
from ...core.performance.take import Performance
from ...core.progress import Progress, silent
from ...formats.video import Video, open_video
from ...scene.changes import transaction
from ...scene.references import Reference
from ...scene.storage import texts
from ...scene.units import current
from ...scene.wiring.footage import Timing, timing_of
from ...scene.wiring.takes import Take, find_take
from ..job import Job, Outcome, with_progress
from ..wiring.animating import plan_adjusting
from ..wiring.learning import editable_parts
from .corrections import KEY, Kept, check_own, due_stretches, keep_corrections, kept_corrections
from .resolving import solve_stretches
from .storage import captured_performance, load_performance, replace_performance

Points = Mapping[int, Mapping[str, Any]]
_MISSED = 0.004  # metres on the face, by which a point may stay off its place without a warning


def correct_take(
    character: Object, points: Points, take: str | None = None, *, reach: float = REACH, strength: float = 1.0,
    scene: Scene | None = None, progress: Progress = silent,
) -> str:  # fmt: skip
    """Solve a take, by default the newest, again around frames on which some points of the face were elsewhere.

    `points` is like `{120: {"lower lip": (640, 410)}}`: the scene's frames, and the video's pixels from the top left.
    They join the take's earlier ones; a frame with no points loses its own. A correction fades over `reach` seconds
    to either side, or over the lost or briefly unsure stretch that it is in.
    `strength` is the capture's smoothing.
    """
    return plan_correction(current(scene), character, points, take, reach=reach, strength=strength).result(progress)


def plan_correction(
    scene: Scene, character: Object, points: Points, take: str | None = None, *, reach: float = REACH,
    strength: float = 1.0, frame: int | None = None,
) -> Job[str]:  # fmt: skip
    """With nothing new to solve, the corrected stretch around `frame` is solved again."""
    parts = editable_parts(scene, character)
    old = find_take(parts, take)
    text, timing = old.performance, timing_of(scene, old)
    if text is None or timing is None:
        raise FaceCapError(f"The performance of take {old.name!r} was deleted from this file. Animate it anew.")
    check_own(text)
    performance = load_performance(text)
    video = _video_of(old, performance)
    kept = kept_corrections(text).changed(by_row(points, old, timing, video.size))
    due = due_stretches(text, kept, positive(reach, "reach"), None if frame is None else timing.row(frame))
    if not due.shown:
        raise FaceCapError(f"Take {old.name!r} has no correction to solve. Move a point of its mesh first.")
    stage, root, stored, name = Reference(scene), Reference(parts.root), Reference(text), old.name
    edition = texts.summary(text)

    def write(solved: Performance) -> Outcome[str]:
        scene, text = stage.get(), stored.get()
        now = find_take(editable_parts(scene, root.get()), name)
        timing = timing_of(scene, now)
        if timing is None or now.performance != text or texts.summary(text) != edition:
            raise FaceCapError(f"Take {name!r} was changed while it was being solved. Solve it again.")
        with transaction() as change:
            replace_performance(change, text, solved)
            change.keep_items(text, KEY, f"{KEY}_version")
            staying = (rows for rows in kept.solved if rows not in due.undone)
            keep_corrections(text, Kept(kept.points, solved=(*staying, *due.stretches)))
            keyed = plan_adjusting(scene, root.get(), name).write(None)
        own = {row: points for row, points in kept.points.items() if any(row in rows for rows in due.stretches)}
        frames = ", ".join(timing.frames(rows[0], rows[-1]) for rows in due.shown)
        summary = f"Solved frames {frames} of {name!r} again."
        figures = keyed.figures | {"solved": [[timing.frame(rows[0]), timing.frame(rows[-1])] for rows in due.shown]}
        return Outcome(name, summary, (*_misses(solved, own, timing), *keyed.notes), figures)

    smoothing = positive(strength, "strength")
    captured = captured_performance(text) or performance
    solve = with_progress(
        solve_stretches, performance, captured, video, kept.points, due.stretches, due.undone, smoothing
    )
    return Job(solve, write)


def by_row(points: Points, take: Take, timing: Timing, size: tuple[int, int]) -> Corrections:
    """Checked, and by the performance's rows in place of the scene's frames."""
    if not isinstance(points, Mapping) or not all(isinstance(own, Mapping) for own in points.values()):
        raise FaceCapError(f"The points must be like {{120: {{'lower lip': (640, 410)}}}}, not {points!r:.60}.")
    found: dict[int, dict[str, tuple[float, float]]] = {}
    for frame, own in points.items():
        if not isinstance(frame, Integral) or not take.start <= frame <= take.end:
            raise FaceCapError(f"Take {take.name!r} plays on frames {take.start} to {take.end}, not on {frame!r:.20}.")
        placed = found.setdefault(min(timing.row(frame), timing.rows - 1), {})
        for name, pixel in own.items():
            if name not in HANDLES:
                hint = suggestion(str(name), HANDLES)
                raise FaceCapError(f"The mesh has no point {name!r:.40}; it has {', '.join(HANDLES)}.{hint}")
            x, y = checked(pixel, (2,), f"The pixel of the {name}").tolist()
            if not (0 <= x <= size[0] and 0 <= y <= size[1]):
                raise FaceCapError(f"Pixel ({x:g}, {y:g}) of the {name} is outside the {size[0]} x {size[1]} video.")
            placed[name] = x, y
    return found


def _video_of(take: Take, performance: Performance) -> Video:
    if (
        performance.framing is None
        or performance.names != CURVES
        or any(value is None for value in vars(performance).values())
    ):
        raise FaceCapError(f"Take {take.name!r} has only curves, and no tracked mesh. Edit its keys instead.")
    path = Path(performance.footage or "")
    if not path.is_file():
        raise FaceCapError(f"The video of take {take.name!r} is missing: {path}. Put it back, or beside the .blend.")
    video = open_video(path, fps=performance.fps)
    if tuple(video.size) != tuple(performance.framing.size):
        raise FaceCapError(f"{path} has another size than when take {take.name!r} was captured. Put that video back.")
    return video


def _misses(solved: Performance, corrections: Corrections, timing: Timing) -> list[str]:
    assert solved.framing is not None
    assert solved.pixels is not None
    assert solved.lost is not None
    notes = []
    for row, points in corrections.items():
        if solved.lost[row]:
            notes.append(f"On frame {timing.frame(row)} the face is still not found, so it follows only your points.")
        allowed = _MISSED * solved.framing.focal / solved.framing.translations[row, 2]
        shown = solved.pixels[row]
        if missed := [name for name, at in points.items() if np.linalg.norm(shown[HANDLES[name]] - at) > allowed]:
            notes.append(f"On frame {timing.frame(row)} no expression reaches {listing(missed)}. Check those points.")
    return notes
