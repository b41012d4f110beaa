import json

import bpy
import numpy as np
import pytest
import shoots
from blender_tools import add_object, played, save_and_reopen, snapshot
from characters import pin_pixels, pinned_character
from marker_files import write_c3d
from shoots import HEAD, NAMES, VERTICES, rms

from facecap_addon.cli.runner import run_command
from facecap_addon.core.errors import FaceCapError
from facecap_addon.core.geometry.camera import project
from facecap_addon.core.takes import MarkerTake
from facecap_addon.formats.markers.files import read_markers
from facecap_addon.sample import staging
from facecap_addon.scene import settings
from facecap_addon.scene.cameras import read_camera
from facecap_addon.scene.character.performance import current_weights
from facecap_addon.workflows.character.binding import plan_binding
from facecap_addon.workflows.character.marker_fit import retarget_markers
from facecap_addon.workflows.character.retarget import plan_retarget, retarget
from facecap_addon.workflows.review import load_review

pytestmark = pytest.mark.filterwarnings("ignore::facecap_addon.core.errors.FaceCapWarning")
FRAMES = range(1, 31)


@pytest.fixture
def scene(blank_scene):
    with settings.opened(blank_scene):
        yield blank_scene


def weight_error(obj):
    error = current_weights(obj, HEAD.shape_names, FRAMES) - shoots.performance(30, turn=1.0).weights
    return np.sqrt(np.mean(error**2))


def test_a_saved_solve_plays_like_the_actor(scene, tmp_path):
    obj, _, truth = pinned_character(scene, tmp_path)
    assert plan_retarget(scene).run().figures["tracks"] == len(NAMES)
    save_and_reopen(tmp_path)
    obj = bpy.data.objects["Face"]
    assert rms(played(obj)[:, VERTICES], truth) < 0.004
    assert weight_error(obj) < 0.06
    assert load_review(obj).frames == FRAMES
    assert len(bpy.context.scene.facecap.character.bindings) == len(NAMES)


def test_two_cameras_find_an_actor_of_another_size(scene, tmp_path):
    obj, _, truth = pinned_character(scene, tmp_path, cameras=2, size=1.12)
    assert plan_retarget(scene).run().figures["tracks"] < len(NAMES) + 5
    assert rms(played(obj)[:, VERTICES].mean(1), truth.mean(1)) < 0.002
    assert weight_error(obj) < 0.06


def test_binding_again_keeps_what_the_user_decided(scene, tmp_path):
    pinned_character(scene, tmp_path)
    plan_binding(scene).run()
    manual, unused, moved = scene.facecap.character.bindings[1:4]
    before = moved.corners[:]
    manual.corners, manual.manual, unused.use, moved.corners = (5, 5, 5), True, False, (7, 7, 7)
    assert plan_binding(scene).run().figures["bound"] == len(NAMES) - 1
    assert (manual.corners[:], unused.use, moved.corners[:]) == ((5, 5, 5), False, before)
    moved.vertex_count += 1
    with pytest.raises(FaceCapError, match="vertex count"):
        plan_retarget(scene)


def test_a_range_holds_a_hand_key_and_leaves_the_rest(scene, tmp_path):
    obj, _, _ = pinned_character(scene, tmp_path)
    plan_retarget(scene).run()
    before, shape = played(obj), obj.data.shape_keys.key_blocks[1]
    shape.value = 0.77
    shape.keyframe_insert("value", frame=15)
    plan_retarget(scene, frames=(10, 20), hold=True).run()
    after, outside = played(obj), np.r_[:9, 20:30]
    assert np.abs(after - before)[outside].max() < 1e-6
    assert rms(after[[9, 19]], before[[9, 19]]) < 0.001
    assert current_weights(obj, [shape.name], [15])[0, 0] == pytest.approx(0.77, abs=1e-4)


@pytest.mark.parametrize("update", [False, True])
def test_the_head_agrees_with_the_lens_that_is_left(scene, tmp_path, update):
    obj, shots, truth = pinned_character(scene, tmp_path)
    clip, camera = shots[0]
    true_lens = camera.data.lens
    guess = camera.data.lens = round(0.6 * true_lens)
    retarget(obj, shots, pins=pin_pixels(), find_focal=True, update_lens=update)
    assert abs(camera.data.lens / true_lens - 1) < 0.25 if update else camera.data.lens == guess
    seen = project(read_camera(scene, camera, clip, FRAMES).matrix, played(obj)[:, VERTICES])
    assert rms(seen, project(shoots.CAMERAS[0], truth)) < 6


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"pins": {}}, "has no pins"),
        ({"pins": {10**7: (1, 2)}}, "does not have"),
        ({"neutral_frame": 99}, "neutral frame, 99"),
        ({"frames": (3, 9)}, "whole take first"),
        ({"head": "bone"}, "no armature"),
        ({"keys": ["nothing"]}, "no shape key 'nothing'"),
    ],
)
def test_mistakes_change_nothing(scene, tmp_path, options, message):
    obj, shots, _ = pinned_character(scene, tmp_path)
    scene.property_unset("facecap")
    before = snapshot()
    with pytest.raises(FaceCapError, match=message):
        retarget(obj, shots, **{"pins": pin_pixels()} | options)
    assert snapshot() == before


@pytest.mark.parametrize("named", [(), ("chin", "temple.L", "temple.R"), NAMES])
def test_markers_of_another_size_axis_and_rate(scene, named):
    obj, points = staging.add_character(scene, "Face", HEAD), shoots.take(30, turn=1.0)
    scene.render.fps = 30
    for name in named:
        obj.vertex_groups.new(name=name).add([HEAD.markers[name]], 1, "REPLACE")
    retarget_markers(obj, MarkerTake(3 * np.roll(points, 1, -1).repeat(2, 0), NAMES, 60))
    assert weight_error(obj) < 0.05


