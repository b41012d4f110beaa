"""Solve and Live Link on characters as people own them: rigged, animated, linked, and with several sets of keys."""

import bpy
import numpy as np
import pytest
import shoots
from blender_tools import add_object, empty_scene, played, save_and_reopen, snapshot
from characters import mirror_half, pinned_character
from mathutils import Euler
from scipy.spatial.transform import Rotation
from shoots import HEAD, NAMES, VERTICES, rms

from facecap_addon.cli.runner import run_command
from facecap_addon.core.errors import FaceCapError
from facecap_addon.core.geometry.rigid import fit_rigid
from facecap_addon.core.performance.arkit import CURVES
from facecap_addon.core.takes import MarkerTake
from facecap_addon.formats.performance.livelink import Curves, read_curves, write_curves
from facecap_addon.scene import settings
from facecap_addon.scene.animation.actions import fcurves
from facecap_addon.scene.character.head import head_bone
from facecap_addon.scene.character.performance import HeadTurn, current_weights, write_performance
from facecap_addon.scene.character.reading import read_character
from facecap_addon.scene.meshes import add_shape_keys, new_mesh
from facecap_addon.ui.character.key_choice import takes_part
from facecap_addon.ui.character.pick_surface import shown_vertices
from facecap_addon.workflows.character.keying import choose_character, saved_options
from facecap_addon.workflows.character.marker_fit import retarget_markers
from facecap_addon.workflows.performance.livelink import export_live_link, import_live_link

pytestmark = pytest.mark.filterwarnings("ignore::facecap_addon.core.errors.FaceCapWarning")
UP, JOINT, LAST = np.array([0, 0, 1.6]), np.array([0, 0.02, 1.52]), 11
HAIR = 0.1 * np.eye(4, 3) + (0, 0, 0.05)
JAW = HEAD.deltas[HEAD.shape_names.index("jawOpen")]
PINS = {name: HEAD.markers[name] for name in NAMES}


@pytest.fixture
def scene(blank_scene):
    blank_scene.render.fps, blank_scene.frame_end = 30, LAST
    return blank_scene


@pytest.fixture
def csv(tmp_path):
    """The jaw opens while the head turns 20 degrees to its left."""
    seconds = np.arange(LAST) / 30
    values = np.outer(seconds / seconds[-1], [1, -np.radians(20), 0, 0])
    curves = Curves(("JawOpen", "HeadYaw", "HeadPitch", "HeadRoll"), seconds, values)
    write_curves(tmp_path / "take.csv", curves, overwrite=False)
    return tmp_path / "take.csv"


def markers():
    """The same take as 3D markers, away from the character and from a start that is turned."""
    share = np.linspace(0, 1, LAST)[:, None]
    turns = Rotation.from_euler("z", 15 + 20 * share, degrees=True).as_matrix()
    points = (HEAD.vertices + share[..., None] * JAW)[:, VERTICES] @ turns.swapaxes(1, 2)
    return MarkerTake(points + np.array([0.35, 0, 1.6]), NAMES, 30)


def head_mesh(name="Face", size=1):
    face = add_object(name, new_mesh(name, size * (HEAD.vertices + UP), HEAD.triangles))
    add_shape_keys(face, HEAD.shape_names, size * HEAD.deltas)
    return face


