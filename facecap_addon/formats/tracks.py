"""2D tracks from other tools' files, told apart by their content."""

from numbers import Real

from ..core.errors import FaceCapError
from ..core.takes import Tracks
from . import equalizer, syntheyes
from .deeplabcut import read_deeplabcut
from .files import PathLike
from .nuke import is_nuke, read_nuke
from .openface import is_openface, read_openface
from .text import read_text
from .track_csv import find_table, read_table, write_tracks
from .track_rows import FARTHEST_PIXEL, Size

__all__ = ["CONFIDENCE", "read_tracks", "write_tracks"]

CONFIDENCE = 0.6


def read_tracks(path: PathLike, *, size: Size | None = None, confidence: float = CONFIDENCE) -> Tracks:
    """Tracks from plain, DeepLabCut or OpenFace CSV, or from Nuke, 3DEqualizer or SynthEyes.

    The last three need `size`, the footage's (width, height). A point less sure than `confidence` is missing.
    In the result the footage's first frame is frame 1, whatever the tool calls it.
    """
    size = None if size is None else _checked_size(size)
    if not (isinstance(confidence, Real) and 0 <= confidence <= 1):
        raise FaceCapError(f"The confidence must be between 0 and 1, not {confidence!r}.")
    text = read_text(path)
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
        "DeepLabCut, OpenFace, a Nuke Tracker, 3DEqualizer or SynthEyes."
    )


def _checked_size(size: Size) -> Size:
    try:
        width, height = size
        if 1 <= width < FARTHEST_PIXEL and 1 <= height < FARTHEST_PIXEL:
            return width, height
    except (TypeError, ValueError):
        pass
    raise FaceCapError(f"The size must be the footage's width and height in pixels, not {size!r}.")
