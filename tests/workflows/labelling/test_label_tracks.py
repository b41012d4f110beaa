"""Unnamed tracks: Solve labels them by itself, and Label Tracks renames and splits them."""

import bpy
import numpy as np
import pytest
from blender_tools import played, snapshot
from shoots import CAMERAS, NAMES, film, rms, sample_prior, stage, take

from facecap_addon import api as fc
from facecap_addon.cli import run
from facecap_addon.scene import settings
from facecap_addon.scene.clips import read_clip
from facecap_addon.workflows.labelling.naming import label_tracks
from facecap_addon.workflows.markers.from_settings import adopt_prior

CHIN, NOSE, BROKEN = NAMES.index("chin"), NAMES.index("nose_tip"), NAMES.index("temple.L")


def unnamed(scene, folder, view, points):
    return stage(scene, folder, [fc.View(view.camera, points)], [f"Track.{i:03}" for i in range(points.shape[1])], 11)


def messy(scene, folder, turn=0.0):
    """A fragment, a stray, and two tracks that trade places on frame 23."""
    (view,) = film(take(24, turn=turn), CAMERAS[:1], noise=0.2)
    points = np.concatenate([view.points, view.points[:, [BROKEN]], np.full((24, 1, 2), 15.0)], axis=1)
    points[10:, BROKEN] = points[:10, -2] = np.nan
    points[12:, [CHIN, NOSE]] = points[12:, [NOSE, CHIN]]
    return view, unnamed(scene, folder, view, points)


def test_solve_labels_a_free_head_without_renaming(blank_scene, tmp_path):
    view, shots = messy(blank_scene, tmp_path, turn=1)
    before = snapshot()["MovieClip", "A"]["tracks"]
    result = fc.capture(sample_prior(), shots, head="free")
    assert rms(played(result), fc.solve(sample_prior(), [view], head="free", fps=24).points) < 5e-4
    assert snapshot()["MovieClip", "A"]["tracks"] == before


def test_the_operator_renames_and_splits(addon, tmp_path):
    view, ((clip, camera),) = messy(addon, tmp_path)
    saved = settings.of(addon)
    shot, saved.solve.head = saved.shots.add(), "FIXED"
    shot.clip, shot.camera = clip, camera
    adopt_prior(addon, sample_prior())
    assert bpy.ops.facecap.label_tracks() == {"FINISHED"}
    tracks = read_clip(clip, range(11, 35))
    assert set(tracks.names) - set(NAMES) == {"chin.001", "nose_tip.001", "temple.L.001", f"Track.{len(NAMES) + 1:03}"}
    for marker, name in enumerate(NAMES):
        pieces = tracks.points[:, [track in (name, f"{name}.001") for track in tracks.names]]
        assert np.abs(np.nansum(pieces, axis=1) - view.points[:, marker]).max() < 1e-3


def test_a_renamed_track_holds_and_the_rest_follow(blank_scene, tmp_path):
    (view,) = film(take(6), CAMERAS[:1])
    shots = unnamed(blank_scene, tmp_path, view, view.points)
    assert tuple(label.track for label in label_tracks(sample_prior(), shots, head="fixed")) == NAMES
    tracks = shots[0][0].tracking.tracks
    tracks[CHIN].name = "temple.L"
    with pytest.warns(fc.FaceCapWarning, match="Not labelled"):
        labels = label_tracks(sample_prior(), shots, head="fixed")
    assert labels[CHIN].marker == "temple.L" != labels[BROKEN].marker
    assert tracks[NOSE].name == "nose_tip"


def test_tracks_of_something_else_keep_their_names(blank_scene, tmp_path):
    (view,) = film(take(3), CAMERAS[:1])
    corners = view.points.min((0, 1)), view.points.max((0, 1))
    points = np.random.default_rng(0).uniform(*corners, (1, len(NAMES), 2)).repeat(3, 0)
    with pytest.warns(fc.FaceCapWarning) as notes:
        labels = label_tracks(sample_prior(), unnamed(blank_scene, tmp_path, view, points), head="fixed")
    assert "do not look like this face" in str(notes[0].message)
    assert all(label.track == label.former and label.confidence < 0.5 for label in labels)


def test_the_commands_label_solve_report_and_update(addon, tmp_path):
    views = film(take(24, turn=1), noise=0.2)
    stage(addon, tmp_path, views, [f"Track.{i:03}" for i in range(len(NAMES))])
    adopt_prior(addon, sample_prior())
    blend, page, prior = (str(tmp_path / name) for name in ("take.blend", "report.html", "prior.npz"))
    bpy.ops.wm.save_as_mainfile(filepath=blend)
    common = [blend, "-o", blend, "--overwrite", "--shot", "A", "A", "--shot", "B", "B"]
    assert run(["label", *common]) == 0
    assert tuple(bpy.data.movieclips["B"].tracking.tracks.keys()) == NAMES
    assert run(["solve", *common, "--update-prior", prior]) == 0
    assert run(["solve", *common, "--frames", "5", "12", "--no-robust", "--strength", "2", "--report", page]) == 0
    assert rms(played(bpy.data.objects["FaceCap"]), take(24, turn=1)) < 5e-4
    assert fc.read_prior(prior).frames > sample_prior().frames
    assert "chin" in (tmp_path / "report.html").read_text(encoding="utf-8")
