"""Read an exported character back, and compare it with what played."""

import json
import struct

import bpy
import numpy as np
from blender_tools import played
from scipy.spatial import cKDTree


def shown(meshes, frames):
    return {mesh.data.name: played(mesh, frames) for mesh in meshes}


def read_back(path, fps=24):
    """Into an empty file, with the animation's start on frame 0. Returns the meshes by their data's name."""
    bpy.ops.wm.read_factory_settings(use_empty=True)
    bpy.context.scene.render.fps = fps
    if path.suffix == ".fbx":
        bpy.ops.import_scene.fbx(filepath=str(path), anim_offset=0)
    else:
        bpy.ops.import_scene.gltf(filepath=str(path), loglevel=40)
    objects = bpy.context.scene.objects
    widgets = {bone.custom_shape for obj in objects if obj.pose for bone in obj.pose.bones}
    return {obj.data.name: obj for obj in objects if obj.type == "MESH" and obj not in widgets}


def gltf_of(path):
    """The JSON of a .glb, and the bytes that follow it."""
    data = path.read_bytes()
    end = 20 + struct.unpack_from("<I", data, 12)[0]
    return json.loads(data[20:end]), data[end:]


def seconds_of(path):
    """How long the one animation of a .glb lasts."""
    gltf = gltf_of(path)[0]
    (animation,) = gltf["animations"]
    return max(gltf["accessors"][sampler["input"]]["max"][0] for sampler in animation["samplers"])


def worst_gap(path, wanted, rows, fps=24):
    """In metres, on these frames of the file. glTF splits and reorders vertices, so each goes by its nearest."""
    meshes = read_back(path, fps)
    assert set(meshes) == set(wanted)
    gaps = []
    for name, mesh in meshes.items():
        for found, own in zip(played(mesh, rows), wanted[name], strict=True):
            gaps += [cKDTree(own).query(found)[0].max(), cKDTree(found).query(own)[0].max()]
    return np.max(gaps)
