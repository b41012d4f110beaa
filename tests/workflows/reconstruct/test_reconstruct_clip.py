"""Reconstructing a clip through the three doors, judged by the saved file."""

import json

import bpy
import numpy as np
import pytest
from blender_tools import blank_clip, played, save_and_reopen, snapshot
from bpy_extras.object_utils import world_to_camera_view
from mathutils import Vector
from shoots import SIZE, rms, take
from turning_clips import FIRST, FRAMES, SOME, tracked, truth, turning

from facecap_addon import api as fc
from facecap_addon.cli.runner import run_command
from facecap_addon.core.geometry.camera import project
from facecap_addon.core.geometry.mesh import face_axes
from facecap_addon.core.geometry.rigid import fit_rigid, from_vectors, unpose
from facecap_addon.core.markers.stabilize import stabilize
from facecap_addon.core.takes import Tracks
from facecap_addon.formats.png import write_png
from facecap_addon.sample.footage import camera_matrix
from facecap_addon.scene.clips import add_tracks, read_lens
from facecap_addon.scene.pictures import image_pixels
from facecap_addon.workflows.reconstruct import result


def shown():
    """The result's vertices in the world, and through its camera in pixels."""
    scene, frames = bpy.context.scene, range(FIRST, FIRST + FRAMES)
    world, views = played(bpy.data.objects["Reconstruction"], frames), []
    for frame, points in zip(frames, world, strict=True):
        scene.frame_set(frame)
        views.append([world_to_camera_view(scene, scene.camera, Vector(point)) for point in points])
    assert np.array(views)[..., 2].min() > scene.camera.data.clip_start
    return world, np.array(views)[..., :2] * (SIZE[0], -SIZE[1]) + (0, SIZE[1])


def shape_error(found, real):
    return rms(unpose(found, *fit_rigid(real, found)), real)


@pytest.mark.parametrize(("known", "kind", "metres"), [(True, "PERSP", 0.003), (False, "ORTHO", 0.005)])
def test_the_face_lines_up_and_flips(blank_scene, tmp_path, known, kind, metres):
    real = truth()
    clip, pixels = tracked(blank_scene, tmp_path, real, k1=0.3, aspect=1.25)
    length = np.linalg.norm(real[:, 0] - real[:, -1], axis=1).mean()
    fc.reconstruct_clip(clip, focal_known=known, distance=(SOME[0], SOME[-1], length))
    save_and_reopen(tmp_path)
    world, seen = shown()
    assert bpy.context.scene.camera.data.type == kind
    assert rms(seen, pixels) < 0.5
    assert shape_error(world, real) < metres
    rest = np.array([vertex.co for vertex in bpy.data.objects["Reconstruction"].data.vertices])
    upright = take(FRAMES)[:, ::3].mean(0)
    assert rms(rest, upright - upright.mean(0)) < 0.015
    blocks = set(snapshot())
    fc.flip_depth()
    assert rms(shown()[1], seen) < 0.1
    assert shape_error(shown()[0], real) > 0.015
    fc.flip_depth()
    assert rms(shown()[0], world) < 1e-5
    assert {name for kind, name in snapshot() if kind != "Key" and kind != "Action"} == {
        name for kind, name in blocks if kind != "Key" and kind != "Action"
    }
    assert len(snapshot()) == len(blocks)


def test_buttons_texture_prior_and_replacement(addon, tmp_path):
    clip, pixels = tracked(addon, tmp_path, truth(), k1=0.3)
    picture = bpy.path.abspath(clip.filepath).replace("00001", "00008")
    write_png(tmp_path / "grey.png", np.full((SIZE[1], SIZE[0], 3), 99, np.uint8))
    (tmp_path / "grey.png").replace(picture)
    assert not bpy.ops.facecap.reconstruct.poll()
    assert not bpy.ops.facecap.flip_depth.poll()
    chosen = addon.facecap.reconstruct
    chosen.clip, chosen.choose_frame, chosen.texture_frame = clip, True, FIRST + 7
    bpy.ops.facecap.reconstruct()
    count = len(snapshot())
    bpy.ops.facecap.reconstruct()
    bpy.ops.facecap.flip_depth()
    assert chosen.flip
    assert len(snapshot()) == count
    save_and_reopen(tmp_path)
    mesh = bpy.data.objects["Reconstruction"].data
    assert np.ptp([vertex.co for vertex in mesh.vertices], axis=0).max() == pytest.approx(0.15, rel=1e-3)
    assert (image_pixels(mesh.materials[0].node_tree.nodes.active.image) == 99).all()
    uv = np.array([corner.uv for corner in mesh.uv_layers[0].data]) * (SIZE[0], -SIZE[1]) + (0, SIZE[1])
    filmed = read_lens(bpy.data.movieclips[0]).distort(pixels[7])
    assert rms(uv, filmed[[loop.vertex_index for loop in mesh.loops]]) < 0.5
    assert fc.load_prior(bpy.context.scene.facecap.prior).names == SOME


