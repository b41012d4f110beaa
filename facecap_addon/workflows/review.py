"""Keep the review of a solve in the .blend. Overlays use this module, so it loads no solver.

The result object and the scene point to the review's Text, and the Text to its clips, so renames break nothing.
"""

import zlib
from dataclasses import replace

import bpy
from bpy.types import MovieClip, Object, Scene, Text

from ..core.errors import FaceCapError
from ..core.review import Review, merged
from ..formats.review.report import write_report
from ..formats.review.storage import KIND, pack_review, unpack_review
from ..scene.names import fitted_name
from ..scene.references import Reference
from ..scene.storage import texts
from .review_arrays import FreshReview
from .verdict import drop_verdict

__all__ = ["Review", "load_review", "store_review", "write_report"]

_LINK = "facecap_review"


def store_review(scene: Scene, obj: Object, review: FreshReview, *, merge: bool) -> None:
    """Make this the review of `obj`, and the scene's current one.

    With `merge`, the other frames of the object's earlier review stay, if it is readable and has the same markers.
    """
    clips, data = [_surviving(clip) for clip in review.clips], review.packed
    if merge and (earlier := _mergeable(obj, review)):
        before = clips_of(obj[_LINK])
        places = [before.index(clip) if clip and clip in before else None for clip in clips]
        dropped = [place for place in range(len(before)) if place not in places]
        pairs = [*zip(places, range(len(clips)), strict=True), *((place, None) for place in dropped)]
        clips, data = clips + [before[place] for place in dropped], pack_review(merged(earlier, review, pairs))
    name = fitted_name(f"{obj.name} Review")
    text = texts.store(KIND, name, data, {"checksum": zlib.crc32(data), "shots": len(clips)})
    for number, clip in enumerate(clips):
        text[f"facecap_clip_{number}"] = clip
    obj[_LINK] = scene[_LINK] = text
    drop_verdict(obj)
    used = {_linked(other) for other in bpy.data.objects}
    for orphan in texts.stored(KIND):
        if orphan not in used and orphan.library is None and not texts.is_newer(orphan):
            bpy.data.texts.remove(orphan)
    text.name = name


def load_review(obj: Object) -> Review:
    """The review of the last solve into `obj`."""
    text = _linked(obj)
    if text is None:
        raise FaceCapError(f"{obj.name!r} has no review. Choose the result of a solve, or solve again.")
    review = unpack_review(texts.load(text, KIND), f"The review of {obj.name!r}")
    shots = tuple(
        replace(shot, title=f"clip {clip.name!r}") if clip else shot
        for shot, clip in zip(review.shots, clips_of(text), strict=True)
    )
    return replace(review, shots=shots)


def reviewed(scene: Scene) -> tuple[Object, Text] | None:
    """The scene's current review and its object, unless either was deleted."""
    if (text := _linked(scene)) is None:
        return None
    return next(((obj, text) for obj in scene.objects if _linked(obj) == text), None)


def clips_of(text: Text) -> list[MovieClip | None]:
    """The clip of each shot of a stored review; None for one that was deleted."""
    return [text.get(f"facecap_clip_{number}") for number in range(texts.summary(text)["shots"])]


def _linked(owner: Object | Scene) -> Text | None:
    text = owner.get(_LINK)
    return text if texts.kind_of(text) == KIND else None


def _surviving(clip: Reference[MovieClip]) -> MovieClip | None:
    """A clip deleted while the solve ran must not cost the result."""
    try:
        return clip.get()
    except FaceCapError:
        return None


def _mergeable(obj: Object, review: Review) -> Review | None:
    try:
        earlier = load_review(obj)
    except FaceCapError:
        return None
    return earlier if earlier.names == review.names else None
