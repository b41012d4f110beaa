"""What an animator looks at first, on movies of the built-in head whose curves are known."""

import threading
from dataclasses import replace

import numpy as np
import pytest

from facecap_addon.core.errors import Cancelled, FaceCapError
from facecap_addon.core.geometry.rigid import from_vectors, to_vectors
from facecap_addon.core.models.head import Z_UP
from facecap_addon.core.models.model import build_model
from facecap_addon.core.performance.arkit import CURVES
from facecap_addon.core.performance.solving.filtering import eased, steadied
from facecap_addon.core.performance.solving.mouth import OPPOSED
from facecap_addon.core.performance.watching.observations import Observations
from facecap_addon.core.progress import silent
from facecap_addon.formats.models.head import head_model
from facecap_addon.formats.video import open_video
from facecap_addon.sample.acting import acted_frames, close_up, write_movie
from facecap_addon.workflows.performance.solving import CaptureSettings, capture_file

FRAMES, SIZE = 98, (288, 288)
PERSON = np.random.default_rng(4).normal(size=60)
STILL, BLINK, WINK, GLANCE, SPEECH = slice(0, 10), 36, slice(16, 22), slice(28, 44), slice(48, 68)
HAND, SMILE = slice(81, 88), slice(70, 98)


def script():
    weights = np.zeros((FRAMES, len(CURVES)))
    for name, frames, values in (
        ("eyeBlinkLeft", WINK, 1),
        *((f"eyeBlink{side}", slice(BLINK - 1, BLINK + 2), (0.5, 1, 0.5)) for side in ("Left", "Right")),
        *((name, GLANCE, 0.7) for name in ("eyeLookOutLeft", "eyeLookInRight")),
        ("jawOpen", SPEECH, 0.5 * np.sin(np.linspace(0, 2 * np.pi, 20)) ** 2),
        *((f"mouthSmile{side}", SMILE, 0.6) for side in ("Left", "Right")),
    ):
        weights[frames, CURVES.index(name)] = values
    turns = np.zeros((FRAMES, 3))
    turns[44:70, 1] = 0.3 * np.sin(np.linspace(0, np.pi, 26)) ** 2
    return weights, turns


WEIGHTS, TURNS = script()


def captured(path, **options):
    return capture_file(open_video(path), CaptureSettings(**options), silent).performance


def film(path, weights, turns, hand=slice(0)):
    frames = np.array(list(acted_frames(weights, close_up(from_vectors(turns), SIZE), PERSON)), float)
    rng = np.random.default_rng(0)
    fingers = 0.75 + 0.25 * np.sin(np.arange(120) / 3)[:, None]
    frames[hand, 165:, 85:205] = fingers * (215, 165, 140)
    write_movie(path, (frames + rng.normal(0, 2, frames.shape)).clip(0, 255).astype(np.uint8), 30)
    return path


@pytest.fixture(scope="module")
def movie(tmp_path_factory):
    return film(tmp_path_factory.mktemp("acted") / "take.mp4", WEIGHTS, TURNS, HAND)


@pytest.fixture(scope="module")
def take(movie):
    return captured(movie)


@pytest.fixture(scope="module")
def held_smile(tmp_path_factory):
    return film(tmp_path_factory.mktemp("acted") / "smile.mp4", WEIGHTS[[72] * 6], TURNS[:6])


def test_a_blink_closes_both_eyes_and_a_wink_one(take):
    left, right = take.curve("eyeBlinkLeft"), take.curve("eyeBlinkRight")
    assert min(left[BLINK], right[BLINK], left[WINK].min()) > 0.9
    assert right[WINK].max() < 0.35
    assert max(left[STILL].max(), right[STILL].max()) < 0.15


def test_the_eyes_move_together_and_hold_their_gaze_through_a_blink(take):
    assert np.array_equal(take.curve("eyeLookOutLeft"), take.curve("eyeLookInRight"))
    assert take.curve("eyeLookOutLeft")[30:42].min() > 0.4
    assert take.curve("eyeLookOutLeft")[STILL].max() < 0.15


def test_the_jaw_follows_without_lag_and_shut_lips_are_shut(take):
    true = WEIGHTS[:, CURVES.index("jawOpen")]
    errors = [np.abs(np.roll(take.curve("jawOpen"), lag) - true)[SPEECH].mean() for lag in (0, -1, 1)]
    assert errors[0] < min(0.07, errors[1] / 1.5, errors[2] / 1.5)
    assert np.abs(take.curve("jawOpen") - take.curve("mouthClose"))[:45].max() < 0.02


