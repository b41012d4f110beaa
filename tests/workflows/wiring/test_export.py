"""An exported character, read back into an empty file, shows what played."""

import bpy
import numpy as np
import pytest
from blender_tools import add_object, snapshot
from exports import gltf_of, read_back, seconds_of, shown, worst_gap
from figures import add_bones, armature, avatar, lone_head, masks, part_mesh, take

from facecap_addon import api
from facecap_addon.core.errors import FaceCapError
from facecap_addon.scene.meshes import add_shape_keys, new_mesh
from facecap_addon.workflows.wiring.exporting import plan_character_export

each_format = pytest.mark.parametrize("suffix", [".glb", ".fbx"])
EXACT = 2e-5  # metres


def export(scene, character, path, **options):
    return plan_character_export(scene, character, path, **options).run().notes


def slide(block, path, values, index=-1):
    for frame, value in values.items():
        setattr(block, path, value)
        block.keyframe_insert(path, frame=frame, index=index)


def tube(rig):
    """Along the bones A and B, with a shape key."""
    points = [(x, y, z) for z in np.linspace(0, 0.1, 9) for x, y in ((-0.02, 0), (0, -0.02), (0.02, 0.01))]
    mesh = add_object("Tube", new_mesh("Tube", points, [(k, k + 1, k + 3) for k in range(23)] + [(23, 25, 26)]))
    add_shape_keys(mesh, ["Wide"], np.array([points]) * (0.5, 0, 0))
    mesh.parent = mesh.modifiers.new("Armature", "ARMATURE").object = rig
    for name, end in (("A", 0), ("B", 0.1)):
        group = mesh.vertex_groups.new(name=name)
        for vertex, point in enumerate(points):
            group.add([vertex], 1 - 10 * abs(point[2] - end), "REPLACE")
    return mesh


def limb(scene):
    scene.frame_end = 4
    rig = armature([("A", None, (0, 0, 0)), ("B", "A", (0, 0, 0.05))])
    return rig, tube(rig)


@each_format
def test_two_takes_on_a_walking_body_with_hidden_and_carried_parts(blank_scene, tmp_path, suffix):
    rig, meshes = avatar({"jawOpen": "jawOpen", "eyeBlinkLeft": "eyeBlinkLeft"})
    hat = add_object("Hat", new_mesh("Hat", [(0, 0, 0.1), (0.1, 0, 0.1), (0, 0.1, 0.1)], [(0, 1, 2)]))
    hat.parent, hat.parent_type, hat.parent_bone = rig, "BONE", "B2"
    rig.parent = add_object("Cast")
    rig.parent.scale, rig.scale = [100] * 3, [0.01] * 3
    add_object("Prop", new_mesh("Prop", np.eye(3), [(0, 1, 2)])).parent = rig.parent
    slide(rig.parent, "location", {1: (0, 0, 0), 9: (1, 0, 0)})
    slide(rig.pose.bones["B2"], "rotation_quaternion", {1: (1, 0, 0, 0), 9: (1, 0.2, 0, 0)})
    api.animate(rig, take("jawOpen", "", turns={2: (0, 25, 0)}), start=3)
    api.animate(rig, take("eyeBlinkLeft eyeLookOutLeft", "jawOpen"), start=7)
    blank_scene.frame_start, blank_scene.frame_end = 3, 9
    wanted = shown([*meshes.values(), hat], range(3, 10))
    meshes["Teeth"].hide_viewport = True
    meshes["Eyes"].hide_set(True)
    hat.select_set(True)
    bpy.ops.object.mode_set(mode="POSE")
    before, path = snapshot(), tmp_path / f"out{suffix}"

    assert api.export_character(hat, path) == str(path)

    assert snapshot() == before
    assert (bpy.context.scene, bpy.context.object, bpy.context.mode) == (blank_scene, rig, "POSE")
    assert (hat.select_get(), meshes["Face"].select_get(), meshes["Eyes"].hide_get()) == (True, False, True)
    assert list(tmp_path.iterdir()) == [path]
    assert worst_gap(path, wanted, range(7)) < EXACT
    assert bpy.data.objects["Rig"].pose.bones["B3"].parent.name == "B2"


