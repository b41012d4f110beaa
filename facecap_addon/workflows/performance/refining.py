"""The last step of a capture, on request: the actor's mesh is refined from the footage. Without Blender."""

import numpy as np

from ...core.arrays import Array, chunks
from ...core.performance.refining.depth import FEWEST_FRAMES, Refined, refine_depth
from ...core.performance.take import Performance
from ...core.progress import Progress
from ...formats.video import Video
from .texturing import sights, trusted_rows

_MOST_FRAMES = 48


def refine_from_video(performance: Performance, video: Video, progress: Progress) -> Refined:
    assert performance.actor is not None
    rows = np.flatnonzero(trusted_rows(performance))
    if len(rows) < FEWEST_FRAMES:
        return Refined(performance.actor, kept=False)
    return refine_depth(performance.actor, sights(performance, video, _calm(performance, rows)), progress)


def _calm(performance: Performance, rows: Array) -> list[int]:
    """In each stretch of the rows, the one with the least expression, which could pass for depth."""
    costs = (performance.weights[rows] ** 2).sum(1)
    return [int(rows[some][costs[some].argmin()]) for some in chunks(len(rows), -(-len(rows) // _MOST_FRAMES))]


def refinement_note(refined: Refined) -> str:
    if refined.kept:
        return (
            f"Refining moved the actor's face by {1000 * refined.moved:.1f} mm RMS; "
            f"held-out frames match {refined.gain:.0%} better."
        )
    return "The actor's mesh was left as fitted: held-out frames showed no clear gain. It takes a head that turns."
