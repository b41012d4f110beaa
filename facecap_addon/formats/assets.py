"""The files that a build puts into the package."""

from pathlib import Path

from ..core.errors import FaceCapError

FOLDER = Path(__file__).parents[1] / "assets"


def asset_path(name: str) -> Path:
    path = FOLDER / name
    if not path.is_file():
        raise FaceCapError(f"FaceCap lacks its file {name}. Install it again; in a checkout, run scripts/assets.py.")
    return path
