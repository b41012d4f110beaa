"""Starting Debian's Blender program from the tests."""

import os


def blender_variables():
    """It takes the first Python on the PATH for its own, and the bpy module exports its own folders."""
    foreign = ("PYTHON", "OCIO", "BLENDER_SYS")
    return {name: value for name, value in os.environ.items() if not name.startswith(foreign)} | {"PATH": os.defpath}
