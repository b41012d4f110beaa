"""The character that the sidebar is about, and the operators that need one."""

from typing import Any

from ...core.errors import FaceCapError
from ...scene.character.parts import Parts
from ...scene.wiring.choosing import chosen_character
from ...scene.wiring.takes import Take, find_takes
from ..common.jobs import Action


def character_of(context: Any) -> Parts | None:
    """Raises if the selection leaves it open."""
    objects = context.view_layer.objects
    selected = sorted(objects.selected, key=lambda obj: obj != objects.active)
    return chosen_character(context.scene, selected[:20])


def shown_character(context: Any) -> Parts | None:
    """For panels, which must not raise."""
    try:
        return character_of(context)
    except FaceCapError:
        return None


def shown_take(parts: Parts | None, saved: Any) -> Take | None:
    """The one chosen in the panel, or else the newest."""
    takes = find_takes(parts, strict=False) if parts else {}
    return takes.get(saved.animation.take) or next(reversed(takes.values()), None)


class CharacterAction(Action):
    """An operator for the selected character."""

    @classmethod
    def obstacle(cls, context: Any, saved: Any) -> str | None:
        return None if shown_character(context) else "Select a character first"

    @staticmethod
    def root(context: Any) -> Any:
        parts = character_of(context)
        assert parts is not None
        return parts.root
