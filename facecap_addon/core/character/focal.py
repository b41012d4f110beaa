"""A single camera's focal length, as the one under which the actor fits the take best."""

from collections.abc import Callable, Sequence
from itertools import count

import numpy as np
from scipy.optimize import minimize_scalar

from ..errors import FaceCapError
from ..geometry.camera import Camera, View
from ..progress import Progress
from .actor import NeutralFit

WIDEST_GUESS = np.log(4.0)  # the focal length is sought within this factor of the camera's
DOUBT = 0.7  # of the log of the camera's own focal length, which decides where the head turns too little
TRIALS = 8


def zoomed(view: View, zoom: float) -> View:
    """The view with its camera's focal length multiplied, about the same optical centre."""
    matrix = view.camera.matrix.copy()
    centres = matrix[..., :2, :3] @ matrix[..., 2, :3, None]
    matrix[..., :2, :] = zoom * matrix[..., :2, :] + (1 - zoom) * centres * matrix[..., 2:, :]
    return View(Camera(matrix), view.points)


def find_zoom(views: Sequence[View], actor_in: Callable[[Sequence[View]], NeutralFit], progress: Progress) -> float:
    """The factor for the focal length of the only view."""
    if len(views) > 1 or views[0].camera.orthographic:
        raise FaceCapError("The focal length can be found for a single perspective camera only. Turn that option off.")
    trials = count()

    def cost(logarithm: float) -> float:
        progress(min(next(trials) / TRIALS, 1))
        return actor_in([zoomed(views[0], np.exp(logarithm))]).cost + (logarithm / DOUBT) ** 2 / 2

    options = {"xatol": 0.02, "maxiter": TRIALS}
    return float(
        np.exp(minimize_scalar(cost, bounds=(-WIDEST_GUESS, WIDEST_GUESS), method="bounded", options=options).x)
    )
