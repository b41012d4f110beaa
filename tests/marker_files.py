"""Small C3D files for tests."""

import struct
import warnings

import c3d
import numpy as np


def write_c3d(path, points, names, *, unit="mm", screen_up="+Z", scale=-1.0, angles=None):
    """`points` is frames x markers x 3 in `unit`; NaN is written as a negative residual."""
    writer = c3d.Writer(point_rate=59.94, point_scale=scale, point_units=unit)
    for frame in np.asarray(points, dtype=float):
        samples = np.zeros((len(names), 5), np.float32)
        samples[:, :3] = np.nan_to_num(frame, nan=7.0)
        samples[:, 3] = np.where(np.isnan(frame[:, 0]), -1, 0)
        writer.add_frames([(samples, np.empty((0, 0)))])
    writer.set_point_labels(names)
    if screen_up:
        writer.set_screen_axis("+X", screen_up)
    if angles:
        writer.point_group.add_str("ANGLES", "", angles, len(angles), 1)
    with path.open("wb") as file, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        writer.write(file)
    return path


def raw_c3d(path, frames, span, parameters, *, rate=60.0, analog=(0, 0)):
    """One float marker whose x counts the frames from 1, with any claims about their number.

    `span` is the header's first and last frame, and `analog` its channels and samples a frame. Of the `parameters`,
    a float is a float, an int a word, and a tuple a frame's number in two words.
    """
    groups = {"POINT": 1, "ANALOG": 2, "TRIAL": 3}
    records = [(name, -number, b"") for name, number in groups.items()]
    usual = {"POINT:USED": 1, "POINT:SCALE": -1.0, "POINT:RATE": rate, "POINT:UNITS": b"m", "ANALOG:USED": analog[0]}
    for key, value in (usual | parameters).items():
        if isinstance(value, bytes):
            body = struct.pack("bBB", -1, 1, len(value)) + value
        elif isinstance(value, tuple):
            body = struct.pack("<bBBI", 2, 1, 2, *value)
        else:
            body = struct.pack("<bBf", 4, 0, value) if isinstance(value, float) else struct.pack("<bBH", 2, 0, value)
        records.append((key.split(":")[1], groups[key.split(":")[0]], body))
    section = bytes([1, 0x50, 1, 84]) + b"".join(
        struct.pack("bb", len(name), group) + name.encode() + struct.pack("<h", len(body) + 3) + body + b"\0"
        for name, group, body in records
    )
    header = struct.pack("<BB5HfHHf", 2, 0x50, 1, analog[0] * analog[1], *span, 0, -1, 3, analog[1], rate)
    data = np.ones((frames, 4 + analog[0] * analog[1]), "<f4")
    data[:, 0] = np.arange(1, frames + 1)
    path.write_bytes(b"".join(part + bytes(-len(part) % 512) for part in (header, section, data.tobytes())))
    return path
