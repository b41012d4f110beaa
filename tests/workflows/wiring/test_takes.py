"""Takes lie over the user's own animation and each other, and can be played another way at any time."""

import subprocess
import wave

import bpy
import numpy as np
import pytest
from blender_tools import played, save_and_reopen, snapshot
from figures import avatar, lone_head, motion, shape, take, turn
from mathutils import Quaternion

from facecap_addon import api
from facecap_addon.scene import versions
from facecap_addon.scene.wiring import keying
from facecap_addon.scene.wiring.stack import TAKE, strips_of

pytestmark = pytest.mark.filterwarnings("ignore::facecap_addon.core.errors.FaceCapWarning")
LEFT = dict.fromkeys(range(1, 6), (0, 20, 0))


def yaw(obj, frame, rest):
    return turn(rest, played(obj, [frame])[0])[2]


def key_turn(rig, degrees, frame):
    bone = rig.pose.bones["B2"]
    bone.rotation_quaternion = Quaternion((0, 1, 0), np.radians(degrees))
    bone.keyframe_insert("rotation_quaternion", frame=frame)


@pytest.mark.parametrize("where", ["action", "strip", "both", "pose"])
def test_the_head_turns_on_top_of_the_bodys_own_turn(blank_scene, where):
    rig, meshes = avatar()
    face = meshes["Face"]
    rest = played(face, [1])[0]
    for frame in (1, 30):
        key_turn(rig, 10, frame)
        rig.location.x = frame / 10
        rig.keyframe_insert("location", frame=frame)
    animation = rig.animation_data
    action = animation.action
    if where in ("strip", "both"):
        animation.nla_tracks.new().strips.new("Walk", 1, action)
    if where in ("strip", "pose"):
        blank_scene.frame_set(1)
        animation.action = None
    before = played(face, [1, 3, 20])
    api.animate(rig, take("", "", "", turns={2: (0, 20, 0)}))
    after = played(face, [1, 3, 20])
    np.testing.assert_allclose(after[[0, 2]], before[[0, 2]], atol=1e-5)
    assert yaw(face, 3, rest) == pytest.approx(30, abs=0.1)
    assert np.linalg.norm(after[1].mean(0) - before[1].mean(0)) < 0.04
    assert (animation.action == action) == (where == "action")
    api.delete_take(rig)
    np.testing.assert_allclose(played(face, [1, 3, 20]), before, atol=1e-5)


def test_the_users_keys_on_the_same_shape_play_outside_the_take(blank_scene):
    head = lone_head()
    jaw = head.data.shape_keys.key_blocks["jawOpen"]
    for frame, value in ((20, 0.5), (30, 1)):
        jaw.value = value
        jaw.keyframe_insert("value", frame=frame)
    before = played(head, [10, 25, 40])
    with pytest.warns(api.FaceCapWarning, match="pushed down"):
        api.animate(head, take("jawOpen"))
    np.testing.assert_allclose(played(head, [10, 25, 40]), before, atol=1e-6)
    np.testing.assert_allclose(motion(head, 2), shape("jawOpen"), atol=1e-5)


def test_takes_follow_cover_and_uncover_each_other(blank_scene, tmp_path):
    rig, meshes = avatar()
    rest = played(meshes["Face"], [1])[0]
    assert api.animate(rig, take(*["jawOpen"] * 5, turns=LEFT), name='a "take"') == 'a "take"'
    assert api.animate(rig, take("", turns={0: (0, -5, 0), 1: (0, -5, 0)}), start=3) == "Take"
    assert api.animate(rig, take("eyeBlinkLeft"), start=101) == "Take 2"
    save_and_reopen(tmp_path)
    rig, face = bpy.data.objects["Rig"], bpy.data.objects["Face"]
    crown = rest[:, 2] > rest[:, 2].max() - 0.02

    def yaws():
        return [turn(rest[crown], own[crown])[2] for own in played(face, range(2, 8))]

    np.testing.assert_allclose(yaws(), (20, -5, -5, 20, 20, 0), atol=0.1)
    np.testing.assert_allclose(motion(face, 102), shape("eyeBlinkLeft", "Face"), atol=1e-5)
    api.edit_take(rig, "Take", mute=True)
    np.testing.assert_allclose(yaws(), (20, 20, 20, 20, 20, 0), atol=0.1)
    assert api.edit_take(rig, "Take", mute=False, start=6, name="Nod") == "Nod"
    np.testing.assert_allclose(yaws(), (20, 20, 20, 20, -5, -5), atol=0.1)
    api.edit_take(rig, 'a "take"', start=-1)
    np.testing.assert_allclose(yaws(), (20, 20, 20, 0, -5, -5), atol=0.1)
    assert {name: (own["start"], own["end"]) for name, own in api.list_takes(rig).items()} == {
        'a "take"': (-1, 4),
        "Nod": (6, 7),
        "Take 2": (101, 102),
    }
    bpy.context.scene.frame_set(2)
    for name in api.list_takes(rig):
        api.delete_take(rig, name)
    assert not bpy.data.actions
    np.testing.assert_allclose(played(face, [2])[0], rest, atol=1e-6)


