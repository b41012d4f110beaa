"""Properties that several groups of settings share."""

from typing import Any

import bpy
from bpy.types import Object, Text

from ..storage import texts

PointerProperty: Any = bpy.props.PointerProperty  # its type stub declares neither a result nor the poll's arguments


def object_pointer(kind: str, name: str, description: str) -> Any:
    """A property for an object of one type, such as "MESH"."""
    return PointerProperty(type=Object, name=name, description=description, poll=lambda _, obj: obj.type == kind)


def stored_pointer(kind: str, name: str, description: str) -> Any:
    """A property for FaceCap data of one kind, such as "prior"."""
    return PointerProperty(
        type=Text, name=name, description=description, poll=lambda _, text: texts.kind_of(text) == kind
    )
