import bpy
import numpy as np
import pytest

from facecap_addon.cli import run
from facecap_addon.core.errors import FaceCapError, FaceCapWarning
from facecap_addon.formats.tracks.files import read_tracks
from facecap_addon.scene.clips import read_clip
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