@each_format
def test_a_lone_head_turns_with_its_parts(blank_scene, tmp_path, suffix):
    head = part_mesh("Face", masks()["Face"], {"jawOpen": "jawOpen"})
    teeth = part_mesh("Teeth", masks()["Teeth"], {"jawOpen": "jawOpen"})
    api.animate(teeth, take("jawOpen", turns={1: (10, 25, 0)}))
    blank_scene.frame_end = 2
    wanted, path = shown([head, teeth], [1, 2]), tmp_path / f"out{suffix}"
    assert np.ptp(wanted["Teeth"], axis=0).max() > 0.02
    assert export(blank_scene, head, path) == ()
    assert worst_gap(path, wanted, [0, 1]) < EXACT


@each_format
def test_drivers_constraints_and_a_bone_that_slides_out_of_a_stretched_one(blank_scene, tmp_path, suffix):
    rig, mesh = limb(blank_scene)
    add_bones(rig, [("Control", None, (0.2, 0, 0)), ("C", "B", (0, 0, 0.1))])
    mesh.vertex_groups.new(name="C").add([24, 25, 26], 1, "REPLACE")
    rig.data.bones["Control"].use_deform, rig.data.bones["B"].inherit_scale = False, "NONE"
    bones = rig.pose.bones
    slide(bones["Control"], "location", {1: (0, 0, 0), 4: (0.02, 0.03, 0)})
    slide(bones["A"], "scale", {1: (1, 1, 1), 4: (1, 1.5, 1)})
    slide(bones["C"], "location", {1: (0, 0, 0), 4: (0.01, 0, 0)})
    track = bones["B"].constraints.new("DAMPED_TRACK")
    track.target, track.subtarget, track.influence = rig, "Control", 0.4
    driver = mesh.data.shape_keys.key_blocks["Wide"].driver_add("value").driver
    target, driver.expression = driver.variables.new().targets[0], "var * 30"
    target.id, target.data_path = rig, 'pose.bones["Control"].location[1]'
    wanted, path = shown([mesh], range(1, 5)), tmp_path / f"out{suffix}"
    assert export(blank_scene, rig, path) == ()
    assert worst_gap(path, wanted, range(4)) < EXACT
    assert sorted(bpy.data.objects["Rig"].pose.bones.keys()) == ["A", "B", "C"]


@each_format
def test_added_keys_make_up_for_bendy_bones(blank_scene, tmp_path, suffix):
    rig, mesh = limb(blank_scene)
    rig.data.bones["A"].bbone_segments = 8
    slide(rig.pose.bones["A"], "bbone_curveinx", {1: 0, 4: 0.05})
    slide(rig.pose.bones["A"], "rotation_quaternion", {1: (1, 0, 0, 0), 4: (1, 0.5, 0, 0.3)})
    wanted, path = shown([mesh], range(1, 5)), tmp_path / f"out{suffix}"
    (note,) = export(blank_scene, rig, path)
    assert "Bendy Bones" in note
    assert worst_gap(path, wanted, range(4)) < EXACT


@each_format
def test_a_mirror_is_applied_to_each_key_and_subdivision_is_named(blank_scene, tmp_path, suffix):
    rig, mesh = limb(blank_scene)
    mesh.modifiers.new("Mirror", "MIRROR").use_axis = False, True, False
    mesh.modifiers.move(1, 0)
    slide(mesh.data.shape_keys.key_blocks["Wide"], "value", {1: 0, 4: 1})
    wanted, path = shown([mesh], range(1, 5)), tmp_path / f"out{suffix}"
    mesh.modifiers.new("Smoother", "SUBSURF")
    (note,) = export(blank_scene, rig, path)
    assert "modifiers 'Smoother of Tube', which" in note
    assert mesh.modifiers["Smoother"].show_viewport
    assert worst_gap(path, wanted, range(4)) < EXACT


