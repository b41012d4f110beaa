"""The built-in head, whose expressions are carried to other faces."""

from functools import cache

import numpy as np

from ...core.errors import FaceCapError
from ...core.performance.arkit import CURVES
from ...core.performance.watching.networks import Networks
from ...core.wiring.carrying import Example
from ...core.wiring.figure import Figure, Lever, Motion, Paint
from ...core.wiring.finding import look_closer
from ...core.wiring.learning import PARTED, Finder
from ...core.wiring.wiring import KEY, Control
from ...formats.models.head import head_model
from ...formats.performance.networks import network_weights


def face_finder() -> Finder:
    """Where the networks cannot run, faces are found by pins and by what their controls move."""
    weights = network_weights()
    try:
        return Finder(Networks(weights), weights.face.vertices)
    except FaceCapError:
        return Finder(None, weights.face.vertices)


@cache
def built_in_example() -> Example:
    model, finder = head_model(), face_finder()
    assert model.color_mean is not None
    paint = Paint(model.color_mean, np.zeros(len(model.triangles), int), np.zeros((0, 3, 2)), [None])
    figure = Figure(model.mean, model.triangles, np.zeros(len(model.mean), int), paint)
    levers = [
        Lever(Control(KEY, curve), 1.0, Motion.of(shape, model.mean), (curve,))
        for curve, shape in zip(CURVES, model.shapes, strict=True)
    ]
    face = finder.locate(figure, levers, [lever.motion for lever in levers], np.eye(3), None)
    assert face is not None
    parted = PARTED * model.shapes[CURVES.index("jawOpen")]
    return Example((finder.networks and look_closer(face, finder.networks, parted)) or face, model.shapes)
