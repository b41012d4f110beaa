"""Any character is wired with no help, and judged on its evaluated meshes."""

import bpy
import numpy as np
import pytest
from blender_tools import add_object, played, save_and_reopen, snapshot
from figures import HEIGHT, MAIN, add_bones, avatar, lone_head, masks, motion, part_mesh, shape, take, turn
from rigify_face import rigify_head

from facecap_addon import api
from facecap_addon.core.performance.arkit import CURVES
from facecap_addon.core.performance.watching import landmarks
from facecap_addon.core.wiring.learning import Finder
from facecap_addon.core.wiring.mixing import cosine
from facecap_addon.core.wiring.wiring import PINS
from facecap_addon.scene.meshes import new_mesh
from facecap_addon.workflows.wiring import learning, shapes
from facecap_addon.workflows.wiring.example import built_in_example, face_finder

pytestmark = pytest.mark.filterwarnings("ignore::facecap_addon.core.errors.FaceCapWarning")
NUMBERED = {f"Key {number}": curve for number, curve in enumerate(MAIN)}


@pytest.fixture
def no_networks(monkeypatch):
    """As on a machine where the networks do not run, or for a creature that they do not know."""
    finder = Finder(None, face_finder().canonical)
    for module in (learning, shapes):
        monkeypatch.setattr(module, "face_finder", lambda: finder)


def assert_winks(vertices):
    """The left lids of the built-in head overlap a little, as in its own blink, and the right ones stay."""
    face = built_in_example().face
    left, right = face.lid_gaps(face.ties.of(vertices)) / face.lid_gaps(face.points)
    assert -0.3 < left < 0
    assert right == pytest.approx(1, abs=0.02)


def true_pins():
    face = built_in_example().face
    return dict(zip(PINS, [*face.eyes, *face.points[landmarks.MOUTH_CORNERS]], strict=True))


def test_any_part_stands_for_the_character_whose_nameless_bones_are_found(blank_scene, tmp_path):
    _, meshes = avatar()
    body = played(meshes["Body"], [1])[0]
    api.animate(meshes["Teeth"], take("jawOpen", "eyeLookOutLeft", "", turns={3: (0, 25, 0)}))
    save_and_reopen(tmp_path)
    face, eyes, teeth = (bpy.data.objects[name] for name in ("Face", "Eyes", "Teeth"))
    for mesh in (face, teeth):
        np.testing.assert_allclose(motion(mesh, 2), shape("jawOpen", mesh.name), atol=1e-5)
    rest, looking = played(eyes, [1, 3])
    left = rest[:, 0] > 0
    np.testing.assert_allclose(turn(rest[left], looking[left]), (0, 0, 30), atol=3)
    np.testing.assert_allclose(looking[~left], rest[~left], atol=1e-5)
    np.testing.assert_allclose(turn(*played(face, [1, 4])), (0, 0, 25), atol=0.1)
    np.testing.assert_allclose(played(bpy.data.objects["Body"], [4])[0], body, atol=1e-6)
    bpy.context.scene.frame_set(4)
    assert np.degrees(bpy.data.objects["Rig"].pose.bones["B1"].rotation_quaternion.angle) == pytest.approx(7.5, abs=0.1)


def test_keys_with_no_names_are_wired_by_shape_and_so_are_teeth_with_others(blank_scene):
    rig, meshes = avatar(NUMBERED | {"Key 9": "cheekPuff"}, teeth={"a1": "tongueOut", "b2": "jawLeft", "c3": "jawOpen"})
    wiring = api.wire(rig)
    assert wiring["jawOpen"] == pytest.approx({"Key 0": 1, "c3": 1}, abs=0.3)
    assert {curve: wiring[curve] for curve in MAIN[1:]} == {
        curve: {key: 1} for key, curve in list(NUMBERED.items())[1:]
    }
    api.animate(rig, take("jawOpen mouthClose"))
    assert np.abs(motion(meshes["Face"], 2)).max() < 1e-6


