"""C3D, the binary format of motion capture systems. The `c3d` package reads its header and parameters."""

import io
import itertools
import math
import struct
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from ...core.arrays import Array
from ...core.errors import FaceCapError, FaceCapWarning
from ...core.takes import MarkerTake
from ..files import PathLike, read_bytes, replacing
from .c3d_layout import BLOCK, FULL_WORD, Layout, find_layout
from .checks import writable_points
from .conventions import TO_Z_UP, check_extent, marker_take

_SIGNATURE = b"\x50"  # The second byte of every C3D file.
_INTEL = 84
_LONGEST_LABEL, _MOST_LABELS = 120, 1000  # so that the labels fit the 255 blocks of parameters
_Value = tuple[int, tuple[int, ...], bytes]
# Vicon stores its model's outputs among the points, and lists their labels in these parameters.
_NOT_MARKERS = ("ANGLES", "FORCES", "MOMENTS", "POWERS", "SCALARS", "REACTIONS")
# The package has no exception of its own; damage surfaces as any of these.
_DAMAGE = (ArithmeticError, AssertionError, AttributeError, LookupError, NameError, TypeError, ValueError, struct.error)


def read_c3d(path: PathLike, *, up: str | None = None) -> MarkerTake:
    """The take in a C3D file. Its up axis is POINT:Y_SCREEN, or Z where that is absent."""
    data = read_bytes(path)
    source = str(Path(path))
    if data[1:2] != _SIGNATURE:
        raise FaceCapError(f"{source} is {'not a C3D file' if data else 'empty'}; export it again as C3D.")
    try:
        return _take(source, _reader(data), data, up)
    except _DAMAGE as error:
        raise FaceCapError(f"{source} has a damaged or truncated C3D header; export it again.") from error


def _reader(data: bytes) -> Any:
    import c3d

    class Reader(c3d.Reader):
        def _check_metadata(self) -> None:
            """The package's own check compares rates exactly, and so refuses 599.4 / 59.94."""
            header = self.header
            pairs = (header.scale_factor, self.point_scale), (header.frame_rate, self.point_rate)
            if header.point_count != self.point_used or not all(math.isclose(*pair, rel_tol=2e-3) for pair in pairs):
                raise ValueError("the header contradicts the parameters")

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # It warns of harmless things, such as a group that is named twice.
        return Reader(io.BytesIO(data))


def _take(source: str, reader: Any, data: bytes, up: str | None) -> MarkerTake:
    count = int(reader.point_used)
    if count == 0:
        raise FaceCapError(f"{source} has no markers; export a take that has some.")
    layout = find_layout(source, reader, data)
    check_extent(source, layout.frames, count)
    labels = _labels(reader)[:count]
    names = [label or f"*{index}" for index, label in enumerate(labels + [""] * (count - len(labels)))]
    outputs = {label for kind in _NOT_MARKERS for label in _strings(reader, kind)}
    markers = [index for index, name in enumerate(names) if name not in outputs]
    if guessed := [label for label in labels if not label.isascii() and label.encode() not in data[: layout.start]]:
        note = f"{source}: read {guessed[0]!r} as latin-1; if that is misspelt, export the labels as UTF-8."
        warnings.warn(note, FaceCapWarning, stacklevel=2)
    points = _points(reader, data, layout)[:, markers]
    unit, screen_up = "".join(_strings(reader, "UNITS")[:1]), "".join(_strings(reader, "Y_SCREEN")).upper().lstrip("+")
    up = up or (screen_up if screen_up in TO_Z_UP else "Z")
    fps = float(str(np.float32(reader.point_rate)))  # 59.94, not 59.939998.
    return marker_take(source, points, [names[index] for index in markers], fps, unit, up)


