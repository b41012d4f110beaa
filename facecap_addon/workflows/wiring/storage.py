"""A character's wiring, kept on its root."""

import hashlib
from collections.abc import Collection

from ...core.errors import FaceCapError
from ...core.wiring.wiring import Control, Wiring
from ...formats.wiring import wiring_from_record, wiring_to_record
from ...scene.changes import Transaction
from ...scene.character.parts import WIRING, Parts
from ...scene.storage import records
from ...scene.wiring.overrides import make_editable


def stored_wiring(parts: Parts) -> Wiring | None:
    record = records.read(parts.root, WIRING)
    return wiring_from_record(record, f"The property {WIRING!r} of {parts.root.name!r}") if record else None


def required_wiring(parts: Parts) -> Wiring:
    if wiring := stored_wiring(parts):
        return wiring
    raise FaceCapError(f"{parts.root.name!r} is not wired yet. Wire or animate it first.")


def store_wiring(change: Transaction, parts: Parts, wiring: Wiring) -> None:
    root = parts.root
    make_editable(change, parts, [root])
    change.keep_items(root, WIRING, f"{WIRING}_version")
    records.write(root, WIRING, wiring_to_record(wiring))


def signature(parts: Parts, controls: Collection[Control]) -> str:
    """Changes when a control or a mesh is added, removed or renamed."""
    return hashlib.sha256(repr((sorted(controls), len(parts.meshes))).encode(errors="replace")).hexdigest()[:16]
