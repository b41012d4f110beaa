"""Two real scans, through the operators, against ICT-FaceKit's face region."""

import bpy
import numpy as np
import pytest
from scan_scenes import world_vertices
from scipy.spatial import KDTree

from facecap_addon.core.models.model import build_model, examples_of_modes
from facecap_addon.formats.registration.landmarks import FACE_POINTS
from facecap_addon.scene.bulk import read_all, write_all
from facecap_addon.scene.materials import image_material
from facecap_addon.scene.registration import landmarks_of, read_scan, set_landmarks
from facecap_addon.workflows.models.storage import adopt_model
from facecap_addon.workflows.registration.solving import vertex_colors

FACE = 6706
# Model-labelled: rays cast at features seen in a render.
LEE = [
    (-1.035, -1.666, 1.638),
    (0.81, -1.669, 1.638),
    (-0.112, -2.575, 1.15),
    (-0.502, -2.119, 0.407),
    (0.338, -2.082, 0.415),
]


@pytest.fixture(scope="module")
def model(real_data):
    kit = np.load(real_data / "model/ict_facekit.npz")
    faces = np.split(kit["face_indices"], kit["face_sizes"].cumsum()[:-1])
    triangles = [face[[0, n, n + 1]] for face in faces if face.max() < FACE for n in range(1, len(face) - 1)]
    neutrals = examples_of_modes(kit["neutral"][:FACE], kit["identity"][:30, :FACE])
    landmarks = dict(zip(FACE_POINTS, kit["landmarks68"][[36, 45, 30, 48, 54]], strict=True))
    return build_model(triangles, neutrals, kit["expression"][:, :FACE], landmarks=landmarks)


def james(folder, chosen):
    bpy.ops.wm.obj_import(filepath=str(folder / "james.obj"))
    chosen.scan = bpy.context.object
    bpy.ops.facecap.load_landmarks(filepath=str(folder / "james.ljson"))


def lee_perry_smith(folder, chosen):
    bpy.ops.import_scene.gltf(filepath=str(folder / "LeePerrySmith.glb"))
    scan = chosen.scan = bpy.data.objects["LeePerrySmith"]
    scan.data.materials[0] = image_material("Skin", bpy.data.images.load(str(folder / "color.jpg")))
    uv = scan.data.uv_layers[0].data
    write_all(uv, "uv", read_all(uv, "uv", 2) * (1, -1) + (0, 1))  # the picture is upside down for this file's UVs
    set_landmarks(scan, dict(zip(FACE_POINTS, LEE, strict=True)))


def colors(obj):
    scan = read_scan(bpy.context.scene, obj)
    return vertex_colors(scan.image, scan.uv, scan.triangles, len(scan.vertices))


@pytest.mark.one_blender
@pytest.mark.parametrize("load", [james, lee_perry_smith])
def test_a_real_scan_registers_with_its_texture(addon, real_data, model, load):
    adopt_model(addon, model)
    chosen = addon.facecap.scans.registration
    chosen.texture_size = 256
    load(real_data / "scans" / load.__name__, chosen)
    assert bpy.ops.facecap.register_scan() == {"FINISHED"}
    scan = chosen.scan
    result, matrix = addon.objects[f"{scan.name} Registered"], np.array(scan.matrix_world)
    placed = world_vertices(result)
    marks = np.array([landmarks_of(scan)[name] for name in FACE_POINTS]) @ matrix[:3, :3].T + matrix[:3, 3]
    eyes = np.linalg.norm(marks[0] - marks[1])
    assert np.linalg.norm(placed[list(model.landmarks.values())] - marks, axis=1).mean() < 0.06 * eyes
    distances, nearest = KDTree(world_vertices(scan)).query(placed)
    close = distances < 0.01 * eyes
    assert close.mean() > 0.1
    assert np.corrcoef(colors(result)[close, 1], colors(scan)[nearest[close], 1])[0, 1] > 0.8
