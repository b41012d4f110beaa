"""Build and use a morphable model, without bpy."""

from collections.abc import Callable

import numpy as np

from ...core.arrays import Array
from ...core.errors import FaceCapError
from ...core.geometry.anchors import Anchors
from ...core.geometry.camera import Camera
from ...core.geometry.raster import rasterize
from ...core.geometry.rigid import compose, fit_similarity, radius
from ...core.models import uses
from ...core.models.inference import separate
from ...core.models.model import FaceModel, build_model
from ...core.models.photo import PhotoFit, fit_photo
from ...core.models.pixels import fit_pixels
from ...core.performance.watching.following import find_faces
from ...core.progress import Progress, part
from ...core.registration.contours import FEATURES, LOWER, UPPER
from ...core.registration.sighting import model_face
from ...core.registration.texturing import push_pull
from ...core.video.pictures import ArrayPicture
from ...core.video.skin.texture import lift_texture
from ...core.wiring.face import CHEEKS
from ...formats.models.obj import read_face_folder
from ..registration.arrays import face_networks
from .space import into_model, onto_neutral

Ranking = list[tuple[str, float]]
_CLICK_ERROR = 0.01  # of the pins' spread
_FACING = 0.6  # cosine: pins do not fix the outline, so skin seen more obliquely may show the background


def build_from_folder(folder: str, metres: float, progress: Progress) -> FaceModel:
    read = read_face_folder(folder, part(progress, 0, 0.7))
    return build_model(
        read.triangles, read.neutrals / metres, read.displacements / metres, shape_names=read.shape_names,
        uv=read.uv, progress=part(progress, 0.7, 1),
    )  # fmt: skip


def reshaped(model: FaceModel, face: Array, change: Callable[[Array], Array]) -> Array:
    """`change` takes and gives a face in the model's space."""
    placement = into_model(model, face)
    return placement.back(change(placement.forward(face)))


def without_expression(model: FaceModel, face: Array) -> Array:
    return separate(model, face).neutral


def with_expression_of(model: FaceModel, donor: Array, face: Array) -> Array:
    """The `donor` may have any pose and unit."""
    return uses.transfer_expression(model, _laid(model, donor), face)


def rank_gallery(model: FaceModel, probe: Array, gallery: dict[str, Array], by: str, progress: Progress) -> Ranking:
    laid = []
    for number, face in enumerate(gallery.values()):
        progress(number / len(gallery))
        laid.append(_laid(model, face))
    found = uses.match(model, _laid(model, probe), laid, by=by)
    scores = np.degrees(found.distances) if by == "angle" else found.distances
    names = list(gallery)
    return [(names[entry], float(scores[entry])) for entry in found.order]


def scan_offsets(rest: Array, faces: list[Array], progress: Progress) -> Array:
    """How each of an actor's expressions differs from their neutral, K x V x 3."""
    offsets = []
    for number, face in enumerate(faces):
        progress(number / len(faces))
        offsets.append(onto_neutral(face, rest) - rest)
    return np.array(offsets)


def model_offsets(model: FaceModel, rest: Array) -> Array:
    """The model's named expressions on a neutral face, K x V x 3."""
    placement = into_model(model, rest)
    return uses.fitted_shapes(model, placement.forward(rest)) @ np.linalg.inv(placement.linear).T


def solve_photo(
    model: FaceModel, picture: Array, pins: dict[int, Array], camera: Camera, texture_size: int, progress: Progress
) -> tuple[PhotoFit, Array | None]:
    """The fit, and a texture if the model has a UV map. Without `pins`, the face is found."""
    pins = pins or _found_pins(model, picture)
    noise = max(1.0, _CLICK_ERROR * radius(np.array(list(pins.values()))))
    fit = fit_photo(model, pins, camera, noise=noise)
    fit = fit_pixels(model, fit, picture, Anchors.at_vertices(np.array(list(pins))), noise, part(progress, 0, 0.5))
    if model.uv is None:
        return fit, None
    seen = [compose(camera.matrix, fit.rotation, fit.translation)]
    lifted = lift_texture(
        [picture], [fit.shape], model.triangles, model.uv, seen, texture_size, progress=part(progress, 0.5, 1)
    )
    return fit, _completed(model, *lifted)


def _found_pins(model: FaceModel, picture: Array) -> dict[int, Array]:
    """The pixels of the vertices at the features of the picture's largest face."""
    networks = face_networks()
    face = model_face(model, networks)
    if face is None:
        raise FaceCapError("No face was found in pictures of the model. Name tracks after its landmarks.")
    readings = find_faces(networks, ArrayPicture(picture))
    if not readings:
        raise FaceCapError("No face was found in the photograph. Choose another, or name tracks after the landmarks.")
    points = max(readings, key=lambda reading: reading.square.side).points
    chosen = np.r_[FEATURES, UPPER[::2], LOWER[::2], CHEEKS]
    vertices = face.ties.corners[chosen, face.ties.shares[chosen].argmax(1)]
    # A vertex lies a little beside its landmark.
    scale, rotation, _ = fit_similarity(face.points[chosen], points[chosen])
    beside = scale * (model.mean[vertices] - face.points[chosen]) @ rotation.T
    return dict(zip(vertices.tolist(), (points[chosen] + beside)[:, :2], strict=True))


def _laid(model: FaceModel, face: Array) -> Array:
    return into_model(model, face).forward(face)


def _completed(model: FaceModel, texture: Array, coverage: Array) -> Array:
    """What was not seen well takes the model's mean colour, shifted to meet what was."""
    assert model.uv is not None
    size, known = len(texture), coverage >= min(1 - np.exp(-_FACING), coverage.max())
    guide = np.zeros(texture.shape, np.float32)
    if model.color_mean is not None:
        corners = (model.uv.reshape(-1, 2) * [1, -1] + [0, 1]) * size
        numbers = np.arange(len(corners)).reshape(-1, 3)
        index, shares, _ = rasterize(corners, np.ones(len(corners)), numbers, (size, size))
        colors = (255 * model.color_mean[model.triangles]).astype(np.float32)
        guide = push_pull(np.einsum("hwc,hwcd->hwd", shares, colors[index]), index >= 0)
    return (guide + push_pull(texture - guide, known)).round().clip(0, 255).astype(np.uint8)
