from dataclasses import fields, replace

import numpy as np
import pytest
from shoots import NAMES, sample_prior

from facecap_addon import api as fc


def test_a_prior_survives_a_file_exactly(tmp_path):
    prior = replace(sample_prior(), names=('a "b", c', "眉", *NAMES[2:]))
    fc.write_prior(tmp_path / "actor.npz", prior)
    read = fc.read_prior(tmp_path / "actor.npz")
    for field in fields(prior):
        np.testing.assert_array_equal(getattr(read, field.name), getattr(prior, field.name))
    with np.load(tmp_path / "actor.npz", allow_pickle=False) as plain:
        np.testing.assert_array_equal(plain["mean"], prior.mean)


def test_a_file_is_replaced_only_on_request(tmp_path):
    path = tmp_path / "actor.npz"
    path.write_text("mine")
    with pytest.raises(fc.FaceCapError, match=r"actor\.npz"):
        fc.write_prior(path, sample_prior())
    assert path.read_text() == "mine"
    fc.write_prior(path, sample_prior(), overwrite=True)
    assert fc.read_prior(path).names == NAMES
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("share", [0, 0.01, 0.5, 0.999])
def test_a_truncated_file_is_named(tmp_path, share):
    path = tmp_path / "actor.npz"
    fc.write_prior(path, sample_prior())
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    with pytest.raises(fc.FaceCapError, match=r"actor\.npz"):
        fc.read_prior(path)


@pytest.mark.parametrize(
    ("name", "damage"),
    [
        ("mean", lambda mean: mean * np.nan),
        ("mean", lambda mean: mean * 0),
        ("basis", lambda basis: basis[:, 1:]),
        ("basis", lambda basis: basis[:0]),
        ("noise", lambda noise: -noise),
        ("names", lambda names: names[1:]),
        ("names", lambda names: names[[1, *range(1, len(names))]]),
        ("neutral", lambda _: np.array("text")),
    ],
)
def test_a_damaged_prior_is_refused(tmp_path, name, damage):
    path = tmp_path / "actor.npz"
    fc.write_prior(path, sample_prior())
    with np.load(path) as archive:
        arrays = dict(archive)
    np.savez(path, **arrays | {name: damage(arrays[name])})
    with pytest.raises(fc.FaceCapError, match=r"actor\.npz"):
        fc.read_prior(path)
