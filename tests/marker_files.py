"""Small C3D files for tests."""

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
