"""Which of the landmark network's 478 points is what. Left and right are the face's own."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from ...arrays import Array

COUNT, ON_SKIN = 478, 468  # the last ten are the irises
LEFT_IRIS, RIGHT_IRIS = 473, 468  # their centres; four points of the rim follow each

# Lids run from the inner corner to the outer, and lips from the right corner to the left, without those corners.
EYE_CORNERS = np.array([[362, 263], [133, 33]])  # left, right; inner, outer
UPPER_LIDS = np.array([[398, 384, 385, 386, 387, 388, 466], [173, 157, 158, 159, 160, 161, 246]])
LOWER_LIDS = np.array([[382, 381, 380, 374, 373, 390, 249], [155, 154, 153, 145, 144, 163, 7]])
BROWS = np.array(
    [[336, 296, 334, 293, 300, 285, 295, 282, 283, 276], [107, 66, 105, 63, 70, 55, 65, 52, 53, 46]]
)  # the upper edge from the inside out, then the lower
MOUTH_CORNERS, INNER_MOUTH_CORNERS = np.array([291, 61]), np.array([308, 78])
UPPER_LIP = np.array([185, 40, 39, 37, 0, 267, 269, 270, 409])
LOWER_LIP = np.array([146, 91, 181, 84, 17, 314, 405, 321, 375])
INNER_UPPER_LIP = np.array([191, 80, 81, 82, 13, 312, 311, 310, 415])
INNER_LOWER_LIP = np.array([95, 88, 178, 87, 14, 317, 402, 318, 324])
NOSE_TIP, CHIN = 4, 152
OUTLINE = np.array(
    [
        *(10, 338, 297, 332, 284, 251, 389, 356, 454, 323, 361, 288, 397, 365, 379, 378, 400, 377),
        *(152, 148, 176, 149, 150, 136, 172, 58, 132, 93, 234, 127, 162, 21, 54, 103, 67, 109),
    ]
)
EYES = np.concatenate([EYE_CORNERS, UPPER_LIDS, LOWER_LIDS], axis=1)
LIPS = np.concatenate([MOUTH_CORNERS, INNER_MOUTH_CORNERS, UPPER_LIP, LOWER_LIP, INNER_UPPER_LIP, INNER_LOWER_LIP])
NOSE_RIDGE = np.array([8, 168, 6, 197, 195, 5, 4, 1])
SCORED = np.sort(np.r_[OUTLINE, EYES.ravel(), BROWS.ravel(), LIPS, NOSE_RIDGE, np.arange(ON_SKIN, COUNT)])
"""The 146 points that the score network reads."""


@dataclass(frozen=True, eq=False)
class CanonicalFace:
    """The network's average face: `vertices` (468 x 3, metres, in head axes), their `uv` and the `triangles`."""

    vertices: Array
    uv: Array
    triangles: Array

    @cached_property
    def mirrored(self) -> Array:
        """For each of the 478 points, the one that takes its place in a mirror."""
        skin = KDTree(self.vertices).query(self.vertices * (-1, 1, 1))[1]
        rim = np.array([0, 3, 2, 1, 4])
        return np.r_[skin, LEFT_IRIS + rim, RIGHT_IRIS + rim]
