"""The baseline for a video: MediaPipe's own curves and pose, from its networks as FaceCap runs them, unsmoothed."""

import zipfile
from pathlib import Path

import numpy as np

from facecap_addon.core.arrays import Array
from facecap_addon.core.geometry.rigid import fit_similarity
from facecap_addon.core.performance.arkit import CURVES
from facecap_addon.core.performance.take import Performance
from facecap_addon.core.performance.watching.following import find_faces
from facecap_addon.core.performance.watching.networks import Networks
from facecap_addon.formats.assets import asset_path
from facecap_addon.formats.performance.networks import _fields, network_weights
from facecap_addon.formats.video import open_video

PRESENT = 0.5
FIELD = np.radians(63)  # the vertical field of view that MediaPipe assumes
NEAR = 0.01  # metres to its near plane
_BASIS = 2  # the field of the pose's landmarks in the face's protocol buffer


def capture(path: Path) -> Performance:
    """Each frame is read once, where the face last was. A frame without the face repeats the one before."""
    networks, video, weights = Networks(network_weights()), open_video(path), _pose_weights()
    last, rows, turns = None, [np.zeros(len(CURVES))], [np.eye(3)]
    for _, picture in video.pictures():
        last = last and networks.read(picture, last.around)
        if last is None or last.presence < PRESENT:
            last = max(find_faces(networks, picture), key=lambda face: face.square.side, default=None)
        rows.append(networks.scores(last) if last else rows[-1])
        turns.append(head_turn(last.points, video.size, networks.face.vertices, weights) if last else turns[-1])
    return Performance(CURVES, np.array(rows[1:]), video.fps, np.array(turns[1:]))


def head_turn(points: Array, size: tuple[int, int], face: Array, weights: Array) -> Array:
    """As its face geometry does: find the face's size twice, undo the perspective, and fit the canonical `face`."""
    pixel = 2 * NEAR * np.tan(FIELD / 2) / size[1]
    screen = (points[: len(face)] - (size[0] / 2, size[1] / 2, 0)) * (pixel, -pixel, pixel)
    metric, scale = screen * (1, 1, -1), 1.0
    for _ in range(2):
        scale *= float(fit_similarity(face, metric, weights)[0])
        depth = (screen[:, 2:] - screen[:, 2].mean() + NEAR) / scale
        metric = np.c_[screen[:, :2] * depth / NEAR, -depth]
    return fit_similarity(face, metric, weights)[1]


def _pose_weights() -> Array:
    with zipfile.ZipFile(asset_path("face_landmarker.task")) as bundle:
        message = bundle.read("geometry_pipeline_metadata_landmarks.binarypb")
    weights = np.zeros(len(network_weights().face.vertices))
    for number, entry in _fields(message):
        if number == _BASIS and isinstance(entry, bytes):
            (_, landmark), (_, weight) = _fields(entry)
            assert isinstance(weight, bytes)
            weights[int(landmark)] = np.frombuffer(weight, "<f4")[0]
    return weights
