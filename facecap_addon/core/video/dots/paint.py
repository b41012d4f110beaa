"""What a clip's dots look like: learn it from one frame, then tell dots from eyes, nostrils and background."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import cdist

from ...arrays import Array
from ...errors import FaceCapError
from .blobs import Blobs, find_blobs, ink_of, ring_colors, shrunk

Color = str | Sequence[float] | Array | None
FEWEST_DOTS = 6  # that show a paint; with its colour and size both given, one does
MOST_DOTS = 500
_SHADES = {"dark": (-1, -1, -1), "light": (1, 1, 1)}
_HUES = ((-1, 1, 0), (0, -1, 1), (1, -1, 0), (0, 1, -1))  # green, blue, red and yellow, against skin
_FAINTEST = 18  # of 255
_LEAST_RELIEF = 0.4  # more than freckles have; half of it will do when the user names the colour
_BLACK = 30  # added to colours before they are divided, as dark pixels are mostly noise


@dataclass(frozen=True, eq=False)
class Paint:
    """Dots of `radius` pixels and of `color` on `skin`, both RGB from 0 to 255, with the `flaws` that most have."""

    radius: float
    color: Array
    skin: Array
    flaws: float

    def find(self, frame: Array) -> tuple[Array, Array]:
        """The N x 2 pixels of what may be dots, and which of them surely are."""
        step = self.color - self.skin
        contrast = float(np.linalg.norm(step))
        blobs = find_blobs(frame, ink_of(frame, step / contrast), self.radius, 0.18 * contrast, MOST_DOTS)
        usual = _relief(self.color, self.skin)
        relief = _relief(blobs.core, _brighter(blobs.ring))
        strength = relief @ usual / (usual @ usual)
        stray = np.linalg.norm(relief - strength[:, None] * usual, axis=-1) / np.linalg.norm(usual)
        # Paint that glows or reflects keeps its colour whatever the light on the skin.
        stray = np.minimum(stray, 2 * np.linalg.norm(blobs.core - self.color, axis=-1) / contrast)
        on_skin = (np.linalg.norm(_tint(blobs.ring) - _tint(self.skin), axis=-1) < 0.12).mean(1)
        size = blobs.radii / self.radius
        flaws = _flaws(blobs, strength) / (1 + 2 * self.flaws)
        likely = (flaws < 6) & (stray < 0.6) & (size < 1.8) & (on_skin > 0.2)
        sure = (flaws < 1) & (stray < 0.4) & (size > 0.45) & (size < 1.45) & (on_skin > 0.6)
        return blobs.centres[likely], (sure & ~_in_iris(frame, blobs))[likely]


def checked_color(color: Color) -> str | Array | None:
    """None, the name of a shade, or RGB from 0 to 255; a triple of floats up to 1 is scaled to that."""
    if color is None or (isinstance(color, str) and color in _SHADES):
        return color
    try:
        values = np.asarray(color, float)
    except (TypeError, ValueError):
        values = np.empty(0)
    if values.shape != (3,) or not ((values >= 0) & (values <= 255)).all():
        raise FaceCapError(f"The dots' color must be 'dark', 'light' or red, green and blue up to 255, not {color!r}.")
    return 255 * values if values.max() <= 1 and np.asarray(color).dtype.kind == "f" else values


def learn_paint(frame: Array, color: str | Array | None, radius: float | None, mask: Array | None) -> Paint | None:
    """The paint of the most convincing crowd of like blobs, or None if there is none."""
    blobs = _survey(frame, color, radius, mask)
    skins = _brighter(blobs.ring)
    relief = _relief(blobs.core, skins)
    strength = np.linalg.norm(relief, axis=-1)
    alike = (cdist(relief, relief) < 0.3 * strength[:, None]) & (cdist(_tint(skins), _tint(skins)) < 0.08)
    alike &= np.abs(np.log(blobs.radii[:, None] / blobs.radii)) < 0.3
    alike &= strength[:, None] > _LEAST_RELIEF * (1 if color is None else 0.5)
    if not isinstance(color, str | None):
        alike &= np.linalg.norm(relief - _relief(color, skins), axis=-1)[:, None] < 0.6 * strength[:, None]
    alike &= alike.sum(1, keepdims=True) >= (FEWEST_DOTS if color is None or radius is None else 1)
    if not alike.any():
        return None
    warm = skins[:, 0] > 1.1 * skins[:, 2]  # as skin of any tone is; grey footage counts too, but for less
    worth = strength * np.sqrt(blobs.radii) * np.where(warm, 1, 0.2) / (1 + (blobs.ragged / 0.05) ** 2)
    crowd = alike[(alike @ worth).argmax()]
    size = radius or float(np.median(blobs.radii[crowd]))
    flaws = _flaws(blobs[crowd], strength[crowd] / np.quantile(strength[crowd], 0.75))
    return Paint(size, np.median(blobs.core[crowd], 0), np.median(skins[crowd], 0), float(np.median(flaws)))


def spacing(points: Array) -> float:
    """The usual distance from one of at least two points to the next."""
    return float(np.median(np.partition(cdist(points, points), 1, axis=1)[:, 1]))


def largest_group(points: Array) -> Array:
    """Which points belong to the largest cluster: the face, rather than specks in the background."""
    if len(points) < FEWEST_DOTS:
        return np.ones(len(points), bool)
    labels = connected_components(cdist(points, points) < 4 * spacing(points))[1]
    return labels == np.bincount(labels).argmax()


def inside(mask: Array, points: Array) -> Array:
    """Which of N x 2 pixels the mask holds."""
    x, y = points.astype(int).T
    return mask[y.clip(0, mask.shape[0] - 1), x.clip(0, mask.shape[1] - 1)]


def _survey(frame: Array, color: str | Array | None, radius: float | None, mask: Array | None) -> Blobs:
    """Crisp blobs of every shade, hue and size that the user has left open."""
    axes = np.array([_SHADES[color]] if isinstance(color, str) else [*_SHADES.values(), *_HUES], float)
    found: list[dict[str, Array]] = []
    for axis in axes / np.linalg.norm(axes, axis=1, keepdims=True):
        ink, scale = ink_of(frame, axis), 1
        coarse = ink
        for size in [radius] if radius else 1.8 * 1.6 ** np.arange(8):
            if found and not radius and size > min(ink.shape) / 35:
                break
            while size / scale > 6:
                coarse, scale = shrunk(coarse), 2 * scale
            if not (radius or size > min(ink.shape) / 700):
                continue
            picture = frame[scale // 2 :: scale, scale // 2 :: scale]
            blobs = find_blobs(picture, coarse, size / scale, _FAINTEST, MOST_DOTS if mask is not None else 250)
            blobs = blobs[blobs.crisp & (np.abs(np.log(scale * blobs.radii / size)) < 0.5)]
            blobs = blobs[~_in_iris(picture, blobs)]
            found.append({**vars(blobs), "centres": scale * blobs.centres, "radii": scale * blobs.radii})
    blobs = Blobs(*(np.concatenate([part[name] for part in found]) for name in found[0]))
    blobs = blobs[np.argsort(blobs.ragged, kind="stable")]
    if mask is not None:
        blobs = blobs[inside(mask, blobs.centres)]
    return blobs[~np.tril(cdist(blobs.centres, blobs.centres) < blobs.radii, -1).any(1)]


def _flaws(blobs: Blobs, strength: Array) -> Array:
    """How unlike a perfect dot each blob is. A dot may have one fault; lashes, creases and nostrils have several."""
    grave = np.stack([(1 - strength).clip(0), blobs.ragged, 1 - blobs.closed, blobs.soft]) / 0.2
    return (grave**2).sum(0) + (blobs.oval / 0.8) ** 2 + (blobs.touched / 0.9) ** 2


def _relief(color: Array, skin: Array) -> Array:
    """The step from skin to paint, in a measure that shadow changes little."""
    return (color - skin) / (np.maximum(color, skin).mean(-1, keepdims=True) + _BLACK)


def _tint(colors: Array) -> Array:
    return (colors + _BLACK / 3) / ((colors @ np.ones(3, np.float32))[..., None] + _BLACK)


def _brighter(rings: Array) -> Array:
    """Of each ring's 12 colours, the eighth by brightness: skin, rather than a brow or a highlight."""
    return rings[np.arange(len(rings)), (rings @ np.ones(3, np.float32)).argsort(1)[:, 7]]


def _in_iris(frame: Array, blobs: Blobs) -> Array:
    """Which blobs are ringed by something darker than what lies further out, as a pupil and its glint are."""
    further = ring_colors(frame, blobs.centres, 3.5 * blobs.radii + 2)
    return _brighter(blobs.ring).sum(1) < 0.62 * _brighter(further).sum(1)
