"""Which curve drives which shape key, where the user has said so. It is saved on the mesh object."""

from collections.abc import Mapping

from bpy.types import Object

from ..storage import records

_MAP = "facecap_curve_map"


def check_map(obj: Object) -> None:
    """Refuse a newer or damaged map, which `stored_map` shows as none."""
    records.read(obj, _MAP)


def stored_map(obj: Object) -> dict[str, str]:
    """Curve names by shape key name; "" leaves a key out."""
    return records.peek(obj, _MAP)


def store_map(obj: Object, mapping: Mapping[str, str]) -> None:
    records.write(obj, _MAP, mapping)
