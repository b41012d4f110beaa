"""Named points over time, as files and scenes deliver them. NaN means not observed."""

from dataclasses import dataclass

from .arrays import Array

CONFIDENCE = 0.6  # a detector's point that is less sure than this counts as not observed


@dataclass(frozen=True, eq=False)
class MarkerTake:
    """3D markers: `points` is frames x markers x 3, in metres with Z up."""

    points: Array
    names: tuple[str, ...]
    fps: float


@dataclass(frozen=True, eq=False)
class Tracks:
    """2D tracks: `points` is frames x tracks x 2, in pixels from the image's top-left corner.

    `first_frame` is the frame number of the first row.
    """

    points: Array
    names: tuple[str, ...]
    first_frame: int = 1


@dataclass(frozen=True, eq=False, kw_only=True)
class FlowTracks(Tracks):
    """Tracks with what the pictures said: `precisions` (F x N x 2x2, 1 / pixels^2) and `pulls` (F x N x 2).

    A pull is the precision times the flow that the point's patch alone still asks for. Both are zero at a gap.
    """

    precisions: Array
    pulls: Array
