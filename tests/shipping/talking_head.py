"""A short movie of the built-in head opening its jaw, and whether a captured curve follows it."""

import json
import struct

import av
import numpy as np

from facecap_addon.core.geometry.shading import shade
from facecap_addon.core.models.head import Z_UP
from facecap_addon.formats.models.head import head_model
from facecap_addon.sample import acting

JAW = 0.7 * np.sin(np.linspace(-1, 3, 16).clip(0)) ** 2
SIDE = 256
ASSETS = {"face_landmarker.task", "head.npz", "checksums.json", "Apache-2.0.txt", "CC0-1.0.txt", "CREDITS.txt"}


def write_movie(path):
    head = head_model()
    jaw = head.shapes[[name.lower() for name in head.shape_names].index("jawopen")]
    centre = (head.mean.min(0) + head.mean.max(0)) / 2
    lens = np.array([[2 * SIDE, 0, SIDE / 2], [0, 2 * SIDE, SIDE / 2], [0, 0, 1]])
    camera = lens @ np.c_[np.diag([1.0, -1, -1]), (0, 0, 0.7)]
    poses = ((head.mean + weight * jaw - centre) @ Z_UP for weight in JAW)
    acting.write_movie(path, (shade(pose, head.triangles, head.color_mean, camera, (SIDE, SIDE)) for pose in poses), 24)
    return path


def assert_animated(folder):
    """That `facecap animate` wrote out.glb and out.mp4 here, of the movie's length and with its jaw."""
    data = (folder / "out.glb").read_bytes()
    end = 20 + struct.unpack_from("<I", data, 12)[0]
    gltf = json.loads(data[20:end])
    (animation,), (mesh,) = gltf["animations"], gltf["meshes"]
    (channel,) = (one for one in animation["channels"] if one["target"]["path"] == "weights")
    values = gltf["accessors"][animation["samplers"][channel["sampler"]]["output"]]
    start = end + 8 + gltf["bufferViews"][values["bufferView"]]["byteOffset"]
    names = mesh["extras"]["targetNames"]
    weights = np.frombuffer(data, "<f4", values["count"], start).reshape(-1, len(names))
    assert_follows_the_jaw(weights[:, names.index("jawOpen")])
    with av.open(str(folder / "out.mp4")) as preview:
        assert preview.streams.video[0].frames == len(JAW)


def assert_follows_the_jaw(curve):
    assert len(curve) == len(JAW)
    assert np.corrcoef(curve, JAW)[0, 1] > 0.95
    assert np.ptp(curve) > np.ptp(JAW) / 2
