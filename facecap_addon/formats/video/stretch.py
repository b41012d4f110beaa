"""Some frames of a clip, without decoding all that come before."""

from collections.abc import Generator
from contextlib import closing
from itertools import islice

from ...core.video.pictures import Picture
from . import Video
from .colours import FramePicture
from .decoding import read_still, sequence_files
from .seeking import frames_at

_SEEKABLE = (".mp4", ".mov", ".m4v", ".mkv", ".webm")  # the others may have no stamps, or stamps that jump


def stretch_pictures(video: Video, rows: range, fps: float) -> Generator[Picture, None, None]:
    """The pictures nearest to these rows of a take at `fps`; fewer if the clip ends before."""
    if video.is_sequence:
        for file in islice(sequence_files(video.path), rows.start, rows.stop):
            yield FramePicture(read_still(file), video.size, video.orientation)
    elif video.path.suffix.lower() in _SEEKABLE:
        with closing(frames_at(video.path, fps, [row + 0.5 for row in rows])) as frames:
            yield from (FramePicture(frame, video.size, video.orientation) for frame in frames)
    else:
        row = rows.start
        with closing(video.pictures()) as pictures:
            for seconds, picture in pictures:
                while seconds * fps > row - 0.5:
                    yield picture
                    row += 1
                    if row >= rows.stop:
                        return
