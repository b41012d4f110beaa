"""A movie of the built-in head that misleads the capture, and the truth about it."""

from dataclasses import replace

import numpy as np

from facecap_addon.core.geometry.camera import project
from facecap_addon.core.geometry.rigid import from_vectors, pose
from facecap_addon.core.performance.arkit import CURVES
from facecap_addon.core.performance.corrections import HANDLES
from facecap_addon.core.performance.solving.template import make_template
from facecap_addon.core.performance.watching.networks import Networks
from facecap_addon.formats.models.head import head_model
from facecap_addon.formats.performance.networks import network_weights
from facecap_addon.sample.acting import acted_frames, close_up

FRAMES, FPS, SIZE = 40, 12, (320, 192)
MASKED, WIDEST = slice(6, 19), 12  # The jaw opens, but the picture shows it shut.
FLUNG = slice(28, 34)  # The head is small, upside down and in a corner, where nothing looks for it. Its jaw is open.
JAW = CURVES.index("jawOpen")


def script():
    weights = np.zeros((FRAMES, len(CURVES)))
    weights[MASKED, JAW] = 0.5 * np.array([0.2, 0.5, 0.9, 1, 0.9, 1, 1, 1, 0.8, 0.9, 0.6, 0.3, 0.1])
    weights[FLUNG, JAW] = 0.4
    turns = np.sin(np.arange(FRAMES) / 5)[:, None] * (0, 0.2, 0)
    turns[FLUNG] = (0, 0, 3)
    framing = close_up(from_vectors(turns), SIZE)
    places = framing.translations + np.array([-0.1, 0, 0])
    places[FLUNG] = (0.25, -0.03, 0.75)
    return weights, replace(framing, translations=places)


def pictures():
    weights, framing = script()
    weights[MASKED] = 0
    return acted_frames(weights, framing)


def true_pixels():
    """Each handle's, F x 2."""
    weights, framing = script()
    head = make_template(head_model(), Networks(network_weights()))
    ties = head.ties[list(HANDLES.values())]
    points = ties.of(head.mean) + np.tensordot(weights, ties.of(head.shapes), 1)
    pixels = project(framing.camera.matrix, pose(points, framing.rotations, framing.translations))
    return dict(zip(HANDLES, pixels.swapaxes(0, 1), strict=True))
