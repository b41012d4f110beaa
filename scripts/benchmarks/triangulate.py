"""`solve` against a plain Cholesky solve of each frame (Goldman et al., equation 9 and section 4.1)."""

from collections.abc import Iterator

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from facecap_addon.core.arrays import Array, observed
from facecap_addon.core.geometry.camera import Camera, View, linearize
from facecap_addon.core.markers.solving import solve

from . import data
from .measuring import Figure, isolated, timed

FRAMES = 300
PAPER_NOISE = 1e-4  # the paper's 0.1 mm, added to the sample covariance
SETTLED, MOST_STEPS = 1e-4, 10  # metres


def papers_method(mean: Array, covariance: Array, views: list[View]) -> Array:
    """Each frame starts from the one before, and is linearised again until it settles."""
    precision, shape, solved = np.linalg.inv(covariance), mean, []
    for frame in range(len(views[0].points)):
        for _ in range(MOST_STEPS):
            left, right = precision.copy(), (precision @ (mean - shape).ravel()).reshape(-1, 3)
            for view in views:
                seen = np.flatnonzero(observed(view.points[frame]))
                pixels, slopes = linearize(view.camera.matrix, shape[seen])
                left.reshape(*mean.shape, *mean.shape)[seen, :, seen] += slopes.swapaxes(1, 2) @ slopes / data.NOISE**2
                right[seen] += np.einsum("nij,ni->nj", slopes, view.points[frame, seen] - pixels) / data.NOISE**2
            factor = cho_factor(left.T, overwrite_a=True, check_finite=False)
            step = cho_solve(factor, right.ravel(), check_finite=False)
            shape = shape + step.reshape(-1, 3)
            if np.abs(step).max() < SETTLED:
                break
        solved.append(shape)
    return np.array(solved)


def race(cameras: int) -> dict[str, float]:
    prior, truth, matrices = data.learned_prior(), data.take(FRAMES, seed=2), data.CAMERAS[:cameras]
    views = [View(Camera(matrix), seen) for matrix, seen in zip(matrices, data.tracks(truth, matrices), strict=True)]
    calibration = data.calibration()
    covariance = np.cov(calibration.reshape(len(calibration), -1).T) + PAPER_NOISE**2 * np.eye(3 * data.MARKERS)
    methods = {
        "ours": lambda: solve(prior, views, head="fixed", smooth=False, noise=data.NOISE).points,
        "paper": lambda: papers_method(calibration.mean(0), covariance, views),
    }
    numbers = {}
    for name, method in methods.items():
        points, seconds = timed(method)
        numbers[f"{name}_ms"] = 1000 * seconds / FRAMES
        numbers[f"{name}_mm"] = 1000 * float(np.sqrt(((points - truth) ** 2).sum(-1).mean()))
    return numbers


def figures() -> Iterator[Figure]:
    for cameras, title in ((1, "one camera"), (2, "two cameras")):
        found = isolated(race, cameras)
        times = "{ours_ms:.2f} against {paper_ms:.2f} ms a frame".format(**found)
        errors = "{ours_mm:.3f} against {paper_mm:.3f} mm RMS".format(**found)
        yield Figure(f"{title}: speed over the paper's method", found["paper_ms"] / found["ours_ms"], times, least=3)
        yield Figure(f"{title}: error over the paper's method", found["ours_mm"] / found["paper_mm"], errors, most=1)
