"""Calibration reads a scene, and writes to it wholly or not at all."""

import json

import bpy
import numpy as np
import pytest
from shoots import SIZE, film, sample_prior, stage, take

from facecap_addon import cli
from facecap_addon.core.errors import FaceCapError, FaceCapWarning
from facecap_addon.core.geometry.camera import Camera, View, project
from facecap_addon.core.geometry.lens import Lens
from facecap_addon.sample.footage import camera_matrix
from facecap_addon.scene import settings
from facecap_addon.scene.cameras import read_camera
from facecap_addon.scene.clips import read_lens
from facecap_addon.workflows.calibration import calibrate_shots
from facecap_addon.workflows.markers.from_settings import adopt_prior

TRUTH = (camera_matrix(20, 0.6, 1000, SIZE), camera_matrix(-25, 0.7, 1300, SIZE))
LENS = Lens("BROWN", 800, (330, 230), SIZE, 1, (-0.1, 0.02, 0, 0, 0.002, -0.001))
SHIFT = np.array([[1, 0, 10], [0, 1, -10], [0, 0, 1]])


def staged(scene, folder, turn=1.5):
    """Wrong lenses, and a second camera that is misplaced, off-centre, distorted and five frames early."""
    first, second = film(take(100, turn=turn), (TRUTH[0], SHIFT @ TRUTH[1]), noise=0.3)
    views = [
        View(Camera(camera_matrix(20, 0.6, 700, SIZE)), first.points),
        View(Camera(camera_matrix(60, 2, 800, SIZE)), LENS.distort(second.points[5:])),
    ]
    shots = stage(scene, folder, views)
    lens = shots[1][0].tracking.camera
    lens.distortion_model, lens.principal_point_pixels = "BROWN", (330, 250)
    lens.brown_k1, lens.brown_k2, _, _, lens.brown_p1, lens.brown_p2 = LENS.coefficients
    adopt_prior(scene, sample_prior())
    for clip, camera in shots:
        shot = settings.of(scene).shots.add()
        shot.clip, shot.camera = clip, camera
    return shots


def snapshot(scene, shots):
    return np.concatenate(
        [
            np.r_[read_camera(scene, camera, clip, range(1, 2)).matrix.ravel(), clip.frame_start, read_lens(clip).focal]
            for clip, camera in shots
        ]
    )


def test_the_button_sets_cameras_and_clips(addon, tmp_path):
    shots = staged(addon, tmp_path)
    first = shots[0][1]
    bpy.context.view_layer.update()
    before = np.array(first.matrix_world)
    first.parent = shots[1][1]
    first.matrix_parent_inverse = first.parent.matrix_world.inverted()
    assert bpy.ops.facecap.calibrate() == {"FINISHED"}
    bpy.context.view_layer.update()
    assert np.allclose(first.matrix_world, before, atol=1e-5)
    assert [clip.frame_start for clip, _ in shots] == [1, 6]
    assert [read_lens(clip).focal for clip, _ in shots] == pytest.approx([1000, 1300], rel=0.05)
    face = take(100)[0]
    for (clip, camera), truth in zip(shots, (TRUTH[0], SHIFT @ TRUTH[1]), strict=True):
        assert (
            np.abs(project(read_camera(addon, camera, clip, range(1, 2)).matrix, face) - project(truth, face)).max()
            < 15
        )
    corners = [(0, 0), (600, 50), SIZE]
    assert np.allclose(read_lens(shots[1][0]).distort(corners), LENS.distort(corners), atol=1e-2)


def test_a_failed_write_changes_nothing(addon, tmp_path):
    shots = staged(addon, tmp_path)
    shots[1][1].keyframe_insert("location")
    before = snapshot(addon, shots)
    with pytest.raises(FaceCapError, match="animated or constrained"):
        calibrate_shots(sample_prior(), shots, apply=True)
    assert np.allclose(snapshot(addon, shots), before, atol=1e-3)
    with pytest.raises(FaceCapError, match="in two shots"):
        calibrate_shots(sample_prior(), [shots[0], (shots[1][0], shots[0][1])], apply=True)


def test_a_still_head_is_reported(addon, tmp_path):
    shots = staged(addon, tmp_path, turn=0.0)
    before = snapshot(addon, shots)
    with pytest.warns(FaceCapWarning, match="turns too little"):
        calibrate_shots(sample_prior(), shots)
    assert np.array_equal(snapshot(addon, shots), before)


def test_the_command_writes_only_to_an_output(addon, tmp_path, capfd):
    staged(addon, tmp_path)
    source, output = tmp_path / "in.blend", tmp_path / "out.blend"
    bpy.ops.wm.save_as_mainfile(filepath=str(source))
    saved = source.read_bytes()
    assert cli.run(["calibrate", str(source)]) == 0
    assert "start frame +5" in capfd.readouterr().out
    assert bpy.data.movieclips["B"].frame_start == 1
    assert cli.run(["calibrate", str(source), "-o", str(output), "--json"]) == 0
    assert json.loads(capfd.readouterr().out)["cameras"][1]["angle_degrees"] == pytest.approx(45, abs=1)
    bpy.ops.wm.open_mainfile(filepath=str(output))
    assert bpy.data.movieclips["B"].frame_start == 6
    assert source.read_bytes() == saved
