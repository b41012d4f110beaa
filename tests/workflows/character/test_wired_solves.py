"""Solve and Live Link on faces that need their wiring, and beside takes."""

import bpy
import figures
import numpy as np
import pytest
from blender_tools import add_object, played, snapshot
from figures import HEIGHT, MAIN, add_bones, avatar, motion, shape, take, turn
from scipy.spatial.transform import Rotation

from facecap_addon import api
from facecap_addon.core.character.following import by_name
from facecap_addon.core.errors import FaceCapError
from facecap_addon.core.takes import MarkerTake
from facecap_addon.formats.performance.livelink import Curves, read_curves, write_curves
from facecap_addon.scene.animation.actions import fcurves
from facecap_addon.scene.character.performance import HeadTurn, write_performance
from facecap_addon.scene.meshes import add_shape_keys, new_mesh
from facecap_addon.workflows.wiring import learning

pytestmark = [pytest.mark.blender, pytest.mark.filterwarnings("ignore::facecap_addon.core.errors.FaceCapWarning")]
LAST = 11
RAMP = np.linspace(0, 1, LAST)


@pytest.fixture
def scene(blank_scene):
    blank_scene.render.fps, blank_scene.frame_end = 30, LAST
    return blank_scene


@pytest.fixture
def csv(tmp_path):
    """The jaw opens, while the eyes look fully and the head turns 20 degrees to the left."""
    names = ("JawOpen", "EyeLookOutLeft", "EyeLookInRight", "HeadYaw", "HeadPitch", "HeadRoll")
    values = np.outer(RAMP, [1, 1, 1, -np.radians(20), 0, 0])
    write_curves(tmp_path / "take.csv", Curves(names, np.arange(LAST) / 30, values), overwrite=False)
    return tmp_path / "take.csv"


def driven():
    """Each key follows a custom property of the rig."""
    rig, meshes = avatar()
    for mesh in (meshes["Face"], meshes["Teeth"]):
        for key in mesh.data.shape_keys.key_blocks[1:]:
            rig[f"c{MAIN.index(key.name)}"] = 0.0
            rig.id_properties_ui(f"c{MAIN.index(key.name)}").update(min=0, max=1)
            driver = key.driver_add("value").driver
            driver.type, target = "SUM", driver.variables.new().targets[0]
            target.id, target.data_path = rig, f'["c{MAIN.index(key.name)}"]'
    return rig, meshes


