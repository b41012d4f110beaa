"""Which landmarks a scan needs, and which of the model's vertices each one is."""

import re
import unicodedata
from collections.abc import Mapping
from typing import Any

from bpy.types import Scene

from ...core.errors import FaceCapError, listing
from ...core.registration.solving import FEWEST_LANDMARKS
from ...formats.registration.landmarks import FACE_POINTS
from ..models.storage import model_or_head

_SIDES = {"l": "left", "r": "right"}


def names_to_click(scene: Scene) -> list[str]:
    """The usual five, under the model's names for them; or the model's own, if it has too few of those."""
    own = {_words(name): name for name in model_or_head(scene).landmarks}
    usual = [own[words] for words in map(_words, FACE_POINTS) if words in own]
    return (
        usual if len(usual) == len(FACE_POINTS) else list(own.values() if len(own) >= FEWEST_LANDMARKS else FACE_POINTS)
    )


def paired(vertices: Mapping[str, int], points: Mapping[str, Any]) -> dict[int, Any]:
    """The scan's points by model vertex. "eye_outer.R" and "Right eye, outer corner" are one name."""
    alike = {_words(name): point for name, point in points.items()}
    pairs = {vertex: points.get(name, alike.get(_words(name))) for name, vertex in vertices.items()}
    pairs = {vertex: point for vertex, point in pairs.items() if point is not None}
    if len(pairs) < FEWEST_LANDMARKS:
        raise FaceCapError(
            f"It has {len(pairs)} of the model's landmarks and needs at least {FEWEST_LANDMARKS}. "
            f"Click or load {listing(vertices)}."
        )
    return pairs


def merged(own: Mapping[str, int], clicked: Mapping[str, int]) -> dict[str, int]:
    """The model's landmarks, moved or added to by the clicked ones."""
    moved = set(map(_words, clicked))
    return {name: vertex for name, vertex in own.items() if _words(name) not in moved} | dict(clicked)


def _words(name: str) -> tuple[str, ...]:
    words = re.findall(r"[^\W_]+", unicodedata.normalize("NFC", name).casefold())
    return tuple(sorted(_SIDES.get(word, word) for word in words if word != "corner"))
