import itertools

import bpy
import numpy as np
import pytest
from blender_tools import add_object, blank_clip, snapshot
from bpy_extras.object_utils import world_to_camera_view
from mathutils import Vector

from facecap_addon.core.errors import FaceCapError
from facecap_addon.core.geometry.camera import project
from facecap_addon.scene.animation.sampling import read_poses, world_matrices
from facecap_addon.scene.cameras import place_camera, read_camera, show_clip

POINTS = np.random.default_rng(0).normal(size=(6, 3)) * 0.1
FRAMES = range(3, 9)


def new_camera():
    camera = add_object("camera", bpy.data.cameras.new("camera"))
    camera.location, camera.rotation_euler, camera.scale = (0.1, -1, 0.05), (1.5, 0.1, 0.2), (2, 2, 2)
    camera.data.shift_x, camera.data.shift_y, camera.data.ortho_scale = 0.05, -0.08, 0.7
    return camera


def animate(owner, path, first, last):
    for frame, value in ((1, first), (10, last)):
        setattr(owner, path, value)
        owner.keyframe_insert(path, frame=frame)


def seen_by_blender(scene, camera, clip, frame):
    render, aspect = scene.render, clip.tracking.camera.pixel_aspect
    render.resolution_x, render.resolution_y = width, height = clip.size
    render.pixel_aspect_x, render.pixel_aspect_y = max(aspect, 1), max(1 / aspect, 1)
    scene.frame_set(frame)
    views = np.array([world_to_camera_view(scene, camera, Vector(point))[:2] for point in POINTS])
    render.resolution_x, render.resolution_y, render.pixel_aspect_x, render.pixel_aspect_y = 100, 100, 1, 1
    return views * (width, -height) + (0, height)


@pytest.mark.parametrize("size", [(640, 360), (360, 640)])
def test_projection_matches_blender(scene, tmp_path, size):
    clip, camera = blank_clip(tmp_path, size), new_camera()
    for case in itertools.product(("PERSP", "ORTHO"), ("AUTO", "HORIZONTAL", "VERTICAL"), (1, 2, 0.5)):
        camera.data.type, camera.data.sensor_fit, clip.tracking.camera.pixel_aspect = case
        matrix = read_camera(scene, camera, clip, FRAMES).matrix
        np.testing.assert_allclose(project(matrix, POINTS), seen_by_blender(scene, camera, clip, 3), atol=2e-3)


@pytest.mark.parametrize("hidden", [False, True])
def test_moving_zooming_camera_is_read_without_a_trace(scene, tmp_path, hidden):
    clip, camera = blank_clip(tmp_path), new_camera()
    camera.parent = add_object("dolly")
    animate(camera.parent, "location", (0, 0, 0), (0.2, 0, 0.1))
    animate(camera.data, "lens", 30, 60)
    expected = [seen_by_blender(scene, camera, clip, frame) for frame in FRAMES]
    scene.frame_set(2, subframe=0.5)
    camera.hide_viewport = camera.parent.hide_viewport = hidden
    bpy.context.view_layer.update()
    camera.parent.location.y = 5  # moved, and not yet keyed
    bpy.context.view_layer.update()
    before = snapshot()
    matrices = read_camera(scene, camera, clip, FRAMES).matrix
    bpy.context.view_layer.update()
    assert snapshot() == before
    np.testing.assert_allclose(project(matrices, POINTS), expected, atol=2e-3)


@pytest.mark.parametrize("mover", ["bone", "constraint", "driver", "scene driver"])
def test_world_matrices_match_playback(scene, mover):
    obj = add_object("head")
    obj.location, obj.scale = (1, 2, 3), (1, 2, 3)
    if mover == "bone":
        bpy.ops.object.armature_add()
        obj.parent, obj.parent_type, obj.parent_bone = bpy.context.object, "BONE", "Bone"
        animate(obj.parent.pose.bones[0], "rotation_quaternion", (1, 0, 0, 0), (0.6, 0.8, 0, 0))
    elif mover == "constraint":
        target = obj.constraints.new("TRACK_TO").target = add_object("target")
        animate(target, "location", (0, 0, 0), (4, 0, 0))
    else:
        driver = obj.driver_add("location", 0).driver
        driver.expression = "frame / 2"
        if mover == "scene driver":
            target = driver.variables.new().targets[0]
            target.id_type, target.id, target.data_path, driver.expression = "SCENE", scene, "frame_current", "var"
    scene.frame_set(1)
    before = snapshot()
    matrices, (rotations, translations) = world_matrices(scene, obj, FRAMES), read_poses(scene, obj, FRAMES)
    assert snapshot() == before
    assert np.ptp(matrices, axis=0).max() > 0.1
    for row, frame in enumerate(FRAMES):
        scene.frame_set(frame)
        np.testing.assert_allclose(matrices[row], obj.matrix_world, atol=1e-6)
        np.testing.assert_allclose(rotations[row], obj.matrix_world.to_quaternion().to_matrix(), atol=1e-5)
        np.testing.assert_allclose(translations[row], obj.matrix_world.translation, atol=1e-6)


def test_placing_inverts_reading_under_a_parent(scene, tmp_path):
    clip, camera = blank_clip(tmp_path, (360, 640)), new_camera()
    clip.tracking.camera.pixel_aspect = 1.25
    matrix = read_camera(scene, camera, clip, FRAMES).matrix
    other = add_object("other", bpy.data.cameras.new("other"))
    other.data.sensor_fit, other.parent = "HORIZONTAL", add_object("rig")
    other.parent.location, other.parent.rotation_euler, other.parent.scale = (1, 2, 3), (0.3, 0.2, 0.1), (2, 2, 2)
    place_camera(other, clip, -3 * matrix)
    np.testing.assert_allclose(seen_by_blender(scene, other, clip, 1), project(matrix, POINTS), atol=2e-3)
    animate(other, "location", (0, 0, 0), (1, 0, 0))
    with pytest.raises(FaceCapError, match="'other' is animated"):
        place_camera(other, clip, matrix)


def test_clip_is_shown_once(tmp_path):
    clip, camera = blank_clip(tmp_path), new_camera()
    show_clip(camera, clip)
    show_clip(camera, clip)
    assert [image.clip for image in camera.data.background_images] == [clip]


@pytest.mark.parametrize("cause", ["panoramic", "mirrored", "scale of zero", "not a camera"])
def test_unusable_cameras_are_refused(scene, tmp_path, cause):
    clip, camera = blank_clip(tmp_path), new_camera()
    camera.data.type = "PANO" if cause == "panoramic" else "PERSP"
    camera.scale.x = {"mirrored": -1, "scale of zero": 0}.get(cause, 1)
    chosen = add_object("empty") if cause == "not a camera" else camera
    before = snapshot()
    with pytest.raises(FaceCapError, match=cause):
        read_camera(scene, chosen, clip, FRAMES)
    assert snapshot() == before
