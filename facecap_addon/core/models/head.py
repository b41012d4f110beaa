"""The built-in head: a morphable model of MakeHuman's base mesh, its face targets and its ARKit shapes."""

import re
from collections import defaultdict
from collections.abc import Mapping

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..arrays import Array
from ..gaussian import principal_axes
from ..geometry.rigid import radius, similarity_motions
from ..performance.arkit import CURVES
from .model import LEAST_COLOR_NOISE, LEAST_NOISE, FaceModel, examples_of_modes
from .ppca import Spectrum

IDENTITY_MODES = 60
SLIDER = 0.22  # one deviation of people, in a face target's full range
ANCESTRY = 0.8  # the same for the differences between MakeHuman's ancestries, sexes and ages
NOISE = 3e-4  # metres
Z_UP = np.array([[1.0, 0, 0], [0, 0, -1], [0, 1, 0]])  # from head axes to Blender's, in which a face looks along -Y

_METRES, _OFFSET_METRES = 0.1, 1e-4
_BLINK = 0.8  # of MakeHuman's, which carries the upper lid past the lower
_DROPS = {"teeth": 0.002, "tongue": 0.004}  # metres lower than MakeHuman's, so that parted lips show the upper teeth
_OPPOSITES = r"(incr|up|out|forward|convex|uncompress)|(decr|down|in|backward|concave|compress)"
_UNWANTED = re.compile(r"(head|neck)-trans|head-angle|measure-neck-height|ear-shape-pointed")  # poses, not people
_EYE_RINGS = np.radians([8, 10, 21, 24, 40, 60, 90, 130])  # from the pupil's centre: its edge, the iris's, and on
_EYE_SEGMENTS = 16
_SKIN, _LIPS, _BROWS = (0.80, 0.60, 0.50), (0.70, 0.38, 0.37), (0.25, 0.17, 0.13)
_MOUTH, _TEETH, _TONGUE = (0.30, 0.10, 0.10), (0.90, 0.88, 0.82), (0.50, 0.20, 0.22)
_PUPIL, _IRIS, _WHITE = (0.03, 0.03, 0.03), (0.30, 0.20, 0.12), (0.90, 0.88, 0.86)


def build_head(arrays: Mapping[str, Array]) -> FaceModel:
    """In metres with Z up, looking along -Y, and with its origin where the head turns on the neck."""
    base = _METRES * arrays["vertices"].astype(float)
    kept = arrays["parts"] != "eye"
    blend, quads, eye_uv, eye_colours = _with_round_eyes(base, arrays["quads"], kept)

    def carried(offsets: Array) -> Array:
        return np.array([blend @ offset for offset in offsets])

    targets = dict(zip(arrays["target_names"].tolist(), _OFFSET_METRES * arrays["targets"], strict=True))
    shapes = dict(zip(arrays["shape_names"].tolist(), _OFFSET_METRES * arrays["shapes"], strict=True))
    for side in ("Left", "Right"):
        shapes[f"eyeBlink{side}"] *= _BLINK
    adult = np.mean([offset for name, offset in targets.items() if name.endswith("male-young")], axis=0)
    eyes = np.unique(arrays["quads"][~kept])
    mean = base + adult
    mean -= mean[eyes].mean(0) - (0, 0.05, 0.095)
    for part, drop in _DROPS.items():
        mean[np.unique(arrays["quads"][arrays["parts"] == part]), 1] -= drop
    face = np.linalg.norm(np.array(list(shapes.values())), axis=-1).max(0) > 0
    modes = carried(_identity_modes(mean, face, targets, adult)) @ Z_UP.T
    colours = (blend @ _colours(arrays, base, eyes)).clip(0, 1)
    colours[-len(eye_colours) :] = eye_colours
    corners = np.array([[0, 1, 2], [0, 2, 3]])
    triangles = quads[:, corners].reshape(-1, 3)
    uv = _packed(np.concatenate([arrays["uv"][kept], eye_uv]), quads, blend @ mean)[:, corners].reshape(-1, 3, 2)
    solid = triangles[:, 0] != triangles[:, 1]  # a pole's quads have one corner twice
    solid &= triangles[:, 1] != triangles[:, 2]
    mean = blend @ mean @ Z_UP.T
    displacements = (carried(np.array([shapes[name] for name in CURVES])) @ Z_UP.T).astype(np.float32)
    expressions = Spectrum.of(np.concatenate([displacements, np.zeros_like(displacements[:1])]))
    expression = expressions.gaussian(len(expressions.variances), LEAST_NOISE * radius(mean))
    return FaceModel(
        triangles=triangles[solid],
        mean=mean,
        identity=modes,
        expression_mean=expression.mean,
        expression=expression.basis,
        noise=NOISE,
        neutrals=examples_of_modes(mean, modes).astype(np.float32),
        displacements=displacements,
        colors=colours[None].astype(np.float32),
        shape_names=CURVES,
        landmarks={},
        uv=uv[solid],
        color_mean=colours,
        color_basis=np.zeros((0, *colours.shape)),
        color_noise=LEAST_COLOR_NOISE,
    )


