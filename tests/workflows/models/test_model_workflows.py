import json

import bpy
import numpy as np
import pytest
import shoots
from blender_tools import save_and_reopen, snapshot
from characters import pin_pixels, pinned_character
from mathutils import Euler

from facecap_addon.cli.runner import run_command
from facecap_addon.core.errors import FaceCapError
from facecap_addon.core.geometry.camera import project
from facecap_addon.core.progress import silent
from facecap_addon.core.takes import Tracks
from facecap_addon.formats.models.model import read_model, write_model
from facecap_addon.formats.png import write_png
from facecap_addon.sample import staging
from facecap_addon.sample.footage import camera_matrix, render_frames
from facecap_addon.sample.head import make_head
from facecap_addon.sample.performance import perform
from facecap_addon.sample.preparing import sample_model
from facecap_addon.scene import meshes
from facecap_addon.scene.bulk import write_all
from facecap_addon.scene.character.performance import current_weights
from facecap_addon.scene.clips import add_tracks
from facecap_addon.scene.pictures import image_pixels
from facecap_addon.workflows.character.retarget import retarget
from facecap_addon.workflows.models import uses
from facecap_addon.workflows.models.building import model_from, show_model
from facecap_addon.workflows.models.filling import fill_selected
from facecap_addon.workflows.models.meshes import key_offsets
from facecap_addon.workflows.models.photo import face_from_photo
from facecap_addon.workflows.models.space import Placement
from facecap_addon.workflows.models.storage import adopt_model, saved_model
from facecap_addon.workflows.registration.solving import vertex_colors
from facecap_addon.workflows.samples import load_sample
from facecap_addon.workflows.samples.scans import SCANNED

pytestmark = pytest.mark.filterwarnings("ignore::facecap_addon.core.errors.FaceCapWarning")
HEAD, OTHER = make_head(), make_head(SCANNED)
TURN = np.array(Euler((0.3, -0.2, 1.0)).to_matrix())
JAW = HEAD.shape_names.index("jawOpen")
CHEEK = np.linalg.norm(OTHER.vertices - OTHER.vertices[OTHER.markers["cheek_upper.L"]], axis=1) < 0.025


@pytest.fixture(scope="module")
def model():
    return sample_model(silent)


def scanned(points):
    """In another pose and unit."""
    return 100 * points @ TURN.T + (3, 4, 5)


def add(name, points, collection=None):
    obj = bpy.data.objects.new(name, meshes.new_mesh(name, points, HEAD.triangles))
    (collection or bpy.context.scene.collection).objects.link(obj)
    return obj


def points_of(obj):
    return meshes.mesh_arrays(obj)[0]


def mm(found, truth):
    return 1000 * np.sqrt(np.mean(np.sum((found - truth) ** 2, axis=-1)))


def off(obj, truth):
    """Millimetres from the truth as `scanned`."""
    return mm(points_of(obj), scanned(truth)) / 100


def test_a_collection_in_any_pose_builds_a_model_that_is_saved(addon, tmp_path):
    faces = bpy.data.collections.new("Faces")
    first = staging.add_character(addon, "A", HEAD)
    first.vertex_groups.new(name="nose").add([7], 1, "REPLACE")
    faces.objects.link(first)
    for seed in range(1, 6):
        add(f"B{seed}", scanned(make_head(seed).vertices), faces)
    addon.facecap.scans.build.collection = faces
    assert bpy.ops.facecap.build_model() == {"FINISHED"}
    assert bpy.ops.facecap.export_model(filepath=str(tmp_path / "m.npz")) == {"FINISHED"}
    assert bpy.ops.facecap.import_model(filepath=str(tmp_path / "m.npz")) == {"FINISHED"}
    save_and_reopen(tmp_path)
    built = saved_model(bpy.context.scene)
    assert (built.examples, built.shape_names, built.landmarks) == (6, HEAD.shape_names, {"nose": 7})
    assert mm(built.mean, HEAD.vertices) < 5
    assert np.abs(built.color_mean - HEAD.colors).max() < 0.01
    assert np.allclose(built.uv, HEAD.uv[HEAD.triangles], atol=1e-6)


