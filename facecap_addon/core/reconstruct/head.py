"""A rough shape for tracks that lie on a face in a picture: an average head's depth at each of them."""

import numpy as np
from scipy.interpolate import RBFInterpolator
from scipy.spatial import KDTree

from ..arrays import Array, observed
from ..geometry.rigid import fit_similarity, radius

NEAR, MOST = 0.35, 0.7  # tracks are on a face if this share of them is this many of its radii from a landmark
SMOOTHING = 0.01  # where a turned face hides its own far side, landmarks of different depths overlap


def on_face(pixels: Array, landmarks: Array) -> bool:
    """Whether N x 2 `pixels`, NaN for gaps, lie on the face with these L x 3 `landmarks`."""
    distances = KDTree(landmarks[:, :2]).query(pixels[observed(pixels)])[0]
    return bool((distances < NEAR * radius(landmarks[:, :2])).mean() >= MOST)


def head_under(pixels: Array, landmarks: Array, head: Array) -> Array:
    """N x 2 `pixels` with a depth in pixels, away from the camera: N x 3.

    `head` (L x 3) has a point for each of the `landmarks` (L x 3, pixels). These pose it, and say where in the picture
    each of its points is. Their own depth is too rough to keep.
    """
    zoom, rotation, _ = fit_similarity(head, landmarks)
    depths, size = zoom * (head - head.mean(0)) @ rotation[2], radius(landmarks[:, :2])
    surface = RBFInterpolator(landmarks[:, :2] / size, depths, kernel="linear", smoothing=SMOOTHING)
    return np.c_[pixels, surface(pixels / size)]
