"""What every marker format asks of a take before it is written."""

import numpy as np

from ...core.arrays import Array, checked
from ...core.errors import FaceCapError
from ...core.takes import MarkerTake
from .conventions import check_extent, check_names


def writable_points(take: MarkerTake, kind: str) -> Array:
    """The take's points, if a file of this `kind` can hold the take."""
    points = checked(take.points, ("frames", len(take.names), 3), "The take's points", gaps=True)
    if not points.size:
        raise FaceCapError("The take has no frames or no markers, so there is nothing to write.")
    check_extent("The take", *points.shape[:2])
    check_names("The take", take.names)
    for name in take.names:
        if not name or name != name.strip() or set(name) & set("\n\r\0"):
            raise FaceCapError(f"{kind} cannot hold the marker name {name!r}; use one line, with no space at its ends.")
    if not 0 < take.fps < np.inf:
        raise FaceCapError(f"The take has the frame rate {take.fps:g}; give it its true rate.")
    return points
