"""Wavefront OBJ meshes, and folders of them in ICT-FaceKit's layout."""

import re
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...core.arrays import Array, chunks
from ...core.errors import FaceCapError
from ...core.geometry.rigid import radius
from ...core.models.model import examples_of_modes
from ...core.progress import Progress, silent
from ..files import PathLike
from ..text import LONGEST_TITLE, Line, Text, read_text

NEUTRAL_FILE = "generic_neutral_mesh.obj"
HEAD_SIZE = 0.1  # metres, RMS from the centre

_IDENTITY_FILE = re.compile(r"identity\d+", re.IGNORECASE)
_CORNER = re.compile(r"(-?\d{1,12})(?:/(-?\d{1,12})?(?:/-?\d*)?)?")
_PLAIN_CORNERS = re.compile(r"[-/0-9]+")
_Y_UP_TO_Z_UP = np.array([[1.0, 0, 0], [0, 0, 1], [0, -1, 0]])
_FACES_AT_ONCE = 50_000


@dataclass(frozen=True, eq=False)
class ObjMesh:
    """V x 3 `vertices` in the file's unit and axes, T x 3 `triangles`, and T x 3 x 2 `uv` if the file has any."""

    vertices: Array
    triangles: Array
    uv: Array | None


@dataclass(frozen=True, eq=False)
class FaceFolder:
    """What `build_model` takes, in metres with Z up. The `neutrals` have the identity modes' mean and covariance."""

    triangles: Array
    uv: Array | None
    neutrals: Array
    displacements: Array
    shape_names: tuple[str, ...]


def read_obj(path: PathLike) -> ObjMesh:
    """All objects of a file as one mesh, its vertices in the file's order and its polygons split into fans."""
    text = read_text(path)
    records = _records(text)
    vertices, faces = _vertices(text, records), records["f"]
    if not faces:
        raise FaceCapError(f"{text.source} has no faces. Export it as a mesh, not as points.")
    pieces = [_corners(text, faces[block]) for block in chunks(len(faces), _FACES_AT_ONCE)]
    sizes, corners = (np.concatenate(column) for column in zip(*pieces, strict=True))
    if sizes.min() < 3:
        raise text.error(faces[sizes.argmin()], "a face needs three or more corners; export the file again.")
    owners = np.repeat(np.arange(len(faces)), sizes)
    starts = (sizes.cumsum() - sizes)[owners]
    third = np.flatnonzero(np.arange(len(owners)) - starts >= 2)
    fans = np.c_[starts[third], third - 1, third]

    def resolved(indices: Array, kind: str, needed: Array | bool) -> Array:
        """Indices from 0. A negative one counts back from the last record above its face."""
        found = indices - 1
        if (indices < 0).any():
            above = np.searchsorted([line.number for line in records[kind]], [line.number for line in faces])
            found = np.where(indices < 0, above[owners] + indices, found)
        wrong = needed & ((found < 0) | (found >= len(records[kind])))
        if wrong.any():
            problem = f"the face uses {kind!r} number {indices[wrong][0]}, which the file lacks; export it again."
            raise text.error(faces[owners[wrong][0]], problem)
        return found

    mapped, uv = corners[:, 1] != 0, None
    if mapped.any() and records["vt"]:
        # A corner without texture coordinates has index -1, and so gets the added origin.
        uv = np.vstack([_numbers(text, records["vt"], 2), [0, 0]])[resolved(corners[:, 1], "vt", mapped)[fans]]
    return ObjMesh(vertices, resolved(corners[:, 0], "v", True)[fans], uv)