def test_a_key_that_opens_a_mirrored_seam_keeps_its_half_and_says_so(blank_scene, tmp_path):
    rig, mesh = limb(blank_scene)
    mesh.modifiers.new("Mirror", "MIRROR")
    add_shape_keys(mesh, ["Aside"], np.full((1, 27, 3), 0.01))
    notes = export(blank_scene, rig, tmp_path / "out.glb")
    assert "does not move" in notes[0]
    assert "'Mirror of Tube'" in notes[1]
    assert read_back(tmp_path / "out.glb")["Tube"].data.shape_keys.key_blocks.keys()[1:] == ["Wide", "Aside"]


@each_format
def test_a_linked_character_keeps_its_names(blank_scene, tmp_path, suffix):
    rig, _ = limb(blank_scene)
    slide(rig.pose.bones["B"], "location", {1: (0, 0, 0), 4: (0.01, 0, 0)})
    group = bpy.data.collections.new("Limb")
    for obj in blank_scene.objects:
        group.objects.link(obj)
    bpy.data.libraries.write(str(tmp_path / "library.blend"), {group})
    bpy.ops.wm.read_factory_settings(use_empty=True)
    scene = bpy.context.scene
    with bpy.data.libraries.load(str(tmp_path / "library.blend"), link=True) as (_, linked):
        linked.collections = ["Limb"]
    scene.collection.children.link(linked.collections[0])
    linked.collections[0].override_hierarchy_create(scene, bpy.context.view_layer)
    scene.collection.children.unlink(linked.collections[0])
    scene.frame_end = 4
    wanted, before, path = shown([scene.objects["Tube"]], [1, 4]), snapshot(), tmp_path / f"out{suffix}"
    export(scene, scene.objects["Rig"], path)
    assert snapshot() == before
    assert worst_gap(path, wanted, [0, 3]) < EXACT
    assert "Rig" in bpy.data.objects


def test_an_ntsc_rate_keeps_real_time(blank_scene, tmp_path):
    rig, _ = limb(blank_scene)
    slide(rig, "location", {1: (0, 0, 0), 4: (1, 0, 0)})
    blank_scene.render.fps, blank_scene.render.fps_base = 30, 1.001
    export(blank_scene, rig, tmp_path / "walk.glb")
    assert seconds_of(tmp_path / "walk.glb") == pytest.approx(3 * 1.001 / 30, rel=1e-5)
    assert gltf_of(tmp_path / "walk.glb")[0]["animations"][0]["name"] == "walk"


def test_a_take_outside_the_range_is_named_and_bad_input_changes_nothing(blank_scene, tmp_path):
    head, path = lone_head({"jawOpen": "jawOpen"}), tmp_path / "out.glb"
    api.animate(head, take("jawOpen", ""), name="Line")
    blank_scene.frame_end = 2
    path.write_text("mine")
    for character, target, message in (
        (head, path, "already exists"),
        (head, tmp_path / "out.obj", "is neither"),
        (add_object("Empty"), tmp_path / "new.glb", "is no character"),
    ):
        with pytest.raises(FaceCapError, match=message):
            plan_character_export(blank_scene, character, target)
    job, before = plan_character_export(blank_scene, head, path, overwrite=True), snapshot()
    bpy.ops.preferences.addon_disable(module="io_scene_gltf2")
    with pytest.raises(FaceCapError, match="Turn it on"):
        job.run()
    bpy.ops.preferences.addon_enable(module="io_scene_gltf2")
    assert (snapshot(), path.read_text(), list(tmp_path.iterdir())) == (before, "mine", [path])
    assert "do not hold all of 'Line'" in job.run().notes[0]