def character(root_scale=1.0, rigged=True):
    """A face and its hair, 1.6 m above their origin. The bones' names say nothing."""
    size = 1 / root_scale
    face, hair = head_mesh(size=size), add_object("Hair", new_mesh("Hair", size * (HAIR + UP), [[0, 1, 2]]))
    if not rigged:
        face.parent = hair.parent = add_object("Group")
        bpy.context.view_layer.update()
        return face, hair, None
    rig = bpy.context.view_layer.objects.active = add_object("Rig", bpy.data.armatures.new("Rig"))
    bpy.ops.object.mode_set(mode="EDIT")
    parent = None
    for name, place in (("root", np.zeros(3)), ("b1", JOINT), ("b2", UP)):
        bone = rig.data.edit_bones.new(name)
        bone.head, bone.tail, bone.parent, parent = size * place, size * (np.add(place, (0, 0, 0.1))), parent, bone
    bpy.ops.object.mode_set(mode="OBJECT")
    rig.pose.bones["root"].scale = [root_scale] * 3
    for obj in (face, hair):
        obj.parent = obj.modifiers.new("Skin", "ARMATURE").object = rig
        obj.vertex_groups.new(name="b1").add(range(len(obj.data.vertices)), 1, "REPLACE")
    face.vertex_groups.new(name="b2").add(np.flatnonzero(JAW.any(1)).tolist(), 1, "REPLACE")
    return face, hair, rig


def walk(rig, last=LAST):
    """The body goes half a metre, and turns its head 30 degrees."""
    bone = rig.pose.bones["b1"]
    for frame, share in ((1, 0), (last, 1)):
        rig.location.x, bone.rotation_quaternion = share / 2, Euler((0, np.radians(30) * share, 0)).to_quaternion()
        rig.keyframe_insert("location", frame=frame)
        bone.keyframe_insert("rotation_quaternion", frame=frame)


def yaw(hair, frame=LAST):
    return Rotation.from_matrix(fit_rigid(HAIR, played(hair, [frame])[0])[0]).as_rotvec(degrees=True)[2]


def carried(hair, point, frame=LAST):
    """Where the head takes a point that it has at rest."""
    rotation, translation = fit_rigid(HAIR + UP, played(hair, [frame])[0])
    return rotation @ point + translation


def keyed(obj):
    return {curve.data_path.split('"')[1] for curve in fcurves(obj.data.shape_keys)} if obj.data.shape_keys else set()


@pytest.mark.parametrize("root_scale", [1, 0.01])
@pytest.mark.parametrize("head", ["turn", "bone"])
def test_a_solved_head_turns_on_the_neck_of_a_walking_body(scene, head, root_scale):
    face, hair, rig = character(root_scale)
    walk(rig)
    for _ in range(2):
        retarget_markers(
            face, markers(), pins=PINS, head=head, **({"armature": rig, "bone": "b1"} if head == "bone" else {})
        )
    assert (yaw(hair, 1), yaw(hair)) == pytest.approx((0, 50), abs=0.5)
    assert carried(hair, JOINT) == pytest.approx(np.add(JOINT, (0.5, 0, 0)), abs=1e-4)


def test_the_turn_counts_from_the_neutral_frame(scene):
    face, hair, _ = character()
    take = markers()
    retarget_markers(face, MarkerTake(take.points[::-1], NAMES, 30), pins=PINS, head="turn", neutral_frame=LAST)
    assert (yaw(hair, 1), yaw(hair)) == pytest.approx((20, 0), abs=0.5)


@pytest.mark.parametrize(("root_scale", "rigged"), [(1, True), (0.01, True), (1, False)])
def test_a_placed_character_keeps_its_parts_and_a_turn_brings_it_back(scene, root_scale, rigged):
    face, hair, _ = character(root_scale, rigged)
    retarget_markers(face, markers(), pins=PINS)
    assert rms(played(face)[:, VERTICES], markers().points) < 0.001
    assert carried(hair, UP) == pytest.approx((0.35, 0, 1.6), abs=0.001)
    retarget_markers(face, markers(), pins=PINS, head="turn")
    assert yaw(hair) == pytest.approx(20, abs=0.5)
    assert carried(hair, JOINT) == pytest.approx(JOINT, abs=0.01)


