"""Face models and raw scans, made from the front of the sample heads."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from facecap_addon.core.geometry.mesh import subdivision
from facecap_addon.core.models.model import build_model
from facecap_addon.core.registration.solving import register
from facecap_addon.sample.head import make_head

HEAD = make_head()
FIVE = ("eye_outer.L", "eye_outer.R", "nose_tip", "mouth_corner.L", "mouth_corner.R")
_front = (HEAD.vertices[:, 1] < -0.04) & (np.abs(HEAD.vertices[:, 2] - HEAD.vertices[HEAD.pins["nose_tip"], 2]) < 0.08)
FACE, _corners = np.unique(HEAD.triangles[_front[HEAD.triangles].all(1)], return_inverse=True)
TRIANGLES = _corners.reshape(-1, 3)
PINS = {name: int(np.searchsorted(FACE, HEAD.pins[name])) for name in FIVE}


@cache
def face_model(people=5):
    """One person gives a bare template, without expressions."""
    return build_model(
        TRIANGLES,
        [make_head(seed).vertices[FACE] for seed in range(people)],
        HEAD.deltas[:, FACE] if people > 1 else (),
        colors=[HEAD.colors[FACE]],
        uv=HEAD.uv[FACE][TRIANGLES],
    )


@dataclass(frozen=True)
class Scan:
    vertices: np.ndarray
    triangles: np.ndarray
    colors: np.ndarray
    truth: np.ndarray

    @property
    def landmarks(self):
        return {vertex: self.truth[vertex] for vertex in PINS.values()}

    def registered(self, model=None, **options):
        return register(model or face_model(), self.vertices, self.triangles, self.landmarks, **options)

    def errors(self, registration):
        """In millimetres."""
        return 1000 * np.linalg.norm(registration.vertices - self.truth, axis=1)

    def without(self, dropped):
        return replace(self, triangles=self.triangles[~dropped[self.triangles].any(1)])

    def joined(self, vertices, triangles):
        triangles = np.r_[self.triangles, triangles + len(self.vertices)]
        return replace(self, vertices=np.r_[self.vertices, vertices], triangles=triangles)


@cache
def made_scan(jaw=0.0):
    """The whole head of a person whom the model has not seen, on a finer mesh."""
    head = make_head(9)
    truth = head.vertices + jaw * head.deltas[head.shape_names.index("jawOpen")]
    finer, triangles = subdivision(head.triangles, len(truth))
    return Scan(finer @ truth, triangles, finer @ head.colors, truth[FACE])


@cache
def plain_registration():
    return made_scan().registered()
