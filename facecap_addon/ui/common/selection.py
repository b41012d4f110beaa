"""Bring a result to the user's attention."""

from typing import Any

from bpy.types import Object


def select_only(context: Any, obj: Object) -> None:
    if context.mode == "OBJECT" and obj.name in context.scene.objects:
        for other in context.selected_objects:
            other.select_set(False)
        obj.select_set(True)
        context.view_layer.objects.active = obj
