"""Raw scans, in the scene or in files, become textured meshes on the model's topology."""

import os
from collections.abc import Callable, Generator, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from bpy.types import Collection, Object, Scene

from ...core.arrays import checked
from ...core.errors import FaceCapError
from ...core.models.model import FaceModel
from ...core.progress import Progress, silent
from ...core.registration.solving import FEWEST_LANDMARKS
from ...core.registration.texturing import SIZES
from ...formats.files import PathLike
from ...formats.models.head import head_model
from ...formats.registration.landmarks import SUFFIXES, landmarks_beside, read_landmarks
from ...scene import registration, settings
from ...scene.meshes import mesh_of
from ...scene.references import Reference
from ...scene.storage.results import owned
from ...scene.units import current, metres_per_unit
from ..job import Job, Outcome
from ..job.feed import Feed
from ..models.storage import adopt_model, built_in_head, model_or_head
from ..notes import noted
from .landmarks import merged, paired
from .result import is_result, write_result
from .solving import MarkedScan, Registered, solve_scans, usual_landmarks, with_uv

Source = Object | Collection | PathLike


@dataclass(frozen=True)
class RegistrationOptions:
    """The keyword options of `register_scan` and `register_scans`.

    `ignore` names a vertex group. `model_landmarks` maps names to vertices, beside or over the model's own.
    With `grow`, the scene's model becomes one that has learned from the results.
    """

    ignore: str = ""
    flow: bool = True
    texture_size: int = 1024
    grow: bool = False
    model_landmarks: Mapping[str, int] | None = None


def register_scan(
    model: FaceModel | None,
    scan: Object,
    landmarks: Mapping[str, Any] | PathLike | None = None,
    *,
    scene: Scene | None = None,
    progress: Progress = silent,
    **options: Any,
) -> Object:
    """Register one mesh. `landmarks` are named object-space points or a file of them; by default its own.

    Without any, the face is found. No `model` means the built-in head.
    """
    return plan_scan(current(scene), scan, model, RegistrationOptions(**options), landmarks).result(progress)


def register_scans(
    model: FaceModel | None,
    sources: Source | Iterable[Source],
    *,
    scene: Scene | None = None,
    progress: Progress = silent,
    **options: Any,
) -> list[Object]:
    """Register objects, collections, files and folders. A scan that fails gives a warning, and no object."""
    return plan_scans(current(scene), sources, model, RegistrationOptions(**options)).result(progress)


def saved_setup(scene: Scene) -> tuple[FaceModel, RegistrationOptions]:
    """The model and options that the scene's panel is set to."""
    model = model_or_head(scene)
    with settings.opened(scene) as saved:
        chosen = saved.scans.registration
        if chosen.template:
            registration.check_landmarks(chosen.template)
        clicked = registration.landmark_vertices(chosen.template) if chosen.template else {}
        if clicked and len(chosen.template.data.vertices) != len(model.mean):
            raise FaceCapError(f"{chosen.template.name!r} is not on the model's topology. Choose the model's own mesh.")
        return model, RegistrationOptions(chosen.ignore, chosen.flow, chosen.texture_size, chosen.grow, clicked)


def plan_scan(
    scene: Scene,
    scan: Object,
    model: FaceModel | None,
    options: RegistrationOptions,
    landmarks: Mapping[str, Any] | PathLike | None = None,
) -> Job[Object]:
    model = _prepared(built_in_head(scene) if model is None else model, options)
    mesh_of(scan)
    if landmarks is not None and not isinstance(landmarks, Mapping):
        landmarks = read_landmarks(landmarks)
    marked = _read_object(scene, scan, model, options.ignore, landmarks)
    job = _plan(scene, model, options, [scan.name], partial(list, [marked]))

    def write(solved: Any) -> Outcome[Any]:
        outcome: Outcome[Any] = job.write(solved)
        return replace(outcome, value=outcome.value[0])

    return Job(job.solve, write)


