"""Several files as one set of tracks. Blender's export scripts write a file for each track, and name it after that."""

import os
import re
import unicodedata
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ...core.errors import FaceCapError, listing
from ...core.takes import Tracks
from ..files import PathLike
from .rows import MOST_TRACKS, check_extent, joined_namesakes

_SUFFIXES = (".csv", ".tsv", ".txt")


def is_folder(path: object) -> bool:
    return isinstance(path, str | os.PathLike) and os.path.isdir(path)  # noqa: PTH112 (Path may raise)


def listed(path: Any, footage: str) -> tuple[Sequence[PathLike], list[str]]:
    """The files of a path, a folder or a list, and notes. What is none of these is refused when it is read."""
    given = path if isinstance(path, list | tuple) and path else [path]
    found = [_files_in(one, footage) if is_folder(one) else ([one], []) for one in given]
    return [file for files, _ in found for file in files], [note for _, notes in found for note in notes]


def _files_in(folder: PathLike, footage: str) -> tuple[list[Path], list[str]]:
    """A folder's track files, and notes. If some are named after the `footage`, the rest belong to other clips."""
    files = sorted(file for file in Path(folder).glob("*") if not file.name.startswith("."))
    # One kind only, since scripts leave a log.txt among their CSV files.
    kinds = ([file for file in files if file.suffix.lower() == suffix] for suffix in _SUFFIXES)
    if not (files := next(filter(None, kinds), [])):
        raise FaceCapError(f"{folder} is a folder with no {', '.join(_SUFFIXES)} file; choose a file of tracks.")
    if len(files) > MOST_TRACKS:
        raise FaceCapError(f"{folder} has more than the limit of {MOST_TRACKS:,} files; choose fewer.")
    own = [file for file in files if _after_footage(file, footage)] or files
    others = sorted({file.name for file in files} - {file.name for file in own})
    return own, [f"Left out {listing(others)}, which are not named after {footage!r} as the rest are."] * bool(others)


def track_name(path: PathLike, footage: str) -> str:
    """The track in `CLIP_OBJECT_tr_TRACK`, `tr_CLIP_TRACK`, `CLIP_TRACK` or `TRACK`."""
    stem = _stem(Path(path))
    return stem.partition("_tr_")[2] or _after_footage(Path(path), footage) or stem


def joined(source: str, parts: Sequence[Tracks]) -> Tracks:
    first, count = span(source, parts)
    names = [name for part in parts for name in part.names]
    points, column = np.full((count, len(names), 2), np.nan), 0
    for part in parts:
        rows, columns = part.points.shape[:2]
        points[part.first_frame - first :][:rows, column : column + columns] = part.points
        column += columns
    return Tracks(*joined_namesakes(points, names), first)


def span(source: str, parts: Sequence[Tracks]) -> tuple[int, int]:
    """The first frame and the count of frames that the parts cover, if together they are within the limits."""
    first = min(part.first_frame for part in parts)
    count = max(part.first_frame + len(part.points) for part in parts) - first
    check_extent(source, count, sum(len(part.names) for part in parts))
    return first, count


def _stem(path: Path) -> str:
    # A name that is not UTF-8 on disk reaches Python with surrogates, which Blender refuses.
    return unicodedata.normalize("NFC", path.stem.encode(errors="replace").decode())


def _after_footage(path: Path, footage: str) -> str:
    """What follows the footage's name in the file's. The scripts cut that name at its first dot."""
    clip = re.escape(unicodedata.normalize("NFC", footage).partition(".")[0])
    named = footage and re.fullmatch(rf"(?:tr_)?{clip}_(.+)", _stem(path))
    return named[1] if named else ""