def _identity_modes(mean: Array, face: Array, targets: Mapping[str, Array], adult: Array) -> Array:
    """The main ways in which the targets change the `face` (a mask), less its pose and size: I x V x 3."""
    sliders: dict[str, Array] = defaultdict(lambda: np.zeros_like(mean))
    people = []
    for name, offset in targets.items():
        if "male-" in name:
            people.append((offset - adult) * (0.4 if name.endswith("child") else 1))
        elif not _UNWANTED.search(name):
            # Both sides and both ends of a slider are one.
            end = re.search(f"-({_OPPOSITES})$", name)
            stem = re.sub("^[lr]-", "", name[: end.start()] if end else name)
            axis = re.sub("down", "up", re.sub("^in$", "out", end[1])) if end and "trans" in name else ""
            sliders[stem + axis.replace("backward", "forward")] += offset * (-0.5 if end and end[3] else 0.5)
    sources = np.concatenate(
        [SLIDER * np.array(list(sliders.values())), ANCESTRY * np.array(people) / len(people) ** 0.5]
    )
    motions = similarity_motions(mean)
    amounts = np.linalg.lstsq(motions[:, face].reshape(7, -1).T, sources[:, face].reshape(len(sources), -1).T, None)[0]
    sources -= np.tensordot(amounts.T, motions, 1)
    flat = (sources * np.where(face, 1, 0.3)[:, None]).reshape(len(sources), -1)
    return np.tensordot(principal_axes(flat @ flat.T)[1][:IDENTITY_MODES], sources, 1)


def _with_round_eyes(vertices: Array, quads: Array, kept: Array) -> tuple[sparse.csr_matrix, Array, Array, Array]:
    """MakeHuman's eyeballs are too coarse to carry an iris, so each gives way to a ball that moves as it does.

    Returns the matrix that makes the new vertices from the old, the new quads, and the balls' UVs and colours.
    """
    others, renumbered = np.unique(quads[kept], return_inverse=True)
    rows = [sparse.identity(len(vertices), format="csr")[others]]
    directions, ball, colours = _ball()
    faces = [renumbered.reshape(-1, 4)]
    old = np.unique(quads[~kept])
    for side in (1, -1):
        eye = old[side * vertices[old, 0] > 0]
        centre = vertices[eye].mean(0)
        radii = np.ptp(vertices[eye], axis=0) / 2
        known = np.c_[vertices[eye] - centre, np.ones(len(eye))]
        shares = np.zeros((len(directions), len(vertices)))
        shares[:, eye] = np.c_[radii * directions, np.ones(len(directions))] @ np.linalg.pinv(known)
        faces.append(ball + sum(row.shape[0] for row in rows))
        rows.append(sparse.csr_matrix(shares))
    flat = directions[:, :2] / np.linalg.norm(directions[:, :2], axis=1, keepdims=True).clip(1e-9)
    disc = (flat * np.arccos(directions[:, 2:]) / 100)[ball]
    return sparse.vstack(rows).tocsr(), np.concatenate(faces), np.r_[disc + 2, disc + 3], np.r_[colours, colours]


