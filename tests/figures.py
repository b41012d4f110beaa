"""Characters as people own them, made from the built-in head, and takes to try on them."""

import bpy
import numpy as np
from blender_tools import add_object, played

from facecap_addon import api
from facecap_addon.core.geometry.rigid import fit_rigid, from_vectors, to_vectors
from facecap_addon.core.performance.arkit import CURVES
from facecap_addon.scene.meshes import add_shape_keys, new_mesh, set_colors
from facecap_addon.workflows.wiring.example import built_in_example

HEIGHT = 1.6
MAIN = ("jawOpen", "eyeBlinkLeft", "eyeBlinkRight", "mouthSmileLeft", "mouthSmileRight", "browInnerUp", "mouthPucker")


def masks():
    """The built-in head's vertices by part."""
    face = built_in_example().face
    eyes = np.isin(face.figure.pieces, face.figure.pieces[face.eyeballs.any(0)])
    return {"Face": face.skin, "Eyes": eyes, "Teeth": ~face.skin & ~eyes}


def shape(curve, part=None):
    shapes = api.head_model().shapes[CURVES.index(curve)]
    return shapes if part is None else shapes[masks()[part]]


def part_mesh(name, mask, keys, lift=0.0):
    """`keys` has the curve that each shape key makes."""
    model = api.head_model()
    triangles = (np.cumsum(mask) - 1)[model.triangles[mask[model.triangles].all(1)]]
    obj = add_object(name, new_mesh(name, model.mean[mask] + (0, 0, lift), triangles))
    set_colors(obj.data, "Colour", model.color_mean[mask])
    if keys:
        add_shape_keys(obj, list(keys), np.array([shape(curve)[mask] for curve in keys.values()]))
    return obj


def lone_head(keys=None):
    keys = dict(zip(MAIN, MAIN, strict=True)) if keys is None else keys
    return part_mesh("Head", np.ones(len(api.head_model().mean), bool), keys)


def avatar(keys=None, teeth=None):
    """An armature with a face, eyes on bones, teeth and a body. Returns it, and its meshes by name."""
    keys = dict(zip(MAIN, MAIN, strict=True)) if keys is None else keys
    own = {"Face": keys, "Eyes": {}, "Teeth": keys if teeth is None else teeth}
    meshes = {name: part_mesh(name, mask, own[name], HEIGHT) for name, mask in masks().items()}
    trunk = [(x, y, z) for z in (0, HEIGHT - 0.15) for x, y in ((-0.25, 0), (0, -0.1), (0.25, 0))]
    meshes["Body"] = add_object("Body", new_mesh("Body", trunk, [(0, 1, 4), (0, 4, 3), (1, 2, 5), (1, 5, 4)]))
    eyes = api.head_model().mean[masks()["Eyes"]] + (0, 0, HEIGHT)
    balls = [np.flatnonzero(side * eyes[:, 0] > 0) for side in (1, -1)]
    centres = [
        np.r_[eyes[own, 0].mean(), eyes[own, 1].min() + np.ptp(eyes[own, 0]) / 2, eyes[own, 2].mean()] for own in balls
    ]
    joints = [("Hips", None, (0, 0, 1)), ("B1", "Hips", (0, 0, HEIGHT - 0.1)), ("B2", "B1", (0, 0, HEIGHT))]
    rig = armature([*joints, ("B3", "B2", centres[0]), ("B4", "B2", centres[1])])
    skins = {
        "Face": {"B2": None},
        "Teeth": {"B2": None},
        "Body": {"Hips": None},
        "Eyes": {"B3": balls[0], "B4": balls[1]},
    }
    for name, mesh in meshes.items():
        mesh.parent = mesh.modifiers.new("Armature", "ARMATURE").object = rig
        for bone, vertices in skins[name].items():
            mesh.vertex_groups.new(name=bone).add(
                range(len(mesh.data.vertices)) if vertices is None else vertices.tolist(), 1, "REPLACE"
            )
    return rig, meshes


def armature(joints):
    rig = add_object("Rig", bpy.data.armatures.new("Rig"))
    add_bones(rig, joints)
    return rig


def add_bones(rig, joints):
    bpy.context.view_layer.objects.active = rig
    bpy.ops.object.mode_set(mode="EDIT")
    for name, parent, place in joints:
        bone = rig.data.edit_bones.new(name)
        bone.head, bone.tail, bone.roll = place, np.add(place, (0, 0, 0.05)), 0.4
        bone.parent = rig.data.edit_bones.get(parent or "")
    bpy.ops.object.mode_set(mode="OBJECT")


def take(*steps, turns=None, fps=24):
    """A row at rest, then one for each step, which names its curves. `turns` are in degrees, by row."""
    weights = np.array([[curve in step.split() for curve in CURVES] for step in ("", *steps)], float)
    vectors = np.zeros((len(weights), 3))
    for row, vector in (turns or {}).items():
        vectors[row] = np.radians(vector)
    return api.Performance(CURVES, weights, fps, from_vectors(vectors))


def motion(obj, frame, rest=1):
    before, after = played(obj, [rest, frame])
    return after - before


def turn(before, after):
    """In degrees about the world's axes."""
    return np.degrees(to_vectors(fit_rigid(before, after)[0]))