def test_one_set_is_taken_and_a_body_slider_and_a_neighbour_stay(blank_scene):
    rig, meshes = avatar(
        {f"{prefix}{curve}": curve for prefix in ("SR_07_", "") for curve in MAIN} | {"Heavy": "jawLeft"}
    )
    slider = meshes["Face"].data.shape_keys.key_blocks["Heavy"]
    slider.value = 0.5
    other, others = avatar()
    other.location.x, rig.parent = 1, add_object("Cast", None)
    other.parent = rig.parent
    api.animate(rig, take("jawOpen jawLeft"))
    np.testing.assert_allclose(motion(meshes["Face"], 2), shape("jawOpen", "Face"), atol=1e-5)
    assert slider.value == 0.5
    assert not motion(others["Face"], 2).any()
    with pytest.raises(api.FaceCapError, match=r"'Cast' holds 'Rig', 'Rig\.001'"):
        api.animate(rig.parent, take(""))


def test_an_expression_that_was_left_on_is_still_wired(blank_scene):
    head = lone_head()
    head.data.shape_keys.key_blocks["jawOpen"].value = 0.25
    with pytest.warns(api.FaceCapWarning, match="Takes add to the values of 'jawOpen'"):
        api.animate(head, take("jawOpen"), mouth=0.5)
    np.testing.assert_allclose(motion(head, 2), shape("jawOpen") / 2, atol=1e-5)


def test_driven_keys_are_worked_through_their_sliders_and_properties(blank_scene):
    rig, meshes = avatar(teeth={})
    add_bones(rig, [('jaw "slider"', None, (0.4, 0, HEIGHT))])
    slider = rig.pose.bones['jaw "slider"']
    slider.lock_location, slider.lock_rotation, slider.lock_scale = (True, False, True), [True] * 3, [True] * 3
    limit = slider.constraints.new("LIMIT_LOCATION")
    limit.owner_space, limit.use_min_y, limit.use_max_y, limit.min_y = "LOCAL", True, True, -0.02
    slider["wink"] = 0.0
    slider.id_properties_ui("wink").update(min=0, max=10, default=5)
    for key, path, gain in (
        ("jawOpen", slider.path_from_id("location") + "[1]", -50),
        ("eyeBlinkLeft", slider.path_from_id() + '["wink"]', 0.1),
    ):
        driver = meshes["Face"].data.shape_keys.key_blocks[key].driver_add("value").driver
        target = driver.variables.new().targets[0]
        target.id, target.data_path, driver.expression = rig, path, f"var * {gain}"
    assert api.wire(rig)["jawOpen"] == pytest.approx({'jaw "slider": location Y': -0.02})
    api.animate(rig, take("jawOpen", "eyeBlinkLeft"), mouth=2)
    for frame, curve in ((2, "jawOpen"), (3, "eyeBlinkLeft")):
        np.testing.assert_allclose(motion(meshes["Face"], frame), shape(curve, "Face"), atol=1e-5)
    blank_scene.frame_set(2)
    assert slider.location[:] == pytest.approx((0, -0.02, 0))
    assert not motion(meshes["Face"], 50).any()


def test_a_rigify_face_acts_through_its_controls(blank_scene):
    rig, head = rigify_head()
    wiring = api.wire(rig)
    steps = ("jawOpen", "eyeBlinkLeft", "mouthSmileLeft mouthSmileRight", "eyeLookOutLeft", "eyeLookUpLeft", "")
    api.animate(head, take(*steps, turns={6: (10, 20, 0)}))
    face, frames = built_in_example().face, played(head, range(1, 8))
    for frame, step in ((1, steps[0]), (3, steps[2])):
        made, wanted = (frames[frame] - frames[0])[face.skin], sum(shape(curve, "Face") for curve in step.split())
        assert cosine(made, wanted) > 0.7
        assert np.linalg.norm(made) == pytest.approx(np.linalg.norm(wanted), rel=0.35)
    assert_winks(frames[2])
    ball = face.eyeballs[0]
    np.testing.assert_allclose(turn(frames[0, ball], frames[4, ball]), (0, 0, 30), atol=4)
    np.testing.assert_allclose(turn(frames[0, ball], frames[5, ball]), (-24, 0, 0), atol=4)
    crown = frames[0, :, 2] > 0.14
    np.testing.assert_allclose(turn(frames[0, crown], frames[6, crown]), (10, 0, 20), atol=2)
    moved = {label.partition(":")[0] for mix in wiring.values() for label in mix}
    assert {"jaw_master", "eye.L", "lips.L"} <= moved
    assert all(rig.pose.bones[bone].custom_shape for bone in moved)


