"""A small population of bumpy sheets that stand in for faces."""

import numpy as np

from facecap_addon.core.geometry.mesh import triangulate_flat
from facecap_addon.core.models.model import build_model

GRID = np.stack(np.meshgrid(*[np.linspace(-1, 1, 13)] * 2), -1).reshape(-1, 2)
TRIANGLES = triangulate_flat(GRID)
BASE = np.c_[GRID, 0.8 * np.exp(-2 * (GRID**2).sum(1))]
NOSE = np.linalg.norm(GRID, axis=1) < 0.45
NAMES = ("smile", "frown", "blink")

_rng = np.random.default_rng(0)
MODES = 0.03 * np.sin(GRID @ _rng.normal(size=(8, 2, 3)) * 1.5 + _rng.uniform(0, 6, (8, 1, 3)))
SHAPES = np.array(
    [
        0.2 * np.exp(-10 * ((GRID - centre) ** 2).sum(1))[:, None] * direction
        for centre, direction in zip([(0.5, -0.5), (-0.5, -0.5), (0, 0.6)], np.eye(3), strict=True)
    ]
)


def people(count, seed=1, noise=1e-3):
    rng = np.random.default_rng(seed)
    faces = BASE + np.tensordot(rng.normal(size=(count, len(MODES))), MODES, 1)
    return faces + noise * rng.normal(size=faces.shape)


def small_model(count=30, **options):
    return build_model(TRIANGLES, people(count), SHAPES, shape_names=NAMES, **options)


def rms(first, second):
    return np.sqrt(((first - second) ** 2).sum(-1).mean())


def without(face, hole=NOSE):
    return np.where(hole[:, None], np.nan, face)
