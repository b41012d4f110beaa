"""The console's door to a capture, and its take in the .blend."""

import shutil
import warnings
from dataclasses import replace

import bpy
import numpy as np
import pytest
from acted_takes import FPS, FRAMES, pictures, script
from blender_tools import played, save_and_reopen, snapshot
from PIL import Image

from facecap_addon import api
from facecap_addon.core.performance.arkit import CURVES
from facecap_addon.formats.archive import pack, unpack
from facecap_addon.sample.acting import write_movie
from facecap_addon.workflows.performance.notes import doubts, figures


def test_a_capture_names_its_lost_frames_and_leaves_the_scene_alone(blank_scene, acted_movie, acted_take, tmp_path):
    shutil.copy(acted_movie, tmp_path / "clip.mp4")
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "shot.blend"))
    before = snapshot()
    with pytest.warns(api.FaceCapWarning, match="lost on frames 7-8"):
        take = api.capture_video("//clip.mp4", actor=acted_take.actor)
    assert snapshot() == before
    assert (take.footage, take.fps, len(take.weights)) == (str(tmp_path / "clip.mp4"), FPS, FRAMES)
    np.testing.assert_array_equal(take.actor.vertices, acted_take.actor.vertices)
    assert np.abs(take.curve("jawOpen") - script()[0][:, CURVES.index("jawOpen")]).max() < 0.25


def test_an_image_sequence_takes_the_given_rate_and_gives_a_head(blank_scene, acted_take, tmp_path):
    for number, picture in enumerate(pictures()[:3], 1001):
        Image.fromarray(picture).save(tmp_path / f"plate.{number}.png")
    take = api.capture_video(tmp_path / "plate.1001.png", fps=48, actor=acted_take.actor)
    assert (take.fps, len(take.weights)) == (48, 3)
    api.show_actor(take, texture_size=16)
    clip = blank_scene.camera.data.background_images[0].clip
    blank_scene.frame_set(2)
    assert (clip.source, clip.frame_offset) == ("SEQUENCE", 1)


def test_unsure_frames_are_named_apart_from_lost_ones():
    take = api.Performance(
        ["a"], np.zeros((5, 1)), 30, lost=np.arange(5) == 0, confidence=np.array([0, 1, 0.3, 0.5, 1])
    )
    lost, unsure = doubts(figures(take))
    assert "lost on frames 1;" in lost
    assert "frames 3-4." in unsure


def test_with_two_people_it_says_whom_it_followed(acted_take, tmp_path):
    write_movie(tmp_path / "two.mp4", np.concatenate([pictures()[:3]] * 2, axis=2), FPS)
    with pytest.warns(api.FaceCapWarning, match=r"2 people\. Followed the one at pixel \(2\d\d, .* face option"):
        api.capture_video(tmp_path / "two.mp4", face=2, actor=acted_take.actor)


@pytest.mark.parametrize(
    ("options", "message"),
    [({"strenght": 2}, "no option 'strenght'.*Did you mean 'strength'"), ({"fps": 0}, "fps must be a number above")],
)
def test_wrong_options_are_named(acted_movie, options, message):
    with pytest.raises(api.FaceCapError, match=message):
        api.capture_video(acted_movie, **options)


def test_the_released_import_turns_a_head_as_the_actor_turned(blank_scene, acted_take, tmp_path):
    api.write_performance(tmp_path / "take.csv", acted_take)
    head = api.show_model(api.head_model())
    blank_scene.render.fps = FPS
    with warnings.catch_warnings(action="ignore"):
        api.import_live_link(tmp_path / "take.csv", head, head=True)
    first, last = played(head, [1, FRAMES])
    nose = first[:, 1].argmin()
    # It faces -Y, so its own left is +X.
    headings = [np.arctan2(x, -y) for x, y, _ in (first[nose] - head.location, last[nose] - head.location)]
    assert headings[1] - headings[0] == pytest.approx(0.4, abs=0.1)


def test_a_stored_take_is_whole_after_saving_and_small(blank_scene, acted_take, tmp_path):
    pixels = acted_take.pixels.copy()
    pixels[3, 5] = np.nan
    take = replace(acted_take, pixels=pixels)
    assert len(api.store_performance(take, "Mine")["facecap_data"]) < 500_000
    save_and_reopen(tmp_path)
    loaded = api.load_performance("Mine")
    assert (loaded.names, loaded.fps, loaded.footage) == (take.names, take.fps, take.footage)
    assert loaded.lost.dtype == bool
    np.testing.assert_allclose(loaded.pixels, pixels, atol=0.01)
    for name in ("weights", "rotations", "lost", "confidence"):
        np.testing.assert_allclose(getattr(loaded, name), getattr(take, name), atol=1e-6)
    for ours, theirs in (
        (loaded.actor, take.actor),
        (loaded.actor.ties, take.actor.ties),
        (loaded.framing, take.framing),
    ):
        for name in vars(theirs).keys() - {"ties"}:
            np.testing.assert_allclose(getattr(ours, name), getattr(theirs, name), atol=1e-6, err_msg=name)


def test_bare_curves_are_stored_too(blank_scene):
    loaded = api.load_performance(api.store_performance(api.Performance(['a "b"'], [[0.5]], 24)))
    assert (loaded.names, loaded.weights.tolist(), loaded.rotations, loaded.actor) == (('a "b"',), [[0.5]], None, None)


def test_footage_that_moved_with_the_file_is_found(blank_scene, acted_take, tmp_path):
    (tmp_path / "clips").mkdir()
    (tmp_path / "clips" / "a.mp4").touch()
    api.store_performance(replace(acted_take, footage="D:\\show\\clips\\a.mp4"))
    save_and_reopen(tmp_path)
    assert api.load_performance("Take").footage == str(tmp_path / "clips" / "a.mp4")


def test_damaged_and_newer_takes_give_a_message(blank_scene, acted_take):
    text = api.store_performance(acted_take)
    data = text["facecap_data"]
    arrays = unpack(data, "performance", 1, "")[1]
    for spoilt, message in (
        (data[:-500], "'Take' is damaged or truncated"),
        (pack("performance", 2, arrays), "format version 2, newer"),
        (pack("performance", 1, arrays | {"lost": arrays["lost"][1:]}), "damaged: its 'lost'"),
        (pack("performance", 1, arrays | {"tie_corners": arrays["tie_corners"] + 10**6}), "its 'tie_corners'"),
        (pack("performance", 1, arrays | {"focal": np.array(0)}), "no size or focal length"),
    ):
        del text["facecap_data"]  # Blender garbles bytes that replace others of another length
        text["facecap_data"] = spoilt
        with pytest.raises(api.FaceCapError, match=message):
            api.load_performance(text)
