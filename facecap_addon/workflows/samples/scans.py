"""The sample with face scans: a model of a dozen people, and a holed, turned scan of another."""

from pathlib import Path

import bpy
import numpy as np
from bpy.types import Scene
from mathutils import Euler

from ...core.models.model import FaceModel
from ...sample import staging
from ...sample.head import make_head
from ...sample.preparing import sample_model
from ...scene import meshes, settings
from ...scene.materials import attribute_material
from ...scene.registration import set_landmarks
from ..job import Job, Outcome
from ..models.building import write_model_mesh
from ..models.storage import adopt_model

SCANNED = 20  # the seed of a person who is not among them
_HOLES = {"cheek_upper.L": 0.016, "forehead_side.R": 0.013}  # radii in metres


def plan(folder: Path, frames: int) -> Job[Scene]:
    def write(model: FaceModel) -> Outcome[Scene]:
        scene = staging.new_scene("FaceCap Scans Sample", frames)
        adopt_model(scene, model, "Sample Model")
        shown, scan = write_model_mesh(scene, model).value, _add_scan(scene)
        shown.location.x = -0.24
        with settings.opened(scene) as saved:
            chosen = saved.scans
            saved.path, chosen.build.kind = "SCANS", "MESH"
            chosen.build.mesh = chosen.registration.template = chosen.use.face = shown
            chosen.registration.scan = scan
        return Outcome(scene, f"Made the scene {scene.name!r}. Press Register Scan.")

    return Job(sample_model, write)


def _add_scan(scene: Scene) -> bpy.types.Object:
    """A slight smile, its vertices shuffled so that nothing of the model's topology is left to go by."""
    head = make_head(SCANNED)
    face = head.shapes(np.array([[0.5 * ("Smile" in name) for name in head.shape_names]]))[0]
    holes = [np.linalg.norm(face - face[head.markers[name]], axis=1) < reach for name, reach in _HOLES.items()]
    triangles = head.triangles[~np.any(holes, axis=0)[head.triangles].any(1)]
    kept = np.random.default_rng(0).permutation(np.unique(triangles))
    numbers = np.zeros(len(face), int)
    numbers[kept] = np.arange(len(kept))
    points = face @ np.array(Euler((0.1, -0.15, 0.5)).to_matrix()).T
    mesh = meshes.new_mesh("Scan", points[kept], numbers[triangles])
    meshes.set_colors(mesh, "Color", head.colors[kept])
    mesh.materials.append(attribute_material("Scan", "Color"))
    scan = staging.add_object(scene, "Scan", mesh)
    set_landmarks(scan, {name: points[vertex] for name, vertex in head.pins.items()})
    return scan
