"""Camera objects to and from projection matrices, in the pixels of a clip."""

from typing import Any

import bpy
import numpy as np
from bpy.types import MovieClip, Object, Scene
from mathutils import Matrix

from ..core.arrays import Array, checked
from ..core.errors import FaceCapError
from ..core.geometry.camera import Camera
from ..core.geometry.lens import Lens
from .animation.actions import fcurves, key_pose, write_curve
from .animation.sampling import check_frames, is_still, playback, unscaled_axes, world_matrix
from .clips import clip_size
from .names import fitted_name
from .units import metres_per_unit
from .versions import tracking

_TO_IMAGE_AXES = np.diag([1.0, -1.0, -1.0])  # Blender's camera looks down -Z with Y up
_PLACED = ("location", "rotation_", "scale", "delta_", "lens", "shift_", "sensor_", "type")


def read_camera(scene: Scene, camera_object: Object, clip: MovieClip, frames: range) -> Camera:
    """The camera on scene frames: one matrix if it never changes, else one for each frame."""
    data = _camera_data(camera_object)
    size, aspect = clip_size(clip), tracking(clip).camera.pixel_aspect
    check_frames(frames)
    sampled = frames[:1] if is_still(camera_object) and not data.animation_data else frames
    worlds, lenses = np.empty((len(sampled), 4, 4)), np.empty((len(sampled), 3, 4))
    with playback(scene, [camera_object]) as at:
        for row, frame in enumerate(sampled):
            graph = at(frame)
            shown = data.evaluated_get(graph)
            if shown.type not in ("PERSP", "ORTHO"):
                raise FaceCapError(
                    f"Camera {camera_object.name!r} is panoramic or custom. Make it Perspective or Orthographic."
                )
            worlds[row], lenses[row] = world_matrix(camera_object, graph), _intrinsics(shown, size, aspect)
    axes = unscaled_axes(camera_object, worlds, sampled)
    if (np.linalg.det(axes) < 0).any():
        raise FaceCapError(f"Camera {camera_object.name!r} is mirrored by a negative scale. Give it a scale of 1.")
    worlds[:, :3, :3] = axes @ _TO_IMAGE_AXES
    matrices = lenses @ np.linalg.inv(worlds)
    return Camera(matrices[0] if (matrices == matrices[0]).all() else matrices)


def place_camera(camera_object: Object, clip: MovieClip, matrix: Array) -> None:
    """Set pose, focal length and shift so that `read_camera` gives the perspective 3x4 `matrix`."""
    _camera_data(camera_object)
    _place(camera_object, clip_size(clip), tracking(clip).camera.pixel_aspect, matrix, f"clip {clip.name!r}")


def add_camera(scene: Scene, name: str, lens: Lens, matrix: Array) -> Object:
    """A new camera object with the perspective 3x4 `matrix`, in the pixels of `lens`."""
    data: Any = bpy.data.cameras.new(fitted_name(name))
    camera_object = bpy.data.objects.new(fitted_name(name), data)
    scene.collection.objects.link(camera_object)
    _place(camera_object, lens.size, lens.pixel_aspect, matrix, "its lens")
    metre = 1 / metres_per_unit(scene)
    data.display_size, data.clip_start, data.clip_end = metre / 10, metre / 100, metre * 1000
    return camera_object


def look_through(scene: Scene, camera_object: Object, lens: Lens) -> None:
    """Make it the scene's camera, with the image size and pixel aspect of `lens`."""
    scene.camera, render = camera_object, scene.render
    render.resolution_x, render.resolution_y = lens.size
    render.pixel_aspect_x, render.pixel_aspect_y = max(lens.pixel_aspect, 1), max(1 / lens.pixel_aspect, 1)


