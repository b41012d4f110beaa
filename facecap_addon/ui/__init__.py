"""The sidebar. Each module lists its `CLASSES`; operators import their workflow, and so scipy, only when run."""

import bpy

from ..scene import settings
from . import calibration, jobs, marker_operators, marker_panels, panels, review, setup_operators

_MODULES = (jobs, setup_operators, marker_operators, panels, marker_panels, calibration, review)
_CLASSES = [cls for module in _MODULES for cls in module.CLASSES]


def register() -> None:
    settings.register()
    for cls in _CLASSES:
        bpy.utils.register_class(cls)
    jobs.register()
    review.register()


def unregister() -> None:
    review.unregister()
    jobs.unregister()
    for cls in reversed(_CLASSES):
        bpy.utils.unregister_class(cls)
    settings.unregister()
