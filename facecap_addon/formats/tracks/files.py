"""2D tracks from other tools' files, told apart by their content."""

from numbers import Real

from ...core.errors import FaceCapError
from ...core.takes import CONFIDENCE, Tracks
from ..files import PathLike
from ..text import Text, read_text
from . import equalizer, syntheyes
from .caliscope import read_detections
from .deeplabcut import read_deeplabcut
from .nuke import is_nuke, read_nuke
from .openface import is_openface, read_openface
from .rows import FARTHEST_PIXEL, Size
from .table import find_table, read_table, write_tracks

__all__ = ["read_camera_tracks", "read_tracks", "write_tracks"]


def read_tracks(
    path: PathLike, *, size: Size | None = None, confidence: float = CONFIDENCE, camera: str | int | None = None
) -> Tracks:
    """Tracks from plain, Caliscope, DeepLabCut or OpenFace CSV, or from Nuke, 3DEqualizer or SynthEyes.

    The last three need `size`, the footage's (width, height). A point less sure than `confidence` is missing.
    In the result the footage's first frame is frame 1, whatever the tool calls it.
    `camera` chooses one of those in a Caliscope file.
    """
    size = None if size is None else _checked_size(size)
    if not (isinstance(confidence, Real) and 0 <= confidence <= 1):
        raise FaceCapError(f"The confidence must be between 0 and 1, not {confidence!r}.")
    text = read_text(path)
    if detections := read_detections(text):
        return detections.tracks(camera)
    if camera is not None:
        raise FaceCapError(f"{text.source} is not a Caliscope file, so it has no cameras to choose from; give none.")
    return _read_one_camera(text, size, confidence)


def read_camera_tracks(path: PathLike) -> dict[str, Tracks]:
    """Each camera's tracks, if the file names its cameras; else nothing."""
    detections = read_detections(read_text(path))
    return {name: detections.tracks(name) for name in detections.cameras} if detections else {}


def _read_one_camera(text: Text, size: Size | None, confidence: float) -> Tracks:
    if is_nuke(text):
        return read_nuke(text, size)
    if (table := text.table("coords")) and table.cells(table.lines[0])[0].casefold() == "coords":
        return read_deeplabcut(text, table, confidence)
    if (table := text.table("confidence")) and is_openface(table):
        return read_openface(table, confidence)
    if (start := equalizer.first_line(text)) is not None:
        return equalizer.read_equalizer(text, start, size)
    if table := find_table(text):
        return read_table(table, confidence)
    if (start := syntheyes.first_row(text)) is not None:
        return syntheyes.read_syntheyes(text, start, size)
    raise FaceCapError(
        f"{text.source} holds no 2D tracks that FaceCap knows; use a CSV headed frame,track,x,y, or a file from "
        "Caliscope, DeepLabCut, OpenFace, a Nuke Tracker, 3DEqualizer or SynthEyes."
    )


def _checked_size(size: Size) -> Size:
    try:
        width, height = size
        if 1 <= width < FARTHEST_PIXEL and 1 <= height < FARTHEST_PIXEL:
            return width, height
    except (TypeError, ValueError):
        pass
    raise FaceCapError(f"The size must be the footage's width and height in pixels, not {size!r}.")
