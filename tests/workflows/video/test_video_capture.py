"""Capture from footage through the buttons, the command and the console, judged on the saved file."""

import json
import sys
import time
from dataclasses import replace
from pathlib import Path

import bpy
import numpy as np
import pytest
from blender_tools import blank_clip, played, save_and_reopen
from characters import mirror_half

from facecap_addon.cli.runner import run_command
from facecap_addon.core.errors import Cancelled, FaceCapError
from facecap_addon.core.geometry.camera import project
from facecap_addon.core.progress import silent
from facecap_addon.core.takes import Tracks
from facecap_addon.formats.png import write_png
from facecap_addon.sample.footage import camera_matrix
from facecap_addon.sample.shoot import SIZE, phone_shoot
from facecap_addon.sample.staging import add_shot
from facecap_addon.scene.animation.actions import fcurves
from facecap_addon.scene.clips import add_tracks, clip_path, read_clip
from facecap_addon.scene.pictures import image_pixels
from facecap_addon.scene.video import clip_frames
from facecap_addon.workflows.job.worker import Worker
from facecap_addon.workflows.samples import load_sample
from facecap_addon.workflows.video.appearance import plan_refinement, plan_texture
from facecap_addon.workflows.video.footage import mask_pixels
from facecap_addon.workflows.video.setup import saved_setup
from facecap_addon.workflows.video.skin import plan_skin, track_skin
from facecap_addon.workflows.video.tracks import DotOptions, plan_dots, track_clip_dots, track_skin_points

FRAMES = range(1, 11)
SHOOT = phone_shoot(len(FRAMES))
CAMERA = SHOOT.cameras["Phone"]
TRUTH = project(CAMERA, SHOOT.truth)
ops = bpy.ops.facecap


@pytest.fixture(scope="module")
def footage(tmp_path_factory):
    return tmp_path_factory.mktemp("footage")


@pytest.fixture
def scene(addon, footage):
    scene = load_sample(path="video", folder=footage, frames=len(FRAMES))
    bpy.data.scenes.remove(addon)
    return scene


@pytest.fixture
def bare(scene):
    scene.facecap.shots[0].clip = bpy.data.movieclips["Bare Skin"]
    return scene


def motion_error(name="Character"):
    """How far the markers' motion in the picture is from the actor's, as a share of that motion."""
    shown = project(CAMERA, played(bpy.data.objects[name], FRAMES)[:, SHOOT.markers])
    return np.linalg.norm((shown - shown[0]) - (TRUTH - TRUTH[0])) / np.linalg.norm(TRUTH - TRUTH[0])


def first_curve():
    return {
        int(key.co[0]): key.co[1] for key in fcurves(bpy.data.objects["Character"].data.shape_keys)[0].keyframe_points
    }


def place_pins(saved, clip, camera, frame):
    for pin in saved.character.pins:
        x, y = project(camera, SHOOT.performance.points(SHOOT.actor, [pin.vertex])[frame - 1])[0] / SIZE
        place = saved.video.places.add()
        place.clip, place.frame, place.vertex, place.position = clip, frame, pin.vertex, (x, 1 - y)


def track(capsys, *words):
    run_command(["track", *map(str, words), "--json"])
    return json.loads(capsys.readouterr().out.splitlines()[-1])


def test_one_button_tracks_binds_and_solves_and_again_adds_nothing(scene, tmp_path):
    ops.solve_dots()
    first = read_clip(scene.facecap.shots[0].clip, FRAMES)
    assert len(first.names) == len(scene.facecap.character.bindings) > 0.7 * len(SHOOT.markers)
    ops.track_dots()
    ops.solve_dots()
    ops.retarget()
    save_and_reopen(tmp_path)
    np.testing.assert_array_equal(read_clip(bpy.data.movieclips["Painted Dots"], FRAMES).points, first.points)
    assert motion_error() < 0.3


def test_a_failed_solve_leaves_no_tracks(scene):
    mesh = scene.facecap.character.mesh
    mesh.constraints.new("COPY_LOCATION").target = scene.camera  # only found out when the keys are written
    with pytest.raises(RuntimeError, match="Character"):
        ops.solve_dots()
    assert not scene.facecap.shots[0].clip.tracking.tracks
    assert not scene.facecap.character.bindings
    assert not bpy.data.actions


def test_a_mask_keeps_dots_to_its_side(scene):
    clip, mask = scene.facecap.shots[0].clip, bpy.data.masks.new("Upper")
    spline = mask.layers.new().splines.new()
    spline.points.add(4 - len(spline.points))
    for point, corner in zip(spline.points, [(0.25, 0.5), (0.75, 0.5), (0.75, 0.75), (0.25, 0.75)], strict=True):
        point.handle_type = "FREE"
        point.co = point.handle_left = point.handle_right = corner
    rows, columns = np.nonzero(mask_pixels(mask, clip))
    assert (rows.min(), rows.max(), columns.min(), columns.max()) == (60, 179, 120, 359)
    assert len(track_clip_dots(clip, mask=mask)) >= 6
    assert np.nanmax(read_clip(clip, FRAMES).points[0, :, 1]) < 181


