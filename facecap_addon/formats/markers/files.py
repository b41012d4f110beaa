"""3D marker takes from and to any supported file."""

import os
from collections.abc import Callable
from pathlib import Path

from ...core.errors import FaceCapError
from ...core.takes import MarkerTake
from ..files import PathLike
from .c3d import read_c3d, write_c3d
from .table import read_marker_csv, write_marker_csv
from .trc import read_trc, write_trc

READERS = {".trc": read_trc, ".c3d": read_c3d, ".csv": read_marker_csv}
WRITERS = {".trc": write_trc, ".c3d": write_c3d, ".csv": write_marker_csv}


def read_markers(path: PathLike, *, up: str | None = None) -> MarkerTake:
    """The take in a TRC, C3D or CSV file, in metres with Z up and NaN for gaps.

    `up`, "Y" or "Z", is the file's up axis. By default TRC is Y up, and the others Z up unless a C3D says otherwise.
    """
    if up not in (None, "Y", "Z"):
        raise FaceCapError(f"The up axis must be 'Y' or 'Z', not {up!r}.")
    suffix = _suffix(path)
    if suffix not in READERS:
        raise FaceCapError(f"{path} is not a marker file; choose one that ends in {' or '.join(READERS)}.")
    return READERS[suffix](path, up=up)


def write_markers(path: PathLike, take: MarkerTake, *, overwrite: bool = False) -> None:
    """Write a take, in metres with Z up, as the TRC, C3D or CSV file that the suffix names."""
    if not isinstance(take, MarkerTake):
        raise FaceCapError(f"A MarkerTake is needed, not {type(take).__name__}. For a mesh, use export_markers.")
    marker_writer(path)(path, take, overwrite=overwrite)


def marker_writer(path: PathLike) -> Callable[..., None]:
    if _suffix(path) not in WRITERS:
        raise FaceCapError(f"Cannot write markers to {path}; choose a name that ends in {' or '.join(WRITERS)}.")
    return WRITERS[_suffix(path)]


def _suffix(path: PathLike) -> str:
    return Path(path).suffix.lower() if isinstance(path, str | os.PathLike) else ""