def plan_scans(
    scene: Scene, sources: Source | Iterable[Source], model: FaceModel | None, options: RegistrationOptions
) -> Job[list[Object]]:
    model = _prepared(built_in_head(scene) if model is None else model, options)
    target = Reference(scene)
    items = _listed([sources] if isinstance(sources, Object | Collection | str | os.PathLike) else sources)

    notes: list[str] = []

    def read() -> Generator[MarkedScan | FaceCapError, None, None]:
        """One at a time, so that a large folder never sits in memory."""
        for item in items.values():
            try:
                if isinstance(item, Path):
                    with noted(notes):
                        marked = _read_file(target.get(), item, model)
                    yield marked
                else:
                    ignore = options.ignore if options.ignore in item.get().vertex_groups else ""
                    yield _read_object(target.get(), item.get(), model, ignore)
            except FaceCapError as error:
                yield error

    objects = [item.get() for item in items.values() if isinstance(item, Reference)]
    if options.ignore and objects and not any(options.ignore in obj.vertex_groups for obj in objects):
        raise FaceCapError(f"No scan has a vertex group {options.ignore!r} to ignore. Correct or clear that name.")
    feed = Feed(read)
    files = frozenset(name for name, item in items.items() if isinstance(item, Path))
    job = _plan(scene, model, options, list(items), feed.stream, files)

    def write(solved: Any) -> Outcome[list[Object]]:
        outcome = job.write(solved)
        return replace(outcome, notes=(*notes, *outcome.notes))

    return Job(job.solve, write, feed)


def read_one(
    scene: Scene, source: Object | PathLike, options: RegistrationOptions,
    landmarks: Mapping[str, Any] | PathLike | None,
) -> tuple[str, MarkedScan]:  # fmt: skip
    """The name and arrays of an object or a file, with any landmarks on the built-in head."""
    model = _prepared(head_model(), options)
    if landmarks is not None and not isinstance(landmarks, Mapping):
        landmarks = read_landmarks(landmarks)
    if isinstance(source, Object):
        mesh_of(source)
        return source.name, _read_object(scene, source, model, options.ignore, landmarks)
    if not isinstance(source, str | os.PathLike) or not Path(source).is_file():
        raise FaceCapError(f"{str(source)!r} is no object or file. Give one scan.")
    _listed([source])
    return Path(source).stem, _read_file(scene, Path(source).absolute(), model, landmarks)


def _plan(
    scene: Scene, model: FaceModel, options: RegistrationOptions, names: list[str], read: Callable[[], Iterable[Any]],
    files: frozenset[str] = frozenset(),
) -> Job[list[Object]]:  # fmt: skip
    """The results of `files` have no scan to lie on, and are made life-size."""
    target, metres = Reference(scene), metres_per_unit(scene)

    def write(solved: Any) -> Outcome[list[Object]]:
        (done, failed, grown), scene = solved, target.get()
        for name in done:
            for old in owned(scene, f"{name} Registered").values():
                mesh_of(old)  # one in Edit Mode must stop the job before any is written
        sized = {name: _life_size(found, metres) if name in files else found for name, found in done.items()}
        objects = [write_result(scene, f"{name} Registered", model, found) for name, found in sized.items()]
        outcome = _outcome(objects, done, failed)
        if grown is None:
            return outcome
        name = adopt_model(scene, grown, "Grown Model").name
        return replace(outcome, summary=f"{outcome.summary} The model {name!r} has {grown.examples} faces.")

    solve = partial(
        solve_scans,
        model,
        names,
        read,
        flow=options.flow,
        texture_size=options.texture_size,
        growing=options.grow,
        metres=metres,
    )
    return Job(solve, write)


def _life_size(found: Registered, metres: float) -> Registered:
    factor = found.unit / metres
    return replace(found, vertices=factor * found.vertices, distances=factor * found.distances)


def _outcome(objects: list[Object], done: dict[str, Registered], failed: dict[str, str]) -> Outcome[list[Object]]:
    rows, notes = [], [f"Skipped: {problem}" for problem in failed.values()]
    for obj, (name, found) in zip(objects, done.items(), strict=True):
        distance = float(np.median(found.distances[found.covered])) * 1000 * found.unit
        row = {"distance_mm": distance, "covered": float(found.covered.mean()), "flipped": len(found.flipped)}
        rows.append({"scan": name, "object": obj.name, **row, "unit_m": found.unit, "poor": bool(found.doubts)})
        notes += found.remarks(obj.name)
        if len(found.flipped):
            notes.append(f"{obj.name!r} has {len(found.flipped)} flipped triangles. Edit Mode shows them selected.")
    count = len(done) + len(failed)
    one = "Made {object!r}: {covered:.0%} lies on the scan, at a median distance of {distance_mm:.2f} mm."
    summary = one.format(**rows[0]) if count == 1 else f"Registered {len(rows)} of {count} scans."
    return Outcome(objects, summary, tuple(notes), {"scans": rows, "failed": failed})


