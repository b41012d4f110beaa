"""Opening clips, stale pins, reviews and guides on the paths beside Video."""

import bpy
import numpy as np
import pytest
import shoots
from blender_tools import add_object, blank_clip
from characters import pinned_character
from shoots import HEAD, NAMES

from facecap_addon import api
from facecap_addon.core.takes import MarkerTake
from facecap_addon.ui.review.state import is_in_review, shown_verdict
from facecap_addon.ui.setup.guides import guide_of

pytestmark = [pytest.mark.blender, pytest.mark.filterwarnings("ignore::facecap_addon.core.errors.FaceCapWarning")]


def test_open_clip_adds_the_shot_and_the_first_sets_the_range(addon, tmp_path):
    saved, addon.camera = addon.facecap, add_object("Camera", bpy.data.cameras.new("Camera"))
    saved.path = "CHARACTER"
    for frames in (7, 9):
        bpy.ops.facecap.open_clip(filepath=blank_clip(tmp_path, (32, 32), frames).filepath)
    assert [(clip.frame_duration, camera) for clip, camera in saved.pairs()] == [(7, addon.camera), (9, None)]
    assert (addon.frame_start, addon.frame_end) == (1, 7)
    (tmp_path / "bad.mp4").write_text("no movie")
    before = list(bpy.data.movieclips), saved.pairs()
    with pytest.raises(RuntimeError, match="cannot read"):
        bpy.ops.facecap.open_clip(filepath=str(tmp_path / "bad.mp4"))
    assert (list(bpy.data.movieclips), saved.pairs()) == before
    saved.path = "RECONSTRUCT"
    bpy.ops.facecap.open_clip(filepath=saved.shots[1].clip.filepath)
    assert (saved.reconstruct.clip.frame_duration, addon.frame_end, len(saved.shots)) == (9, 9, 2)


def test_pins_are_stale_on_another_neutral_frame_unless_a_script_set_them(addon, tmp_path):
    pinned_character(addon, tmp_path)
    character = addon.facecap.character
    for pin in character.pins[:2]:
        pin.place(pin.position, 1)
    character.neutral_frame = 5
    assert len(character.stale_pins()) == 2
    with pytest.raises(RuntimeError, match="placed on frame 1"):
        bpy.ops.facecap.bind()
    character.pins[0].position = 0.5, 0.5
    assert len(character.stale_pins()) == 1
    character.neutral_frame = 1
    assert len(character.placed_pins()) == len(character.pins)


def test_the_review_is_that_of_the_last_solve(addon, tmp_path):
    face, _, _ = pinned_character(addon, tmp_path)
    addon.facecap.path, points = "CHARACTER", shoots.take(12, turn=1.0).copy()
    points[7] += np.random.default_rng(0).normal(0, 0.002, points[7].shape)
    api.retarget_markers(face, MarkerTake(points, NAMES, 30), pins={name: HEAD.markers[name] for name in NAMES})
    frame, millimetres = shown_verdict(addon)["worst"][0]
    assert (frame, millimetres) == (8, pytest.approx(3.2, abs=0.7))
    addon.frame_end = 12
    bpy.ops.facecap.bind()
    bpy.ops.facecap.retarget()
    assert is_in_review(addon)
    addon.facecap.path = "SCANS"
    assert not is_in_review(addon)


def test_each_path_has_its_guide(addon):
    paths = addon.facecap.bl_rna.properties["path"].enum_items.keys()
    assert len({guide_of(path).read_text("utf-8") for path in paths}) == len(paths)
