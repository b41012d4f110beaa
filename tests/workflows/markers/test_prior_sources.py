"""Priors from the scene and from real recordings, and inside a .blend."""

import json

import bpy
import numpy as np
import pytest
from blender_tools import add_object, played, save_and_reopen
from shoots import CAMERAS, HEAD, NAMES, PLAIN, film, performance, rms, sample_prior, stage, take, worst

from facecap_addon import api as fc
from facecap_addon.cli.runner import run_command
from facecap_addon.core.geometry.rigid import fit_rigid, pose
from facecap_addon.sample import staging
from facecap_addon.scene.animation.actions import key_pose, write_curve


def test_a_mesh_and_empties_give_the_same_prior_as_arrays(blank_scene):
    mesh = staging.add_marker_take(blank_scene, "Take", HEAD, performance(turn=1))
    empties = bpy.data.collections.new("Empties")
    blank_scene.collection.children.link(empties)
    for name, path in zip(NAMES, take(turn=1).swapaxes(0, 1), strict=True):
        empty = add_object(name, collection=empties)
        for axis in range(3):
            write_curve(empty, "location", axis, range(1, 41), path[:, axis])
    expected = fc.learn_prior([take(turn=1)])
    for source in (mesh, empties):
        prior = fc.learn_prior([fc.read_take(source)], names=NAMES)
        assert prior.frames == 40
        assert worst(prior.mean, expected.mean) < 1e-6


def test_a_stored_prior_survives_saving(blank_scene, tmp_path):
    fc.store_prior(sample_prior(), "Actor")
    save_and_reopen(tmp_path)
    loaded = fc.load_prior("Actor")
    assert loaded.names == NAMES
    np.testing.assert_array_equal(loaded.covariance, sample_prior().covariance)
    with pytest.raises(fc.FaceCapError, match="Did you mean 'Actor'"):
        fc.load_prior("Acter")
    with pytest.raises(fc.FaceCapError, match="'Notes' holds no FaceCap data"):
        fc.load_prior(bpy.data.texts.new("Notes"))


def test_the_panel_and_the_command_leave_strays_out(addon, tmp_path, capsys):
    path, names = tmp_path / "take.trc", (*NAMES[::4], "lamp")
    fc.write_markers(path, fc.MarkerTake(np.concatenate([take()[:, ::4], np.ones((40, 1, 3))], axis=1), names, 30))
    assert bpy.ops.facecap.add_take_files(filepath=str(path)) == {"FINISHED"}
    for kept in (names[:-1], names):
        addon.facecap.learn.all_markers = kept == names
        assert bpy.ops.facecap.learn_prior() == {"FINISHED"}
        assert fc.load_prior(addon.facecap.prior).names == kept
    for flags, kept in (([], names[:-1]), (["--all-markers"], names)):
        capsys.readouterr()
        assert run_command(["prior", str(path), "-o", str(tmp_path / f"{len(kept)}.npz"), "--json", *flags]) == 0
        result = json.loads(capsys.readouterr().out)
        assert (tuple(result["markers"]), "'lamp'" in str(result["warnings"])) == (kept, not flags)


def test_a_file_is_read_in_the_scenes_unit(blank_scene, real_data):
    path = real_data / "markers" / "nose.trc"
    blank_scene.unit_settings.scale_length = 0.01
    np.testing.assert_allclose(fc.read_take(path).points, 100 * fc.read_markers(path).points, rtol=1e-6)


def test_real_takes_recover_an_unseen_one_from_tracks(blank_scene, real_data, tmp_path):
    takes = [fc.read_take(real_data / "markers" / f"{name}.trc") for name in ("jaw", "cheeks", "eyebrows")]
    rigid = ("NoseTop", "Leye_Outside", "Reye_Outside")
    prior = fc.learn_prior(takes, stabilize=rigid)
    unseen = fc.read_take(real_data / "markers" / "nose.trc")
    truth = unseen.points[::8, [unseen.names.index(name) for name in prior.names]]
    truth = truth[np.isfinite(truth).all((1, 2))]
    # Aim the sample's cameras at this actor, by landmarks that both faces have.
    ours = [HEAD.markers[name] for name in ("forehead", "chin", "cheekbone.L", "cheekbone.R")]
    theirs = [prior.names.index(name) for name in ("ForeHead_M", "Chin", "Lcheek_Outside", "Rcheek_Outside")]
    rotation, translation = fit_rigid(truth[0, theirs], HEAD.vertices[ours])
    cameras = [matrix @ np.vstack([np.c_[rotation, translation], (0, 0, 0, 1)]) for matrix in CAMERAS]
    # A known head pose must mean what it meant in the prior: the pose of the stabilising markers.
    head, poses = add_object("Head"), fit_rigid(prior.mean, truth, np.isin(prior.names, rigid))
    key_pose(head, range(1, len(truth) + 1), *poses)
    shots = stage(blank_scene, tmp_path, film(truth, cameras, noise=0.5, hidden=0.1), prior.names)
    fc.capture(prior, shots, head_object=head, **PLAIN)
    save_and_reopen(tmp_path)
    assert rms(played(bpy.data.objects["FaceCap"]), truth) < min(1e-3, 0.4 * rms(pose(prior.mean, *poses), truth))
