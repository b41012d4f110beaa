"""The review of a solve that has no tracks in calibrated shots: a few figures and its worst frames, on its result."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from bpy.types import Object

from ..core.arrays import Array
from ..scene.storage import records

_VERDICT = "facecap_verdict"
_WORST = 5
_MOMENT = 5  # frames on either side of a bad one that count as the same moment


def store_verdict(obj: Object, figures: Mapping[str, str], heading: str, frames: Sequence[int], errors: Array) -> None:
    """`errors` (F) rank the frames, and are what the `heading` says. NaN is not ranked."""
    left, worst = np.nan_to_num(errors, nan=-1), list[tuple[int, float]]()
    while len(worst) < _WORST and left.max() >= 0:
        row = int(left.argmax())
        worst.append((int(frames[row]), float(left[row])))
        left[max(row - _MOMENT, 0) : row + _MOMENT + 1] = -1
    drop_verdict(obj)
    records.write(obj, _VERDICT, {"figures": dict(figures), "heading": heading, "worst": worst})


def drop_verdict(obj: Object) -> None:
    for key in (_VERDICT, f"{_VERDICT}_version"):
        obj.pop(key, None)


def verdict_of(obj: Object | None) -> dict[str, Any]:
    """Empty if there is none."""
    return records.peek(obj, _VERDICT) if obj else {}
