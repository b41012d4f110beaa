import json

import bpy
import numpy as np
import pytest
from blender_tools import add_object, save_and_reopen, snapshot
from face_models import small_model as faceless_model
from scan_scenes import ACTOR, add_scan, small_model, world_vertices, write_landmarks

from facecap_addon import cli
from facecap_addon.core.errors import Cancelled, FaceCapError, FaceCapWarning
from facecap_addon.formats.models.model import write_model
from facecap_addon.sample.head import make_head
from facecap_addon.scene.bulk import read_all
from facecap_addon.scene.materials import image_material
from facecap_addon.scene.meshes import set_colors, set_uv
from facecap_addon.scene.pictures import image_pixels
from facecap_addon.scene.registration import read_scan, set_landmarks
from facecap_addon.workflows.models.storage import adopt_model, saved_model
from facecap_addon.workflows.registration.scans import register_scan, register_scans
from facecap_addon.workflows.registration.solving import vertex_colors

pytestmark = pytest.mark.filterwarnings("ignore:.*flipped triangles")
QUICK = {"flow": False, "texture_size": 64}
TRUTH = make_head(ACTOR)


def error(result, truth=TRUTH.vertices):
    return np.median(np.linalg.norm(world_vertices(result) - truth, axis=1))


def ramp_material(blue):
    """Red is U and green is V."""
    image = bpy.data.images.new("Ramp", 32, 32)
    v, u = (np.indices((32, 32)) + 0.5) / 32
    image.pixels.foreach_set(np.dstack([u, v, 0 * u + blue, 0 * u + 1]).astype(np.float32).ravel())
    image.pack()
    return image_material("Ramp", image)


def shown_colors(obj):
    scan = read_scan(bpy.context.scene, obj)
    return vertex_colors(scan.image, scan.uv, scan.triangles, len(scan.vertices))


def test_a_hidden_mirrored_scan_gets_its_texture_and_a_second_run_replaces_it(blank_scene, tmp_path):
    scan = add_scan()
    set_uv(scan.data, TRUTH.uv)
    scan.data.materials.append(ramp_material(0.5))
    scan.location, scan.rotation_euler, scan.scale = (3, 2, 1), (1, 2, 3), (-10, 10, 10)
    bpy.context.view_layer.update()
    truth, scan.hide_viewport = world_vertices(scan), True
    first = register_scan(small_model(), scan, **QUICK)
    counts = [len(blocks) for blocks in (bpy.data.objects, bpy.data.meshes, bpy.data.images, bpy.data.materials)]
    assert register_scan(small_model(), scan, **QUICK) == first
    assert counts == [len(x) for x in (bpy.data.objects, bpy.data.meshes, bpy.data.images, bpy.data.materials)]
    assert np.array_equal(world_vertices(scan), truth)
    save_and_reopen(tmp_path)
    result = bpy.data.objects["Scan Registered"]
    assert error(result, truth) < 0.03
    assert np.median(np.abs(shown_colors(result)[:, :2] - TRUTH.uv)) < 0.015
    assert image_pixels(bpy.data.images["Scan Registered"]).shape == (64, 64, 3)
    assert np.array_equal(
        read_all(result.data.attributes["Flipped"].data, "value", dtype=bool),
        read_all(result.data.polygons, "select", dtype=bool),
    )


def test_modifiers_count_and_ignored_parts_are_filled(blank_scene):
    scan = add_scan()
    scan.modifiers.new("Out", "DISPLACE").strength = 0.004
    brow = TRUTH.vertices[:, 2] > np.quantile(TRUTH.vertices[:, 2], 0.85)
    scan.vertex_groups.new(name="Hair").add(np.flatnonzero(brow).tolist(), 1, "REPLACE")
    read = read_scan(blank_scene, scan, "Hair")
    assert np.median(np.linalg.norm(read.vertices - TRUTH.vertices, axis=1)) == pytest.approx(0.002, rel=0.01)
    result = register_scan(small_model(), scan, ignore="Hair", **QUICK)
    blue = read_all(result.data.color_attributes["Distance"].data, "color", 4)[:, 2] > 0.9
    assert blue[brow].mean() > 0.8
    assert blue[~brow].mean() < 0.3
    assert not bpy.data.images


