"""The ICT FaceKit head as a Blender character, and a take of another identity moved by recorded curves."""

import csv
import re
from dataclasses import replace

import bpy
import numpy as np

from facecap_addon.core.geometry.camera import project
from facecap_addon.core.geometry.mesh import vertex_normals
from facecap_addon.core.takes import Tracks
from facecap_addon.formats.png import write_png
from facecap_addon.sample import staging
from facecap_addon.sample.footage import camera_matrix
from facecap_addon.sample.head import Head, make_head
from facecap_addon.sample.performance import perform
from facecap_addon.scene.clips import add_tracks

SIZE, STILL = (1280, 720), 30
CAMERA = camera_matrix(0, 0.75, 1650, SIZE)
FACE = 6706  # the model's first vertices
PINS = {"eye.R": 1507, "eye.L": 3721, "nose": 4857, "mouth.R": 5708, "mouth.L": 6213, "chin": 966}
UPRIGHT = np.array([(1, 0, 0), (0, 0, 1), (0, -1, 0)]) / 1000  # from millimetres with Y up


def real_heads(folder, seed):
    """The mean head, and a random person with 60 dots."""
    with np.load(folder / "model/ict_facekit.npz") as model:
        mean, deltas = model["neutral"] @ UPRIGHT, model["expression"] @ UPRIGHT
        person = mean + np.tensordot(np.random.default_rng(seed).normal(size=100), model["identity"], 1) @ UPRIGHT
        sizes, corners, names = model["face_sizes"].astype(int), model["face_indices"], model["expression_names"]
    starts = np.cumsum(sizes) - sizes
    fans = [corners[starts[sizes > n + 1, None] + (0, n, n + 1)] for n in range(1, sizes.max() - 1)]
    triangles = np.concatenate(fans).astype(int)
    front = np.flatnonzero((vertex_normals(mean, triangles)[:FACE, 1] < -0.5) & (mean[:FACE, 1] < -0.06))
    dots = [PINS["nose"]]
    while len(dots) < 60:
        dots.append(front[np.linalg.norm((mean[front, None] - mean[dots])[..., ::2], axis=-1).min(1).argmax()])
    plain = np.full(mean.shape, 0.7)
    head = Head(mean, triangles, plain[:, :2], plain, tuple(map(str, names)), deltas, {}, PINS)
    return head, replace(head, vertices=person, markers={f"Track {n}": dot for n, dot in enumerate(dots)})


def real_performance(folder, names, frames, start):
    """Recorded curves under a turning head. The face is at rest for the first `STILL` frames."""
    with (folder / "curves/alex_rom_4.csv").open() as file:
        rows = [{key.lower(): cell for key, cell in row.items() if key} for row in csv.DictReader(file)]
    sided = [re.sub("_r$", "right", re.sub("_l$", "left", name.lower())) for name in names]
    columns = [name if name in rows[0] else re.sub("(left|right)$", "", name) for name in sided]
    weights = np.array([[float(row[column]) for column in columns] for row in rows[start : start + frames]])
    onset = np.clip((np.arange(frames) - STILL) / 15, 0, 1)
    return replace(perform(make_head(), frames, seed=8), weights=weights.clip(0, 1) * onset[:, None])


def stage_character(scene, folder, head, actor, performance):
    """Set the scene up as far as Bind Tracks. Returns the character."""
    rng, saved = np.random.default_rng(0), scene.facecap
    scene.frame_start, scene.frame_end = 1, len(performance.weights)
    write_png(folder / "blank.png", np.zeros((*SIZE[::-1], 3), np.uint8))
    shot = saved.shots.add()
    shot.clip, shot.camera = staging.add_shot(scene, "Phone", folder / "blank.png", CAMERA)
    pixels = project(CAMERA, performance.points(actor, list(actor.markers.values())))
    add_tracks(shot.clip, Tracks(pixels + rng.normal(0, 0.5, pixels.shape), tuple(actor.markers)))
    saved.path, saved.character.mesh = "CHARACTER", staging.add_character(scene, "Character", head)
    saved.character.head = "OBJECT"
    for name, vertex in PINS.items():
        x, y = (project(CAMERA, actor.vertices[[vertex]])[0] + rng.normal(0, 1, 2)) / SIZE
        pin = saved.character.pins.add()
        pin.name, pin.vertex, pin.position, pin.placed = name, vertex, (x, 1 - y), True
    bpy.context.view_layer.update()
    return saved.character.mesh


def played_weights(obj, names):
    scene, weights = bpy.context.scene, []
    for frame in range(scene.frame_start, scene.frame_end + 1):
        scene.frame_set(frame)
        weights.append([obj.data.shape_keys.key_blocks[name].value for name in names])
    return np.array(weights)
