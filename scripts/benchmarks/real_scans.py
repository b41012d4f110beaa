"""Register faces that FaceCap did not make, beside trimesh's non-rigid ICP: ICT-FaceKit's people, and a real scan."""

import json
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from facecap_addon.core.arrays import Array
from facecap_addon.core.geometry.rigid import fit_similarity, from_vectors, pose
from facecap_addon.core.models.model import FaceModel, build_model
from facecap_addon.workflows.registration.arrays import register

from .facekit import FACE, FaceKit, read_facekit
from .measuring import Figure, isolated, recordings
from .scans import millimetres, nricp, scanned

PEOPLE, SCANS = 30, 3
# Of iBUG's 68 points: the eyes' outer corners, the nose's tip and the mouth's corners; and the rest, less the outline.
GIVEN = [36, 45, 30, 48, 54]
JUDGED = [point for point in range(17, 68) if point not in GIVEN]
PARTS = ("chin", "leyebrow", "reyebrow", "nose", "leye", "reye", "mouth")  # the scan's labels, in iBUG's order


def kit_model(kit: FaceKit) -> FaceModel:
    rng = np.random.default_rng(0)
    return build_model(kit.triangles, [kit.person(rng) for _ in range(PEOPLE)], kit.shapes[kit.shapes.any((1, 2))])


def errors(
    model: FaceModel, scan: tuple[Array, Array, dict[int, Array]], judged: Array, truth: Array
) -> dict[str, float]:
    """Of the `judged` vertices. "mean" is the model's mean face, placed by the landmarks alone."""
    scale, *motion = fit_similarity(model.mean[list(scan[2])], np.array(list(scan[2].values())))
    found = {
        "ours": register(model, *scan).vertices,
        "unaided": register(model, *scan[:2]).vertices,
        "theirs": nricp(model, *scan)[0],
        "mean": pose(scale * model.mean, *motion),
    }
    return {name: millimetres(vertices[judged], truth) for name, vertices in found.items()}


def kit_person(folder: str, seed: int) -> dict[str, float]:
    """Someone who is not in the model, with an expression."""
    kit, rng = read_facekit(Path(folder), FACE), np.random.default_rng(100 + seed)
    weights = rng.random(len(kit.shapes)) * (rng.random(len(kit.shapes)) < 0.1)
    truth = (kit.person(rng) + np.tensordot(weights, kit.shapes, 1)) @ from_vectors(rng.normal(size=3)).T
    scan = scanned(truth, kit.triangles, 1, kit.landmarks[JUDGED].tolist(), kit.landmarks[GIVEN].tolist(), rng)
    return errors(kit_model(kit), scan, np.arange(FACE), truth)


def real_person(folder: str) -> dict[str, float]:
    """The scan "james" of the Menpo project, in millimetres, judged by the landmarks that come with it."""
    from trimesh import load_mesh

    kit, path = read_facekit(Path(folder), FACE), Path(folder, "scans/james/james.obj")
    mesh = load_mesh(path, skip_materials=True)
    mesh.merge_vertices(merge_tex=True, merge_norm=True)
    labelled = json.loads(path.with_suffix(".ljson").read_text())["groups"]["LJSON"]
    rows = {label["label"]: label["mask"] for label in labelled["labels"]}
    marks = np.array(labelled["landmarks"]["points"])[np.concatenate([rows[part] for part in PARTS])] / 1000
    given = dict(zip(kit.landmarks[GIVEN].tolist(), marks[GIVEN], strict=True))
    scan = np.array(mesh.vertices) / 1000, np.array(mesh.faces), given
    return errors(kit_model(kit), scan, kit.landmarks[JUDGED], marks[JUDGED])


def figures() -> Iterator[Figure]:
    if not (folder := recordings()):
        return
    cases = {
        "ICT-FaceKit": [isolated(kit_person, str(folder), seed) for seed in range(SCANS)],
        "a real scan's landmarks": [isolated(real_person, str(folder))],
    }
    for (title, runs), most in zip(cases.items(), (0.5, 1), strict=True):
        ours, unaided, theirs, mean = (
            float(np.mean([run[key] for run in runs])) for key in ("ours", "unaided", "theirs", "mean")
        )
        detail = f"{ours:.2f} against {theirs:.2f} mm; with no landmarks {unaided:.2f}; the mean face {mean:.2f}"
        yield Figure(f"{title}: error over nricp_amberg's", ours / theirs, detail, most=most)
