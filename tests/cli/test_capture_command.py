import json
import shutil
from dataclasses import replace

import bpy
import numpy as np
import pytest
from acted_takes import FPS, FRAMES, SIZE
from batch_tools import batch
from blender_tools import played

from facecap_addon import api, cli


@pytest.fixture
def capture(tmp_path, monkeypatch, capfd, acted_movie):
    """Captures the movie in an empty folder, and returns the JSON."""
    monkeypatch.chdir(tmp_path)

    def run(*argv):
        capfd.readouterr()
        cli.run(["capture", str(acted_movie), "--json", *map(str, argv)])
        return json.loads(capfd.readouterr().out)

    return run


def test_refining_is_asked_for_and_reported(capture, acted_take):
    api.write_actor("actor.npz", acted_take.actor)
    found = capture("-o", "take.csv", "--actor", "actor.npz", "--refine", "--save-actor", "after.npz")
    moved = np.abs(api.read_actor("after.npz").vertices - api.read_actor("actor.npz").vertices).max()
    assert found["refined"] == (moved > 0)


def test_a_blend_keeps_the_take_and_the_head_of_the_users_model(capture, tmp_path):
    model = api.head_model()
    api.write_model(
        "model.npz", replace(model, triangles=model.triangles[:-2], uv=model.uv[:-2], identity=model.identity[:3])
    )
    found = capture("-o", "take.blend", "--head", "--texture-size", 32, "--model", "model.npz", "--lens", 60)
    assert (found["frames"], found["fps"], found["lost"], found["people"]) == (FRAMES, FPS, [7, 8], 1)
    assert found["lens"] == pytest.approx(60, abs=0.1)
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "take.blend"))
    scene = bpy.context.scene
    assert (scene.frame_end, scene.render.fps, scene.render.resolution_y) == (FRAMES, FPS, SIZE[1])
    assert len(api.load_performance("acted").actor.triangles) == len(model.triangles) - 2
    assert np.ptp(played(bpy.data.objects[found["object"]]), axis=0).max() > 0.03


def test_the_relaxed_frame_counts_from_one(capture, acted_take):
    api.write_actor("actor.npz", acted_take.actor)
    assert (
        "not seen on the relaxed frame" in capture("-o", "a.csv", "--actor", "actor.npz", "--relaxed-frame", 8)["error"]
    )


@pytest.mark.parametrize(
    ("argv", "message"),
    [
        ("-o take.fbx", ".csv or .blend"),
        ("-o take.csv --head", "only a .blend"),
        ("-o take.blend --texture-size 64", "Add --head"),
        ("-o take.blend --head --texture-size 2", "from 8 to 4096"),
        ("-o take.csv --relaxed-frame 0", "first frame is 1"),
        ("-o take.csv --face 0", "face's number"),
        ("-o take.csv --save-actor take.csv", "cannot both"),
        ("-o take.csv --save-actor mine.csv", "already exists"),
        ("-o take.csv --actor mine.csv", "not a FaceCap actor"),
        ("-o mine.csv", "already exists"),
    ],
)
def test_mistakes_are_named_and_write_nothing(capture, tmp_path, argv, message):
    (tmp_path / "mine.csv").write_text("mine")
    assert message in capture(*argv.split())["error"]
    assert [file.read_text() for file in tmp_path.iterdir()] == ["mine"]


def test_a_batch_passes_the_actor_of_one_take_on_to_the_next(tmp_path, capfd, acted_movie, acted_take):
    for name in ("first.mp4", "second.mp4"):
        shutil.copy(acted_movie, tmp_path / name)
    (tmp_path / "jobs.toml").write_text("""
        [[job]]
        command = "capture"
        video = "first.mp4"
        output = "curves/first.csv"
        save-actor = "actor.npz"

        [[job]]
        command = "capture"
        each = "s*.mp4"
        video = "{path}"
        output = "takes/{stem}.blend"
        actor = "actor.npz"
        face-at = [90, 120]
    """)
    assert batch(capfd, tmp_path / "jobs.toml")[0] == 0
    np.testing.assert_allclose(
        api.read_performance(tmp_path / "curves/first.csv").weights, acted_take.weights, atol=1e-3
    )
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "takes/second.blend"))
    kept = api.read_actor(tmp_path / "actor.npz")
    np.testing.assert_array_equal(api.load_performance("second").actor.vertices, kept.vertices)
