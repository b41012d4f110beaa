"""The files that a build puts into the package."""

import hashlib
import json
from pathlib import Path

from ..core.errors import FaceCapError

FOLDER = Path(__file__).parents[1] / "assets"
_ADVICE = "Install FaceCap again; in a checkout, run scripts/assets.py."


def asset_path(name: str) -> Path:
    """The path of a file that is as the build left it."""
    path = FOLDER / name
    try:
        found = hashlib.sha256(path.read_bytes()).hexdigest()
        intact = found == json.loads((FOLDER / "checksums.json").read_bytes())["sha256"][name]
    except OSError as error:
        raise FaceCapError(f"FaceCap cannot read its file {error.filename}: {error.strerror}. {_ADVICE}") from None
    except (ValueError, KeyError, TypeError):
        intact = False
    if not intact:
        raise FaceCapError(f"FaceCap's file {name} is damaged or was changed. {_ADVICE}")
    return path
