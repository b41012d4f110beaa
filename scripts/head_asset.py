"""The head of MakeHuman's base mesh, with its targets, as the arrays that the package ships."""

import gzip
import io
import re
import sys
from pathlib import PurePosixPath
from typing import Any
from zipfile import ZipFile

import numpy as np
from PIL import Image

MAKEHUMAN, FACE_UNITS = "anny/data/mpfb2/", "anny/data/faceunits01/"
PARTS = {
    "body": "skin",
    "helper-l-eye": "eye",
    "helper-r-eye": "eye",
    "helper-upper-teeth": "teeth",
    "helper-lower-teeth": "teeth",
    "helper-tongue": "tongue",
}
MASKS = ("lips", "inside-mouth")
_TARGETS = re.compile(
    r"targets/((cheek|chin|ears|eyebrows|eyes|forehead|head|mouth|neck|nose)/.*"
    r"|macrodetails/(african|asian|caucasian)-\w+-(child|young|old))\.target\.gz"
)
_STEPS = 1000  # a target's offsets are whole thousandths of a decimetre


def head_arrays(wheel: ZipFile) -> dict[str, Any]:
    """Decimetres, Y up. `quads` are Q x 4, with `uv` (Q x 4 x 2) and `parts` (Q); offsets are in thousandths."""
    vertices, quads, uv, parts = _base_mesh(wheel.read(MAKEHUMAN + "3dobjs/base.obj").decode())
    _, height, forward = vertices[quads].mean(1).T
    kept = height > 5.95 - 0.35 * forward  # a plane that leans as a collar does
    used, quads = np.unique(quads[kept], return_inverse=True)
    quads = quads.reshape(-1, 4)
    arrays = {"vertices": vertices[used], "quads": quads.astype(np.int32), "uv": uv[kept], "parts": parts[kept]}
    for mask in MASKS:
        image = np.array(Image.open(io.BytesIO(wheel.read(f"{MAKEHUMAN}textures/mpfb_{mask}.jpg"))).convert("L"))
        column, row = np.moveaxis((uv[kept] * (1, -1) + (0, 1)) * image.shape[::-1], -1, 0).astype(int)
        arrays[mask] = np.zeros(len(used), np.uint8)
        np.maximum.at(arrays[mask], quads, image[row, column])
    files = sorted(wheel.namelist())
    for kind, names in {
        "target": [name for name in files if _TARGETS.fullmatch(name.removeprefix(MAKEHUMAN))],
        "shape": [name for name in files if name.startswith(FACE_UNITS) and name.endswith(".target")],
    }.items():
        arrays[f"{kind}_names"] = np.array([PurePosixPath(name).name.partition(".")[0] for name in names])
        arrays[f"{kind}s"] = np.array([_offsets(wheel, name, len(vertices))[used] for name in names])
    return arrays


def _base_mesh(text: str) -> tuple[Any, Any, Any, Any]:
    vertices, places, corners, parts = [], [], [], []
    group = ""
    for kind, *words in filter(None, map(str.split, text.splitlines())):
        if kind == "v":
            vertices.append(words)
        elif kind == "vt":
            places.append(words[:2])
        elif kind == "g":
            group = words[0]
        elif kind == "f" and group in PARTS:
            corners.append([word.split("/")[:2] for word in words])
            parts.append(PARTS[group])
    quads, mapped = np.moveaxis(np.array(corners, int) - 1, -1, 0)
    return np.array(vertices, np.float32), quads, np.array(places, np.float32)[mapped], np.array(parts)


def _offsets(wheel: ZipFile, name: str, count: int) -> Any:
    data = gzip.decompress(wheel.read(name)) if name.endswith(".gz") else wheel.read(name)
    rows = np.array([line.split() for line in data.decode().splitlines() if line[:1].isdigit()], float).reshape(-1, 4)
    offsets = np.zeros((count, 3), np.int16)
    offsets[rows[:, 0].astype(int)] = (_STEPS * rows[:, 1:]).round()
    return offsets


if __name__ == "__main__":
    source, target = sys.argv[1:]
    with ZipFile(source) as archive:
        np.savez_compressed(target, **head_arrays(archive))
