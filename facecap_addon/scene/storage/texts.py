"""Bytes kept inside the .blend, on Text datablocks: on an object they would slow every update."""

import io
import json
import zipfile
import zlib
from contextlib import suppress
from functools import partial
from typing import Any

import bpy
import numpy as np
from bpy.types import Text

from ...core.errors import FaceCapError, suggestion
from ..changes import Transaction
from ..versions import identity
from .records import FORMAT_VERSION, check_version

_KIND, _DATA, _SUMMARY = "facecap_kind", "facecap_data", "facecap_summary"
_REMEMBERED = 256  # versions of Texts
_versions: dict[tuple[object, ...], object] = {}


class _Figures(dict[str, Any]):
    """A summary in which a missing figure is a message for the user."""

    name = ""

    def __missing__(self, key: str) -> Any:
        raise FaceCapError(f"The summary of {self.name!r} is damaged: it lacks {key!r}. Make or import it again.")


def store(kind: str, name: str, data: bytes, figures: dict[str, Any] | None = None) -> Text:
    """Keep `data` on a new Text, which is saved even if nothing uses it. `figures` are for `summary`."""
    text = bpy.data.texts.new(name)
    text.use_fake_user = True
    text.write(f"This text carries a FaceCap {kind} in its custom properties. Deleting the text deletes the {kind}.")
    text[_KIND], text[_DATA], text[_SUMMARY] = kind, bytes(data), json.dumps(figures or {})
    text["facecap_self"] = text  # appending drops the fake user, and an unused text is not saved
    return text


def replace(change: Transaction, text: Text, data: bytes, figures: dict[str, Any]) -> None:
    """Give a stored Text other `data` of its kind, for all that use it."""
    check_text(text)
    change.on_failure(partial(_fill, text, text[_DATA], text[_SUMMARY]))
    _fill(text, bytes(data), json.dumps(figures))


def _fill(text: Text, data: bytes, figures: str) -> None:
    del text[_DATA]  # Bytes that are assigned over others end at their first zero.
    text[_DATA], text[_SUMMARY] = data, figures


def load(text: Text, kind: str) -> bytes:
    """The bytes of a Text that was stored as `kind`."""
    found = kind_of(text)
    if found != kind:
        name, holds = getattr(text, "name", text), f"a FaceCap {found}" if found else "no FaceCap data"
        raise FaceCapError(f"{name!r} holds {holds}. Choose a {kind}.")
    if not isinstance(text.get(_DATA), bytes):
        check_text(text)
        raise FaceCapError(f"The {kind} {text.name!r} is damaged: it has no data. Make or import it again.")
    return text[_DATA]


def kind_of(text: Text | None) -> str | None:
    """The kind that a Text was stored as; None for any other text."""
    return text.get(_KIND) if isinstance(text, Text) else None


def stored(kind: str) -> list[Text]:
    """All the Texts of one kind in the open file."""
    return [text for text in bpy.data.texts if kind_of(text) == kind]


def summary(text: Text) -> dict[str, Any]:
    """The figures stored with the data, which a panel can show without unpacking it. Newer ones are refused."""
    glance(text)
    figures = _Figures(_stated(text))
    figures.name = text.name
    return figures


def check_text(text: Text) -> None:
    """Refuse a Text whose data a newer FaceCap stored."""
    if kind := kind_of(text):
        check_version(_version(text), FORMAT_VERSION, f"The {kind} {text.name!r}")


def is_newer(text: Text) -> bool:
    try:
        check_text(text)
    except FaceCapError:
        return True
    return False


def glance(text: Text) -> None:
    """As `check_text`, for every redraw: the data, which may be large, is read only when the summary has changed."""
    if kind := kind_of(text):
        key = identity(text), bpy.data.filepath, hash(str(text.get(_SUMMARY)))
        if key not in _versions:
            if len(_versions) >= _REMEMBERED:
                _versions.clear()
            _versions[key] = _version(text)
        check_version(_versions[key], FORMAT_VERSION, f"The {kind} {text.name!r}")


def _stated(text: Text) -> dict[str, Any]:
    with suppress(TypeError, ValueError):
        if isinstance(figures := json.loads(text.get(_SUMMARY, "{}")), dict):
            return figures
    return {}


def _version(text: Text) -> object:
    """That of its archive, or else of its summary. Damage is left for the reader of the data to name."""
    with (
        suppress(zipfile.BadZipFile, zlib.error, EOFError, KeyError, OSError, RuntimeError, TypeError, ValueError),
        zipfile.ZipFile(io.BytesIO(text[_DATA])) as archive,
        archive.open("facecap_version.npy") as member,
    ):
        return np.lib.format.read_array(io.BytesIO(member.read(1024)), allow_pickle=False).item()
    return _stated(text).get("version", FORMAT_VERSION)


def find(kind: str, name: str) -> Text:
    """The stored Text of that kind and name."""
    texts = {text.name: text for text in stored(kind)}
    if name not in texts:
        raise FaceCapError(f"This file holds no {kind} named {name!r}.{suggestion(name, texts)}")
    return texts[name]
