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
