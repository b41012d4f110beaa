"""ICT-FaceKit (USC Institute for Creative Technologies, MIT): people and shapes that FaceCap did not make."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

from facecap_addon.core.arrays import Array
from facecap_addon.core.performance.arkit import CURVES, match_curves

# Its vertices come part by part, and these are where parts end.
FACE, SKIN, MOUTH, SOCKETS, GUMS, TEETH, LEFT_EYE, EYES = 6706, 11248, 13294, 14062, 17039, 21451, 23021, 24591


@dataclass(frozen=True, eq=False)
class FaceKit:
    """In metres and head axes. `shapes` are those of `CURVES`, and `landmarks` the vertices of iBUG's 68 points."""

    mean: Array
    triangles: Array
    identity: Array
    shapes: Array
    landmarks: Array

    def person(self, rng: np.random.Generator) -> Array:
        return self.mean + np.tensordot(rng.normal(size=len(self.identity)), self.identity, 1)


def read_facekit(folder: Path, count: int) -> FaceKit:
    """Its first `count` vertices."""
    with np.load(folder / "model/ict_facekit.npz") as file:
        kit = dict(file)
    mean, identity, own = (
        kit[name][..., :count, :].astype(float) / 1000 for name in ("neutral", "identity", "expression")
    )
    polygons = np.split(kit["face_indices"], kit["face_sizes"].cumsum(dtype=int)[:-1])
    triangles = [each[[0, n, n + 1]] for each in polygons if each.max() < count for n in range(1, len(each) - 1)]
    names, shapes = kit["expression_names"].tolist(), np.zeros((len(CURVES), count, 3))
    for name, curve in match_curves(names, CURVES).items():
        shapes[CURVES.index(curve)] += own[names.index(name)]
    return FaceKit(mean, np.array(triangles, int), identity, shapes, kit["landmarks68"])


def painted(kit: FaceKit, rng: np.random.Generator) -> Array:
    """Colours for the vertices up to `EYES`: mottled skin, brows, lips, teeth and irises."""
    colours = np.tile((0.74, 0.55, 0.45), (EYES, 1))
    marks, x, y = kit.mean[kit.landmarks], kit.mean[:, 0], kit.mean[:, 1]
    for brow in (marks[17:22], marks[22:27]):
        line = np.concatenate(np.linspace(brow[:-1], brow[1:], 10))
        share = np.exp(-((KDTree(line).query(kit.mean)[0] / 0.004) ** 2))
        colours += share[:, None] * ((0.2, 0.14, 0.1) - colours)
    top, bottom = (np.interp(x, *marks[edge, :2].T) for edge in ([*range(48, 55)], [48, *range(59, 53, -1)]))
    colours[(bottom <= y) & (y <= top) & (kit.mean[:, 2] > marks[48, 2] - 0.01)] = (0.64, 0.36, 0.35)
    colours *= 1 + rng.normal(0, 0.04, (EYES, 1))
    colours[SKIN:GUMS], colours[GUMS:TEETH] = (0.32, 0.12, 0.12), (0.85, 0.83, 0.76)
    colours[MOUTH:SOCKETS] = (0.6, 0.38, 0.35)
    for eye in (slice(TEETH, LEFT_EYE), slice(LEFT_EYE, EYES)):
        ball = kit.mean[eye, :2]
        off_axis = np.linalg.norm(ball - (ball.min(0) + ball.max(0)) / 2, axis=1)
        colours[eye] = np.array([(0.03, 0.03, 0.03), (0.25, 0.17, 0.1), (0.85, 0.83, 0.8)])[
            np.digitize(off_axis, (0.002, 0.006))
        ]
    return colours.clip(0, 1)
