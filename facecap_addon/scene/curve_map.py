"""Which curve drives which shape key, where the user has said so. It is saved on the mesh object."""

import json
from collections.abc import Mapping

from bpy.types import Object

_MAP = "facecap_curve_map"


def stored_map(obj: Object) -> dict[str, str]:
    """Curve names by shape key name; "" leaves a key out."""
    return json.loads(obj.get(_MAP, "{}"))


def store_map(obj: Object, mapping: Mapping[str, str]) -> None:
    obj[_MAP] = json.dumps(dict(mapping))
