"""Movies of the built-in head acting, whose curves and poses are known."""

from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..core.arrays import Array, checked, positive
from ..core.geometry.rigid import pose
from ..core.geometry.shading import shade
from ..core.models.head import Z_UP
from ..core.performance.arkit import CURVES
from ..core.performance.take import TO_CAMERA, Framing
from ..formats.files import PathLike, replacing
from ..formats.models.head import head_model

_DISTANCE = 0.55  # metres from the lens to where the head turns
_FIELD = 0.32  # metres that the picture's shorter side covers there
_DROP = 0.03  # metres by which that point is below the picture's centre
# With its processor's own routines, x264 encodes the same frames differently from run to run.
_ENCODING = {"crf": "14", "preset": "veryfast", "threads": "1", "x264-params": "cpu-independent=1"}


def film_acting(
    path: PathLike, weights: ArrayLike, rotations: ArrayLike, *, fps: float = 30.0, size: tuple[int, int] = (320, 240),
    identity: ArrayLike | None = None, overwrite: bool = False,
) -> Framing:  # fmt: skip
    """Write a movie of F x 52 `weights` of `CURVES` and F x 3x3 `rotations` in head axes. Returns the true framing.

    `identity` holds the model's coefficients of the person; by default it is the average one.
    """
    framing = close_up(rotations, size)
    write_movie(path, acted_frames(weights, framing, identity), fps, overwrite=overwrite)
    return framing


def close_up(rotations: ArrayLike, size: tuple[int, int]) -> Framing:
    """A head that turns by F x 3x3 `rotations` in the middle of the picture."""
    turns = checked(rotations, ("frames", 3, 3), "The head's rotations")
    places = np.tile([0, _DROP, _DISTANCE], (len(turns), 1))
    return Framing(size, min(size) * _DISTANCE / _FIELD, TO_CAMERA @ turns, places)


def acted_frames(weights: ArrayLike, framing: Framing, identity: ArrayLike | None = None) -> Iterator[Array]:
    """An H x W x 3 uint8 picture for each row of F x 52 `weights`."""
    model = head_model()
    assert model.color_mean is not None
    rows = checked(weights, (len(framing.rotations), len(CURVES)), "The weights to act")
    rest = model.face(identity)
    for row, rotation, translation in zip(rows, framing.rotations, framing.translations, strict=True):
        vertices = pose((rest + np.tensordot(row, model.shapes, 1)) @ Z_UP, rotation, translation)
        yield shade(vertices, model.triangles, model.color_mean, framing.camera.matrix, framing.size)


def write_movie(path: PathLike, frames: Iterable[Array], fps: float, *, overwrite: bool = False) -> None:
    """H.264 of H x W x 3 uint8 frames, whose width and height are even."""
    import av

    rate = Fraction(positive(fps, "The movie's fps")).limit_denominator(1001)
    with replacing(path, overwrite=overwrite) as temporary, av.open(str(temporary), "w") as movie:
        stream: Any = movie.add_stream("libx264", rate, options=_ENCODING)
        for number, frame in enumerate(frames):
            if number == 0:
                stream.codec_context.height, stream.codec_context.width = frame.shape[:2]
            movie.mux(stream.encode(av.VideoFrame.from_ndarray(frame, format="rgb24")))
        movie.mux(stream.encode())
