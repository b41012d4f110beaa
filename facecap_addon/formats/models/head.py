"""The built-in head, from the arrays that the package ships."""

from functools import cache

import numpy as np

from ...core.models.head import build_head
from ...core.models.model import FaceModel
from ...core.threads import single_threaded
from ..assets import asset_path


@cache
@single_threaded
def head_model() -> FaceModel:
    """The built-in morphable model: a head with eyes, teeth, UVs and the 52 ARKit shapes, in metres with Z up."""
    with np.load(asset_path("head.npz"), allow_pickle=False) as arrays:
        model = build_head(dict(arrays))
    for values in vars(model).values():
        if isinstance(values, np.ndarray):
            values.flags.writeable = False  # every caller gets this one
    return model
