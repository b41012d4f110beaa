"""Read the face in a rendered picture."""

import numpy as np
from scipy.spatial import KDTree

from ...arrays import Array
from ...video.pictures import ArrayPicture, Square
from . import landmarks
from .networks import Networks, Reading

DEPTH_TRUST = 0.35  # of the landmarks' depth, against their place in the picture


def read_portrait(colours: Array, networks: Networks) -> Reading | None:
    """A face that looks at the lens in a square picture, any way up. Its mirror image is read too, to even out."""
    picture, cells = ArrayPicture(colours), len(colours)
    for quarter in range(4):
        for found, _ in networks.detect(picture, Square(np.full(2, cells / 2), cells, quarter * np.pi / 2)):
            square = networks.read(picture, found).around
            plain, mirrored = (networks.read(picture, square, mirrored=flag) for flag in (False, True))
            forward = np.cross(*np.diff(plain.points[[*landmarks.OUTLINE[[8, 28]], landmarks.CHIN]], axis=0))
            if min(plain.presence, mirrored.presence) > 0.9 and abs(forward[2]) > 0.8 * np.linalg.norm(forward):
                return Reading((plain.points + mirrored.points) / 2, plain.presence, 0.0, square, plain.colours)
    return None


def nearest_in_depth(pixels: Array, depths: Array, points: Array, under: Array) -> Array:
    """Which of M x 2 `pixels`, at these `depths`, is nearest to each of a reading's N x 3 `points`.

    A reading's depth has no origin, so it is set by the depths (N) of what lies `under` the points.
    """
    expected = points[:, 2] + np.median(under - points[:, 2])
    tree = KDTree(np.c_[pixels, DEPTH_TRUST * depths], balanced_tree=False)
    return tree.query(np.c_[points[:, :2], DEPTH_TRUST * expected])[1]