def test_a_take_keeps_real_time_and_its_blinks(blank_scene):
    head = lone_head()
    blank_scene.render.fps = 12
    steps = [""] * 59
    steps[31] = "eyeBlinkLeft"
    api.animate(head, take(*steps, fps=60), smooth=1, eyes=0.5)
    assert api.list_takes(head)["Take"]["end"] == 12
    np.testing.assert_allclose(motion(head, 7), shape("eyeBlinkLeft"), atol=1e-5)


def test_adjusting_starts_from_the_performance_and_keeps_the_users_keys(blank_scene, tmp_path):
    rig, meshes = avatar()
    rest = played(meshes["Face"], [1])[0]
    api.animate(rig, take("jawOpen", "mouthSmileLeft", "browInnerUp", "", "", turns={5: (0, 20, 0)}), start=11)
    strip = next(strips_of(meshes["Face"].data.shape_keys, TAKE))[1]
    pucker = next(curve for curve in versions.strip_curves(strip) if "mouthPucker" in curve.data_path)
    pucker.keyframe_points.insert(5, 1.0)
    save_and_reopen(tmp_path)
    rig, face = bpy.data.objects["Rig"], bpy.data.objects["Face"]
    actions = sorted(bpy.data.actions.keys())
    api.adjust_take(rig, mouth=0.25)
    api.adjust_take(rig, mouth=0.5, mirror=True, head=0.5)
    api.adjust_take(rig, brows=0)
    bpy.context.scene.frame_set(15)
    assert face.data.shape_keys.key_blocks["mouthPucker"].value == 1
    values = []
    for frame, name in ((12, "jawOpen"), (13, "mouthSmileRight"), (13, "mouthSmileLeft"), (14, "browInnerUp")):
        bpy.context.scene.frame_set(frame)
        values.append(face.data.shape_keys.key_blocks[name].value)
    assert values == [0.5, 0.5, 0, 0]
    assert yaw(face, 16, rest) == pytest.approx(-10, abs=0.1)
    assert sorted(bpy.data.actions.keys()) == actions


def test_reduced_keys_stay_near_and_the_head_may_travel(blank_scene, acted_take):
    rig, meshes = avatar()
    blank_scene.render.fps = int(acted_take.fps)
    frames = range(1, len(acted_take.weights) + 1)
    api.animate(rig, acted_take, head=0)

    def keys():
        strip = next(strips_of(meshes["Face"].data.shape_keys, TAKE))[1]
        return sum(len(curve.keyframe_points) for curve in versions.strip_curves(strip))

    exact, count = played(meshes["Face"], frames), keys()
    api.adjust_take(rig, reduce=0.05)
    assert keys() < 0.7 * count
    assert np.abs(played(meshes["Face"], frames) - exact).max() < 0.003
    api.adjust_take(rig, reduce=0, travel=1)
    travel = (played(meshes["Face"], frames) - exact).mean(1)
    np.testing.assert_allclose(travel[-1] - travel[0], (0.02, 0, 0), atol=0.012)


def test_a_failure_half_way_leaves_everything_as_it_was(blank_scene, monkeypatch):
    rig, meshes = avatar()
    key_turn(rig, 10, 1)
    meshes["Face"].data.shape_keys.key_blocks["jawOpen"].keyframe_insert("value", frame=1)
    blank_scene.frame_set(1)
    before, written = snapshot(), []

    def add_strip(*arguments):
        written.append(real(*arguments))
        if len(written) == 3:
            raise MemoryError
        return written[-1]

    real = keying.add_strip
    monkeypatch.setattr(keying, "add_strip", add_strip)
    with pytest.raises(MemoryError):
        api.animate(rig, take("jawOpen", turns={1: (0, 5, 0)}))
    assert snapshot() == before
    assert not rig.animation_data.nla_tracks
    assert rig.animation_data.action_blend_type == "REPLACE"


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        (3, {}, "A performance, or the path"),
        ("missing.mp4", {}, "There is no video"),
        ("missing.csv", {}, "missing.csv"),
        (None, {"mouht": 2}, "Did you mean 'mouth'"),
        (None, {"smooth": 2}, "from 0 to 1"),
        (None, {"mirror": "yes"}, "True or False"),
        (None, {"start": 1.5}, "number of a frame"),
    ],
)
def test_mistakes_are_named(blank_scene, source, options, message):
    head = lone_head()
    with pytest.raises(api.FaceCapError, match=message):
        api.animate(head, take("") if source is None else source, **options)
    with pytest.raises(api.FaceCapError, match="has no take"):
        api.adjust_take(head)


