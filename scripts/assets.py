"""Put the face networks and the built-in head, with their licences, into facecap_addon/assets/."""

from __future__ import annotations

import argparse
import hashlib
import json
import shutil
import sys
import tempfile
from pathlib import Path

from asset_sources import LANDMARKER, MAKEHUMAN, cache_folder, fetched, sha256_of
from environments import ROOT, run_quietly, temporary_environment

FOLDER = ROOT / "facecap_addon" / "assets"
HEAD_SCRIPT = ROOT / "scripts" / "head_asset.py"
NOTICES = ROOT / "scripts" / "asset_notices"
CHECKSUMS = "checksums.json"
TOOLS = ["pip", "numpy", "pillow"]


def main() -> int:
    argparse.ArgumentParser(description=__doc__).parse_args()
    obtain_assets()
    print(FOLDER)
    return 0


def obtain_assets(python: Path = Path(sys.executable)) -> None:
    """Do only what is missing, with `python` if it has the `TOOLS`. Any number of runs may go on at once."""
    try:
        if _is_current(FOLDER):
            return
        if not _is_current(_cached_set()):
            _make_set(python)
        _copy_set()
    except OSError as error:
        sys.exit(f"Cannot obtain the assets: {error}. FACECAP_CACHE may name another folder for the downloads.")


def tools_needed() -> list[str]:
    """What `obtain_assets` would need now."""
    return [] if _is_current(FOLDER) or _is_current(_cached_set()) else TOOLS


def _recipe() -> str:
    """Changes with anything that the assets are made from."""
    files = [HEAD_SCRIPT, *sorted(NOTICES.glob("*.txt"))]
    ingredients = [LANDMARKER.sha256, MAKEHUMAN.sha256, *[(file.name, sha256_of(file)) for file in files]]
    return hashlib.sha256(json.dumps(ingredients).encode()).hexdigest()


def _cached_set() -> Path:
    return cache_folder() / f"assets-{_recipe()[:16]}"


def _is_current(folder: Path) -> bool:
    try:
        record = json.loads((folder / CHECKSUMS).read_bytes())
        checksums = {**record["sha256"], LANDMARKER.name: LANDMARKER.sha256}
        return record["recipe"] == _recipe() and all(sha256_of(folder / name) == checksums[name] for name in checksums)
    except (FileNotFoundError, ValueError, KeyError, TypeError):
        return False


def _make_set(python: Path) -> None:
    """The set appears in the cache whole. Of several runs the first wins, so that all of them copy the same bytes."""
    print(f"Making the assets in {cache_folder()}; this happens once.", file=sys.stderr, flush=True)
    cached = _cached_set()
    cached.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=cached.parent) as scratch:
        if run_quietly(python, "-c", "import sys, pip, numpy, PIL; assert sys.version_info >= (3, 9)").returncode:
            python = temporary_environment(Path(scratch) / "tools", TOOLS)
        draft = Path(scratch) / "draft"
        _fill(draft, python)
        if cached.exists() and not _is_current(cached):
            shutil.rmtree(cached, ignore_errors=True)
        try:
            draft.rename(cached)
        except OSError:
            if not _is_current(cached):
                raise


def _fill(folder: Path, python: Path) -> None:
    makehuman, landmarker = fetched(MAKEHUMAN, python), fetched(LANDMARKER, python)
    folder.mkdir()
    for file in (landmarker, *NOTICES.glob("*.txt")):
        shutil.copyfile(file, folder / file.name)
    result = run_quietly(python, HEAD_SCRIPT, makehuman, folder / "head.npz")
    if result.returncode:
        sys.exit(f"{result.stderr}{HEAD_SCRIPT.name} could not make the head.")
    record = {"recipe": _recipe(), "sha256": {file.name: sha256_of(file) for file in sorted(folder.iterdir())}}
    (folder / CHECKSUMS).write_text(json.dumps(record, indent=2))


def _copy_set() -> None:
    """Drafts lie outside the package, which another run may be packing."""
    for folder in (FOLDER, ROOT / "build"):
        folder.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory(dir=ROOT / "build") as scratch:
        for file in _cached_set().iterdir():
            if sha256_of(FOLDER / file.name) != sha256_of(file):
                shutil.copyfile(file, Path(scratch) / file.name).replace(FOLDER / file.name)


if __name__ == "__main__":
    sys.exit(main())
