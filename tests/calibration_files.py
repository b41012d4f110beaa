"""Calibration files, and OpenCV's projection written out from its documentation."""

import json

import numpy as np
from scipy.linalg import rq
from scipy.spatial.transform import Rotation
from shoots import CAMERAS

MATRIX = [[1200.0, 0.0, 310.0], [0.0, 1230.0, 255.0], [0.0, 0.0, 1.0]]


def opencv_pixels(fields, points):
    rotation = np.array(fields["rotation"])
    rotation = rotation if rotation.ndim == 2 else Rotation.from_rotvec(rotation).as_matrix()
    x, y, z = np.moveaxis(points @ rotation.T + fields["translation"], -1, 0)
    x, y, (k1, k2, p1, p2, k3) = x / z, y / z, fields["distortions"]
    s = x * x + y * y
    gain = 1 + k1 * s + k2 * s**2 + k3 * s**3
    u, v = x * gain + 2 * p1 * x * y + p2 * (s + 2 * x * x), y * gain + p1 * (s + 2 * y * y) + 2 * p2 * x * y
    (fx, _, cx), (_, fy, cy), _ = fields["matrix"]
    return np.stack([fx * u + cx, fy * v + cy], -1)


def toml_text(cameras):
    return "".join(
        f"[cam_{number}]\n"
        + "".join(f"{key} = {json.dumps(value)}\n" for key, value in {"name": name, **fields}.items())
        for number, (name, fields) in enumerate(cameras.items())
    )


def yaml_text(fields):
    text = "%YAML:1.0\n---\nimage_width: {}\nimage_height: {}\n".format(*fields["size"])
    keys = {"camera_matrix": "matrix", "distortion_coefficients": "distortions", "R": "rotation", "T": "translation"}
    for key, field in keys.items():
        values = np.atleast_2d(fields[field])
        data = ",\n       ".join(map(repr, values.ravel().tolist()))
        text += f"{key}: !!opencv-matrix\n   rows: {len(values)}\n   cols: {values.shape[1]}\n   dt: d\n"
        text += f"   data: [ {data} ]\n"
    return text


def fields_of(matrix):
    upper, rotation = rq(matrix[:, :3])
    signs = np.sign(np.diag(upper))
    pose = {"rotation": (signs[:, None] * rotation).tolist()}
    pose["translation"] = np.linalg.solve(upper * signs, matrix[:, 3]).tolist()
    return {"size": [640, 480], "matrix": MATRIX, "distortions": [-0.3, 0.1, 0.004, -0.003, 0.0], **pose}


RIG = {"left": fields_of(CAMERAS[0]), "right": fields_of(CAMERAS[1])}
