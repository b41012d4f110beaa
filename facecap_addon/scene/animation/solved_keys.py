"""Tell the solved keys of a curve from the user's, and replace them.

A solved key has the type Jitter, and a copy of its value in `period`, which only Elastic easing reads. The mark so
follows the key through renaming, copying and sliding in time, and is void once the value is changed.
"""

import numpy as np
from bpy.types import FCurve

from ...core.arrays import Array
from ..bulk import write_all
from .actions import LINEAR, Keys, linear_keys, merged, read_keys, set_keys

JITTER = 3  # Blender's number for this keyframe type


def are_solved(keys: Keys) -> Array:
    return (keys["type"] == JITTER) & (keys["period"] == keys["co"][:, 1])


def replace_solved(curve: FCurve, places: Array) -> bool:
    """Key N x 2 frames and values, but for the frames that the user has keyed. Returns whether any key is left."""
    keys = curve.keyframe_points
    old = read_keys(curve) if len(keys) else None
    if old is not None and (own := ~are_solved(old)).any():
        new = linear_keys(places[~np.isin(places[:, 0], old["co"][own, 0].round())])
        new["type"][:], new["period"] = JITTER, new["co"][:, 1]
        set_keys(curve, merged(old, own, new))
        return True
    keys.clear()
    keys.add(len(places))
    write_all(keys, "co", places)
    write_all(keys, "period", places[:, 1])
    for name, value in (("interpolation", LINEAR), ("type", JITTER)):
        write_all(keys, name, np.full(len(places), value), np.int32)
    curve.update()
    return bool(len(places))
