import tomllib

import bpy
import numpy as np
import pytest
from blender_tools import blank_clip, played, snapshot
from bpy_extras.object_utils import world_to_camera_view
from calibration_files import RIG, opencv_pixels, toml_text
from mathutils import Vector
from shoots import NAMES, rms, sample_prior, take

from facecap_addon.cli.runner import run_command
from facecap_addon.core.errors import FaceCapError
from facecap_addon.core.geometry.camera import project
from facecap_addon.formats.markers.files import read_markers
from facecap_addon.formats.markers.prior import write_prior
from facecap_addon.formats.tracks.files import read_tracks
from facecap_addon.scene import settings
from facecap_addon.scene.cameras import read_camera
from facecap_addon.scene.clips import read_lens
from facecap_addon.workflows.cameras import import_cameras, plan_camera_import
from facecap_addon.workflows.markers.file_solve import solve_files
from facecap_addon.workflows.markers.priors import load_prior


@pytest.fixture
def rig(tmp_path):
    (tmp_path / "rig.toml").write_text(toml_text(RIG))
    return tmp_path / "rig.toml"


def through_blender(scene, clip, camera, points):
    return read_lens(clip).distort(project(read_camera(scene, camera, clip, range(1, 2)).matrix, points)) - 0.5


def test_real_detections_reproject_as_in_opencv(blank_scene, tmp_path, real_data):
    folder = real_data / "formats" / "cameras"
    tables = tomllib.loads((folder / "camera_array.toml").read_text())["cameras"]
    solved = np.loadtxt(folder / "xyz_CHARUCO.csv", delimiter=",", skiprows=1, usecols=range(6))
    places = {(row[0], row[2]): row[3:] for row in solved}
    seen = np.loadtxt(folder / "xy_CHARUCO.csv", delimiter=",", skiprows=1, usecols=range(6))
    pairs = import_cameras(folder / "camera_array.toml", [blank_clip(tmp_path, t["size"]) for t in tables.values()])
    for (clip, camera), table in zip(pairs, tables.values(), strict=True):
        rows = np.array([row for row in seen if row[1] == table["cam_id"] and (row[0], row[3]) in places])
        points = np.array([places[row[0], row[3]] for row in rows])
        found = through_blender(blank_scene, clip, camera, points)
        assert np.abs(found - opencv_pixels(table, points)).max() < 0.01
        assert rms(found, rows[:, 4:]) < 3


def test_the_button_matches_clips_by_name_in_the_scenes_unit(addon, tmp_path, rig):
    addon.unit_settings.scale_length = 0.01
    clip = blank_clip(tmp_path, (640, 480))
    clip.name = "take2-Right.mov"
    assert bpy.ops.facecap.import_cameras(filepath=str(rig)) == {"FINISHED"}
    assert settings.of(addon).pairs() == [(clip, bpy.data.objects["right"])]
    found = through_blender(addon, clip, bpy.data.objects["right"], 100 * take()[0])
    assert np.abs(found - opencv_pixels(RIG["right"], take()[0])).max() < 0.01


def test_a_guessed_camera_name_is_a_note_and_finds_a_clip_in_another_unicode_form(blank_scene, tmp_path):
    clip = blank_clip(tmp_path, (640, 480))
    clip.name = "take-cote\u0301.mov"
    (tmp_path / "a.toml").write_text(toml_text(RIG).replace("left", "cot\xe9"), "cp1252")
    outcome = plan_camera_import(blank_scene, tmp_path / "a.toml").run()
    assert "save the file as UTF-8" in outcome.notes[0]
    assert (clip, bpy.data.objects["cot\xe9"]) in outcome.value


def test_footage_of_another_size_changes_nothing(blank_scene, tmp_path, rig):
    clips = [blank_clip(tmp_path, (640, 480)), blank_clip(tmp_path, (64, 48))]
    before = snapshot()
    with pytest.raises(FaceCapError, match="calibrated at 640 x 480"):
        import_cameras(rig, clips)
    assert snapshot() == before


