from functools import cache

import numpy as np
import pytest
from scipy import ndimage
from scipy.spatial.transform import Rotation

from facecap_addon.core.errors import FaceCapError
from facecap_addon.core.geometry.camera import lift, project
from facecap_addon.core.geometry.images import sample
from facecap_addon.core.geometry.raster import rasterize
from facecap_addon.core.video.skin.texture import lift_texture

SIZE, INNER = 128, np.s_[12:-12, 12:-12]
SQUARE = np.array([(-1, 1, 0), (1, 1, 0), (1, -1, 0), (-1, -1, 0.0)])
TRIANGLES = np.array([(0, 1, 2), (0, 2, 3)])
UV = np.array([(0, 0), (1, 0), (1, 1), (0, 1.0)])[TRIANGLES]
MATRIX = np.array([(130, 0, 40), (0, 130, 40), (0, 0, 1.0)]) @ np.column_stack([np.eye(3), (0, 0, 5)])
NOISE = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(SIZE, SIZE, 3)), (2, 2, 0))
TRUTH = 130 + 15 * NOISE / NOISE.std()


@cache
def footage():
    """A turning square, each pixel the mean of 4 x 4 samples, with noise."""
    rng = np.random.default_rng(1)
    poses = [SQUARE @ Rotation.from_rotvec(rng.normal(0, 0.15, 3)).as_matrix() for _ in range(16)]
    frames = []
    for pose in poses:
        seen, shares, _ = rasterize(4 * project(MATRIX, pose), lift(MATRIX, pose)[:, 2], TRIANGLES, (320, 320))
        u, v = np.einsum("yxc,yxcd->dyx", shares, UV[seen])
        fine = sample(TRUTH, u * SIZE, (1 - v) * SIZE) * (seen >= 0)[..., None]
        frames.append(fine.reshape(80, 4, 80, 4, 3).mean((1, 3)) + rng.normal(0, 2, (80, 80, 3)))
    return np.array(frames).round().clip(0, 255).astype(np.uint8), poses


def lifted(frames, poses):
    return lift_texture(iter(frames), iter(poses), TRIANGLES, UV, [MATRIX] * len(frames), SIZE)


def enlarged(frame, pose):
    """One frame in texture space, by cubic interpolation."""
    down, across = (np.mgrid[:SIZE, :SIZE, :1][:2] + 0.5) / SIZE
    x, y = np.moveaxis(project(MATRIX, pose[3] + across * (pose[2] - pose[3]) + down * (pose[0] - pose[3])), -1, 0)
    return np.stack([ndimage.map_coordinates(frame[..., c] * 1.0, [y - 0.5, x - 0.5]) for c in range(3)], -1)


def error(texture):
    return np.sqrt(((texture - TRUTH)[INNER] ** 2).mean())


def test_closer_to_the_truth_than_any_enlarged_frame():
    frames, poses = footage()
    texture, coverage = lifted(frames, poses)
    assert coverage[INNER].min() > 0.99
    assert error(texture) < 0.6 * min(map(error, map(enlarged, frames, poses)))


def test_exposure_and_a_passing_cover_leave_no_trace():
    frames, poses = footage()
    spoilt = (frames * np.linspace(1, 0.6, len(frames))[:, None, None, None]).astype(np.uint8)
    spoilt[[0, 1, 8], 25:45, 25:45] = (230, 40, 40)
    assert error(lifted(spoilt, poses)[0]) < 1.5 * error(lifted(frames, poses)[0])


def test_hidden_texels_are_unseen_and_islands_get_a_margin():
    points = np.vstack([SQUARE, SQUARE * 0.4 - (0, 0, 1)])
    frame = np.full((80, 80, 3), 200, np.uint8)
    triangles, uv = np.vstack([TRIANGLES, TRIANGLES + 4]), np.vstack([UV / 2, UV / 4 + 0.7])
    texture, coverage = lift_texture([frame], [points], triangles, uv, [MATRIX], SIZE)
    assert coverage[84:108, 20:44].max() == 0 < coverage[70:76, 8:56].min()
    assert coverage[14, 88] == 0
    assert (texture[14, 88] == 200).all()
    assert not texture[:50, :50].any()


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"size": 0}, "size"),
        ({"uv": UV + 2}, "covers none"),
        ({"uv": UV[:1]}, "UV map"),
        ({"vertices": []}, "no posed mesh"),
        ({"vertices": [SQUARE + 50]}, "No frame shows"),
        ({"vertices": [SQUARE - 50]}, "No frame shows"),
        ({"frames": []}, "no frames"),
    ],
)
def test_bad_input(change, words):
    given = {"frames": footage()[0][:1], "vertices": [SQUARE], "uv": UV, "size": 16} | change
    with pytest.raises(FaceCapError, match=words):
        lift_texture(triangles=TRIANGLES, matrices=[MATRIX], **given)