def test_with_no_armature_all_parts_nod_about_the_neck(scene, tmp_path):
    face, hair, _ = character(rigged=False)
    nod = Curves(
        ("JawOpen", "HeadYaw", "HeadPitch", "HeadRoll"), np.array([0, 1 / 3]), np.outer([0, 1], [0, 0, 0.4, 0])
    )
    write_curves(tmp_path / "nod.csv", nod, overwrite=False)
    import_live_link(tmp_path / "nod.csv", face, head=True)
    assert np.linalg.norm(carried(hair, JOINT) - JOINT) < 0.015
    nose = HEAD.pins["nose_tip"]
    assert played(face, [LAST])[0, nose] == pytest.approx(carried(hair, HEAD.vertices[nose] + UP), abs=1e-4)
    assert played(face, [LAST])[0, nose, 2] > played(face, [1])[0, nose, 2] + 0.02


@pytest.mark.parametrize("in_nla", [False, True])
def test_an_imported_turn_adds_to_the_bodys_own_once(scene, csv, tmp_path, in_nla):
    face, hair, rig = character()
    walk(rig, last=30)
    own, body = [yaw(hair, frame) for frame in (LAST, 15, 25)], rig.animation_data.action
    if in_nla:
        rig.animation_data.nla_tracks.new().strips.new("Walk", 1, body)
        rig.animation_data.action = None
    import_live_link(csv, face, head=True)
    save_and_reopen(tmp_path)
    import_live_link(csv, bpy.data.objects["Face"], head=True)
    found = [yaw(bpy.data.objects["Hair"], frame) for frame in (LAST, 15, 25)]
    assert found == pytest.approx(np.add(own, [20, 0, 0]), abs=0.01)


def test_the_bodys_own_turn_survives_frames_without_a_solve(scene):
    face, hair, rig = character()
    walk(rig)
    own, still = yaw(hair, 4), HeadTurn(np.tile(np.eye(3), (2, 1, 1)))
    write_performance(scene, [face], ["jawOpen"], [1, LAST], np.zeros((2, 1)), head=still)
    assert yaw(hair, 4) == pytest.approx(own, abs=0.01)


def test_head_keys_of_an_earlier_version_are_replaced(scene, csv):
    face, hair, rig = character()
    import_live_link(csv, face, head=True)
    bone = rig.pose.bones["b1"]
    bone.location.x = 0.35
    bone.keyframe_insert("location", frame=1)
    for key in (key for curve in fcurves(rig) for key in curve.keyframe_points):
        key.amplitude, key.back, key.period, key.type = 0.8, 1.70158, key.co.y, "JITTER"
    import_live_link(csv, face, head=True)
    assert yaw(hair) == pytest.approx(20, abs=0.01)
    assert carried(hair, JOINT) == pytest.approx(JOINT, abs=1e-4)


def test_a_head_that_cannot_turn_leaves_the_earlier_take(scene, csv):
    face, hair, rig = character()
    retarget_markers(face, markers(), pins=PINS, head="turn")
    rig.pose.bones["b1"].constraints.new("LIMIT_ROTATION").use_limit_z = True
    shown, before = played(hair), snapshot()
    for frames in (None, (4, 8)):
        with pytest.raises(FaceCapError, match="'b1' does not follow"):
            retarget_markers(face, markers(), pins=PINS, head="turn", frames=frames)
    np.testing.assert_array_equal(played(hair), shown)
    assert snapshot() == before


def test_the_control_is_turned_and_not_the_bone_that_copies_it(scene, csv):
    face, hair, rig = character()
    bpy.ops.object.mode_set(mode="EDIT")
    control = rig.data.edit_bones.new("head")
    control.head, control.tail, control.use_deform = JOINT, np.add(JOINT, (0, 0, 0.1)), False
    bpy.ops.object.mode_set(mode="OBJECT")
    copying = rig.pose.bones["b1"].constraints.new("COPY_TRANSFORMS")
    copying.target, copying.subtarget = rig, "head"
    assert head_bone(face) == (rig, "head")
    import_live_link(csv, face, head=True)
    assert yaw(hair) == pytest.approx(20, abs=0.01)