def read_face_folder(path: PathLike, progress: Progress = silent) -> FaceFolder:
    """A neutral mesh, `identity000.obj`, ... (the neutral plus one deviation of a mode), and a file an expression.

    The files have Y up. Their unit is taken to be the power of ten of a metre that gives a head its size.
    """
    folder = Path(path)
    files = {file.name: file for file in sorted(folder.glob("*.[oO][bB][jJ]")) if not file.name.startswith(".")}
    if NEUTRAL_FILE not in files:
        raise FaceCapError(f"{folder} is not a folder with a {NEUTRAL_FILE}. Choose ICT-FaceKit's FaceXModel folder.")
    neutral = read_obj(files.pop(NEUTRAL_FILE))
    if radius(neutral.vertices) == 0:
        raise FaceCapError(f"All vertices of {folder / NEUTRAL_FILE} are in one place. Export it again.")
    to_world = _Y_UP_TO_Z_UP * 10.0 ** round(np.log10(HEAD_SIZE / radius(neutral.vertices)))
    offsets = np.empty((len(files), *neutral.vertices.shape), np.float32)
    for number, file in enumerate(files.values()):
        progress(number / len(files))
        text = read_text(file)
        vertices = _vertices(text, _records(text))
        if len(vertices) != len(neutral.vertices):
            raise FaceCapError(
                f"{file} has {len(vertices)} vertices but {NEUTRAL_FILE} has {len(neutral.vertices)}. "
                "Move it out of the folder, or export it on the same mesh."
            )
        offsets[number] = (vertices - neutral.vertices) @ to_world
    modes = np.array([_IDENTITY_FILE.fullmatch(file.stem) is not None for file in files.values()], bool)
    names = tuple(file.stem for file, mode in zip(files.values(), modes, strict=True) if not mode)
    neutrals = examples_of_modes(neutral.vertices @ to_world, offsets[modes])
    return FaceFolder(neutral.triangles, neutral.uv, neutrals, offsets[~modes], names)


def _records(text: Text) -> dict[str, list[Line]]:
    """The vertex, texture and face lines, without their keyword and comments, and with continued lines joined."""
    records: dict[str, list[Line]] = {"v": [], "vt": [], "f": []}
    if not any(line.text.lstrip().startswith(("v", "#")) for line in text.lines[:LONGEST_TITLE]):
        return records  # It is no OBJ file, however long it goes on.
    carried = ""
    for number, written in text.lines:
        content = carried + written.partition("#")[0].rstrip()
        if content.endswith("\\") and content.split(None, 1)[0] in records:
            carried = content[:-1] + " "
            continue
        carried, words = "", content.split(None, 1)
        if words and words[0] in records:
            records[words[0]].append(Line(number, words[1] if len(words) > 1 else "-"))
    return records


def _vertices(text: Text, records: dict[str, list[Line]]) -> Array:
    if not records["v"]:
        raise FaceCapError(f"{text.source} has no vertices. Choose a Wavefront OBJ file of a mesh.")
    return _numbers(text, records["v"], 3)


def _numbers(text: Text, lines: list[Line], columns: int) -> Array:
    """The first numbers of each line: at once if they are plain, and otherwise line by line."""
    with suppress(ValueError):
        values = np.loadtxt([line.text for line in lines], usecols=range(columns), ndmin=2)
        if np.isfinite(values).all():
            return values
    values = np.empty((len(lines), columns))
    for number, (line, row) in enumerate(zip(lines, text.numbers(lines), strict=True)):
        if len(row) < columns or not np.isfinite(row[:columns]).all():
            raise text.error(line, f"expected {columns} numbers; correct the line or export the file again.")
        values[number] = row[:columns]
    return values


def _corners(text: Text, faces: list[Line]) -> tuple[Array, Array]:
    """Each face's number of corners, and each corner's vertex and texture index as written (0 for none)."""
    sizes = np.array([len(line.text.split()) for line in faces])
    words = " ".join([line.text for line in faces]).replace("//", "/0/").split()
    if _PLAIN_CORNERS.fullmatch("".join(words)):
        with suppress(ValueError, OverflowError):
            table = np.loadtxt(words, np.int64, delimiter="/", ndmin=2)
            return sizes, np.c_[table, np.zeros(len(table), int)][:, :2]
    corners = []
    for line in faces:
        for word in line.text.split():
            corner = _CORNER.fullmatch(word)
            if corner is None:
                raise text.error(line, f"{word[:40]!r} is not a face's corner; correct it or export the file again.")
            corners.append((int(corner[1]), int(corner[2] or 0)))
    return sizes, np.array(corners)
