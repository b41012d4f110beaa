"""The YAML that OpenCV's FileStorage writes for one camera or a stereo pair, and that of ROS."""

import re
import unicodedata
from pathlib import Path
from typing import Any

import numpy as np

from ..text import Line, Text

_ENTRY = re.compile(r"([A-Za-z_][\w -]{0,200}):(.*)")
_COMMENT = re.compile(r"(^|\s)#.*")
_LONGEST_VALUE = 10_000  # characters; a camera's matrices are far shorter
# Keys are compared in lower case without underscores. In a stereo pair's, 1 or 2 follows.
_MATRIX = ("cameramatrix", "intrinsicmatrix", "intrinsics", "mtx", "k", "m")
_DISTORTIONS = ("distortioncoefficients", "distortioncoeffs", "distcoeffs", "distcoeff", "distortion", "dist", "d")
_ROTATION = ("r", "rvec", "rotation", "rotationmatrix")
_TRANSLATION = ("t", "tvec", "translation", "translationvector")

Entries = dict[str, list[Line]]


def opencv_cameras(text: Text) -> list[tuple[str, dict[str, Any]]]:
    """Each camera's name and fields. The first camera of a stereo pair is the origin."""
    entries, name = _entries(text), unicodedata.normalize("NFC", Path(text.source).stem)

    def numbers(keys: tuple[str, ...], suffix: str = "") -> list[float] | None:
        return next((_numbers(text, entries[key + suffix]) for key in keys if key + suffix in entries), None)

    def word(key: str) -> str:
        return entries[key][0].text.strip(" \t\"'").lower() if key in entries else ""

    width, height = numbers(("imagewidth", "width")), numbers(("imageheight", "height"))
    shared = {
        "size": width + height if width and height else numbers(("imagesize", "resolution")),
        "fisheye": word("fisheyemodel") in ("1", "true") or word("distortionmodel") in ("fisheye", "equidistant"),
    }
    pose = {"rotation": numbers(_ROTATION), "translation": numbers(_TRANSLATION)}
    origin: dict[str, Any] = {"rotation": np.zeros(3), "translation": np.zeros(3)}
    pair = numbers(_MATRIX, "2") is not None
    poses = {"1": origin, "2": pose} if pair else {"": pose}
    return [
        (
            f"{name}_{suffix}" if suffix else name,
            {**shared, **placed, "matrix": matrix, "distortions": numbers(_DISTORTIONS, suffix)},
        )
        for suffix, placed in poses.items()
        if (matrix := numbers(_MATRIX, suffix)) is not None
    ]


def _entries(text: Text) -> Entries:
    """The lines of each top-level key's value. Nothing below is parsed until it is needed."""
    entries: Entries = {}
    lines: list[Line] = []
    for line in text.lines:
        content = _COMMENT.sub("", line.text)
        if entry := _ENTRY.fullmatch(content):
            key = re.sub("[_ -]", "", entry[1]).lower()
            if key in entries and key.rstrip("12") in _MATRIX:
                raise text.error(line, f"{entry[1]!r} comes twice; keep one.")
            lines = entries[key] = [Line(line.number, entry[2])]
        elif content.strip() not in ("...", "---"):
            lines.append(Line(line.number, content))
    return entries


def _numbers(text: Text, lines: list[Line]) -> list[float]:
    """A number, a list or a matrix, row by row."""
    value, first = " ".join(line.text.strip() for line in lines), lines[0]
    if len(value) > _LONGEST_VALUE:
        raise text.error(first, "the value is too long to be part of a camera; export the calibration again.")
    if value.count("[") != value.count("]"):
        raise text.error(first, "a bracket is not closed, so the file may be truncated; export it again.")
    data = re.search(r"\bdata:([^:]*?)(?=\w+:|$)", value)
    cells = re.split(r"[\s,\[\]{}]+", data[1] if data else value)
    values = [text.number(first, cell) for cell in cells if cell not in ("", "-")]
    shape = [text.count(first, side) for side in re.findall(r"\b(?:rows|cols): *(\d+)", value)]
    if len(shape) == 2 and shape[0] * shape[1] != len(values):
        raise text.error(first, f"a matrix of {shape[0]} x {shape[1]} has {len(values)} numbers; correct it.")
    return values
