"""Subspace flow: points followed through a clip without a model, under a rank constraint (Brand, section 6)."""

from collections.abc import Iterable

from ..arrays import Array
from ..progress import Progress, silent
from ..takes import Tracks


def track_subspace(
    frames: Iterable[Array],
    points: Array | None = None,
    *,
    mask: Array | None = None,
    rank: int | None = None,
    progress: Progress = silent,
    count: int | None = None,
) -> Tracks:
    """Follow N x 2 `points` of the first frame, or points picked inside an H x W `mask`; NaN where hidden."""
    raise NotImplementedError
