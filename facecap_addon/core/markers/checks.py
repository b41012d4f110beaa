"""Refuse views that cannot be solved with a prior, before any work."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Array, checked, observed, spaced
from ..errors import FaceCapError
from ..fitting.state import still
from ..gaussian import Gaussian
from ..geometry.camera import View, intersect, project
from ..geometry.rigid import compose
from .prior import Prior

SIZE_RATIO = 3.0


def check_prior(prior: Prior) -> None:
    if not isinstance(prior, Prior):
        raise FaceCapError(f"A prior is needed, not {type(prior).__name__}. Learn or load one first.")


def check_head(head: str, known: bool = False) -> bool:
    """Whether the head's pose is to be found."""
    if head not in ("fixed", "free"):
        raise FaceCapError(f"head must be 'fixed' or 'free', not {head!r}.")
    if known and head == "free":
        raise FaceCapError("The head's pose is given, so it cannot also be free. Use head='fixed'.")
    return head == "free"


def check_views(views: Sequence[View], markers: int | None) -> None:
    """The views must cover the same frames and, unless `markers` is None, have that many tracks."""
    if not isinstance(views, Sequence) or not views or not all(isinstance(view, View) for view in views):
        raise FaceCapError("Give a list of one or more views: [View(camera, points)].")
    for number, view in enumerate(views, 1):
        frames, tracks = view.points.shape[:2]
        if markers not in (None, tracks):
            raise FaceCapError(
                f"View {number} has {tracks} tracks for {markers} markers. Give one column for each marker, "
                "NaN where it is not seen."
            )
        if frames != len(views[0].points):
            raise FaceCapError(f"View {number} has {frames} frames but view 1 has {len(views[0].points)}.")
    if not any(observed(view.points).any() for view in views):
        raise FaceCapError("No track has a position on any frame. Check the frame range.")


def known_poses(frames: int, poses: tuple[Array, Array] | None) -> tuple[Array, Array]:
    """The given poses of a fixed head, or else those of one whose space is the world."""
    if poses is None:
        return still(frames)
    return checked(poses[0], (frames, 3, 3), "The head's rotations"), checked(poses[1], (frames, 3), "Its translations")


def check_placement(
    model: Gaussian, view: View, rotations: Array, translations: Array, title: str, *, labelled: bool = True
) -> None:
    """The face, in the known poses, must appear about where the tracks are and as large."""
    frames = spaced(np.flatnonzero(observed(view.points).sum(1) >= (3 if labelled else len(model.mean) / 2)), 25)
    if not len(frames):
        return
    tracks = view.points[frames]
    expected = project(compose(view.matrices[frames], rotations[frames], translations[frames]), model.mean)
    advice = "Check the prior's units, the camera and the head's place, or let the head be free."
    wanted = observed(tracks) if labelled else np.ones(expected.shape[:2], bool)
    both = observed(expected) & wanted
    visible = both.sum(1) >= np.maximum(0.75 * wanted.sum(1), 3)
    if not visible.any():
        raise FaceCapError(f"The prior's face lies around or behind {title}. {advice}")
    if labelled:
        tracks, expected = (np.where(both[..., None], points, np.nan) for points in (tracks, expected))
    (seen_centre, seen_size), (centre, size) = _extent(tracks[visible]), _extent(expected[visible])
    ratio = np.median(size / seen_size.clip(1e-9))
    if not 1 / SIZE_RATIO < ratio < SIZE_RATIO:
        raise FaceCapError(f"The prior's face looks {ratio:.3g} times as large as the tracks in {title}. {advice}")
    if (distance := np.median(np.linalg.norm(centre - seen_centre, axis=-1))) > 2 * np.median(seen_size):
        raise FaceCapError(f"The prior's face appears {distance:.0f} px away from the tracks in {title}. {advice}")


def check_size(model: Gaussian, views: Sequence[View]) -> None:
    """Where cameras see the same markers, the face that they triangulate must be about as large as the prior's."""
    shared = np.sum([observed(view.points) for view in views], axis=0) >= 2
    frames = spaced(np.flatnonzero(shared.sum(1) >= 4), 25)
    if len(frames):
        points = intersect([view.during(frames) for view in views])
        rows = observed(points).sum(1) >= 4
        expected = np.where(observed(points)[..., None], model.mean, np.nan)
        ratio = np.median(_extent(expected[rows])[1] / _extent(points[rows])[1].clip(1e-300)) if rows.any() else 1
        if not 1 / SIZE_RATIO < ratio < SIZE_RATIO:
            raise FaceCapError(
                f"The prior's face is {ratio:.3g} times as large as the one that the cameras see. "
                "Check the prior's units and the cameras' places."
            )


def _extent(points: Array) -> tuple[Array, Array]:
    """Each frame's median point, and the median distance from it."""
    centres = np.nanmedian(points, axis=1)
    return centres, np.nanmedian(np.linalg.norm(points - centres[:, None], axis=-1), axis=1)
