"""2D tracks from other tools' files, told apart by their content."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from numbers import Real
from pathlib import Path

import numpy as np

from ...core.errors import FaceCapError, FaceCapWarning, listing
from ...core.takes import CONFIDENCE, Tracks
from ..files import PathLike
from ..text import EmptyFile, Text, read_text
from . import bare, equalizer, sets, syntheyes
from .caliscope import read_detections
from .deeplabcut import read_deeplabcut
from .nuke import is_nuke, read_nuke
from .openface import is_openface, read_openface
from .placing import Unplaced, placed
from .rows import FARTHEST_PIXEL, Size
from .table import find_table, read_table, write_tracks

__all__ = ["TrackFiles", "TrackOptions", "read_camera_tracks", "read_track_files", "read_tracks", "write_tracks"]

TrackFiles = PathLike | Sequence[PathLike]


@dataclass(frozen=True)
class TrackOptions:
    """Those of `read_tracks`, and the name of the `footage`, which scripts put in the names of their files."""

    size: Size | None = None
    confidence: float = CONFIDENCE
    camera: str | int | None = None
    y_axis: str | None = None
    footage: str = ""


def read_tracks(
    path: TrackFiles,
    *,
    size: Size | None = None,
    confidence: float = CONFIDENCE,
    camera: str | int | None = None,
    y_axis: str | None = None,
) -> Tracks:
    """Tracks from a table, or from Caliscope, DeepLabCut, OpenFace, SLEAP, Nuke, 3DEqualizer or SynthEyes.

    `path` is a file, or a folder or list of files that make one set. `size` is the footage's (width, height).
    A point less sure than `confidence` is missing. `camera` chooses one of those in a Caliscope file.
    `y_axis`, "up" or "down", is the way y points in a table.
    In the result the footage's first frame is frame 1, whatever the tool calls it.
    """
    return read_track_files(path, TrackOptions(size, confidence, camera, y_axis))


def read_track_files(path: TrackFiles, options: TrackOptions) -> Tracks:
    options = _checked(options)
    paths, notes = sets.listed(path, options.footage)
    source = str(paths[0]) if len(paths) == 1 else f"The set of {len(paths)} files"
    parts: list[Tracks] = []
    guesses: dict[str, list[str]] = {}
    for file in paths:
        try:
            tracks, guessed = _read_file(read_text(file), options)
            parts.append(tracks)
            sets.span(source, parts)
        except EmptyFile:
            if file is paths[-1] and not parts:
                raise
            guessed = ["there are no rows, so there is no track."]
        for guess in guessed:
            guesses.setdefault(guess, []).append(Path(file).name)
    for note in (*notes, *(f"{listing(files, 2)}: {guess}" for guess, files in guesses.items())):
        warnings.warn(note, FaceCapWarning, stacklevel=3)
    return parts[0] if len(parts) == 1 else sets.joined(source, parts)


def read_camera_tracks(path: PathLike, y_axis: str | None = None) -> dict[str, Tracks]:
    """Each camera's tracks, if the file names its cameras; else nothing."""
    if sets.is_folder(path) or not (detections := read_detections(read_text(path))):
        return {}
    _check_axis(detections.table, "Caliscope", "down", _checked(TrackOptions(y_axis=y_axis)))
    return {name: detections.tracks(name) for name in detections.cameras}


def _read_file(text: Text, options: TrackOptions) -> tuple[Tracks, list[str]]:
    """The tracks, and what had to be guessed."""
    if detections := read_detections(text):
        _check_axis(text, "Caliscope", "down", options)
        return detections.tracks(options.camera), []
    if options.camera is not None:
        raise FaceCapError(f"{text.source} is not a Caliscope file, so it has no cameras to choose from; give none.")
    if tracks := _read_tool(text, options):
        return tracks, []
    if table := find_table(text):
        return _placed(text, read_table(table, options.confidence), options)
    if (start := syntheyes.first_row(text)) is not None and (notes := _as_syntheyes(text, start, options)) is not None:
        _check_axis(text, "SynthEyes", "down", options)
        return syntheyes.read_syntheyes(text, start, options.size), notes
    if table := bare.find_rows(text):
        return _placed(text, bare.read_bare(table), options)
    raise FaceCapError(
        f"{text.source} holds no 2D tracks that FaceCap knows; use a CSV headed frame,track,x,y, or a file from "
        "Caliscope, DeepLabCut, OpenFace, SLEAP, a Nuke Tracker, 3DEqualizer or SynthEyes."
    )


def _read_tool(text: Text, options: TrackOptions) -> Tracks | None:
    """The tracks of a tool whose files are unmistakable."""
    if is_nuke(text):
        _check_axis(text, "Nuke", "up", options)
        return read_nuke(text, options.size)
    if (table := text.table("coords")) and table.cells(table.lines[0])[0].casefold() == "coords":
        _check_axis(text, "DeepLabCut", "down", options)
        return read_deeplabcut(text, table, options.confidence)
    if table and table.cells(table.lines[0]).count("x") > 1:
        raise table.error(table.lines[0], "DeepLabCut's columns were moved; export the file again.")
    if (table := text.table("confidence")) and is_openface(table):
        _check_axis(text, "OpenFace", "down", options)
        return read_openface(table, options.confidence)
    if (start := equalizer.first_line(text)) is not None:
        _check_axis(text, "3DEqualizer", "up", options)
        return equalizer.read_equalizer(text, start, options.size)
    return None


def _as_syntheyes(text: Text, start: int, options: TrackOptions) -> list[str] | None:
    """The notes for reading rows of name, frame and two numbers as SynthEyes'; None if a script wrote them."""
    if syntheyes.has_outcomes(text, start):
        return []
    places = syntheyes.some_places(text, start)
    if np.median(np.abs(places)) > 2:
        return None
    if (places < 0).mean() > 0.05:
        return []
    note = "the rows were taken as SynthEyes', from -1 to 1. If they run from 0 to 1, set the y axis: up for Blender."
    return None if options.y_axis else [note]


def _placed(text: Text, found: Unplaced, options: TrackOptions) -> tuple[Tracks, list[str]]:
    tracks, notes = placed(text.source, found, options.size, options.y_axis)
    return replace(tracks, names=(sets.track_name(text.source, options.footage),)) if found.nameless else tracks, notes


def _check_axis(text: Text, tool: str, own: str, options: TrackOptions) -> None:
    if options.y_axis not in (None, own):
        raise FaceCapError(f"{text.source} is from {tool}, whose y always points {own}; leave the y axis unset.")


def _checked(options: TrackOptions) -> TrackOptions:
    if not (isinstance(options.confidence, Real) and 0 <= options.confidence <= 1):
        raise FaceCapError(f"The confidence must be between 0 and 1, not {options.confidence!r}.")
    if options.y_axis not in (None, "up", "down"):
        raise FaceCapError(f"The y axis must be 'up' or 'down', not {options.y_axis!r}.")
    return options if options.size is None else replace(options, size=_checked_size(options.size))


def _checked_size(size: Size) -> Size:
    try:
        width, height = size
        if 1 <= width < FARTHEST_PIXEL and 1 <= height < FARTHEST_PIXEL:
            return width, height
    except (TypeError, ValueError):
        pass
    raise FaceCapError(f"The size must be the footage's width and height in pixels, not {size!r}.")
