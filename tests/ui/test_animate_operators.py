"""The Video path's operators, on curve files."""

import bpy
import numpy as np
import pytest
from figures import avatar, lone_head, motion, shape, take

from facecap_addon import api
from facecap_addon.core.wiring.wiring import PINS
from facecap_addon.ui.common.selection import select_only
from facecap_addon.workflows.wiring.animating import plan_animation, plan_source

ops = bpy.ops.facecap


@pytest.fixture
def chosen(addon, tmp_path):
    api.write_performance(tmp_path / "take.csv", take("jawOpen", "eyeBlinkLeft", fps=30))
    assert addon.facecap.shown_path == "ANIMATE"
    assert not ops.animate.poll()
    addon.facecap.shown_path = "SCANS"
    assert ops.choose_video(filepath=str(tmp_path / "take.csv")) == {"FINISHED"}
    assert addon.facecap.shown_path == "ANIMATE"
    return addon.facecap


def test_a_scene_that_was_set_up_for_markers_opens_on_them(addon):
    addon.facecap.shots.add()
    assert addon.facecap.shown_path == "MARKERS"


def test_beside_the_default_cube_the_built_in_head_performs(chosen):
    bpy.ops.mesh.primitive_cube_add()
    for _ in range(2):
        assert ops.animate() == {"FINISHED"}
    head = bpy.context.active_object
    assert (head.name, bpy.context.scene.frame_end, len(bpy.data.objects)) == ("Head", 6, 2)
    assert head.location.y < -1.2
    np.testing.assert_allclose(motion(head, 5), shape("jawOpen"), atol=1e-5)


def test_of_several_characters_the_selected_one_acts_and_its_takes_are_managed(chosen):
    rig, meshes = avatar()
    other = lone_head()
    other.location.x = 1
    bpy.ops.object.select_all(action="DESELECT")
    with pytest.raises(RuntimeError, match="Select a character, such as 'Rig', 'Head'"):
        ops.animate()
    select_only(bpy.context, meshes["Body"])
    ops.animate()
    chosen.animation.mouth = 0.5
    ops.adjust_take()
    ops.edit_take(name="Hello", start=11)
    np.testing.assert_allclose(motion(meshes["Face"], 12), shape("jawOpen", "Face") / 2, atol=1e-5)
    assert (bpy.context.scene.frame_end, chosen.animation.take) == (13, "Hello")
    chosen.animation.mouth, chosen.animation.placement = 1, "PLAYHEAD"
    bpy.context.scene.frame_set(20)
    ops.animate_captured()
    ops.choose_take(take="Hello", offset=2)
    assert (bpy.context.scene.frame_current, chosen.animation.mouth) == (13, 0.5)
    ops.mute_take()
    assert not motion(meshes["Face"], 12).any()
    ops.delete_take()
    assert [own["start"] for own in api.list_takes(rig).values()] == [20]
    assert not api.list_takes(other)


def test_a_curve_is_tried_edited_and_saved_and_a_trial_never_becomes_the_rest(chosen, tmp_path):
    head = lone_head()
    keys, view = head.data.shape_keys.key_blocks, bpy.context.window_manager.facecap_wiring
    assert not ops.store_pose.poll()
    ops.wire()
    view.jawOpen = 0.5
    assert (keys["jawOpen"].value, view.jawOpen, view.curve) == (0.5, 0.5, "jawOpen")
    keys["mouthPucker"].value = 0.25
    ops.store_pose(curve="cheekPuff")
    ops.wire_curve(curve="cheekPuff", replaces="jawOpen", control="browInnerUp", gain=0.75)
    view.cheekPuff = 1
    assert [keys[name].value for name in ("jawOpen", "mouthPucker", "browInnerUp")] == [0, 0.25, 0.75]
    ops.animate()
    bpy.context.scene.frame_set(50)
    assert not any(key.value for key in keys[1:])
    ops.save_wiring(filepath=str(tmp_path / "mine"))
    ops.wire(reset=True)
    ops.load_wiring(filepath=str(tmp_path / "mine.json"))
    assert api.wire(head)["cheekPuff"] == {"mouthPucker": 0.25, "browInnerUp": 0.75}


def test_pins_at_the_cursor_place_the_shapes_of_a_bare_face(chosen):
    head = lone_head({})
    select_only(bpy.context, head)
    places = [(0.03, -0.105, 0.05), (-0.03, -0.105, 0.05), (0.025, -0.11, -0.018), (-0.025, -0.11, -0.018)]
    for pin, place in zip(PINS, (places[1], places[0], *places[2:]), strict=True):
        bpy.context.scene.cursor.location = place
        ops.pin_face(pin=pin)
    with pytest.raises(RuntimeError, match="make no face"):
        ops.add_face_shapes()
    for pin, place in zip(PINS[:2], places, strict=False):
        bpy.context.scene.cursor.location = place
        ops.pin_face(pin=pin)
    ops.add_face_shapes()
    ops.animate()
    assert motion(head, 2)[:, 2].min() < -0.02


def test_other_tools_curves_can_be_dropped_and_animated(addon, tmp_path):
    path = tmp_path / "speech.json"
    path.write_text('{"facsNames": ["jawOpen"], "weightMat": [[0], [0.5], [1]]}')
    if hasattr(bpy.types, "FileHandler"):
        assert {".json", ".txt", ".csv"} < set(bpy.types.FACECAP_FH_video.bl_file_extensions.split(";"))
    assert plan_source(path, {"fps": 6}).run().value.fps == 6
    rig, _ = avatar()
    path.write_text("bs,jawOpen\nk,0,0,0,0,0,0,0,0,0,0,0,1")
    for options in ({}, {"head": 1}):
        notes = " ".join(plan_animation(addon, rig, path, **options).run().notes)
        assert ("head does not turn" in notes) == bool(options)
