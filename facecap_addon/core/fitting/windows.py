"""Long takes are fitted in windows, which bounds the memory, and cross-faded where those overlap."""

import numpy as np

from ..arrays import Array, chunks
from ..geometry.rigid import nearest_rotation
from .state import State

OVERLAP = 16  # frames that a window reaches into each neighbour


def windows(frames: int, modes: int, *, overlapping: bool) -> list[slice]:
    """Stretches that cover the take. Each frame of one holds a few modes x modes matrices."""
    if not overlapping:
        return chunks(frames, 128)
    length = int(np.clip(8e6 / (modes + 6) ** 2, 4 * OVERLAP, 400))
    return [slice(max(core.start - OVERLAP, 0), min(core.stop + OVERLAP, frames)) for core in chunks(frames, length)]


class Blend:
    """Collects the windows' results. A frame near a window's end, where that knew least, counts least."""

    def __init__(self, frames: int) -> None:
        self._weights = np.zeros(frames)
        self._means: dict[str, Array] = {}

    def add(self, window: slice, state: State, **values: Array) -> None:
        """Add a window's poses, and other values with frames first."""
        places = np.arange(window.stop - window.start)
        weights = np.minimum(np.minimum(places, places[::-1]) + 1.0, 2 * OVERLAP) ** 2
        self._weights[window] += weights
        share = weights / self._weights[window]
        for name, value in (values | {"rotations": state.rotations, "translations": state.translations}).items():
            if name not in self._means:
                self._means[name] = np.zeros((len(self._weights), *value.shape[1:]))
            mean = self._means[name][window]
            mean += (value - mean) * share.reshape(-1, *[1] * (value.ndim - 1))

    def __getitem__(self, name: str) -> Array:
        return self._means[name]

    def poses(self) -> tuple[Array, Array]:
        return nearest_rotation(self["rotations"]), self["translations"]