def test_the_shown_model_builds_itself_again_and_a_plain_mesh_is_a_template(blank_scene, model):
    again = model_from(show_model(model))
    assert (again.shape_names, again.landmarks) == (model.shape_names, model.landmarks)
    assert again.neutrals.var(0).sum() == pytest.approx((model.identity**2).sum(), rel=1e-3)
    bare = model_from(add("Plain", HEAD.vertices))
    assert (len(bare.identity), len(bare.expression), bare.examples) == (0, 0, 1)


def test_expressions_are_removed_and_transferred_in_the_scans_own_space(blank_scene, model):
    opened = OTHER.vertices + OTHER.deltas[JAW]
    face, third = add("Face", scanned(opened)), make_head(21)
    assert off(uses.neutral_face(model, face), OTHER.vertices) < 0.3 * mm(opened, OTHER.vertices)
    moved = uses.transfer_face(model, face, add("Third", scanned(third.vertices)))
    assert off(moved, third.vertices + third.deltas[JAW]) < 0.4 * mm(third.deltas[JAW], 0)
    assert off(face, opened) < 1e-3


def test_identities_are_drawn_exaggerated_and_matched(blank_scene, model):
    gallery = bpy.data.collections.new("Gallery")
    for seed in (SCANNED, 21, 22, 23):
        add(f"P{seed}", make_head(seed).vertices, gallery)
    face = add("Face", scanned(OTHER.vertices + 0.7 * OTHER.deltas[JAW]))
    for by in ("angle", "distance"):
        assert uses.match_face(model, face, gallery, by=by)[0][0] == f"P{SCANNED}"
    person = uses.add_random_face(model, 3)
    doubled = points_of(uses.caricature_face(model, person, 2))
    assert mm(doubled, model.mean) == pytest.approx(2 * mm(points_of(person), model.mean), rel=0.2)


@pytest.mark.parametrize("source", ["scans", "model"])
def test_the_characters_can_be_retargeted(addon, model, tmp_path, source):
    neutral, shots = add("Actor", HEAD.vertices), pinned_character(addon, tmp_path)[1]
    if source == "scans":
        scans = bpy.data.collections.new("Scans")
        for name, delta in zip(HEAD.shape_names, HEAD.deltas, strict=True):
            add(f"{name} Registered", scanned(HEAD.vertices + delta), scans)
        character = uses.character_from_scans(neutral, scans)
        assert mm(key_offsets(character)["jawOpen"], HEAD.deltas[JAW]) < 0.1
    else:
        character = uses.character_from_model(model, neutral)
    retarget(character, shots, pins=pin_pixels())
    error = current_weights(character, HEAD.shape_names, range(1, 31)) - shoots.performance(30, turn=1.0).weights
    assert np.sqrt(np.mean(error**2)) < 0.06


def dented():
    obj = add("Face", scanned(OTHER.vertices + CHEEK[:, None] * (0, 0.02, 0)))
    meshes.add_shape_keys(obj, ["jawOpen"], 100 * OTHER.deltas[[JAW]])
    for items in (obj.data.polygons, obj.data.edges):
        write_all(items, "select", np.zeros(len(items)), bool)
    write_all(obj.data.vertices, "select", CHEEK, bool)
    return obj


def test_fill_selected_works_in_edit_mode_and_keeps_shape_keys(addon, model):
    adopt_model(addon, model)
    obj = bpy.context.view_layer.objects.active = dented()
    before = points_of(obj)
    bpy.ops.object.mode_set(mode="EDIT")
    assert bpy.ops.facecap.fill_selected() == {"FINISHED"}
    assert obj.mode == "EDIT"
    bpy.ops.object.mode_set(mode="OBJECT")
    assert mm(points_of(obj)[CHEEK], scanned(OTHER.vertices)[CHEEK]) / 100 < 0.7
    assert np.array_equal(points_of(obj)[~CHEEK], before[~CHEEK])
    assert np.allclose(key_offsets(obj)["jawOpen"], 100 * OTHER.deltas[JAW], atol=1e-4)


def test_laplace_needs_no_model(blank_scene):
    obj = dented()
    with pytest.raises(FaceCapError, match="Without a model"):
        fill_selected(obj)
    fill_selected(obj, method="laplace")
    assert mm(points_of(obj)[CHEEK], scanned(OTHER.vertices)[CHEEK]) / 100 < 5


