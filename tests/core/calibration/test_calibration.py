"""Cameras are recovered from the face alone."""

import numpy as np
import pytest
from shoots import film, sample_prior, take

from facecap_addon import api as fc
from facecap_addon.core.calibration.solving import calibrate
from facecap_addon.core.errors import Cancelled, FaceCapError
from facecap_addon.core.geometry.rigid import from_vectors, pose, to_vectors

SIZE = (1920, 1080)
FOCALS, YAWS, OFFSETS = np.array([2400.0, 3300.0, 1900.0]), (-20, 25, 5), (0, 7, -12)


def turning(points, amount=1.0):
    """The take, centred, on a head that looks about."""
    time = np.arange(len(points))[:, None] / 60
    waves = np.sin(time * (2.3, 1.3, 1.7) + (0, 1, 2))
    turns = from_vectors(amount * np.radians((12, 6, 22)) * waves)
    return pose(points - np.nanmean(points, (0, 1)), turns, amount * 0.02 * waves[:, ::-1])


def shoot(points, count, seed=0):
    """Tracks of clips that start and end apart, and the cameras' rotations."""
    level = np.array([[1, 0, 0], [0, 0, -1], [0, 1, 0]])
    rotations = level @ from_vectors(np.radians([(0, 0, yaw) for yaw in YAWS[:count]]))
    lenses = [np.array([[focal, 0, SIZE[0] / 2], [0, focal, SIZE[1] / 2], [0, 0, 1]]) for focal in FOCALS]
    matrices = [lens @ np.c_[turn, (0.02, 0, 0.7)] for lens, turn in zip(lenses, rotations, strict=False)]
    views = film(points, matrices, noise=0.5, hidden=0.1, seed=seed)
    tracks = [view.points[15 + OFFSETS[i] : len(points) - 9 * i].copy() for i, view in enumerate(views)]
    tracks[-1][30:40] = np.nan
    return tracks, rotations


def errors(found, rotations):
    """The worst error of a rotation in degrees, and of a focal length as a share."""
    angles = []
    for camera, focal, truth in zip(found.cameras, found.focals, rotations, strict=True):
        lens = np.array([[focal, 0, SIZE[0] / 2], [0, focal, SIZE[1] / 2], [0, 0, 1]])
        angles.append(np.linalg.norm(to_vectors(np.linalg.solve(lens, camera.matrix[:, :3]) @ rotations[0] @ truth.T)))
    return np.degrees(max(angles)), np.abs(found.focals / FOCALS[: len(rotations)] - 1).max()


def check(prior, tracks, rotations):
    found = calibrate(prior, tracks, [SIZE] * len(tracks))
    angle, focal = errors(found, rotations)
    print(f"{angle:.2f} degrees, {focal:.1%}", found.focal_errors.round(3))
    assert angle < 1
    assert focal < 0.05
    assert tuple(found.offsets) == OFFSETS[: len(tracks)]
    assert not found.ambiguous.any()
    return found


@pytest.mark.parametrize("count", [1, 3])
def test_sample_head(count):
    found = check(sample_prior(), *shoot(turning(take(200)), count))
    assert found.error < 1
    assert found.turn > 10


def test_slips_do_not_bend_the_cameras():
    tracks, rotations = shoot(turning(take(200)), 2)
    for number, points in enumerate(tracks):
        points[50:130, number::15] += (25, -15)
    check(sample_prior(), tracks, rotations)


@pytest.mark.parametrize("count", [1, 2])
@pytest.mark.parametrize("name", ["jaw", "eyebrows", "cheeks", "nose"])
def test_real_takes(real_data, name, count):
    points = fc.read_markers(real_data / "markers" / f"{name}.trc").points
    prior = fc.learn_prior([points[:-360:2]])
    check(prior, *shoot(turning(points[-300:]), count))


def test_a_frozen_face_has_no_offset():
    tracks, _ = shoot(turning(np.repeat(take(200)[:1], 90, 0), 0), 2)
    found = calibrate(sample_prior(), tracks, [SIZE] * 2)
    assert found.ambiguous[1]
    assert found.turn < 1


def test_repeating_motion_is_ambiguous():
    tracks, _ = shoot(np.tile(turning(take(200))[::5], (4, 1, 1)), 2)
    found = calibrate(sample_prior(), tracks, [SIZE] * 2)
    assert found.ambiguous[1]
    assert found.offsets[1] % 40 == OFFSETS[1]


def test_another_object_has_a_large_error():
    tracks, _ = shoot(turning(take(200))[:80], 2)
    tracks[1] = tracks[1][:, np.random.default_rng(0).permutation(tracks[1].shape[1])]
    assert calibrate(sample_prior(), tracks, [SIZE] * 2).error > 3


def test_bad_input_and_cancelling():
    (points,), _ = shoot(turning(take(200)), 1)
    for tracks, sizes, message in [
        ([], [], "nothing to calibrate"),
        ([points], [SIZE] * 2, "sizes"),
        ([points], [(0, 5)], "above zero"),
        ([points[:, :5]], [SIZE], "camera 1 must have the shape"),
        ([points, points[:4]], [SIZE] * 2, "camera 2 has 4"),
        ([points * 0], [SIZE], "camera 1 has 0"),
    ]:
        with pytest.raises(FaceCapError, match=message):
            calibrate(sample_prior(), tracks, sizes)

    def stop(share):
        raise Cancelled

    with pytest.raises(Cancelled):
        calibrate(sample_prior(), [points], [SIZE], progress=stop)
