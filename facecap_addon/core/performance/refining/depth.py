"""The actor's depth from many frames' gradients (Brand and Bhotika, section 4), kept only if other frames agree."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Array
from ...progress import Progress, part, silent
from ...threads import single_threaded
from ..take import Actor
from ..texture import Sight
from .skin import BLURS, lay_skin
from .views import SkinView

FEWEST_FRAMES, HELD_OUT = 12, 3  # every third frame is held out
STEPS = 5  # on each level
POINT_WORTH = 0.15  # neighbouring points repeat each other's errors
INDEPENDENT_FRAMES = 8
LEAST_GAIN, SURE = 0.01, 3.0  # of the held-out frames' misfit, and in standard errors of that
_LEAST_NOISE = 1e-3


@dataclass(frozen=True, eq=False)
class Refined:
    """The `actor`, who is the given one unless the change was `kept`.

    `gain` is the share of the held-out frames' misfit that the change removes, and `moved` its RMS size in metres.
    """

    actor: Actor
    kept: bool
    gain: float = 0.0
    moved: float = 0.0


@single_threaded
def refine_depth(actor: Actor, sights: Iterable[Sight], progress: Progress = silent) -> Refined:
    """Move the V x 3 vertices (metres) forward or back, so that the skin looks alike in all `sights`.

    This is equation 27 from gradients, for depth alone as the paper advises. The skin's own brightness and each
    frame's pose, expression and light are solved with it. Shapes move with their vertices.
    """
    skin = lay_skin(actor)
    views = [SkinView(actor, skin, sight) for sight in sights]
    if len(views) < FEWEST_FRAMES:
        return Refined(actor, kept=False)
    modes = skin.points.of(skin.depths)
    held = views[1::HELD_OUT]
    used = [view for view in views if view not in held]
    plain = _fit(used, modes[:, :0], part(progress, 0, 0.3))
    deep = _fit(used, modes, part(progress, 0.3, 0.7))
    noise = plain.noises
    before, after = (np.array([_misfit(view, fit, noise) for view in held]) for fit in (plain, deep))
    progress(1)
    gains = (before - after) / max(before.mean(), 1e-12)
    gain, moved = float(gains.mean()), float(np.sqrt((deep.depths**2).mean()))
    if not gain > max(LEAST_GAIN, SURE * gains.std(ddof=1) / np.sqrt(len(gains))):
        return Refined(actor, False, gain, moved)
    vertices = actor.vertices + np.outer(skin.depths @ deep.weights, (0, 0, 1))
    return Refined(replace(actor, vertices=vertices), True, gain, moved)


@dataclass(frozen=True, eq=False)
class _Fit:
    """The modes' `weights`, the `depths` (S) that they give, and on each level the skin's look (S) and noise."""

    weights: Array
    depths: Array
    looks: list[Array]
    noises: list[float]


def _fit(views: Sequence[SkinView], modes: Array, progress: Progress) -> _Fit:
    """Gauss-Newton on the weights of S x M `modes`, with the look and each frame's unknowns eliminated."""
    weights, owns = np.zeros(modes.shape[1]), [_at_rest(view) for view in views]
    seen, single = np.array([view.seen for view in views]), modes.astype(np.float32)
    share, looks, noises = min(INDEPENDENT_FRAMES / len(views), 1), [], []
    for level in range(len(BLURS)):
        trust = seen
        for step in range(STEPS + 1):
            progress((level + step / (STEPS + 1)) / len(BLURS))
            reads = [view.read(level, own, modes @ weights) for view, own in zip(views, owns, strict=True)]
            values, slopes = (np.array([read[column] for read in reads]) for column in (0, 2))
            look = _average(values, trust)
            errors = values - look
            noise = max(1.48 * float(np.median(np.abs(errors[seen >= seen.max() / 2]))), _LEAST_NOISE)
            if step == STEPS:
                looks.append(look)
                noises.append(noise)
                break
            trust = _trust(seen, errors, noise)
            slopes = slopes - _average(slopes, trust)  # what all frames share goes into the look
            normal = modes.T * (trust * slopes**2).sum(0) @ modes
            right = (trust * slopes * errors).sum(0) @ modes
            solved = []
            for own, read, worth, slope, error in zip(owns, reads, trust, slopes, errors, strict=True):
                hessian, gradient = _own_equations(own, read[1], worth, error)
                crossed = (read[1].T * (worth * slope).astype(np.float32)) @ single
                solved.append(np.linalg.solve(hessian, np.c_[gradient, crossed]))
                normal -= crossed.T @ solved[-1][:, 1:]
                right -= crossed.T @ solved[-1][:, 0]
            change = -np.linalg.solve(share * normal + np.eye(len(weights)), share * right + weights)
            weights = weights + change
            owns = [own - answer @ np.r_[1, change] for own, answer in zip(owns, solved, strict=True)]
    return _Fit(weights, modes @ weights, looks, noises)


def _misfit(view: SkinView, fit: _Fit, noises: Sequence[float]) -> float:
    """How unlike the fit's look a frame stays, once its own pose, expression and light are solved."""
    own = _at_rest(view)
    for level, (look, noise) in enumerate(zip(fit.looks, noises, strict=True)):
        for _ in range(STEPS):
            values, by_own, _slopes = view.read(level, own, fit.depths)
            trust = _trust(view.seen, values - look, noise)
            own = own - np.linalg.solve(*_own_equations(own, by_own, trust, values - look))
    errors = view.read(len(BLURS) - 1, own, fit.depths)[0] - fit.looks[-1]
    return float(view.seen @ np.log1p((errors / (2 * noises[-1])) ** 2))


def _at_rest(view: SkinView) -> Array:
    return np.zeros(view.size + view.lights[0].shape[1])


def _average(values: Array, trust: Array) -> Array:
    return (trust * values).sum(0) / trust.sum(0).clip(1e-12)


def _trust(seen: Array, errors: Array, noise: float) -> Array:
    """Cauchy weights, so that highlights, wrinkles and whatever covers the face say little."""
    return POINT_WORTH * seen / (noise**2 + errors**2 / 4)


def _own_equations(own: Array, slopes: Array, trust: Array, errors: Array) -> tuple[Array, Array]:
    weighted = slopes.T * trust.astype(np.float32)
    return weighted @ slopes + np.eye(len(own)), weighted @ errors.astype(np.float32) + own
