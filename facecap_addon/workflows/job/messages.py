"""What Blender and a job's child process say to each other, and its form as bytes.

This is the one use of pickle. The bytes only ever pass through the two processes' private pipes.
"""

import io
import pickle
import struct
from enum import Enum, auto
from typing import Any

from .feed import Feed

HEADER = struct.Struct("<Q")  # the length of the body that follows


class Kind(Enum):
    """A message is a kind and its values."""

    # To the child
    ITEM = auto()  # stream number, item
    END = auto()  # stream number, the FaceCapError that ended it or None
    SOLVE = auto()  # solve step, levels by logger name
    # To Blender
    OPEN = auto()  # stream number, the feed's arguments
    TAKEN = auto()  # stream number
    CLOSE = auto()  # stream number
    PROGRESS = auto()  # share
    STAGE = auto()  # text
    WARNING = auto()  # text, category, file, line
    LOG = auto()  # record
    DRAFT = auto()  # path of a temporary file
    SOLVED = auto()  # result
    FAILED = auto()  # exception


class _Packer(pickle.Pickler):
    def persistent_id(self, obj: object) -> str | None:
        return "feed" if isinstance(obj, Feed) else None


class _Unpacker(pickle.Unpickler):
    feed: Feed | None = None

    def persistent_load(self, name: str) -> Feed | None:
        return self.feed


def pack(kind: Kind, *values: Any) -> memoryview:
    """Header and body. A `Feed` among the values is left behind."""
    buffer = io.BytesIO()
    buffer.seek(HEADER.size)
    _Packer(buffer, pickle.HIGHEST_PROTOCOL).dump((kind, values))
    packed = buffer.getbuffer()
    HEADER.pack_into(packed, 0, len(packed) - HEADER.size)
    return packed


def unpack(body: bytes, feed: Feed | None = None) -> tuple[Kind, tuple[Any, ...]]:
    """`feed` takes the place of the one that was left behind."""
    unpacker = _Unpacker(io.BytesIO(body))
    unpacker.feed = feed
    return unpacker.load()
