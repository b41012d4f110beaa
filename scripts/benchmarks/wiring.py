"""Wire a dense character whose keys have no names, and key a long take on it.

The baselines are the least that Blender itself needs: to show each key once, and to insert keyframes one by one.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from .measuring import Figure, isolated, timed

VERTICES, KEYS = 25_000, 150
SHORT, LONG = 1_000, 10_000


def dense_character() -> tuple[Any, Any]:
    """The scene, and the built-in head with its largest triangles split, on a neck. Its extra keys are mixes."""
    import bpy

    from facecap_addon import api as fc
    from facecap_addon.scene.materials import painted_mesh
    from facecap_addon.scene.meshes import add_shape_keys
    from facecap_addon.workflows.blend_files import open_scene

    blender: Any = bpy
    scene, model, rng = open_scene(None), fc.head_model(), np.random.default_rng(0)
    assert model.color_mean is not None
    values, triangles = np.dstack([model.mean, model.color_mean, *model.shapes]).astype(np.float32), model.triangles
    while (lacking := VERTICES - len(values)) > 0:
        edges = np.diff(values[triangles, :, 0], axis=1)
        order = np.argsort(-np.linalg.norm(np.cross(edges[:, 0], edges[:, 1]), axis=1))
        split, middles = triangles[order[:lacking]], len(values) + np.arange(min(lacking, len(triangles)))
        values = np.r_[values, values[split].mean(1)]
        triangles = np.concatenate(
            [triangles[order[lacking:]], *(np.c_[split[:, [k - 1, k]], middles] for k in range(3))]
        )
    vertices, colours, *shapes = values.transpose(2, 0, 1)
    mixes = [0.6 * (shapes[a] + shapes[b]) for a, b in rng.integers(len(shapes), size=(KEYS - len(shapes), 2))]
    head: Any = bpy.data.objects.new("Head", painted_mesh("Head", vertices, triangles, None, None, colours))
    scene.collection.objects.link(head)
    add_shape_keys(head, [f"Shape.{number:03}" for number in rng.permutation(KEYS)], np.array(shapes + mixes))
    blender.ops.object.armature_add(radius=0.1)
    head.parent = head.modifiers.new("Armature", "ARMATURE").object = blender.context.object
    head.vertex_groups.new(name="Bone").add(range(VERTICES), 1, "REPLACE")
    return scene, head


def measure() -> dict[str, float]:
    from facecap_addon import api as fc
    from facecap_addon.core.geometry.rigid import from_vectors
    from facecap_addon.core.performance.arkit import CURVES
    from facecap_addon.scene.versions import positions
    from facecap_addon.workflows.wiring.animating import plan_animation
    from facecap_addon.workflows.wiring.learning import plan_wiring

    scene, head = dense_character()
    layer, keys = scene.view_layers[0], head.data.shape_keys.key_blocks[1:]

    def show_each() -> None:
        for key in keys:
            key.value = 1
            layer.update()
            positions(head.evaluated_get(layer.depsgraph).data)
            key.value = 0

    def keying(frames: int) -> float:
        waves = np.sin(np.arange(frames)[:, None] * np.linspace(0.02, 0.2, len(CURVES)))
        take = fc.Performance(CURVES, 0.5 + 0.5 * waves, 24, from_vectors(0.2 * waves[:, :3]))
        seconds = timed(lambda: plan_animation(scene, head, take).run())[1]
        fc.delete_take(head, scene=scene)
        return seconds

    numbers = {"showing": timed(show_each)[1]}
    wiring, numbers["wiring"] = timed(lambda: plan_wiring(scene, head).run().value)
    numbers |= {"curves": len(wiring), "short": keying(SHORT), "long": keying(LONG)}
    wired = [key for key in keys if any(key.name in gains for gains in wiring.values())]
    inserting = timed(lambda: [key.keyframe_insert("value", frame=frame) for key in wired for frame in range(SHORT)])
    return numbers | {"inserting": inserting[1]}


def figures() -> Iterator[Figure]:
    run = isolated(measure)
    showing = f"{run['wiring'] / run['showing']:.1f} times the {run['showing']:.1f} s of showing each key"
    yield Figure(f"seconds to wire {VERTICES:,} vertices and {KEYS} keys", run["wiring"], showing, most=20)
    yield Figure("curves wired, all by shape", run["curves"], least=45)
    yield Figure(f"seconds to key {LONG:,} frames", run["long"], f"{run['short']:.2f} for {SHORT:,}", most=5)
    inserting = f"{run['short']:.2f} against {run['inserting']:.2f} s"
    yield Figure(f"time of {SHORT:,} frames over keyframe_insert's", run["short"] / run["inserting"], inserting, most=1)
    yield Figure("peak GB", run["peak_gb"], most=1.5)
