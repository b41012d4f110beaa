import bpy
import numpy as np
import pytest
from blender_tools import add_object, empty_scene, played, save_and_reopen, snapshot
from mathutils import Euler, Matrix

from facecap_addon.core.errors import FaceCapError
from facecap_addon.scene.animation.actions import fcurves
from facecap_addon.scene.character.performance import HeadMotion, current_weights, hand_keyed, write_performance
from facecap_addon.scene.meshes import add_shape_keys, new_mesh

REST = np.array([[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1.0]])
DELTAS = np.random.default_rng(0).normal(0, 0.1, (2, 4, 3))
NAMES, FRAMES = ["jaw", "smile"], range(1, 21)
WEIGHTS = np.column_stack([np.linspace(0, 1, 20), np.sin(np.linspace(0, 3, 20))])
SHAPES = REST + np.einsum("fk,kvc->fvc", WEIGHTS, DELTAS)
MOTION = np.array([Matrix.LocRotScale((f / 9, 1, 2), Euler((0.3, f / 30, f / 4)), None) for f in FRAMES])


@pytest.fixture
def scene(blank_scene):
    blank_scene.frame_end = 20
    return blank_scene


def face(name="Face"):
    obj = add_object(name, new_mesh(name, REST, [[0, 1, 2], [0, 3, 1], [0, 2, 3]]))
    add_shape_keys(obj, NAMES, DELTAS)
    return obj


def moved(matrices, points=SHAPES):
    return points @ matrices[:, :3, :3].swapaxes(1, 2) + matrices[:, None, :3, 3]


def rigged(obj, connect=False):
    rig = add_object("Rig", bpy.data.armatures.new("Rig"))
    bpy.context.view_layer.objects.active = rig
    bpy.ops.object.mode_set(mode="EDIT")
    neck, head = rig.data.edit_bones.new("neck"), rig.data.edit_bones.new("head")
    neck.tail, head.head, head.tail, head.roll = (0, 0.2, 1), (0, 0.2, 1), (0.5, -1, 1.3), 0.8
    head.parent, head.use_connect = neck, connect
    bpy.ops.object.mode_set(mode="OBJECT")
    rig.location, rig.rotation_euler, rig.scale = (1, 2, 3), (1.5, 0, 0.2), (0.5, 0.5, 0.5)
    for frame in (1, 20):
        rig.pose.bones["neck"].rotation_quaternion = Euler((frame / 30, 0.2, 0)).to_quaternion()
        rig.pose.bones["neck"].keyframe_insert("rotation_quaternion", frame=frame)
    obj.vertex_groups.new(name="head").add(range(4), 1, "REPLACE")
    obj.modifiers.new("Skin", "ARMATURE").object = rig
    return rig


def test_a_new_action_keeps_the_old_one_and_its_other_curves(scene, tmp_path):
    obj = face()
    write_performance(scene, [obj], NAMES, FRAMES, WEIGHTS * [0.5, 1], head=None)
    old = obj.data.shape_keys.animation_data.action.name
    write_performance(scene, [obj], NAMES[:1], FRAMES, WEIGHTS[:, :1], head=None)
    save_and_reopen(tmp_path)
    assert len(bpy.data.actions) == 2
    assert bpy.data.actions[old].use_fake_user
    assert np.abs(played(bpy.data.objects["Face"]) - SHAPES).max() < 1e-6


def test_muted_and_driven_keys_are_left_alone(scene):
    obj, teeth = face(), face("Teeth")
    obj.data.shape_keys.key_blocks["jaw"].mute = True
    teeth.data.shape_keys.key_blocks["smile"].driver_add("value")
    write_performance(scene, [obj, teeth], NAMES, FRAMES, WEIGHTS, head=None)
    keyed = [[curve.data_path.split('"')[1] for curve in fcurves(mesh.data.shape_keys)] for mesh in (obj, teeth)]
    assert keyed == [["smile"], ["jaw"]]


@pytest.mark.parametrize("before", ["reduced", "bezier", "unkeyed"])
def test_a_splice_leaves_the_rest_playing_as_before(scene, before):
    obj = face()
    if before == "reduced":
        write_performance(scene, [obj], NAMES, FRAMES, WEIGHTS, head=None, tolerance=0.05)
        assert sum(len(curve.keyframe_points) for curve in fcurves(obj.data.shape_keys)) < 10
        assert np.abs(current_weights(obj, NAMES, FRAMES) - WEIGHTS).max() <= 0.05
    for frame in (2, 19) if before == "bezier" else ():
        obj.data.shape_keys.key_blocks["jaw"].value = frame / 20
        obj.data.shape_keys.key_blocks["jaw"].keyframe_insert("value", frame=frame)
    expected = played(obj)
    expected[7:12] = moved(MOTION, REST + 0.9 * DELTAS.sum(0))[7:12]
    head = HeadMotion(MOTION[7:12])
    write_performance(scene, [obj], NAMES, FRAMES[7:12], np.full((5, 2), 0.9), head=head, splice=True)
    assert np.abs(played(obj) - expected).max() < 1e-5


