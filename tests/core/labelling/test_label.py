import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from shoots import NAMES, SIZE, film, sample_prior, take

from facecap_addon import api as fc
from facecap_addon.sample.footage import camera_matrix

FRONT, COUNT = camera_matrix(0, 0.7, 1200, SIZE), len(NAMES)
ORDER = np.random.default_rng(0).permutation(COUNT)


def shuffled(points):
    return film(points, [FRONT], noise=0.3)[0].points[:, ORDER]


def labelled(pixels, head="free", **options):
    return fc.label(sample_prior(), fc.View(fc.Camera(FRONT), pixels), head=head, noise=0.3, **options)


@pytest.mark.parametrize("method", ["anneal", "paper", "linear"])
def test_a_fixed_head_with_hidden_markers(method):
    found = labelled(shuffled(take()[::8])[:, :40], "fixed", method=method)
    assert (found.markers == ORDER[:40]).all()
    assert found.confidence.min() > 0.9


@pytest.mark.parametrize("turn", [(0, 0, 0), (10, 90, 20), (-15, 180, -25)])
def test_one_frame_of_a_head_in_any_pose(turn):
    points = Rotation.from_euler("yxz", np.take(turn, [1, 0, 2]), degrees=True).apply(take()[20]) + np.array(
        [0.02, 0.1, 0]
    )
    assert (labelled(shuffled(points[None])[:, :42]).markers == ORDER[:42]).all()


def test_fragments_strays_and_a_break_of_every_track():
    pixels = shuffled(take(60, turn=1.0))[:, :44]
    early = (np.arange(60) < 25)[:, None, None]
    strays = np.broadcast_to([[100.0, 50], [330, 200], [500, 400]], (60, 3, 2))
    found = labelled(np.concatenate([np.where(early, pixels, np.nan), np.where(early, np.nan, pixels), strays], 1))
    assert found.markers.tolist() == [*ORDER[:44], *ORDER[:44], -1, -1, -1]
    assert found.likeness > 0.99


@pytest.mark.parametrize("named", [False, True])
def test_tracks_that_trade_places_are_cut_on_the_exact_frame(named):
    pixels = shuffled(take(150, turn=1.0))
    a, b = (ORDER.tolist().index(NAMES.index(name)) for name in ("lip_upper", "lip_lower"))
    pixels[97:, [a, b]] = pixels[97:, [b, a]]
    found = labelled(pixels, pinned={a: ORDER[a], b: ORDER[b]} if named else {})
    assert len(found.pieces) == COUNT + 2
    assert [(p.start, p.stop, p.marker) for p in found.pieces if p.track == a] == [
        (0, 97, ORDER[a]),
        (97, 150, ORDER[b]),
    ]
    assert (found.markers == ORDER).all()


def test_a_pin_holds_against_the_evidence_and_the_rest_follow():
    pixels = shuffled(take()[::10])
    found = labelled(pixels, "fixed", pinned={0: ORDER[1]})
    assert (found.markers[0], found.confidence[0]) == (ORDER[1], 1)
    assert found.markers[1] != ORDER[1]
    assert (found.markers[2:] == ORDER[2:]).all()


def test_markers_that_were_stuck_on_a_millimetre_off():
    points = take(30, turn=1.0) + np.random.default_rng(1).normal(0, 0.0007, (COUNT, 3))
    found = labelled(shuffled(points))
    assert (found.markers == ORDER).all()
    assert found.plausibility > 0.8


@pytest.mark.parametrize("thing", ["scatter", "grid"])
def test_something_else_gets_no_confidence(thing):
    rng = np.random.default_rng(0)
    grid = np.stack(np.meshgrid(np.linspace(-0.06, 0.06, 7), -0.06, np.linspace(-0.08, 0.06, 7)), -1).reshape(-1, 3)
    points = grid if thing == "grid" else rng.uniform(-0.07, 0.07, (45, 3))
    turns = Rotation.from_euler("z", np.linspace(0, 10, 6)[:, None], degrees=True).as_matrix()
    found = labelled(film(points @ turns, [FRONT], noise=0.3)[0].points)
    assert max(found.likeness, found.confidence.max()) < 0.3


def test_too_few_tracks_and_a_bad_pin_are_named():
    with pytest.raises(fc.FaceCapError, match="No frame has 6 tracks"):
        labelled(shuffled(take())[:, :5])
    with pytest.raises(fc.FaceCapError, match="pin track 99"):
        labelled(shuffled(take()), pinned={99: 0})


def test_a_still_spot_where_a_marker_is_missing_is_a_stray():
    pixels = shuffled(take(40, turn=0.3))
    for name in ("lip_lower", "chin"):
        track = ORDER.tolist().index(NAMES.index(name))
        pixels[:, track] = np.median(pixels[:, track], axis=0)
    still = np.ptp(pixels, axis=0).max(1) == 0
    assert labelled(pixels).markers.tolist() == np.where(still, -1, ORDER).tolist()
