"""The gaps between the lids and between the lips, from the landmarks alone. They tell shut from open."""

from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ...geometry.rigid import fit_similarity
from ..take import TO_CAMERA
from ..watching import landmarks
from ..watching.observations import Observations

_UPPER_FACE = -0.015  # metres: the height above which the canonical face hardly moves


@dataclass(frozen=True, eq=False)
class Gaps:
    """In metres on a face of the usual size: `lids` (F x 2, left and right) and `lips` (F). NaN without the face."""

    lids: Array
    lips: Array


def measure_gaps(face: landmarks.CanonicalFace, seen: Observations) -> Gaps:
    stable = np.flatnonzero(face.vertices[:, 1] > _UPPER_FACE)[::4]
    points = seen.points[seen.found]
    scales, rotations, _ = fit_similarity(points[:, stable].astype(float), face.vertices[stable] @ TO_CAMERA)
    down = scales[:, None] * rotations[:, 1]
    lids = (points[:, landmarks.LOWER_LIDS[:, 2:5]] - points[:, landmarks.UPPER_LIDS[:, 2:5]]).mean(2)
    lips = points[:, landmarks.INNER_LOWER_LIP[4]] - points[:, landmarks.INNER_UPPER_LIP[4]]
    gaps = Gaps(np.full((len(seen.found), 2), np.nan), np.full(len(seen.found), np.nan))
    gaps.lids[seen.found] = np.einsum("fei,fi->fe", lids, down)
    gaps.lips[seen.found] = np.einsum("fi,fi->f", lips, down)
    return gaps
