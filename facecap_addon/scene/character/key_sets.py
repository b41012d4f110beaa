"""The shape keys of a mesh that make its expressions, and the part of it that they move."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from bpy.types import Object

from ...core.arrays import Array
from ...core.character.key_sets import arkit_set, own_set
from ...core.performance.arkit import CURVES, match_one_set
from ..bulk import read_all
from ..versions import shape_points

_DEAD = 0.01  # of the furthest that any named key moves the mesh


def facial_keys(obj: Object) -> list[str]:
    """The keys that take part in a solve unless the user chooses: one set, ARKit's if there is one."""
    blocks = _blocks(obj)
    names = blocks.keys()[1:] if blocks else []
    if not names:
        return []
    return arkit_set(names) or own_set(names, _points(blocks[0]), _motions(blocks[1:]))


def face_vertices(obj: Object) -> Array:
    """The indices of the vertices that expressions move; all, if they move none."""
    mesh: Any = obj.data
    names = facial_keys(obj)
    reach = _motions(_blocks(obj)[name] for name in names).max(0) if names else np.zeros(len(mesh.vertices))
    return np.flatnonzero(reach >= 0.1 * reach.max(initial=0))


def offsets_of(obj: Object, names: Iterable[str]) -> Array:
    """K x V x 3: how these keys move the mesh."""
    blocks = _blocks(obj)
    return np.array([_points(blocks[name]) - _points(blocks[name].relative_key) for name in names])


def has_dead_jaw(obj: Object) -> bool:
    """Whether the key that is named as the jaw's is only a placeholder, as exporters leave among real ones."""
    blocks = _blocks(obj)
    matches = match_one_set(blocks.keys()[1:], CURVES) if blocks else {}
    jaws = [blocks[name] for name, curve in matches.items() if curve == "jawOpen"]
    if not jaws:
        return False
    return bool(_motions(jaws).max(initial=0) < _DEAD * _motions(blocks[name] for name in matches).max(initial=0))


def _blocks(obj: Any) -> Any:
    return obj.data.shape_keys.key_blocks if obj.data.shape_keys else None


def _points(shape: Any) -> Array:
    return read_all(shape_points(shape), "co", 3)


def _motions(shapes: Iterable[Any]) -> Array:
    return np.array([np.linalg.norm(_points(shape) - _points(shape.relative_key), axis=1) for shape in shapes])
