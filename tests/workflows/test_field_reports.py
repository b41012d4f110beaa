"""Inputs that often break facial capture, judged on the saved file."""

import shutil
import subprocess

import bpy
import numpy as np
import pytest
from blender_tools import add_object, played, save_and_reopen
from shoots import CAMERAS, HEAD, NAMES, PLAIN, SIZE, film, rms, sample_prior, take

from facecap_addon import api as fc
from facecap_addon.core.takes import MarkerTake, Tracks
from facecap_addon.formats.performance.livelink import Curves, write_curves
from facecap_addon.formats.png import write_png
from facecap_addon.sample import staging
from facecap_addon.scene.character.performance import current_weights
from facecap_addon.scene.clips import add_tracks, read_clip
from facecap_addon.scene.meshes import add_shape_keys, new_mesh
from facecap_addon.scene.video import clip_frames
from facecap_addon.workflows.character.marker_fit import retarget_markers
from facecap_addon.workflows.performance.livelink import import_live_link
from facecap_addon.workflows.video.footage import adopt_video
from facecap_addon.workflows.video.tracks import track_skin_points

pytestmark = pytest.mark.filterwarnings("ignore::facecap_addon.core.errors.FaceCapWarning")


def shot(scene, folder, size, matrix, pixels, first_frame=1):
    write_png(folder / "blank.png", np.zeros((size[1], size[0], 3), np.uint8))
    clip, camera = staging.add_shot(scene, "Shot", folder / "blank.png", matrix)
    add_tracks(clip, Tracks(pixels, NAMES, first_frame))
    return clip, camera


def saved_capture(scene, folder, pair, frames):
    scene.frame_start, scene.frame_end = 1, frames[-1]
    fc.capture(sample_prior(), [pair], **PLAIN)
    save_and_reopen(folder)
    return played(bpy.data.objects["FaceCap"], frames)


def test_tracks_that_start_late_meet_a_moving_camera_on_their_own_frames(blank_scene, tmp_path):
    frames, points = range(6, 16), take()[:10]
    slide = np.outer(frames, [0.004, 0, 0])
    (view,) = film(points - slide[:, None], CAMERAS[:1])
    clip, camera = shot(blank_scene, tmp_path, SIZE, CAMERAS[0], view.points, frames[0])
    start = np.array(camera.location)
    for frame, offset in zip(frames, slide, strict=True):
        camera.location = start + offset
        camera.keyframe_insert("location", frame=frame)
    assert rms(saved_capture(blank_scene, tmp_path, (clip, camera), frames), points) < 3e-4


def test_portrait_footage_solves_like_landscape(blank_scene, tmp_path):
    points, (width, height) = take()[:10], SIZE
    turned = np.array([[0, -1, height], [1, 0, 0], [0, 0, 1]]) @ CAMERAS[0]
    pair = shot(blank_scene, tmp_path, (height, width), turned, film(points, [turned])[0].points)
    assert rms(saved_capture(blank_scene, tmp_path, pair, range(1, 11)), points) < 3e-4


@pytest.mark.skipif(not shutil.which("ffmpeg"), reason="needs ffmpeg")
def test_variable_rate_video_gets_a_marker_on_each_frame_that_blender_shows(blank_scene, tmp_path):
    grain = np.random.default_rng(0).integers(40, 220, (24, 32, 1), np.uint8).repeat(4, 0).repeat(4, 1).repeat(3, 2)
    grain[:2] = 0
    grain[:2, :2] = 255  # shows how far the picture has moved
    for number in range(8):
        write_png(tmp_path / f"{number}.png", np.roll(grain, number, 1))
    uneven = ["-vf", "setpts='(N+max(N-4,0))/25/TB'", "-vsync", "vfr", "-crf", "4", "-pix_fmt", "yuv420p"]
    subprocess.run(["ffmpeg", "-v", "error", "-i", "%d.png", *uneven, "take.mp4"], cwd=tmp_path, check=True)
    clip = adopt_video(blank_scene, tmp_path / "take.mp4")
    frames = range(1, clip.frame_duration + 1)
    shifts = np.array([np.argmax(picture[0, :, 1] > 128) for picture in clip_frames(clip, frames)])
    track_skin_points(clip, frame=1)
    save_and_reopen(tmp_path)
    across = read_clip(bpy.data.movieclips[0], frames).points[..., 0]
    assert len(set(np.diff(shifts))) > 1
    np.testing.assert_allclose(np.nanmedian(across - across[0], axis=1), shifts, atol=0.3)


def test_markers_at_100_hz_keep_real_time_in_a_24_fps_scene(blank_scene, tmp_path):
    blank_scene.render.fps = 24
    jaw = HEAD.shape_names.index("jawOpen")
    obj, markers = staging.add_character(blank_scene, "Face", HEAD), list(HEAD.markers.values())
    rest, opened = (np.array([point.co for point in obj.data.shape_keys.key_blocks[i].data]) for i in (0, jaw + 1))
    points = rest[markers] + np.linspace(0, 1, 101)[:, None, None] * (opened - rest)[markers]
    retarget_markers(obj, MarkerTake(points, NAMES, 100), smooth=False)
    save_and_reopen(tmp_path)
    weights = current_weights(bpy.data.objects["Face"], ["jawOpen"], [1, 7, 13, 19])[:, 0]
    np.testing.assert_allclose(weights, [0, 0.25, 0.5, 0.75], atol=0.05)


@pytest.mark.parametrize("name", ["EyeBlinkLeft", "eyeBlink_L", "BS_node.eyeBlinkLeft"])
def test_a_shape_key_plays_however_its_name_is_spelt(blank_scene, tmp_path, name):
    seconds = np.arange(31) / 30
    write_curves(tmp_path / "take.csv", Curves(("EyeBlinkLeft",), seconds, seconds[:, None]), overwrite=False)
    obj = add_object("Face", new_mesh("Face", np.zeros((1, 3)), []))
    add_shape_keys(obj, [name], np.ones((1, 1, 3)))
    import_live_link(tmp_path / "take.csv", obj)
    save_and_reopen(tmp_path)
    np.testing.assert_allclose(played(bpy.data.objects["Face"], [1, 13])[:, 0, 0], [0, 0.5], atol=1e-5)