def _prepared(model: FaceModel, options: RegistrationOptions) -> FaceModel:
    """The model with every landmark, and a UV map."""
    if not isinstance(model, FaceModel):
        raise FaceCapError(f"A face model is needed, not {type(model).__name__}. Build or load one first.")
    if not isinstance(options.texture_size, int) or not SIZES[0] <= options.texture_size <= SIZES[1]:
        raise FaceCapError(f"The texture size must be a whole number from {SIZES[0]} to {SIZES[1]}.")
    landmarks = merged(model.landmarks, options.model_landmarks or {})
    for name, vertex in landmarks.items():
        if not isinstance(vertex, int | np.integer) or not 0 <= vertex < len(model.mean):
            raise FaceCapError(f"Landmark {name!r} must be a vertex from 0 to {len(model.mean) - 1}, not {vertex!r}.")
    return with_uv(model if landmarks == model.landmarks else replace(model, landmarks=landmarks))


def _listed(sources: Iterable[Source]) -> dict[str, Reference[Object] | Path]:
    """Each scan once, under the name that its result is called after."""
    items: dict[str, Any] = {}
    for source in sources:
        if isinstance(source, Object | Collection):
            members = [source] if isinstance(source, Object) else [o for o in source.all_objects if o.type == "MESH"]
            items |= {obj.name: Reference(obj) for obj in members if obj == source or not is_result(obj)}
            continue
        if not isinstance(source, str | os.PathLike) or not source or not Path(source).exists():
            raise FaceCapError(f"{str(source)!r} is no object, collection, file or folder. Check the path.")
        root = Path(source).absolute()
        if not root.is_dir() and root.suffix.lower() not in registration.SUFFIXES:
            raise FaceCapError(f"{root.name} is not an OBJ, PLY or GLB file. Import it, and register the object.")
        for path in sorted(root.rglob("*")) if root.is_dir() else [root]:
            if path.suffix.lower() in registration.SUFFIXES and path.is_file() and path not in items.values():
                name = path.relative_to(root).as_posix() if root.is_dir() else path.name
                items[path.as_posix() if name in items else name] = path
    if not items:
        raise FaceCapError("There is no scan to register. Give meshes, or a folder of OBJ, PLY or GLB files.")
    return items


def _read_object(
    scene: Scene, obj: Object, model: FaceModel, ignore: str, points: Mapping[str, Any] | None = None
) -> MarkedScan:
    if points is None:
        registration.check_landmarks(obj)
    mirrored = points is None and registration.landmarks_mirrored(obj)
    points = registration.landmarks_of(obj) if points is None else points
    if not points:  # the face is then found as it shows
        return registration.read_scan(scene, obj, ignore), None, obj.matrix_world.is_negative
    try:
        pairs = _paired(model, points)
        pairs = {vertex: checked(point, (3,), "A landmark") for vertex, point in pairs.items()}
    except FaceCapError as error:
        raise FaceCapError(f"{obj.name!r}: {error}") from error
    return registration.read_scan(scene, obj, ignore), pairs, mirrored


def _paired(model: FaceModel, points: Mapping[str, Any]) -> dict[int, Any]:
    vertices = (
        model.landmarks if len(model.landmarks) >= FEWEST_LANDMARKS else merged(usual_landmarks(model), model.landmarks)
    )
    if not vertices:
        raise FaceCapError("The model has no landmarks. Click them on its mesh, or give model_landmarks.")
    return paired(vertices, points)


def _read_file(scene: Scene, path: Path, model: FaceModel, points: Mapping[str, Any] | None = None) -> MarkedScan:
    if points is None and any(path.with_suffix(end).exists() for one in SUFFIXES for end in (one, one.upper())):
        points = landmarks_beside(path)
    pairs = _paired(model, points) if points else {}
    with registration.imported(path) as (obj, matrix):
        scan = registration.read_scan(scene, obj)
    return scan, {vertex: matrix[:3, :3] @ point + matrix[:3, 3] for vertex, point in pairs.items()} or None, False
