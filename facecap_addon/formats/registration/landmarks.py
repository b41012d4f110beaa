"""Named 3D points on a scan: a name,x,y,z table, or menpo's .ljson."""

import json
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...core.arrays import Array, observed
from ...core.errors import FaceCapError
from ..files import PathLike, read_bytes
from ..text import literal, read_text

SUFFIXES = (".csv", ".ljson")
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
    points = _read_ljson(path) if str(path).lower().endswith(".ljson") else _read_table(path)
    if not (points := {name: point for name, point in points.items() if np.isfinite(point).all()}):
        raise FaceCapError(f"{path} holds no landmarks; give one line of name,x,y,z for each.")
    return points


def landmarks_beside(scan: Path) -> dict[str, Array]:
    """The landmarks in the file that has the scan's name."""
    for suffix in (*SUFFIXES, *map(str.upper, SUFFIXES)):
        if scan.with_suffix(suffix).exists():
            return read_landmarks(scan.with_suffix(suffix))
    raise FaceCapError(f"{scan.name} has no landmarks. Put {scan.stem}.csv or {scan.stem}.ljson beside it.")


def _read_table(path: PathLike) -> dict[str, Array]:
    whole = read_text(path)
    first = whole.lines[0].text
    text = replace(whole, delimiter=next((mark for mark in "\t;," if mark in first), None))
    headed = [cell.casefold() for cell in text.cells(text.lines[0])[1:]] == ["x", "y", "z"]
    points = {}
    for line in text.lines[headed:]:
        cells = text.names(line)
        if len(cells) != 4 or not cells[0]:
            raise text.error(line, "expected name,x,y,z; put a name that has a comma in quotes.")
        if (name := literal(cells[0])) in points:
            raise text.error(line, f"{name!r} comes twice; keep one.")
        points[name] = np.array([text.number(line, cell) for cell in cells[1:]])
    return points


def _read_ljson(path: PathLike) -> dict[str, Array]:
    try:
        document = json.loads(read_bytes(path))
        group: Any = next(iter(document["groups"].values())) if "groups" in document else document
        points = np.array(group["landmarks"]["points"], float)
        if points.ndim != 2 or points.shape[1] != 3:
            raise FaceCapError(f"{path} does not hold 3D points; export the landmarks of the scan, not of a picture.")
        parts = {str(label["label"]): points[label["mask"]].reshape(-1, 3) for label in group.get("labels", ())}
    except (ValueError, TypeError, LookupError, AttributeError, StopIteration, RecursionError) as error:
        raise FaceCapError(f"{path} is not an LJSON file of version 2 or 3; export it again.") from error
    named = {label: part[0] for label, part in parts.items() if len(part) == 1}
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
