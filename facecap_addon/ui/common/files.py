"""The bases of operators that ask for a file."""

from pathlib import Path
from typing import Any

import bpy
from bpy.props import BoolProperty, StringProperty

from .jobs import Action


def file_filter(*suffixes: str) -> Any:
    """The `filter_glob` property of an operator that takes files with these suffixes."""
    patterns = ";".join(f"*{suffix}" for suffix in suffixes)
    return StringProperty(name="Filter", description="The files to show", default=patterns, options={"HIDDEN"})


class FileAction(Action):
    """Opens the file browser when clicked."""

    filepath: StringProperty(name="File", description="Path of the file", subtype="FILE_PATH")

    @property
    def path(self) -> str:
        return bpy.path.abspath(self.filepath)

    def invoke(self, context: Any, event: Any) -> Any:
        context.window_manager.fileselect_add(self)
        return {"RUNNING_MODAL"}


class ExportAction(FileAction):
    """Writes a file, replacing one only if told to."""

    bl_options: set[Any] = set()
    default_name = ""
    overwrite: BoolProperty(name="Overwrite", description="Replace the file if it exists", options={"SKIP_SAVE"})
    # Blender's file browser offers to save, not to open, only if this property exists.
    check_existing: BoolProperty(
        name="Check Existing", description="Mark a name that is taken", default=True, options={"HIDDEN"}
    )

    @property
    def path(self) -> str:
        """With the usual suffix if it has none, so that the file browser shows it later."""
        path = super().path
        return path + Path(self.default_name).suffix if bpy.path.basename(path) and not Path(path).suffix else path

    def invoke(self, context: Any, event: Any) -> Any:
        self.filepath = self.filepath or self.default_name
        return super().invoke(context, event)
