"""The sidebar. Each module lists its `CLASSES`; operators import their workflow, and so scipy, only when run."""

import bpy

from ..scene import settings
from . import (
    calibration,
    camera_files,
    character_operators,
    character_overlays,
    character_panels,
    jobs,
    livelink,
    marker_operators,
    marker_panels,
    model_operators,
    model_panels,
    model_use_panels,
    panels,
    picking,
    reconstruct,
    registration_operators,
    registration_panels,
    review,
    setup_operators,
    track_files,
    video_operators,
    video_panels,
    video_pins,
)

_MODULES = (
    jobs,
    setup_operators,
    marker_operators,
    panels,
    marker_panels,
    calibration,
    character_operators,
    picking,
    character_panels,
    reconstruct,
    video_operators,
    video_pins,
    video_panels,
    model_operators,
    registration_operators,
    model_panels,
    registration_panels,
    model_use_panels,
    review,
    livelink,
    track_files,
    camera_files,
)
_CLASSES = [cls for module in _MODULES for cls in module.CLASSES]


def register() -> None:
    settings.register()
    for cls in _CLASSES:
        bpy.utils.register_class(cls)
    jobs.register()
    review.register()
    character_overlays.register()
    video_pins.register()


def unregister() -> None:
    registration_operators.hide_landmarks()
    video_pins.unregister()
    character_overlays.unregister()
    review.unregister()
    jobs.unregister()
    for cls in reversed(_CLASSES):
        bpy.utils.unregister_class(cls)
    settings.unregister()