def _points(reader: Any, data: bytes, layout: Layout) -> Array:
    """Frames x points x 3 in the file's unit, NaN for a gap."""
    from c3d.c3d import DEC_to_IEEE_BYTES

    count, floats = int(reader.point_used), reader.point_scale < 0
    kind = np.dtype((">" if reader.proc_type == "MIPS" else "<") + ("f4" if floats else "i2"))
    rows = np.frombuffer(data[layout.start :], np.uint8, layout.frames * layout.stride).reshape(-1, layout.stride)
    raw = rows[:, : 4 * count * kind.itemsize].tobytes()
    words = DEC_to_IEEE_BYTES(raw) if floats and reader.proc_type == "DEC" else np.frombuffer(raw, kind)
    samples = words.reshape(layout.frames, count, 4)
    with np.errstate(all="ignore"):  # any bits may stand in a gap
        points = samples[..., :3] * np.float32(1 if floats else reader.point_scale)
        return np.where(samples[..., 3:] > -1, points, np.nan)  # A negative residual marks a gap.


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


def write_c3d(path: PathLike, take: MarkerTake, *, overwrite: bool = False) -> None:
    """Write a take as Intel floats, in millimetres with Z up."""
    points = writable_points(take, "C3D")
    frames, count = points.shape[:2]
    labels = [name.encode() for name in take.names]
    longest = max(labels, key=len)
    if len(longest) > _LONGEST_LABEL or count > _MOST_LABELS:
        raise FaceCapError(
            f"C3D holds up to {_MOST_LABELS} markers with names of {_LONGEST_LABEL} bytes, not {count} with names "
            f"such as {longest.decode()[:40]!r}; write TRC or CSV."
        )
    blocks = len(_parameters(labels, frames, take.fps, 0)) // BLOCK
    header = struct.pack(
        "<Bc5HfHHf", 2, _SIGNATURE, count, 0, 1, min(frames, FULL_WORD), 0, -1, blocks + 2, 0, take.fps
    )
    samples = np.zeros((frames, count, 4), "<f4")
    samples[..., :3], samples[..., 3] = np.nan_to_num(1000 * points), np.where(np.isnan(points[..., 0]), -1, 0)
    parts = (header, _parameters(labels, frames, take.fps, blocks + 2), samples.tobytes())
    with replacing(path, overwrite=overwrite) as temporary:
        temporary.write_bytes(b"".join(map(_whole_blocks, parts)))


def _parameters(labels: list[bytes], frames: int, fps: float, data_block: int) -> bytes:
    """The parameter section. A value is (bytes an element or -1 for text, dimensions, data)."""

    def word(value: int) -> _Value:
        return 2, (), struct.pack("<H", value)

    def real(value: float) -> _Value:
        return 4, (), struct.pack("<f", value)

    def text(value: bytes) -> _Value:
        return -1, (len(value),), value

    point = {"USED": word(len(labels)), "FRAMES": word(min(frames, FULL_WORD)), "LONG_FRAMES": real(frames)}
    point |= {"DATA_START": word(data_block), "SCALE": real(-1), "RATE": real(fps)}
    point |= {"UNITS": text(b"mm"), "X_SCREEN": text(b"+X"), "Y_SCREEN": text(b"+Z")}
    width = max(map(len, labels))
    for part, start in enumerate(range(0, len(labels), 255), 1):
        some, suffix = labels[start : start + 255], part if part > 1 else ""
        point[f"LABELS{suffix}"] = -1, (width, len(some)), b"".join(label.ljust(width) for label in some)
        point[f"DESCRIPTIONS{suffix}"] = -1, (1, len(some)), b" " * len(some)
    groups = {"POINT": point, "ANALOG": {"USED": word(0), "RATE": real(0), "GEN_SCALE": real(1)}}
    records = []
    for number, (group, values) in enumerate(groups.items(), 1):
        records.append(_record(group, -number, b""))
        for name, (kind, shape, data) in values.items():
            records.append(_record(name, number, struct.pack("bB", kind, len(shape)) + bytes(shape) + data))
    body = b"".join(records) + bytes(4)  # an empty record ends the list
    return _whole_blocks(bytes([1, _SIGNATURE[0], -(-(4 + len(body)) // BLOCK), _INTEL]) + body)


def _record(name: str, group: int, body: bytes) -> bytes:
    """A group or parameter, with the distance to the next one and an empty description."""
    return struct.pack("bb", len(name), group) + name.encode() + struct.pack("<h", len(body) + 3) + body + b"\0"


def _whole_blocks(data: bytes) -> bytes:
    return data + bytes(-len(data) % BLOCK)
