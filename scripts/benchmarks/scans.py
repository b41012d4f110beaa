"""Register made scans beside trimesh's non-rigid ICP, and measure memory on a huge scan and a large model."""

from collections.abc import Iterator

import numpy as np

from facecap_addon.core.arrays import Array
from facecap_addon.core.geometry.mesh import subdivision
from facecap_addon.core.geometry.rigid import from_vectors, pose, unpose
from facecap_addon.core.models.model import FaceModel, build_model
from facecap_addon.core.registration.solving import coarse_alignment, register
from facecap_addon.sample.head import make_head

from .measuring import Figure, isolated, timed

PEOPLE, SCANS = 10, 2
LANDMARKS = ("eye_outer.L", "eye_outer.R", "nose_tip", "mouth_corner.L", "mouth_corner.R")
NOISE, CLICK_ERROR, HOLES, HOLE_RADIUS = 1e-4, 1e-3, 4, 0.007  # lengths in metres
HEADS, HEAD_VERTICES = 200, 26_719


def head_model() -> FaceModel:
    head = make_head()
    return build_model(head.triangles, [make_head(seed).vertices for seed in range(PEOPLE)], head.deltas)


def made_scan(seed: int, splits: int) -> tuple[Array, Array, dict[int, Array], Array]:
    """A new person with an expression, finer, noisy, holed and turned: vertices, triangles, landmarks and truth."""
    head, rng = make_head(100 + seed), np.random.default_rng(seed)
    weights = rng.random(len(head.deltas)) * (rng.random(len(head.deltas)) < 0.3)
    truth = head.shapes(weights[None])[0] @ from_vectors(rng.normal(size=3)).T
    marked = [head.pins[name] for name in LANDMARKS]
    return *scanned(truth, head.triangles, splits, list(head.markers.values()), marked, rng), truth


def scanned(
    truth: Array, triangles: Array, splits: int, holed: list[int], marked: list[int], rng: np.random.Generator
) -> tuple[Array, Array, dict[int, Array]]:
    """Vertices, triangles and the landmarks of the `marked` vertices. Holes lie at some of the `holed`."""
    vertices = truth
    for _ in range(splits):
        finer, triangles = subdivision(triangles, len(vertices))
        vertices = finer @ vertices
    for centre in truth[rng.choice(holed, HOLES)]:
        triangles = triangles[(np.linalg.norm(vertices - centre, axis=1) > HOLE_RADIUS)[triangles].all(1)]
    used, corners = np.unique(triangles, return_inverse=True)
    landmarks = {vertex: truth[vertex] + rng.normal(0, CLICK_ERROR, 3) for vertex in marked}
    return vertices[used] + rng.normal(0, NOISE, (len(used), 3)), corners.reshape(-1, 3), landmarks


def millimetres(vertices: Array, truth: Array) -> float:
    return 1000 * float(np.linalg.norm(vertices - truth, axis=1).mean())


def nricp(model: FaceModel, vertices: Array, triangles: Array, landmarks: dict[int, Array]) -> tuple[Array, float]:
    """The baseline's vertices and seconds. Like FaceCap, it starts from the model's mean, aligned by the landmarks."""
    from trimesh import Trimesh
    from trimesh.registration import nricp_amberg

    marked, points = np.array(list(landmarks)), np.array(list(landmarks.values()))
    scale, *motion = coarse_alignment(model.mean[marked], points)
    source = Trimesh(scale * model.mean, model.triangles, process=False)
    target = Trimesh(unpose(vertices, *motion), triangles, process=False)
    found, seconds = timed(lambda: nricp_amberg(source, target, marked, unpose(points, *motion), use_faces=False))
    return pose(found, *motion), seconds


def compare(seed: int) -> dict[str, float]:
    model, (vertices, triangles, landmarks, truth) = head_model(), made_scan(seed, 1)
    ours, seconds = timed(lambda: register(model, vertices, triangles, landmarks))
    theirs, their_seconds = nricp(model, vertices, triangles, landmarks)
    return {
        "error": millimetres(ours.vertices, truth),
        "seconds": seconds,
        "their_error": millimetres(theirs, truth),
        "their_seconds": their_seconds,
    }


def huge_scan() -> dict[str, float]:
    model, (vertices, triangles, landmarks, truth) = head_model(), made_scan(0, 4)
    result, seconds = timed(lambda: register(model, vertices, triangles, landmarks))
    return {"vertices": len(vertices), "seconds": seconds, "error": millimetres(result.vertices, truth)}


def large_model() -> dict[str, float]:
    """Mixes of the sample heads, on a mesh that is split twice and cut to size."""
    heads, triangles = np.array([make_head(seed).vertices for seed in range(PEOPLE)]), make_head().triangles
    for _ in range(2):
        finer, triangles = subdivision(triangles, heads.shape[1])
        heads = np.array([finer @ head for head in heads])
    kept = np.sort(heads[0, :, 1].argsort()[:HEAD_VERTICES])
    triangles, rng = np.searchsorted(kept, triangles[np.isin(triangles, kept).all(1)]), np.random.default_rng(0)
    neutrals = np.tensordot(rng.dirichlet(np.ones(PEOPLE), HEADS), heads[:, kept], 1)
    neutrals += rng.normal(0, NOISE, neutrals.shape)
    return {"seconds": timed(lambda: build_model(triangles, neutrals))[1]}


def figures() -> Iterator[Figure]:
    runs = [isolated(compare, seed) for seed in range(SCANS)]
    error, their_error, seconds, their_seconds = (
        float(np.mean([run[key] for run in runs])) for key in ("error", "their_error", "seconds", "their_seconds")
    )
    yield Figure(
        "error over nricp_amberg's", error / their_error, f"{error:.2f} against {their_error:.2f} mm", most=0.5
    )
    yield Figure("times as fast", their_seconds / seconds, f"{seconds:.1f} against {their_seconds:.1f} s", least=3)
    huge = isolated(huge_scan)
    detail = f"{huge['error']:.2f} mm in {huge['seconds']:.1f} s"
    yield Figure(f"peak GB for a scan of {huge['vertices']:,} vertices", huge["peak_gb"], detail, most=3)
    large = isolated(large_model)
    title = f"peak GB building from {HEADS} heads of {HEAD_VERTICES:,} vertices"
    yield Figure(title, large["peak_gb"], f"{large['seconds']:.1f} s", most=2)
