"""OpenCV's camera model, which all camera files use, in FaceCap's conventions."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...core.arrays import Array
from ...core.errors import FaceCapError
from ...core.geometry.lens import Lens
from ...core.geometry.rigid import from_vectors

DEEPEST = 16  # levels of nesting in a file
LARGEST_SIDE = 65_536
_LARGEST_NUMBER = 1e9


@dataclass(frozen=True, eq=False)
class CalibratedCamera:
    """A still camera. `pose` (3x4) takes the world, in metres, to axes that point right, down and ahead.

    `notes` say what had to be assumed in reading it.
    """

    name: str
    lens: Lens
    pose: Array
    notes: tuple[str, ...] = ()

    @property
    def matrix(self) -> Array:
        """From the world to undistorted pixels, 3x4."""
        focal, (x, y) = self.lens.focal, self.lens.centre
        return np.array([[focal, 0, x], [0, focal * self.lens.pixel_aspect, y], [0, 0, 1]]) @ self.pose


def calibrated(source: str, name: str, fields: dict[str, Any]) -> CalibratedCamera:
    """A camera from its size, matrix, distortions, rotation, translation and fisheye flag, in the file's unit."""
    where = f"{source}, camera {name[:60]!r}"
    if fields.get("fisheye"):
        raise FaceCapError(f"{where}: Blender has no fisheye lens model; calibrate with the standard model.")
    lens = _lens(where, fields)
    if fields.get("rotation") is None and fields.get("translation") is None:
        note = f"{where}: the file gives no pose, so the camera is at the origin, looking along +Z."
        return CalibratedCamera(name, lens, np.eye(3, 4), (note,))
    rotation = _numbers(where, fields, "rotation", 3, 9)
    rotation = from_vectors(rotation) if len(rotation) == 3 else rotation.reshape(3, 3)
    if np.abs(rotation @ rotation.T - np.eye(3)).max() > 1e-3 or np.linalg.det(rotation) < 0:
        raise FaceCapError(f"{where}: its rotation is scaled, skewed or mirrored; export the calibration again.")
    return CalibratedCamera(name, lens, np.column_stack([rotation, _numbers(where, fields, "translation", 3)]))


def _lens(where: str, fields: dict[str, Any]) -> Lens:
    size = _numbers(where, fields, "size", 2)
    if (size % 1).any() or size.min() < 1 or size.max() > LARGEST_SIDE:
        raise FaceCapError(f"{where}: its size must be whole pixels, from 1 to {LARGEST_SIDE}; correct it.")
    focal_x, skew, x, below, focal_y, y, *last = _numbers(where, fields, "matrix", 9).tolist()
    if [below, *last] != [0, 0, 0, 1] or min(focal_x, focal_y) < 1 or not 0.1 <= focal_y / focal_x <= 10:
        raise FaceCapError(f"{where}: its matrix is not [[fx, 0, cx], [0, fy, cy], [0, 0, 1]] in pixels; correct it.")
    if abs(skew) * size[1] / focal_y > 0.1:
        raise FaceCapError(f"{where}: Blender's cameras have no skew; calibrate with the skew fixed at zero.")
    k1, k2, p1, p2, k3, *further = map(float, np.append(_numbers(where, fields, "distortions", 4, 5, 8, 12, 14), 0))
    if any(further):
        raise FaceCapError(
            f"{where}: Blender has no rational, thin prism or tilt terms; calibrate with k1, k2, p1, p2 and k3 only."
        )
    # OpenCV's first pixel is centred on 0, not 0.5. Blender swaps p1 and p2, and its y points up.
    centre, coefficients = (x + 0.5, y + 0.5), (k1, k2, k3, 0.0, p2, -p1)
    return Lens("BROWN", focal_x, centre, (int(size[0]), int(size[1])), focal_y / focal_x, coefficients)


def _numbers(where: str, fields: dict[str, Any], key: str, *counts: int) -> Array:
    if fields.get(key) is None:
        advice = "give the image's width and height" if key == "size" else "finish the calibration and export it again"
        raise FaceCapError(f"{where}: the file gives no {key}; {advice}.")
    try:
        values = np.array(fields[key], dtype=float).ravel()
    except (TypeError, ValueError, OverflowError):
        values = np.empty(0)
    if len(values) not in counts or not (np.abs(values) < _LARGEST_NUMBER).all():
        raise FaceCapError(f"{where}: its {key} must be {' or '.join(map(str, counts))} finite numbers; correct it.")
    return values