def test_skin_is_tracked_and_a_corrected_stretch_is_spliced(bare, tmp_path):
    ops.track_skin()
    before = played(bare.facecap.character.mesh, FRAMES)
    for frame in (5, 8):
        place_pins(bare.facecap, bare.facecap.shots[0].clip, CAMERA, frame)
    bare.frame_set(6)
    ops.refine_stretch()
    save_and_reopen(tmp_path)
    moved = np.abs(played(bpy.data.objects["Character"], FRAMES) - before).max((1, 2)) > 1e-6
    assert moved[4:8].any()
    assert not moved[[0, 1, 2, 3, 8, 9]].any()
    assert motion_error() < 0.4


def test_the_panels_strength_scales_the_smoothing_of_skin(bare):
    jerks = []
    for strength in (1, 10):
        bare.facecap.solve.strength = strength
        ops.track_skin()
        jerks.append(np.abs(np.diff(played(bare.facecap.character.mesh, FRAMES), 2, axis=0)).mean())
    assert jerks[1] < 0.8 * jerks[0]


def test_frames_without_the_face_are_listed_and_not_keyed(bare, tmp_path):
    for frame, picture in zip(FRAMES, clip_frames(bare.facecap.shots[0].clip, FRAMES), strict=True):
        write_png(tmp_path / f"gap_{frame:04}.png", np.full_like(picture, 60) if frame in (6, 7) else picture)
    bare.facecap.shots[0].clip = bpy.data.movieclips.load(str(tmp_path / "gap_0001.png"))
    assert "frames 6-7" in plan_skin(saved_setup(bare)).run().notes[0]
    save_and_reopen(tmp_path)
    assert [(one.first, one.last) for one in bpy.context.scene.facecap.video.doubts if one.lost] == [(6, 7)]
    assert set(FRAMES) - set(first_curve()) == {6, 7}


@pytest.mark.parametrize("pinned", [True, False])
def test_a_second_camera_takes_part_with_given_or_found_pins(bare, tmp_path, pinned):
    side, saved = camera_matrix(25, 0.5, 560, SIZE), bare.facecap
    film = replace(SHOOT, cameras={"Side": side}).film("Side", tmp_path, silent)
    shot = saved.shots.add()
    shot.clip, shot.camera = add_shot(bare, "Side", film, side)
    if pinned:
        place_pins(saved, shot.clip, side, 1)
    ops.track_skin()
    assert [place.clip for place in saved.video.places] == [shot.clip] * len(saved.character.pins)
    save_and_reopen(tmp_path)
    assert motion_error() < 0.4
    assert (
        np.linalg.norm(played(bpy.data.objects["Character"], FRAMES)[:, SHOOT.markers] - SHOOT.truth, axis=-1).mean()
        < 0.01
    )


def test_a_head_that_only_turns_gives_the_same_texture(bare):
    textures = []
    for head in ("OBJECT", "TURN"):
        bare.facecap.character.head = head
        ops.track_skin()
        textures.append(np.array(plan_texture(saved_setup(bare), 64).run().value.pixels))
        bare.facecap.character.mesh.delta_location.x = 1
    assert played(bare.facecap.character.mesh, FRAMES)[..., 0].min() > 0.8
    assert textures[0].reshape(-1, 4)[:, :3].std() > 0.05
    assert np.abs(textures[1] - textures[0]).mean() < 0.002


def test_a_mirrored_half_is_tracked_refined_and_textured(bare):
    mesh, pins = bare.facecap.character.mesh, bare.facecap.character.pins
    places = [mesh.data.vertices[pin.vertex].co.copy() for pin in pins]
    mirror_half(mesh)
    whole = played(mesh, [1])[0]
    for pin, place in zip(pins, places, strict=True):
        pin.vertex = np.linalg.norm(whole - place, axis=1).argmin()
    assert max(pin.vertex for pin in pins) >= len(mesh.data.vertices)
    assert not plan_skin(saved_setup(bare)).run().figures["lost"]
    assert plan_texture(saved_setup(bare), 64).run().figures["covered"] > 0.05
    copy = plan_refinement(saved_setup(bare), add_points=False).run().value
    assert np.ptp(played(copy, [1])[0], axis=0) == pytest.approx(np.ptp(whole, axis=0), rel=0.2)


def dent(character, vertex, depth):
    """Press the face in around a vertex, in all its shapes."""
    mesh = character.data
    rest = np.array([point.co for point in mesh.vertices])
    hollow = np.outer(depth * np.exp(-((rest - rest[vertex]) ** 2).sum(1) / (2 * depth) ** 2), (0, 1, 0))
    for points in (mesh.vertices, *(block.data for block in mesh.shape_keys.key_blocks)):
        points.foreach_set("co", (np.array([point.co for point in points]) + hollow).ravel())
    mesh.update()