@pytest.mark.parametrize("mode", ["XYZ", "QUATERNION", "AXIS_ANGLE"])
def test_a_lone_head_turns_about_its_neck_with_its_parts_however_it_stands(blank_scene, mode):
    parts = [part_mesh(name, mask, {"jawOpen": "jawOpen"}, HEIGHT) for name, mask in masks().items()]
    holder = add_object("Holder", None)
    holder.rotation_euler.z, holder.scale = np.pi / 2, [10] * 3
    for part in parts:
        part.parent, part.rotation_mode = holder, mode
    blank_scene.view_layers[0].update()
    rest = np.concatenate([played(part, [1])[0] for part in parts])
    api.animate(parts[1], take("", turns={1: (15, 0, 0)}))
    still, turned = np.concatenate([played(part, [1, 2]) for part in parts], axis=1)
    np.testing.assert_allclose(still, rest, atol=1e-4)
    np.testing.assert_allclose(turn(rest, turned), (0, 15, 0), atol=0.1)
    pairs = np.random.default_rng(0).integers(len(rest), size=(2, 200))
    np.testing.assert_allclose(
        *(np.linalg.norm(own[pairs[0]] - own[pairs[1]], axis=1) for own in (rest, turned)), atol=1e-3
    )
    assert np.linalg.norm(turned - rest, axis=1).max() < 0.7


def test_a_root_bone_at_a_hundredth_and_a_mirror_modifier_do_no_harm(blank_scene):
    rig, meshes = avatar()
    face = meshes["Face"]
    half = masks()["Face"] & (api.head_model().mean[:, 0] > -1e-5)
    face.data = part_mesh("Half", half, {"Key": "jawOpen"}, HEIGHT).data
    bpy.data.objects.remove(bpy.data.objects["Half"])
    face.vertex_groups.new(name="B2").add(range(len(face.data.vertices)), 1, "REPLACE")
    face.modifiers.clear()
    face.modifiers.new("Mirror", "MIRROR").merge_threshold = 1e-5
    face.modifiers.new("Armature", "ARMATURE").object = rig
    face.modifiers.new("Smooth", "SUBSURF")
    rig.pose.bones["Hips"].scale = [0.01] * 3
    assert api.wire(rig)["jawOpen"]["Key"] == 1
    api.animate(rig, take("", turns={1: (0, 25, 0)}))
    np.testing.assert_allclose(turn(*played(face, [1, 2])), (0, 0, 25), atol=0.2)
    assert face.modifiers["Smooth"].show_viewport


def test_with_no_picture_the_face_is_found_by_what_its_controls_move(blank_scene, no_networks):
    head = lone_head(NUMBERED)
    wiring = api.wire(head)
    assert [wiring[curve] for curve in MAIN[:3]] == [{key: 1} for key in list(NUMBERED)[:3]]


def test_a_face_that_is_not_found_asks_for_pins_and_is_wired_by_them(blank_scene, no_networks):
    head = lone_head({"Key": "jawOpen"})
    before = snapshot()
    with pytest.raises(api.FaceCapError, match=r"was not found.*Pin its eyes"):
        api.animate(head, take("jawOpen"))
    assert snapshot() == before
    pins = true_pins()
    with pytest.raises(api.FaceCapError, match="make no face"):
        api.wire(head, pins=pins | {"left eye": pins["right eye"], "right eye": pins["left eye"]})
    assert api.wire(head, pins=pins)["jawOpen"] == {"Key": 1}
    head.location.x = 3
    assert api.wire(head)["jawOpen"] == {"Key": 1}


