"""Make the review of a solve, without bpy. Overlays use this module, so it loads no solver."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ..core.geometry.camera import View, project
from ..core.review import Review, ShotReview
from ..formats.review.storage import pack_review
from ..scene.references import Reference

if TYPE_CHECKING:
    from bpy.types import MovieClip

    from ..core.markers.solving import Solution
    from .shot_arrays import Shot


@dataclass(frozen=True, eq=False)
class FreshReview(Review):
    """A review that is ready to store: it knows its shots' clips, and is packed."""

    clips: tuple[Reference[MovieClip], ...]
    packed: bytes


def review_of(
    names: Sequence[str], shots: Sequence[Shot], views: Sequence[View], solution: Solution, frames: range,
    millimetres: float,
) -> FreshReview:  # fmt: skip
    """The review of a solve whose views have one column for each name."""
    seen = tuple(
        ShotReview(
            shot.title,
            shot.lens.size,
            shot.lens.distort(project(view.camera.matrix, solution.points)).astype(np.float32),
            errors.astype(np.float32),
            np.logical_or(outliers, behind),
        )
        for shot, view, errors, outliers, behind in zip(
            shots, views, solution.errors, solution.outliers, solution.behind, strict=True
        )
    )
    expected = (solution.sigma * millimetres).astype(np.float32)
    review = Review(tuple(names), frames, solution.points.astype(np.float32), expected, seen)
    return FreshReview(**vars(review), clips=tuple(shot.clip for shot in shots), packed=pack_review(review))
