"""Footage and characters that are too large are refused by name, before any work."""

import bpy
import numpy as np
import pytest
from blender_tools import add_object, blank_clip
from figures import avatar
from movies import COUNT, encoded, ffmpeg, write_sequence

from facecap_addon import api
from facecap_addon.core.errors import FaceCapError
from facecap_addon.core.video import limits as video_limits
from facecap_addon.formats.video import open_video
from facecap_addon.scene.character import limits
from facecap_addon.scene.character.reading import read_character
from facecap_addon.scene.meshes import add_shape_keys, new_mesh
from facecap_addon.scene.video import clip_frames


def test_too_wide_a_picture(blank_scene, tmp_path):
    widest, clip = (blank_clip(tmp_path, (width, 2)) for width in (16_384, 16_386))
    assert open_video(widest.filepath).size == (16_384, 2)
    for read in (api.capture_video, api.read_video, lambda _: clip_frames(clip, [1])):
        with pytest.raises(FaceCapError, match="16386 x 2, over the limit of 16,384 pixels a side"):
            read(clip.filepath)


def test_too_many_pixels():
    video_limits.check_size("A photograph", 12_000, 9_000)
    with pytest.raises(FaceCapError, match="128 megapixels"):
        video_limits.check_size("A photograph", 12_000, 12_000)


@pytest.mark.parametrize("name", ["", "take.mp4", "take.mkv"])
def test_too_many_frames(blank_scene, tmp_path, monkeypatch, name):
    first = write_sequence(tmp_path)
    path = encoded(first, name=name) if name else first
    monkeypatch.setattr(video_limits, "MOST_FRAMES", COUNT - 1)
    for read in (api.capture_video, api.read_video):
        with pytest.raises(FaceCapError, match=f"limit of {COUNT - 1} frames"):
            read(path)


def test_a_movie_that_only_states_a_great_length_is_counted(tmp_path):
    source, late = "color=s=16x16:r=30:d=11", "setpts='PTS+gte(N,320)*40000/TB'"
    path = ffmpeg("-f", "lavfi", "-i", source, "-vf", late, "-vsync", "passthrough", tmp_path / "joined.mkv")
    assert open_video(path).count == 330


@pytest.mark.parametrize(
    ("limit", "what"),
    [
        ("VERTICES", "vertices"),
        ("KEYS", "shape keys on one mesh"),
        ("BONES", "bones"),
        ("KEY_POINTS", "vertices times"),
    ],
)
def test_too_large_a_character(blank_scene, monkeypatch, limit, what):
    rig, meshes = avatar()
    monkeypatch.setattr(limits, f"MOST_{limit}", 2)
    with pytest.raises(FaceCapError, match=rf"has [\d,]+ {what}.* over the limit of 2\."):
        api.animate(rig, api.Performance(["jawOpen"], [[1]], 30))
    assert not bpy.data.actions
    if limit != "BONES":
        with pytest.raises(FaceCapError, match="over the limit"):
            read_character(blank_scene, meshes["Face"])


def test_the_limit_of_vertices_itself(blank_scene):
    face = add_object("Face", new_mesh("Face", np.eye(3), [[0, 1, 2]]))
    add_shape_keys(face, ["jawOpen"], np.eye(3)[None])
    heavy = add_object("Heavy", bpy.data.meshes.new("Heavy"))
    heavy.data.vertices.add(limits.MOST_VERTICES - 3)
    limits.check_character_size("Face", [face, heavy])
    with pytest.raises(FaceCapError, match="5,000,003 vertices, over the limit of 5,000,000"):
        limits.check_character_size("Face", [face, face, heavy])
