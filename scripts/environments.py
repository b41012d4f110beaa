"""The virtual environments under .venvs/ that the other scripts run in.

This module runs before anything is installed, so it uses the standard library alone and works from Python 3.7.
"""

from __future__ import annotations

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).resolve().parents[1]
DEBIAN_LIBRARIES = (
    "libgl1 libegl1 libgl1-mesa-dri libsm6 libice6 libx11-6 libxext6 libxfixes3 libxi6 libxrender1 libxkbcommon0 "
    "libxxf86vm1 libgomp1"
)


class Blender(NamedTuple):
    """A release of the bpy module: the Python it is built for, and pins to what that Blender ships."""

    python: str
    pins: tuple[str, ...]


BLENDERS = {
    # The declared minimum installs an extension's wheels differently from its later patches.
    "4.2.0": Blender("3.11", ("bpy==4.2.0", "numpy==1.24.*")),
    "4.2": Blender("3.11", ("bpy==4.2.*", "numpy==1.24.*")),
    "4.5": Blender("3.11", ("bpy==4.5.*",)),
    "newest": Blender("3.13", ()),
}
_DEFAULTS = ["4.5", "newest"]


def blender_environment(version: str | None = None, *, group: str | None = None) -> Path:
    """The interpreter of an environment with FaceCap's dependencies: by default bpy 4.5, or failing that the newest.

    A dependency `group` is added to that environment, and disturbs no script that does without it.
    """
    candidates = [version] if version else _DEFAULTS
    name, base = _first_available({name: BLENDERS[name].python for name in candidates})
    settings = _pyproject(base)
    project = settings["project"]
    extras = project["optional-dependencies"]
    requirements = [*project["dependencies"], *extras["test"], *extras["cluster"], *BLENDERS[name].pins]
    groups = settings["dependency-groups"]
    requirements += groups[group] if group else []
    python = _environment(f"bpy-{name}", base, requirements, [each for added in groups.values() for each in added])
    check_libraries(python)
    return python


def lint_environment() -> Path:
    """The interpreter of an environment with ruff, mypy and stubs of bpy."""
    name, base = _first_available({"lint": "3.11"})
    return _environment(name, base, _pyproject(base)["dependency-groups"]["lint"], [])


def temporary_environment(folder: Path, requirements: list[str]) -> Path:
    """The interpreter of a new environment in `folder`, which the caller removes."""
    _, base = _first_available({name: BLENDERS[name].python for name in _DEFAULTS})
    _create(base, folder)
    _install(folder, requirements)
    return _interpreter(folder)


def find_python(version: str) -> Path | None:
    """An interpreter of `version`, such as "3.11": this one, or one on the PATH, in pyenv or behind Windows' `py`."""
    pyenv = Path(os.environ.get("PYENV_ROOT") or Path.home() / ".pyenv") / "versions"
    commands = [[sys.executable], [f"python{version}"], ["py", f"-{version}"]]
    commands += [[str(path)] for path in sorted(pyenv.glob(f"{version}.*/bin/python"), reverse=True)]
    probe = "import sys; print('%d.%d' % sys.version_info[:2]); print(getattr(sys, '_base_executable', sys.executable))"
    for command in commands:
        if shutil.which(command[0]):
            answer = run_quietly(*command, "-c", probe).stdout.splitlines()
            if answer[:1] == [version]:
                return Path(answer[1]).resolve()
    return None


def check_libraries(python: Path) -> None:
    """Stop with a plain message if bpy cannot be loaded."""
    result = run_quietly(python, "-c", "import bpy, os; os._exit(0)")
    if result.returncode == 0:
        return
    missing = re.search(r"(\S+): cannot open shared object file", result.stderr)
    if missing:
        sys.exit(
            f"Blender needs the system library {missing[1]}, which is not installed. On Debian or Ubuntu, run:\n"
            f"    sudo apt-get install {DEBIAN_LIBRARIES}"
        )
    sys.exit(f"{result.stderr}Blender's bpy module does not load. Delete {python.parents[1]} and try again.")


def _first_available(pythons: dict[str, str]) -> tuple[str, Path]:
    for name, version in pythons.items():
        base = find_python(version)
        if base:
            return name, base
    sys.exit(
        f"This needs Python {' or '.join(pythons.values())}, which Blender's bpy module is built for, and found none "
        f"(this is Python {sys.version.split()[0]}). Install it, then run the same command again."
    )


def _pyproject(python: Path) -> dict:
    """pyproject.toml, read by `python` because the running interpreter may be older than tomllib."""
    convert = "import json, sys, tomllib; json.dump(tomllib.load(open(sys.argv[1], 'rb')), sys.stdout)"
    result = run_quietly(python, "-c", convert, ROOT / "pyproject.toml")
    if result.returncode:
        sys.exit(f"Cannot read pyproject.toml: {result.stderr.strip().splitlines()[-1]}")
    return json.loads(result.stdout)


def _environment(name: str, base: Path, requirements: list[str], tolerated: list[str]) -> Path:
    """Make .venvs/`name`, or add to it. It starts afresh if it holds what is neither required nor `tolerated`."""
    folder = ROOT / ".venvs" / name
    python = _interpreter(folder)
    stamp = folder / "installed.json"
    installed = set(json.loads(stamp.read_text() or "[]")) if python.exists() and stamp.exists() else set()
    if installed >= set(requirements):
        return python
    print(f"Setting up {folder}; this happens once.", file=sys.stderr, flush=True)
    if not installed or not installed <= {*requirements, *tolerated}:
        _create(base, folder)
        installed = set()
    _install(folder, requirements)
    stamp.write_text(json.dumps(sorted({*installed, *requirements})))
    return python


def _interpreter(folder: Path) -> Path:
    return folder / ("Scripts/python.exe" if os.name == "nt" else "bin/python")


def _create(base: Path, folder: Path) -> None:
    result = run_quietly(base, "-m", "venv", "--clear", folder)
    if result.returncode:
        sys.exit(f"{result.stdout}{result.stderr}Cannot make {folder}. On Debian or Ubuntu, install python3-venv.")


def _install(folder: Path, requirements: list[str]) -> None:
    result = run_quietly(_interpreter(folder), "-m", "pip", "install", "--quiet", *requirements)
    if result.returncode:
        sys.exit(f"{result.stderr}pip could not install the dependencies. Check the network, then try again.")


def run_quietly(*command: str | Path) -> subprocess.CompletedProcess[str]:
    return subprocess.run(list(map(str, command)), capture_output=True, text=True, errors="replace", check=False)
