"""Scans and photographs with no landmarks and no model, made of people whom the built-in head can be."""

import json

import bpy
import numpy as np
import pytest
from blender_tools import add_object, snapshot
from scan_scenes import world_vertices
from scipy.spatial.transform import Rotation

from facecap_addon import api, cli
from facecap_addon.core.errors import FaceCapError
from facecap_addon.core.geometry.anchors import Anchors
from facecap_addon.core.geometry.camera import project
from facecap_addon.core.geometry.mesh import subdivision
from facecap_addon.core.geometry.rigid import compose
from facecap_addon.core.geometry.shading import shade
from facecap_addon.core.models.photo import fit_photo, photo_camera
from facecap_addon.core.models.pixels import fit_pixels
from facecap_addon.core.progress import silent
from facecap_addon.core.registration.contours import FEATURES, LOWER, OPENINGS, UPPER
from facecap_addon.core.registration.sighting import model_face
from facecap_addon.core.wiring.face import front_view
from facecap_addon.core.wiring.portrait import portray
from facecap_addon.scene.materials import image_material
from facecap_addon.scene.meshes import new_mesh, set_colors, set_uv
from facecap_addon.scene.registration import read_scan
from facecap_addon.workflows.models.meshes import key_offsets
from facecap_addon.workflows.models.solving import solve_photo
from facecap_addon.workflows.registration.arrays import face_networks

HEAD = api.head_model()
TURN = Rotation.from_rotvec([2.0, -1.1, 0.7]).as_matrix()
SHUT = {"eyeBlinkLeft": 1, "eyeBlinkRight": 1}


def person(**shapes):
    face = HEAD.face(np.random.default_rng(4).normal(size=len(HEAD.identity)))
    return face + sum(amount * HEAD.shapes[HEAD.shape_names.index(name)] for name, amount in shapes.items())


def gaps(vertices):
    """Of the left eye, the right eye and the mouth, in millimetres."""
    ties = model_face(HEAD, face_networks()).ties
    heights = 1000 * (ties[UPPER].of(vertices) - ties[LOWER].of(vertices))[:, 2]
    return np.array([heights[rows][2:-2].mean() for rows in OPENINGS.values()])


def shows(parts, vertices):
    """How many pixels of a close front view are on the vertices in the mask `parts`."""
    face = model_face(HEAD, face_networks())
    portrait = portray(face.figure, front_view(face.ties.of(vertices), face.axes), None, vertices)
    return (portrait.labels(parts[HEAD.triangles[:, 0]]) == 1).sum()


def miss(vertices, truth):
    """Over the face, in millimetres."""
    return 1000 * np.linalg.norm(model_face(HEAD, face_networks()).ties.of(vertices - truth), axis=1).mean()


@pytest.mark.one_blender
@pytest.mark.parametrize("shapes", [SHUT, {"jawOpen": 0.4}])
def test_shut_stays_shut_and_open_stays_open_in_any_pose_without_colour(shapes):
    truth = person(**shapes)
    result = api.register(None, 40 * truth @ TURN.T, HEAD.triangles, flow=False)
    found = result.vertices @ TURN / 40
    assert np.abs(gaps(found) - gaps(truth).clip(0)).max() < 2.5
    assert miss(found, truth) < 2
    assert not len(result.flipped)
    assert not result.covered[model_face(HEAD, face_networks()).eyeballs.any(0)].any()
    assert not result.doubts
    assert (shows(result.loose, result.shape) == 0) == (shapes is SHUT)


def test_a_point_cloud_in_millimetres_comes_out_life_size(blank_scene, tmp_path, capfd):
    finer, _ = subdivision(HEAD.triangles, len(HEAD.mean))
    cloud = add_object("Cloud", bpy.data.meshes.new("Cloud"))
    strays = np.random.default_rng(0).normal(size=(200, 3)) * 200
    cloud.data.from_pydata(np.r_[1000 * finer @ person(), strays], [], [])
    set_colors(cloud.data, "Color", np.r_[finer @ HEAD.color_mean, 0 * strays])
    scan, output = str(tmp_path / "a.ply"), str(tmp_path / "out.blend")
    bpy.ops.wm.ply_export(filepath=scan)
    capfd.readouterr()
    assert cli.run(["register", scan, "-o", output, "--no-flow", "--texture-size", "32", "--json"]) == 0
    (row,) = json.loads(capfd.readouterr().out)["scans"]
    assert row["unit_m"] == 0.001
    assert row["distance_mm"] < 0.5
    bpy.ops.wm.open_mainfile(filepath=output)
    assert miss(world_vertices(bpy.data.objects["a.ply Registered"]), person()) < 2.5


