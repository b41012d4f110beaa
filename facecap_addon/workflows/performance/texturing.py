"""The solve step of an actor's head: its texture from the footage, without Blender."""

from collections.abc import Iterator

import numpy as np

from ...core.arrays import Array, chunks
from ...core.errors import FaceCapError
from ...core.geometry.rigid import compose
from ...core.performance.take import Performance
from ...core.performance.texture import Sight, actor_texture
from ...core.progress import Progress
from ...formats.video import Video
from .timing import sampled

UNSURE = 0.6  # confidence below which a frame is listed, and gives no texture
_MOST_FRAMES = 20
_COVERED_COST = 20  # a frame's doubt, against the sum of its squared weights


def trusted_rows(performance: Performance) -> Array:
    """F: the rows that are neither lost nor unsure."""
    trusted = np.ones(len(performance.weights), bool)
    if performance.lost is not None:
        trusted &= ~np.asarray(performance.lost, bool)
    if performance.confidence is not None:
        trusted &= np.asarray(performance.confidence) >= UNSURE
    return trusted


def check_texture_size(size: int) -> None:
    if not isinstance(size, int | np.integer) or not 8 <= size <= 4096:
        raise FaceCapError(f"The texture's size must be a whole number from 8 to 4096, not {size!r}.")


def lift_from_video(performance: Performance, video: Video, size: int, progress: Progress) -> Array:
    """The actor's texture, size x size x 3 uint8. Some row must be trusted."""
    assert performance.actor is not None
    rows = _calm_rows(performance)
    return actor_texture(performance.actor, sights(performance, video, rows), len(rows), size, progress)


def _calm_rows(performance: Performance) -> list[int]:
    """In each stretch of the trusted rows, the one with the least expression and cover: there the mesh fits best."""
    rows = np.flatnonzero(trusted_rows(performance))
    costs = (performance.weights**2).sum(1)
    if performance.confidence is not None:
        costs += _COVERED_COST * (1 - np.asarray(performance.confidence))
    return [int(rows[some][costs[rows[some]].argmin()]) for some in chunks(len(rows), -(-len(rows) // _MOST_FRAMES))]


def sights(performance: Performance, video: Video, rows: list[int]) -> Iterator[Sight]:
    """The first trusted picture from each of the rows on. At a variable rate, pictures fall between the rows."""
    trusted = trusted_rows(performance)
    width, height = video.size
    waiting = rows
    for seconds, picture in video.pictures():
        row = min(round(seconds * performance.fps), len(trusted) - 1)
        if row < waiting[0] or not trusted[row]:
            continue
        weights, framing = sampled(performance, np.array([seconds]))
        matrix = compose(framing.camera.matrix, framing.rotations[0], framing.translations[0])
        colours = picture.region((0, 0, width // 2 * 2, height // 2 * 2), 1)
        yield Sight(np.ascontiguousarray(colours[..., :3]), weights[0], matrix)
        waiting = [later for later in waiting if later > row]
        if not waiting:
            return