@pytest.mark.parametrize(("count", "message"), [(7, "too few"), (40, "do not fit")])
def test_markers_of_something_else_are_refused(scene, count, message):
    obj, points = staging.add_character(scene, "Face", HEAD), np.random.default_rng(0).random((1, count, 3))
    with pytest.raises(FaceCapError, match=message):
        retarget_markers(obj, MarkerTake(points.repeat(5, 0), tuple(f"M{n}" for n in range(count)), 30))


def test_a_body_that_outnumbers_the_face_is_left_out(scene):
    obj, face = staging.add_character(scene, "Face", HEAD), shoots.take(12)
    body = np.random.default_rng(0).uniform((-0.3, -0.2, -1.6), (0.3, 0.2, -0.3), (1, 70, 3)) + face.mean((0, 1))
    names = (*NAMES, *(f"body{number}" for number in range(70)))
    with pytest.warns(UserWarning, match="left out: 'body0'.* and 65 more"):
        retarget_markers(obj, MarkerTake(np.hstack([face, body.repeat(12, 0)]), names, scene.render.fps))
    assert rms(played(obj, range(1, 13))[:, VERTICES], face) < 0.002


def test_a_real_jaw_take_opens_the_jaw(scene, real_data):
    obj, take = staging.add_character(scene, "Face", HEAD), read_markers(real_data / "markers" / "jaw.trc")
    retarget_markers(obj, MarkerTake(take.points[::15], take.names, scene.render.fps), smooth=False)
    jaw = current_weights(obj, ["jawOpen"], range(1, 107))
    assert jaw[0] < 0.05
    assert jaw.max() > 0.5


def test_the_command_solves_tracks_and_markers(scene, tmp_path, capsys):
    _, _, truth = pinned_character(scene, tmp_path)
    blend, pins, report = str(save_and_reopen(tmp_path)), tmp_path / "pins.json", tmp_path / "report.html"
    pins.write_text(json.dumps(pin_pixels()))
    take = write_c3d(tmp_path / "take.c3d", 1000 * truth, list(NAMES))
    for number, extra in enumerate([["--pins", str(pins), "--report", str(report)], ["--markers", str(take)]]):
        output = str(tmp_path / f"{number}.blend")
        assert run_command(["retarget", blend, "-o", output, *extra]) == 0
        bpy.ops.wm.open_mainfile(filepath=output)
        assert rms(played(bpy.data.objects["Face"], [1])[0, VERTICES], truth[0]) < 0.004
    assert "chin" in report.read_text()
    pins.write_text("[1]")
    assert run_command(["retarget", blend, "-o", str(tmp_path / "x.blend"), "--pins", str(pins)]) == 1
    assert "holds no pins" in capsys.readouterr().err


def add_rig(obj, connect=False):
    rig = bpy.context.view_layer.objects.active = add_object("Rig", bpy.data.armatures.new("Rig"))
    bpy.ops.object.mode_set(mode="EDIT")
    bone = rig.data.edit_bones.new("Head")
    bone.head, bone.tail, bone.roll = (0, 0.05, -0.1), (0.02, 0, 0.1), 0.7
    neck = rig.data.edit_bones.new("Neck")
    neck.head, neck.tail = (0, 0.05, -0.2), bone.head
    bone.parent, bone.use_connect = neck, connect
    bpy.ops.object.mode_set(mode="OBJECT")
    obj.vertex_groups.new(name="Head").add(range(len(HEAD.vertices)), 1, "REPLACE")
    obj.modifiers.new("Rig", "ARMATURE").object = rig
    return rig


@pytest.mark.parametrize("connect", [False, True])
def test_a_bone_turns_as_filmed_and_stays_on_its_neck(scene, tmp_path, connect):
    obj, _, truth = pinned_character(scene, tmp_path)
    rig = add_rig(obj, connect)
    rig.location = obj.location = 0, 0.35, 0
    plan_retarget(scene, head="bone", armature=rig, bone="Head").run()
    for frame in FRAMES:
        scene.frame_set(frame)
        assert rig.pose.bones["Head"].head[:] == pytest.approx((0, 0.05, -0.1), abs=1e-6)
    error = played(obj)[:, VERTICES] - truth
    assert rms(error, error.mean(1, keepdims=True)) < 0.004


def test_a_range_joins_the_head_on_a_bone(scene, tmp_path):
    obj, _, _ = pinned_character(scene, tmp_path)
    rig = add_rig(obj)
    plan_retarget(scene, head="bone", armature=rig, bone="Head").run()
    before = played(obj)[:, VERTICES]
    plan_retarget(scene, head="bone", armature=rig, bone="Head", frames=(10, 20)).run()
    assert rms(before[9:20], before[:1]) > 0.005
    assert rms(played(obj)[:, VERTICES], before) < 1e-5


@pytest.mark.parametrize(
    ("fps", "frames", "message"), [(0, None, "fps must be"), (30, (1.0, 2.0), "two whole"), (30, 2, "two whole")]
)
def test_a_bad_rate_or_range_is_refused(scene, fps, frames, message):
    obj = staging.add_character(scene, "Face", HEAD)
    with pytest.raises(FaceCapError, match=message):
        retarget_markers(obj, MarkerTake(shoots.take(30), NAMES, fps), frames=frames)
