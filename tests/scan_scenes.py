"""Scans of the sample's people, and a model that has seen none of them."""

import csv
from functools import cache

import numpy as np
from blender_tools import add_object

from facecap_addon.core.models.model import build_model
from facecap_addon.formats.registration.landmarks import FACE_POINTS
from facecap_addon.sample.head import make_head
from facecap_addon.scene.bulk import read_all
from facecap_addon.scene.meshes import new_mesh
from facecap_addon.scene.registration import set_landmarks

PINS = ("eye_outer.R", "eye_outer.L", "nose_tip", "mouth_corner.R", "mouth_corner.L")
ACTOR = 9


@cache
def small_model():
    head = make_head()
    faces = [make_head(seed).vertices for seed in range(5)]
    return build_model(head.triangles, faces, landmarks={name: head.pins[name] for name in PINS})


def true_landmarks():
    head = make_head(ACTOR)
    return {name: head.vertices[head.pins[pin]] for name, pin in zip(FACE_POINTS, PINS, strict=True)}


def add_scan(name="Scan", collection=None):
    head = make_head(ACTOR)
    scan = add_object(name, new_mesh(name, head.vertices, head.triangles), collection)
    set_landmarks(scan, true_landmarks())
    return scan


def write_landmarks(path, axes=lambda point: point):
    with path.open("w", newline="") as file:
        csv.writer(file).writerows([name, *axes(point)] for name, point in true_landmarks().items())


def world_vertices(obj):
    matrix = np.array(obj.matrix_world)
    return read_all(obj.data.vertices, "co", 3) @ matrix[:3, :3].T + matrix[:3, 3]
