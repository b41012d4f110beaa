"""Each path's page of the manual, which is installed with the add-on."""

from contextlib import suppress
from pathlib import Path
from typing import Any

import bpy
from bpy.types import Operator

from ...core.errors import FaceCapError
from ...scene import settings

GUIDES = {
    "ANIMATE": "animate.md",
    "VIDEO": "video.md",
    "CHARACTER": "character.md",
    "MARKERS": "markers.md",
    "RECONSTRUCT": "reconstruct.md",
    "SCANS": "scans.md",
}
_PACKAGE = Path(__file__).parents[2]


def guide_of(path: str) -> Path:
    """A build puts the manual into the package; a checkout has it beside that."""
    for folder in (_PACKAGE, _PACKAGE.parent):
        if (page := folder / "docs" / GUIDES[path]).is_file():
            return page
    raise FaceCapError(f"The guide {GUIDES[path]} is missing from {_PACKAGE}. Install FaceCap again.")


class FACECAP_OT_open_guide(Operator):
    """Open the guide to this way of working. It is a Markdown file on your computer"""

    bl_idname = "facecap.open_guide"
    bl_label = "Guide"

    def execute(self, context: Any) -> Any:
        try:
            page = guide_of(settings.of(context.scene).shown_path)
        except FaceCapError as error:
            self.report({"ERROR"}, str(error))
            return {"CANCELLED"}
        # Not every system has a program for Markdown, so the user is told where the page is.
        with suppress(RuntimeError):
            bpy.ops.wm.path_open(filepath=str(page))
        self.report({"INFO"}, f"The guide is {page}")
        return {"FINISHED"}
