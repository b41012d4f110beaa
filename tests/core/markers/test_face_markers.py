"""Takes that hold more than the face, or name it differently."""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d
from shoots import NAMES, calibration, performance

from facecap_addon import api as fc
from facecap_addon.core.geometry.rigid import pose
from facecap_addon.core.markers.matching import match_takes

FRAMES = 90
PLAIN = tuple(f"m{index}" for index in range(len(NAMES)))  # names that give no hint


def matched(*takes, stabilize=True, **options):
    named = [fc.MarkerTake(np.concatenate(parts, axis=1), tuple(names), 30) for parts, names in takes]
    return match_takes(named, stabilize=stabilize, all_markers=False, **options)


def prefixed(subject, names=NAMES):
    return tuple(subject + name for name in names)


def extras(face):
    """What else a studio records, by kind."""
    rng, frames, centre = np.random.default_rng(0), len(face), np.nanmean(face, (0, 1))

    def sway(count, size):
        path = gaussian_filter1d(rng.normal(size=(frames, count, 3)), frames / 15, axis=0)
        return size * path / path.std()

    flashes = np.full((frames, 3, 3), np.nan)
    flashes[5:10] = rng.normal(size=(3, 3)) * [[0.02], [0.3], [1]]
    kinds = {
        "body": rng.uniform((-0.3, -0.15, -1.6), (0.3, 0.15, -0.25), (120, 3)) + sway(120, 0.01) + sway(1, 0.03),
        "hand": rng.normal(0, 0.03, (20, 3)) + sway(20, 0.012) + sway(1, 0.05) + (0.4, 0, -0.4),
        "prop": rng.normal(0, 0.02, (60, 3)) + sway(1, 0.05) + (-0.4, 0, 0) + rng.normal(0, 2e-4, (frames, 60, 3)),
        "lamps": np.tile([[0.5, 1, 0.4], [-1, 0, 0.2]], (frames, 1, 1)),
        "hopping": rng.normal(0, 0.3, (frames, 1, 3)),
        "flashes": flashes,
        "empty": np.full((frames, 2, 3), np.nan),
    }
    kinds = {kind: centre + points for kind, points in kinds.items()}
    return kinds | {"all": np.concatenate(list(kinds.values()), axis=1)}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("turn", "unit"), [(0, 1), (1, 1000)])
def test_only_the_face_is_kept(turn, unit):
    face = calibration(FRAMES, turn)
    face[20:, 5] = face[30:60, 9] = np.nan
    for kind, extra in extras(face).items():
        others = [f"x{index}" for index in range(extra.shape[1])]
        found = matched(([unit * extra, unit * face], [*others, *PLAIN]))
        assert found.names == PLAIN, kind
        np.testing.assert_array_equal(found.takes[0], unit * face)
        assert f"Left out {len(others)} of" in found.notes[0]
        assert "'x0'" in found.notes[0]


@pytest.mark.parametrize("unit", [1, 100, 1000])
def test_a_few_markers_above_a_crowded_mouth_stay(unit):
    face = unit * calibration(FRAMES)[:, ::4]
    assert not matched(([face], PLAIN[::4])).notes


def test_a_headband_stays_and_what_only_lies_near_goes():
    face, head = calibration(FRAMES, 1), performance(FRAMES, 11, 1)
    centre = calibration(FRAMES)[0].mean(0)
    band = pose(centre + np.array([[0.07, 0.15, 0.06], [-0.07, 0.15, 0.06]]), head.rotations, head.translations)
    spot, ghost = np.tile(centre + np.array([0.09, -0.03, 0]), (FRAMES, 1, 1)), face[:, :1].copy()
    ghost[25:] = np.nan
    assert matched(([face, band, spot, ghost], [*PLAIN, "a", "b", "spot", "*51"])).names == (*PLAIN, "a", "b")


def test_the_prior_is_that_of_the_face_alone_unless_all_are_asked_for():
    face, names = calibration(FRAMES)[:, ::4], NAMES[::4]
    take = fc.MarkerTake(np.concatenate([face, extras(face)["lamps"]], axis=1), (*names, "a", "b"), 30)
    with pytest.warns(fc.FaceCapWarning, match="not on the face: 'a', 'b'"):
        prior = fc.learn_prior([take])
    np.testing.assert_allclose(prior.covariance, fc.learn_prior([face]).covariance, atol=1e-12)
    assert (
        fc.learn_prior([take], all_markers=True).names == fc.learn_prior([take], names=take.names).names == take.names
    )


def test_real_faces_are_kept_whole(real_data):
    takes = [fc.read_markers(path) for path in sorted((real_data / "markers").glob("*.trc"))]
    assert not match_takes(takes, stabilize=True, all_markers=False).notes
    for take in takes:
        extra = extras(take.points[::20])["all"]
        names = tuple(map(str, range(41 + extra.shape[1])))
        assert matched(([take.points[::20], extra], names)).names == names[:41]


@pytest.mark.parametrize(
    "subjects", [("Day1:", "Day2:"), ("Anna:", ""), ("", "Set:Anna:"), ("Anna_1_", "Anna_2_"), ("Anna_", "Anna:")]
)
def test_other_subject_prefixes_are_one_actor(subjects):
    face = calibration(FRAMES)
    first, second = map(prefixed, subjects)
    found = matched(([face], first), ([face[:, ::-1]], second[::-1]), stabilize=NAMES[:3])
    assert (found.names, found.anchors) == (first, [0, 1, 2])
    np.testing.assert_array_equal(found.takes[1], face)
    assert "prefixes differ" in found.notes[0]


def test_two_unicode_forms_are_one_marker():
    face = calibration(FRAMES)
    found = matched(([face], ["l\u00e8vre", *NAMES[1:]]), ([face], ["le\u0300vre", *NAMES[1:]]))
    assert (found.names, found.notes) == (("l\u00e8vre", *NAMES[1:]), [])
    np.testing.assert_array_equal(found.takes[1], face)


@pytest.mark.parametrize("apart", [0.01, 0.6])
def test_two_subjects_in_a_take_are_never_merged(apart):
    face, anna, bob = calibration(FRAMES), prefixed("Anna:"), prefixed("Bob:")
    both = [face, face[::-1] + apart], anna + bob
    for chosen in (anna, bob):
        found = matched(both, stabilize=chosen[:3])
        assert found.names == chosen
        assert "Left out 48 of 96" in found.notes[0]
    assert matched(both).names in (anna, bob)
    with pytest.raises(fc.FaceCapError, match="subjects"):
        matched(both, ([face], prefixed("Carl:")))