def test_a_linked_character_says_what_to_override_and_then_plays_after_saving(blank_scene, tmp_path):
    rig, meshes = avatar()
    cast = bpy.data.collections.new("Hero")
    for obj in (rig, *meshes.values()):
        cast.objects.link(obj)
    bpy.data.libraries.write(str(tmp_path / "library.blend"), {cast})
    bpy.ops.wm.read_factory_settings(use_empty=True)
    with bpy.data.libraries.load(str(tmp_path / "library.blend"), link=True) as (_, linked):
        linked.collections = ["Hero"]
    scene, cast = bpy.context.scene, linked.collections[0]
    scene.collection.children.link(cast)
    with pytest.raises(api.FaceCapError, match=r"linked from another file.*Library Override > Make"):
        api.animate(cast.objects["Rig"], take(""))
    override = cast.override_hierarchy_create(scene, bpy.context.view_layer)
    scene.collection.children.unlink(cast)
    api.animate(override.objects["Rig"], take("jawOpen", "", turns={2: (0, 20, 0)}))
    save_and_reopen(tmp_path)
    face = bpy.context.scene.objects["Face"]
    np.testing.assert_allclose(motion(face, 2), shape("jawOpen", "Face"), atol=1e-5)
    np.testing.assert_allclose(turn(*played(face, [1, 3])), (0, 0, 20), atol=0.1)
    api.adjust_take(face, mouth=0.5)
    save_and_reopen(tmp_path)
    np.testing.assert_allclose(motion(bpy.context.scene.objects["Face"], 2), shape("jawOpen", "Face") / 2, atol=1e-5)


def test_an_untouched_scene_takes_the_rate_and_any_other_keeps_real_time(blank_scene, tmp_path):
    api.write_performance(tmp_path / "mine.csv", take(*["jawOpen"] * 299, fps=30))
    assert api.animate(None, tmp_path / "mine.csv", fit_scene=True) == "mine"
    assert (blank_scene.render.fps, blank_scene.frame_start, blank_scene.frame_end) == (30, 1, 300)
    head = blank_scene.objects["Head"]
    np.testing.assert_allclose(motion(head, 300), shape("jawOpen"), atol=1e-5)
    api.animate(head, take(*[""] * 119, fps=60), start=301, fit_scene=True)
    assert (blank_scene.render.fps, blank_scene.frame_end) == (30, 360)


@pytest.mark.skipif(not bpy.app.build_options.audaspace, reason="this build of Blender has no sound")
def test_the_sound_is_in_sync_and_goes_with_its_take(blank_scene, tmp_path):
    movie = tmp_path / "beep.mov"
    sound = ["-itsoffset", "1", "-f", "lavfi", "-i", r"aevalsrc=between(t\,0.5\,0.7)*sin(3000*t):d=1"]
    subprocess.run(["ffmpeg", "-v", "error", "-f", "lavfi", "-i", "color=s=64x64:r=24:d=2", *sound, movie], check=True)
    acted = take(*[""] * 47)
    head = lone_head()
    api.animate(head, api.Performance(acted.names, acted.weights, 24, footage=str(movie)), fit_scene=True)
    blank_scene.frame_end = 96

    def beep():
        bpy.ops.sound.mixdown(filepath=str(tmp_path / "mix.wav"), container="WAV", codec="PCM", format="S16")
        with wave.open(str(tmp_path / "mix.wav")) as mix:
            samples = np.frombuffer(mix.readframes(10**7), "i2")[:: mix.getnchannels()]
            return (np.abs(samples) > 3000).argmax() / mix.getframerate()

    assert beep() == pytest.approx(1.5, abs=0.025)
    api.edit_take(head, start=25, name="Later")
    assert beep() == pytest.approx(2.5, abs=0.025)
    api.delete_take(head, "Later")
    assert not versions.sequencer_strips(blank_scene)
