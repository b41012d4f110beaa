import bpy
import numpy as np
import pytest

from facecap_addon.cli import run
from facecap_addon.core.errors import FaceCapError, FaceCapWarning
from facecap_addon.formats.tracks.files import read_tracks
from facecap_addon.scene.clips import read_clip
from facecap_addon.workflows.shot_arrays import Shot
from facecap_addon.workflows.shots import named_markers
from facecap_addon.workflows.tracks import export_tracks, import_tracks, plan_track_import
from tests.blender_tools import blank_clip


@pytest.fixture
def source(tmp_path):
    path = tmp_path / "in.csv"
    path.write_text('frame,track,x,y\n3,=1+1,10,20\n5,=1+1,12,22\n4,"a""]b",30,9\n')
    return path


def assert_same(path, source):
    found, expected = read_tracks(path), read_tracks(source)
    assert (found.names, found.first_frame) == (("=1+1", 'a"]b'), 3)
    np.testing.assert_allclose(found.points, expected.points, atol=1e-4)


def test_tracks_land_on_the_footage_frames_and_replace_nothing(blank_scene, tmp_path, source):
    clip = blank_clip(tmp_path, (64, 36), 6)
    clip.frame_start, clip.frame_offset = 101, 2
    import_tracks(source, clip)
    np.testing.assert_allclose(read_clip(clip, range(101, 104)).points, read_tracks(source).points, atol=1e-4)
    export_tracks(tmp_path / "out.csv", clip)
    assert_same(tmp_path / "out.csv", source)
    with pytest.raises(FaceCapError, match="already exists"):
        export_tracks(tmp_path / "out.csv", clip)
    with pytest.warns(FaceCapWarning, match="taken"):
        import_tracks(source, clip, offset=1)
    assert len(clip.tracking.tracks) == 4


def test_buttons(addon, tmp_path, source):
    clip = blank_clip(tmp_path, (64, 36), 6)
    bpy.ops.facecap.import_tracks(filepath=str(source), clip=clip.name)
    bpy.ops.facecap.export_tracks(filepath=str(tmp_path / "out"))
    assert_same(tmp_path / "out.csv", source)


def test_commands(blank_scene, tmp_path, source):
    blank_clip(tmp_path, (64, 36), 6)
    before, after, output = (str(tmp_path / name) for name in ("a.blend", "b.blend", "out.csv"))
    bpy.ops.wm.save_as_mainfile(filepath=before)
    assert run(["import-tracks", before, str(source), "-o", after]) == 0
    assert run(["export-tracks", after, "-o", output]) == 0
    assert_same(output, source)


def test_a_clip_deleted_during_an_import_is_reported(blank_scene, tmp_path, source):
    clip = blank_clip(tmp_path, (64, 36), 6)
    job = plan_track_import(source, clip)
    bpy.data.movieclips.remove(clip)
    with pytest.raises(FaceCapError, match="was deleted"):
        job.run()


@pytest.fixture
def scripted(tmp_path):
    """What a script leaves for two clips: a file a track, with y up."""

    def write(clip):
        folder, stem = tmp_path / "data", clip.name.partition(".")[0]
        folder.mkdir()
        for name in (f"{stem}_lip_L", f"{stem}_lip_R", "other_lip_L"):
            (folder / f"{name}.csv").write_text("frame;x;y\n1;16;27\n")
        return folder, stem

    return write


def assert_lips(clip):
    assert {track.name: track.markers.find_frame(1).co[:] for track in clip.tracking.tracks} == dict.fromkeys(
        ("lip_L", "lip_R"), (0.25, 0.75)
    )


def test_the_button_takes_several_files_and_the_y_axis(addon, tmp_path, scripted):
    clip = blank_clip(tmp_path, (64, 36), 6)
    folder, stem = scripted(clip)
    files = [{"name": f"{stem}_lip_{side}.csv"} for side in "LR"]
    bpy.ops.facecap.import_tracks(filepath=str(folder / files[0]["name"]), files=files, y_axis="UP")
    assert_lips(clip)


def test_the_command_takes_a_folder_and_reports_guesses(blank_scene, tmp_path, scripted, capfd):
    folder, _ = scripted(blank_clip(tmp_path, (64, 36), 6))
    before, after = str(tmp_path / "a.blend"), str(tmp_path / "b.blend")
    bpy.ops.wm.save_as_mainfile(filepath=before)
    assert run(["import-tracks", before, str(folder), "--y-axis", "up", "-o", after]) == 0
    assert "facecap: warning: Left out 'other_lip_L.csv'" in capfd.readouterr().err
    bpy.ops.wm.open_mainfile(filepath=after)
    assert_lips(bpy.data.movieclips[0])


def test_a_name_in_another_unicode_form_is_the_same_name(blank_scene, tmp_path, source):
    clip = blank_clip(tmp_path, (64, 36), 6)
    clip.tracking.tracks.new(name="le\u0300vre")
    source.write_text("frame,track,x,y\n1,l\xe8vre,10,20\n", "utf-8")
    with pytest.warns(FaceCapWarning, match="taken"):
        import_tracks(source, clip)
    shot = Shot("a shot", None, None, tuple(clip.tracking.tracks.keys()), None, ())
    assert shot.names[1] == "l\xe8vre.001"
    for marker in ("l\xe8vre", "le\u0300vre"):
        assert named_markers(shot, ["chin", marker]).tolist() == [1, 1]
