import bpy
from blender_tools import snapshot


def file_state():
    """A `snapshot` in which the sidebar's lists, which compare by identity, are plain data too."""
    return _plain(snapshot())


def changes(before):
    """What differs from an earlier `file_state`, as short lines."""
    now, lines = file_state(), []
    for block in sorted({*before, *now}):
        old, new = before.get(block, {}), now.get(block, {})
        parts = [part for part in {*old, *new} if old.get(part) != new.get(part)]
        lines += [f"{block} {part}: {old.get(part)!s:.300} became {new.get(part)!s:.300}" for part in parts]
    return lines


def _plain(value):
    if isinstance(value, bpy.types.ID):
        return value.name
    if hasattr(value, "to_dict"):
        return _plain(value.to_dict())
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    return [_plain(item) for item in value] if isinstance(value, list) else value
