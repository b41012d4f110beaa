import numpy as np
import pytest
from toys import depth_error, two_beads, with_gaps

from facecap_addon.core.reconstruct import rigid
from facecap_addon.core.reconstruct.rigid import corrective_transform, factor_rigid


@pytest.mark.parametrize(("missing", "bound"), [(0, 1e-6), (0.3, 1e-3)])
def test_a_rigid_object_is_recovered(missing, bound):
    truth = two_beads(travel=0)
    found = factor_rigid(with_gaps(truth[..., :2], missing))
    assert depth_error(found.points, truth) < bound
    assert abs(found.points - truth)[..., :2].max() < 10 * bound


def skew(motion):
    """How far each frame's rows are from orthogonal and equally long, relative to their size."""
    gram = motion @ motion.swapaxes(1, 2)
    return np.hypot(gram[:, 0, 0] - gram[:, 1, 1], 2 * gram[:, 0, 1]).mean() / gram[:, [0, 1], [0, 1]].mean()


def test_the_corrective_transform_undoes_any_mixing():
    motion = factor_rigid(two_beads(travel=0)[..., :2]).rotations[:, :2] @ np.random.default_rng(0).normal(size=(3, 3))
    assert skew(motion @ corrective_transform(motion)) < 1e-9


def test_constraints_that_are_not_positive_definite_give_a_real_transform_of_full_rank(monkeypatch):
    # These rows are exactly orthonormal under the metric diag(1, 1, -1), and under no positive one.
    boost, angle = np.random.default_rng(0).uniform([-0.5, 0], [0.5, np.pi], (40, 2)).T
    x = np.c_[np.cosh(boost) * np.cos(angle), np.cosh(boost) * np.sin(angle), np.sinh(boost)]
    motion = np.stack([x, np.c_[-np.sin(angle), np.cos(angle), 0 * angle]], axis=1)
    transform = corrective_transform(motion)
    assert np.isrealobj(transform)
    assert np.linalg.cond(transform) < 100
    monkeypatch.setattr(rigid, "least_squares", lambda residuals, start: type("Unrefined", (), {"x": start}))
    assert skew(motion @ transform) < 0.8 * skew(motion @ corrective_transform(motion))
