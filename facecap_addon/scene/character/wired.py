"""A face that is moved through its wiring, as the linear model that a solve needs."""

from collections.abc import Collection

import numpy as np
from bpy.types import Object, Scene

from ...core.arrays import Array
from ...core.errors import FaceCapError
from ...core.wiring.wiring import Wiring, scaled
from ..animation.apparent import is_skinned
from ..references import Reference
from ..wiring.puppet import Puppet, puppet_of
from .arrays import Character
from .head import carrying_bone
from .mirroring import mirrored
from .parts import Parts
from .reading import stretch_of


def read_wired(scene: Scene, obj: Object, parts: Parts, wiring: Wiring, left_out: Collection[str]) -> Character:
    """The mesh `obj` of a character, with what each wired curve does to it."""
    mixes = {curve: mix for curve, mix in wiring.mixes.items() if mix and curve not in left_out}
    if mixes.get("mouthClose") == scaled(mixes.get("jawOpen", {}), -1):  # no solve could tell the two apart
        del mixes["mouthClose"]
    whole, stretch = mirrored(obj), stretch_of(scene, obj)
    with puppet_of(scene, parts) as puppet:
        own = puppet.figure.meshes == parts.meshes.index(obj)
        if own.sum() != len(whole.sources):
            raise FaceCapError(f"A modifier changes the vertex count of {obj.name!r}. Turn it off while you solve.")
        to_head = stretch @ np.linalg.inv(_apparent(puppet, obj))[:3]
        vertices = puppet.figure.vertices[own] @ to_head[:, :3].T + to_head[:, 3]
        deltas = np.array([puppet(mix)[own] @ to_head[:, :3].T for mix in mixes.values()])
    if not deltas.any():
        raise FaceCapError(f"No control of {parts.root.name!r} moves {obj.name!r}. Choose the mesh of its face.")
    limits = np.tile([0.0, 1.0], (len(mixes), 1))
    return Character(
        obj.name, (Reference(obj),), vertices, whole.triangles, tuple(mixes), deltas, limits, stretch, (), (), wiring
    )


def _apparent(puppet: Puppet, obj: Object) -> Array:
    """The 4x4 matrix that the mesh appears to have in the puppet's pose."""
    rig, bone = carrying_bone(obj)
    if rig is None or not is_skinned(obj, rig):
        return puppet.matrices[obj]
    posed, rest = puppet.bones[bone]
    return posed @ np.linalg.inv(puppet.matrices[rig] @ rest) @ puppet.matrices[obj]
