import struct

import bpy
import numpy as np
import pytest
from blender_tools import add_object, played, save_and_reopen, snapshot
from mathutils import Matrix

from facecap_addon.core.errors import FaceCapError
from facecap_addon.scene.animation.actions import fcurves, key_pose, key_shapes, write_curve
from facecap_addon.scene.markers import marker_names, read_take
from facecap_addon.scene.meshes import add_shape_keys, mesh_arrays, name_markers, new_mesh, set_colors, set_uv

NAMES = ('a"]b\\', "é" * 40 + "left", "é" * 40 + "right", "Basis")
VERTICES = np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0.5]])
TRIANGLES = [[0, 1, 2], [0, 2, 3]]
FRAMES = range(11, 31)


def animated_face():
    rng = np.random.default_rng(0)
    deltas, weights, shifts = rng.normal(size=(4, 4, 3)), rng.uniform(-2, 2, (20, 4)), rng.normal(size=(20, 3))
    turns = np.array([Matrix.Rotation(angle, 3, (1, 2, 3)) for angle in np.linspace(0, 12, 20)])
    obj = add_object("face", new_mesh("face", VERTICES, TRIANGLES))
    key_shapes(obj, add_shape_keys(obj, NAMES, deltas, limits=(-2, 2)), FRAMES, weights)
    key_pose(obj, FRAMES, turns, shifts)
    return obj, (VERTICES + np.tensordot(weights, deltas, 1)) @ turns.swapaxes(1, 2) + shifts[:, None]


def test_shapes_and_pose_play_from_the_saved_file(tmp_path):
    _, truth = animated_face()
    save_and_reopen(tmp_path)
    obj = bpy.data.objects["face"]
    np.testing.assert_allclose(played(obj, FRAMES), truth, atol=2e-5)
    turns = np.array([[c.evaluate(f) for f in FRAMES] for c in fcurves(obj) if c.data_path == "rotation_quaternion"])
    assert (turns[:, 1:] * turns[:, :-1]).sum(0).min() > 0.9
    vertices, triangles = mesh_arrays(obj)
    assert (vertices.tolist(), triangles.tolist()) == (VERTICES.tolist(), TRIANGLES)


@pytest.mark.parametrize("frames", [[10, 20], list(range(10, 21))])
def test_keys_outside_the_written_range_stay_exactly(tmp_path, frames):
    def outside():
        keys = fcurves(bpy.data.objects["empty"])[0].keyframe_points
        return [
            (k.co[:], k.handle_left[:], k.handle_right[:], k.handle_left_type, k.interpolation, k.type, k.back)
            for k in keys
            if not 10 <= k.co.x <= 20
        ]

    obj = add_object("empty")
    for frame in (1, 5, 10, 12, 15, 20, 25, 30):
        obj.location.x = frame**2 / 100
        obj.keyframe_insert("location", index=0, frame=frame)
    last = fcurves(obj)[0].keyframe_points[-1]
    last.handle_left_type, last.interpolation, last.type, last.back = "FREE", "BACK", "EXTREME", 3
    before = outside()
    played(obj, [15])
    write_curve(obj, "location", 0, frames, -np.array(frames))
    np.testing.assert_allclose(played(obj, range(10, 21))[:, 0, 0], -np.arange(10, 21), atol=1e-5)
    save_and_reopen(tmp_path)
    assert len(before) == 4
    assert outside() == before


def test_bad_keys_change_nothing():
    obj, _ = animated_face()
    before = snapshot()
    with pytest.raises(FaceCapError, match="Did you mean 'Basis'"):
        key_shapes(obj, [NAMES[0], "Basys"], [1], [[1, 1]])
    with pytest.raises(FaceCapError, match="NaN"):
        write_curve(obj, "location", 0, [1, 2], [0, np.nan])
    with pytest.raises(FaceCapError, match="rising"):
        write_curve(obj, "location", 0, [2, 1], [0, 0])
    assert snapshot() == before


@pytest.mark.parametrize("hidden", [False, True])
def test_mesh_take_has_its_keyed_range_and_full_names(scene, hidden):
    obj, truth = animated_face()
    assert marker_names(obj)[3] == "marker_003"
    name_markers(obj, NAMES)
    obj.hide_viewport = hidden
    scene.frame_set(1)
    before = snapshot()
    take = read_take(scene, obj)
    assert snapshot() == before
    assert (take.names, take.fps) == (NAMES, 24)
    np.testing.assert_allclose(take.points, truth, atol=2e-5)


