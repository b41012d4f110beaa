"""What a reconstruction takes from the footage: the built-in head's depth, and the certainties of skin points."""

import bpy
import numpy as np
import pytest
from blender_tools import played, save_and_reopen, snapshot
from turning_clips import tracked, truth

from facecap_addon import api as fc
from facecap_addon.cli.runner import run_command
from facecap_addon.core.geometry.camera import project
from facecap_addon.core.geometry.rigid import fit_similarity, radius
from facecap_addon.core.takes import Tracks
from facecap_addon.formats.png import write_png
from facecap_addon.sample.footage import camera_matrix, render_frames, visible
from facecap_addon.sample.head import make_head
from facecap_addon.sample.performance import perform
from facecap_addon.scene.clips import add_tracks, read_clip
from facecap_addon.scene.storage.certainties import KEY, read_certainties
from facecap_addon.workflows.video.footage import adopt_video

pytestmark = pytest.mark.filterwarnings("ignore::facecap_addon.core.errors.FaceCapWarning")
SIZE, FRAMES = (200, 240), range(1, 13)
CAMERA = camera_matrix(0, 0.7, 650, SIZE)


def filmed(scene, folder, turn):
    """A clip of bare skin, and the true 3D tracks of points on it."""
    head = make_head()
    take = perform(head, len(FRAMES), 3, fps=15, turn=turn)
    for number, picture in enumerate(render_frames(head, take, CAMERA, SIZE, dots=False)):
        write_png(folder / f"skin_{number + 1:03}.png", picture)
    index = np.array(list(head.markers.values()))
    return adopt_video(scene, folder / "skin_001.png"), take.points(
        head, index[visible(head, take, CAMERA, index).all(0)]
    )


def result():
    return played(bpy.data.objects["Reconstruction"], FRAMES)


def test_a_still_face_gets_the_built_in_heads_depth(addon, tmp_path):
    clip, real = filmed(addon, tmp_path, 0.0)
    pixels = project(CAMERA, real) + np.random.default_rng(0).normal(size=(*real.shape[:2], 2)) * 0.1
    add_tracks(clip, Tracks(pixels, tuple(f"dot{n}" for n in range(real.shape[1]))))

    def error():
        found = result()[0]
        zoom, rotation, shift = fit_similarity(found, real[0])
        return radius(zoom * found @ rotation.T + shift - real[0]) / radius(real[0])

    with pytest.warns(fc.FaceCapWarning, match="a plain dome's depth"):
        fc.reconstruct_clip(clip, head=False)
    domed = error()
    with pytest.warns(fc.FaceCapWarning, match="an average head's depth"):
        fc.reconstruct_clip(clip)
    assert error() < min(domed, 0.15)


def test_certainties_reach_brands_methods_through_every_door(addon, tmp_path):
    clip, real = filmed(addon, tmp_path, 2.0)
    seeds = project(CAMERA, real)[4:5, ::2]
    add_tracks(clip, Tracks(seeds, ("Seed",) * seeds.shape[1], 5))
    new = fc.track_skin_points(clip, frame=5)
    new[0].name = "renamed"
    new[1].markers.find_frame(3).co.x += 0.01
    precisions, pulls = (part[2, -len(new) :] for part in read_certainties(clip, read_clip(clip, FRAMES)))
    assert precisions[0, 0, 1] != 0
    assert precisions[1, 0, 1] == 0
    assert not pulls[1].any()

    chosen, found = addon.facecap.reconstruct, []
    chosen.method, chosen.head, chosen.robust = "brand", False, False
    for options in ({"certainties": False}, {}, {"method": "brand-gradients"}):
        fc.reconstruct_clip(clip, **{"method": "brand", "head": False, "robust": False} | options)
        found.append(result())
    assert min(np.abs(found[i] - found[i - 1]).max() for i in range(3)) > 1e-4
    assert bpy.ops.facecap.reconstruct() == {"FINISHED"}
    assert np.allclose(result(), found[1], atol=1e-6)
    save_and_reopen(tmp_path)
    source = bpy.data.filepath
    for number, flags in ((0, ["--no-certainties"]), (2, ["--method", "brand-gradients"])):
        assert run_command(["reconstruct", source, "-o", str(tmp_path / f"{number}.blend"), *flags]) == 0
        assert np.allclose(result(), found[number], atol=1e-6)


def test_missing_or_damaged_certainties_are_explained(blank_scene, tmp_path):
    clip, _ = tracked(blank_scene, tmp_path, truth())
    with pytest.raises(fc.FaceCapError, match="Track Skin Points"):
        fc.reconstruct_clip(clip, method="brand-gradients")
    clip[KEY] = "nonsense"
    before = snapshot()
    with pytest.raises(fc.FaceCapError, match="damaged"):
        fc.reconstruct_clip(clip, method="brand")
    assert snapshot() == before
