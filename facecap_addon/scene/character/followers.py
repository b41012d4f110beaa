"""The keys of a character's other meshes that must move with the face's, though they have other names."""

from collections.abc import Collection, Sequence

import numpy as np
from bpy.types import Object, Scene

from ...core.arrays import Array
from ...core.character.following import by_motion, by_name
from ...core.performance.arkit import CURVES, match_curves, match_one_set
from ..animation.actions import fcurves, key_path
from ..animation.channels import has_solved
from ..animation.over_takes import take_curves
from ..meshes import mesh_of
from ..versions import positions
from .key_sets import offsets_of
from .parts import find_parts
from .performance import keyable_shapes, shapes_of


def find_followers(
    scene: Scene, obj: Object, names: Sequence[str], keyed: Collection[Object] = ()
) -> dict[Object, dict[str, str]]:
    """By mesh, which of the face's keys `names` leads each of its own. Those `keyed` anyway are left out."""
    found = {}
    for mesh in find_parts(scene, obj).meshes if names else ():
        alike = mesh in keyed or not shapes_of(mesh).keys().isdisjoint(names)
        if not alike and (free := _free_keys(mesh)):
            leaders = {key: leader for key, leader in _leaders(mesh, free, obj).items() if leader in names}
            found[mesh] = leaders
    return {mesh: leaders for mesh, leaders in found.items() if leaders}


def _leaders(mesh: Object, free: list[str], face: Object) -> dict[str, str]:
    """Among all of the face's keys, so that none follows the next best because its own takes no part."""
    leading = list(shapes_of(face))
    curves = {curve: name for name, curve in match_one_set(leading, CURVES).items()}
    named = by_name(list(shapes_of(mesh)), leading) | {
        name: curves[curve] for name, curve in match_one_set(free, CURVES).items() if curve in curves
    }
    if named:
        return {name: leader for name, leader in named.items() if name in free}
    free = [name for name in free if not match_curves([name], CURVES)]
    if not free:
        return {}
    found = by_motion(*_in_world(mesh, free), *_in_world(face, leading))
    return {free[key]: leading[leader] for key, leader in found.items()}


def _free_keys(mesh: Object) -> list[str]:
    """Those that the user has neither set nor keyed."""
    keys = mesh_of(mesh).shape_keys
    if keys is None or not keys.use_relative:
        return []
    solved = {curve.data_path: has_solved(curve) for curve in fcurves(keys)}
    taken = {curve.data_path for curve in take_curves(keys)}
    return [
        name
        for name, shape in keyable_shapes(mesh).items()
        if solved.get(key_path(name), not shape.value or key_path(name) in taken)
    ]


def _in_world(mesh: Object, names: Sequence[str]) -> tuple[Array, Array]:
    matrix = np.array(mesh.matrix_world, np.float32)
    return positions(mesh_of(mesh)) @ matrix[:3, :3].T + matrix[:3, 3], offsets_of(mesh, names) @ matrix[:3, :3].T
