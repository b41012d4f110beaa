"""The sidebar. Each module lists its `CLASSES`; operators import their workflow, and so scipy, only when run."""

import bpy

from ..scene import settings
from . import calibration, reconstruct
from . import cameras as camera_files
from . import tracks as track_files
from .character import operators as character_operators
from .character import overlays as character_overlays
from .character import panels as character_panels
from .character import picking
from .common import jobs
from .markers import operators as marker_operators
from .markers import panels as marker_panels
from .models import operators as model_operators
from .models import panels as model_panels
from .models import use_panels as model_use_panels
from .performance import capture, livelink
from .registration import operators as registration_operators
from .registration import panels as registration_panels
from .review import panels as review
from .setup import operators as setup_operators
from .setup import panels
from .video import operators as video_operators
from .video import panels as video_panels
from .video import pins as video_pins
from .wiring import animating, correcting, takes, watching
from .wiring import editing as wiring_operators
from .wiring import panels as wiring_panels

_MODULES = (
    jobs,
    setup_operators,
    marker_operators,
    panels,
    animating,
    takes,
    watching,
    correcting,
    wiring_operators,
    wiring_panels,
    capture,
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
    wiring_panels.register()
    watching.register()
    correcting.register()


def unregister() -> None:
    registration_operators.hide_landmarks()
    correcting.unregister()
    watching.unregister()
    wiring_panels.unregister()
    video_pins.unregister()
    character_overlays.unregister()
    review.unregister()
    jobs.unregister()
    for cls in reversed(_CLASSES):
        bpy.utils.unregister_class(cls)
    settings.unregister()
