"""Where a table's points lie in the picture. A table states neither its unit nor which way y points."""

from dataclasses import dataclass, replace

import numpy as np

from ...core.arrays import Array
from ...core.errors import FaceCapError
from ...core.takes import Tracks
from .rows import Size, from_bottom_left

_LARGEST_SHARE = 3  # of the picture's side; a track may leave the picture
_FEWEST_INSIDE, _MARGIN = 0.75, 0.1


@dataclass(frozen=True, eq=False)
class Unplaced:
    """Tracks in a table's own coordinates, with what its layout suggests about them.

    `doubtful` says that `y_axis` is a guess, and `origin` is where the table's pixel (0, 0) lies in FaceCap's.
    `nameless` is one track that only its file names.
    """

    tracks: Tracks
    y_axis: str = "down"
    doubtful: bool = False
    in_pixels: bool = False
    origin: float = 0.0
    nameless: bool = False
    notes: tuple[str, ...] = ()


def placed(source: str, found: Unplaced, size: Size | None, y_axis: str | None) -> tuple[Tracks, list[str]]:
    """The tracks in pixels from the top-left corner, and what had to be guessed."""
    points, notes, doubtful = found.tracks.points, list(found.notes), found.doubtful
    if found.in_pixels or not _is_tiny(points):
        points = points + found.origin
    elif not _are_shares(points):
        notes.append(f"all points lie within {_LARGEST_SHARE} pixels of a corner. Export pixels, or values of 0 to 1.")
    elif size is None:
        notes.append("the values run from 0 to 1 and are not pixels. Give the footage's size to have them scaled.")
    else:
        points, doubtful = points * size, True
        notes.append(f"the values run from 0 to 1, so they were scaled to {size[0]} x {size[1]} pixels.")
    tracks = replace(found.tracks, points=points)
    if y_axis is None and doubtful:
        taken, other = ("up, as in Blender", "down") if found.y_axis == "up" else ("down", "up, as in Blender")
        notes.append(f"y was taken to point {taken}. If the tracks are upside down, set the y axis to {other}.")
    if (y_axis or found.y_axis) == "down":
        return tracks, notes
    if size is None:
        raise FaceCapError(
            f"{source} is read with y up, which needs the footage's size; give width and height, or set y to down."
        )
    return from_bottom_left(tracks, size), notes


def _are_shares(points: Array) -> bool:
    """Whether the values are shares of the picture's width and height."""
    values = points[np.isfinite(points)]
    return bool((np.abs(values - 0.5) <= 0.5 + _MARGIN).mean() >= _FEWEST_INSIDE)


def _is_tiny(points: Array) -> bool:
    return not (np.abs(points) > _LARGEST_SHARE).any() and bool((points % 1 > 0).any())
