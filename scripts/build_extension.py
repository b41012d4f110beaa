"""Build and validate the Blender extension: one zip a platform, each with its wheels for Python 3.11 and 3.13."""

from __future__ import annotations

import argparse
import importlib.util
import json
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from environments import BLENDERS, ROOT, blender_environment

# Blender brings its own numpy, and a second one would break it.
BUNDLED = ("scipy==1.15.3", "c3d==0.6.0", "threadpoolctl==3.8.0")
PYTHONS = sorted({blender.python for blender in BLENDERS.values()})
WHEEL_PLATFORMS = {
    "linux-x64": "manylinux2014_x86_64",
    "windows-x64": "win_amd64",
    "macos-arm64": "macosx_12_0_arm64",
    "macos-x64": "macosx_11_0_x86_64",
}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=ROOT / "dist", help="folder for the zips (default: dist/)")
    parser.add_argument("--platform", action="append", choices=WHEEL_PLATFORMS, help="repeatable (default: all)")
    options = parser.parse_args()
    bpy = importlib.util.find_spec("bpy")
    if bpy is None:
        return subprocess.call([str(blender_environment()), __file__, *sys.argv[1:]])
    # The tool lies beside the module. Importing bpy to ask for its path would start all of Blender.
    tool = next(Path(str(bpy.origin)).parent.glob("*/scripts/addons_core/bl_pkg/cli/blender_ext.py"))
    try:
        options.out.mkdir(parents=True, exist_ok=True)
        for platform in options.platform or WHEEL_PLATFORMS:
            print(build(tool, platform, options.out), flush=True)
    except OSError as error:
        sys.exit(f"Cannot build the extension: {error}")
    return 0


def build(tool: Path, platform: str, out: Path) -> Path:
    """One platform's zip, which reaches `out` only once Blender's own tool has validated it."""
    with tempfile.TemporaryDirectory(dir=out) as scratch:
        source = Path(scratch) / "source"
        stage(source, platform)
        run(tool, "build", "--split-platforms", "--source-dir", source, "--output-dir", scratch)
        (archive,) = Path(scratch).glob("*.zip")
        run(tool, "validate", archive)
        return archive.replace(out / archive.name)


def stage(folder: Path, platform: str) -> None:
    """Lay the extension out as Blender wants it, with `__init__.py` beside the manifest."""
    shutil.copytree(ROOT / "facecap_addon", folder, ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copy(ROOT / "LICENSE", folder)
    for python in PYTHONS:
        shutil.copytree(downloaded_wheels(platform, python), folder / "wheels", dirs_exist_ok=True)
    wheels = sorted(f"./wheels/{wheel.name}" for wheel in (folder / "wheels").iterdir())
    lists = f"platforms = {json.dumps([platform])}\nwheels = {json.dumps(wheels)}"
    manifest = (ROOT / "blender_manifest.toml").read_text(encoding="utf-8")
    (folder / "blender_manifest.toml").write_text(re.sub("(?m)^platforms = .*$", lists, manifest), encoding="utf-8")


def downloaded_wheels(platform: str, python: str) -> Path:
    """A folder of the bundled wheels, kept under build/ for the next time."""
    folder = ROOT / "build" / "wheels" / "_".join([platform, python, *BUNDLED]).replace("==", "-")
    if not folder.exists():
        folder.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder.parent) as scratch:
            download = Path(scratch) / "download"
            target = ["--platform", WHEEL_PLATFORMS[platform], "--python-version", python]
            run("-m", "pip", "download", "--no-deps", "--only-binary=:all:", *target, "--dest", download, *BUNDLED)
            download.rename(folder)
    return folder


def run(*arguments: str | Path) -> None:
    command = [sys.executable, *map(str, arguments)]
    result = subprocess.run(command, capture_output=True, text=True, errors="replace", check=False)
    if result.returncode:
        sys.exit(f"{result.stdout}{result.stderr}This step failed: {' '.join(command)}")


if __name__ == "__main__":
    sys.exit(main())
