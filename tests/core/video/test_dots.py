import numpy as np
import pytest
from PIL import Image

from facecap_addon.core.arrays import observed
from facecap_addon.core.character.binding import Rig
from facecap_addon.core.errors import Cancelled, FaceCapError
from facecap_addon.core.geometry.camera import Camera, project
from facecap_addon.core.video.dots.capture import capture_dots, track_noise
from facecap_addon.core.video.dots.tracking import track_dots
from facecap_addon.sample.footage import render_frames
from facecap_addon.sample.shoot import SIZE, phone_shoot

SKIN, DARK, GREEN = (190, 140, 115), (30, 25, 25), (20, 210, 60)


def swaying(frames):
    """F x 20 x 2 dots of a bulging surface that turns and shifts."""
    grid = np.mgrid[-2:3, -1.5:2].reshape(2, -1).T * 24 + np.random.default_rng(0).uniform(-5, 5, (20, 2))
    phase = np.sin(np.arange(frames) / 7)[:, None, None]
    return grid + (100, 80) + phase * ((14, 6) - (grid[:, :1] ** 2 / 400) * (1, 0))


def painted(points, color=DARK, radius=3.0, skin=SKIN):
    y, x = np.mgrid[:160, :200] + 0.5
    rng = np.random.default_rng(1)
    for dots in points:
        distance = np.hypot(x[..., None] - dots[:, 0], y[..., None] - dots[:, 1])
        cover = (radius + 0.5 - np.nan_to_num(distance, nan=99).min(-1)).clip(0, 1)[..., None]
        picture = (skin + cover * np.subtract(color, skin)) * (0.7 + x[..., None] / 700)
        yield (picture + rng.normal(0, 2, picture.shape)).clip(0, 255).astype(np.uint8)


def errors(tracks, truth):
    """F x N distances from each true dot to its best track; NaN where that has a gap."""
    distances = np.linalg.norm(tracks.points[:, :, None] - truth[:, None], axis=-1)
    return distances[:, (distances < 1).sum(0).argmax(0), np.arange(truth.shape[1])]


@pytest.fixture(scope="module")
def filmed():
    shoot = phone_shoot(24)
    return shoot, list(render_frames(shoot.actor, shoot.performance, shoot.cameras["Phone"], SIZE))


@pytest.mark.parametrize(
    ("color", "radius", "skin"),
    [(DARK, 2, SKIN), (DARK, 4.4, SKIN), ((250, 250, 245), 3, (95, 60, 45)), (GREEN, 3, SKIN),
     ((40, 60, 200), 3, SKIN), ((240, 240, 240), 3, (110, 110, 110))],
)  # fmt: skip
def test_any_paint_is_detected_and_placed_to_a_fraction_of_a_pixel(color, radius, skin):
    truth = swaying(3)
    tracks = track_dots(painted(truth, color, radius, skin))
    assert len(tracks.names) == 20
    assert np.sqrt((errors(tracks, truth) ** 2).mean()) < 0.1


@pytest.mark.parametrize(("color", "half"), [("dark", 0), (GREEN, 1), ((0.1, 0.8, 0.2), 1)])
def test_a_given_color_picks_one_of_two_paints(color, half):
    truth = swaying(1)
    (dark,), (green,) = painted(truth[:, :8]), painted(truth[:, 12:], GREEN)
    tracks = track_dots([np.hstack([dark[:, :100], green[:, 100:]])], color=color, radius=3)
    assert len(tracks.names) == 8
    assert errors(tracks, truth[:, 12 * half :][:, :8]).max() < 0.3


def test_hidden_dots_resume_their_tracks_and_late_ones_get_their_own():
    truth = swaying(50)
    truth[8:30, 4:10] = truth[:15, 18] = np.nan
    tracks = track_dots(painted(truth))
    assert len(tracks.names) == 20
    np.testing.assert_array_equal(errors(tracks, truth) < 0.4, observed(truth))
    assert observed(tracks.points).sum() == observed(truth).sum()


def test_a_face_that_is_late_and_leaves_is_picked_up_elsewhere():
    truth = swaying(36)
    truth[:10] = truth[20:25] = np.nan
    truth[25:] += (-22, 19)
    tracks = track_dots(painted(truth))
    assert len(tracks.names) == 20
    np.testing.assert_array_equal(errors(tracks, truth) < 0.4, observed(truth))


def test_the_mask_moves_with_the_face():
    truth, mask = swaying(36), np.zeros((160, 200), bool)
    mask[:, :112] = True
    tracks = track_dots(painted(truth), mask=mask)
    assert len(tracks.names) == 12
    assert errors(tracks, truth[:, :12]).max() < 0.4


def test_eyes_nostrils_and_freckles_are_not_dots(filmed):
    shoot, frames = filmed
    tracks, truth = track_dots(frames), project(shoot.cameras["Phone"], shoot.truth)
    nearest = np.linalg.norm(tracks.points[:, :, None] - truth[:, None], axis=-1).min(-1)
    assert len(tracks.names) >= 44
    assert np.nanmedian(nearest, axis=0).max() < 1
    assert np.nanmedian(nearest) < 0.15


def test_a_bare_face_is_refused(filmed):
    shoot = filmed[0]
    frame = next(render_frames(shoot.actor, shoot.performance, shoot.cameras["Phone"], SIZE, dots=False))
    with pytest.raises(FaceCapError, match="No painted dots"):
        track_dots([frame])


def test_green_dots_on_a_photograph(real_data):
    photo = np.array(Image.open(real_data / "video/real_dots_photo.jpg"))
    x, y = track_dots([photo]).points[0].astype(int).T
    assert len(x) == 21
    assert (photo[y, x, 1] > 3 * photo[y, x, 0].astype(int)).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [({"color": "blue"}, "color must be"), ({"color": (1, 2)}, "color must be"), ({"radius": 0}, "radius"),
     ({"radius": 500}, "No painted dots"), ({"color": "light"}, "No painted dots"),
     ({"mask": np.ones((3, 3))}, "mask must be"), ({"mask": np.zeros((160, 200))}, "mask is empty")],
)  # fmt: skip
def test_bad_options_are_refused(options, message):
    with pytest.raises(FaceCapError, match=message):
        track_dots(painted(swaying(1)), **options)


def test_progress_can_cancel():
    def stop(share):
        if share >= 0.5:
            raise Cancelled

    frames = painted(swaying(6))
    with pytest.raises(Cancelled):
        track_dots(frames, progress=stop, count=6)
    assert len(list(frames)) == 2


def test_noise_is_told_from_motion():
    points = swaying(200)
    assert track_noise(points) < 0.2
    assert track_noise(points + np.random.default_rng(0).normal(0, 0.8, points.shape)) == pytest.approx(0.8, rel=0.1)


def test_a_video_drives_the_character(filmed):
    shoot, frames = filmed
    head, take, matrix = shoot.actor, shoot.performance, shoot.cameras["Phone"]
    rig, index = Rig(head.vertices, head.triangles, head.deltas), shoot.markers[::5]
    pins = dict(zip(index, project(matrix, shoot.truth[0, ::5]), strict=True))
    solved = capture_dots(rig, iter(frames), Camera(matrix), pins)
    deltas = head.deltas[:, shoot.markers]
    miss, motion = (np.linalg.norm(np.tensordot(w, deltas, 1)) for w in (solved.weights - take.weights, take.weights))
    assert miss < 0.4 * motion
    with pytest.raises(FaceCapError, match="pin is on vertex -1"):
        capture_dots(rig, frames, Camera(matrix), {-1: (0, 0)})