def test_a_bare_character_is_given_shapes_that_speak_blink_and_look(blank_scene):
    rig, meshes = avatar({})
    rig.data.bones["B3"].use_deform = rig.data.bones["B4"].use_deform = False
    rig.scale = [2] * 3
    with pytest.raises(api.FaceCapError, match="Add Face Shapes"):
        api.animate(rig, take(""))
    assert api.add_face_shapes(meshes["Body"]) == list(CURVES)
    assert meshes["Body"].data.shape_keys is None
    steps = ("jawOpen", "eyeBlinkLeft", "mouthSmileLeft", "eyeLookOutLeft")
    api.animate(rig, take(*steps))
    for frame, curve, part, least in (
        (2, steps[0], "Face", 0.9),
        (2, steps[0], "Teeth", 0.9),
        (4, steps[2], "Face", 0.85),
    ):
        made, wanted = motion(meshes[part], frame), 2 * shape(curve, part)
        assert cosine(made, wanted) > least
        assert np.linalg.norm(made) == pytest.approx(np.linalg.norm(wanted), rel=0.45)
    face = built_in_example().face
    rest, looking = played(meshes["Eyes"], [1, 5])
    np.testing.assert_allclose(turn(*(own[rest[:, 0] > 0] for own in (rest, looking))), (0, 0, 30), atol=4)
    blinking = face.figure.vertices.copy()
    blinking[face.skin] += motion(meshes["Face"], 3) / 2
    assert_winks(blinking)
    with pytest.raises(api.FaceCapError, match="has all 52"):
        api.add_face_shapes(rig)


def test_what_is_no_character_is_named(blank_scene):
    plane = add_object("Plane", new_mesh("Plane", np.eye(3), [(0, 1, 2)]))
    for obj, message in (
        (plane, "no shape keys, bones"),
        (add_object("Lamp", None), "is no character"),
        ("Plane", "is needed"),
    ):
        with pytest.raises(api.FaceCapError, match=message):
            api.animate(obj, take(""))
    with pytest.raises(api.FaceCapError, match="was not found"):
        api.add_face_shapes(plane)


def test_a_wiring_is_edited_kept_and_taken_to_another_character(blank_scene, tmp_path):
    head = lone_head()
    keys = head.data.shape_keys.key_blocks
    assert api.wire_curve(head, "cheekPuff", {"mouthPucker": 0.5}) == {"mouthPucker": 0.5}
    keys["jawOpen"].value, keys["browInnerUp"].value = 0.25, 1
    assert api.wire_curve(head, "tongueOut") == {"jawOpen": 0.25, "browInnerUp": 1}
    assert keys["jawOpen"].value == 0
    api.save_wiring(head, tmp_path / "mine.json")
    save_and_reopen(tmp_path)
    head = bpy.data.objects["Head"]
    assert api.wire(head)["cheekPuff"] == {"mouthPucker": 0.5}
    assert "tongueOut" not in api.wire(head, reset=True)
    other = lone_head({"mouthPucker": "mouthPucker", "jawOpen": "jawOpen"})
    other.location.x = 1
    bpy.context.view_layer.update()
    with pytest.warns(api.FaceCapWarning, match="lacks 'browInnerUp'"):
        api.load_wiring(other, tmp_path / "mine.json")
    api.animate(other, take("cheekPuff"))
    np.testing.assert_allclose(motion(other, 2), shape("mouthPucker") / 2, atol=1e-5)
    for curve, gains, message in (
        ("jawopen", {}, "Did you mean 'jawOpen'"),
        ("jawOpen", {"jawOpn": 1}, "no free control"),
        ("jawOpen", None, "is at rest"),
    ):
        with pytest.raises(api.FaceCapError, match=message):
            api.wire_curve(head, curve, gains)


def test_a_renamed_key_is_wired_again_and_a_newer_wiring_is_refused(blank_scene):
    head = lone_head()
    api.wire(head)
    head.data.shape_keys.key_blocks["jawOpen"].name = "Aaah"
    api.animate(head, take("jawOpen"))
    np.testing.assert_allclose(motion(head, 2), shape("jawOpen"), atol=1e-5)
    head["facecap_wiring_version"] = 2
    with pytest.raises(api.FaceCapError, match="format version 2"):
        api.animate(head, take(""))
