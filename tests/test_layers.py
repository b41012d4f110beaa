"""The package's imports point one way, and the heavy ones happen late."""

import ast
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PACKAGE = "facecap_addon"
MODULES = sorted(path.relative_to(ROOT / PACKAGE) for path in (ROOT / PACKAGE).rglob("*.py"))
# A layer may import itself and the layers of lower rank.
RANKS = {"core": 0, "formats": 1, "scene": 1, "sample": 2, "workflows": 3, "api": 4, "ui": 5, "cli": 5, "__init__": 6}
BLENDER = {"bpy", "bpy_extras", "bmesh", "mathutils", "gpu", "gpu_extras", "blf", "addon_utils", "idprop", "imbuf"}
BUNDLED = {"numpy", "scipy", "c3d", "threadpoolctl", "av", "ai_edge_litert"}
EXCEPTIONS = {"cli/batch/cluster.py": {"distributed"}, "workflows/job/messages.py": {"pickle"}}
FILES = {"pathlib", "shutil", "tempfile", "zipfile", "csv", "c3d"}


def violations(module, source):
    """What is wrong with the imports of `source`, the text of `module` (a path within the package)."""
    layer = module.parts[0].removesuffix(".py")
    found = []
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.ImportFrom) and node.level:
            folders = [PACKAGE, *module.parts[:-1]]
            base = folders[: len(folders) - node.level + 1] + (node.module.split(".") if node.module else [])
            targets = {[*base, alias.name][1] for alias in node.names}
            found += [f"{layer} imports {target}" for target in targets - {layer} if RANKS[target] >= RANKS[layer]]
        elif isinstance(node, ast.Import | ast.ImportFrom):
            names = [node.module] if isinstance(node, ast.ImportFrom) else [alias.name for alias in node.names]
            allowed = (sys.stdlib_module_names | BUNDLED | BLENDER) - {"pickle"}
            allowed |= EXCEPTIONS.get(module.as_posix(), set())
            allowed -= {"core": BLENDER | FILES, "formats": BLENDER}.get(layer, set())
            found += [f"{layer} imports {name}" for name in names if name.split(".")[0] not in allowed]
    return found


def test_imports_are_relative_and_point_one_way():
    found = {str(module): violations(module, (ROOT / PACKAGE / module).read_text("utf-8")) for module in MODULES}
    assert "core/errors.py" in {module.as_posix() for module in MODULES}
    assert {module: problems for module, problems in found.items() if problems} == {}


@pytest.mark.parametrize(
    ("module", "source"),
    [
        ("core/markers/a.py", "from ...formats import trc"),
        ("core/a.py", "def f():\n    import bpy"),
        ("formats/a.py", "from mathutils import Vector"),
        ("scene/a.py", "from .. import formats"),
        ("ui/a.py", "from facecap_addon.core import errors"),
        ("cli/a.py", "import distributed"),
        ("workflows/job/a.py", "import pickle"),
        ("workflows/a.py", "import matplotlib.pyplot"),
    ],
)
def test_the_check_catches(module, source):
    assert len(violations(Path(module), source)) == 1


def test_no_folder_is_crowded():
    counts = Counter(module.parent for module in MODULES if module.name != "__init__.py")
    assert {folder: count for folder, count in counts.items() if count > 20} == {}


def packages_loaded_by(code):
    report = "import os, sys; print('loaded', *{name.split('.')[0] for name in sys.modules}, flush=True); os._exit(0)"
    result = subprocess.run([sys.executable, "-c", f"{code}\n{report}"], cwd=ROOT, capture_output=True, check=False)
    assert result.returncode == 0, result.stderr.decode()
    return set(result.stdout.decode().rpartition("loaded ")[2].split())


def test_importing_the_package_does_not_load_blender():
    loaded = packages_loaded_by("import facecap_addon")
    assert PACKAGE in loaded
    assert not loaded & BLENDER


@pytest.mark.blender
def test_registering_does_not_load_scipy():
    """Blender registers every enabled add-on as it starts, and scipy is slow to import."""
    loaded = packages_loaded_by("import facecap_addon; facecap_addon.register()")
    assert "bpy" in loaded
    assert "scipy" not in loaded