def _ball() -> tuple[Array, Array, Array]:
    """Unit vertices, quads and colours of an eye that looks along +Z. It is open at the back."""
    around = np.arange(_EYE_SEGMENTS) * 2 * np.pi / _EYE_SEGMENTS
    tilt, turn = (grid.ravel() for grid in np.meshgrid(_EYE_RINGS, around, indexing="ij"))
    directions = np.r_[[[0, 0, 1]], np.c_[np.sin(tilt) * np.cos(turn), np.sin(tilt) * np.sin(turn), np.cos(tilt)]]
    grid = np.r_[np.zeros((1, _EYE_SEGMENTS), int), 1 + np.arange(len(tilt)).reshape(-1, _EYE_SEGMENTS)]
    following = np.roll(grid, -1, axis=1)
    quads = np.stack([following[:-1], grid[:-1], grid[1:], following[1:]], -1).reshape(-1, 4)
    rings = np.array([_PUPIL, _IRIS, _IRIS, *[_WHITE] * (len(_EYE_RINGS) - 3)])
    return directions, quads, np.r_[[_PUPIL], rings.repeat(_EYE_SEGMENTS, 0)]


def _colours(arrays: Mapping[str, Array], vertices: Array, eyes: Array) -> Array:
    """V x 3. The brows are an arch above each eye."""
    x, y, z = (vertices - (0, *vertices[eyes].mean(0)[1:])).T
    arch = 0.0185 - 9 * (np.abs(x) - 0.036) ** 2
    brows = np.exp(-(((y - arch) / 0.004) ** 2) - ((np.abs(x) - 0.033) / 0.024) ** 6) * (z > -0.01)
    colours = np.tile(_SKIN, (len(vertices), 1))
    for share, paint in ((brows, _BROWS), (arrays["inside-mouth"] / 255, _MOUTH), (arrays["lips"] / 255, _LIPS)):
        colours += share[:, None] * (paint - colours)
    for part, paint in (("teeth", _TEETH), ("tongue", _TONGUE)):
        colours[arrays["quads"][arrays["parts"] == part]] = paint
    return colours


def _packed(uv: Array, quads: Array, vertices: Array) -> Array:
    """The islands of Q x 4 x 2 UVs, laid out again: the face fills most of the square, and the rest a strip below."""
    places = np.unique(np.c_[uv.reshape(-1, 2), quads.ravel()], axis=0, return_inverse=True)[1].reshape(-1, 4)
    links = sparse.coo_matrix((np.ones(places.size), (places.ravel(), np.roll(places, 1, 1).ravel())))
    islands = connected_components(links, directed=False)[1][places[:, 0]]
    largest, *others = np.argsort(-np.bincount(islands))
    packed = np.empty_like(uv)
    cells = [((number / len(others), 0), (1 / len(others), 0.2)) for number in range(len(others))]
    for island, (corner, size) in zip([largest, *others], [((0, 0.2), (1, 0.8)), *cells], strict=True):
        own = uv[islands == island]
        if island == largest:  # MakeHuman has it on its side
            rise = np.linalg.lstsq(np.c_[own[:, 0], np.ones(len(own))], vertices[quads[islands == island, 0], 1], None)[
                0
            ]
            own = own[..., ::-1] * (-1, 1) * np.sign(rise[0])
        low, extent = own.min((0, 1)), np.ptp(own, axis=(0, 1))
        packed[islands == island] = corner + np.multiply(size, 0.02 + 0.96 * (own - low) / extent)
    return packed
