"""What a capture must leave alone: on solving again, on bad input and on cancelling."""

from pathlib import Path

import bpy
import numpy as np
import pytest
from blender_tools import add_object, played, save_and_reopen, snapshot
from shoots import HEAD, NAMES, PLAIN, film, performance, rms, sample_prior, stage, take

from facecap_addon import api as fc
from facecap_addon.sample import staging
from facecap_addon.scene.animation.actions import key_pose

CHIN = NAMES.index("chin")


@pytest.fixture
def shots(blank_scene, tmp_path):
    return stage(blank_scene, tmp_path, film(take()))


def hang_bone(target):
    rig = add_object("Rig", bpy.data.armatures.new("Rig"))
    bpy.context.view_layer.objects.active = rig
    bpy.ops.object.mode_set(mode="EDIT")
    rig.data.edit_bones.new("Jaw").tail = (0, 0, 0.01)
    bpy.ops.object.mode_set(mode="OBJECT")
    rig.pose.bones["Jaw"].constraints.new("COPY_LOCATION").target = target


def test_solving_again_leaves_the_same_file(blank_scene, shots):
    options = PLAIN | {"empties": True, "mesh": staging.add_character(blank_scene, "Actor", HEAD)}
    mine = snapshot()
    fc.capture(sample_prior(), shots, **options)
    first = snapshot()
    fc.capture(sample_prior(), shots, **options)
    second = snapshot()
    assert sorted(kind for kind, _ in first) == sorted(kind for kind, _ in second)
    assert all(second[key] == state for key, state in mine.items() if key[0] != "Scene")


def test_a_hung_bone_follows_the_next_solve(blank_scene, shots, tmp_path):
    fc.capture(sample_prior(), shots, empties=True, **PLAIN)
    hang_bone(bpy.data.objects["chin"])
    save_and_reopen(tmp_path)
    fc.capture(sample_prior(), stage(bpy.context.scene, tmp_path, film(take(seed=5))), **PLAIN)
    save_and_reopen(tmp_path)
    path = []
    for frame in range(1, 41):
        bpy.context.scene.frame_set(frame)
        path.append(bpy.data.objects["Rig"].pose.bones["Jaw"].head[:])
    assert rms(path, take(seed=5)[:, CHIN]) < 2e-4 < rms(path, take()[:, CHIN])


@pytest.mark.parametrize("fate", ["deleted", "renamed"])
def test_empties_follow_a_new_marker_mesh(blank_scene, shots, tmp_path, fate):
    first = fc.capture(sample_prior(), shots, empties=True, **PLAIN)
    if fate == "deleted":
        bpy.data.objects.remove(first)
    else:
        first.name = "Kept"
    head, moving = add_object("Head"), performance(turn=1)
    key_pose(head, range(1, 41), moving.rotations, moving.translations)
    fc.capture(sample_prior(), stage(blank_scene, tmp_path, film(take(turn=1))), head_object=head, **PLAIN)
    assert rms(played(bpy.data.objects["chin"]), take(turn=1)[:, [CHIN]]) < 2e-4


def test_an_earlier_head_motion_does_not_linger(blank_scene, shots, tmp_path):
    head, moving = add_object("Head"), performance(turn=1)
    key_pose(head, range(1, 41), moving.rotations, moving.translations)
    blank_scene.frame_set(30)
    fc.capture(sample_prior(), stage(blank_scene, tmp_path, film(take(turn=1))), head_object=head, **PLAIN)
    assert rms(played(fc.capture(sample_prior(), shots, **PLAIN)), take()) < 2e-4


def test_renamed_results_and_namesakes_are_kept(blank_scene, shots, tmp_path):
    namesake = add_object("FaceCap")
    kept = fc.capture(sample_prior(), shots, **PLAIN)
    kept.name = "Kept"
    fc.capture(sample_prior(), stage(blank_scene, tmp_path, film(take(seed=5))), **PLAIN)
    assert (namesake.name, namesake.type) == ("FaceCap", "EMPTY")
    assert rms(played(kept), take()) < 2e-4


@pytest.mark.parametrize("moment", [0, 1])
def test_cancelling_changes_nothing(shots, moment):
    def stop(share):
        if share >= moment:
            raise fc.Cancelled

    fc.capture(sample_prior(), shots, **PLAIN)
    before = snapshot()
    with pytest.raises(fc.Cancelled):
        fc.capture(sample_prior(), shots[:1], empties=True, progress=stop, **PLAIN)
    assert snapshot() == before


def test_a_failure_while_writing_changes_nothing(shots):
    bpy.context.view_layer.objects.active = fc.capture(sample_prior(), shots, **PLAIN)
    bpy.ops.object.mode_set(mode="EDIT")
    before = snapshot()
    with pytest.raises(fc.FaceCapError, match="Edit Mode"):
        fc.capture(sample_prior(), shots[:1], empties=True, **PLAIN)
    assert snapshot() == before


def misspell(shots):
    shots[1][0].tracking.tracks["nose_tip"].name = "nose_tpi"


def far_mesh(_):
    actor = staging.add_character(bpy.context.scene, "Actor", HEAD)
    actor.location.x = 1
    return {"mesh": actor}


MISTAKES = {
    "'nose_tpi' in clip 'B'.*Did you mean 'nose_tip'": misspell,
    "no result named 'FaceCap'": lambda _: {"frames": (3, 9)},
    "two whole numbers": lambda _: {"frames": (3.5, 9)},
    "strength": lambda _: {"strength": 0},
    "footage of clip 'A' is missing": lambda shots: Path(shots[0][0].filepath).unlink(),
    "'A' has no tracked position on frames 1 to 40": lambda shots: setattr(shots[0][0], "frame_start", 500),
    "Clip 'A' has no camera": lambda shots: {"shots": [(shots[0][0], None)]},
    "'Lamp' is not a camera": lambda shots: {"shots": [(shots[0][0], add_object("Lamp"))]},
    "Shot 1 has no clip": lambda shots: {"shots": [(None, shots[0][1])]},
    "no shot": lambda _: {"shots": []},
    "list of .clip, camera object. pairs": lambda shots: {"shots": shots[0]},
    "clip 'A'.*prior's units": lambda _: {"prior": sample_prior().scaled(1000)},
    "times as large.*prior's units": lambda _: {"prior": sample_prior().scaled(0.01)},
    "'Actor' does not lie on the prior's markers": far_mesh,
    "'A' is not a mesh": lambda shots: {"mesh": shots[0][1]},
    "tolerance": lambda _: {"tolerance": np.nan},
    "needs a name": lambda _: {"name": ""},
}


@pytest.mark.parametrize("message", MISTAKES)
def test_bad_input_is_named_before_any_work(shots, message):
    shares = []
    arguments = {"prior": sample_prior(), "shots": shots, "progress": shares.append} | (MISTAKES[message](shots) or {})
    before = snapshot()
    with pytest.raises(fc.FaceCapError, match=message) as raised:
        fc.capture(**arguments, **PLAIN)
    assert "\n" not in str(raised.value)
    assert not shares
    assert snapshot() == before
