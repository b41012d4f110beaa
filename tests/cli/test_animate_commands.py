import json
import struct
from pathlib import Path

import av
import bpy
import numpy as np
import pytest
from acted_takes import FPS, FRAMES, SIZE
from batch_tools import batch, statuses
from blender_tools import played
from exports import gltf_of, read_back, seconds_of
from figures import avatar, lone_head, take
from movies import ffmpeg

from facecap_addon import api, cli
from facecap_addon.workflows.wiring.example import built_in_example
from facecap_addon.workflows.wiring.preview import SIDE

KEYS = {"jawOpen": "jawOpen", "eyeBlinkLeft": "eyeBlinkLeft"}


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """One character in each format, and a curve file."""
    folder = tmp_path_factory.mktemp("characters")
    bpy.ops.wm.read_factory_settings()  # with the default cube
    rig, _ = avatar(KEYS)
    rig.pose.bones["Hips"].custom_shape = lone_head({"Widget": "jawOpen"})
    bpy.ops.wm.save_as_mainfile(filepath=str(folder / "one.blend"))
    rig.pose.bones["Hips"].custom_shape = None
    bpy.ops.wm.save_as_mainfile(filepath=str(folder / "two.blend"))
    bpy.data.batch_remove([bpy.data.objects["Head"], bpy.data.objects["Cube"]])
    bpy.ops.export_scene.fbx(filepath=str(folder / "one.fbx"), add_leaf_bones=False, bake_anim=False)
    bpy.ops.export_scene.gltf(filepath=str(folder / "one.glb"))
    gltf, rest = gltf_of(folder / "one.glb")
    gltf["nodes"][gltf["scenes"][0]["nodes"][0]]["rotation"] = [0, 1, 0, 0]
    text = json.dumps(gltf | {"extensions": {"VRM": {}}, "extensionsUsed": ["VRM"]}).encode()
    text += b" " * (-len(text) % 4)
    head = struct.pack("<4sIII4s", b"glTF", 2, 20 + len(text) + len(rest), len(text), b"JSON")
    (folder / "one.vrm").write_bytes(head + text + rest)
    api.write_performance(folder / "take.csv", take("jawOpen", "eyeBlinkLeft", "", fps=30))
    return folder


@pytest.fixture
def facecap(tmp_path, monkeypatch, capfd, files):
    """Runs a command line in an empty folder, and returns the JSON. The name of one of `files` stands for it."""
    monkeypatch.chdir(tmp_path)

    def run(line, *more):
        capfd.readouterr()
        words = [str(files / word) if (files / word).is_file() else word for word in line.split()]
        cli.run([*words, *map(str, more), "--json"])
        return json.loads(capfd.readouterr().out)

    return run


def jaw(mesh, frames):
    values = []
    for frame in frames:
        bpy.context.scene.frame_set(frame)
        values.append(mesh.data.shape_keys.key_blocks["jawOpen"].value)
    return values


def pictures(path):
    with av.open(str(path)) as movie:
        return np.array([frame.to_ndarray(format="rgb24") for frame in movie.decode(video=0)], float)


@pytest.mark.parametrize(("character", "output"), [("one.vrm", "out.fbx"), ("one.fbx", "out.glb")])
def test_curves_animate_a_game_file_which_then_faces_the_front(facecap, character, output):
    found = facecap(f"animate take.csv --character {character} -o {output} --mouth 0.5")
    assert (found["character"], found["frames"], found["output"]) == ("Rig", 4, output)
    meshes = read_back(Path(output), 30)
    assert jaw(meshes["Face"], range(4)) == pytest.approx([0, 0.5, 0, 0], abs=1e-3)
    assert played(meshes["Eyes"], [0])[0, :, 1].mean() < -0.05