def test_several_images_are_read_as_one(blank_scene):
    scan = add_scan()
    set_uv(scan.data, TRUTH.uv)
    for blue in (0, 1):
        scan.data.materials.append(ramp_material(blue))
    left = TRUTH.vertices[:, 0] > 0
    scan.data.polygons.foreach_set("material_index", left[TRUTH.triangles[:, 0]].astype(np.int32))
    assert np.abs(shown_colors(scan) - np.column_stack([TRUTH.uv, left])).mean() < 0.015


def test_mistakes_and_cancelling_change_nothing(blank_scene):
    scan, model, empty = add_scan(), small_model(), add_scan("Empty")
    empty.data.clear_geometry()
    before = snapshot()

    def cancel(share):
        if share > 0.1:
            raise Cancelled

    for message, call in {
        "no faces": lambda: register_scan(model, empty),
        "no vertex group 'Hair'": lambda: register_scan(model, scan, ignore="Hair"),
        "No scan has a vertex group": lambda: register_scans(model, scan, ignore="Hair"),
        "'Scan'.*at least 3": lambda: register_scan(model, scan, {"nose_tip": (0, 0, 0)}),
        "model has no landmarks": lambda: register_scan(faceless_model(), scan),
        "Check the path": lambda: register_scans(model, ""),
        "Cancelled": lambda: register_scans(model, [empty, scan], progress=cancel),
    }.items():
        with pytest.raises(FaceCapError, match=message):
            call()
    assert snapshot() == before


def test_a_collection_carries_on_and_grows_the_model(addon):
    collection = bpy.data.collections.new("Scans")
    addon.collection.children.link(collection)
    set_landmarks(add_scan("Bare", collection), {"nose_tip": (0, 0, 0)})
    set_colors(add_scan("Good", collection).data, "Color", TRUTH.colors)
    add_object("Light", None, collection)
    adopt_model(addon, small_model())
    chosen = addon.facecap.scans.registration
    chosen.collection, chosen.grow, chosen.flow, chosen.texture_size = collection, True, False, 64
    assert bpy.ops.facecap.register_collection() == {"FINISHED"}
    assert error(bpy.data.objects["Good Registered"]) < 0.003
    assert "Bare Registered" not in bpy.data.objects
    grown = saved_model(addon)
    assert grown.examples == 6
    assert np.median(np.abs(grown.colors[0] - TRUTH.colors)) < 0.03


def test_a_folder_of_each_format(blank_scene, tmp_path):
    add_scan().location = (1, 2, 3)
    bpy.ops.wm.obj_export(filepath=str(tmp_path / "a.obj"))
    bpy.ops.wm.ply_export(filepath=str(tmp_path / "b.ply"))
    bpy.ops.export_scene.gltf(filepath=str(tmp_path / "c.glb"))
    (tmp_path / "broken.glb").write_text("no")
    for name in ("a", "c", "broken"):
        write_landmarks(tmp_path / f"{name}.csv", lambda p: (p[0] + 1, p[2] + 3, -p[1] - 2))
    write_landmarks(tmp_path / "b.csv", lambda point: np.add(point, (1, 2, 3)))
    with (tmp_path / "b.csv").open("a") as file:
        file.write("Total,1,2,3\n")
    with pytest.warns(FaceCapWarning) as caught:
        results = register_scans(small_model(), tmp_path, **QUICK)
    assert all(any(word in str(note.message) for note in caught) for word in ("broken.glb", "'Total'"))
    assert [obj.name for obj in results] == ["a.obj Registered", "b.ply Registered", "c.glb Registered"]
    assert max(error(obj, np.add(TRUTH.vertices, (1, 2, 3))) for obj in results) < 0.003
    assert len(bpy.data.objects) == len(bpy.data.meshes) == 4


def test_the_command(blank_scene, tmp_path, capfd):
    add_scan()
    scan, model, output = (str(tmp_path / name) for name in ("a.ply", "model.npz", "out.blend"))
    bpy.ops.wm.ply_export(filepath=scan)
    write_landmarks(tmp_path / "a.csv")
    write_model(model, small_model())
    capfd.readouterr()
    assert cli.run(["register", scan, "--model", model, "-o", output, "--no-flow", "--json"]) == 0
    assert json.loads(capfd.readouterr().out)["scans"][0]["covered"] > 0.8
    bpy.ops.wm.open_mainfile(filepath=output)
    assert error(bpy.data.objects["a.ply Registered"]) < 0.003
