"""The frames that a movie shows at any times, in any order."""

from collections.abc import Generator, Sequence
from contextlib import ExitStack, closing
from pathlib import Path

from .decoding import Frame, Stream, frames, load_av, opened, packets, unreadable

HELD_BYTES = 192 * 2**20  # of decoded frames that wait for their turn
_STREAMED = 8  # frames in order, from which they are worth a seek of their own


def frames_at(path: Path, rate: float, positions: Sequence[float]) -> Generator[Frame, None, None]:
    """The frames that are showing at `positions`, from 0, when the movie is played at a steady rate.

    Positions out of order are decoded forwards, as many at a time as may be held.
    """
    with opened(path) as scout, closing(_Cursor(path, scout, rate)) as cursor:
        ticks = float(1 / scout.time_base) / rate
        stamps = [(scout.start_time or 0) + int(position * ticks + 0.5) for position in positions]
        codec = scout.codec_context
        bits = codec.format.padded_bits_per_pixel if codec.format else 32
        most = max(8 * HELD_BYTES // max(codec.width * codec.height * bits, 1), 1)
        start = 0
        while start < len(stamps):
            stop = next((at for at in range(start + 1, len(stamps)) if stamps[at] < stamps[at - 1]), len(stamps))
            if stop - start >= _STREAMED:
                yield from map(cursor.showing, stamps[start:stop])
            else:
                stop = start + most
                held = {stamp: cursor.showing(stamp) for stamp in sorted(stamps[start:stop])}
                yield from map(held.get, stamps[start:stop])
                held.clear()
            start = stop


class _Cursor:
    """Decodes on from where it is, unless a key frame is nearer. The `scout` looks for those without disturbing it."""

    def __init__(self, path: Path, scout: Stream, rate: float) -> None:
        self._path = path
        self._scout = scout
        self._near = int(8 / rate / scout.time_base) + 1
        self._file = ExitStack()
        self._stream: Stream = None
        self._current: Frame = None
        self._coming: Frame = None
        self._asked = 0

    def showing(self, stamp: int) -> Frame:
        """The last frame that starts by this time stamp, or else the movie's first."""
        if self._current is None or stamp < self._asked:
            self._restart(self._key_before(stamp), stamp)
        elif self._coming is not None and stamp > self._coming.pts + self._near:
            key = self._key_before(stamp)
            if key and key[1] > self._coming.pts:
                self._restart(key, stamp)
        self._asked = stamp
        while self._coming is not None and self._coming.pts <= stamp:
            self._current = self._coming
            self._coming = next(self._frames, None)
        return self._current

    def close(self) -> None:
        self._file.close()

    def _key_before(self, stamp: int) -> tuple[int, int] | None:
        """Where to seek to for a key frame that starts by the stamp, and its own stamp; None for the movie's start.

        A seek goes by the time of decoding, and in some containers lands between key frames, so it may be too late.
        """
        back = 0
        while stamp - back > (self._scout.start_time or 0):
            try:
                self._scout.container.seek(stamp - back, stream=self._scout)
            except load_av().FFmpegError:
                break
            for packet in packets(self._scout):
                if packet.pts is None or packet.pts > stamp:
                    break
                if packet.is_keyframe:
                    return stamp - back, packet.pts
            back = 2 * back + self._near
        return None

    def _restart(self, key: tuple[int, int] | None, stamp: int) -> None:
        if key is None or self._stream is None:
            self._file.close()
            self._stream = self._file.enter_context(opened(self._path))
        if key:
            self._stream.container.seek(key[0], stream=self._stream)
        self._frames = (frame for frame in frames(self._stream) if frame.pts is not None)
        self._current = self._coming = next(self._frames, None)
        if key and (self._current is None or self._current.pts > stamp):  # The key frame is damaged, or needs others.
            self._restart(self._key_before(key[1] - 1), stamp)
        elif self._current is None:
            raise unreadable(self._path, "no frame of it can be decoded")
