"""The review of a made-up solve in which one track slips."""

from types import SimpleNamespace

import numpy as np
from shoots import NAMES, film, stage, take

from facecap_addon.core.geometry.camera import project
from facecap_addon.workflows.review_arrays import review_of
from facecap_addon.workflows.shots import read_shots

SLIPPED, SLIP = 7, slice(10, 25)  # the marker, and its rows in the second shot


def stage_slip(scene, folder):
    """Two shots of frames 101 to 140."""
    views = film(take(), noise=0.3)
    views[1].points[SLIP, SLIPPED] += (12, 9)
    views[1].points[:, 0] = np.nan
    views[1].points[0, 0] = project(views[1].camera.matrix, take()[0])[0]
    return stage(scene, folder, views, first_frame=101)


def true_review(scene, pairs, frames=range(101, 141), sigma=1e-3, names=NAMES):
    """The review of a solve that found the truth."""
    shots, points = read_shots(scene, pairs, frames), take()[frames.start - 101 : frames.stop - 101]
    views = [shot.view for shot in shots]
    errors = [np.linalg.norm(project(view.camera.matrix, points) - view.points, axis=-1) for view in views]
    solution = SimpleNamespace(
        points=points,
        sigma=np.broadcast_to(sigma, points.shape[:2]),
        errors=errors,
        outliers=[error > 5 for error in errors],
        behind=[np.zeros(error.shape, bool) for error in errors],
    )
    return review_of(names, shots, views, solution, frames, 1000)
