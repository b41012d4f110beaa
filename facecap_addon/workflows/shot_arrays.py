"""A shot as plain data, which a solve can use without bpy."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from ..core.geometry.camera import View
from ..core.geometry.lens import Lens
from ..scene.references import Reference

if TYPE_CHECKING:
    from bpy.types import MovieClip


@dataclass(frozen=True, eq=False)
class Shot:
    """One clip's tracks, undistorted, with the camera that saw them. `names` are the view's columns."""

    title: str
    clip: Reference["MovieClip"]
    lens: Lens
    names: tuple[str, ...]
    view: View
    notes: tuple[str, ...]
