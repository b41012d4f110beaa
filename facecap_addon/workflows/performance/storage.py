"""Keep performances in the .blend, and know which one a scene shows."""

import zlib
from dataclasses import replace
from pathlib import Path, PureWindowsPath
from typing import Any

import bpy
from bpy.types import Scene, Text

from ...core.errors import FaceCapError
from ...core.performance.take import Performance
from ...formats.performance.take import KIND, performance_from_bytes, performance_to_bytes
from ...scene import settings
from ...scene.changes import Transaction, transaction
from ...scene.names import fitted_name
from ...scene.storage import texts
from ...scene.units import set_frame_rate
from .notes import figures

_CAPTURED = "facecap_captured"


def store_performance(performance: Performance, name: str = "Take") -> Text:
    """Keep a performance in the open .blend, on a new Text datablock."""
    return texts.store(KIND, fitted_name(name), *_packed(performance))


def replace_performance(change: Transaction, text: Text, performance: Performance) -> None:
    """The first time, what the text held is kept on it, for `captured_performance`."""
    data, summary = _packed(performance)
    before = texts.summary(text)
    if not text.get(_CAPTURED):
        change.keep_items(text, _CAPTURED)
        text[_CAPTURED] = performance_to_bytes(replace(load_performance(text), actor=None))
    texts.replace(change, text, data, summary | {"captured": before.get("captured", before)})


def captured_performance(text: Text) -> Performance | None:
    """A corrected performance as it was before any correction, without its actor."""
    data = text.get(_CAPTURED)
    return performance_from_bytes(data, f"The take {text.name!r}") if data else None


def load_performance(stored: Text | str) -> Performance:
    """A performance kept in the open .blend, by its Text datablock or that one's name."""
    text = texts.find(KIND, stored) if isinstance(stored, str) else stored
    performance = performance_from_bytes(texts.load(text, KIND), f"The take {text.name!r}")
    return replace(performance, footage=performance.footage and _found_again(performance.footage))


def saved_performance(scene: Scene) -> Performance:
    """The take that the scene's panel has chosen."""
    with settings.opened(scene) as saved:
        text = saved.performance.take
    if text is None:
        raise FaceCapError(f"Scene {scene.name!r} has no take. Capture a video first.")
    return load_performance(text)


def adopt_performance(scene: Scene, performance: Performance) -> Text:
    """Store a performance and choose it in the scene's panel. The take chosen before stays in the file."""
    with transaction(), settings.opened(scene) as saved:
        text = saved.performance.take = store_performance(performance, Path(performance.footage or "Take").stem)
    return text


def dedicate_scene(scene: Scene, performance: Performance) -> None:
    """Give a new scene a captured take, with its length and rate, and open its panel on it."""
    adopt_performance(scene, performance)
    scene.frame_start = 1
    scene.frame_end = len(performance.weights)
    set_frame_rate(scene, performance.fps)
    with settings.opened(scene) as saved:
        saved.path = "ANIMATE"
        saved.performance.video = performance.footage


def _packed(performance: Performance) -> tuple[bytes, dict[str, Any]]:
    """The bytes, and what a panel needs to know without unpacking them."""
    data = performance_to_bytes(performance)
    return data, figures(performance) | {"filmed": bool(performance.footage), "checksum": zlib.crc32(data)}


def _found_again(footage: str) -> str:
    """Footage that has moved with the .blend lies below that one's folder, at the end of its former path."""
    if Path(footage).is_file() or not bpy.data.filepath:
        return footage
    parts = PureWindowsPath(footage).parts  # splits at either system's separator
    places = (Path(bpy.data.filepath).parent.joinpath(*parts[start:]) for start in range(1, len(parts)))
    return next((str(place) for place in places if place.is_file()), footage)
