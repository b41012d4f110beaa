"""A short movie of the built-in head, for the tests of a capture's results."""

from dataclasses import replace

import numpy as np

from facecap_addon.core.geometry.rigid import from_vectors
from facecap_addon.core.performance.arkit import CURVES
from facecap_addon.sample.acting import acted_frames, close_up

FRAMES, FPS, SIZE = 14, 12, (192, 256)
ABSENT = slice(6, 8)
WARM = np.array([1.0, 0.8, 0.6])  # the light, so that the footage's colours are not the model's
SPOT = np.array([40, 60, 200])


def script():
    """The jaw opens while the head turns to its own left."""
    weights = np.zeros((FRAMES, len(CURVES)))
    weights[:, CURVES.index("jawOpen")] = np.linspace(-0.6, 0.6, FRAMES).clip(0)
    return weights, from_vectors(np.linspace(-0.1, 0.3, FRAMES)[:, None] * (0, 1, 0))


def pictures():
    """Portrait frames in warm light, with a blue spot on the forehead. The head is `ABSENT` from some."""
    weights, rotations = script()
    framing = close_up(rotations, SIZE)
    framing = replace(framing, translations=framing.translations + np.linspace(0, 0.02, FRAMES)[:, None] * (1, 0, 0))
    frames = (np.array(list(acted_frames(weights, framing))) * WARM).astype(np.uint8)
    spots = (framing.rotations @ (0, 0.088, 0.112) + framing.translations) @ framing.camera.matrix[:, :3].T
    for frame, (x, y) in zip(frames, (spots[:, :2] / spots[:, 2:]).round().astype(int), strict=True):
        frame[y - 4 : y + 4, x - 4 : x + 4] = SPOT
    frames[ABSENT] = (0, 255, 0)
    return frames
