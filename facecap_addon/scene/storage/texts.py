"""Bytes kept inside the .blend, on Text datablocks: on an object they would slow every update."""

import json
from functools import partial
from typing import Any

import bpy
from bpy.types import Text

from ...core.errors import FaceCapError, suggestion
from ..changes import Transaction

_KIND, _DATA, _SUMMARY = "facecap_kind", "facecap_data", "facecap_summary"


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
    return text[_DATA]


def kind_of(text: Text | None) -> str | None:
    """The kind that a Text was stored as; None for any other text."""
    return text.get(_KIND) if isinstance(text, Text) else None


def stored(kind: str) -> list[Text]:
    """All the Texts of one kind in the open file."""
    return [text for text in bpy.data.texts if kind_of(text) == kind]


def summary(text: Text) -> dict[str, Any]:
    """The figures stored with the data, which a panel can show without unpacking it."""
    return json.loads(text.get(_SUMMARY, "{}"))


def find(kind: str, name: str) -> Text:
    """The stored Text of that kind and name."""
    texts = {text.name: text for text in stored(kind)}
    if name not in texts:
        raise FaceCapError(f"This file holds no {kind} named {name!r}.{suggestion(name, texts)}")
    return texts[name]