def test_generative_modifier_needs_picked_vertices(scene):
    obj, truth = animated_face()
    obj.modifiers.new("finer", "SUBSURF").subdivision_type = "SIMPLE"
    with pytest.raises(FaceCapError, match="Modifiers turn the 4 vertices"):
        read_take(scene, obj)
    obj.vertex_groups.new(name="chin").add([2], 1, "REPLACE")
    np.testing.assert_allclose(read_take(scene, obj).points, truth[:, [2]], atol=1e-4)


def test_dense_mesh_needs_picked_vertices(scene):
    obj = add_object("dense", new_mesh("dense", np.arange(3003).reshape(-1, 3), []))
    with pytest.raises(FaceCapError, match="1001 vertices"):
        read_take(scene, obj)
    obj.vertex_groups.new(name="chin").add([2], 1, "REPLACE")
    assert read_take(scene, obj).points.tolist() == [[[6, 7, 8]]] * 250


def test_empties_take_has_gaps_and_bare_names(scene):
    collection = bpy.data.collections.new("take")
    root = add_object("root", collection=collection)
    root.location.z = 2
    for name in ("chin.001", "lip.001", "lip.002"):
        empty = add_object(name, collection=collection)
        empty.parent = root
        write_curve(empty, "location", 0, [5, 9], [0, 4])
    for frame, empty.hide_viewport in ((5, False), (7, True), (8, False)):
        empty.keyframe_insert("hide_viewport", frame=frame)
    take = read_take(scene, collection)
    assert take.names == ("chin", "lip.001", "lip.002")
    np.testing.assert_allclose(take.points[:, 0], [[x, 0, 2] for x in range(5)])
    np.testing.assert_allclose(take.points[:, 2, 0], [0, 1, np.nan, 3, 4])


def test_colours_and_uvs():
    mesh = new_mesh("face", VERTICES, TRIANGLES)
    set_colors(mesh, "error", np.tile([0, 0.5, 1], (4, 1)))
    set_uv(mesh, VERTICES[:, :2])
    np.testing.assert_allclose(mesh.color_attributes.active_color.data[3].color, (0, 0.214, 1, 1), atol=1e-3)
    assert [list(corner.uv) for corner in mesh.uv_layers.active.data] == VERTICES[np.ravel(TRIANGLES), :2].tolist()
    with pytest.raises(FaceCapError, match="outside 0 to 3"):
        new_mesh("broken", VERTICES, [[0, 1, 4]])


def test_take_follows_an_armature_over_its_keyed_range(scene):
    obj = add_object("face", new_mesh("face", VERTICES, TRIANGLES))
    bpy.ops.object.armature_add()
    rig = obj.modifiers.new("rig", "ARMATURE").object = bpy.context.object
    obj.vertex_groups.new(name="Bone").add([0, 1], 1, "REPLACE")
    write_curve(rig, 'pose.bones["Bone"].location', 0, [4, 8], [0, 1])
    points = read_take(scene, obj).points
    np.testing.assert_allclose(points[:, 0, 0], np.linspace(0, 1, 5), atol=1e-6)
    np.testing.assert_allclose(points, played(obj, range(4, 9)), atol=1e-6)


def test_take_follows_a_cache(scene, tmp_path):
    samples = np.random.default_rng(0).random((5, 4, 3))
    header = b"POINTCACHE2\0" + struct.pack("<iiffi", 1, 4, 0, 1, 5)
    (tmp_path / "face.pc2").write_bytes(header + samples.astype("<f4").tobytes())
    obj = add_object("face", new_mesh("face", VERTICES, []))
    cache = obj.modifiers.new("cache", "MESH_CACHE")
    cache.cache_format, cache.filepath = "PC2", str(tmp_path / "face.pc2")
    scene.frame_end, scene.render.fps = 4, 50
    take = read_take(scene, obj)
    assert take.fps == 50
    np.testing.assert_allclose(take.points, samples[1:], atol=1e-6)
    np.testing.assert_allclose(take.points, played(obj), atol=1e-6)
