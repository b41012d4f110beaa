"""MediaPipe's three face networks: a detector, 478 landmarks, and ARKit scores from those."""

import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import expit

from ...arrays import Array
from ...errors import FaceCapError
from ...video.pictures import Picture, Square, crop
from ..arkit import SHAPES
from . import landmarks

DETECTOR_CELLS, LANDMARK_CELLS = 128, 256
MARGIN = 1.5  # the side of the square that the landmark network expects, over the face's
LEAST_DETECTION = 0.5
# The score network gives a neutral score, then the shapes but the tongue, in alphabetical order.
_SCORE_OF_SHAPE = 1 + np.argsort(np.argsort(SHAPES[:-1]))

Runner = Callable[[Callable[[], None]], None]


@dataclass(frozen=True, eq=False)
class Weights:
    """The networks' TensorFlow Lite files, and the face that their landmarks are of."""

    detector: bytes
    landmarker: bytes
    scores: bytes
    face: landmarks.CanonicalFace


@dataclass(frozen=True, eq=False)
class Reading:
    """The `points` (478 x 3: pixels, and depth at that scale) found in the `colours` of a `square`.

    `presence`, from 0 to 1, is how surely there is a face, and `tongue` that its tongue is out.
    """

    points: Array
    presence: float
    tongue: float
    square: Square
    colours: Array

    @cached_property
    def around(self) -> Square:
        """Where the network should look for this face."""
        return square_around(self.points)


def _at_once(work: Callable[[], None]) -> None:
    work()


class _Network:
    def __init__(self, content: bytes) -> None:
        try:
            from ai_edge_litert.interpreter import Interpreter
        except ImportError as error:
            raise FaceCapError(
                f"Finding a face needs the package ai-edge-litert, which did not load ({error}). It is not made for "
                "Intel Macs; there, track with pins or painted dots."
            ) from None
        self._interpreter: Any = Interpreter(model_content=content, num_threads=1)
        self._interpreter.allocate_tensors()
        self._input = self._interpreter.get_input_details()[0]["index"]
        self._outputs = [output["index"] for output in self._interpreter.get_output_details()]

        self.run: Runner = _at_once

    def __call__(self, values: Array) -> list[Array]:
        self._interpreter.set_tensor(self._input, values[None])
        self.run(self._interpreter.invoke)
        return [self._interpreter.get_tensor(index) for index in self._outputs]


class Networks:
    def __init__(self, weights: Weights) -> None:
        self.face = weights.face
        self._detector = _Network(weights.detector)
        self._landmarks = _Network(weights.landmarker)
        self._scores = _Network(weights.scores)
        self._anchors = _anchors()

    @contextmanager
    def overlapping(self, meanwhile: Callable[[], None]) -> Iterator[None]:
        """In the block, the landmark network runs on a second core while this thread calls `meanwhile`.

        Only native code runs there, since two threads of numpy would spend their time waiting for Python's lock.
        And it runs only inside `read`, so Blender, which crashes beside a computing thread, may be called between.
        """

        def beside(work: Callable[[], None]) -> None:
            running = thread.submit(work)
            try:
                time.sleep(0)  # lets the thread start
                meanwhile()
            finally:
                running.result()

        with ThreadPoolExecutor(1, "FaceCap") as thread:
            self._landmarks.run = beside
            try:
                yield
            finally:
                self._landmarks.run = _at_once

    def detect(self, picture: Picture, tile: Square) -> list[tuple[Square, float]]:
        """The squares of the faces that are at least about a sixth as large as the tile, and the belief in each."""
        boxes, logits = self._detector(2 * _unit_colours(crop(picture, tile, DETECTOR_CELLS)) - 1)
        beliefs = expit(logits.ravel())
        found: list[tuple[Square, float]] = []
        for anchor in sorted(np.flatnonzero(beliefs > LEAST_DETECTION), key=lambda anchor: -beliefs[anchor]):
            offset, extent, right_eye, left_eye, *_ = boxes[0, anchor].reshape(-1, 2) / DETECTOR_CELLS
            across, down = left_eye - right_eye
            centre = tile.to_picture(self._anchors[anchor] + offset)
            square = Square(centre, MARGIN * tile.side * extent.max(), tile.angle + np.arctan2(down, across))
            if not any(same_place(square, other) for other, _ in found):
                found.append((square, float(beliefs[anchor])))
        return found

    def read(self, picture: Picture, square: Square, *, mirrored: bool = False) -> Reading:
        """With `mirrored` the network sees the square in a mirror, and so errs differently."""
        colours = crop(picture, square, LANDMARK_CELLS)
        values = _unit_colours(colours)
        places, presence, tongue = self._landmarks(values[:, ::-1] if mirrored else values)
        places = places.reshape(-1, 3).astype(float) / LANDMARK_CELLS
        if mirrored:
            places = places[self.face.mirrored] * (-1, 1, 1) + (1, 0, 0)
        points = np.c_[square.to_picture(places[:, :2]), square.side * places[:, 2]]
        return Reading(points, float(expit(presence.item())), float(tongue.item()), square, colours)

    def scores(self, reading: Reading) -> Array:
        """The networks' guess at the 52 weights of `SHAPES`."""
        scored = self._scores(reading.points[landmarks.SCORED, :2].astype(np.float32))[0].ravel()
        return np.append(scored[_SCORE_OF_SHAPE], reading.tongue)


def square_around(points: Array) -> Square:
    """Where the landmark network should look for a face that was at these 478 x 2 or more pixels."""
    left, right = points[landmarks.EYE_CORNERS[:, 1], :2]
    across, down = left - right
    upright = Square(np.zeros(2), 1.0, float(np.arctan2(down, across)))
    places = upright.from_picture(points[:, :2])
    low, high = places.min(0), places.max(0)
    return Square(upright.to_picture((low + high) / 2), MARGIN * float((high - low).max()), upright.angle)


def apart(first: Square, second: Square) -> float:
    """By about how many of its sides the first square would have to move to be the second."""
    return (
        float(np.linalg.norm(first.centre - second.centre) + np.linalg.norm(first.axes[0] - second.axes[0]) / 2)
        / first.side
    )


def same_place(first: Square, second: Square) -> bool:
    return bool(np.linalg.norm(first.centre - second.centre) < 0.25 * max(first.side, second.side))


def _unit_colours(colours: Array) -> Array:
    packed = np.empty((*colours.shape[:2], 3), np.uint8)
    for channel in range(3):
        packed[..., channel] = colours[..., channel]
    return np.multiply(packed, np.float32(1 / 255))


def _anchors() -> Array:
    """The places (896 x 2) that the detector's outputs belong to: two in each of 16 x 16 cells, six in 8 x 8."""
    grids = []
    for cells, count in ((16, 2), (8, 6)):
        steps = (np.arange(cells) + 0.5) / cells
        grids.append(np.dstack(np.meshgrid(steps, steps)).reshape(-1, 2).repeat(count, 0))
    return np.concatenate(grids)
