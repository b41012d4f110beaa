"""The generated sample head. Metres, Z up; the face looks along -Y and its own left is +X."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..core.arrays import Array
from .anatomy import neutral_shape
from .chart import EYE_HALF_WIDTH, EYE_S, EYE_T, MOUTH_HALF_WIDTH, MOUTH_T, Chart, make_chart
from .expressions import expressions
from .skin import texture_coordinates, vertex_colors

Index = slice | list[int] | Array

# Chart positions. One that is off the middle line stands for a left and a right point.
_MARKERS = {
    "forehead": (0, 60),
    "glabella": (0, 33),
    "nose_bridge": (0, 12),
    "nose_tip": (0, -19),
    "lip_upper": (0, -46),
    "lip_lower": (0, -58),
    "chin_upper": (0, -73),
    "chin": (0, -88),
    "forehead_side": (30, 62),
    "temple": (71, 23),
    "brow_inner": (15, 43),
    "brow_middle": (34, 45),
    "brow_outer": (52, 41),
    "eyelid_upper": (33, 23.8),
    "under_eye": (32, 0),
    "nose_side": (13, -3),
    "nose_wing": (22, -21),
    "cheekbone": (60, -2),
    "cheek_upper": (42, -17),
    "cheek_outer": (66, -30),
    "cheek_lower": (52, -46),
    "smile_line": (31, -35),
    "lip_upper_side": (17, -43),
    "lip_lower_side": (17, -61),
    "mouth_corner": (34, -52),
    "chin_side": (22, -82),
    "jaw_front": (38, -70),
    "jaw_back": (62, -68),
}
_PINS = {
    "eye_outer": (EYE_S + EYE_HALF_WIDTH, EYE_T),
    "eye_inner": (EYE_S - EYE_HALF_WIDTH, EYE_T - 1.3),
    "nose_tip": _MARKERS["nose_tip"],
    "mouth_corner": (MOUTH_HALF_WIDTH, MOUTH_T),
    "chin": _MARKERS["chin"],
}


@dataclass(frozen=True, eq=False)
class Head:
    """A character. Its arrays are shared between callers, and so read-only."""

    vertices: Array  # V x 3
    triangles: Array  # T x 3, anticlockwise from outside
    uv: Array  # V x 2
    colors: Array  # V x 3, sRGB from 0 to 1
    shape_names: tuple[str, ...]
    deltas: Array  # K x V x 3
    markers: dict[str, int]  # the vertex under each painted dot
    pins: dict[str, int]  # vertices that are easy to point out on a bare face

    def shapes(self, weights: Array, index: Index = slice(None)) -> Array:
        """Head-space positions, F x N x 3, of the vertices `index` under F x K `weights`."""
        return self.vertices[index] + np.tensordot(weights, self.deltas[:, index], 1)


@lru_cache(maxsize=16)
def make_head(seed: int = 0) -> Head:
    """The stock character for seed 0; any other seed gives another person with the same topology."""
    chart = _chart()
    points = neutral_shape(chart, seed)
    shapes = expressions(chart, points)
    deltas = np.stack(list(shapes.values()))
    deltas[np.abs(deltas) < 1e-3] = 0
    head = Head(
        vertices=points / 1000,
        triangles=chart.triangles,
        uv=texture_coordinates(chart),
        colors=vertex_colors(chart),
        shape_names=tuple(shapes),
        deltas=deltas / 1000,
        markers=_named_vertices(chart, _MARKERS),
        pins=_named_vertices(chart, _PINS),
    )
    for array in (head.vertices, head.triangles, head.uv, head.colors, head.deltas):
        array.setflags(write=False)
    return head


_chart = lru_cache(maxsize=1)(make_chart)


def _named_vertices(chart: Chart, places: Mapping[str, tuple[float, float]]) -> dict[str, int]:
    return {
        name + suffix: chart.nearest(side * s, t)
        for name, (s, t) in places.items()
        for suffix, side in (((".L", 1), (".R", -1)) if s else (("", 1),))
    }