def test_a_new_set_up_turns_and_a_stored_one_keeps_its_meaning(addon):
    face, new, stored, command = head_mesh(), addon, bpy.data.scenes.new("Stored"), bpy.data.scenes.new("Command")
    stored.facecap.character.pins.add()
    new.facecap.character.mesh = stored.facecap.character.mesh = face
    choose_character(command, face)
    assert [saved_options(one)["head"] for one in (new, stored, command)] == ["turn", "object", "object"]


def test_the_command_turns_the_head(scene, tmp_path):
    with settings.opened(scene):
        pinned_character(scene, tmp_path)[0].location = 0, 3, 0
        blend, output = str(save_and_reopen(tmp_path)), str(tmp_path / "out.blend")
        assert run_command(["retarget", blend, "-o", output, "--head", "turn"]) == 0
        bpy.ops.wm.open_mainfile(filepath=output)
    shown = played(bpy.data.objects["Face"])[:, VERTICES] - (0, 3, 0)
    assert rms(shown[0], HEAD.vertices[VERTICES]) < 0.001
    error = shown - shoots.take(30, turn=1.0)
    assert rms(error, error.mean(1, keepdims=True)) < 0.004


def test_a_curve_drives_one_key_of_each_mesh(scene, csv):
    face, teeth, _ = character()
    add_shape_keys(face, ["SR_07_jawOpen"], JAW[None])
    add_shape_keys(teeth, ["SR_07_jawOpen"], np.ones((1, 4, 3)))
    import_live_link(csv, face)
    assert (keyed(face), keyed(teeth)) == ({"jawOpen"}, {"SR_07_jawOpen"})


def test_a_solve_takes_one_set_unless_told_otherwise(addon):
    face = addon.facecap.character.mesh = head_mesh()
    missing = [name for name in CURVES if name not in HEAD.shape_names][:3]
    others = ["SR_07_jawOpen", "viseme_aa", "Fcl_MTH_A", "Heavy"]
    add_shape_keys(face, [*missing, *others], np.array([0 * JAW] * 3 + [JAW] * 3 + [0.1 * HEAD.vertices]))
    heavy = face.data.shape_keys.key_blocks["Heavy"]
    heavy.value = 0.5
    retarget_markers(face, markers(), pins=PINS)
    assert "jawOpen" in keyed(face)
    assert keyed(face).isdisjoint(others)
    assert heavy.value == 0.5
    bpy.ops.facecap.toggle_key(name="viseme_aa")
    assert set(saved_options(addon)["keys"]) == {*HEAD.shape_names, *missing, "viseme_aa"}
    assert [takes_part(addon.facecap.character, name) for name in others] == [False, True, False, False]
    with pytest.warns(UserWarning, match="still play an earlier solve"):
        retarget_markers(face, markers(), pins=PINS, keys=["Fcl_MTH_A"])
    assert "Fcl_MTH_A" in keyed(face)


def test_with_no_arkit_names_visemes_twins_and_body_sliders_are_left_out(scene):
    vertices = np.r_[HEAD.vertices, HAIR - (0, 0, 1)]
    face, own = add_object("Face", new_mesh("Face", vertices, HEAD.triangles)), [f"Key{n}" for n in range(19)]
    deltas, belly = np.pad(HEAD.deltas, ((0, 0), (0, 4), (0, 0))), np.zeros((1, *vertices.shape))
    belly[0, -4:] = 0.1
    add_shape_keys(face, [*own, "viseme_aa", "Copy_Key0", "Belly"], np.r_[deltas, deltas[:2], belly])
    assert read_character(scene, face).names == tuple(own)


def test_another_character_under_the_same_empty_stays_still(scene, csv):
    face, other = head_mesh(), head_mesh("Other")
    face.parent = other.parent = add_object("Cast")
    other.location.x = 1
    before = played(other)
    import_live_link(csv, face, head=True)
    assert keyed(face) == {"jawOpen"}
    np.testing.assert_array_equal(played(other), before)


