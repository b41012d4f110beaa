"""Small JSON records in custom properties, each with its format version in a property beside it."""

import json
from collections.abc import Mapping
from typing import Any

from bpy.types import ID

from ...core.errors import FaceCapError

FORMAT_VERSION = 1


def check_version(found: object, newest: int, what: str) -> None:
    """Refuse stored data that this FaceCap would misread."""
    if not isinstance(found, int) or found > newest:
        raise FaceCapError(
            f"{what} has format version {found!r}, but this FaceCap reads up to {newest}. Update FaceCap."
        )


def read(block: ID, key: str) -> dict[str, Any]:
    """The record, empty if there is none. A newer or damaged one is refused."""
    _check(block, key)
    try:
        record = json.loads(block.get(key, "{}"))
    except (TypeError, ValueError):
        record = None
    if not isinstance(record, dict):
        raise FaceCapError(f"The custom property {key!r} of {block.name!r} is damaged. Delete it.")
    return record


def peek(block: ID, key: str) -> dict[str, Any]:
    """For panels, which must not raise: a record that `read` refuses is empty."""
    try:
        return read(block, key)
    except FaceCapError:
        return {}


def write(block: ID, key: str, record: Mapping[str, Any]) -> None:
    """Replace the record, unless a newer FaceCap wrote it."""
    _check(block, key)
    block[key], block[f"{key}_version"] = json.dumps(dict(record)), FORMAT_VERSION


def _check(block: ID, key: str) -> None:
    check_version(block.get(f"{key}_version", 1), FORMAT_VERSION, f"The custom property {key!r} of {block.name!r}")
