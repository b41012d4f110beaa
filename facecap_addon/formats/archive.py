"""Named arrays in a .npz archive that states what it holds and in which format version. Never pickle."""

import io
import math
import tokenize
import zipfile
import zlib

import numpy as np

from ..core.arrays import Array, checked
from ..core.errors import FaceCapError

LARGEST_CONTENTS = 2**30

_KIND, _VERSION = "facecap_kind", "facecap_version"
_HEADER_READERS = {(1, 0): np.lib.format.read_array_header_1_0, (2, 0): np.lib.format.read_array_header_2_0}
# What zipfile, and numpy's header parser, raise for bytes they cannot make sense of.
DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    tokenize.TokenError,
    EOFError,
    KeyError,
    OSError,
    OverflowError,
    RuntimeError,
    SyntaxError,
    TypeError,
    ValueError,
)


def pack(kind: str, version: int, arrays: dict[str, Array], *, compress: bool = True) -> bytes:
    """An archive of `arrays` (numbers or text), which `numpy.load` can open. One input gives the same bytes."""
    buffer, method = io.BytesIO(), zipfile.ZIP_DEFLATED if compress else zipfile.ZIP_STORED
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, array in {**arrays, _KIND: np.array(kind), _VERSION: np.array(version)}.items():
            stream = io.BytesIO()
            np.lib.format.write_array(stream, np.asarray(array), allow_pickle=False)
            archive.writestr(zipfile.ZipInfo(f"{name}.npy"), stream.getvalue(), method)
    return buffer.getvalue()


def unpack(data: bytes, kind: str, newest: int, source: str) -> tuple[int, dict[str, Array]]:
    """The format version and arrays of an archive of `kind`. `source` names it in messages."""
    foreign = FaceCapError(f"{source} is not a FaceCap {kind}; choose a .npz file that FaceCap exported.")
    if not data.startswith(b"PK"):
        raise foreign
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > LARGEST_CONTENTS:
                raise FaceCapError(
                    f"{source} unpacks to more than {LARGEST_CONTENTS // 2**20} MB, too much for a {kind}; "
                    "export it again."
                )
            names = [name.removesuffix(".npy") for name in archive.namelist()]
            if _KIND not in names or _VERSION not in names:
                raise foreign
            found = str(_read_array(archive, _KIND).item())
            if found != kind:
                raise FaceCapError(f"{source} holds a FaceCap {found[:40]!r}, not a {kind}; choose another file.")
            version = _read_array(archive, _VERSION).item()
            if not isinstance(version, int) or version < 1:
                raise ValueError("not a format version")
            if version > newest:
                raise FaceCapError(
                    f"{source} has format version {version}, newer than the {newest} this FaceCap reads; "
                    "update FaceCap."
                )
            return version, {name: _read_array(archive, name) for name in names if name not in (_KIND, _VERSION)}
    except DAMAGE as error:
        raise FaceCapError(f"{source} is damaged or truncated; copy or export the {kind} again.") from error


def member(arrays: dict[str, Array], name: str, shape: tuple[int | str, ...], source: str) -> Array:
    """One array of finite numbers from `unpack`; a word in `shape` stands for any length."""
    if name not in arrays:
        raise FaceCapError(f"{source} is damaged: it has no {name!r}. Export it again.")
    what = f"{source} is damaged: its {name!r}"
    return checked(arrays[name], shape, what) if shape else checked(arrays[name].ravel(), (1,), what)[0]


def texts(arrays: dict[str, Array], name: str, count: int, source: str) -> tuple[str, ...]:
    """One array of `count` names from `unpack`."""
    if name not in arrays or arrays[name].dtype.kind != "U" or arrays[name].shape != (count,):
        raise FaceCapError(f"{source} is damaged: its {name!r} must be {count} names. Export it again.")
    return tuple(arrays[name].tolist())


def _read_array(archive: zipfile.ZipFile, name: str) -> Array:
    """One member. Unlike `numpy.load`, this allocates what the member holds, not what its header claims."""
    entry = archive.getinfo(f"{name}.npy")
    if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise ValueError("a compression that numpy never writes")
    with archive.open(entry) as stream:
        shape, by_columns, dtype = _HEADER_READERS[np.lib.format.read_magic(stream)](stream)
        contents = bytearray()
        while block := stream.read(2**20):
            contents += block
    if dtype.kind not in "biufSU" or len(contents) != math.prod(shape) * dtype.itemsize:
        raise ValueError("the header does not describe the contents")
    return np.frombuffer(contents, dtype).reshape(shape, order="F" if by_columns else "C")
