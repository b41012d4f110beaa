"""What all marker formats share: length units, up axes, names, limits and the ways tools write a gap."""

import unicodedata
from collections import Counter
from collections.abc import Sequence

import numpy as np

from ...core.arrays import Array
from ...core.errors import FaceCapError, listing
from ...core.takes import MarkerTake

MOST_MARKERS, MOST_FRAMES, MOST_POINTS = 10_000, 1_000_000, 50_000_000

_UNITS = {
    0.001: ("mm", "millimeter", "millimeters", "millimetre", "millimetres"),
    0.01: ("cm", "centimeter", "centimeters", "centimetre", "centimetres"),
    0.1: ("dm", "decimeter", "decimeters", "decimetre", "decimetres"),
    1.0: ("m", "meter", "meters", "metre", "metres"),
    0.0254: ("in", "inch", "inches"),
    0.3048: ("ft", "foot", "feet"),
}
METRES = {name: metres for metres, names in _UNITS.items() for name in names}

# For each up axis, the rotation that stands it along +Z.
TO_Z_UP = {
    "X": np.array([[0, 0, -1], [0, 1, 0], [1, 0, 0]]),
    "-X": np.array([[0, 0, 1], [0, 1, 0], [-1, 0, 0]]),
    "Y": np.array([[1, 0, 0], [0, 0, -1], [0, 1, 0]]),
    "-Y": np.array([[1, 0, 0], [0, 0, 1], [0, -1, 0]]),
    "Z": np.eye(3),
    "-Z": np.diag([1, -1, -1]),
}

# Some tools fill a gap with nines, 999999 or more; no capture volume is that large in any unit.
_GAP_FILLER = 999_999


def marker_take(source: str, points: Array, names: Sequence[str], fps: float, unit: str, up: str) -> MarkerTake:
    """A take in metres, Z up, with NaN gaps, from `points` (frames x markers x 3) as the file `source` has them."""
    if not names or not len(points):
        raise FaceCapError(f"{source} has no {'frames' if names else 'markers'}; export a take that has some.")
    if unit.casefold() not in METRES:
        problem = f"has the unknown length unit {unit[:40]!r}" if unit else "states no length unit"
        raise FaceCapError(f"{source} {problem}; export it in {', '.join(known[0] for known in _UNITS.values())}.")
    if not 0 < fps < np.inf:
        raise FaceCapError(f"{source} has the frame rate {fps:g}; export it with its true rate.")
    names = [unicodedata.normalize("NFC", name) for name in names]
    check_names(source, names)
    seen = (np.abs(points) < _GAP_FILLER).all(-1, keepdims=True) & (points != 0).any(-1, keepdims=True)
    metres = np.where(seen, points, np.nan).astype(float) * METRES[unit.casefold()]
    return MarkerTake(metres @ TO_Z_UP[up].T, tuple(names), fps)


def check_extent(source: str, frames: int, markers: int) -> None:
    """Refuse more than the limits. Readers ask as soon as they know a size, before they parse the rest."""
    sizes = {"markers": markers, "frames": frames, "frames times markers": frames * markers}
    for (what, size), most in zip(sizes.items(), (MOST_MARKERS, MOST_FRAMES, MOST_POINTS), strict=True):
        if size > most:
            raise FaceCapError(f"{source} has {size:,} {what}, over the limit of {most:,}; export fewer.")


def check_names(source: str, names: Sequence[str]) -> None:
    """Markers match by name across takes, so no name may repeat."""
    counts = Counter(unicodedata.normalize("NFC", name) for name in names)
    repeated = [name for name, count in counts.items() if count > 1]
    if repeated:
        raise FaceCapError(f"{source} has more than one marker named {listing(repeated)}; give each its own name.")
