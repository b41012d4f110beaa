"""How a solve, which may have no bpy, gets a clip's pictures."""

from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING

from ...core.arrays import Array
from ...formats.video.playback import Playback
from ...scene.references import Reference
from ..job.feed import Feed

if TYPE_CHECKING:
    from bpy.types import MovieClip

Reader = Callable[[Sequence[int]], Iterator[Array]]
"""Gives what a clip shows on scene frames, in any order."""


def play(playback: Playback, first_frame: int, frames: Sequence[int]) -> Iterator[Array]:
    """Decoded in this process, from footage that starts on a scene frame."""
    return playback.frames([int(frame) - first_frame for frame in frames])


def ask_blender(feed: Feed, clip: Reference["MovieClip"], frames: Sequence[int]) -> Iterator[Array]:
    return feed.stream(clip, frames)


def read_rows(read: Reader, span: range, rows: Sequence[int]) -> Iterator[Array]:
    """The pictures on some of a span's frames."""
    return read([span[row] for row in rows])
