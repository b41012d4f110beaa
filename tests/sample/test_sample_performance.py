import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from facecap_addon.core.errors import FaceCapError
from facecap_addon.sample.head import make_head
from facecap_addon.sample.performance import perform


@pytest.mark.parametrize("seed", range(5))
def test_a_take_starts_neutral_and_uses_every_shape_independently(seed):
    head = make_head()
    take = perform(head, 600, seed)
    np.testing.assert_allclose(take.points(head, [0, 5])[0], head.vertices[[0, 5]], atol=1e-12)
    assert take.weights.min() >= 0
    assert take.weights.max() <= 1
    assert take.weights.max(0).min() > 0.45
    assert np.linalg.svd(take.weights - take.weights.mean(0), compute_uv=False).min() > 0.2
    turns = Rotation.from_matrix(take.rotations)
    assert 10 < np.degrees(turns.magnitude().max()) < 23
    assert np.degrees((turns[1:] * turns[:-1].inv()).magnitude().max()) < 2.5
    assert 0.008 < np.linalg.norm(take.translations, axis=1).max() < 0.021


def test_no_turn_holds_the_head_still_and_keeps_the_expressions():
    head = make_head()
    still = perform(head, 50, 3, turn=0)
    np.testing.assert_array_equal(still.weights, perform(head, 50, 3).weights)
    np.testing.assert_allclose(still.points(head), head.shapes(still.weights))
    assert not np.allclose(still.weights, perform(head, 50, 4).weights)


def test_one_frame_is_enough_and_none_is_refused():
    assert perform(make_head(), 1).rotations.shape == (1, 3, 3)
    with pytest.raises(FaceCapError, match="a frame or more"):
        perform(make_head(), 0)