def test_a_video_is_shown_beside_the_character_with_its_sound_in_time(facecap, acted_movie, tmp_path):
    beep = "sine=duration=0.2,adelay=300,apad=whole_dur=2"
    movie = ffmpeg("-i", acted_movie, "-itsoffset", 0.2, "-f", "lavfi", "-i", beep, "-c:v", "copy", tmp_path / "a.mov")
    found = facecap("animate --character one.glb -o out.glb --preview out.mp4 --save-actor me.npz --start 9", movie)
    assert (found["start"], found["end"], found["preview"]) == (9, 8 + FRAMES, "out.mp4")
    assert seconds_of(tmp_path / "out.glb") == pytest.approx((FRAMES - 1) / FPS)
    assert len(api.read_actor("me.npz").triangles)
    shown = pictures("out.mp4")
    assert shown.shape == (FRAMES, SIDE, SIDE * SIZE[0] // SIZE[1] + SIDE, 3)
    assert np.flatnonzero(shown[:, 5, 5, 1] > 240).tolist() == [6, 7]  # the video's green frames
    face = shown[:, SIDE // 4 : -SIDE // 4, -3 * SIDE // 4 : -SIDE // 4]
    assert (face[0, ..., 0] > face[0, ..., 2]).mean() > 0.85  # skin, before a blue backdrop
    assert np.abs(face[-1] - face[0]).mean() > 5
    with av.open("out.mp4") as preview:
        loud = [frame.time for frame in preview.decode(audio=0) if np.abs(frame.to_ndarray()).max() > 0.03]
    assert (loud[0], loud[-1]) == pytest.approx((0.5, 0.7), abs=0.04)


def test_a_batch_animates_the_built_in_head_and_previews_it_alone(files, tmp_path, capfd):
    job = f"command = 'animate'\nsource = '{files / 'take.csv'}'\noutput = 'out/a.blend'\npreview = 'out/a.mp4'"
    then = "command = 'export-character'\nblend = 'out/a.blend'\noutput = 'out/a.glb'"
    (tmp_path / "jobs.toml").write_text(f"[[job]]\n{job}\nmirror = true\n[[job]]\n{then}")
    assert statuses(batch(capfd, tmp_path / "jobs.toml")[1]) == ["done", "done"]
    assert pictures(tmp_path / "out/a.mp4").shape == (4, SIDE, SIDE, 3)
    assert jaw(read_back(tmp_path / "out/a.glb", 30)["Head"], range(4)) == pytest.approx([0, 1, 0, 0], abs=1e-3)


def test_a_wiring_is_edited_and_saved_and_takes_are_managed(facecap):
    wiring = facecap("wire one.blend --set jawOpen jawOpen=0.5 --set eyeBlinkLeft jawOpen=0 --save w.json")["wiring"]
    assert (wiring["jawOpen"], "eyeBlinkLeft" in wiring) == ({"jawOpen": 0.5}, False)
    facecap("animate take.csv --character two.blend --object Teeth --wiring w.json --name Hello -o a.blend")
    assert jaw(bpy.data.objects["Face"], [2]) == pytest.approx([0.5])
    takes = facecap("take a.blend --object Rig --take Hello --name Bye --start 11 --mouth 0.5 -o b.blend")["takes"]
    assert [(name, own["start"], own["end"], own["mouth"]) for name, own in takes.items()] == [("Bye", 11, 14, 0.5)]
    assert (bpy.context.scene.frame_end, *jaw(bpy.data.objects["Face"], [2, 12])) == pytest.approx((14, 0, 0.25))
    assert facecap("wire b.blend --object Rig --reset -o c.blend")["wiring"]["jawOpen"] == {"jawOpen": 1}
    facecap("take c.blend --object Rig --rekey -o d.blend")
    assert jaw(bpy.data.objects["Face"], [12]) == pytest.approx([0.5])
    facecap("take d.blend --object Rig --mute -o e.blend")
    assert facecap("take e.blend --object Rig")["takes"]["Bye"]["muted"]
    assert facecap("take e.blend --object Rig --delete -o f.blend")["takes"] == {}


def test_a_bare_head_beside_the_default_cube_is_pinned_and_given_shapes(facecap):
    bpy.ops.wm.read_factory_settings()
    lone_head({})
    bpy.ops.wm.save_as_mainfile(filepath=str(Path("bare.blend").absolute()))
    assert "Add Face Shapes" in facecap("wire bare.blend")["error"]
    points = built_in_example().face.points
    places = {"left-eye": [263, 362], "right-eye": [33, 133], "left-mouth-corner": [291], "right-mouth-corner": [61]}
    pins = [word for name, own in places.items() for word in ("--pin", name, *points[own].mean(0).round(3))]
    assert facecap("wire bare.blend --add-shapes", *pins)["wiring"]["jawOpen"] == {"jawOpen": 1}


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("animate take.csv -o out.obj", "must end in"),
        ("animate take.csv -o one.glb", "already exists"),
        ("animate take.csv -o out.glb --preview out.gif", "written as .mp4"),
        ("animate take.csv -o out.glb --lens 50", "holds curves"),
        ("animate take.csv -o out.glb --add-shapes", "need a --character"),
        ("animate take.csv -o out.glb --smooth 3", "from 0 to 1"),
        ("animate none.mp4 -o out.glb --character one.glb", "There is no video"),
        ("animate take.csv -o out.glb --character none.glb", "There is no file"),
        ("animate take.csv -o out.glb --character take.csv", "A character is read from"),
        ("animate take.csv -o out.glb --character broken.glb", "Cannot read broken.glb"),
        ("animate take.csv -o out.glb --character broken.fbx", "Cannot read broken.fbx"),
        ("animate take.csv -o out.glb --character two.blend", "Choose one with --object"),
        ("animate take.csv -o out.glb --character two.blend --object Rigg", "'Rig'"),
        ("wire one.blend --set jawOpen jawOpen", "CONTROL=GAIN"),
        ("take one.blend --mute", "both the change and -o"),
        ("take one.blend --mute --delete -o out.blend", "cannot also be changed"),
        ("take one.blend --delete -o out.blend", "has no take"),
        ("export-character one.blend -o out.blend", "must end in"),
    ],
)
def test_bad_input_is_named_and_nothing_is_written(facecap, tmp_path, line, message):
    broken = {tmp_path / "broken.glb", tmp_path / "broken.fbx"}
    for path in broken:
        path.write_bytes(b"glTF but not whole")
    error = facecap(line)["error"]
    assert message in error
    assert "\n" not in error
    assert set(tmp_path.iterdir()) == broken
