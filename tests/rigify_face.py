"""A generated Rigify face rig on the built-in head."""

import addon_utils
import bpy
import numpy as np
from scipy.interpolate import RBFInterpolator

from facecap_addon.core.performance.watching import landmarks
from facecap_addon.scene.meshes import new_mesh, set_colors
from facecap_addon.workflows.wiring.example import built_in_example

# The landmark under the head of each of these bones of the metarig, on the left and on the right.
SIDED = {
    "lid.T": (263, 33), "lid.T.{}.001": (387, 160), "lid.T.{}.002": (386, 159), "lid.T.{}.003": (384, 157),
    "lid.B": (362, 133), "lid.B.{}.001": (381, 154), "lid.B.{}.002": (374, 145), "lid.B.{}.003": (390, 163),
    "lip.T.{}.001": (269, 39), "lip.B.{}.001": (405, 181), "cheek.B": (291, 61), "brow.T.{}.001": (300, 70),
    "brow.T.{}.002": (334, 105), "brow.T.{}.003": (336, 107), "jaw": (454, 234), "jaw.{}.001": (397, 172),
    "forehead": (338, 109),
}  # fmt: skip
MIDDLE = {"nose": 168, "nose.002": 4, "lip.T.L": 0, "lip.B.L": 17, "chin": 152}


def rigify_head():
    """The rig, and the head that it deforms."""
    addon_utils.enable("rigify", default_set=True)
    face = built_in_example().face
    figure = face.figure
    bpy.ops.object.armature_human_metarig_add()
    metarig = bpy.context.object
    bpy.ops.object.mode_set(mode="EDIT")
    _fit(metarig.data.edit_bones, face)
    bpy.ops.object.mode_set(mode="OBJECT")
    bpy.ops.pose.rigify_generate()
    rig = metarig.data.rigify_target_rig
    bpy.data.objects.remove(metarig)
    head = bpy.data.objects.new("Head", new_mesh("Head", figure.vertices, figure.triangles))
    set_colors(head.data, "Colour", figure.paint.colours)
    bpy.context.scene.collection.objects.link(head)
    _skin(head, rig, face)
    return rig, head


def _fit(bones, face):
    kept = {bones["face"], *bones["face"].children_recursive, *bones["face"].parent_recursive}
    for bone in [bone for bone in bones if bone not in kept]:
        bones.remove(bone)
    places = dict(MIDDLE)
    for name, marks in SIDED.items():
        places |= {
            (name if "{" in name else name + ".{}").format(side): mark for side, mark in zip("LR", marks, strict=True)
        }
    balls = {f"eye.{side}": face.figure.vertices[ball] for side, ball in zip("LR", face.eyeballs, strict=True)}
    centres = {
        name: np.r_[ball[:, 0].mean(), ball[:, 1].min() + np.ptp(ball[:, 0]) / 2, ball[:, 2].mean()]
        for name, ball in balls.items()
    }
    source = np.array([bones[name].head for name in (*places, *centres, "spine.006")])
    target = np.r_[face.points[list(places.values())], list(centres.values()), np.zeros((1, 3))]
    warp = RBFInterpolator(source, target - source, kernel="linear", degree=0)
    ends = {bone: np.array([bone.head, bone.tail]) for bone in bones}
    for bone, own in ends.items():
        bone.head, bone.tail = own + warp(own)
    for name, centre in centres.items():
        bones[name].tail = centre - (0, 0.02, 0)


def _skin(head, rig, face):
    """Automatic weights on the skin. Eyes, teeth and tongue go whole with their bones, as a rigger would set them."""
    bpy.ops.object.select_all(action="DESELECT")
    head.select_set(True)
    rig.select_set(True)
    bpy.context.view_layer.objects.active = rig
    bpy.ops.object.parent_set(type="ARMATURE_AUTO")
    vertices, pieces = face.figure.vertices, face.figure.pieces
    lips = face.points[landmarks.LIPS, 2].mean()
    for piece in np.unique(pieces[~face.skin]):
        own = np.flatnonzero(pieces == piece)
        eyes = [f"ORG-eye.{side}" for side, ball in zip("LR", face.eyeballs, strict=True) if ball[own].any()]
        bone = eyes[0] if eyes else "ORG-teeth.T" if vertices[own, 2].mean() > lips else "ORG-teeth.B"
        rig.data.bones[bone].use_deform = True
        for group in head.vertex_groups:
            group.remove(own.tolist())
        (head.vertex_groups.get(bone) or head.vertex_groups.new(name=bone)).add(own.tolist(), 1, "REPLACE")
