"""Find the face under a clip's tracks, and give them the built-in head's depth; without bpy."""

import logging
from collections.abc import Mapping
from functools import cache

import numpy as np

from ...core.arrays import Array, observed
from ...core.errors import FaceCapError
from ...core.geometry.lens import Lens
from ...core.geometry.rigid import fit_similarity
from ...core.performance.solving.template import make_template
from ...core.performance.watching.landmarks import ON_SKIN
from ...core.performance.watching.networks import Networks
from ...core.reconstruct.head import head_under, on_face
from ...core.reconstruct.rigid import factor_rigid
from ...core.video.face.sighting import face_on
from ...formats.models.head import head_model
from ...formats.performance.networks import network_weights

_log = logging.getLogger(__name__)


def head_guess(points: Array, lens: Lens, pictures: Mapping[int, Array]) -> Array | None:
    """N x 3 for undistorted F x N x 2 tracks, from the most frontal of some rows' `pictures`. None without a face."""
    if not pictures:
        return None
    square, faces = np.array([1, lens.pixel_aspect]), {}
    try:
        networks = Networks(network_weights())
        for row, picture in pictures.items():
            pixels = lens.distort(points[row][observed(points[row])])
            face = face_on(networks, lambda _, picture=picture: [picture], row, pixels)  # type: ignore[misc]
            if face and on_face(pixels, face.points[:ON_SKIN]):
                found = np.c_[lens.undistort(face.points[:ON_SKIN, :2]) / square, face.points[:ON_SKIN, 2]]
                if np.isfinite(found).all():
                    faces[row] = found
        if not faces:
            return None
        head = _built_in_landmarks()
    except FaceCapError as error:
        _log.info("The tracks get no start from the built-in head. %s", error)
        return None
    row = max(faces, key=lambda row: abs(fit_similarity(head, faces[row])[1][2, 2]))
    pixels = np.where(np.isnan(points[row]), factor_rigid(points).points[row, :, :2], points[row])
    return head_under(pixels / square, faces[row], head)


@cache
def _built_in_landmarks() -> Array:
    template = make_template(head_model(), Networks(network_weights()))
    return template.ties.of(template.mean)[:ON_SKIN]
