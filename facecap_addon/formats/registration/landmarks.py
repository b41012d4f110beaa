"""Named 3D points on a scan: a table, MeshLab's .pp or menpo's .ljson."""

import json
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from ...core.arrays import Array, observed
from ...core.errors import FaceCapError
from ..files import PathLike
from ..text import Line, Text, read_text
from .picked_points import read_picked_points
from .table import read_table

SUFFIXES = (".csv", ".ljson", ".pp")
LARGEST_LANDMARK_FILE = 2**25
MOST_LANDMARK_LINES = 100_000
FACE_POINTS = (
    "Right eye, outer corner",
    "Left eye, outer corner",
    "Nose tip",
    "Right mouth corner",
    "Left mouth corner",
)
_IBUG_68 = {"nose": range(27, 36), "right_eye": range(36, 42), "left_eye": range(42, 48), "mouth": range(48, 68)}


def read_landmarks(path: PathLike) -> dict[str, Array]:
    """The points by name, in the file's own coordinates. One without a position is left out."""
    text = read_text(path, limit=LARGEST_LANDMARK_FILE, most_lines=MOST_LANDMARK_LINES)
    suffix, opening = Path(path).suffix.lower(), text.lines[0].text.lstrip()
    if suffix == ".pp" or opening.startswith(("<!", "<?", "<PickedPoints")):
        points = _by_name(text, read_picked_points(text))
    else:
        points = _read_ljson(text) if suffix == ".ljson" else _by_name(text, read_table(text))
    if not (points := {name: point for name, point in points.items() if np.isfinite(point).all()}):
        raise FaceCapError(f"{path} holds no landmarks; give one line of name,x,y,z for each.")
    return points


def landmarks_beside(scan: Path) -> dict[str, Array]:
    """The landmarks in the file that has the scan's name."""
    for suffix in (*SUFFIXES, *map(str.upper, SUFFIXES)):
        if scan.with_suffix(suffix).exists():
            return read_landmarks(scan.with_suffix(suffix))
    raise FaceCapError(f"{scan.name} has no landmarks. Put {scan.stem}.csv, .pp or .ljson beside it.")


def _by_name(text: Text, rows: Iterable[tuple[Line, str, Array]]) -> dict[str, Array]:
    points = {}
    for line, written, point in rows:
        if (name := text.name(line, written.replace("\xa0", " "))) in points:
            raise text.error(line, f"{name!r} comes twice; keep one.")
        if 0 < np.isfinite(point).sum() < 3:
            text.warn(line, f"{name!r} lacks a coordinate, and was left out.")
        points[name] = point
    return points


def _read_ljson(text: Text) -> dict[str, Array]:
    path = text.source
    try:
        document = json.loads(text.content)
        group: Any = next(iter(document["groups"].values())) if "groups" in document else document
        points = np.array(group["landmarks"]["points"], float)
        if points.ndim != 2 or points.shape[1] != 3:
            raise FaceCapError(f"{path} does not hold 3D points; export the landmarks of the scan, not of a picture.")
        parts = {str(label["label"]): points[label["mask"]].reshape(-1, 3) for label in group.get("labels", ())}
    except (ValueError, TypeError, LookupError, AttributeError, StopIteration, RecursionError, OverflowError) as error:
        raise FaceCapError(f"{path} is not an LJSON file of version 2 or 3; export it again.") from error
    named = {text.name(text.lines[0], label): part[0] for label, part in parts.items() if len(part) == 1}
    named = _face_points(parts) | named
    if not named and len(points) == 68:
        named = _face_points({label: points[list(rows)] for label, rows in _IBUG_68.items()})
    return named or {str(number): point for number, point in enumerate(points, 1)}


def _face_points(parts: dict[str, Array]) -> dict[str, Array]:
    """`FACE_POINTS` from outlines of the eyes, nose and mouth. Files differ in order and in whose left they mean."""

    def outlines(pattern: str) -> list[Array]:
        found = [part[observed(part)] for label, part in parts.items() if re.fullmatch(pattern, label.casefold())]
        return [part for part in found if len(part) > 1]

    eyes, noses, mouths = outlines(r"(l|r|left|right)[ _]?eye"), outlines("nose"), outlines("mouth")
    if len(eyes) != 2 or not noses or not mouths:
        return {}
    both, nose, mouth = np.concatenate(eyes), noses[0], mouths[0]
    across = eyes[1].mean(0) - eyes[0].mean(0)
    heights = (nose - both.mean(0)) @ np.cross(across, both.mean(0) - mouth.mean(0))
    tip = np.abs(heights).argmax()
    leftward = across * np.sign(heights[tip])
    corners = [part[pick(part @ leftward)] for part in (both, mouth) for pick in (np.argmin, np.argmax)]
    return dict(zip(FACE_POINTS, [*corners[:2], nose[tip], *corners[2:]], strict=True))
