"""A scene in which the sample character is pinned to tracks of an actor."""

import numpy as np
import shoots
from shoots import HEAD, SIZE

from facecap_addon.core.geometry.camera import project
from facecap_addon.sample import staging
from facecap_addon.scene import settings


def pin_pixels(size=1.0):
    vertices = list(HEAD.pins.values())
    points = size * shoots.performance(30, turn=1.0).points(HEAD, vertices)[0]
    return dict(zip(vertices, project(shoots.CAMERAS[0], points).tolist(), strict=True))


def mirror_half(obj):
    """Delete the right half of a face, and return the Mirror modifier that stands in for it."""
    import bmesh  # exists only once bpy is loaded

    half = bmesh.new()
    half.from_mesh(obj.data)
    bmesh.ops.delete(half, geom=[vertex for vertex in half.verts if vertex.co.x < -1e-6])
    half.to_mesh(obj.data)
    return obj.modifiers.new("Mirror", "MIRROR")


def pinned_character(scene, folder, cameras=1, size=1.0):
    """The character, its shots and the true markers. The actor is `size` times as large; track 0 starts late."""
    truth = size * shoots.take(30, turn=1.0)
    views = shoots.film(truth, shoots.CAMERAS[:cameras], noise=0.2)
    views[0].points[:8, 0] = np.nan
    shots, obj = shoots.stage(scene, folder, views), staging.add_character(scene, "Face", HEAD)
    scene.render.fps = 30
    with settings.opened(scene) as saved:
        saved.character.mesh, saved.character.head = obj, "OBJECT"
        for clip, camera in shots:
            shot = saved.shots.add()
            shot.clip, shot.camera = clip, camera
        for name, (vertex, (x, y)) in zip(HEAD.pins, pin_pixels(size).items(), strict=True):
            pin = saved.character.pins.add()
            pin.name, pin.vertex, pin.position, pin.placed = name, vertex, (x / SIZE[0], 1 - y / SIZE[1]), True
    return obj, shots, truth