def test_a_scan_with_shut_eyes_gives_a_character_that_blinks(blank_scene):
    scan = add_object("Scan", new_mesh("Scan", 1000 * person(**SHUT) @ TURN.T, HEAD.triangles))
    set_colors(scan.data, "Color", HEAD.color_mean)
    character = api.character_from_scan(scan, flow=False, texture_size=64)
    rest, offsets = world_vertices(character), key_offsets(character)
    assert len(offsets) == 52
    assert bpy.data.images[character.name].size[0] == 64
    assert np.ptp(rest, axis=0) == pytest.approx(np.ptp(person(), axis=0), rel=0.1)
    assert gaps(rest)[:2].min() > 6
    api.animate(character, api.Performance(tuple(SHUT), np.ones((2, 2)), 24))
    blank_scene.frame_set(blank_scene.frame_start)
    blinking = world_vertices(character.evaluated_get(bpy.context.evaluated_depsgraph_get()))
    assert gaps(blinking)[:2].max() < 1
    eyeballs = model_face(HEAD, face_networks()).eyeballs.any(0)
    assert shows(eyeballs, blinking) == 0 < shows(eyeballs, rest)


@pytest.mark.one_blender
def test_a_poor_fit_is_reported():
    truth, ties = person(), model_face(HEAD, face_networks()).ties
    marks = {int(vertex): truth[vertex] for vertex in ties.corners[[33, 263, 4, 61, 291], 0]}
    result = api.register(None, truth, HEAD.triangles, marks, ignore=truth[:, 0] > 0.005, flow=False)
    assert "of the middle of the face" in result.doubts[-1]


def test_what_is_no_face_is_refused(blank_scene):
    scan, before = add_object("Shard", new_mesh("Shard", np.eye(3), [[0, 1, 2]])), snapshot()
    with pytest.raises(FaceCapError, match="No face was found in pictures of the scan"):
        api.character_from_scan(scan)
    with pytest.raises(FaceCapError, match="point cloud needs"):
        api.register(None, np.eye(3))
    assert snapshot() == before


def test_a_deep_texture_keeps_its_dark_tones(blank_scene):
    image, levels = bpy.data.images.new("Dark", 10, 1, float_buffer=True), np.arange(10)
    image.pixels.foreach_set((levels / 255 / 12.92).repeat(4).astype(np.float32))
    scan = add_object("Scan", new_mesh("Scan", np.eye(3), [[0, 1, 2]]))
    set_uv(scan.data, np.eye(3)[:, :2])
    scan.data.materials.append(image_material("Dark", image))
    assert read_scan(blank_scene, scan).image[0, :, 0].tolist() == levels.tolist()


def test_a_photograph_is_fitted_by_found_landmarks_and_its_pixels_improve_a_fit():
    truth, camera, ties = person(), photo_camera((384, 384)), model_face(HEAD, face_networks()).ties
    turn = Rotation.from_euler("xy", [90, 15], degrees=True).as_matrix()
    matrix = compose(camera.matrix, turn, [0, 0, 0.45] - turn @ ties.of(truth).mean(0))
    picture = shade(truth, HEAD.triangles, HEAD.color_mean, matrix, (384, 384))

    def pixels_off(fit):
        seen = project(compose(camera.matrix, fit.rotation, fit.translation), ties.of(fit.shape))
        return np.linalg.norm(seen - project(matrix, ties.of(truth)), axis=1).mean()

    pinned = np.unique(ties.corners[FEATURES[[1, 3, 4, 5, 18, -1]], 0])
    pins = fit_photo(HEAD, dict(zip(pinned.tolist(), project(matrix, truth[pinned]), strict=True)), camera)
    refined = fit_pixels(HEAD, pins, picture, Anchors.at_vertices(pinned), 1.0)
    assert pixels_off(refined) < 0.9 * pixels_off(pins)
    assert pixels_off(solve_photo(HEAD, picture, {}, camera, 32, silent)[0]) < 3