def photograph(folder):
    size, acted = (320, 320), perform(OTHER, 8, seed=3, turn=1.0)
    matrix = camera_matrix(20, 0.5, 320 * 50 / 36, size)
    write_png(folder / "photo.png", next(iter(render_frames(OTHER, acted, matrix, size, dots=False))))
    clip = bpy.data.movieclips.load(str(folder / "photo.png"))
    add_tracks(clip, Tracks(project(matrix, acted.points(OTHER, list(OTHER.pins.values()))[:1]), tuple(OTHER.pins), 9))
    return clip


def test_a_photograph_gives_a_frontal_textured_face(blank_scene, model, tmp_path):
    obj = face_from_photo(model, photograph(tmp_path), texture_size=128)
    assert mm(Placement.between(points_of(obj), OTHER.vertices).forward(points_of(obj)), OTHER.vertices) < 5
    colors = vertex_colors(image_pixels(bpy.data.images[obj.name]), model.uv, model.triangles, len(model.mean))
    front = np.linalg.norm(model.mean - model.mean[HEAD.pins["nose_tip"]], axis=1) < 0.07
    assert np.corrcoef(colors[front, 1], OTHER.colors[front, 1])[0, 1] > 0.5
    assert np.percentile(colors[OTHER.colors[:, 0] > 0.6, 0], 1) > 0.3  # no hidden skin is left black


def test_other_topologies_and_missing_pins_are_refused(blank_scene, model, tmp_path):
    small = staging.add_object(blank_scene, "Small", meshes.new_mesh("Small", np.eye(3), [[0, 1, 2]]))
    shuffled = add("Shuffled", HEAD.vertices)
    shuffled.data = meshes.new_mesh("Shuffled", HEAD.vertices[::-1], (HEAD.triangles * 7) % len(HEAD.vertices))
    write_png(tmp_path / "blank.png", np.zeros((8, 8, 3), np.uint8))
    clip, before = bpy.data.movieclips.load(str(tmp_path / "blank.png")), snapshot()
    with pytest.raises(FaceCapError, match="'Small' has 3 vertices"):
        uses.neutral_face(model, small)
    with pytest.raises(FaceCapError, match="joined otherwise"):
        uses.neutral_face(model, shuffled)
    with pytest.raises(FaceCapError, match="No face was found"):
        face_from_photo(model, clip)
    assert snapshot() == before


def test_the_sample_registers_and_its_result_can_be_used(addon):
    with bpy.context.temp_override(scene=load_sample(path="scans")):
        chosen = bpy.context.scene.facecap.scans
        chosen.registration.texture_size, chosen.registration.flow = 64, False
        assert bpy.ops.facecap.register_scan() == {"FINISHED"}
        chosen.use.face = bpy.data.objects["Scan Registered"]
        assert bpy.ops.facecap.remove_expression() == {"FINISHED"}
    found = points_of(bpy.data.objects["Scan Registered Neutral"])
    assert mm(Placement.between(found, OTHER.vertices).forward(found), OTHER.vertices) < 2.5


def test_the_commands_build_from_a_folder_and_make_a_face(blank_scene, model, tmp_path, capsys):
    faces = "".join(f"f {a} {b} {c}\n" for a, b, c in HEAD.triangles + 1)
    for name, points in (("generic_neutral_mesh", HEAD), ("identity000", OTHER)):
        lines = "".join(f"v {x} {z} {-y}\n" for x, y, z in 100 * points.vertices)
        (tmp_path / f"{name}.obj").write_text(lines + faces)
    add("Face", scanned(OTHER.vertices + OTHER.deltas[JAW]))
    blend, built, full, out = (str(path) for path in (save_and_reopen(tmp_path), *(tmp_path / n for n in "abc")))
    assert run_command(["model", str(tmp_path), "-o", f"{built}.npz", "--json"]) == 0
    assert json.loads(capsys.readouterr().out.splitlines()[-1])["faces"] == 2
    assert mm(read_model(f"{built}.npz").mean, HEAD.vertices) < 0.01
    assert run_command(["model", blend, "--mesh", "Face", "-o", f"{built}.npz", "--overwrite"]) == 0
    write_model(f"{full}.npz", model)
    assert run_command(["face", "neutral", blend, "--face", "Face", "-o", f"{out}.blend"]) == 1
    assert (
        run_command(["face", "neutral", blend, "--face", "Face", "--model", f"{full}.npz", "-o", f"{out}.blend"]) == 0
    )
    bpy.ops.wm.open_mainfile(filepath=f"{out}.blend")
    assert off(bpy.data.objects["Face Neutral"], OTHER.vertices) < 2
