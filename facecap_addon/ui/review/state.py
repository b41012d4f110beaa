"""The scene's current review, unpacked and ranked once so that drawing is cheap."""

from dataclasses import dataclass
from typing import Any

from ...core.errors import FaceCapError
from ...core.review import Moment, Review, TrackError, error_scale, rms, worst_moments, worst_tracks
from ...scene import settings
from ...scene.settings.character import CHARACTER_PATHS
from ...scene.storage import texts
from ...workflows.review import clips_of, load_review, reviewed
from ...workflows.verdict import verdict_of


@dataclass(frozen=True, eq=False)
class Shown:
    """A review with each camera's RMS pixels, its rankings, and the millimetres at the top of its colour scale."""

    review: Review
    cameras: list[float]
    tracks: list[TrackError]
    moments: list[Moment]
    scale: float


# By checksum, and free of datablocks, so that neither undo nor another file can make it stale.
_cache: dict[int, Shown | str] = {}
_KEPT = 2  # two windows may show two scenes


def shown(scene: Any) -> Shown | str:
    """The current review, or why there is none."""
    if (found := reviewed(scene)) is None:
        return "Solve first"
    obj, text = found
    checksum = texts.summary(text)["checksum"]
    if checksum not in _cache:
        if len(_cache) == _KEPT:
            del _cache[next(iter(_cache))]
        try:
            review = load_review(obj)
        except FaceCapError as error:
            _cache[checksum] = str(error)
        else:
            cameras = [float(rms(shot.errors)) for shot in review.shots]
            ranked = worst_tracks(review), worst_moments(review, 5)
            _cache[checksum] = Shown(review, cameras, *ranked, error_scale(review))
    return _cache[checksum]


def shown_verdict(scene: Any) -> dict[str, Any]:
    """That of the chosen path's last solve, if it left one in place of a review."""
    saved = settings.of(scene)
    if saved.shown_path == "RECONSTRUCT":
        return verdict_of(scene.objects.get(saved.reconstruct.result))
    return verdict_of(saved.character.mesh) if saved.shown_path in CHARACTER_PATHS else {}


def is_in_review(scene: Any) -> bool:
    """Whether the chosen path's last solve is the scene's current review."""
    tracked = settings.of(scene).shown_path in ("MARKERS", *CHARACTER_PATHS)
    return tracked and not shown_verdict(scene) and reviewed(scene) is not None


def shown_clips(scene: Any) -> list[Any]:
    """The clip of each shot of the current review."""
    found = reviewed(scene)
    return clips_of(found[1]) if found else []


def forget() -> None:
    _cache.clear()
