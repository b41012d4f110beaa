"""3D marker takes from any supported file."""

import os
from pathlib import Path

from ..core.errors import FaceCapError
from ..core.takes import MarkerTake
from .c3d import read_c3d
from .files import PathLike
from .trc import read_trc

READERS = {".trc": read_trc, ".c3d": read_c3d}


def read_markers(path: PathLike, *, up: str | None = None) -> MarkerTake:
    """The take in a TRC or C3D file, in metres with Z up and NaN for gaps.

    `up`, "Y" or "Z", is the file's up axis. By default TRC is Y up, and C3D is Z up unless it says otherwise.
    """
    if up not in (None, "Y", "Z"):
        raise FaceCapError(f"The up axis must be 'Y' or 'Z', not {up!r}.")
    suffix = Path(path).suffix.lower() if isinstance(path, str | os.PathLike) else ""
    if suffix not in READERS:
        raise FaceCapError(f"{path} is not a marker file; choose one that ends in {' or '.join(READERS)}.")
    return READERS[suffix](path, up=up)
