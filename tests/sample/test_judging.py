"""The measures of the demo and the benchmarks."""

import numpy as np
import pytest

from facecap_addon.core.geometry.rigid import from_vectors
from facecap_addon.sample.judging import closed_blinks, face_errors, turn_error


def test_skin_that_never_moves_does_not_dilute_the_error():
    truth = np.zeros((2, 50, 3))
    truth[:, 0, 0] = 0.004
    assert face_errors(0.75 * truth, truth) == pytest.approx((1, 4))


def test_a_turns_error_is_its_angle():
    truth = from_vectors(np.array([[0.3, 0, 0], [0, 0.5, 0]]))
    assert turn_error(truth @ from_vectors(np.radians([0, 0, 7])), truth) == pytest.approx(7)


def test_a_wink_and_a_half_blink_are_not_closed():
    lids = np.eye(2)[..., None] * (0, 0, -0.01)
    motion = np.tensordot([(1, 0.95), (1, 0), (0.7, 0.7)], lids, 1)
    assert [closed_blinks(motion, lids, [frame]) for frame in range(3)] == [1, 0, 0]
