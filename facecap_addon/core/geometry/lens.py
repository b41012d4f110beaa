"""Lens distortion, in the four models of Blender's tracker."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, chunks
from ..errors import FaceCapError, listing

COEFFICIENTS = {
    "POLYNOMIAL": ("k1", "k2", "k3"),
    "DIVISION": ("k1", "k2"),
    "NUKE": ("k1", "k2", "p1", "p2"),
    "BROWN": ("k1", "k2", "k3", "k4", "p1", "p2"),
}
_RADII = np.tan(np.linspace(0, np.radians(89), 8192))
_TOLERANCE_PIXELS = 1e-6
_NEWTON_STEPS = 12


@dataclass(frozen=True)
class Lens:
    """A distortion model. `focal` (along x), `centre` and `size` are in pixels, origin top left.

    `pixel_aspect` is a pixel's width over its height. `coefficients` are in the order of
    `COEFFICIENTS[model]`; those left out are zero. Both directions give NaN for a gap, and past
    the radius at which the model folds back on itself.
    """

    model: str
    focal: float
    centre: tuple[float, float]
    size: tuple[int, int]
    pixel_aspect: float = 1.0
    coefficients: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        if self.model not in COEFFICIENTS:
            raise FaceCapError(f"The lens model {self.model!r} is unknown. Use one of {listing(COEFFICIENTS)}.")
        names = COEFFICIENTS[self.model]
        if len(self.coefficients) > len(names):
            raise FaceCapError(f"A {self.model} lens has only the coefficients {', '.join(names)}.")
        lengths = (self.focal, self.pixel_aspect, *self.size)
        if not np.isfinite((*lengths, *self.centre, *self.coefficients)).all() or min(lengths) <= 0:
            raise FaceCapError("A lens needs finite numbers and a positive focal length, size and pixel aspect.")
        object.__setattr__(self, "coefficients", (*self.coefficients, *[0.0] * (len(names) - len(self.coefficients))))

    def distort(self, points: ArrayLike) -> Array:
        """Where the footage shows what a pinhole camera puts at `points` (... x 2)."""
        return self._mapped(points, self._inverse if self.model == "NUKE" else self._forward)

    def undistort(self, points: ArrayLike) -> Array:
        """Where a pinhole camera puts what the footage shows at `points` (... x 2)."""
        return self._mapped(points, self._forward if self.model == "NUKE" else self._inverse)

    @property
    def _unit(self) -> float:
        """Pixels along x to one unit of the model's coordinates."""
        return max(self.size[0], self.size[1] / self.pixel_aspect) / 2 if self.model == "NUKE" else self.focal

    def _mapped(self, points: ArrayLike, mapping: Callable[[Array, Array], Array]) -> Array:
        result = np.array(points, dtype=float, order="C")
        if result.shape[-1:] != (2,):
            raise FaceCapError(f"Pixels must have the shape ... x 2, not {result.shape}.")
        if not any(self.coefficients):
            return result
        flat = result.reshape(-1, 2)
        scale = self._unit * np.array([[1], [-self.pixel_aspect]])  # the models have y up and square pixels
        centre = np.array(self.centre)[:, None]
        with np.errstate(all="ignore"):
            radii = self._unfolded_radii()
            for rows in chunks(len(flat), 16384):
                plane = (np.ascontiguousarray(flat[rows].T) - centre) / scale
                flat[rows] = (mapping(plane, radii) * scale + centre).T
        return result

    def _gain(self, squared: Array) -> Array:
        """The radial factor at a squared radius."""
        terms = [k for name, k in zip(COEFFICIENTS[self.model], self.coefficients, strict=True) if name[0] == "k"]
        series: Array = terms[-1] * squared
        for term in terms[-2::-1]:
            series = (series + term) * squared
        return 1 / (1 + series) if self.model in ("DIVISION", "NUKE") else 1 + series

    def _formula(self, plane: Array) -> Array:
        """The model's closed-form direction, on 2 x N coordinates."""
        x, y = plane
        squared = x * x + y * y
        gain = self._gain(squared)
        p1, p2 = self.coefficients[-2:]
        if self.model == "BROWN":
            return plane * (gain + 2 * (p1 * x + p2 * y)) + np.array([[p1], [p2]]) * squared
        if self.model == "NUKE":
            return plane / (1 / gain + np.array([p1 * y * y, p2 * x * x]))
        return plane * gain

    def _unfolded_radii(self) -> Array:
        """Radii from the centre outwards, for as long as the model maps them one to one."""
        folds = np.flatnonzero(~(np.diff(_RADII * self._gain(_RADII**2)) > 0))
        return _RADII[: folds[0] + 1] if len(folds) else _RADII

    def _forward(self, plane: Array, radii: Array) -> Array:
        return np.where((plane**2).sum(0) <= radii[-1] ** 2, self._formula(plane), np.nan)

    def _inverse(self, target: Array, radii: Array) -> Array:
        """Newton's method, started from a table of the radial part."""
        gains = self._gain(radii**2)
        plane = target / np.interp(np.sqrt((target**2).sum(0)), radii * gains, gains)
        limit, step = (_TOLERANCE_PIXELS / self._unit) ** 2, 1e-7
        rest = np.arange(plane.shape[1])
        for _ in range(_NEWTON_STEPS):
            guess = plane.take(rest, 1)
            found = self._formula(guess)
            miss = found - target.take(rest, 1)
            unsettled = (miss**2).sum(0) > limit
            if not unsettled.any():
                rest = rest[:0]
                break
            (a, c), (b, d) = ((self._formula(guess + step * axis[:, None]) - found) / step for axis in np.eye(2))
            plane[:, rest] = guess - np.array([d * miss[0] - b * miss[1], a * miss[1] - c * miss[0]]) / (a * d - b * c)
            rest = rest[unsettled]
        plane[:, rest] = np.nan
        return np.where((plane**2).sum(0) <= radii[-1] ** 2, plane, np.nan)
