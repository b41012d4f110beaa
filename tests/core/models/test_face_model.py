import numpy as np
import pytest
from face_models import BASE, GRID, MODES, NAMES, NOSE, SHAPES, TRIANGLES, people, rms, small_model, without

from facecap_addon.core.errors import FaceCapError
from facecap_addon.core.geometry.camera import project
from facecap_addon.core.geometry.rigid import from_vectors, pose
from facecap_addon.core.models.filling import fill, fill_mesh
from facecap_addon.core.models.inference import separate
from facecap_addon.core.models.model import build_model, examples_of_modes, generalization_error
from facecap_addon.core.models.photo import fit_photo, photo_camera
from facecap_addon.core.models.uses import caricature, fitted_shapes, grow, match, random_face, transfer_expression
from facecap_addon.core.models.variation import find_mirror

MODEL, BARE, STRANGERS = small_model(), build_model(TRIANGLES, [BASE]), people(6, seed=2)


def test_the_mode_count_and_noise_are_found():
    assert (len(MODEL.identity), len(MODEL.expression), MODEL.examples) == (8, 3, 30)
    assert 0.7e-3 < MODEL.noise < 1.1e-3
    assert np.allclose(MODEL.shapes, SHAPES)


def test_expression_modes_below_the_noise_are_dropped():
    rng = np.random.default_rng(3)
    offsets = np.tensordot(rng.random((30, 3)), SHAPES, 1) + 1e-3 * rng.normal(size=(30, *BASE.shape))
    assert 3 <= len(build_model(TRIANGLES, people(30), offsets).expression) <= 8


def test_examples_with_holes_are_completed():
    faces = people(30)
    holes = [np.linalg.norm(GRID - centre, axis=1) < 0.5 for centre in GRID[::5][:30]]
    model = build_model(TRIANGLES, [without(face, hole) for face, hole in zip(faces, holes, strict=True)])
    assert rms(model.neutrals[np.array(holes)], faces[np.array(holes)]) < 0.006


def test_the_generalization_error_falls_to_the_noise():
    errors = generalization_error(people(30))
    assert errors[0] > 0.05
    assert (np.diff(errors) <= 1e-12).all()
    assert 1.7e-3 < errors[8] < 2.5e-3


def test_examples_of_modes_have_their_covariance():
    offsets, modes = (examples_of_modes(BASE, MODES) - BASE).reshape(9, -1), MODES.reshape(8, -1)
    assert np.allclose(offsets.T @ offsets / 9, modes.T @ modes)


def test_a_bare_template_works_and_grows():
    assert (len(BARE.identity), len(BARE.expression)) == (0, 0)
    assert np.allclose(separate(BARE, STRANGERS[0]).neutral, STRANGERS[0])
    assert rms(fill(BARE, without(BASE + 0.01)), BASE + 0.01) < 1e-3
    colors = np.random.default_rng(0).random((3, *BASE.shape))
    grown = grow(grow(BARE, STRANGERS[:3], colors), STRANGERS[3:])
    assert np.allclose(grown.identity, build_model(TRIANGLES, [BASE, *STRANGERS]).identity)
    assert np.allclose(grown.color_mean, colors.mean(0))


def test_growing_leaves_the_expression_out():
    assert rms(grow(MODEL, [STRANGERS[0] + SHAPES[0]]).neutrals[-1], STRANGERS[0]) < 0.003


@pytest.mark.parametrize("weights", ["umbrella", "variance"])
def test_poisson_filling_beats_the_others(weights):
    model, errors = small_model(5), {}
    for method in ("poisson", "statistical", "laplace"):
        filled = np.array([fill(model, without(face), method=method, weights=weights) for face in STRANGERS])
        assert np.array_equal(filled[:, ~NOSE], STRANGERS[:, ~NOSE])
        errors[method] = rms(filled[:, NOSE], STRANGERS[:, NOSE])
    assert 2 * errors["poisson"] < errors["statistical"] < errors["laplace"]


def test_a_membrane_keeps_a_plane_flat():
    filled = fill_mesh(without(np.c_[GRID, GRID @ [1, 2]]), TRIANGLES)
    assert np.allclose(filled[:, 2], filled[:, :2] @ [1, 2])


