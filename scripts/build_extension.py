"""Build and validate the Blender extension: one zip for each platform and each Python that Blender comes with."""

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

from assets import obtain_assets
from environments import ROOT, blender_environment
from extension_targets import PLATFORM_TAGS, TARGETS, Target


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=ROOT / "dist", help="folder for the zips (default: dist/)")
    parser.add_argument("--platform", action="append", choices=PLATFORM_TAGS, help="repeatable (default: all)")
    pythons = sorted({target.python for target in TARGETS})
    parser.add_argument("--python", action="append", choices=pythons, help="repeatable (default: all)")
    options = parser.parse_args()
    targets = [
        target
        for target in TARGETS
        if target.platform in (options.platform or PLATFORM_TAGS) and target.python in (options.python or pythons)
    ]
    if not targets:
        parser.error("no Blender comes with that Python on that platform")
    bpy = importlib.util.find_spec("bpy")
    if bpy is None:
        return subprocess.call([str(blender_environment()), __file__, *sys.argv[1:]])
    obtain_assets()
    # The tool lies beside the module. Importing bpy to ask for its path would start all of Blender.
    tool = next(Path(str(bpy.origin)).parent.glob("*/scripts/addons_core/bl_pkg/cli/blender_ext.py"))
    try:
        options.out.mkdir(parents=True, exist_ok=True)
        for target in targets:
            print(build(tool, target, options.out), flush=True)
    except OSError as error:
        sys.exit(f"Cannot build the extension: {error}")
    return 0


def build(tool: Path, target: Target, out: Path) -> Path:
    """One target's zip, which reaches `out` only once Blender's own tool has validated it."""
    with tempfile.TemporaryDirectory(dir=out) as scratch:
        source = Path(scratch) / "source"
        stage(source, target)
        archive = Path(scratch) / zip_name(source, target)
        run(tool, "build", "--source-dir", source, "--output-filepath", archive)
        run(tool, "validate", archive)
        return archive.replace(out / archive.name)


def stage(folder: Path, target: Target) -> None:
    """Lay the extension out as Blender wants it, with `__init__.py` beside the manifest."""
    shutil.copytree(ROOT / "facecap_addon", folder, ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copytree(ROOT / "docs", folder / "docs", dirs_exist_ok=True)
    shutil.copy(ROOT / "LICENSE", folder)
    shutil.copytree(downloaded_wheels(target), folder / "wheels")
    manifest = folder / "blender_manifest.toml"
    manifest.write_text(manifest_for(target, sorted((folder / "wheels").iterdir())), encoding="utf-8")


def manifest_for(target: Target, wheels: list[Path]) -> str:
    """The project's manifest, narrowed to one target."""
    values = {
        "blender_version_min": f"{target.blenders.first}.0",
        "blender_version_max": target.blenders.first_unsupported and f"{target.blenders.first_unsupported}.0",
        "platforms": [target.platform],
        "wheels": [f"./wheels/{wheel.name}" for wheel in wheels],
    }
    own = "".join(f"{key} = {json.dumps(value)}\n" for key, value in values.items() if value)
    shared = (ROOT / "blender_manifest.toml").read_text(encoding="utf-8")
    return own + re.sub(rf"(?m)^(#|({'|'.join(values)}) =).*\n", "", shared)


def zip_name(source: Path, target: Target) -> str:
    import tomllib  # The Python that starts this script may be too old to have it.

    manifest = tomllib.loads((source / "blender_manifest.toml").read_text(encoding="utf-8"))
    return f"{manifest['id']}-{manifest['version']}-{target.platform}-blender-{target.blenders.label}.zip"


def downloaded_wheels(target: Target) -> Path:
    """A folder of the bundled wheels, kept under build/ for the next time."""
    requirements = target.requirements()
    folder = ROOT / "build" / "wheels" / "_".join([target.platform, target.python, *requirements]).replace("==", "-")
    if not folder.exists():
        folder.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder.parent) as scratch:
            download = Path(scratch) / "download"
            machine = [
                f"--python-version={target.python}",
                *(f"--platform={tag}" for tag in PLATFORM_TAGS[target.platform]),
            ]
            run(
                "-m", "pip", "download", "--no-deps", "--only-binary=:all:", *machine, "--dest", download, *requirements
            )
            try:
                download.rename(folder)
            except OSError:
                if not folder.exists():  # Otherwise another run was faster.
                    raise
    return folder


def run(*arguments: str | Path) -> None:
    command = [sys.executable, *map(str, arguments)]
    result = subprocess.run(command, capture_output=True, text=True, errors="replace", check=False)
    if result.returncode:
        sys.exit(f"{result.stdout}{result.stderr}This step failed: {' '.join(command)}")


if __name__ == "__main__":
    sys.exit(main())
