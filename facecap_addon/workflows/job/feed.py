"""What only Blender can make for a solve, such as decoded frames and imported scans."""

from collections.abc import Callable, Generator
from typing import Any
from weakref import WeakSet

Stream = Generator[Any, None, None]


class Feed:
    """Makes items one at a time, so that a long take never sits in memory.

    The `source` runs in Blender, and may use bpy. It is never sent to a child process: a solve that runs there
    is handed a feed that asks Blender for the items.
    """

    def __init__(self, source: Callable[..., Stream]) -> None:
        self._source = source
        self._streams: WeakSet[Stream] = WeakSet()

    def stream(self, *arguments: Any) -> Stream:
        """The items of `source(*arguments)`. Both arguments and items are plain data."""
        stream = self._source(*arguments)
        self._streams.add(stream)
        return stream

    def close(self) -> None:
        """Free what the unfinished streams hold, such as an open movie."""
        for stream in list(self._streams):
            stream.close()