def fit(face, jaw, degrees=0 * RAMP, **options):
    rest = api.head_model().mean[figures.masks()["Face"]]
    front = np.flatnonzero(np.abs([shape(curve, "Face") for curve in MAIN]).max((0, 2)) > 1e-4)
    chosen = front[:: len(front) // 60]
    turns = Rotation.from_euler("z", degrees[:, None], degrees=True).as_matrix()
    points = (rest + jaw[:, None, None] * shape("jawOpen", "Face"))[:, chosen] @ turns.swapaxes(1, 2)
    pins = {f"m{vertex}": int(vertex) for vertex in chosen}
    api.retarget_markers(face, MarkerTake(points, tuple(pins), 30), pins=pins, smooth=False, **options)


def opening(meshes, frame, part="Face", rest=1):
    """The share of a full jawOpen."""
    jaw = shape("jawOpen", part)
    return float((motion(meshes[part], frame, rest) * jaw).sum() / (jaw * jaw).sum())


def yaw(mesh, frame, rest=1):
    return turn(*played(mesh, [rest, frame]))[2]


def test_a_driven_face_is_solved_into_a_take_and_a_range_of_it_again(scene):
    rig, meshes = driven()
    fit(meshes["Face"], RAMP, head="none")
    assert [opening(meshes, LAST, part) for part in ("Face", "Teeth")] == pytest.approx([1, 1], abs=0.05)
    before = played(meshes["Face"])
    fit(meshes["Face"], RAMP * (np.arange(LAST) != 5), head="none", frames=(3, 9))
    assert opening(meshes, 6) < 0.25
    np.testing.assert_allclose(played(meshes["Face"], [1, 2, 10, 11]), before[[0, 1, 9, 10]], atol=1e-6)
    assert list(api.list_takes(rig)) == [text.name for text in bpy.data.texts] == ["Solve"]

    state = snapshot()
    with pytest.raises(FaceCapError, match="Turn Hold Hand Keys off"):
        fit(meshes["Face"], RAMP, hold=True)
    rig.pose.bones["B2"].constraints.new("LIMIT_ROTATION").use_limit_z = True
    with pytest.raises(FaceCapError, match="does not follow"):
        fit(meshes["Face"], 0 * RAMP, 20 * RAMP, head="turn")
    assert snapshot() == state
    assert opening(meshes, LAST) == pytest.approx(1, abs=0.05)


def test_a_face_of_bones_is_solved(scene):
    rig, meshes = avatar(keys={})
    add_bones(rig, [("J", "B2", (0, 0.01, HEIGHT - 0.01))])
    face, jaw = meshes["Face"], np.linalg.norm(shape("jawOpen", "Face"), axis=1)
    group = face.vertex_groups.new(name="J")
    for vertex in np.flatnonzero(jaw).tolist():
        weight = min(1.5 * jaw[vertex] / jaw.max(), 1)
        group.add([vertex], weight, "REPLACE")
        face.vertex_groups["B2"].add([vertex], 1 - weight, "REPLACE")
    fit(face, RAMP, head="none")
    assert opening(meshes, LAST) == pytest.approx(1, abs=0.25)


def test_live_link_goes_through_the_wiring_and_comes_back(scene, csv, tmp_path):
    rig, meshes = avatar({f"Shape{number}": curve for number, curve in enumerate(MAIN)})
    assert api.import_live_link(csv, meshes["Face"])["Shape0"] == "JawOpen"
    assert opening(meshes, LAST) == pytest.approx(1, abs=0.15)
    api.edit_take(rig, start=3)
    api.adjust_take(rig, mouth=0.5)
    assert api.export_live_link(tmp_path / "out.csv", meshes["Face"])["Shape0"] == "JawOpen"
    curves = read_curves(tmp_path / "out.csv")
    assert curves.values[:, curves.names.index("JawOpen")] == pytest.approx(np.r_[0, 0, RAMP[:-2]] / 2, abs=1e-4)


def test_a_jaw_key_that_moves_nothing_leaves_the_work_to_another(scene, csv):
    _, meshes = avatar({curve.replace("jawOpen", "Fcl_MTH_A"): curve for curve in MAIN})
    add_shape_keys(meshes["Face"], ["jawOpen"], 0 * shape("jawOpen", "Face")[None])
    api.import_live_link(csv, meshes["Face"], head=True)
    assert yaw(meshes["Teeth"], LAST) == pytest.approx(20, abs=1)
    scene.frame_set(LAST)
    assert meshes["Face"].data.shape_keys.key_blocks["Fcl_MTH_A"].value > 0.8


@pytest.mark.parametrize("name", ["Teeth_jawOpen", "Drop"])
def test_teeth_and_eye_bones_follow_with_no_wiring(scene, csv, monkeypatch, name):
    monkeypatch.delattr(learning, "learn_wiring")
    rig, meshes = avatar(teeth={name: "jawOpen"})
    add_shape_keys(meshes["Body"], ["Heavy"], np.full((1, 6, 3), -0.01))
    rig.rotation_euler.z = 2
    bpy.context.view_layer.update()
    for _ in range(2):
        assert api.import_live_link(csv, meshes["Face"]) == {"jawOpen": "JawOpen", name: "JawOpen"}
    rig.rotation_euler.z = 0
    assert opening(meshes, LAST, "Teeth") == pytest.approx(1, abs=1e-3)
    eyes = played(meshes["Eyes"], [1, LAST])
    for side in (1, -1):
        assert turn(*eyes[:, side * eyes[0, :, 0] > 0]) == pytest.approx((0, 0, 35), abs=0.1)
    if name == "Drop":
        fit(meshes["Face"], RAMP / 2, head="none")
        assert opening(meshes, LAST, "Teeth") == pytest.approx(0.5, abs=0.03)
    assert not fcurves(meshes["Body"].data.shape_keys)


@pytest.mark.parametrize(("way", "degrees"), [("Down", 35), ("Up", -25)])
def test_eye_bones_look_the_way_their_curves_say(scene, tmp_path, way, degrees):
    names = ("JawOpen", f"EyeLook{way}Left", f"EyeLook{way}Right")
    write_curves(tmp_path / "a.csv", Curves(names, np.arange(LAST) / 30, np.outer(RAMP, [1, 1, 1])), overwrite=False)
    meshes = avatar()[1]
    api.import_live_link(tmp_path / "a.csv", meshes["Face"])
    eyes = played(meshes["Eyes"], [1, LAST])
    # The face looks along -Y, which a positive turn about X lowers.
    assert turn(*eyes[:, eyes[0, :, 0] > 0]) == pytest.approx((degrees, 0, 0), abs=0.1)


def test_keys_pair_up_across_their_meshes_prefixes():
    face = ["h_expressions.MouthOpen_h", "h_expressions.Kiss_h", "h_expressions.JawFront_h"]
    teeth = ["h_teeth.Out_tg_h", "h_teeth.t_MouthOpen_h", "h_teeth.t_JawFront_h"]
    assert by_name(teeth, face) == {teeth[1]: face[0], teeth[2]: face[2]}


def test_takes_play_around_and_between_solves(scene):
    rig, meshes = avatar()
    face, crown = meshes["Face"], add_object("Crown", new_mesh("Crown", np.eye(4, 3), []))
    crown.parent, crown.parent_type, crown.parent_bone = rig, "BONE", "B2"
    for frame, x in ((1, 0), (200, 1)):
        rig.location.x = x
        rig.keyframe_insert("location", frame=frame)
    body = played(rig, [1, 100, 300])

    def solve(start, degrees, rows=slice(None), **options):
        turns = HeadTurn(Rotation.from_euler("z", degrees * RAMP[rows, None], degrees=True).as_matrix())
        frames = start + np.arange(LAST)[rows]
        write_performance(scene, [face], ["jawOpen"], frames, RAMP[rows, None] / 2, head=turns, **options)

    solve(1, 5)
    api.animate(rig, take(*["jawOpen"] * 59, turns=dict.fromkeys(range(1, 60), (0, -10, 0)), fps=30), start=20)
    taken = played(face, [25, 41, 50, 71])
    for start in (1, 30, 30, 60):
        solve(start, 20)
    solve(60, 20, slice(5, None), splice=True)
    np.testing.assert_allclose(played(face, [25, 41, 50, 71]), taken, atol=1e-5)
    np.testing.assert_allclose(played(rig, [1, 100, 300]), body, atol=1e-6)
    for last in (11, 40, 70):
        assert yaw(crown, last) == pytest.approx(20, abs=0.5)
        scene.frame_set(last)
        assert face.data.shape_keys.key_blocks["jawOpen"].value == pytest.approx(0.5, abs=0.03)
    assert yaw(crown, 50) == pytest.approx(-10, abs=0.5)
    api.edit_take(rig, mute=True)
    assert yaw(crown, 50) == pytest.approx(0, abs=0.01)
