from pathlib import Path

import bpy
import numpy as np
import pytest
from blender_tools import add_object, blank_clip, played, save_and_reopen
from bpy_extras.object_utils import world_to_camera_view
from mathutils import Vector
from movies import COUNT, encoded, write_sequence

from facecap_addon.core.errors import FaceCapError
from facecap_addon.core.takes import Tracks
from facecap_addon.formats.png import write_png
from facecap_addon.scene.clips import add_tracks, clip_size, clip_tracks, read_clip, read_lens

LENSES = {
    "POLYNOMIAL": {"k1": -0.2, "k2": 0.05, "k3": 0.01},
    "DIVISION": {"division_k1": -0.2, "division_k2": 0.03},
    "NUKE": {"nuke_k1": 0.08, "nuke_k2": -0.01, "nuke_p1": 0.02, "nuke_p2": -0.03},
    "BROWN": {"brown_k1": -0.2, "brown_k2": 0.05, "brown_k4": 0.01, "brown_p1": 0.01, "brown_p2": -0.02},
}


def followed(scene, clip, track, frames):
    """The undistorted pixels at which Blender's Follow Track constraint puts a track."""
    scene.render.resolution_x, scene.render.resolution_y = clip.size
    scene.camera = add_object("camera", bpy.data.cameras.new("camera"))
    scene.camera.location.z = 1
    empty = add_object("follower")
    follow = empty.constraints.new("FOLLOW_TRACK")
    follow.use_active_clip, follow.clip, follow.track, follow.use_undistorted_position = False, clip, track.name, True
    views = [world_to_camera_view(scene, scene.camera, Vector(point))[:2] for point in played(empty, frames)[:, 0]]
    return np.array(views) * (clip.size[0], -clip.size[1]) + (0, clip.size[1])


@pytest.mark.parametrize("size", [(640, 360), (360, 640)])
@pytest.mark.parametrize("model", LENSES)
def test_tracks_and_lens_agree_with_follow_track(scene, tmp_path, model, size):
    clip = blank_clip(tmp_path, size, frames=20)
    clip.frame_start, clip.frame_offset = 101, 7
    camera = clip.tracking.camera
    camera.distortion_model, camera.focal_length_pixels = model, 600
    for name, value in (LENSES[model] | {"principal_point": (0.04, -0.06)}).items():
        if hasattr(camera, name):
            setattr(camera, name, value)
    track = clip.tracking.tracks.new(name="dot", frame=1)
    track.offset = 0.01, -0.02
    for frame, place in enumerate(np.random.default_rng(0).random((10, 2)), 1):
        track.markers.insert_frame(frame, co=place)
    frames = range(101, 111)
    found = read_lens(clip).undistort(read_clip(clip, frames).points[:, 0])
    np.testing.assert_allclose(found, followed(scene, clip, track, frames), atol=2e-3)


def test_muted_and_missing_markers_of_any_tracking_object_are_gaps(tmp_path):
    clip = blank_clip(tmp_path)
    track = clip.tracking.objects.new("head").tracks.new(name="chin", frame=1)
    for frame in (1, 2, 4, 9):
        track.markers.insert_frame(frame, co=(0.25, 0.75)).mute = frame == 2
    tracks = read_clip(clip, range(6))
    assert (tracks.names, tracks.first_frame) == (("chin",), 0)
    assert np.isfinite(tracks.points[:, 0, 0]).tolist() == [False, True, False, False, True, False]
    assert tracks.points[1, 0].tolist() == [160, 90]


def test_added_tracks_read_back_and_leave_others_alone(tmp_path):
    clip = blank_clip(tmp_path)
    clip.frame_start = 11
    clip.tracking.tracks.new(name="chin", frame=3).markers[0].co = 0.5, 0.5
    points = np.random.default_rng(0).random((30, 4, 2)) * 300
    points[5:12, 0] = points[:, 1] = points[::2, 2] = np.nan
    added = add_tracks(clip, Tracks(points, ("chin", 'a"]b', "é" * 40, "lip"), first_frame=8))
    assert [track.name for track in added] == ["chin.001", 'a"]b', "é" * 31, "lip"]
    assert added[0].markers.find_frame(6, exact=False).mute
    save_and_reopen(tmp_path)
    clip = bpy.data.movieclips[0]
    np.testing.assert_allclose(read_clip(clip, range(8, 38)).points[:, 1:], points, atol=1e-4)
    np.testing.assert_allclose(read_clip(clip, range(9, 38, 3)).points[:, 1:], points[1::3], atol=1e-4)
    assert [(marker.frame, marker.co[:]) for marker in clip_tracks(clip)[0].markers] == [(3, (0.5, 0.5))]


def test_missing_footage_is_named(tmp_path):
    clip = blank_clip(tmp_path)
    Path(clip.filepath).unlink()
    with pytest.raises(FaceCapError, match="blank_00001"):
        read_clip(clip, range(1, 3))


@pytest.mark.parametrize("movie", [False, True])
@pytest.mark.parametrize("reopened", [False, True])
def test_a_clip_saved_without_its_footage_has_its_size_once_that_is_back(blank_scene, tmp_path, movie, reopened):
    (folder := tmp_path / "footage").mkdir()
    first = write_sequence(folder)
    clip = bpy.data.movieclips.load(str(encoded(first) if movie else first))
    clip.use_fake_user, clip.frame_start, clip.frame_offset = True, 40, 100
    add_tracks(clip, Tracks(np.full((1, 1, 2), 24.0), ("a",), 40))
    lens = read_lens(clip)
    folder.rename(tmp_path / "away")
    with bpy.context.temp_override(edit_movieclip=clip):
        bpy.ops.clip.reload()
    if reopened:
        save_and_reopen(tmp_path)
    clip = bpy.data.movieclips[0]
    (tmp_path / "away").rename(folder)
    assert clip.size[:] == (256, 256)
    assert vars(read_lens(clip)) == vars(lens)
    np.testing.assert_allclose(read_clip(clip, range(40, 41)).points, 24)
    assert (clip.frame_duration, clip.frame_offset, len(bpy.data.movieclips)) == (COUNT, 100, 1)


def test_replaced_footage_has_its_new_size_and_length(blank_scene, tmp_path):
    clip = blank_clip(tmp_path, (64, 36), 2)
    assert clip_size(clip) == (64, 36)
    first = Path(clip.filepath)
    for frame in range(1, 6):
        first.with_name(f"blank_{frame:05}.png").unlink(missing_ok=True)
        write_png(first.with_name(f"blank_{frame:05}.png"), np.zeros((72, 128, 3), np.uint8))
    assert (clip_size(clip), clip.frame_duration) == ((128, 72), 5)
    first.write_text("no picture")
    with pytest.raises(FaceCapError, match="cannot read the footage"):
        clip_size(clip)