def test_separation_keeps_detail_and_ignores_the_unit():
    person = STRANGERS[0].copy()
    person[0, 2] += 0.05
    split = separate(MODEL, person + SHAPES[1])
    assert rms(split.neutral, person) < 0.1 * rms(SHAPES[1], 0)
    large = build_model(TRIANGLES, 1024 * people(30), 1024 * SHAPES)
    assert np.allclose(separate(large, 1024 * (person + SHAPES[1])).identity, split.identity, atol=1e-3)


def test_an_expression_is_transferred():
    moved = transfer_expression(MODEL, STRANGERS[0] + SHAPES[0], STRANGERS[1] + SHAPES[2])
    assert rms(moved, STRANGERS[1] + SHAPES[0]) < 0.004


@pytest.mark.parametrize("by", ["angle", "distance"])
def test_people_are_matched_whatever_their_expression(by):
    assert [match(MODEL, face + SHAPES.sum(0), STRANGERS, by=by).best for face in STRANGERS] == list(range(6))


def test_random_faces_and_caricatures():
    faces = np.array([random_face(MODEL, seed) for seed in range(60)])
    assert rms(faces, MODEL.mean) == pytest.approx(rms(people(30), MODEL.mean), rel=0.15)
    assert np.array_equal(faces[3], random_face(MODEL, 3))
    assert rms(caricature(MODEL, faces[0], 2), 2 * faces[0] - MODEL.mean) < 0.003


def test_named_expressions_stretch_with_the_face():
    fitted = fitted_shapes(MODEL, MODEL.mean * [1.3, 1, 1])
    assert len(fitted) == len(NAMES)
    assert rms(fitted, SHAPES * [1.3, 1, 1]) < 0.5 * rms(SHAPES, SHAPES * [1.3, 1, 1])
    assert np.allclose(fitted_shapes(MODEL, MODEL.mean), SHAPES, atol=1e-6)


def test_a_photograph_gives_shape_and_pose():
    camera, rotation, face = (
        photo_camera((1200, 900)),
        from_vectors(np.array([2.9, 0.1, 0.4])),
        STRANGERS[0] + SHAPES[0],
    )
    pixels = project(camera.matrix, pose(face, rotation, np.array([0.2, 0, 6])))
    fit = fit_photo(MODEL, {vertex: pixels[vertex] for vertex in range(0, len(face), 5)}, camera)
    assert fit.errors.mean() < 1
    assert np.abs(fit.rotation - rotation).max() < 0.05
    assert rms(fit.neutral, STRANGERS[0]) < 0.6 * rms(MODEL.mean, STRANGERS[0])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: build_model(TRIANGLES, []), "at least one"),
        (lambda: build_model(TRIANGLES, [BASE, BASE[1:]]), "face 2 has 168 vertices"),
        (lambda: build_model(TRIANGLES, [without(BASE)]), "missing from every"),
        (lambda: build_model(TRIANGLES, [BASE], SHAPES, shape_names="aab"), "named 'a'"),
        (lambda: build_model(TRIANGLES, [BASE], landmarks={"chin": 999}), "'chin'"),
        (lambda: build_model(TRIANGLES, [BASE], colors=[BASE * 255]), "0 to 1"),
        (lambda: fill(MODEL, BASE[1:]), "Register it"),
        (lambda: fill(MODEL, BASE * np.nan), "Every vertex"),
        (lambda: fill(MODEL, BASE, method="magic"), "'magic'"),
        (lambda: fill_mesh(BASE * np.nan, TRIANGLES), "rim"),
        (lambda: random_face(BARE), "only one face"),
        (lambda: match(MODEL, BASE, []), "empty"),
        (lambda: fit_photo(MODEL, {0: (1, 2)}, photo_camera((9, 9))), "at least 5"),
        (lambda: fit_photo(MODEL, {n: (n, n) for n in range(9)}, photo_camera((9, 9))), "one line"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(FaceCapError, match=message):
        call()


def test_a_mirror_is_found_only_where_there_is_one():
    face = (BASE * [1, 1.3, 1] + np.outer(GRID[:, 1] ** 3, [0, 0, 0.4])) @ from_vectors(np.array([0.3, 0.5, 0.1]))
    assert np.allclose(GRID[find_mirror(face).twin], GRID * [-1, 1])
    assert find_mirror(np.random.default_rng(0).normal(size=(200, 3))) is None
