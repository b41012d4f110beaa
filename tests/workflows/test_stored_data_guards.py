"""Newer or damaged stored data, failed outputs and replaced settings."""

import json

import bpy
import numpy as np
import pytest
from blender_tools import blank_clip
from calibration_files import RIG, opencv_pixels, toml_text
from shoots import NAMES, sample_prior, take
from turning_clips import SOME, tracked, truth

from facecap_addon.core.errors import FaceCapError
from facecap_addon.core.takes import MarkerTake
from facecap_addon.formats.markers.table import read_marker_csv, write_marker_csv
from facecap_addon.formats.performance.livelink import Curves, read_curves, write_curves
from facecap_addon.scene import labelling, meshes, registration, settings
from facecap_addon.scene.character import curve_map
from facecap_addon.scene.storage import results
from facecap_addon.workflows.cameras import adopt_shots, plan_camera_import
from facecap_addon.workflows.markers import file_solve
from facecap_addon.workflows.reconstruct.clip import flip_depth, reconstruct_clip
from facecap_addon.workflows.reconstruct.result import parts_of


def point(name="Point"):
    mesh = bpy.data.meshes.new(name)
    mesh.vertices.add(1)
    return bpy.data.objects.new(name, mesh)


def test_newer_records_are_hidden_from_panels_and_never_overwritten(blank_scene, tmp_path):
    obj, clip = point(), blank_clip(tmp_path)
    for block, key, write, read in (
        (clip, "facecap_labels", lambda: labelling.store_labels(clip, {}), labelling.stored_labels),
        (obj, "facecap_curve_map", lambda: curve_map.store_map(obj, {"a": "b"}), curve_map.stored_map),
        (
            obj,
            "facecap_landmarks",
            lambda: registration.set_landmarks(obj, {"a": (0, 0, 1)}),
            registration.landmarks_of,
        ),
        (
            obj,
            "facecap_model_landmarks",
            lambda: registration.set_landmark_vertex(obj, "a", 0),
            registration.landmark_vertices,
        ),
    ):
        write()
        assert block[f"{key}_version"] == 1
        block[key], block[f"{key}_version"] = "a later layout", 2
        assert read(block) == {}
        with pytest.raises(FaceCapError, match="Update FaceCap"):
            write()
        assert block[key] == "a later layout"
    for check, block in (
        (labelling.check_labels, clip),
        (curve_map.check_map, obj),
        (registration.check_landmarks, obj),
    ):
        with pytest.raises(FaceCapError, match="Update FaceCap"):
            check(block)


def test_jobs_refuse_newer_names_results_and_settings(blank_scene):
    obj = point()
    meshes.name_markers(obj, ["n" * 300])
    del obj.data["facecap_full_names_version"]
    assert meshes.marker_groups(obj) == {0: (0, "n" * 300)}
    obj.data["facecap_full_names_version"] = 2
    with pytest.raises(FaceCapError, match="Update FaceCap"):
        meshes.marker_groups(obj)
    with results.replacing_result(blank_scene, "Take") as drafts:
        drafts.add("head", "Take")
    drafts.objects["head"]["facecap_result"]["version"] = 2
    with pytest.raises(FaceCapError, match="Update FaceCap"):
        results.owned(blank_scene, "Take")
    with settings.opened(blank_scene) as saved:
        saved.version = 2
    with pytest.raises(FaceCapError, match="Update FaceCap"), settings.opened(blank_scene):
        pass


@pytest.mark.parametrize("earlier", [None, "an earlier report"])
def test_a_failed_output_leaves_report_and_scene(blank_scene, tmp_path, monkeypatch, earlier):
    (tmp_path / "rig.toml").write_text(toml_text(RIG))
    for camera, fields in RIG.items():
        pixels = opencv_pixels(fields, take(4)) + 0.5
        rows = [f"{f + 1},{n},{x},{y}" for f, row in enumerate(pixels) for n, (x, y) in zip(NAMES, row, strict=True)]
        (tmp_path / f"{camera}.csv").write_text("\n".join(["frame,track,x,y", *rows, ""]))
    report, tracks = tmp_path / "report.html", [tmp_path / f"{camera}.csv" for camera in RIG]
    if earlier:
        report.write_text(earlier)

    def state():
        render, files = blank_scene.render, {path: path.read_bytes() for path in tmp_path.iterdir()}
        return files, render.fps, render.fps_base, render.resolution_x, blank_scene.frame_end

    before, options = state(), {"fps": 29.97, "report": report, "overwrite": True}
    monkeypatch.setattr(file_solve, "save_copy", lambda path: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        file_solve.solve_files(sample_prior(), tmp_path / "rig.toml", tracks, tmp_path / "out.blend", **options)
    assert state() == before


def test_names_with_semicolons_are_quoted_and_read_back(tmp_path):
    names, markers, curves = ("a;=1+1", "=b"), tmp_path / "markers.csv", tmp_path / "curves.csv"
    write_marker_csv(markers, MarkerTake(-np.ones((2, 2, 3)), names, 30))
    write_curves(curves, Curves(names, np.arange(2) / 60, -np.ones((2, 2))), overwrite=False)
    for path in (markers, curves):
        assert ',"a;=1+1' in path.read_text("utf-8")
    assert read_marker_csv(markers).names == read_curves(curves).names == names


def test_bad_distances_and_damaged_reconstructions(blank_scene, tmp_path):
    clip, _ = tracked(blank_scene, tmp_path, truth())
    for distance in (0.1, SOME[:2], (1, 2, 3), (*SOME[:2], "far"), (*SOME[:2], 1, 1), np.ones(3)):
        with pytest.raises(FaceCapError, match="distance"):
            reconstruct_clip(clip, distance=distance)
    with pytest.warns(UserWarning, match="No prior"):
        text = parts_of(reconstruct_clip(clip, method="rigid"))["Model"]
    data, summary = text["facecap_data"], text["facecap_summary"]
    edits = ({"ends": [0, 999]}, {"names": ["one"]}, {"length": "far"}, {"extra": 1})
    summaries = ["{", "{}", "[]", *(json.dumps(json.loads(summary) | edit) for edit in edits)]
    for damage in ((data[:200], summary), (b"no", summary), *((data, other) for other in summaries)):
        text["facecap_data"], text["facecap_summary"] = damage
        with pytest.raises(FaceCapError, match="damaged"):
            flip_depth()


def test_import_cameras_names_what_it_replaces(blank_scene, tmp_path):
    path, clip = tmp_path / "rig.toml", blank_clip(tmp_path, (640, 480))
    path.write_text(toml_text({"left": RIG["left"]}))
    first = plan_camera_import(blank_scene, path, [clip]).run()
    assert not any("replace" in note for note in first.notes)
    adopt_shots(blank_scene, first.value)
    clip.tracking.camera.brown_k1 = 0.25
    notes = " ".join(plan_camera_import(blank_scene, path, [clip]).run().notes)
    assert "k1 0.25" in notes
    assert "camera 'left'" in notes
