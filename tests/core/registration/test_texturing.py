from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scan_builders import FACE, HEAD, PINS, face_model, made_scan, plain_registration

from facecap_addon.core.errors import FaceCapError
from facecap_addon.core.geometry.images import sample
from facecap_addon.core.registration.texturing import push_pull, warp_texture

PLAIN_MODEL = replace(face_model(), color_mean=None, color_basis=None, color_noise=None)


def at(texture, uv):
    return sample(texture, uv[..., 0] * len(texture), (1 - uv[..., 1]) * len(texture))


@cache
def atlas():
    """Red tells a point's x and green its z, in two charts far apart. Blue is the unused rest of the image."""
    corners = made_scan().vertices[made_scan().triangles][..., [0, 2]] / 0.3 + 0.5
    second = corners[..., 0].mean(1) > 0.56
    uv = corners * [0.25, 1] + second[:, None, None] * [0.75, 0]
    image = np.zeros((256, 1024, 3), np.uint8)
    image[:, 256:768, 2] = 255
    image[..., 0], image[..., 1] = np.arange(1024) % 256, np.arange(256)[::-1, None]
    return uv, image


@pytest.mark.parametrize("size", [256, 770])
def test_a_texture_is_carried_across_the_scans_seams(size):
    result = plain_registration()
    texture = warp_texture(PLAIN_MODEL, result, *atlas(), size)
    wanted = 256 * (result.vertices[PLAIN_MODEL.triangles].mean(1)[:, [0, 2]] / 0.3 + 0.5) - 0.5
    errors = np.abs(at(texture, PLAIN_MODEL.uv.mean(1))[:, :2] - wanted)
    assert (texture.shape, texture.dtype) == ((size, size, 3), np.uint8)
    assert np.percentile(errors, 90) < 1
    assert texture[..., 2].max() == 0


def test_a_missing_mouth_is_painted_from_the_model_in_the_scans_tone():
    scan = made_scan()
    corner = scan.truth[PINS["mouth_corner.L"]]
    holed = scan.without(np.linalg.norm(scan.vertices - corner, axis=1) < 0.018)
    result, hole = holed.registered(colors=0.6 * scan.colors), np.linalg.norm(scan.truth - corner, axis=1) < 0.015
    guided, unguided = (
        np.abs(at(warp_texture(model, result, None, None, 384), HEAD.uv[FACE]) - 153 * HEAD.colors[FACE])[hole].mean()
        for model in (face_model(), PLAIN_MODEL)
    )
    assert guided < 0.5 * unguided


def test_push_pull_keeps_what_is_known_and_bridges_the_rest():
    ramp = np.tile(np.linspace(0, 1, 75)[:, None], (50, 1, 1))
    known = np.ones((50, 75), bool)
    known[15:35, 30:45] = False
    filled = push_pull(np.where(known[..., None], ramp, 9), known)
    assert np.allclose(filled[known], ramp[known])
    assert np.abs(filled - ramp).max() < 0.04


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"model": replace(face_model(), uv=None)}, "model has no UV map"),
        ({"scan_image": None}, "neither an image nor vertex colours"),
        ({"scan_image": np.zeros((4, 4, 3))}, "uint8"),
        ({"scan_uv": None}, "no UV map"),
        ({"scan_uv": np.zeros((5, 3, 2))}, "must have the shape"),
        ({"size": 0}, "texture size"),
    ],
)
def test_bad_input_is_named(change, message):
    arguments = {"model": face_model(), "scan_uv": atlas()[0], "scan_image": atlas()[1], "size": 16}
    with pytest.raises(FaceCapError, match=message):
        warp_texture(registration=plain_registration(), **arguments | change)
