"""The demo that animates another face from a video, and its script."""

import importlib
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import av
import bpy
import pytest

from facecap_addon.core.errors import FaceCapError
from facecap_addon.core.progress import silent
from facecap_addon.sample.sketch import sketch
from facecap_addon.workflows.samples import animation

ROOT = Path(__file__).parents[2]


def run(folder, clip=None, overwrite=False):
    return animation.run_animation_demo(folder, clip, overwrite=overwrite, progress=silent)


def pictures(path):
    with av.open(str(path)) as movie:
        return [frame.to_ndarray(format="rgb24") for frame in movie.decode(video=0)]


def test_the_sketchs_first_second_is_played_by_the_saved_character(blank_scene, monkeypatch, tmp_path):
    whole = sketch()
    opening = replace(whole, weights=whole.weights[:30:2], rotations=whole.rotations[:30:2], fps=whole.fps / 2)
    monkeypatch.setattr(animation, "sketch", lambda: opening)
    monkeypatch.setattr(animation, "BLINKS", animation.BLINKS[:1])
    found = run(tmp_path).figures
    assert found["face_mm"] < found["still_face_mm"] / 2
    assert found["head_degrees"] < found["still_head_degrees"] / 2
    assert found["blinks_closed"] == 1
    moving = pictures(tmp_path / "demo.gif")
    assert (len(pictures(tmp_path / "demo.mp4")), moving[0].shape) == (15, (200, 400, 3))
    assert (moving[0][:, 200:] != moving[-1][:, 200:]).mean() > 0.1

    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "demo.blend"))
    scene, character = bpy.context.scene, bpy.data.objects["Character"]
    assert animation.measure(scene, character, opening, [6])["face_mm"] == pytest.approx(found["face_mm"])
    character.data.shape_keys.animation_data_clear()
    for key in character.data.shape_keys.key_blocks:
        key.value = 0
    unkeyed = animation.measure(scene, character, opening, [6])
    assert (unkeyed["face_mm"], unkeyed["blinks_closed"]) == (pytest.approx(found["still_face_mm"], abs=0.01), 0)


def test_a_users_clip_gets_a_movie_and_no_error(blank_scene, acted_movie, tmp_path):
    outcome = run(tmp_path, acted_movie)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["demo.blend", "demo.mp4"]
    assert "face_mm" not in outcome.figures
    assert len(pictures(tmp_path / "demo.mp4")) == len(pictures(acted_movie))


@pytest.mark.parametrize("name", ["demo.blend", "demo.mp4", "demo.gif", "acting.mp4"])
def test_a_file_in_the_way_stops_it_before_anything_is_written(tmp_path, name):
    (tmp_path / name).write_text("mine")
    with pytest.raises(FaceCapError, match="already exists"):
        run(tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_the_clip_is_never_replaced_and_a_missing_one_makes_no_folder(acted_movie, tmp_path):
    (clip := tmp_path / "demo.mp4").write_bytes(acted_movie.read_bytes())
    with pytest.raises(FaceCapError, match="its own movie"):
        run(tmp_path, clip, overwrite=True)
    with pytest.raises(FaceCapError, match=r"absent\.mp4"):
        run(tmp_path / "out", tmp_path / "absent.mp4")
    assert list(tmp_path.iterdir()) == [clip]


@pytest.mark.parametrize(
    ("given", "passed"),
    [
        ("out --json", "{here}/out --json"),
        ("take.MOV", "{demo} --overwrite --clip {here}/take.MOV"),
        ("take", "{demo} --overwrite --clip {here}/take"),
        ("take out", "{here}/out --clip {here}/take"),
    ],
)
def test_the_script_tells_a_clip_from_a_folder(monkeypatch, tmp_path, given, passed):
    monkeypatch.syspath_prepend(ROOT / "scripts")
    monkeypatch.chdir(tmp_path)
    Path("take").touch()
    script, commands = importlib.import_module("demo"), []
    monkeypatch.setattr(script, "blender_environment", lambda: sys.executable)
    monkeypatch.setattr(script, "obtain_assets", lambda python: None)
    monkeypatch.setattr(subprocess, "call", lambda command, cwd: commands.append(command))
    monkeypatch.setattr(sys, "argv", ["demo.py", *given.split()])
    script.main()
    assert commands[0][4:] == [str(Path(word.format(here=Path.cwd(), demo=ROOT / "demo"))) for word in passed.split()]
