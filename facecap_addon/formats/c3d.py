"""C3D, the binary format of motion capture systems, through the `c3d` package."""

import io
import itertools
import struct
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from ..core.errors import FaceCapError
from ..core.takes import MarkerTake
from .conventions import TO_Z_UP, marker_take
from .files import PathLike, read_bytes

_SIGNATURE = b"\x50"  # The second byte of every C3D file.
_BLOCK = 512
# Vicon stores its model's outputs among the points, and lists their labels in these parameters.
_NOT_MARKERS = ("ANGLES", "FORCES", "MOMENTS", "POWERS", "SCALARS", "REACTIONS")
# The package has no exception of its own; damage surfaces as any of these.
_DAMAGE = (ArithmeticError, AssertionError, AttributeError, LookupError, NameError, TypeError, ValueError, struct.error)


def read_c3d(path: PathLike, *, up: str | None = None) -> MarkerTake:
    """The take in a C3D file. Its up axis is POINT:Y_SCREEN, or Z where that is absent."""
    import c3d

    data = read_bytes(path)
    source = str(Path(path))
    if data[1:2] != _SIGNATURE:
        raise FaceCapError(f"{source} is {'not a C3D file' if data else 'empty'}; export it again as C3D.")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # It warns of harmless things, such as a file with no analog channels.
            return _take(source, c3d.Reader(io.BytesIO(data)), len(data), up)
    except _DAMAGE as error:
        raise FaceCapError(f"{source} has a damaged or truncated C3D header; export it again.") from error


def _take(source: str, reader: Any, size: int, up: str | None) -> MarkerTake:
    count, stated = int(reader.point_used), int(reader.last_frame) - int(reader.first_frame) + 1
    if count == 0:
        raise FaceCapError(f"{source} has no markers; export a take that has some.")
    words = 4 * count + int(reader.analog_used) * int(reader.analog_per_frame)
    room = max(size - (int(reader.header.data_block) - 1) * _BLOCK, 0)
    present = room // (words * (4 if reader.point_scale < 0 else 2))
    if present < stated:
        raise FaceCapError(f"{source} is truncated after {present} of {stated} frames; copy or export it again.")
    labels = _labels(reader)[:count]
    names = [label or f"*{index}" for index, label in enumerate(labels + [""] * (count - len(labels)))]
    outputs = {label for kind in _NOT_MARKERS for label in _strings(reader, kind)}
    markers = [index for index, name in enumerate(names) if name not in outputs]
    frames = [points[markers] for _, points, _ in reader.read_frames(copy=False)]
    samples = np.array(frames).reshape(len(frames), len(markers), 5)
    points = np.where(samples[..., 3:4] < 0, np.nan, samples[..., :3])  # A negative residual marks a gap.
    unit, screen_up = "".join(_strings(reader, "UNITS")[:1]), "".join(_strings(reader, "Y_SCREEN")).upper().lstrip("+")
    up = up or (screen_up if screen_up in TO_Z_UP else "Z")
    fps = float(str(np.float32(reader.point_rate)))  # 59.94, not 59.939998.
    return marker_take(source, points, [names[index] for index in markers], fps, unit, up)


def _labels(reader: Any) -> list[str]:
    """A parameter holds at most 255 labels; the rest follow in LABELS2, LABELS3 and so on."""
    further = itertools.takewhile(bool, (_strings(reader, f"LABELS{part}") for part in itertools.count(2)))
    return list(itertools.chain(_strings(reader, "LABELS"), *further))


def _strings(reader: Any, name: str) -> list[str]:
    """The strings of a POINT parameter, cut from the bytes it has rather than sized by its stated dimensions."""
    parameter = reader.get(f"POINT:{name}")
    if parameter is None or not parameter.bytes:
        return []
    data, length = parameter.bytes, parameter.dimensions[0] if parameter.dimensions else 1
    return [_decoded(data[start : start + length]).strip(" \0") for start in range(0, len(data), length)]


def _decoded(data: bytes) -> str:
    try:
        return data.decode()
    except UnicodeDecodeError:
        return data.decode("latin-1")
