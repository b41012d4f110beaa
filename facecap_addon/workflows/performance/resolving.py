"""The solve step of a correction: some stretches of a captured take, again, without Blender.

A few seconds of video tell less about the actor's skin and gaze than the whole take did. So a stretch is only watched
again if the face was lost or misplaced in it, and only those frames take what is then found.
"""

from contextlib import closing
from dataclasses import replace

import numpy as np

from ...core.arrays import Array, ramp
from ...core.errors import FaceCapError
from ...core.performance.corrections import BLEND, FIRM, HANDLES, Corrections
from ...core.performance.solving.correcting import BEYOND_EXPRESSION, corrected
from ...core.performance.solving.layout import lay_out
from ...core.performance.solving.performance import solve_fitted
from ...core.performance.solving.splicing import Stretch, end_shares, restored, spliced
from ...core.performance.take import Performance
from ...core.performance.watching.guided import GuidedFollower
from ...core.performance.watching.networks import Networks
from ...core.performance.watching.stream import watch
from ...core.progress import Progress, announce, part
from ...formats.performance.networks import network_weights
from ...formats.video import Video
from ...formats.video.stretch import stretch_pictures
from .solving import WATCHING
from .texturing import trusted_rows

LEAD_IN, LEAD_OUT = 1.0, 0.5  # seconds of clear face around a stretch, from which its skin and motion are known
FURTHEST = 5.0  # seconds that are searched for those
MISPLACED = 0.008  # metres by which the eyes and nose are off, if the face was not where it was taken to be


def solve_stretches(
    take: Performance, captured: Performance, video: Video, corrections: Corrections, stretches: list[range],
    undone: list[range], strength: float, progress: Progress,
) -> Performance:  # fmt: skip
    """The `undone` stretches become as they were `captured`, and the others are then solved."""
    for rows in undone:
        take = restored(take, captured, rows)
    for number, rows in enumerate(stretches):
        if own := [row for row in corrections if row in rows]:
            share = part(progress, number / len(stretches), (number + 1) / len(stretches))
            if _needs_watching(take, corrections, rows):
                take = _watched_again(take, video, corrections, rows, strength, share)
            announce("Fitting your points")
            assert take.actor is not None
            solved, placed = Stretch.of(take, rows), _placed(take, corrections, rows)
            new = corrected(lay_out(network_weights().face), take.actor, solved, placed, take.fps)
            take = spliced(take, rows, new, end_shares(take, rows, own))
            share(1)
    return take


def _placed(take: Performance, corrections: Corrections, rows: range) -> Array:
    """F x 468 x 2, NaN but for the user's points."""
    assert take.pixels is not None
    placed = np.full((len(rows), *take.pixels.shape[1:]), np.nan)
    for row in (row for row in corrections if row in rows):
        for name, pixel in corrections[row].items():
            placed[row - rows.start, HANDLES[name]] = pixel
    return placed


def _needs_watching(take: Performance, corrections: Corrections, rows: range) -> bool:
    assert take.lost is not None
    drags = np.nan_to_num(Stretch.of(take, rows).metres_from(_placed(take, corrections, rows)))
    return bool(take.lost[rows].any() or drags[:, FIRM].max() > MISPLACED or drags.max() > BEYOND_EXPRESSION)


def _watched_again(
    take: Performance, video: Video, corrections: Corrections, rows: range, strength: float, progress: Progress
) -> Performance:
    assert take.actor is not None
    assert take.lost is not None
    assert take.confidence is not None
    announce("Watching the stretch")
    networks, read = Networks(network_weights()), _with_leads(take, rows)
    inner = range(rows.start - read.start, rows.stop - read.start)
    former, placed = Stretch.of(take, read), _placed(take, corrections, read)
    follower = GuidedFollower(networks, former=former.pixels, lost=take.lost[read], placed=placed, stretch=inner)
    with closing(stretch_pictures(video, read, take.fps)) as pictures:
        seen = watch(pictures, follower, video.size, take.fps, len(read), part(progress, 0, WATCHING))
    if len(seen.found) < len(read):
        raise FaceCapError(f"{video.path.name} is shorter than when it was captured. Put the whole video back.")
    moved = former.metres_from(seen.points[:, : placed.shape[1], :2])[:, FIRM].mean(1) > MISPLACED
    news = np.flatnonzero((moved | (seen.found & take.lost[read]))[inner])
    if not len(news):
        return take
    announce("Solving the face")
    again = solve_fitted(networks.face, seen, take.actor, former.framing.focal, strength, part(progress, WATCHING, 1))
    assert again.confidence is not None
    # Frames that stay lost bridge to what is now found.
    renewed = np.union1d(news, np.flatnonzero(take.lost[rows]))
    shares = ramp(np.abs(np.arange(len(rows))[:, None] - renewed).min(1), BLEND * take.fps + 1, 0)
    shares *= end_shares(take, rows, (rows.start + news).tolist())
    lost, confidence = take.lost.copy(), take.confidence.copy()
    lost[rows.start + news], confidence[rows.start + news] = False, again.confidence[inner.start + news]
    return replace(spliced(take, rows, Stretch.of(again, inner), shares), lost=lost, confidence=confidence)


def _with_leads(take: Performance, rows: range) -> range:
    """A reading that began under a hand would take the hand for skin."""
    clear = np.flatnonzero(trusted_rows(take))
    near = clear[(clear >= rows.start - FURTHEST * take.fps) & (clear < rows.stop + FURTHEST * take.fps)]
    first = max(near[near <= rows.start], default=rows.start) - round(LEAD_IN * take.fps)
    last = min(near[near >= rows[-1]], default=rows[-1]) + round(LEAD_OUT * take.fps)
    return range(max(first, 0), min(last + 1, len(take.weights)))
