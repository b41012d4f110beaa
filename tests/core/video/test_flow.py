from functools import cache
from itertools import islice

import numpy as np
import pytest
from shoots import HEAD, VERTICES, rms

from facecap_addon import api as fc
from facecap_addon.core.fitting.state import State
from facecap_addon.core.gaussian import Gaussian
from facecap_addon.core.geometry.camera import project
from facecap_addon.core.geometry.rigid import fit_similarity, from_vectors, pose
from facecap_addon.core.video.skin import closed_form
from facecap_addon.core.video.skin.flow import track_flow
from facecap_addon.core.video.skin.refinement import refine_model
from facecap_addon.core.video.skin.session import Footage
from facecap_addon.sample.footage import camera_matrix, render_frames
from facecap_addon.sample.head import make_head
from facecap_addon.sample.performance import perform

SIZE, FRAMES = (240, 200), 24
FRONT, SIDE = (camera_matrix(yaw, 0.7, 520, SIZE) for yaw in (0, 25))
ACT, PINS = perform(HEAD, FRAMES, seed=3, turn=2.0), list(HEAD.pins.values())
RIG = fc.Rig(HEAD.vertices, HEAD.triangles, HEAD.deltas)


@cache
def pictures(side=False):
    return list(render_frames(HEAD, ACT, SIDE if side else FRONT, SIZE, dots=False))


def pins(frame=0, matrix=FRONT):
    return dict(zip(PINS, project(matrix, ACT.points(HEAD, PINS)[frame]), strict=True))


def footage(frames, matrix=FRONT):
    return Footage(lambda numbers: (frames[number] for number in numbers), fc.Camera(matrix), pins(0, matrix))


def pixel_errors(found, truth=None):
    points = pose(found.scale * HEAD.shapes(found.weights, VERTICES), found.rotations, found.translations)
    truth = ACT.points(HEAD, VERTICES) if truth is None else truth
    return np.linalg.norm(project(FRONT, points) - project(FRONT, truth), axis=-1).mean(1)


def test_skin_is_followed_under_changing_light_and_a_hand():
    frames = [(f * np.linspace(1, 1 - 0.02 * n, SIZE[0])[:, None]).astype(np.uint8) for n, f in enumerate(pictures())]
    for number in range(10, 15):
        frames[number][60:, 20 * number - 130 : 20 * number - 105] = (200, 150, 130)
    found = fc.capture_flow(RIG, iter(frames), fc.Camera(FRONT), pins())
    jaw = HEAD.shape_names.index("jawOpen")
    assert pixel_errors(found).max() < 1
    assert np.abs(found.weights[:, jaw] - ACT.weights[:, jaw]).max() < 0.2 < np.ptp(ACT.weights[:, jaw])
    assert found.confidence[12] < found.confidence[5]
    assert not found.lost.any()
    assert 0 <= found.weights.min() < found.weights.max() <= 1


def test_a_lost_face_is_reported_and_picked_up_elsewhere():
    frames = [
        *pictures()[:6],
        *[np.full_like(pictures()[0], 90)] * 3,
        *(np.roll(f, 40, axis=1) for f in pictures()[9:14]),
    ]
    found = fc.capture_flow(RIG, frames, fc.Camera(FRONT), pins(), smooth=False)
    assert np.flatnonzero(found.lost).tolist() == [6, 7, 8]
    points = pose(HEAD.shapes(found.weights, VERTICES), found.rotations, found.translations)[13]
    assert rms(project(FRONT, points) - (40, 0), project(FRONT, ACT.points(HEAD, VERTICES)[13])) < 2


def test_a_large_face_is_tracked_as_well_at_a_lower_resolution():
    frames = (frame.repeat(6, 0).repeat(6, 1) for frame in pictures()[:10])
    large = {vertex: 6 * pixel for vertex, pixel in pins().items()}
    found = fc.capture_flow(RIG, frames, fc.Camera(FRONT * [[6], [6], [1]]), large)
    assert pixel_errors(found, ACT.points(HEAD, VERTICES)[:10]).max() < 0.7


def test_tracking_runs_both_ways_from_the_neutral_frame():
    order = [*range(8, 0, -1), *range(8)]
    found = track_flow(RIG, [footage([pictures()[n] for n in order])], range(16), neutral_frame=8)
    assert pixel_errors(found, ACT.points(HEAD, VERTICES)[order]).max() < 1


def test_a_corrected_frame_is_met_and_fades_into_the_stretch_before():
    moved = {vertex: pixel + np.array([3, 0]) for vertex, pixel in pins(10).items()}
    found = track_flow(RIG, [footage(pictures())], range(11), corrections={10: moved}, smooth=False)
    pixels = project(FRONT, pose(HEAD.shapes(found.weights, PINS), found.rotations, found.translations))
    assert rms(pixels[10], np.array(list(moved.values()))) < 1
    assert rms(pixels[1], np.array(list(pins(1).values()))) < 0.7


def test_two_cameras_measure_size_and_depth():
    large = fc.Rig(2 * HEAD.vertices, HEAD.triangles, 2 * HEAD.deltas)
    found = track_flow(large, [footage(pictures()), footage(pictures(True), SIDE)], range(14))
    points = pose(2 * found.scale * HEAD.shapes(found.weights, VERTICES), found.rotations, found.translations)
    assert found.scale == pytest.approx(0.5, rel=0.01)
    assert rms(points, ACT.points(HEAD, VERTICES)[:14]) < 0.001