@pytest.mark.parametrize("splice", [False, True])
def test_inserted_and_changed_keys_stay_the_users(scene, tmp_path, splice):
    obj = face()
    write_performance(scene, [obj], NAMES, FRAMES, WEIGHTS, head=None, tolerance=0.01)
    jaw = obj.data.shape_keys.key_blocks["jaw"]
    jaw.value = 0.75
    jaw.keyframe_insert("value", frame=5)
    jaw.keyframe_insert("value", frame=20)
    fcurves(obj.data.shape_keys)[1].keyframe_points[0].co.y = 0.25
    expected = np.full((20, 2), np.nan)
    expected[[4, 19, 0], [0, 0, 1]] = 0.75, 0.75, 0.25
    np.testing.assert_array_equal(hand_keyed(obj, NAMES, FRAMES), expected)
    weights = np.where(np.isnan(expected), 0.75, expected)
    write_performance(scene, [obj], NAMES, FRAMES, weights, head=None, tolerance=0.01, splice=splice)
    save_and_reopen(tmp_path)
    np.testing.assert_array_equal(hand_keyed(bpy.data.objects["Face"], NAMES, FRAMES), expected)


@pytest.mark.parametrize("mode", ["QUATERNION", "ZXY", "AXIS_ANGLE"])
def test_object_motion_respects_parents_scale_and_mode_and_carries_other_meshes(scene, mode):
    obj, teeth, lashes, parent = face(), face("Teeth"), face("Lashes"), add_object("Body")
    obj.parent, obj.rotation_mode, obj.scale, lashes.parent = parent, mode, (-1, 2, 3), obj
    obj.delta_location, obj.delta_rotation_euler, teeth.location = (1, 0, 0), (0.2, 0, 0), (0, 1, 0)
    parent.rotation_euler = (0.4, 0.1, 0)
    start = np.linalg.inv(np.array(parent.matrix_basis @ obj.matrix_basis)) @ np.array(teeth.matrix_basis)
    wanted = MOTION @ np.diag([-1, 2, 3, 1])
    for _ in range(2):
        write_performance(scene, [obj, teeth, lashes], NAMES, FRAMES, WEIGHTS, head=HeadMotion(wanted))
    assert obj.rotation_mode == mode
    for mesh, matrices in ((obj, wanted), (lashes, wanted), (teeth, wanted @ start)):
        assert np.abs(played(mesh) - moved(matrices)).max() < 1e-4


@pytest.mark.parametrize("skinned", [True, False])
def test_bone_motion_lands_the_mesh(scene, skinned):
    obj = face()
    rig = obj.parent = rigged(obj)
    obj.location, obj.scale = (0.3, 0, 1), (2, 2, 2)
    if not skinned:
        obj.modifiers.clear()
        obj.parent_type, obj.parent_bone = "BONE", "head"
    write_performance(scene, [obj], NAMES, FRAMES, WEIGHTS, head=HeadMotion(MOTION, rig, "head"))
    assert np.abs(played(obj) - moved(MOTION)).max() < 1e-4


@pytest.mark.parametrize("splice", [False, True])
def test_a_bone_that_cannot_move_is_refused_and_nothing_changes(scene, splice):
    obj = face()
    rig = rigged(obj)
    rig.pose.bones["head"].constraints.new("LIMIT_ROTATION").use_limit_x = True
    write_performance(scene, [obj], NAMES[:1], FRAMES, WEIGHTS[:, :1] / 2, head=None)
    shown, before = played(obj), snapshot()
    with pytest.raises(FaceCapError, match="Turn off its constraints"):
        write_performance(scene, [obj], NAMES, FRAMES, WEIGHTS, head=HeadMotion(MOTION, rig, "head"), splice=splice)
    assert snapshot() == before
    np.testing.assert_array_equal(played(obj), shown)


def test_a_connected_bone_turns_about_its_joint_and_has_no_location_keys(scene):
    obj = face()
    rig = rigged(obj, connect=True)
    write_performance(scene, [obj], NAMES, FRAMES, WEIGHTS, head=HeadMotion(MOTION, rig, "head"))
    assert np.ptp(played(obj) - moved(MOTION), axis=1).max() < 1e-4
    assert not [curve for curve in fcurves(rig) if curve.data_path.endswith("location")]


EXCHANGES = {
    "glb": ("export_scene.gltf", {"export_animation_mode": "ACTIVE_ACTIONS"}, "import_scene.gltf", {}),
    "fbx": (
        "export_scene.fbx",
        {"bake_anim_use_all_actions": False, "bake_anim_use_nla_strips": False, "bake_anim_simplify_factor": 0},
        "import_scene.fbx",
        {"anim_offset": 0},
    ),
    "abc": ("wm.alembic_export", {}, "wm.alembic_import", {}),
    "usdc": ("wm.usd_export", {"export_animation": True}, "wm.usd_import", {}),
}


@pytest.mark.parametrize("suffix", EXCHANGES)
def test_a_performance_without_an_armature_survives_export(scene, tmp_path, suffix):
    def run(name, options):
        module, operator = name.split(".")
        getattr(getattr(bpy.ops, module), operator)(filepath=str(tmp_path / f"take.{suffix}"), **options)

    write_performance(scene, [face()], NAMES, FRAMES, WEIGHTS, head=HeadMotion(MOTION))
    run(*EXCHANGES[suffix][:2])
    empty_scene()
    run(*EXCHANGES[suffix][2:])
    (mesh,) = [obj for obj in bpy.context.scene.objects if obj.type == "MESH"]
    # An exporter may split or reorder vertices.
    distances = np.linalg.norm(played(mesh, FRAMES)[:, :, None] - moved(MOTION)[:, None], axis=-1)
    assert max(distances.min(1).max(), distances.min(2).max()) < 1e-4
