"""The script that a job's child process starts with: start.py PACKAGE READING WRITING [FOLDER ...]

It takes Blender's import path, which has an extension's wheels, and loads this copy of the package under the name
that it has in Blender, since messages name their functions and classes by module.
"""

import sys
from importlib import import_module
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path
from types import ModuleType

# The Blender program's Python has none of these. The bpy module's does, and must behave alike.
_BLENDER_ONLY = ("bpy", "_bpy", "bmesh", "mathutils")


def _load_package(name: str) -> None:
    parents = name.split(".")[:-1]  # "bl_ext" and a repository, which exist in Blender only
    for depth in range(1, len(parents) + 1):
        parent = ModuleType(".".join(parents[:depth]))
        parent.__path__ = []
        sys.modules[parent.__name__] = parent
    spec = spec_from_file_location(name, Path(__file__).parents[2] / "__init__.py")
    assert spec is not None
    assert spec.loader is not None
    sys.modules[name] = module_from_spec(spec)
    spec.loader.exec_module(sys.modules[name])


def main(package: str, reading: str, writing: str, *folders: str) -> None:
    sys.path[:] = folders
    sys.modules.update(dict.fromkeys(_BLENDER_ONLY))  # type: ignore[arg-type]
    _load_package(package)
    import_module(f"{package}.workflows.job.child").serve(package, int(reading), int(writing))


if __name__ == "__main__":
    main(*sys.argv[1:])
