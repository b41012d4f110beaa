"""MediaPipe's Face Landmarker bundle: a zip of three networks and the canonical face."""

import zipfile
from collections.abc import Iterator
from functools import cache

import numpy as np

from ...core.performance.watching.landmarks import CanonicalFace
from ...core.performance.watching.networks import Weights
from ..assets import asset_path

_CENTIMETRE = 0.01
_MESH, _VERTICES, _CORNERS = 1, 3, 4  # field numbers in the face's protocol buffer


@cache
def network_weights() -> Weights:
    with zipfile.ZipFile(asset_path("face_landmarker.task")) as bundle:
        return Weights(
            bundle.read("face_detector.tflite"),
            bundle.read("face_landmarks_detector.tflite"),
            bundle.read("face_blendshapes.tflite"),
            _canonical_face(bundle.read("geometry_pipeline_metadata_landmarks.binarypb")),
        )


def _canonical_face(message: bytes) -> CanonicalFace:
    mesh = next(value for number, value in _fields(message) if number == _MESH)
    assert isinstance(mesh, bytes)
    fields = list(_fields(mesh))
    floats = b"".join(value for number, value in fields if number == _VERTICES and isinstance(value, bytes))
    positions, uv = np.split(np.frombuffer(floats, "<f4").reshape(-1, 5).astype(float), [3], axis=1)
    corners = np.array([value for number, value in fields if number == _CORNERS])
    return CanonicalFace(_CENTIMETRE * positions, uv, corners.reshape(-1, 3))


def _fields(message: bytes) -> Iterator[tuple[int, int | bytes]]:
    """The numbers and values of a protocol buffer that holds integers, single floats and messages."""
    place = 0

    def integer() -> int:
        nonlocal place
        value = shift = 0
        while True:
            byte = message[place]
            place += 1
            value |= (byte & 127) << shift
            shift += 7
            if byte < 128:
                return value

    while place < len(message):
        number, kind = divmod(integer(), 8)
        if kind == 0:
            yield number, integer()
        else:
            length = integer() if kind == 2 else 4
            yield number, message[place : place + length]
            place += length
