"""Fit the model to pins in one photograph (Basso, section 5.2)."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, checked, positive
from ..errors import FaceCapError, listing
from ..fitting.frames import fit_frames
from ..fitting.start import find_poses
from ..fitting.state import State
from ..gaussian import matern
from ..geometry.camera import Camera, View, project
from ..geometry.rigid import pose
from .model import FaceModel

FEWEST_PINS = 5
USUAL_FOCAL = 50 / 36  # in lengths of the image's longer side
NOVELTY = 0.01  # in face sizes: how far a new person's pins lie beyond the modes
NOVELTY_REACH = 0.4  # in face sizes: how far around a pin the surface follows it


@dataclass(frozen=True, eq=False)
class PhotoFit:
    """The `shape` as photographed and its `neutral`, both V x 3 in the model's space, with their coefficients.

    `camera` sees rotation @ shape + translation. `errors` are the pins' distances from it in pixels, in their order.
    """

    shape: Array
    neutral: Array
    identity: Array
    expression: Array
    rotation: Array
    translation: Array
    camera: Camera
    errors: Array


def photo_camera(size: tuple[int, int], focal: float | None = None) -> Camera:
    """A camera at the origin (x right, y down, z ahead) for an image's width and height; `focal` is in pixels."""
    width, height = (positive(side, "An image's side") for side in checked(size, (2,), "The image's size"))
    focal = USUAL_FOCAL * max(width, height) if focal is None else positive(focal, "The focal length")
    return Camera(np.array([[focal, 0, width / 2, 0], [0, focal, height / 2, 0], [0, 0, 1, 0]]))


def fit_photo(model: FaceModel, pins: Mapping[int, ArrayLike], camera: Camera, *, noise: float = 1.0) -> PhotoFit:
    """The most likely face and pose for `pins`, which map vertices to pixels and are `noise` pixels off."""
    if len(pins) < FEWEST_PINS:
        raise FaceCapError(f"A photograph needs at least {FEWEST_PINS} pins, not {len(pins)}. Add pins.")
    count = len(model.mean)
    if strays := [vertex for vertex in pins if not isinstance(vertex, int | np.integer) or not 0 <= vertex < count]:
        raise FaceCapError(f"Pins {listing(strays)} are not vertices of the model. Use indices from 0 to {count - 1}.")
    vertices, pixels = np.array(list(pins)), checked(np.array(list(pins.values()), object), ("pins", 2), "The pins")
    noise = positive(noise, "The pins' noise")
    if np.linalg.svd(pixels - pixels.mean(0))[1][1] < noise:
        raise FaceCapError("The pins lie on one line. Spread them over the eyes, nose and mouth.")
    views = [View(camera, pixels[None])]
    pinned = replace(model.gaussian(vertices), noise=max(model.noise, NOVELTY * model.size))
    state = State.at_rest(pinned, *find_poses(pinned.mean, views))
    for slack in (8, 3, 1):  # the pose settles before the shape is free to explain its error
        state = fit_frames(pinned, views, state, [1 / (slack * noise) ** 2], free=True).state
    identity, expression = np.split(state.weights[0], [len(model.identity)])
    reach = NOVELTY_REACH * model.size
    kernel = matern(model.mean, model.mean[vertices], reach)
    detail = kernel @ np.linalg.solve(kernel[vertices] + 1e-2 * np.eye(len(vertices)), state.detail[0])
    shape, rotation, translation = model.face(identity, expression) + detail, state.rotations[0], state.translations[0]
    seen = project(views[0].matrices[0], pose(shape[vertices], rotation, translation))
    errors = np.linalg.norm(seen - pixels, axis=1)
    if not np.isfinite(errors).all():
        raise FaceCapError("No face in front of the camera fits these pins. Check that each is on its own feature.")
    return PhotoFit(shape, model.face(identity) + detail, identity, expression, rotation, translation, camera, errors)
