"""Movies and image sequences, decoded as a stream."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from ..core.video.pictures import ArrayPicture, Picture
from .files import PathLike


@dataclass(frozen=True)
class Video:
    """A readable clip of about `count` upright frames of this `size`, at `fps` on average."""

    path: Path
    size: tuple[int, int]
    fps: float
    count: int

    def pictures(self) -> Iterator[tuple[float, Picture]]:
        """Every frame in order, with its time in seconds from the first."""
        import av

        with av.open(str(self.path)) as container:
            container.streams.video[0].thread_type = "AUTO"
            first = None
            for frame in container.decode(video=0):
                first = frame.time if first is None else first
                yield frame.time - first, ArrayPicture(frame.to_ndarray(format="rgb24"))


def open_video(path: PathLike, *, fps: float | None = None) -> Video:
    """A movie, or the image sequence that starts at a numbered file. `fps` is the rate of one that states none."""
    import av

    with av.open(str(path)) as container:
        stream = container.streams.video[0]
        return Video(Path(path), (stream.width, stream.height), float(stream.average_rate or fps or 30), stream.frames)