def _place(camera_object: Object, size: tuple[int, int], aspect: float, matrix: Array, footage: str) -> None:
    data = _camera_data(camera_object)
    camera = Camera(checked(matrix, (3, 4), "The camera's matrix"))
    if camera.orthographic:
        raise FaceCapError(f"Camera {camera_object.name!r} can only be placed from a perspective matrix.")
    _check_free(camera_object)
    rows = camera.matrix[:, :3]
    right = np.cross(rows[1], rows[2])
    right /= np.linalg.norm(right)
    rotation = np.array([right, np.cross(rows[2], right), rows[2]])
    (focal_x, skew, centre_x), (_, focal_y, centre_y), _ = rows @ rotation.T
    if max(abs(skew), abs(focal_y / aspect - focal_x)) > 0.005 * focal_x:
        raise FaceCapError(
            f"The matrix for camera {camera_object.name!r} is skewed, or does not have the pixel aspect of "
            f"{footage} ({focal_y / focal_x:.3f} against {aspect:.3f}). Check the clip's Pixel Aspect."
        )
    span_x, span_y, sensor = _sensor(data, size, aspect)
    lens = focal_x / span_x * sensor
    if lens < 1:
        raise FaceCapError(f"Camera {camera_object.name!r} would need a lens under 1 mm. Check the matrix.")
    if data.users - data.use_fake_user > 1:
        data = camera_object.data = data.copy()  # other cameras keep their lens
    data.type, data.lens = "PERSP", lens
    data.shift_x, data.shift_y = (size[0] / 2 - centre_x) / span_x, (centre_y - size[1] / 2) / span_y
    world = np.eye(4)
    world[:3, :3], world[:3, 3] = rotation.T @ _TO_IMAGE_AXES, -np.linalg.solve(rows, camera.matrix[:, 3])
    for scene in camera_object.users_scene:
        scene.view_layers[0].update()  # a parent that was just moved has a stale matrix
    camera_object.matrix_world = Matrix(world.tolist())


def key_camera(
    camera_object: Object, lens: Lens, frames: range, axes: Array, place: Array, scales: Array | None
) -> None:
    """Key a new camera at `place`, with `axes` as columns: right, down and ahead.

    It has the focal length of `lens`, or is orthographic with `scales` pixels to a unit on the frames.
    """
    data = _camera_data(camera_object)
    span_x, span_y, sensor = _sensor(data, lens.size, lens.pixel_aspect)
    data.shift_x = (lens.size[0] / 2 - lens.centre[0]) / span_x
    data.shift_y = (lens.centre[1] - lens.size[1] / 2) / span_y
    if scales is None:
        data.lens = lens.focal / span_x * sensor
    else:
        data.type = "ORTHO"
        write_curve(data, "ortho_scale", 0, frames, span_x / scales)
    distance = float(np.linalg.norm(place))
    data.display_size, data.clip_start, data.clip_end = distance / 8, distance / 100, distance * 1000
    key_pose(camera_object, frames[:1], (axes @ _TO_IMAGE_AXES)[None], place[None])


def show_clip(camera_object: Object, clip: MovieClip) -> None:
    """Show the clip, undistorted, behind the camera's view."""
    data = _camera_data(camera_object)
    data.show_background_images = True
    if not any(image.source == "MOVIE_CLIP" and image.clip == clip for image in data.background_images):
        image = data.background_images.new()
        image.source, image.clip, image.alpha, image.frame_method = "MOVIE_CLIP", clip, 1.0, "FIT"
        image.clip_user.use_render_undistorted = True


def _camera_data(camera_object: Object) -> Any:
    if not isinstance(camera_object, Object) or camera_object.type != "CAMERA":
        name = getattr(camera_object, "name", camera_object)
        raise FaceCapError(f"{name!r} is not a camera object. Choose the camera that filmed the clip.")
    return camera_object.data


def _check_free(camera_object: Object) -> None:
    """Refuse a camera whose keys, drivers or constraints would undo a placement."""
    owners: list[Any] = [owner for owner in (camera_object, camera_object.data) if owner and owner.animation_data]
    curves = [curve for owner in owners for curve in (*fcurves(owner), *owner.animation_data.drivers)]
    if any(curve.data_path.startswith(_PLACED) for curve in curves) or any(
        not constraint.mute for constraint in camera_object.constraints
    ):
        raise FaceCapError(f"Camera {camera_object.name!r} is animated or constrained. Choose a free camera to place.")


def _sensor(data: Any, size: tuple[int, int], aspect: float) -> tuple[float, float, float]:
    """The fitted side of the sensor: in pixels along x, in pixels along y, and in millimetres."""
    width, height, fit = size[0] * aspect, size[1], data.sensor_fit
    span = width if fit == "HORIZONTAL" or (fit == "AUTO" and width >= height) else height
    return span / aspect, span, data.sensor_height if fit == "VERTICAL" else data.sensor_width


def _intrinsics(data: Any, size: tuple[int, int], aspect: float) -> list[list[float]]:
    """The 3x4 matrix from camera space (x right, y down, z ahead) to pixels."""
    span_x, span_y, sensor = _sensor(data, size, aspect)
    x, y = size[0] / 2 - data.shift_x * span_x, size[1] / 2 + data.shift_y * span_y
    if data.type == "ORTHO":
        return [[span_x / data.ortho_scale, 0, 0, x], [0, span_y / data.ortho_scale, 0, y], [0, 0, 0, 1]]
    zoom = data.lens / sensor
    return [[span_x * zoom, 0, x, 0], [0, span_y * zoom, y, 0], [0, 0, 1, 0]]
