"""Finding and following faces, in pictures put together from renders of the built-in head."""

from functools import cache

import numpy as np
import pytest
from scipy.ndimage import map_coordinates

from facecap_addon.core.errors import FaceCapError
from facecap_addon.core.performance.watching.following import Follower
from facecap_addon.core.performance.watching.networks import Networks
from facecap_addon.core.video.pictures import ArrayPicture, Square, crop
from facecap_addon.formats.performance.networks import network_weights
from facecap_addon.sample.acting import acted_frames, close_up

DARK = (0.6, 0.5, 0.45)


@pytest.fixture(scope="module")
def networks():
    return Networks(network_weights())


@cache
def portrait(side, tint=(1, 1, 1)):
    return (next(acted_frames(np.zeros((1, 52)), close_up(np.eye(3)[None], (side, side)))) * tint).astype(np.uint8)


def picture(*people, size=(800, 320)):
    """Each person is a left edge, a side and perhaps a tint."""
    colours = np.full((size[1], size[0], 3), 95, np.uint8)
    for left, side, *tint in people:
        colours[:side, left : left + side] = portrait(side, *tint)
    return ArrayPicture(colours)


def followed(networks, pictures, choice=None):
    """Where the face is across each picture, in hundreds of pixels; None where it is lost."""
    follower = Follower(networks, choice)
    follower.choose(pictures, 8)
    return [reading and round(reading.square.centre[0] / 100) for reading in follower.readings(pictures)]


def test_a_crop_is_the_turned_square():
    colours = np.random.default_rng(0).integers(0, 256, (60, 80, 3), np.uint8)
    square = Square(np.array([35.3, 20.6]), 50.0, 0.4)
    places = square.to_picture((np.dstack(np.meshgrid(np.arange(32), np.arange(32))) + 0.5) / 32) - 0.5
    expected = map_coordinates(colours[..., 1].astype(float), [places[..., 1], places[..., 0]], order=1, mode="nearest")
    assert np.abs(crop(ArrayPicture(colours), square, 32)[..., 1] - expected).max() < 2.5


def test_a_small_face_is_found_in_a_large_frame(networks):
    assert followed(networks, [picture((1500, 200), size=(1920, 1080))]) == [16]


@pytest.mark.parametrize(("choice", "place"), [(None, 6), (1, 1), (2, 6), ((90.0, 50.0), 1)])
def test_the_most_prominent_is_followed_unless_another_is_chosen(networks, choice, place):
    assert followed(networks, [picture((0, 200, DARK), (450, 300))] * 2, choice) == [place] * 2


def test_a_face_that_is_not_there_cannot_be_chosen(networks):
    with pytest.raises(FaceCapError, match=r"Face 2 was asked for.*shows 1"):
        followed(networks, [picture((0, 200))], 2)


def test_a_bystander_does_not_stand_in_for_the_actor(networks):
    alone, both, back = (picture((0, 200, DARK), *actor) for actor in ([], [(450, 300)], [(250, 300)]))
    places = followed(networks, [alone] * 3 + [both] * 5 + [alone] * 9 + [back] * 3)
    assert places == [None] * 3 + [6] * 5 + [None] * 9 + [4] * 3


def test_the_face_is_found_again_on_the_first_frame_after_a_cut(networks):
    assert followed(networks, [picture((50, 300))] * 2 + [picture((600, 200))] * 2) == [2, 2, 7, 7]
