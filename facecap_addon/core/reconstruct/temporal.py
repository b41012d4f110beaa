"""What the order of the frames adds to a reconstruction: the tracks' noise, their slips, and smoothing."""

from dataclasses import replace

import numpy as np

from ..arrays import Array, observed
from ..fitting.motion import Dynamics
from ..fitting.screening import fit_robustly
from ..fitting.smoothing import fit_take
from ..fitting.state import State
from ..fitting.terms import Points
from ..fitting.windows import Blend, windows
from ..gaussian import Gaussian, truncate
from ..geometry.camera import Camera, View
from ..markers.dynamics import decoupled, learn_dynamics
from ..progress import Progress
from .factors import Factors
from .procrustean import Belief

SMOOTHED_MODES, SCREENING_MODES = 60, 4


def noise_variance(points: Array, rigid: Factors) -> float:
    """The variance of the tracks' noise, from how the calmer tracks jerk against the rigid shape."""
    residuals = points - rigid.points[..., :2]
    jerks = np.diff(residuals, 3, axis=0) ** 2
    tracked = observed(jerks).sum(0) >= 3
    if not tracked.any():
        return 0.0
    # White noise has 20 times its variance in a third difference, and the median of its square is 0.455 of that.
    flicker = np.quantile(np.nanmedian(jerks[:, tracked], axis=(0, 2)), 0.25) / 20 / 0.455
    return float(min(flicker, np.nanmean(residuals**2) / 4))


def continuous(points: Array) -> bool:
    """Whether the frames follow each other closely, as a video's do and a set of photographs' do not."""
    offsets = points - np.nanmean(points, axis=0)
    return bool(np.nansum(np.diff(points, 2, axis=0) ** 2) < 0.2 * np.nansum(offsets**2))


def _problem(points: Array, factors: Factors, belief: Belief, modes: int) -> tuple[Gaussian, Dynamics, View, State]:
    """The reconstruction as a marker solve, through an orthographic camera that zooms with the scale."""
    model = truncate(belief.mean, belief.point_covariance() + 1e-10 * np.eye(belief.mean.size), modes)
    model, dynamics = decoupled(model, learn_dynamics(model, [factors.shapes], [1])[1], 1)
    matrices = np.zeros((len(points), 3, 4))
    matrices[:, 0, 0], matrices[:, 1, 1], matrices[:, 2, 3] = factors.scales, factors.scales, 1
    state = State.at_rest(
        model, factors.rotations, np.c_[factors.shifts / factors.scales[:, None], np.zeros(len(points))]
    )
    return model, dynamics, View(Camera(matrices), points), state


def find_slips(points: Array, factors: Factors, belief: Belief) -> Array:
    """Which observations (F x N) are slips, judged by the main modes: the rest may have learned the slips."""
    model, dynamics, view, state = _problem(points, factors, belief, SCREENING_MODES)
    model, noise = replace(model, noise=model.noise / 2), np.sqrt(belief.variance)
    return np.concatenate(
        [
            fit_robustly(model, dynamics, [view.during(window)], state.during(window), noise, free=True).slips[0]
            for window in windows(len(points), SCREENING_MODES, overlapping=False)
        ]
    )


def smooth(points: Array, factors: Factors, belief: Belief, progress: Progress) -> Factors:
    """The factors with gaps bridged and noise smoothed in time."""
    model, dynamics, view, state = _problem(points, factors, belief, SMOOTHED_MODES)
    blend = Blend(len(points))
    for window in windows(len(points), len(model.basis), overlapping=True):
        progress(window.start / len(points))
        seen = Points(view.during(window), 1 / belief.variance)
        found = fit_take(model, [seen], state.during(window), dynamics).state
        blend.add(window, found, shapes=found.shapes(model))
    rotations, translations = blend.poses()
    return Factors(blend["shapes"], rotations, factors.scales, translations[:, :2] * factors.scales[:, None])