def test_the_command_warns_of_a_still_head_and_short_tracks(blank_scene, tmp_path, capfd):
    clip, pixels = tracked(blank_scene, tmp_path, truth(0))
    add_tracks(clip, Tracks(pixels[:4, :1], ("Brief",), FIRST))
    name, source = clip.name, save_and_reopen(tmp_path)
    assert run_command(["reconstruct", str(source), "-o", str(tmp_path / "out.blend"), "--clip", name, "--json"]) == 0
    report = json.loads(next(line for line in capfd.readouterr().out.splitlines() if line.startswith("{")))
    assert report["left_out"] == ["Brief"]
    assert "turns too little" in report["warnings"][0]
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "out.blend"))
    assert rms(shown()[1], pixels) < 1


def test_failures_change_nothing(blank_scene, tmp_path, monkeypatch):
    clip, _ = tracked(blank_scene, tmp_path, truth())
    with pytest.warns(fc.FaceCapWarning, match="No prior"):
        fc.reconstruct_clip(clip, method="rigid")
    bare, before = blank_clip(tmp_path), snapshot()
    for call, message in (
        (lambda: fc.reconstruct_clip(bare), "has 0 tracks"),
        (lambda: fc.reconstruct_clip(clip, texture_frame=1), "Choose 5 to 34"),
        (lambda: fc.reconstruct_clip(clip, distance=("ear", SOME[0], 1)), "no usable track 'ear'"),
        (lambda: fc.flip_depth("Other"), "no reconstruction 'Other'"),
    ):
        with pytest.raises(fc.FaceCapError, match=message):
            call()
    monkeypatch.setattr(result, "image_material", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        fc.reconstruct_clip(clip, method="rigid")
    assert snapshot() == before


@pytest.mark.one_blender
@pytest.mark.parametrize(("first", "second"), [("cheeks", "jaw"), ("jaw", "cheeks")])
def test_its_prior_solves_another_real_take(blank_scene, tmp_path, real_data, first, second):
    takes = [fc.read_markers(real_data / "markers" / f"{name}.trc") for name in (first, second)]
    names = tuple(name for name in takes[0].names if name in takes[1].names)
    parts = [one.points[:: len(one.points) // 100, [one.names.index(name) for name in names]] for one in takes]
    parts = [points[np.isfinite(points).all((1, 2))] for points in parts]
    stable = stabilize(np.concatenate(parts))[0]
    stable = stable - stable.mean((0, 1))
    stable = stable @ frontal(stable.mean(0)).T
    learned, other = turning(stable[: len(parts[0])]), turning(stable[len(parts[0]) :], -15)
    matrix = camera_matrix(0, 0.7, 1200, SIZE)
    clip, _ = tracked(blank_scene, tmp_path, learned, names, matrix)
    gaps = np.linalg.norm(learned[:, 0] - learned[:, 1:].swapaxes(0, 1), axis=-1).mean(1)
    fc.reconstruct_clip(clip, focal_known=True, distance=(names[0], names[1 + gaps.argmax()], gaps.max()))
    prior = fc.load_prior("Reconstruction Prior")
    pixels = project(matrix, other) + np.random.default_rng(0).normal(0, 0.3, (*other.shape[:2], 2))
    solved = fc.solve(prior, [fc.View(fc.Camera(matrix), pixels)], head="free", smooth=False, noise=0.3)
    flexible, rigid = shape_error(solved.points, other), shape_error(np.broadcast_to(prior.mean, other.shape), other)
    print(f"{first} to {second}, {other.shape}: {1000 * flexible:.2f} mm, rigid mean {1000 * rigid:.2f} mm")
    assert flexible < rigid


def frontal(mean):
    """The turn about Z that makes a face look along -Y."""
    x, y, _ = face_axes(mean)[2]
    return from_vectors(np.array([0, 0, -np.arctan2(x, -y)]))