def test_the_head_turns_to_its_own_left(take):
    turns = to_vectors(take.rotations @ take.rotations[0].T)
    assert np.degrees(np.abs(turns - TURNS)[:70].max()) < 3


def test_a_still_face_is_still_and_its_curves_are_plain(take):
    assert np.ptp(take.weights[STILL], axis=0).max() < 0.06
    assert (take.weights[STILL] == 0).mean() > 0.7
    assert not any(np.minimum(*map(take.curve, pair)).any() for pair in OPPOSED)


def test_a_covered_mouth_eases_through(take):
    assert take.confidence[HAND].max() < 0.8 < take.confidence[STILL].min()
    assert not take.lost.any()
    assert take.curve("mouthSmileLeft")[HAND].min() > 0.25
    assert take.curve("jawOpen")[HAND].max() < 0.1


def test_a_kept_actor_tells_a_held_expression_from_their_looks(take, held_smile):
    again = captured(held_smile, actor=take.actor)
    assert np.array_equal(again.actor.vertices, take.actor.vertices)
    assert again.curve("mouthSmileLeft").min() > max(0.35, captured(held_smile).curve("mouthSmileLeft").min())


def test_a_relaxed_frame_is_taken_for_rest_and_a_known_lens_is_kept(held_smile):
    hinted = captured(held_smile, relaxed_frame=2, lens=50)
    assert hinted.curve("mouthSmileLeft").max() < 0.1 < captured(held_smile).curve("mouthSmileLeft").min()
    assert hinted.framing.focal == pytest.approx(50 / 36 * SIZE[0], rel=1e-3)


def test_a_users_model_in_other_units_and_axes_takes_the_heads_place(movie):
    head = head_model()
    chosen = [CURVES.index(name) for name in ("jawOpen", "eyeBlinkLeft", "eyeBlinkRight")]
    names = ["JawOpen", "eyeBlink_L", "eyeBlink_R"]
    placing = 1000 * Z_UP @ from_vectors(np.array([0, np.pi, 0]))
    model = build_model(head.triangles, [head.mean @ placing], head.shapes[chosen] @ placing, shape_names=names)
    own = captured(movie, model=model)
    assert np.corrcoef(own.curve("jawOpen"), WEIGHTS[:, chosen[0]])[0, 1] > 0.97
    assert 0.2 < np.ptp(own.actor.vertices[:, 1]) < 0.35
    with pytest.raises(FaceCapError, match="no expression for 'jawOpen'"):
        captured(movie, model=replace(model, shape_names=("other", *names[1:])))


@pytest.mark.parametrize("frames", [1, 2, 3])
def test_the_shortest_clips_are_captured(tmp_path, frames):
    short = captured(film(tmp_path / "short.mp4", WEIGHTS[[53] * frames], TURNS[:frames]))
    assert short.weights.shape == (frames, 52)
    assert short.curve("jawOpen").min() > 0.25


def test_cancelling_leaves_no_thread(movie):
    def cancel(share):
        if share > 0.1:
            raise Cancelled

    before = threading.active_count()
    with pytest.raises(Cancelled):
        capture_file(open_video(movie), CaptureSettings(), cancel)
    assert threading.active_count() == before


def test_uneven_frames_are_put_on_a_steady_clock():
    seconds = np.array([0, 0.1, 0.2, 0.3, 0.8])
    points = np.linspace(0, 100, 478)[:, None] + seconds[:, None, None] * np.ones(3)
    seen = Observations((9, 9), 10, points, seconds, *[np.zeros((5, 1))] * 4).evenly_timed(seconds)
    assert seen.fps == pytest.approx(5)
    assert np.allclose(seen.points[:, 0, 0], np.arange(5) / 5)


def test_steadying_stills_noise_and_keeps_a_blink():
    values = np.random.default_rng(0).normal(0, 0.02, 60)
    values[30] = 1
    steady = steadied(values, np.ones(60), 0.04, 30)
    assert steady[30] > 0.97
    assert steady[:25].std() < values[:25].std() / 2


def test_a_short_gap_is_bridged_and_a_long_one_relaxes():
    trust = np.ones((300, 1))
    trust[10:14] = trust[50:280] = 0
    bridged = eased(np.where(trust, 0.5, 9), trust, 30)[:, 0]
    assert np.allclose(bridged[:50], 0.5, atol=0.01)
    assert bridged[165] < 0.01
    assert np.abs(np.diff(bridged)).max() < 0.02
