"""A whole performance as the bytes of a .npz archive, which are kept inside a .blend."""

import numpy as np

from ...core.arrays import Array, checked, observed
from ...core.errors import FaceCapError
from ...core.geometry.rigid import from_vectors, to_vectors
from ...core.performance.take import Framing, Performance
from ..archive import member, pack, texts, unpack
from .actor import actor_from_arrays, actor_to_arrays

KIND, VERSION = "performance", 1
_STEPS_IN_A_PIXEL = 64


def checked_performance(performance: object) -> Performance:
    if not isinstance(performance, Performance):
        raise FaceCapError(f"A performance is needed, not {type(performance).__name__}. Capture, read or load one.")
    return performance


def performance_to_bytes(performance: Performance) -> bytes:
    frames = len(checked_performance(performance).weights)
    arrays = {
        "names": np.array(performance.names, str),
        "weights": performance.weights.astype(np.float32),
        "fps": np.array(performance.fps),
    }
    if performance.rotations is not None:
        arrays["rotations"] = to_vectors(performance.rotations)
    for name, kind in (("lost", bool), ("confidence", np.float32)):
        if (values := getattr(performance, name)) is not None:
            arrays[name] = checked(values, (frames,), f"A performance's {name}").astype(kind)
    if performance.pixels is not None:
        pixels = checked(performance.pixels, (frames, "points", 2), "A performance's pixels", gaps=True)
        # A point's small moves from frame to frame compress far better than its places.
        places = (np.nan_to_num(pixels) * _STEPS_IN_A_PIXEL).round().astype(np.int64)
        moves = np.diff(places, axis=0, prepend=0)
        arrays["pixel_moves"] = moves.astype(np.int16 if np.abs(moves).max(initial=0) < 2**15 else np.int32)
        arrays["pixel_gaps"] = ~observed(pixels)
    if framing := performance.framing:
        arrays["size"] = np.array(framing.size)
        arrays["focal"] = np.array(framing.focal)
        arrays["head_rotations"] = to_vectors(checked(framing.rotations, (frames, 3, 3), "The framing's rotations"))
        arrays["head_translations"] = checked(framing.translations, (frames, 3), "The framing's translations")
    if performance.actor:
        arrays |= actor_to_arrays(performance.actor)
    if performance.footage is not None:
        arrays["footage"] = np.array([str(performance.footage)])
    return pack(KIND, VERSION, arrays)


def performance_from_bytes(data: bytes, source: str) -> Performance:
    arrays = unpack(data, KIND, VERSION, source)[1]
    weights = member(arrays, "weights", ("frames", "curves"), source)
    frames = len(weights)
    return Performance(
        texts(arrays, "names", weights.shape[1], source),
        weights,
        float(member(arrays, "fps", (), source)),
        from_vectors(member(arrays, "rotations", (frames, 3), source)) if "rotations" in arrays else None,
        lost=member(arrays, "lost", (frames,), source).astype(bool) if "lost" in arrays else None,
        confidence=member(arrays, "confidence", (frames,), source) if "confidence" in arrays else None,
        pixels=_pixels(arrays, frames, source) if "pixel_moves" in arrays else None,
        actor=actor_from_arrays(arrays, source) if "vertices" in arrays else None,
        framing=_framing(arrays, frames, source) if "focal" in arrays else None,
        footage=texts(arrays, "footage", 1, source)[0] if "footage" in arrays else None,
    )


def _pixels(arrays: dict[str, Array], frames: int, source: str) -> Array:
    moves = member(arrays, "pixel_moves", (frames, "points", 2), source)
    pixels = (moves.cumsum(0) / _STEPS_IN_A_PIXEL).astype(np.float32)
    pixels[member(arrays, "pixel_gaps", moves.shape[:2], source) > 0] = np.nan
    return pixels


def _framing(arrays: dict[str, Array], frames: int, source: str) -> Framing:
    width, height = map(int, member(arrays, "size", (2,), source))
    focal = float(member(arrays, "focal", (), source))
    if min(width, height, focal) <= 0:
        raise FaceCapError(f"{source} is damaged: its camera has no size or focal length. Capture the video again.")
    rotations = from_vectors(member(arrays, "head_rotations", (frames, 3), source))
    return Framing((width, height), focal, rotations, member(arrays, "head_translations", (frames, 3), source))
