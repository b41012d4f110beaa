"""Where the frames of a C3D file lie. The format states each size several times, and writers disagree."""

import warnings
from collections import Counter
from dataclasses import dataclass
from typing import Any

from ...core.errors import FaceCapError, FaceCapWarning

BLOCK = 512
FULL_WORD = 0xFFFF  # a 16-bit field stops here, or starts again from 0


@dataclass(frozen=True)
class Layout:
    """From the byte `start` on, each of the `frames` takes `stride` bytes: its points, then analog samples."""

    start: int
    stride: int
    frames: int


def find_layout(source: str, reader: Any, data: bytes) -> Layout:
    """The stated sizes that agree with the data which the file holds."""
    start = (int(reader.header.data_block) - 1) * BLOCK
    if start < BLOCK:
        raise ValueError("the data would begin within the header")
    room = max(len(data) - start, 0)
    used = max(len(data.rstrip(b"\0")) - start, 0)  # zeros pad the last block
    width = 4 if reader.point_scale < 0 else 2
    strides = [width * (4 * int(reader.point_used) + words) for words in _analog_words(reader)]
    short, long = _short_counts(reader), _long_counts(reader)
    for stride in strides:
        if fitting := Counter(count for count in short + long if used <= count * stride <= room):
            return Layout(start, stride, max(sorted(fitting), key=fitting.__getitem__))
    if len(strides) > 1:
        raise FaceCapError(f"{source} is truncated, or misstates its analog channels; export it again without them.")
    (stride,) = strides
    present, written = room // stride, -(-used // stride)
    overflowed = FULL_WORD in (reader.header.last_frame, _number(reader, "POINT:FRAMES"))
    if not long and present > max(short, default=0):
        if wrapped := [count for count in range(written, present + 1)[:BLOCK] if count & FULL_WORD in short]:
            return Layout(start, stride, wrapped[0])
        if overflowed:
            frames = min(written, present)
            note = f"{source} is longer than its header can state; read all its {frames:,} frames. Check that count."
            warnings.warn(note, FaceCapWarning, stacklevel=2)
            return Layout(start, stride, frames)
        if present > FULL_WORD:
            raise FaceCapError(f"{source} is truncated, or misstates its {present:,} frames; export it again.")
    stated = (long or ([max(short, default=0)] if overflowed else short) or [0])[0]
    if present < stated:
        raise FaceCapError(f"{source} is truncated after {present} of {stated} frames; copy or export it again.")
    if used - stated * stride > BLOCK and reader.get("ROTATION") is None:  # rotations follow the frames
        note = f"{source} holds more data than the {stated:,} frames that it states; only those are read."
        warnings.warn(note, FaceCapWarning, stacklevel=2)
    return Layout(start, stride, stated)


def _analog_words(reader: Any) -> list[int]:
    """How many analog samples a frame may have, likeliest first. Rates are rounded, or left over from another take."""
    channels, stated = int(reader.analog_used), int(reader.header.analog_count)
    if reader.get("ANALOG:USED") is None or stated == channels * int(reader.header.analog_per_frame):
        return [stated]
    return list(dict.fromkeys([stated, channels * max(round(float(reader.analog_rate) / float(reader.point_rate)), 0)]))


def _short_counts(reader: Any) -> list[int]:
    """The numbers of frames by the header's range and by POINT:FRAMES, both of 16 bits."""
    span = (int(reader.header.last_frame) - int(reader.header.first_frame) + 1) & FULL_WORD
    return [count for count in (span, _number(reader, "POINT:FRAMES")) if count > 0]


def _long_counts(reader: Any) -> list[int]:
    """Those by POINT:LONG_FRAMES, which is a count, and by the TRIAL group, which numbers the first and last frame."""
    counts = [_number(reader, "POINT:LONG_FRAMES")]
    first, last = (_field(reader, f"TRIAL:ACTUAL_{end}_FIELD") for end in ("START", "END"))
    if last is not None:
        counts.append(last - (int(reader.header.first_frame) if first is None else first) + 1)
    return [count for count in counts if count > 0]


def _number(reader: Any, name: str) -> int:
    """A parameter that is one word or one float; 0 if it is absent."""
    parameter = reader.get(name)
    if parameter is None or not parameter.bytes:
        return 0
    return int(parameter.float_value if parameter.bytes_per_element == 4 else parameter.uint16_value)


def _field(reader: Any, name: str) -> int | None:
    """A frame's number, as a low and a high word."""
    parameter = reader.get(name)
    if parameter is None or not parameter.bytes:
        return None
    if parameter.bytes_per_element != 2 or len(parameter.bytes) < 4:
        return _number(reader, name)
    low, high = map(int, parameter.uint16_array.ravel()[:2])
    return low + (high << 16)
