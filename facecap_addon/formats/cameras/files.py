"""Calibrated cameras from any supported file."""

import re
from collections import Counter
from dataclasses import replace

import numpy as np

from ...core.errors import FaceCapError, listing
from ..files import PathLike
from ..text import read_text
from .model import CalibratedCamera, calibrated
from .opencv import opencv_cameras
from .toml import toml_cameras

LARGEST_CAMERA_FILE = 2**23
MOST_CAMERA_LINES = 200_000
MOST_CAMERAS = 256
UNITS = {"m": 1.0, "cm": 0.01, "mm": 0.001, "in": 0.0254}
_FARTHEST_IN_METRES = 30
_TOML_TABLE = re.compile(r"""\s*\[[A-Za-z_"'][^\],]*\]\s*(#.*)?""")


def read_cameras(
    path: PathLike, *, unit: str | None = None, size: tuple[int, int] | None = None
) -> list[CalibratedCamera]:
    """The cameras in an OpenCV YAML file or an Anipose or Caliscope TOML file, told apart by content.

    No format records its length `unit`. By default it is "m", or "mm" if a camera is over 30 units from the origin.
    `size` is the image's width and height, for a file that has none.
    """
    if unit not in (None, *UNITS):
        raise FaceCapError(f"The length unit must be one of {listing(UNITS)}, not {unit!r}.")
    text = read_text(path, limit=LARGEST_CAMERA_FILE, most_lines=MOST_CAMERA_LINES)
    is_toml = any(_TOML_TABLE.fullmatch(line.text) for line in text.lines)
    found = toml_cameras(text) if is_toml else opencv_cameras(text)
    if not found:
        raise FaceCapError(f"{text.source} has no camera matrix; choose OpenCV YAML, or Anipose or Caliscope TOML.")
    if len(found) > MOST_CAMERAS:
        raise FaceCapError(f"{text.source} has {len(found)} cameras, over the limit of {MOST_CAMERAS}; split it.")
    if repeated := [name for name, count in Counter(name for name, _ in found).items() if count > 1]:
        raise FaceCapError(f"{text.source} has more than one camera named {listing(repeated)}; rename them.")
    cameras = [calibrated(text.source, name, fields | {"size": fields.get("size") or size}) for name, fields in found]
    farthest = max(float(np.linalg.norm(camera.pose[:, 3])) for camera in cameras)
    notes: tuple[str, ...] = ()
    if unit is None and farthest > _FARTHEST_IN_METRES:
        unit = "mm"
        notes = (f"{text.source} has a camera {farthest:.0f} units away, so it is read in mm. If wrong, set the unit.",)
    scale = (1, 1, 1, UNITS[unit or "m"])
    return [replace(camera, pose=camera.pose * scale, notes=camera.notes + notes) for camera in cameras]
