"""Key a played performance through a wiring, as every kind of take is."""

from dataclasses import asdict
from typing import Any

from bpy.types import Scene, Text

from ...core.wiring.playing import Adjustments, Played
from ...core.wiring.wiring import Wiring
from ...scene.changes import Transaction
from ...scene.character.parts import Parts
from ...scene.wiring.channels import Keyer
from ...scene.wiring.controls import find_sockets
from ...scene.wiring.keying import write_take
from ...scene.wiring.overrides import make_editable
from ...scene.wiring.takes import Take, find_takes, free_name
from .storage import store_wiring


def new_record(parts: Parts, title: str) -> dict[str, Any]:
    """The name and number of a character's next take."""
    number = max((take.record["number"] for take in find_takes(parts).values()), default=0) + 1
    return {"name": free_name(parts, title), "number": number}


def key_played(
    change: Transaction, scene: Scene, parts: Parts, wiring: Wiring, played: Played, chosen: Adjustments,
    record: dict[str, Any], text: Text, start: int, old: Take | None,
) -> list[str]:  # fmt: skip
    """Store the wiring, and add a take of the performance in `text`, or key an `old` one anew. Returns notes."""
    store_wiring(change, parts, wiring)
    sockets = find_sockets(parts)
    owners = [one.owner for mix in wiring.mixes.values() for control in mix for one in sockets.get(control, ())]
    make_editable(change, parts, [*(parts.rigs or parts.meshes), *owners])
    keyer = Keyer(parts, find_sockets(parts), scene.frame_current)  # overriding replaces the keys that were found
    keyer.add_face(wiring, played)
    keyer.add_head(wiring, played)
    record = record | {"frames": len(played.weights["jawOpen"]), "adjustments": asdict(chosen)}
    return write_take(change, parts, keyer.curves, record, text, start, chosen.reduce, old)