@pytest.mark.parametrize(("named", "output"), [(False, "out.c3d"), (True, "out.blend")])
def test_a_solve_from_files_alone(addon, tmp_path, rig, monkeypatch, named, output):
    monkeypatch.chdir(tmp_path)
    truth = take(12, turn=0.3)
    write_prior("prior.npz", sample_prior())
    for camera, fields in RIG.items():
        pixels = opencv_pixels(fields, truth) + 0.5
        rows = [
            f"{frame + 1},{NAMES[marker] if named else f'Track{number}'},{x},{y if named else fields['size'][1] - y}"
            for number, marker in enumerate(np.random.default_rng(len(camera)).permutation(len(NAMES)))
            for frame, (x, y) in enumerate(pixels[:, marker])
        ]
        (tmp_path / f"{camera}.csv").write_text("\n".join(["frame,track,x,y", *rows, ""]))
    command = f"solve-files --prior prior.npz --cameras rig.toml --tracks right.csv left.csv --fps 30 -o {output}"
    assert run_command([*command.split(), "--report", "report.html", "--y-axis", "down" if named else "up"]) == 0
    assert "left.csv" in (tmp_path / "report.html").read_text()
    if named:
        assert not bpy.data.texts
        assert run_command(["export-markers", output, "-o", "out.c3d"]) == 0
        assert load_prior(settings.of(bpy.context.scene).prior).names == NAMES
        assert bpy.ops.facecap.export_markers(filepath=str(tmp_path / "out.csv")) == {"FINISHED"}
        assert rms(read_markers("out.csv").points, played(bpy.data.objects["FaceCap"])) < 1e-6
    found = read_markers("out.c3d")
    assert (found.names, found.fps) == (NAMES, 30)
    assert rms(found.points, truth) < 5e-4
    assert run_command(command.split()) == 1  # the output exists


def test_one_caliscope_file_serves_all_its_cameras(addon, tmp_path):
    truth, path = take(6, turn=0.3), tmp_path / "xy.csv"
    (tmp_path / "rig.toml").write_text(toml_text({"cam_2": RIG["right"], "cam_1": RIG["left"]}))
    rows = [
        f"{frame},{camera},{marker},{x},{y}"
        for camera, side in ((1, "left"), (2, "right"), (3, "left"))
        for frame, pixels in enumerate(opencv_pixels(RIG[side], truth))
        for marker, (x, y) in enumerate(pixels)
    ]
    path.write_text("\n".join(["sync_index,port,point_id,img_loc_x,img_loc_y", *rows, ""]))
    with pytest.warns(UserWarning, match="no 'cam_3'"):
        assert rms(solve_files(sample_prior(), tmp_path / "rig.toml", [path], fps=30).points, truth) < 5e-4
    for camera in (None, 7):
        with pytest.raises(FaceCapError, match=r"cam_1.*cam_2.*cam_3"):
            read_tracks(path, camera=camera)
    clip = blank_clip(tmp_path, (640, 480))
    assert bpy.ops.facecap.import_tracks(filepath=str(path), camera="cam_2") == {"FINISHED"}
    assert len(clip.tracking.tracks) == len(NAMES)


def test_real_caliscope_detections_read(real_data):
    path = real_data / "formats" / "cameras" / "xy_CHARUCO.csv"
    rows = np.loadtxt(path, delimiter=",", skiprows=1, usecols=range(6))
    for camera in range(4):
        tracks, own = read_tracks(path, camera=camera), rows[rows[:, 1] == camera]
        columns = [tracks.names.index(f"0_{point:.0f}") for point in own[:, 3]]
        assert np.isfinite(tracks.points).sum() == 2 * len(own)
        assert tracks.points[own[:, 0].astype(int) + 1 - tracks.first_frame, columns] == pytest.approx(own[:, 4:] + 0.5)


def test_the_import_command_needs_no_addon_and_no_blend(blank_scene, tmp_path, rig):
    assert run_command(["import-cameras", str(rig), "-o", str(tmp_path / "rig.blend")]) == 0
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "rig.blend"))
    scene, point = bpy.context.scene, take()[0, 0]
    x, y, _ = world_to_camera_view(scene, scene.camera, Vector(point))
    expected = opencv_pixels(RIG["left"] | {"distortions": [0] * 5}, point) + 0.5
    assert (640 * x, 480 * (1 - y)) == pytest.approx(expected, abs=0.01)


def test_the_export_button_finds_a_result_of_another_name(addon):
    scene = bpy.context.scene
    scene.collection.objects.link(bpy.data.objects.new("Take 2", bpy.data.meshes.new("Take 2")))
    bpy.context.view_layer.objects.active = None
    assert not bpy.ops.facecap.export_markers.poll()
    settings.of(scene).solve.result = "Take 2"
    assert bpy.ops.facecap.export_markers.poll()
