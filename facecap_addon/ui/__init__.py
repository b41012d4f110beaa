"""The sidebar. Each module lists its `CLASSES`; operators import their workflow, and so scipy, only when run."""

import bpy

from ..scene import settings
from . import jobs, marker_operators, marker_panels, panels, setup_operators

_CLASSES = [
    cls for module in (jobs, setup_operators, marker_operators, panels, marker_panels) for cls in module.CLASSES
]


def register() -> None:
    settings.register()
    for cls in _CLASSES:
        bpy.utils.register_class(cls)
    jobs.register()


def unregister() -> None:
    jobs.unregister()
    for cls in reversed(_CLASSES):
        bpy.utils.unregister_class(cls)
    settings.unregister()