@pytest.mark.parametrize("starts", [(1, 101), (101, 1)])
def test_a_second_take_leaves_the_first(scene, csv, starts):
    face, hair, _ = character()
    scene.frame_end, scene.frame_start = 200, starts[0]
    import_live_link(csv, face, head=True, tolerance=0.01)
    first = range(starts[0], starts[0] + LAST)
    before, scene.frame_start = played(face, first), starts[1]
    retarget_markers(
        face, MarkerTake(markers().points[::-1], NAMES, 30), pins=PINS, head="turn", neutral_frame=starts[1] + 10
    )
    assert np.abs(played(face, first) - before).max() < 1e-6
    assert current_weights(face, ["jawOpen"], [starts[1]])[0, 0] > 0.9
    assert yaw(hair, starts[1]) == pytest.approx(20, abs=0.5)


@pytest.mark.parametrize("source", ["strip", "driver"])
def test_an_export_holds_what_plays(scene, csv, tmp_path, source):
    face, _, _ = character()
    import_live_link(csv, face, head=True)
    animation = face.data.shape_keys.animation_data
    if source == "strip":
        animation.nla_tracks.new().strips.new("Take", 1, animation.action)
    else:
        face.data.shape_keys.key_blocks["jawOpen"].driver_add("value").driver.expression = "(frame - 1) / 10"
    animation.action = None
    add_shape_keys(face, ["SR_07_jawOpen"], JAW[None])
    export_live_link(tmp_path / "out.csv", face, head=True)
    before, after = read_curves(csv), read_curves(tmp_path / "out.csv")
    np.testing.assert_allclose(after.values[:, list(map(after.names.index, before.names))], before.values, atol=1e-4)


@pytest.mark.parametrize("about_an_object", [False, True])
def test_a_mirror_modifier_completes_the_face(scene, about_an_object):
    face = head_mesh()
    mirror = mirror_half(face)
    mirror.merge_threshold = 1e-5
    if about_an_object:
        mirror.mirror_object = add_object("Plane")
        mirror.mirror_object.location.x, mirror.mirror_object.rotation_euler.z = -0.05, 0.2
    face.data.shape_keys.key_blocks["jawOpen"].value = 1
    shown = played(face, [1])[0]
    read = read_character(scene, face)
    assert len(shown) > 1.5 * len(face.data.vertices)
    np.testing.assert_allclose(read.vertices + read.deltas[read.names.index("jawOpen")], shown, atol=1e-5)
    np.testing.assert_allclose(shown_vertices(bpy.context, face), shown, atol=1e-5)
    whole = face.evaluated_get(bpy.context.evaluated_depsgraph_get()).data
    assert set(map(frozenset, read.triangles.tolist())) == {frozenset(one.vertices) for one in whole.polygons}


def test_a_linked_character_says_what_to_override_and_then_works(scene, csv, tmp_path):
    hero = bpy.data.collections.new("Hero")
    scene.collection.children.link(hero)
    for obj in character():
        hero.objects.link(obj)
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "library.blend"))
    scene = empty_scene()
    scene.render.fps = 30
    with bpy.data.libraries.load(str(tmp_path / "library.blend"), link=True) as (_, linked):
        linked.collections = ["Hero"]
    hero = linked.collections[0]
    scene.collection.children.link(hero)
    with pytest.raises(FaceCapError, match=r"'Face'.* Library Override > Make"):
        retarget_markers(scene.objects["Face"], markers(), pins=PINS)
    scene.collection.children.unlink(hero)
    hero.override_hierarchy_create(scene, bpy.context.view_layer)
    import_live_link(csv, scene.objects["Face"], head=True)
    save_and_reopen(tmp_path)
    objects = bpy.context.scene.objects
    assert yaw(objects["Hair"]) == pytest.approx(20, abs=0.01)
    assert current_weights(objects["Face"], ["jawOpen"], [LAST])[0, 0] == 1