def test_the_closed_form_recovers_a_pose_from_degenerate_patches():
    rng, model = np.random.default_rng(0), Gaussian(HEAD.vertices[VERTICES], HEAD.deltas[:, VERTICES], 0.0)
    truth = project(FRONT, pose(model.mean, from_vectors(np.array([0.1, 0.08, -0.15])), np.array([0.01, -0.03, 0])))
    edges = rng.normal(size=(len(truth), 2, 1))  # each patch knows its flow along one direction only
    certainty, state = edges @ edges.swapaxes(1, 2), State.at_rest(model, np.eye(3)[None], np.zeros((1, 3)))
    errors = []
    for _ in range(4):
        flow = truth - project(FRONT, pose(state.shapes(model), state.rotations, state.translations))[0]
        errors.append(rms(flow, 0))
        state = closed_form.estimate(model, state, FRONT, certainty, (certainty @ flow[..., None])[..., 0])
    assert errors[1] < errors[0] / 4
    assert errors[3] < 0.5


def dented(rig, centre, forward, depth):
    """The rig with a hollow as wide as four times its depth."""
    dent = depth * np.exp(-((rig.vertices - centre) ** 2).sum(1) / (3 * depth) ** 2)
    return fc.Rig(rig.vertices - np.outer(dent, forward), rig.triangles, rig.deltas), dent > 0.4 * depth


def shape_error(rig, truth, face, region):
    """Over a region, after aligning the whole face."""
    scale, rotation, translation = fit_similarity(rig.vertices[face], truth[face])
    return rms(pose(scale * rig.vertices[region], rotation, translation), truth[region])


def test_refinement_moves_a_wrong_model_towards_the_truth():
    wrong, region = dented(RIG, HEAD.vertices[HEAD.markers["brow_middle.L"]], (0, -1, 0), 0.007)
    refined = refine_model(wrong, [footage(pictures())], range(FRAMES))
    before, after = (shape_error(rig, HEAD.vertices, VERTICES, region) for rig in (wrong, refined))
    assert after < 0.8 * before


def test_refinement_leaves_a_right_model_alone():
    refined = refine_model(RIG, [footage(pictures())], range(FRAMES))
    np.testing.assert_array_equal(refined.vertices, RIG.vertices)
    np.testing.assert_array_equal(refined.deltas, RIG.deltas)


def test_refinement_leaves_another_right_model_alone_through_a_wide_turn():
    actor = make_head(3)
    act, rig = perform(actor, 40, seed=7, turn=3.0), fc.Rig(actor.vertices, actor.triangles, actor.deltas)
    frames = list(render_frames(actor, act, FRONT, SIZE, dots=False))
    pinned = dict(zip(PINS, project(FRONT, act.points(actor, PINS)[0]), strict=True))
    refined = refine_model(rig, [Footage(lambda r: (frames[n] for n in r), fc.Camera(FRONT), pinned)], range(40))
    np.testing.assert_array_equal(refined.vertices, rig.vertices)


def test_refinement_gives_a_flattened_nose_back_on_recorded_footage(real_data):
    """The clip shows the person whom this seed draws from the identity model, frontal and at rest on frame 0."""
    with np.load(real_data / "model" / "ict_facekit.npz") as file:
        kit, count = dict(file), 11248
    truth = (kit["neutral"] + np.tensordot(np.random.default_rng([0, 600]).normal(size=100), kit["identity"], 1))[
        :count
    ]
    polygons = np.split(kit["face_indices"], np.cumsum(kit["face_sizes"], dtype=int)[:-1])
    triangles = np.array([p[[0, i, i + 1]] for p in polygons if p.max() < count for i in range(1, len(p) - 1)])
    focal, marks = 240 / np.tan(np.radians(21)), kit["landmarks68"]
    matrix = np.array([[focal, 0, 240], [0, focal, 180], [0, 0, 1]]) @ np.c_[np.diag([1, -1, -1]), (0, 0, 750)]
    wrong, nose = dented(fc.Rig(truth, triangles, kit["expression"][:, :count]), truth[marks[30]], (0, 0, 1), 12.0)
    frames = list(islice(fc.read_video(real_data / "video" / "plain.mp4"), 200))
    pinned = {int(v): project(matrix, truth[[v]])[0] for v in marks[[36, 39, 42, 45, 30, 48, 54, 8]]}
    refined = refine_model(wrong, [Footage(lambda r: (frames[n] for n in r), fc.Camera(matrix), pinned)], range(200))
    face = np.flatnonzero(truth[:, 2] > 70)
    errors = [[shape_error(rig, truth, face, region) for region in (nose, face)] for rig in (wrong, refined)]
    assert (np.divide(errors[1], errors[0]) < 0.95).all(), errors


def test_refinement_can_add_points():
    finer = refine_model(RIG, [footage(pictures())], range(3), rounds=1, add_points=True)
    assert len(finer.triangles) == 4 * len(HEAD.triangles)
    assert rms(finer.vertices[VERTICES], HEAD.vertices[VERTICES]) < 0.001


def test_a_higher_strength_steadies_a_noisy_still_face():
    rng = np.random.default_rng(0)
    frames = [(pictures()[0] + rng.normal(0, 12, pictures()[0].shape)).clip(0, 255).astype(np.uint8) for _ in range(16)]
    jitter = [
        np.abs(np.diff(fc.capture_flow(RIG, frames, fc.Camera(FRONT), pins(), **options).weights, 2, axis=0)).mean()
        for options in ({"smooth": False}, {}, {"strength": 4})
    ]
    assert jitter[2] < jitter[1] / 2 < jitter[0] / 4


@pytest.mark.parametrize(
    ("frames", "pinned", "message"),
    [([], pins(), "no frames"), ([np.zeros((9, 9))], pins(), "uint8"), (None, {10**6: (0, 0)}, "vertex 1000000")],
)
def test_bad_input_is_named(frames, pinned, message):
    with pytest.raises(fc.FaceCapError, match=message):
        fc.capture_flow(RIG, frames, fc.Camera(FRONT), pinned)