def test_the_command_refines_a_copy_and_lifts_a_texture(bare, tmp_path, capsys):
    unchanged = plan_refinement(saved_setup(bare), add_points=False).run()
    assert any("no clear error" in note for note in unchanged.notes)
    bpy.data.objects.remove(unchanged.value)
    dent(saved_setup(bare).character, SHOOT.actor.pins["nose_tip"], 0.02)
    setup = saved_setup(bare)
    track_skin(setup.character, setup.shots, pins=setup.pins[0])
    original, path = played(setup.character, FRAMES), tmp_path / "take.blend"
    bpy.ops.wm.save_as_mainfile(filepath=str(path))
    for words in (["texture", "--size", 64], ["model"], ["model", "--add-points"]):
        answer = track(capsys, words[0], path, "-o", path, "--overwrite", *words[1:])
        assert answer["ok"], answer
    bpy.ops.wm.open_mainfile(filepath=str(path))
    objects, image = bpy.data.objects, bpy.data.images["Character Texture"]
    np.testing.assert_array_equal(played(objects["Character"], FRAMES), original)
    rest, same, finer = (
        np.array([vertex.co for vertex in objects[name].data.vertices])
        for name in ("Character", "Character Refined", "Character Refined.001")
    )
    assert 1e-4 < np.abs(same - rest).max() < 0.03
    assert len(finer) > 3 * len(rest)
    assert image.packed_file
    u, v = SHOOT.actor.uv[SHOOT.actor.pins["nose_tip"]]
    red, _, blue = image_pixels(image)[int((1 - v) * 64), int(u * 64)].astype(int)
    assert red > blue + 15


@pytest.mark.parametrize(("mode", "name"), [("dots", "Painted Dots"), ("points", "Bare Skin")])
def test_the_command_takes_a_video(scene, tmp_path, capsys, mode, name):
    video = clip_path(bpy.data.movieclips[name])
    answer = track(capsys, mode, video, "-o", tmp_path / "out.blend")
    bpy.ops.wm.open_mainfile(filepath=answer["output"])
    points = read_clip(bpy.context.scene.facecap.reconstruct.clip, FRAMES).points
    assert np.isfinite(points).all((0, 2)).sum() >= 20


def test_placed_markers_are_followed_both_ways(bare):
    clip, seen = bare.facecap.shots[0].clip, np.isfinite(SHOOT.tracks("Phone").points).all((0, 2))
    add_tracks(clip, Tracks(TRUTH[6:7, seen], ("Track",) * seen.sum(), 7))
    track_skin_points(clip, frame=7)
    old, new = np.split(read_clip(clip, FRAMES).points, 2, axis=1)
    assert np.isfinite(old).any((1, 2)).sum() == 1
    assert np.nanmedian(np.linalg.norm(new - TRUTH[:, seen], axis=-1)[[0, -1]]) < 1
    bare.facecap.reconstruct.clip = clip
    assert ops.reconstruct() == {"FINISHED"}


def test_bad_footage_is_explained(blank_scene, tmp_path, capsys):
    with pytest.raises(FaceCapError, match="No painted dots"):
        track_clip_dots(blank_clip(tmp_path, frames=2))
    Path(tmp_path, "broken.mp4").write_text("not a movie")
    assert "cannot read" in track(capsys, "dots", tmp_path / "broken.mp4", "-o", tmp_path / "out.blend")["error"]
    assert not (tmp_path / "out.blend").exists()


@pytest.mark.parametrize("has_av", [True, False])
def test_a_worker_decodes_its_frames_or_else_gets_them_from_blender(scene, monkeypatch, has_av):
    if not has_av:
        monkeypatch.setitem(sys.modules, "av", None)
    job = plan_dots(scene, [scene.facecap.shots[0].clip], DotOptions())
    assert (job.feed is None) == has_av
    assert len(Worker("Dots", job).finish().value) >= 20


@pytest.mark.parametrize("event", ["escape", "deleted clip", "other file"])
def test_an_interrupted_worker_changes_nothing(scene, event):
    clip = scene.facecap.shots[0].clip
    worker = Worker("Dots", plan_dots(scene, [clip], DotOptions()))
    while not worker.share and not worker.done:
        worker.serve()
        time.sleep(0.01)
    if event == "escape":
        worker.stop()
    elif event == "deleted clip":
        bpy.data.movieclips.remove(clip)
    else:
        bpy.ops.wm.read_homefile(use_empty=True)
    with pytest.raises(
        Cancelled if event == "escape" else FaceCapError, match=None if event == "escape" else "deleted"
    ):
        worker.finish()
    assert not bpy.data.images
    assert not any(one.tracking.tracks for one in bpy.data.movieclips)
