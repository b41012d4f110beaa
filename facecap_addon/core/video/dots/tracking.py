"""Track painted dots through a stream of frames."""

from collections.abc import Iterable

import numpy as np

from ...arrays import Array, positive
from ...errors import FaceCapError
from ...geometry.images import checked_frames
from ...progress import Progress, silent
from ...takes import Tracks
from ...threads import single_threaded
from .linking import Linker
from .paint import FEWEST_DOTS, Color, Paint, checked_color, inside, largest_group, learn_paint

_RETRY = 10  # frames between looks for the paint, in a clip that starts without it
_SHORTEST = 8  # frames on which a track must surely be a dot, in a clip long enough
_MARGIN = 2.5  # in spacings: how far around the known dots each frame is searched


@single_threaded
def track_dots(
    frames: Iterable[Array],
    *,
    color: Color = None,
    radius: float | None = None,
    mask: Array | None = None,
    progress: Progress = silent,
    count: int | None = None,
) -> Tracks:
    """Tracks of the dots painted on a face, from H x W x 3 uint8 frames that are read once.

    `color` is "dark", "light" or RGB (integers to 255 or floats to 1, as displayed) and `radius` is in pixels;
    each is detected if not given. `mask` (H x W bool) marks where on the first frame dots are wanted, and moves with
    them. `count`, the number of frames, serves `progress` only.
    """
    shade, radius = checked_color(color), None if radius is None else positive(radius, "The dots' radius")
    paint, linker = None, None
    rows: list[tuple[Array, Array, Array]] = []
    nothing = np.empty(0, int), np.empty((0, 2)), np.empty(0, bool)
    for number, frame in enumerate(checked_frames(frames)):
        progress(min(number / count, 1) if count else 0)
        if not number:
            mask = _checked_mask(mask, frame)
        if paint and linker:
            rows.append(_follow(frame, paint, linker, mask) or nothing)
            continue
        paint = None if number % _RETRY else learn_paint(frame, shade, radius, mask)
        linker = _begin(frame, paint, mask, 1 if shade is not None and radius else FEWEST_DOTS) if paint else None
        rows.append((linker.ids, linker.places, linker.seen) if linker else nothing)
    points = _assemble(rows, linker) if linker else np.empty((0, 0, 2))
    if not points.shape[1]:
        raise FaceCapError(
            f"No painted dots were found{'' if mask is None else ' inside the mask'}. "
            "Set their color and radius, or track bare skin instead."
        )
    progress(1)
    return Tracks(points, tuple(f"dot.{number + 1:03}" for number in range(points.shape[1])))


def _checked_mask(mask: Array | None, frame: Array) -> Array | None:
    if mask is not None and np.shape(mask) != frame.shape[:2]:
        raise FaceCapError(f"The mask must be height x width like the video, {frame.shape[:2]}, not {np.shape(mask)}.")
    if mask is not None and not np.any(mask):
        raise FaceCapError("The mask is empty. Draw it around the face, or use none.")
    return None if mask is None else np.asarray(mask, bool)


def _begin(frame: Array, paint: Paint, mask: Array | None, fewest: int) -> Linker | None:
    points, sure = paint.find(frame)
    points = points[sure if mask is None else sure & inside(mask, points)]
    points = points[largest_group(points)]
    return Linker(points[points[:, 1].argsort()], paint.radius) if len(points) >= fewest else None


def _follow(frame: Array, paint: Paint, linker: Linker, mask: Array | None) -> tuple[Array, Array, Array] | None:
    """The ids and pixels of a frame's tracks, and which surely are dots; None if the face is lost."""
    margin = _MARGIN * linker.spacing + 4 * paint.radius
    left, top = (linker.places.min(0) - margin).clip(0).astype(int)
    right, bottom = (linker.places.max(0) + margin).clip(0).astype(int)
    spare, near = None, frame[top:bottom, left:right]
    if min(near.shape[:2]) > 4 * paint.radius:
        points, sure = paint.find(near)
        points += (left, top)
        spare = linker.follow(points, sure, search=False)
    if spare is None:
        points, sure = paint.find(frame)
        spare = linker.follow(points, sure, search=True)
    if spare is None:
        return None
    if (spare & sure).any():
        new = points[spare & sure]
        linker.start(new if mask is None else new[inside(mask, linker.on_first_frame(new))])
    places = linker.places[linker.seen]
    return linker.ids[linker.seen], places, np.isin(places @ (1, 1j), points[sure] @ (1, 1j))


def _assemble(rows: list[tuple[Array, Array, Array]], linker: Linker) -> Array:
    """F x M x 2 points, of the tracks that were often surely dots. Two tracks of one dot are joined."""
    ids, places, sure = (np.concatenate(column) for column in zip(*rows, strict=True))
    frames = np.repeat(np.arange(len(rows)), [len(row[0]) for row in rows])
    owners = np.arange(linker.started)
    for pair in linker.twins():
        first, second = np.sort(owners[list(pair)])
        if not np.intersect1d(frames[owners[ids] == first], frames[owners[ids] == second]).size:
            owners[owners == second] = first
    ids = owners[ids]
    sightings, surely = np.bincount(ids), np.bincount(ids, sure)
    kept = (surely >= min(_SHORTEST, len(np.unique(frames)) / 2)) & (surely >= 0.15 * sightings)
    points = np.full((len(rows), kept.sum(), 2), np.nan)
    used = kept[ids]
    points[frames[used], (kept.cumsum() - 1)[ids[used]]] = places[used]
    return points
