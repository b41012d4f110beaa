"""Morphable models as .npz archives. The same bytes are kept inside a .blend."""

import numpy as np

from ...core.arrays import Array
from ...core.errors import FaceCapError
from ...core.geometry.mesh import checked_triangles
from ...core.models.model import FaceModel
from ..archive import member, pack, texts, unpack
from ..files import PathLike, read_bytes, replacing

KIND, VERSION = "face model", 1

_NUMBERS = (
    *("mean", "identity", "expression_mean", "expression", "noise", "neutrals", "displacements", "colors"),
    *("uv", "color_mean", "color_basis", "color_noise"),
)


def model_to_bytes(model: FaceModel) -> bytes:
    arrays = {name: _compact(getattr(model, name)) for name in _NUMBERS if getattr(model, name) is not None}
    arrays["triangles"] = model.triangles.astype(np.int32)
    arrays["shape_names"] = np.array(model.shape_names, str)
    arrays["landmark_names"] = np.array(list(model.landmarks), str)
    arrays["landmarks"] = np.array(list(model.landmarks.values()), np.int32)
    return pack(KIND, VERSION, arrays, compress=False)  # coordinates hardly compress


def model_from_bytes(data: bytes, source: str) -> FaceModel:
    arrays = unpack(data, KIND, VERSION, source)[1]
    mean = member(arrays, "mean", ("vertices", 3), source)
    corners = member(arrays, "triangles", ("triangles", 3), source)
    marks = member(arrays, "landmarks", ("landmarks",), source)
    painted = "color_mean" in arrays

    def stack(name: str) -> Array:
        return member(arrays, name, ("rows", *mean.shape), source)

    model = FaceModel(
        triangles=checked_triangles(corners, len(mean), f"{source} is damaged: its triangles"),
        mean=mean,
        identity=stack("identity"),
        expression_mean=member(arrays, "expression_mean", mean.shape, source),
        expression=stack("expression"),
        noise=float(member(arrays, "noise", (), source)),
        neutrals=stack("neutrals").astype(np.float32),
        displacements=stack("displacements").astype(np.float32),
        colors=stack("colors").astype(np.float32),
        shape_names=texts(arrays, "shape_names", np.size(arrays.get("shape_names", ())), source),
        landmarks=dict(zip(texts(arrays, "landmark_names", len(marks), source), map(int, marks), strict=True)),
        uv=member(arrays, "uv", (len(corners), 3, 2), source) if "uv" in arrays else None,
        color_mean=member(arrays, "color_mean", mean.shape, source) if painted else None,
        color_basis=stack("color_basis") if painted else None,
        color_noise=float(member(arrays, "color_noise", (), source)) if painted else None,
    )
    if (
        min(model.noise, model.size, model.examples) <= 0
        or (model.color_noise is not None and model.color_noise <= 0)
        or len(set(model.shape_names)) != len(model.shapes)
        or not np.isin(marks, np.arange(len(mean))).all()
    ):
        raise FaceCapError(f"{source} is damaged: its values are not those of a face model. Export it again.")
    return model


def read_model(path: PathLike) -> FaceModel:
    """The model in a .npz file that `write_model` wrote."""
    return model_from_bytes(read_bytes(path), str(path))


def write_model(path: PathLike, model: FaceModel, *, overwrite: bool = False) -> None:
    """Write a model as .npz. An existing file is replaced only with `overwrite`."""
    with replacing(path, overwrite=overwrite) as temporary:
        temporary.write_bytes(model_to_bytes(model))


def _compact(values: Array | float) -> Array:
    """In single precision, if that loses nothing."""
    exact = np.asarray(values)
    single = exact.astype(np.float32, copy=False)
    return single if np.array_equal(single, exact) else exact
