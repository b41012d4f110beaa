"""The result of a capture, as the saved file plays it."""

from dataclasses import replace

import bpy
import numpy as np
import pytest
from blender_tools import add_object, played, save_and_reopen
from shoots import CAMERAS, HEAD, NAMES, PLAIN, SIZE, VERTICES, film, performance, rms, sample_prior, stage, take, worst

from facecap_addon import api as fc
from facecap_addon.core.geometry.mesh import area_normals
from facecap_addon.sample import staging
from facecap_addon.scene.animation.actions import key_pose
from facecap_addon.scene.meshes import mesh_arrays

CLOSE = 2e-4  # metres, RMS


def saved(folder, *names):
    save_and_reopen(folder)
    return np.concatenate([played(bpy.data.objects[name]) for name in names], axis=1)


def moving_head():
    head, moving = add_object("Head"), performance(turn=1)
    key_pose(head, range(1, 41), moving.rotations, moving.translations)
    return head


@pytest.mark.parametrize("cameras", [1, 2])
def test_the_saved_mesh_plays_the_take(blank_scene, tmp_path, cameras):
    shots = stage(blank_scene, tmp_path, film(take(), CAMERAS[:cameras], hidden=0.1), first_frame=101)
    result = fc.capture(sample_prior(), shots, **PLAIN)
    assert area_normals(*mesh_arrays(result)).sum(0)[1] < 0, "the mesh faces the cameras"
    assert rms(saved(tmp_path, result.name), take()) < CLOSE


def test_a_single_frame_can_be_captured(blank_scene, tmp_path):
    shots = stage(blank_scene, tmp_path, film(take()[20:21]))
    fc.capture(sample_prior(), shots, empties=True, mesh=staging.add_character(blank_scene, "Actor", HEAD), **PLAIN)
    assert rms(saved(tmp_path, "FaceCap"), take()[20:21]) < CLOSE


def test_a_head_object_carries_the_mesh_and_its_empties(blank_scene, tmp_path):
    shots = stage(blank_scene, tmp_path, film(take(turn=1)))
    fc.capture(sample_prior(), shots, head_object=moving_head(), empties=True, **PLAIN)
    assert rms(saved(tmp_path, "FaceCap"), take(turn=1)) < CLOSE
    assert rms(saved(tmp_path, *NAMES), take(turn=1)) < CLOSE


def test_tracks_are_undistorted(blank_scene, tmp_path):
    views = film(take())
    for view in views:
        offsets = (view.points - np.divide(SIZE, 2)) / 1200
        view.points[:] += 1200 * offsets * 2.0 * (offsets**2).sum(-1, keepdims=True)
    shots = stage(blank_scene, tmp_path, views)
    assert rms(played(fc.capture(sample_prior(), shots, **PLAIN)), take()) > 2 * CLOSE
    for clip, _ in shots:
        clip.tracking.camera.k1 = 2.0
    fc.capture(sample_prior(), shots, **PLAIN)
    assert rms(saved(tmp_path, "FaceCap"), take()) < CLOSE


def test_the_tolerance_bounds_the_error_and_sets_the_key_count(blank_scene, tmp_path):
    views = film(take(120), noise=0.3)
    shots, exact, counts = stage(blank_scene, tmp_path, views), fc.solve(sample_prior(), views, **PLAIN).points, []
    for tolerance in (3e-3, 3e-4, 3e-5):
        result = fc.capture(sample_prior(), shots, tolerance=tolerance, **PLAIN)
        assert worst(played(result), exact) < tolerance + 1e-6
        counts.append(len(result.data.shape_keys.key_blocks))
    assert counts[0] < counts[1] < counts[2] <= len(sample_prior().basis) + 1


@pytest.mark.parametrize("placing", ["on the markers", "on the head object", "by vertex groups"])
def test_a_dense_mesh_follows_the_markers(blank_scene, tmp_path, placing):
    shots, head = stage(blank_scene, tmp_path, film(take(turn=1))), moving_head()
    actor = staging.add_character(blank_scene, "Actor", HEAD)
    if placing == "on the head object":
        actor.parent = head
        blank_scene.frame_set(30)
    if placing == "by vertex groups":
        actor.location, actor.rotation_euler, actor.scale = (3, 2, 1), (1, 0, 2), (100,) * 3
        for name in ("nose_tip", "temple.L", "temple.R", "chin"):
            actor.vertex_groups.new(name=name).add([HEAD.markers[name]], 1, "REPLACE")
    fc.capture(sample_prior(), shots, head_object=head, mesh=actor, **PLAIN)
    assert len(actor.data.shape_keys.key_blocks) == len(HEAD.deltas) + 1
    dense, moving = saved(tmp_path, "FaceCap Face"), performance(turn=1)
    truth, frozen = moving.points(HEAD), replace(moving, weights=0 * moving.weights).points(HEAD)
    assert rms(dense[:, VERTICES], truth[:, VERTICES]) < 1.5 * CLOSE
    assert rms(dense, truth) < 0.5 * rms(frozen, truth)


def test_odd_names_stay_text(blank_scene, tmp_path):
    names = ('a"b', "c\\d", '"].value', "眉" * 30, "FaceCap", "x.001", *NAMES[6:])
    shots = stage(blank_scene, tmp_path, film(take()), names)
    for _ in range(2):
        result = fc.capture(replace(sample_prior(), names=names), shots, name='Take "1"' * 9, empties=True, **PLAIN)
    assert len(blank_scene.objects) == 2 + 1 + len(names)
    assert fc.read_take(result).names == names
    assert rms(saved(tmp_path, result.name), take()) < CLOSE


def test_a_marker_split_over_tracks_is_joined_and_strays_are_ignored(blank_scene, tmp_path):
    (view,), chin = film(take(), CAMERAS[:1]), NAMES.index("chin")
    points = np.concatenate([view.points, view.points[:, [chin]], view.points[:, :1] + 150], axis=1)
    points[20:, chin] = points[:20, -2] = np.nan
    shots = stage(blank_scene, tmp_path, [fc.View(view.camera, points)], (*NAMES, "chin.001", "Wall"))
    result = fc.capture(sample_prior(), shots, tolerance=1e-7, **PLAIN)
    assert worst(played(result), fc.solve(sample_prior(), [view], **PLAIN).points) < 2e-6


def test_empty_frames_and_unseen_markers_are_reported(blank_scene, tmp_path):
    views = film(take())
    for view in views:
        view.points[4:7] = view.points[:, NAMES.index("chin")] = np.nan
    with pytest.warns(fc.FaceCapWarning) as notes:
        result = fc.capture(sample_prior(), stage(blank_scene, tmp_path, views, first_frame=11), **PLAIN)
    text = " ".join(str(note.message) for note in notes)
    assert "frames 15-17" in text
    assert "'chin'" in text
    assert np.isfinite(played(result)).all()
