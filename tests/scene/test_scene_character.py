import bpy
import numpy as np
import pytest
from blender_tools import add_object, played

from facecap_addon.core.errors import FaceCapError
from facecap_addon.scene.character.reading import read_character
from facecap_addon.scene.meshes import add_shape_keys, new_mesh


def tetrahedron(name="Face", keys="abcde"):
    obj = add_object(name, new_mesh(name, np.eye(4, 3), [[0, 1, 2], [0, 1, 3]]))
    if keys:
        add_shape_keys(obj, list(keys), np.random.default_rng(0).normal(size=(len(keys), 4, 3)), (-1, 2))
    return obj


@pytest.mark.parametrize("mirror", [1, -1])
def test_the_model_is_what_blender_plays(blank_scene, mirror):
    obj = tetrahedron()
    obj.parent, obj.scale, obj.rotation_euler = add_object("Root"), (mirror, 2, 3), (0.3, 0.2, 0.1)
    obj.parent.scale = 2, 1, 0.5
    a, b, c, d, e = obj.data.shape_keys.key_blocks[1:]
    obj.vertex_groups.new(name="half").add([0, 2], 0.5, "REPLACE")
    b.relative_key, a.vertex_group, c.mute = a, "half", True
    d.driver_add("value").driver.expression = "0.25"
    a.value, b.value, c.value, e.value = 0.7, -0.4, 1, 0.6
    shown = played(obj, [1])[0]
    character = read_character(blank_scene, obj, ["a", "b", "c", "d"])
    assert (character.names, character.muted, character.driven) == (("a", "b"), ("c",), ("d",))
    assert character.limits.tolist() == [[-1, 2]] * 2
    rotation = np.array(obj.matrix_world)[:3, :3] @ np.linalg.inv(character.stretch)
    assert np.allclose(rotation @ rotation.T, np.eye(3), atol=1e-5)
    assert np.linalg.det(rotation) > 0
    assert np.allclose(
        (character.vertices + np.tensordot([0.7, -0.4], character.deltas, 1)) @ rotation.T, shown, atol=1e-4
    )


def test_relatives_that_share_key_names_belong_to_the_character(blank_scene):
    face, teeth, lashes, hat = (
        tetrahedron(*each) for each in [("Face",), ("Teeth", "a"), ("Lashes", "b"), ("Hat", "z")]
    )
    tetrahedron("Stranger")
    face.parent = teeth.parent = hat.parent = add_object("Root")
    lashes.parent = face
    assert {mesh.get().name for mesh in read_character(blank_scene, face).meshes} == {"Face", "Teeth", "Lashes"}


def test_unusable_shape_keys_are_refused(blank_scene):
    with pytest.raises(FaceCapError, match="has no shape keys"):
        read_character(blank_scene, tetrahedron(keys=""))
    obj = tetrahedron("Absolute")
    bpy.data.objects["Absolute"].data.shape_keys.use_relative = False
    with pytest.raises(FaceCapError, match="Turn on Relative"):
        read_character(blank_scene, obj)
