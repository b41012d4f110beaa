"""The built-in head as a character, for a user who has none."""

import bpy
import numpy as np
from bpy.types import Object, Scene

from ...core.performance.arkit import CURVES
from ...formats.models.head import head_model
from ...scene.materials import painted_mesh
from ...scene.meshes import add_shape_keys
from ...scene.units import metres_per_unit

_CLEARANCE = 0.5  # metres


def add_stand_in(scene: Scene) -> Object:
    """At the origin, or before whatever is there."""
    model, metres = head_model(), metres_per_unit(scene)
    boxes = [
        np.array(obj.bound_box) @ np.array(obj.matrix_world)[:3, :3].T + obj.matrix_world.translation[:]
        for obj in scene.objects
        if obj.type == "MESH"
    ]
    around = [box[:, 1].min() for box in boxes if (box.min(0) < 0.2 / metres).all() and (box.max(0) > 0).all()]
    mesh = painted_mesh("Head", model.mean / metres, model.triangles, model.uv, None, model.color_mean)
    head = bpy.data.objects.new("Head", mesh)
    head.location.y = min(around) - _CLEARANCE / metres if around else 0
    head.matrix_world = head.matrix_basis
    scene.collection.objects.link(head)
    add_shape_keys(head, CURVES, model.shapes / metres)
    return head
